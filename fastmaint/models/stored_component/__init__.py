"""A component that alternates between storage and work, under three maintenance strategies."""

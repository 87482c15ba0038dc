"""From parameters, cases and samples to one checked request."""

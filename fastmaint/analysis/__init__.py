"""Questions that take many evaluations to answer."""

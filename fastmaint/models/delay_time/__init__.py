"""Block replacement with imperfect inspections between, on Christer's delay-time concept."""

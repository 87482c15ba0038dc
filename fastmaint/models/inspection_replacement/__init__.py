"""Inspection and replacement of a unit that wears faster after each repair."""

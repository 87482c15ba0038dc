"""Replacement at each failure, and at fixed dates."""

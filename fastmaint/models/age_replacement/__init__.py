"""Replacement at a fixed age, or at failure if that comes first."""

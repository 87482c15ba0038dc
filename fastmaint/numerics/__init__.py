"""Compiled building blocks that know only arrays."""

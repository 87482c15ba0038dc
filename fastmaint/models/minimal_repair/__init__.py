"""Periodic replacement, with minimal repair of the failures between."""

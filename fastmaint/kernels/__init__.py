"""The drivers that run formulas over tiles of points, and the search for optima."""

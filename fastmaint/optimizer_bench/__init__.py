"""Benchmarks of optimisers: test problems with known optima, the harness, and its scores."""

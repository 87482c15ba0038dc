"""Chunk plans, dask, and the Zarr store. It runs any function of a chunk."""

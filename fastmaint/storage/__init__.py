"""The Zarr store of a result: its format, its files, verification and export."""

"""Jobs, their chunks, and running them on threads, dask or a batch system."""

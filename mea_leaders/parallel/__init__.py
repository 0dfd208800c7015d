"""One function on many items: in this process, in worker processes, or on a Dask cluster."""

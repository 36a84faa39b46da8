"""The backend for a Dask cluster."""

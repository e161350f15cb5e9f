"""One population split over Dask workers."""

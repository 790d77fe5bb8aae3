"""The libraries in which tables come and go: NumPy, pandas, polars, Arrow and Dask."""

"""One pass over the data, in NumPy or numba, on our own threads."""

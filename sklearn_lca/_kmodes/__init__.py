"""K-modes and k-prototypes."""

"""Signs that a table may not mean what it is read as."""

"""The distributions of the items within a class."""

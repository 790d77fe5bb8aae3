"""Searches over models: the number of classes, and the items."""

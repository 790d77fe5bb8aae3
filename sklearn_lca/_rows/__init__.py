"""Encoded rows with their weights and any survey's design, which is all that a model sees."""

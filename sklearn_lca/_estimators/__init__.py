"""Thin estimators: validate, encode, call the engine, name the results."""

"""Inference from fitted models and from completed tables."""

from ._pooling import pool

__all__ = ["pool"]

"""Latent class analysis and categorical clustering as scikit-learn estimators."""

from . import datasets, exceptions, metrics
from ._estimators.lca import LatentClassAnalysis
from ._selection.selector import EntropyClassSelector

__version__ = "0.1.0"

__all__ = [
    "EntropyClassSelector",
    "LatentClassAnalysis",
    "datasets",
    "exceptions",
    "metrics",
]

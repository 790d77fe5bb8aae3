"""The choice among the kinds of model."""

from .mixed import MixedModel
from .model import Model
from .patterns import Patterns
from .regression import RegressionModel
from .scattered import ScatteredModel, ScatteredPatterns
from .threads import Threads


def make_model(patterns: Patterns, threads: Threads, alpha: float = 0.0) -> Model:
    """The simplest kind of model that takes all the columns."""
    if isinstance(patterns, ScatteredPatterns):
        return ScatteredModel(patterns, threads, alpha)
    if patterns.design.size:
        return RegressionModel(patterns, threads, alpha)
    return (MixedModel if patterns.measures.size else Model)(patterns, threads, alpha)

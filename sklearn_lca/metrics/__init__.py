"""Judge a fitted model: how well it fits, and how clearly it separates the classes."""

from ._absolute_fit import goodness_of_fit, identifiability
from ._diagnostics import bivariate_residuals, classification_diagnostics
from ._entropy_rule import entropy_rule
from ._information import (
    classification_entropy,
    information_criteria,
    pattern_entropy,
    relative_entropy,
    within_class_entropy,
)
from ._matching import match_classes

__all__ = [
    "bivariate_residuals",
    "classification_diagnostics",
    "classification_entropy",
    "entropy_rule",
    "goodness_of_fit",
    "identifiability",
    "information_criteria",
    "match_classes",
    "pattern_entropy",
    "relative_entropy",
    "within_class_entropy",
]

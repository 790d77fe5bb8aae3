"""Statistics of a fitted model: information criteria and entropies."""

from ._entropy_rule import entropy_rule
from ._information import (
    classification_entropy,
    information_criteria,
    pattern_entropy,
    relative_entropy,
    within_class_entropy,
)

__all__ = [
    "classification_entropy",
    "entropy_rule",
    "information_criteria",
    "pattern_entropy",
    "relative_entropy",
    "within_class_entropy",
]

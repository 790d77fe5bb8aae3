"""Reasons to doubt a fitted mixture, as sentences for a warning or a report."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import pdist

from .._engine.identifiability import explain_unidentified
from .._engine.patterns import Patterns
from .._messages import counted, listing

_TWIN_DISTANCE = 0.005


def doubt_size(n_classes: int, patterns: Patterns) -> Iterator[str]:
    """Doubts that follow from the number of classes alone."""
    if n_classes > len(patterns):
        yield (
            f"There are more classes ({n_classes}) than distinct rows ({len(patterns)}), so the "
            "classes are not identified. Use fewer."
        )
    elif reason := explain_unidentified(n_classes, patterns.cells):
        yield (
            f"The model with {n_classes} classes is not identified: {reason}. Other values fit "
            "just as well, so do not interpret these. Use fewer classes or more items."
        )


def doubt_classes(weights: np.ndarray, profiles: np.ndarray, patterns: Patterns) -> Iterator[str]:
    """Doubts about classes that hold nobody or repeat another."""
    is_empty = weights * patterns.total < 0.5 * min(patterns.counts.min(), 1)
    if is_empty.any():
        empty = np.flatnonzero(is_empty)
        yield (
            f"The model has {counted(len(empty), 'empty class', 'empty classes')} "
            f"({listing(map(str, empty))}), with less than half a row. Use fewer classes."
        )
    occupied = np.flatnonzero(~is_empty)
    pairs = occupied[np.transpose(np.triu_indices(len(occupied), 1))]
    twins = pairs[pdist(profiles[occupied], "chebyshev") < _TWIN_DISTANCE]
    if len(twins):
        found = listing((f"{first} and {second}" for first, second in twins), "; ")
        yield f"Some classes are twins, with the same probabilities: {found}. Use fewer classes."

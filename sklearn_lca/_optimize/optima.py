"""Tell solutions apart, whatever the order of their classes."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .em import Runs
from .model import Model

SAME_PARAMETERS = 0.01
SAME_OBJECTIVE = 1e-5  # per row


def match_classes(reference: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The order of the rows of ``other`` that brings them closest to those of ``reference``."""
    return linear_sum_assignment(cdist(reference, other, "sqeuclidean"))[1]


def merge_equal(model: Model, runs: Runs) -> Runs:
    """Keep the best run of each optimum, best first, with the counts of all that reached it.

    Degenerate optima are dropped, unless there are no others.
    """
    is_degenerate = model.is_degenerate(runs.theta)
    runs = runs if is_degenerate.all() else runs[~is_degenerate]
    runs = runs[np.argsort(-runs.objective, kind="stable")]
    signatures = model.signature(runs.theta)
    margin = SAME_OBJECTIVE * model.patterns.total
    kept: list[int] = []
    for run, signature in enumerate(signatures):
        for leader in reversed(kept):
            if runs.objective[leader] - runs.objective[run] > margin:
                kept.append(run)
                break
            aligned = signature[match_classes(signatures[leader], signature)]
            if np.abs(aligned - signatures[leader]).max() <= SAME_PARAMETERS:
                runs.n_starts[leader] += runs.n_starts[run]
                runs.n_splits[leader] += runs.n_splits[run]
                break
        else:
            kept.append(run)
    return runs[kept]

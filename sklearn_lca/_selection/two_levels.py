"""Choose the numbers of classes at both levels of a multilevel model.

Lukočienė, Varriale and Vermunt (2010) take three steps. They choose the people's classes without
any cluster classes; then the cluster classes, by a BIC that counts the clusters; and then the
people's classes again. Here the last two steps are repeated until they agree.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .._types import Columns


class Path(Protocol):
    """The candidates of one number of cluster classes, as ``SizePath`` holds them."""

    rows: np.ndarray
    columns: Columns
    degeneracy_penalty: np.ndarray
    is_eligible: np.ndarray


def choose_cluster_classes(paths: Sequence[Path], losses: np.ndarray) -> Path:
    """``losses`` has a criterion's value for each row of the results, by which it picks a size."""
    paths = sorted(paths, key=lambda own: own.columns["n_cluster_components"][0])
    chosen = paths[0]
    for _ in paths:
        size = chosen.columns["n_components"][losses[chosen.rows].argmin()]
        chosen = paths[int(np.argmin([_cluster_bic(own, size) for own in paths]))]
    return chosen


def _cluster_bic(path: Path, size: int) -> float:
    is_candidate = (path.columns["n_components"] == size) & path.is_eligible
    values = (path.columns["cluster_bic"] + path.degeneracy_penalty)[is_candidate]
    return float(values.min(initial=np.inf).round(4))  # with one class of people, all are equal

"""What the members of each cluster answered."""

import numpy as np

from .._kernels.dense import count_members
from .._model.parameters import Estimates
from .._rows.patterns import Patterns


def describe_members(patterns: Patterns, labels: np.ndarray, n_clusters: int) -> Estimates:
    """Their shares of each category, means and variances; NaN where none of them answered."""
    centre, cells = patterns.numeric_moments[1], patterns.cells
    values = np.nan_to_num(patterns.numeric - centre).T
    moments = np.concatenate([~np.isnan(patterns.numeric.T), values, values**2])
    sizes, counts, totals = np.hsplit(
        count_members(patterns, labels, n_clusters, moments), [1, 1 + cells.size]
    )
    n_observed, sums, squares = np.hsplit(totals, [len(values), 2 * len(values)])
    with np.errstate(invalid="ignore"):
        return {
            "weight": sizes / patterns.total,
            "probability": counts / cells.item_totals(counts),
            "mean": centre + sums / n_observed,
            "variance": np.maximum(squares / n_observed - (sums / n_observed) ** 2, 0),
        }

"""Cross-validation folds in which a row of weight 3 is three rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import KFold, check_cv

from .._validation import check_integer, is_integer

MAX_COUNTED_ROWS = 50_000_000


def split_weights(
    cv: Any, weights: np.ndarray | None, pattern_of_row: np.ndarray, y: Any, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield for each fold how much of each row's weight is for training, and for testing.

    A fractional weight is no count of rows, so with such weights every row stays whole. So it
    does in folds that are given as lists of row numbers.
    """
    n_rows = len(pattern_of_row)
    weights = np.ones(n_rows) if weights is None else weights
    rows = np.arange(n_rows)
    is_listed = not hasattr(cv, "split") and hasattr(cv, "__iter__") and not isinstance(cv, str)
    if not is_listed and not hasattr(cv, "n_splits") and not hasattr(cv, "get_n_splits"):
        check_integer("cv", cv, minimum=2)
    if is_integer(cv):
        # In the order of their patterns, shuffled or collapsed rows fall into the same folds.
        rows = np.lexsort((weights, pattern_of_row))
        rows = rows[pattern_of_row[rows] >= 0]
        cv = KFold(cv, shuffle=True, random_state=seed % 2**32)
    unit_weights = weights[rows]
    if not is_listed and (weights == weights.round()).all():
        if weights.sum() > MAX_COUNTED_ROWS:
            raise ValueError(
                f"cv splits at most {MAX_COUNTED_ROWS:,} counted rows, and sample_weight sums to "
                f"{weights.sum():,.0f}. If these are sampling weights, scale them to sum to the "
                "number of rows."
            )
        rows = rows.repeat(unit_weights.astype(int))
        unit_weights = np.ones(len(rows))
    targets = None if y is None else np.asarray(y)[rows]
    for train, test in check_cv(cv).split(rows[:, None], targets):
        yield (
            np.bincount(rows[train], unit_weights[train], n_rows),
            np.bincount(rows[test], unit_weights[test], n_rows),
        )

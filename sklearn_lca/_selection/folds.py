"""Cross-validation folds in which a row of weight 3 is three rows."""

from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np
from sklearn import model_selection
from sklearn.model_selection import GroupKFold, KFold, check_cv

from .._data.table import Table
from .._types import ColumnLike, Foreign, Splitter, TableLike
from .._validation import check_integer, is_integer

MAX_COUNTED_ROWS = 50_000_000
MAX_FOLDS = 10_000
# These look only at the number of rows, and at y. Any other may know the rows by their places.
_BLIND_SPLITTERS = tuple(
    getattr(model_selection, name)
    for name in (
        *("KFold", "RepeatedKFold", "ShuffleSplit", "LeaveOneOut", "LeavePOut", "TimeSeriesSplit"),
        *("StratifiedKFold", "RepeatedStratifiedKFold", "StratifiedShuffleSplit"),
    )
)


class Part(NamedTuple):
    rows: np.ndarray
    weights: np.ndarray | None


class Folds:
    """Their number is known at once; their rows are fixed at first use, for all candidates."""

    def __init__(
        self,
        cv: Splitter,
        X: TableLike,
        y: ColumnLike | None,
        weights: np.ndarray | None,
        groups: ColumnLike | None,
    ) -> None:
        self._cv, self._data, self._weights = cv, (X, y, groups), weights
        self._folds: list[tuple[Part, Part]] = []
        self._n_rows = n_rows = Table(X).shape[0]
        for name, given in (("y", y), ("groups", groups)):
            if given is not None and np.shape(cast(Foreign, given))[:1] != (n_rows,):
                raise ValueError(
                    f"{name} must have an entry for each of the {n_rows:,} rows of X; got shape "
                    f"{np.shape(cast(Foreign, given))}."
                )
        if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
            check_integer("cv", cv, 2, MAX_FOLDS)
        elif type(cv) in _BLIND_SPLITTERS and groups is None:
            self._folds = self._split_counts(cv, np.arange(n_rows))
        else:
            self._folds = self._split_rows(check_cv(cv))
        if not len(self):
            raise ValueError(f"cv must give at least one fold; got {cv!r}.")

    def __len__(self) -> int:
        return int(self._cv) if is_integer(self._cv) else len(self._folds)

    def parts(self, pattern_of_row: np.ndarray, seed: int) -> list[tuple[Part, Part]]:
        """The training and the test part of each fold."""
        shuffled = {"shuffle": True, "random_state": seed % 2**32}
        if not self._folds and self._data[2] is not None:
            self._folds = self._split_rows(GroupKFold(self._cv, **shuffled))
        elif not self._folds:
            # In the order of their patterns, shuffled or collapsed rows fall into the same folds.
            keys = [] if self._weights is None else [self._weights]
            rows = np.lexsort([*keys, pattern_of_row])
            rows = rows[pattern_of_row[rows] >= 0]
            self._folds = self._split_counts(KFold(self._cv, **shuffled), rows)
        return self._folds

    def _whole(self, rows: np.ndarray) -> Part:
        rows = np.arange(self._n_rows)[rows]
        return Part(rows, None if self._weights is None else self._weights[rows])

    def _split_rows(self, cv: Splitter) -> list[tuple[Part, Part]]:
        _check_number(cv, *self._data)
        return [(self._whole(train), self._whole(test)) for train, test in cv.split(*self._data)]

    def _split_counts(self, cv: Splitter, rows: np.ndarray) -> list[tuple[Part, Part]]:
        """A fractional weight is no count of rows, so with such weights every row stays whole."""
        weights, y, gather = self._weights, self._data[1], self._whole
        if weights is not None and (weights == weights.round()).all():
            if weights.sum() > MAX_COUNTED_ROWS:
                raise ValueError(
                    f"cv splits at most {MAX_COUNTED_ROWS:,} counted rows, and sample_weight sums "
                    f"to {weights.sum():,.0f}. If these are sampling weights, scale them to sum to "
                    "the number of rows."
                )
            rows, gather = rows.repeat(weights[rows].astype(int)), _count
        data = rows[:, None], None if y is None else np.asarray(y)[rows]
        _check_number(cv, *data, None)
        return [(gather(rows[train]), gather(rows[test])) for train, test in cv.split(*data)]


def _check_number(cv: Splitter, *data: object) -> None:
    if hasattr(cv, "get_n_splits") and (n_folds := cv.get_n_splits(*data)) > MAX_FOLDS:
        raise ValueError(f"cv may give at most {MAX_FOLDS:,} folds; {cv!r:.100} gives {n_folds:,}.")


def _count(rows: np.ndarray) -> Part:
    counts = np.bincount(rows)
    distinct = np.flatnonzero(counts)
    return Part(distinct, None if counts.max() == 1 else counts[distinct].astype(float))

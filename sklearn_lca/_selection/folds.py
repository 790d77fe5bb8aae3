"""Cross-validation folds in which a row of weight 3 is three rows, and clusters stay whole."""

from collections.abc import Iterable
from typing import Any, NamedTuple, cast

import numpy as np
from sklearn import model_selection
from sklearn.base import BaseEstimator
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.utils.metadata_routing import get_routing_for_object

from .._data.containers.table import Table
from .._data.sample import Sample
from .._data.units import TableUnits
from .._interface import Candidate
from .._pipelines import final_step, fit_leading_steps, fit_weights
from .._types import ColumnLike, TableLike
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
_DIVIDES = (
    "cv would divide {} between training and test rows, which favours too many classes. Give a "
    "number of folds, or a splitter of groups such as GroupKFold. Do not pass groups to fit."
)


class FoldClusters(NamedTuple):
    """Sets of rows that a fold keeps whole: clusters, or the people of a long table."""

    of_row: np.ndarray  # -1 for a row that does not count
    # What messages say of one, and of how many there are.
    one: str = "a cluster of the survey"
    many: str = "the survey has {} clusters"

    @property
    def division_error(self) -> ValueError:
        return ValueError(_DIVIDES.format(self.one))


class FoldPart(NamedTuple):
    rows: np.ndarray
    weights: np.ndarray | None


class Folds:
    """Their number is known at once; their rows are fixed at first use, for all candidates."""

    def __init__(
        self,
        cv: Any,
        X: TableLike,
        y: ColumnLike | None,
        weights: np.ndarray | None,
        groups: ColumnLike | None,
        clusters: FoldClusters | None = None,
    ) -> None:
        self._clusters = clusters
        self._cv, self._data, self._weights = cv, (X, y, groups), weights
        self._folds: list[tuple[FoldPart, FoldPart]] = []
        self._n_rows = n_rows = Table(X).shape[0]
        for name, given in (("y", y), ("groups", groups)):
            if given is not None and np.shape(cast(Any, given))[:1] != (n_rows,):
                raise ValueError(
                    f"{name} must have an entry for each of the {n_rows:,} rows of X; got shape "
                    f"{np.shape(cast(Any, given))}."
                )
        if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
            check_integer("cv", cv, 2, MAX_FOLDS)
        elif type(cv) in _BLIND_SPLITTERS and groups is None:
            self._folds = self._split_blindly(cv, np.arange(n_rows))
        else:
            self._folds = self._split_rows(check_cv(cv))
        if not len(self):
            raise ValueError(f"cv must give at least one fold; got {cv!r}.")

    def __len__(self) -> int:
        return int(self._cv) if is_integer(self._cv) else len(self._folds)

    def parts(self, sample: Sample, seed: int) -> list[tuple[FoldPart, FoldPart]]:
        """The training and the test part of each fold."""
        shuffled = {"shuffle": True, "random_state": seed % 2**32}
        if not self._folds and self._data[2] is not None:
            self._folds = self._split_rows(GroupKFold(self._cv, **shuffled))
        elif not self._folds and self._clusters:
            self._folds = self._split_blindly(KFold(self._cv, **shuffled), np.arange(self._n_rows))
        elif not self._folds:
            # In the order of their patterns, shuffled or collapsed rows fall into the same folds.
            keys = [] if self._weights is None else [self._weights]
            if sample.patterns.survey:
                keys.append(sample.weights)
            rows = np.lexsort([*keys, sample.pattern_of_row])
            rows = rows[sample.pattern_of_row[rows] >= 0]
            self._folds = self._split_blindly(KFold(self._cv, **shuffled), rows)
        return self._folds

    def _whole(self, rows: np.ndarray) -> FoldPart:
        rows = np.arange(self._n_rows)[rows]
        return FoldPart(rows, None if self._weights is None else self._weights[rows])

    def _split_rows(self, cv: Any) -> list[tuple[FoldPart, FoldPart]]:
        (X, y, groups), clusters = self._data, self._clusters
        if groups is None and get_routing_for_object(cv).consumes("split", ["groups"]):
            groups = clusters.of_row if clusters else None
        _check_number(cv, X, y, groups)
        folds = [(self._whole(train), self._whole(test)) for train, test in cv.split(X, y, groups)]
        if clusters is not None:
            common = (
                np.intersect1d(*(clusters.of_row[own.rows] for own in fold)) for fold in folds
            )
            if any((found >= 0).any() for found in common):
                raise clusters.division_error
        return folds

    def _split_blindly(self, cv: Any, rows: np.ndarray) -> list[tuple[FoldPart, FoldPart]]:
        if self._clusters is None:
            return self._split_counts(cv, rows)
        if "Stratified" in type(cv).__name__:
            raise self._clusters.division_error
        clusters = self._clusters.of_row
        units = np.unique(clusters[clusters >= 0])
        _check_number(cv, units, None, None)
        if getattr(cv, "n_splits", 0) > len(units) and isinstance(cv, KFold):
            found = self._clusters.many.format(len(units))
            raise ValueError(f"cv makes {cv.n_splits} folds, and {found}. Use fewer folds.")
        sides = ((np.isin(clusters, units[side]) for side in fold) for fold in cv.split(units))
        return [(self._whole(train), self._whole(test)) for train, test in sides]

    def _split_counts(self, cv: Any, rows: np.ndarray) -> list[tuple[FoldPart, FoldPart]]:
        """A fractional weight is no count of rows, so with such weights every row stays whole."""
        weights, y, gather = self._weights, self._data[1], self._whole
        if weights is not None and (weights == weights.round()).all():
            if weights.sum() > MAX_COUNTED_ROWS:
                raise ValueError(
                    f"cv splits at most {MAX_COUNTED_ROWS:,} counted rows, and sample_weight sums "
                    f"to {weights.sum():,.0f}. If these are sampling weights, declare them in "
                    "LatentClassAnalysis(survey=Survey(weight=...))."
                )
            rows, gather = rows.repeat(weights[rows].astype(int)), _count
        data = rows[:, None], None if y is None else np.asarray(y)[rows]
        _check_number(cv, *data, None)
        return [(gather(rows[train]), gather(rows[test])) for train, test in cv.split(*data)]


def _check_number(cv: Any, *data: object) -> None:
    if hasattr(cv, "get_n_splits") and (n_folds := cv.get_n_splits(*data)) > MAX_FOLDS:
        raise ValueError(
            f"cv may give at most {MAX_FOLDS:,} folds; {cv!r:.100} gives {n_folds:,}. Use fewer "
            "folds."
        )


def _count(rows: np.ndarray) -> FoldPart:
    counts = np.bincount(rows)
    distinct = np.flatnonzero(counts)
    return FoldPart(distinct, None if counts.max() == 1 else counts[distinct].astype(float))


def keep_levels_in_training(
    train: FoldPart, test: FoldPart, levels: np.ndarray, clusters: TableUnits | None = None
) -> tuple[FoldPart, FoldPart]:
    """Move to the training part the test rows whose level it lacks, unless no others are left.

    ``levels`` has a row for each of the table's, with NaN where that does not count. The
    ``clusters`` of a multilevel model move whole.
    """
    is_moved = np.zeros(len(test.rows), bool)
    for column in levels.T:
        is_moved |= ~np.isin(column[test.rows], column[train.rows]) & ~np.isnan(column[test.rows])
    if clusters:
        is_moved = np.isin(clusters.of_row[test.rows], clusters.of_row[test.rows[is_moved]])
    if not is_moved.any() or is_moved.all():
        return train, test
    counts = [
        np.ones(len(own.rows)) if own.weights is None else own.weights for own in (train, test)
    ]
    weights = np.append(counts[0], counts[1][is_moved])
    return (
        FoldPart(
            np.append(train.rows, test.rows[is_moved]), None if (weights == 1).all() else weights
        ),
        FoldPart(test.rows[~is_moved], None if test.weights is None else test.weights[~is_moved]),
    )


def find_clusters(
    estimators: list[BaseEstimator],
    X: TableLike,
    y: ColumnLike | None,
    weights: np.ndarray | None,
    may_split_rows: bool,
) -> FoldClusters | None:
    """Those of the first estimator that has any."""
    for estimator in estimators:
        options = Candidate(final_step(estimator)).options
        given = options.model_options
        if options.survey is None and given.id is None and given.cluster is None:
            continue
        pipeline, items = fit_leading_steps(estimator, X, y, weights)
        model = final_step(pipeline)
        sample = Candidate(model).read(items, fit_weights(model, weights))
        survey = sample.patterns.survey
        if survey and survey.cluster_of_row is not None:
            clusters = np.full(len(sample.pattern_of_row), -1)
            clusters[sample.pattern_of_row >= 0] = survey.cluster_of_row
            return FoldClusters(sample.for_table_rows(clusters))
        if survey and survey.replicates is not None and may_split_rows:
            raise ValueError(
                "Replicate weights do not say which rows form a cluster, so cv cannot keep those "
                "whole. Choose by a criterion, name the cluster in the Survey, or pass groups."
            )
        if sample.visits:
            people = np.where(sample.pattern_of_row < 0, -1, np.arange(len(sample.pattern_of_row)))
            return FoldClusters(sample.for_table_rows(people), "a person", "X has {} people")
        if sample.clusters:
            clusters = np.where(sample.pattern_of_row < 0, -1, sample.clusters.of_row)
            return FoldClusters(clusters, "a cluster", "X has {} clusters")
    return None

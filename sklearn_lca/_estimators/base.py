"""What every estimator does with a table before and after its own work."""

from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._data.encoding import UNKNOWN_POLICIES, apply_codes, learn_codes
from .._data.filling import Filler
from .._data.table import Table
from .._engine.patterns import Cells, Patterns, collapse
from .._messages import warn
from .._validation import check_execution, check_option, check_weights

_SHARED_PARAMETERS = ("categories", "missing_values", "handle_unknown", "n_jobs")
_TABLE_ATTRIBUTES = (
    "n_features_in_",
    "feature_names_in_",
    "categories_",
    "n_samples_",
    "_column_names",
    "_gaps",
)


class Prepared(NamedTuple):
    """A training table, read once for any number of fits."""

    patterns: Patterns
    pattern_of_row: np.ndarray  # -1 for a row that does not count
    warnings: list[Warning]
    fractional_weight: float | None  # an example, if the weights are not all counts


class TableEstimator(BaseEstimator):
    """An estimator that takes the user's table as it is."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        accepts = tags.input_tags
        accepts.allow_nan = accepts.categorical = accepts.string = accepts.sparse = True
        if hasattr(self, "predict_proba"):
            # scikit-learn's sparse checks read this tag from anything with predict_proba.
            tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags

    def _forget_fit(self) -> None:
        """Drop an earlier fit, so that a failed one cannot leave a mixture of the two."""
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)


class CategoricalEstimator(TableEstimator):
    """``fit`` in two halves, so that a search reads a table once and warns once."""

    categories: Any
    missing_values: Any
    handle_unknown: str
    n_jobs: int | None
    random_state: Any
    verbose: int

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            The answers, under any labels and with any gaps.
        y : ignored
            Present for pipelines.
        sample_weight : array-like of shape (n_rows,), default=None
            Frequencies: a weight of 3 is the same as three copies of the row.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        prepared = self._prepare(X, sample_weight)
        for warning in prepared.warnings:
            warn(warning)
        self._fit_prepared(prepared)
        for warning in self._model_warnings():
            warn(warning)
        return self

    def _check_parameters(self) -> None:
        check_option("handle_unknown", self.handle_unknown, UNKNOWN_POLICIES)
        check_execution(self.n_jobs, self.verbose)

    def _fit_prepared(self, prepared: Prepared) -> None:
        raise NotImplementedError

    def _model_warnings(self) -> list[Warning]:
        raise NotImplementedError

    def _prepare(self, X: Any, sample_weight: Any) -> Prepared:
        self._forget_fit()
        self._check_parameters()
        table = Table(X)
        weights = check_weights(sample_weight, table.shape[0])
        validate_data(self, table.native, skip_check_array=True)
        self._column_names = table.names
        codes, self.categories_, warnings = learn_codes(
            table, weights, self.categories, self.missing_values, self.handle_unknown
        )
        patterns, pattern_of_row = collapse(codes, weights, self._cells)
        if not len(patterns):
            raise ValueError("Every answer in X is missing, so there is nothing to fit.")
        self.n_samples_ = patterns.total
        is_empty = pattern_of_row < 0
        n_gaps = sum(column < 0 for column in patterns.codes.T)
        self._gaps = {
            "empty_rows": float(is_empty.sum() if weights is None else weights[is_empty].sum()),
            "incomplete_rows": float(patterns.counts @ (n_gaps > 0)),
            "missing_cells": float(patterns.counts @ n_gaps),
        }
        fractions = [] if weights is None else weights[weights != weights.round()][:1].tolist()
        return Prepared(patterns, pattern_of_row, warnings, next(iter(fractions), None))

    def _lend_table(self, other: Any, seed: int) -> Any:
        """Make another estimator read tables as this one, as if it had read the same one."""
        for name in (*_SHARED_PARAMETERS, *_TABLE_ATTRIBUTES):
            if hasattr(self, name):
                setattr(other, name, getattr(self, name))
        return other.set_params(random_state=seed)

    @property
    def _cells(self) -> Cells:
        return Cells([len(levels) for levels in self.categories_])

    def _read(self, X: Any) -> Table:
        """Open a table that must have the columns seen in ``fit``."""
        check_is_fitted(self)
        table = Table(X)
        validate_data(self, table.native, skip_check_array=True, reset=False)
        # scikit-learn compares names only if they are text.
        names = self._column_names
        if table.is_pandas and table.names != names and set(table.names) == set(names):
            raise ValueError(
                "The feature names should match those that were passed during fit.\n"
                "Feature names must be in the same order as they were in fit."
            )
        return table

    def _codes(self, table: Table, weights: np.ndarray | None, unknown_code: int) -> np.ndarray:
        codes, _, warnings = apply_codes(
            table, weights, self.categories_, self.missing_values, self.handle_unknown, unknown_code
        )
        for warning in warnings:
            warn(warning)
        return codes

    def _encode(self, X: Any, sample_weight: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """Return the codes of new rows, and their weights: zero for a row without answers."""
        table = self._read(X)
        weights = check_weights(sample_weight, table.shape[0])
        codes = self._codes(table, weights, unknown_code=-1)
        return codes, (codes.max(axis=1) >= 0) * (1.0 if weights is None else weights)

    def _encode_for_filling(self, X: Any) -> tuple[np.ndarray, Filler]:
        """An unknown value tells the model nothing, but it is an answer and keeps its cell."""
        table = self._read(X)
        codes = self._codes(table, None, unknown_code=-2)
        return np.maximum(codes, -1), Filler(table, codes == -1, self.categories_)

    def _item_names(self, feature_names: Any = None) -> list[str]:
        if feature_names is None:
            if self._column_names == list(range(self.n_features_in_)):
                return [f"x{position}" for position in self._column_names]
            feature_names = self._column_names
        if isinstance(feature_names, str) or len(feature_names) != self.n_features_in_:
            raise ValueError(
                f"feature_names must name each of the {self.n_features_in_} columns; "
                f"got {feature_names!r:.200}."
            )
        return [str(name) for name in feature_names]


def require_answers(counts: np.ndarray) -> float:
    """Return the number of rows that count, which a mean or a criterion needs to be positive."""
    if not counts.any():
        raise ValueError("X has no known answer in any row, so there is nothing to score.")
    return float(counts.sum())

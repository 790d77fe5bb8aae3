"""What every estimator does with a table before and after its own work."""

from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._data.encoding import UNKNOWN_POLICIES, apply_codes, decode, learn_codes
from .._data.filling import Filler
from .._data.inspection import Inspection
from .._data.numbers import (
    design_names,
    inspect_measures,
    learn_covariates,
    read_design,
    read_numbers,
)
from .._data.roles import Roles, assign_roles, compare_names, declared_by_column
from .._data.table import Table
from .._data.weighting import doubt_count_column, doubt_counts_as_y, doubt_order
from .._engine.patterns import Cells, Patterns, Rows, collapse
from .._messages import counted, listing, warn
from .._validation import check_entries, check_execution, check_option, check_weights
from ..exceptions import DataWarning

_SHARED_PARAMETERS = ("categories", "missing_values", "handle_unknown", "n_jobs", "continuous")
_TABLE_ATTRIBUTES = (
    "n_features_in_",
    "feature_names_in_",
    "categories_",
    "n_samples_",
    "_column_names",
    "_roles",
    "_covariate_levels",
    "_gaps",
    "_n_weighted_rows",
    "_weight_doubt",
)
_ANY_TABLE_CLASSES = 1_000
_GAP_NAMES = ("rows", "empty_rows", "incomplete_rows", "missing_cells")


class Prepared(NamedTuple):
    """A training table, read once for any number of fits."""

    patterns: Patterns
    pattern_of_row: np.ndarray  # -1 for a row that does not count
    uncounted: Rows  # those rows
    warnings: list[Warning]

    def doubts(self, y: Any, sample_weight: Any) -> list[Warning]:
        """The warnings about the table, and about the other arguments of ``fit``."""
        warnings, patterns = [*self.warnings], self.patterns
        is_plain = not patterns.measures.size + patterns.design.size
        if sample_weight is None and is_plain and len(patterns) == len(self.pattern_of_row):
            warnings += doubt_counts_as_y(y, len(patterns), patterns.cells.n_patterns)
        return warnings


class TableEstimator(BaseEstimator):
    """An estimator that takes the user's table as it is."""

    _column_names: list[Any]
    _support: np.ndarray | None = None  # which columns of a wider table a search kept for it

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
        for name in ("_support", *_TABLE_ATTRIBUTES):
            self.__dict__.pop(name, None)

    def _read(self, X: Any) -> Table:
        """Open a table that must have the columns seen in ``fit``."""
        check_is_fitted(self)
        table = Table(X)
        validate_data(self, table.native, skip_check_array=True, reset=False)
        if table.is_pandas:
            for warning in compare_names(self._column_names, table.names):
                warn(warning)
        return table.with_missing(getattr(self, "missing_values", None), self._column_names)

    def _name_columns(self, feature_names: Any = None) -> list[str]:
        if feature_names is None:
            positions = list(range(self.n_features_in_))
            kept = positions if self._support is None else np.flatnonzero(self._support).tolist()
            if self._column_names in (positions, kept):
                return [f"x{position}" for position in kept]
            feature_names = self._column_names
        elif self._support is not None and np.shape(feature_names) == self._support.shape:
            feature_names = list(compress(feature_names, self._support))
        if isinstance(feature_names, str) or len(feature_names) != self.n_features_in_:
            raise ValueError(
                f"feature_names must name each of the {self.n_features_in_} columns; "
                f"got {feature_names!r:.200}."
            )
        return [str(name) for name in feature_names]


class CategoricalEstimator(TableEstimator):
    """``fit`` in two halves, so that a search reads a table once and warns once."""

    categories: Any
    missing_values: Any
    handle_unknown: str
    n_jobs: int | None
    random_state: Any
    verbose: int
    _size_parameter = "n_components"
    _roles: Roles
    _gaps: dict[str, float]
    _n_weighted_rows = 0  # those of the training table, if it had weights other than one
    _weight_doubt: str | None = None  # why its weights may be no counts
    categories_: list[np.ndarray]
    n_samples_: float
    _covariate_levels: list[np.ndarray | None]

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
        for warning in prepared.doubts(y, sample_weight):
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

    def _check_size(self, n_classes: int, n_starts: int, patterns: Patterns) -> None:
        """The limits that depend on the table."""
        size = f"{self._size_parameter}={n_classes}"
        if n_classes > max(_ANY_TABLE_CLASSES, len(patterns)):
            raise ValueError(
                f"{size} is more than the {len(patterns):,} distinct rows of X. Above "
                f"{_ANY_TABLE_CLASSES:,}, that is the limit."
            )
        width = 1 + patterns.cells.size + 2 * patterns.measures.shape[1] + patterns.design.shape[1]
        check_entries(n_starts * n_classes * width, f"{n_starts:,} starts with {size}", "Use fewer")

    def _prepare(self, X: Any, sample_weight: Any) -> Prepared:
        self._forget_fit()
        self._check_parameters()
        table = Table(X).with_missing(self.missing_values)
        weights = check_weights(sample_weight, table.shape[0])
        validate_data(self, table.native, skip_check_array=True)
        rows, warnings = self._learn_columns(table, weights)
        patterns, pattern_of_row = collapse(rows, weights, self._cells)
        if not len(patterns):
            unknown = "".join(f" {w}" for w in warnings if "unknown categories" in str(w))
            raise ValueError(f"Every answer in X is missing, so there is nothing to fit.{unknown}")
        self._n_weighted_rows = len(rows) * is_weighted(weights)
        warnings += doubt_order(X, sample_weight, "sample_weight")
        if weights is None and len(patterns) == len(rows):
            warnings += doubt_count_column([table.names[p] for p in self._roles["items"]])
        self._describe_sample(patterns, tally_gaps(patterns, pattern_of_row, weights))
        uncounted = rows.take(np.flatnonzero(pattern_of_row < 0))
        return Prepared(patterns, pattern_of_row, uncounted, warnings)

    def _describe_sample(self, patterns: Patterns, gaps: np.ndarray) -> None:
        """Reports count respondents: by their weights, unless those are no counts."""
        self.n_samples_, self._weight_doubt = patterns.total, patterns.weighting.doubt()
        self._gaps = dict(
            zip(_GAP_NAMES, gaps[int(bool(self._weight_doubt))].tolist(), strict=True)
        )

    def _learn_columns(
        self, table: Table, weights: np.ndarray | None
    ) -> tuple[Rows, list[Warning]]:
        self._column_names = table.names
        self._roles = roles = assign_roles(
            table.names, getattr(self, "continuous", None), getattr(self, "covariates", None)
        )
        declared = declared_by_column(self.categories, table.names, roles)
        items, covariates = ([declared[p] for p in roles[r]] for r in ("items", "covariates"))
        inspection = Inspection()
        codes, self.categories_, warnings = learn_codes(
            table.select(roles["items"]), weights, items, self.handle_unknown, inspection
        )
        self._covariate_levels = learn_covariates(
            table.select(roles["covariates"]), weights, covariates, inspection
        )
        rows = self._add_numbers(codes, table, weights, all_rows=False)
        inspect_measures(table.select(roles["continuous"]), rows.measures, weights, inspection)
        return rows, warnings + inspection.warnings()

    def _add_numbers(
        self, codes: np.ndarray, table: Table, weights: np.ndarray | None, all_rows: bool
    ) -> Rows:
        """Read measures and covariates. Unless ``all_rows``, an empty row needs no covariates."""
        roles, rows = self._roles, Rows(codes)
        if roles["continuous"]:
            rows.measures = read_numbers(table.select(roles["continuous"]), weights)
        if roles["covariates"]:
            needed = (all_rows | rows.has_answer()) & (True if weights is None else weights > 0)
            covariates = table.select(roles["covariates"])
            design = read_design(covariates, weights, self._covariate_levels, needed=needed)
            rows.design = np.nan_to_num(design)
        return rows

    def _lend_table(self, other: Any, seed: int) -> Any:
        """Make another estimator read tables as this one, as if it had read the same one."""
        for name in (*_SHARED_PARAMETERS, *_TABLE_ATTRIBUTES):
            if hasattr(self, name):
                setattr(other, name, getattr(self, name))
        return other.set_params(random_state=seed)

    @property
    def _cells(self) -> Cells:
        return Cells([len(levels) for levels in self.categories_])

    def _codes(self, table: Table, weights: np.ndarray | None, unknown_code: int) -> np.ndarray:
        items = table.select(self._roles["items"])
        codes, _, warnings = apply_codes(
            items, weights, self.categories_, self.handle_unknown, unknown_code
        )
        for warning in warnings:
            warn(warning)
        return codes

    def _encode(
        self, X: Any, sample_weight: Any = None, *, all_rows: bool = False
    ) -> tuple[Rows, np.ndarray]:
        """Return new rows encoded, and their weights: zero for a row without answers."""
        table = self._read(X)
        weights = check_weights(sample_weight, table.shape[0])
        codes = self._codes(table, weights, unknown_code=-1)
        rows = self._add_numbers(codes, table, weights, all_rows)
        return rows, rows.has_answer() * (1.0 if weights is None else weights)

    def _encode_for_labels(self, X: Any, basis: str, *, all_rows: bool = False) -> Rows:
        """A label hides that nothing is known of a row, where probabilities show it."""
        table = self._read(X)
        codes = self._codes(table, None, unknown_code=-2)  # those are reported as such
        rows = self._add_numbers(np.maximum(codes, -1), table, None, all_rows)
        if (blank := np.flatnonzero(~rows.has_answer() & (codes == -1).all(axis=1))).size:
            where = listing(map(str, blank.tolist()), limit=5)
            warn(
                DataWarning(
                    f"X has {counted(len(blank), 'row')} without any answer (at {where}, counting "
                    f"from 0). Such a row is labelled {basis}, so leave it out before you use the "
                    "labels."
                )
            )
        return rows

    def _collapse(self, X: Any, sample_weight: Any) -> Patterns:
        rows, counts = self._encode(X, sample_weight)
        require_answers(counts)
        if sample_weight is None and len(rows) == self._n_weighted_rows:
            warn(
                DataWarning(
                    f"The model was fitted to {len(rows):,} rows with sample_weight, and none was "
                    "given here, so each row counts once. Pass the same weights."
                )
            )
        return collapse(rows, counts, self._cells)[0]

    def _decode(self, codes: np.ndarray, measures: np.ndarray) -> np.ndarray:
        positions = self._roles["items"] + self._roles["continuous"]
        return decode(codes, self.categories_, measures, positions)

    def _encode_for_filling(self, X: Any) -> tuple[np.ndarray, Filler]:
        """An unknown value tells the model nothing, but it is an answer and keeps its cell."""
        table = self._read(X)
        codes = self._codes(table, None, unknown_code=-2)
        return np.maximum(codes, -1), Filler(table, codes == -1, self.categories_)

    def _names(self, feature_names: Any = None) -> dict[str, list[str]]:
        """What reports call the columns of each role; covariates as the terms of the design."""
        names = self._name_columns(feature_names)
        by_role = {role: [names[p] for p in positions] for role, positions in self._roles.items()}
        return by_role | {"covariates": design_names(by_role["covariates"], self._covariate_levels)}


def is_weighted(weights: np.ndarray | None) -> bool:
    return weights is not None and bool((weights != 1).any())


def tally_gaps(
    patterns: Patterns, pattern_of_row: np.ndarray, weights: np.ndarray | None
) -> np.ndarray:
    """The figures of ``_GAP_NAMES``, first by weight and then with each row counting once."""
    is_empty, n_gaps = pattern_of_row < 0, patterns.count_gaps()

    def tally(counts: np.ndarray, n_empty: float | np.number) -> list[float]:
        return [counts.sum(), float(n_empty), counts @ (n_gaps > 0), counts @ n_gaps]

    if weights is None:
        return np.array([tally(patterns.counts, is_empty.sum())] * 2)
    repeats, of_empty = np.bincount(pattern_of_row[~is_empty]), weights[is_empty]
    return np.array([tally(patterns.counts, of_empty.sum()), tally(repeats, (of_empty > 0).sum())])


def output_library(transformer: Any) -> str:
    """What ``set_output``, or else the global configuration, asks ``transform`` for."""
    configured = getattr(transformer, "_sklearn_output_config", {})
    return configured.get("transform", get_config()["transform_output"])


def require_answers(counts: np.ndarray) -> float:
    """Return the number of rows that count, which a mean or a criterion needs to be positive."""
    if not counts.any():
        raise ValueError("X has no known answer in any row, so there is nothing to score.")
    return float(counts.sum())

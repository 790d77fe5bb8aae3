"""What every estimator does with a table before and after its own work."""

from collections.abc import Sequence
from typing import Any, Self, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._data.containers.dask_frames import example_of, is_dask_frame, learn_partitions
from .._data.containers.table import Table
from .._data.encoding import UNKNOWN_POLICIES
from .._data.header import Header, compare_names
from .._data.questions import Question
from .._data.reader import Reader, learn_sample
from .._data.roles import Roles
from .._data.sample import Sample, SampleSummary
from .._data.schema import Options, Schema
from .._data.structure import ModelOptions, Structure
from .._messages import warn_all
from .._model.emissions.base import NumericEmission
from .._model.emissions.normal import NormalEmission
from .._rows.patterns import Patterns
from .._rows.survey_design import DesignSummary
from .._types import Categories, ColumnLike, ColumnName, MissingValues, Seed, TableLike, Weights
from .._validation import check_entries, check_execution, check_option

Borrower = TypeVar("Borrower", bound="CategoricalEstimator")

_ANY_TABLE_CLASSES = 1_000
_TABLE_ATTRIBUTES = (
    *("n_features_in_", "feature_names_in_", "categories_", "n_samples_", "_column_names"),
    *("_roles", "_covariate_levels", "_gaps", "_n_weighted_rows", "_weight_caveat"),
    *("_design", "groups_", "_structure", "_kept_warnings", "_survey_columns", "_questions"),
    "_dependence_path",
)


class TableEstimator(BaseEstimator):
    """An estimator that takes the user's table as it is."""

    _column_names: list[ColumnName]
    _support: np.ndarray | None = None  # which columns of a wider table a search kept for it
    _kept_warnings: Sequence[str] | None = None  # of a fit, which its summary may not repeat
    _takes_dask = False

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
            del self.__dict__[name]
        for name in ("_support", "_class_names", "_fit_numbers", "_labels", *_TABLE_ATTRIBUTES):
            self.__dict__.pop(name, None)

    def _note_columns(self, X: TableLike) -> Table:
        """Record the names of a training table; of a Dask table, return only an example."""
        table = Table(example_of(X) if is_dask_frame(X) and self._takes_dask else X)
        self._column_names, self.n_features_in_ = table.names, table.shape[1]
        if _are_text(table.names):
            self.feature_names_in_ = np.array(table.names, object)
        return table

    def _open_table(self, X: TableLike) -> Table:
        """Open a table that must have the columns seen in ``fit``."""
        check_is_fitted(self)
        table = Table(X)
        # Some releases of scikit-learn miss the names of other frames, and all refuse mixed ones.
        if table.frame is None and len({type(name) is str for name in table.names}) == 1:
            validate_data(self, table.native, skip_check_array=True, reset=False)
            if not table.is_pandas or _are_text(table.names) != _are_text(self._column_names):
                return table
        warn_all(compare_names(self._column_names, table.names))
        return table


class CategoricalEstimator(TableEstimator):
    """``fit`` in two halves, so that a search reads a table once and warns once."""

    categories: Categories
    missing_values: MissingValues
    handle_unknown: str
    n_jobs: int | None
    random_state: Seed
    verbose: int
    _size_parameter = "n_components"
    _imputes_covariates = False
    _roles: Roles
    _gaps: dict[str, float]
    _n_weighted_rows = 0  # those of the training table, if it had weights other than one
    _weight_caveat: str | None = None  # why its weights may be no counts
    _design: DesignSummary | None = None
    _structure: tuple[Any, ...] = ()
    _questions: Sequence[tuple[Any, ...]] = ()
    _survey_columns: Roles | None = None
    _numeric_kinds: tuple[type[NumericEmission], ...] = (
        NormalEmission,
    )  # each has a parameter for its role
    categories_: list[np.ndarray]
    n_samples_: float
    _covariate_levels: list[np.ndarray | None]

    def fit(self, X: TableLike, y: ColumnLike | None = None, sample_weight: Weights = None) -> Self:
        """Fit the model to a table.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            An array, dataframe or list of rows. Categories may be numbers or text, and answers may
            be missing.
        y : ignored
            It is accepted only so that the estimator works in a pipeline.
        sample_weight : array-like of shape (n_rows,), default=None
            Frequencies: a weight of 3 is the same as three copies of the row.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        sample = self._prepare(X, sample_weight)
        warn_all(sample.fit_warnings(y))
        self._fit_sample(sample)
        self._label_rows(sample)
        warn_all(self._model_warnings())
        return self

    def _check_parameters(self) -> None:
        check_option("handle_unknown", self.handle_unknown, UNKNOWN_POLICIES)
        check_execution(self.n_jobs, self.verbose)

    def _fit_sample(self, sample: Sample) -> None:
        raise NotImplementedError

    def _label_rows(self, sample: Sample) -> None:
        """Keep the class of each training row, unless the fit has done so or has no classes."""

    def _model_warnings(self) -> list[Warning]:
        raise NotImplementedError

    def _check_size(self, n_classes: int, n_starts: int, patterns: Patterns) -> None:
        """The limits that depend on the table."""
        size = f"{self._size_parameter}={n_classes}"
        if n_classes > max(_ANY_TABLE_CLASSES, len(patterns)):
            raise ValueError(
                f"{size} is more than the {len(patterns):,} distinct rows of X. A model with more "
                f"than {_ANY_TABLE_CLASSES:,} classes cannot have more classes than distinct rows. "
                "Use fewer classes."
            )
        width = 1 + patterns.cells.size + 2 * patterns.numeric.shape[1] + patterns.given.shape[1]
        check_entries(n_starts * n_classes * width, f"{n_starts:,} starts with {size}", "Use fewer")

    @property
    def _options(self) -> Options:
        roles = *(kind.role for kind in self._numeric_kinds), "covariates"
        columns = {role: getattr(self, role, None) for role in roles}
        columns |= {"group": self.group} if hasattr(self, "group") else {}
        reading = self.categories, self.missing_values, self.handle_unknown
        model_options = ModelOptions(
            **{name: getattr(self, name) for name in ModelOptions._fields if hasattr(self, name)}
        )
        further = getattr(self, "survey", None), model_options, self._imputes_covariates
        return Options(self._numeric_kinds, columns, *reading, *further, self._survey_columns)

    def _open_table(self, X: TableLike) -> Table:
        """A table may lack the columns of a survey's design."""
        check_is_fitted(self)
        optional = self._roles.get("survey")
        view = Table(X).standing_for(self._column_names, optional) if optional else None
        return view or super()._open_table(X)

    @property
    def _reader(self) -> Reader:
        if not hasattr(self, "categories_"):
            check_is_fitted(self)
        learnt = self._column_names, self._roles, self.categories_, self._covariate_levels
        further = getattr(self, "groups_", None), Structure(*self._structure), self._support
        questions = [*map(Question._make, self._questions)]
        return Reader(Schema(self._options, *learnt, *further, questions), self._open_table)

    @property
    def _sample_summary(self) -> SampleSummary:
        return SampleSummary(
            self.n_samples_, self._gaps, self._n_weighted_rows, self._weight_caveat, self._design
        )

    def _prepare(self, X: TableLike, sample_weight: Weights) -> Sample:
        self._forget_fit()
        self._check_parameters()
        table = self._note_columns(X)
        header = Header(table.names, table.native)
        with header.explaining_errors():
            if is_dask_frame(X):
                schema, sample = learn_partitions(X, sample_weight, self._options, header)
            else:
                schema, sample = learn_sample(table, sample_weight, self._options, header)
        sample.warnings[:0] = header.warnings
        self._keep(schema)
        self._kept_warnings = [*map(str, sample.warnings)]
        found = sample.summary
        self.n_samples_, self._gaps, self._n_weighted_rows, self._weight_caveat, self._design = (
            found
        )
        return sample

    def _keep(self, schema: Schema) -> None:
        """What ``_reader`` puts together again."""
        self._roles, self._covariate_levels = schema.roles, schema.covariate_levels
        self.categories_, self._structure = schema.categories, tuple(schema.structure)
        self._survey_columns = schema.options.survey_columns
        self._questions = [*map(tuple, schema.questions)]
        if schema.groups is not None:
            self.groups_ = schema.groups

    def _lend_table(self, other: Borrower, seed: int) -> Borrower:
        """Make another estimator read tables as this one, as if it had read the same one."""
        shared = "categories", "missing_values", "handle_unknown", "n_jobs", "continuous", "counts"
        for name in (*shared, *_TABLE_ATTRIBUTES):
            if hasattr(self, name):
                setattr(other, name, getattr(self, name))
        # The items alone make its classes, and it passes over the other columns.
        other._roles, other._covariate_levels = self._roles | {"covariates": []}, []
        structure = Structure(*self._structure)._replace(covariance_type=other.covariance_type)
        other._structure = tuple(structure)
        return other.set_params(random_state=seed)


def _are_text(names: list[ColumnName]) -> bool:
    return all(type(name) is str for name in names)


def output_library(transformer: BaseEstimator) -> str:
    """What ``set_output``, or else the global configuration, asks ``transform`` for."""
    configured = getattr(transformer, "_sklearn_output_config", {})
    return configured.get("transform", get_config()["transform_output"])

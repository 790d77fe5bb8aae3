"""What a fitted latent class model can do, however it was estimated."""

from copy import deepcopy
from itertools import cycle
from typing import Any

import numpy as np
from sklearn.base import DensityMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._data.containers.dask_frames import example_of, is_dask_frame, map_to_array
from .._data.given_rows import Factorised, read_given
from .._data.sample import Sample
from .._data.schema import Schema
from .._data.visits import Visits
from .._diagnostics.diagnostic import make_warning
from .._messages import counted, warn
from .._model.solution import Solution
from .._results.mixture import MixtureResults
from .._rows.rows import Rows, blank_rows
from .._tables.parameters import estimate_table
from .._tables.report import ResultTable
from .._types import ColumnLike, DaskFrame, FeatureNames, Seed, TableLike, Weights
from .._validation import check_entries, check_integer, make_rng
from .attributes import from_attributes, to_attributes
from .base import CategoricalEstimator
from .labels import Labelled


def explain_unplaced(labels: np.ndarray) -> Warning:
    rows = counted(int((labels < 0).sum()), "row")
    return make_warning("unplaced_rows", rows=rows)


class Mixture(Labelled, TransformerMixin, DensityMixin, CategoricalEstimator):
    weights_: np.ndarray
    probabilities_: list[np.ndarray]
    n_parameters_: int
    _predicts_lazily = True
    _typical_predictors: np.ndarray  # quantiles of any exposures and trials, for ``sample``
    _labels: np.ndarray | None = None  # in a small type, since a selector keeps many models

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "weights_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return len(self.weights_)

    @property
    def _results(self) -> MixtureResults:
        raise NotImplementedError

    @property
    def labels_(self) -> np.ndarray:
        """The most probable class of each training row, as ``predict`` gives it.

        A row that took no part in the fit gets -1 if its covariate or known group is missing.
        """
        check_is_fitted(self)
        if self._labels is None:
            raise AttributeError(
                "This model has no labels_, as it was fitted to a Dask table, made from given "
                "parameters, or stored by an earlier release. Call predict(X)."
            )
        return self._labels.astype(np.intp)

    def _label_rows(self, sample: Sample) -> None:
        if not sample.patterns.is_local:
            return
        small = np.min_scalar_type(-len(self.weights_))
        labels = self._posteriors(sample.patterns).argmax(axis=-1).astype(small)
        self._labels = labels[sample.pattern_of_row]
        if len(sample.uncounted):
            others = self._posteriors(sample.uncounted).argmax(axis=-1)
            others[sample.is_unplaced] = -1
            self._labels[sample.pattern_of_row < 0] = others

    def parameters(self, *, feature_names: FeatureNames = None) -> ResultTable:
        """Return every estimate in one table, with a row for each.

        Parameters
        ----------
        feature_names : list of str, default=None
            Names for the columns of a table that had none.

        Returns
        -------
        dict of ndarrays
            The columns are ``parameter``, ``class``, ``item``, ``category`` and ``estimate``, and
            where they apply ``class_name`` and ``group`` or ``wave``. The rows are those of
            ``inference.standard_errors``.

        Examples
        --------
        >>> from sklearn_lca import LatentClassAnalysis
        >>> from sklearn_lca.datasets import load_caries
        >>> table = LatentClassAnalysis(2, random_state=0).fit(load_caries().data).parameters()
        >>> table["estimate"][table["parameter"] == "weight"].round(2)
        array([0.8, 0.2])
        """
        results = self._results
        return estimate_table(results.solution, results.names(feature_names))

    def _solution(self, schema: Schema) -> Solution:
        """Read from the public attributes, which are what a stored estimator holds."""
        check_is_fitted(self)
        solution = from_attributes(vars(self), schema, getattr(self, "alpha", 0.0))
        solution.log_likelihood = getattr(self, "log_likelihood_", np.nan)
        return solution

    def _reorder(self, order: np.ndarray) -> None:
        schema = self._reader.schema
        self.__dict__.update(to_attributes(self._solution(schema).reordered(order), schema))
        self._structure = tuple(schema.structure.reordered(order))
        if self._labels is not None:
            self._labels = np.append(np.argsort(order), -1).astype(self._labels.dtype)[self._labels]

    def _lazily(self, method: str, X: DaskFrame, empty: np.ndarray) -> Any:
        self._open_table(example_of(X))
        # The model may be refitted before the result is computed.
        return map_to_array(getattr(deepcopy(self), method), X, empty)

    def predict_proba(self, X: TableLike) -> np.ndarray:
        """Return the probability that each row belongs to each class, given its answers.

        These are also called the posterior probabilities.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            Rows with the columns seen in ``fit``. A row without any answers gets the class shares.

        Returns
        -------
        ndarray of shape (n_rows, n_components)
            Each row sums to one. For a Dask table it is a lazy Dask array.
        """
        check_is_fitted(self)
        if is_dask_frame(X) and self._predicts_lazily:
            return self._lazily("predict_proba", X, np.empty((0, len(self.weights_))))
        return self._posteriors(self._reader.rows(X, all_rows=True)[0])

    def _posteriors(self, rows: Rows) -> np.ndarray:
        return self._solution(self._reader.schema).posteriors(rows)[0]

    def predict(self, X: TableLike) -> np.ndarray:
        """Return the most probable class of each row. It warns of rows without any answers."""
        if is_dask_frame(X) and self._predicts_lazily:
            return self._lazily("predict", X, np.empty(0, np.intp))
        return self._posteriors(self._rows_to_label(X)).argmax(axis=-1)

    def _rows_to_label(self, X: TableLike) -> Rows:
        reader = self._reader
        basis = "by its covariates alone" if self._roles["covariates"] else "with the largest class"
        if self._roles.get("group"):
            basis = "by its group and any covariates alone"
        return reader.rows_to_label(X, basis, all_rows=True)

    def fit_predict(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: Weights = None
    ) -> np.ndarray:
        """Fit the model, and return the most probable class of each row; see ``labels_``."""
        self.fit(X, y, sample_weight)
        if self._labels is None or (self._labels >= 0).all():
            return self.predict(X)  # which warns of rows without any answer
        warn(explain_unplaced(self._labels))
        return self.labels_

    def transform(self, X: TableLike) -> np.ndarray:
        """Return the class probabilities of ``predict_proba``, as features for a later step."""
        return self.predict_proba(X)

    def score_samples(self, X: TableLike) -> np.ndarray:
        """Return the log-likelihood of each row's answers; zero for a row without any."""
        if is_dask_frame(X) and self._predicts_lazily:
            return self._lazily("score_samples", X, np.empty(0))
        reader = self._reader
        rows, weights = reader.rows(X)
        return np.where(weights > 0, self._solution(reader.schema).posteriors(rows)[1], 0.0)

    def score(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: Weights = None
    ) -> float:
        """Return the mean log-likelihood of the rows that have an answer; higher is better."""
        return self._results.score(X, sample_weight)

    def aic(self, X: TableLike, sample_weight: Weights = None) -> float:
        """Return Akaike's information criterion on ``X``; lower is better."""
        return self._results.criteria(X, sample_weight)["aic"]

    def bic(self, X: TableLike, sample_weight: Weights = None) -> float:
        """Return the Bayesian information criterion on ``X``; lower is better."""
        return self._results.criteria(X, sample_weight)["bic"]

    def sample(
        self, n_samples: int = 1, random_state: Seed = None, *, X: TableLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Simulate new rows from the model, without missing answers.

        Parameters
        ----------
        n_samples : int, default=1
            How many rows to draw.
        random_state : int, RandomState or Generator, default=None
            The seed. By default it is that of the estimator.
        X : table, default=None
            The covariates, groups, predictors and exposures for which to draw, with a row for each
            new row. Other columns are ignored. A model with covariates or effects needs it.

        Returns
        -------
        X : ndarray of shape (n_samples, n_columns)
            The columns of the training table, but for those of a survey's design. Answers are in
            the labels of ``categories_``. Without a given ``X``, groups are drawn in their fitted
            shares, and exposures and trials from those of the training table.
        classes : ndarray of shape (n_samples,)
            The class that each row was drawn from.
        """
        schema, rows, classes, columns, _ = self._draw(n_samples, random_state, X)
        return schema.decode(rows, columns), classes

    def _draw(
        self, n_samples: int, random_state: Seed, X: TableLike | None
    ) -> tuple[Schema, Rows, np.ndarray, dict[int, Factorised] | None, Visits | None]:
        """The schema, the rows and their classes; and what ``read_given`` found in ``X``."""
        check_is_fitted(self)
        if hasattr(n_samples, "shape") and np.ndim(n_samples):
            raise ValueError("n_samples must be a number. Pass a table as sample(X=table).")
        check_integer("n_samples", n_samples)
        rng = make_rng(self.random_state if random_state is None else random_state)
        schema = self._reader.schema
        if X is None:
            given, columns, visits = self._draw_given(schema, n_samples, rng), None, None
        else:
            given, columns, visits = read_given(schema, X)
            if n_samples not in (1, len(given)):
                raise ValueError(
                    f"One row is drawn for each of the {len(given):,} rows of X, so leave "
                    f"n_samples={n_samples} out. To draw more, repeat the rows of X."
                )
        return schema, *self._solution(schema).draw(given, rng), columns, visits

    def _draw_given(self, schema: Schema, n_samples: int, rng: np.random.Generator) -> Rows:
        if self._roles["covariates"] or hasattr(self, "effects_"):
            raise ValueError(
                "A model with covariates or effects says nothing about the distribution of those "
                "columns, so it cannot draw rows by itself. Give their values, as in "
                "sample(X=table)."
            )
        check_entries(n_samples * self.n_features_in_, f"n_samples={n_samples}", "Draw in batches")
        given = blank_rows(n_samples)
        if schema.groups is not None:
            given.groups = rng.choice(len(schema.groups), n_samples, p=self.group_shares_)
        if schema.predictors:  # items that name one column get the same values of it
            columns = [item.predictor for item in schema.predictors]
            typical = cycle(self._typical_predictors.T)  # they serve every wave of a wide table
            drawn = {column: rng.choice(next(typical), n_samples) for column in columns}
            found = np.column_stack([drawn[column] for column in columns])
            given.predictors = np.tile(found, len(schema.exposure_places) // len(columns))
        return given

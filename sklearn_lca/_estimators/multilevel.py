"""Multilevel latent class analysis: classes of people, and classes of their clusters."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._data.constraints import Equal, Fixed
from .._data.effects import Effect
from .._data.given_parameters import read_names, read_order
from .._data.item_families import Families
from .._data.multilevel import MultilevelSchema, Nesting
from .._data.reader import Reader
from .._data.sample import Sample
from .._data.schema import Schema
from .._data.survey import Survey
from .._results.cluster_classes import refuse_few_clusters
from .._results.mixture import MixtureResults
from .._results.reordering import reorder_cluster_classes
from .._results.weight_warnings import weight_warnings
from .._rows.rows import Rows, concatenate_rows
from .._tables.report import ResultTable
from .._types import (
    Categories,
    ColumnName,
    ColumnRefs,
    FeatureNames,
    MissingValues,
    Seed,
    TableLike,
    Weights,
)
from .._validation import MAX_CLUSTER_CLASSES, check_flag, check_integer
from .attributes import to_attributes
from .dependent import WithDependentSets
from .shared_sweep import WithSharedSweep

Order = Sequence[int | str] | np.ndarray | None


class MultilevelLCA(WithDependentSets, WithSharedSweep):
    """Find hidden groups of people, and hidden types of the schools or other clusters they are in.

    This is multilevel latent class analysis (Vermunt, 2003). The people fall into latent classes,
    as in ``LatentClassAnalysis``. The clusters fall into *cluster classes*, which differ in their
    mix of the people's classes. The items mean the same in all clusters. The table has a row for
    each person, in any order.

    People in the same cluster give information about each other's classes. So the prediction for a
    row depends on the other rows of its cluster in the same table.

    Parameters
    ----------
    n_components : int, default=2
        The number of classes of people.
    cluster : column
        The column that names each person's cluster.
    n_cluster_components : int, default=2
        The number of cluster classes. With 1, the model is that of ``LatentClassAnalysis``.
    covariates : list of columns, default=None
        Columns that predict a person's class, by multinomial logistic regression.
    cluster_covariates : list of columns, default=None
        Columns that predict a cluster's class. A cluster has one value of each. You may repeat that
        value in all rows of the cluster, or give it in just one.
    shared_slopes : bool, default=True
        Whether the slopes of ``covariates`` are the same in all cluster classes. The intercepts
        always differ.
    continuous, covariance_type, counts, families, effects, constraints : optional
        As in ``LatentClassAnalysis``.
    dependent : list of tuples of columns, or "auto", default=None
        Sets of items that are related within each class. With "auto", they are looked for in the
        model without cluster classes.
    survey : Survey, default=None
        How the clusters were sampled. All people of a cluster must have the same weight, stratum
        and sampling unit. Weights that differ within a cluster are not supported.
    n_init, refine, max_iter, tol, alpha : optional
        They control the fit and any smoothing, as in ``LatentClassAnalysis``.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in ``LatentClassAnalysis``.

    Attributes
    ----------
    cluster_weights_ : ndarray of shape (n_cluster_components,)
        The share of the clusters in each cluster class, largest first.
    weights_by_cluster_class_ : ndarray of shape (n_cluster_components, n_components)
        The share of each class among the people of each cluster class. With covariates, both
        kinds of share are means over those of the training table.
    weights_ : ndarray of shape (n_components,)
        The share of each class that the model expects among all people, largest first.
    intercept_ : ndarray of shape (n_cluster_components, n_components)
        The log-odds of each class against class 0; only with ``covariates``.
    coef_ : ndarray of shape (n_components, n_terms)
        The slopes of those log-odds. Unless they are shared, a first axis has the cluster classes.
    cluster_intercept_, cluster_coef_ : ndarrays with a row for each cluster class
        The log-odds of each cluster class against the first; only with ``cluster_covariates``.
    covariate_names_, cluster_covariate_names_ : ndarrays
        The names of the columns of ``coef_`` and ``cluster_coef_``.
    n_samples_, n_clusters_ : float and int
        The numbers of people with an answer, and of their clusters.
    probabilities_, means_, labels_, log_likelihood_, n_parameters_, optima_ : various
        As in ``LatentClassAnalysis``, and so are its other attributes of the items and the search.

    Examples
    --------
    Column 0 names each person's school. Each row of the result is a type of school, and shows its
    mix of the three classes of people.

    >>> from sklearn_lca import MultilevelLCA
    >>> from sklearn_lca.datasets import make_multilevel_classes
    >>> X, _, _ = make_multilevel_classes(100, 30, random_state=0)
    >>> model = MultilevelLCA(3, cluster=0, n_init=5, refine=False, random_state=0).fit(X)
    >>> model.weights_by_cluster_class_.round(1)
    array([[0.7, 0.2, 0.2],
           [0.2, 0.7, 0.2]])
    """

    _predicts_lazily = False
    _nesting: tuple[Any, ...]
    _cluster_class_names: Sequence[str] = ()  # if the user gave any
    weights_init, probabilities_init = None, None

    def __init__(
        self,
        n_components: int = 2,
        *,
        cluster: ColumnName,
        n_cluster_components: int = 2,
        covariates: ColumnRefs = None,
        cluster_covariates: ColumnRefs = None,
        shared_slopes: bool = True,
        continuous: ColumnRefs = None,
        covariance_type: str = "diag",
        counts: ColumnRefs = None,
        families: Families = None,
        effects: Sequence[Effect] | None = None,
        dependent: Sequence[ColumnRefs] | str | None = None,
        constraints: Sequence[Fixed | Equal] | None = None,
        survey: Survey | None = None,
        n_init: int | str = "auto",
        refine: bool = True,
        max_iter: int = 5000,
        tol: float = 1e-10,
        alpha: float = 0.0,
        categories: Categories = "auto",
        missing_values: MissingValues = None,
        handle_unknown: str = "warn",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.cluster = cluster
        self.n_cluster_components = n_cluster_components
        self.covariates = covariates
        self.cluster_covariates = cluster_covariates
        self.shared_slopes = shared_slopes
        self.continuous = continuous
        self.covariance_type = covariance_type
        self.counts = counts
        self.families = families
        self.effects = effects
        self.dependent = dependent
        self.constraints = constraints
        self.survey = survey
        self.n_init = n_init
        self.refine = refine
        self.max_iter = max_iter
        self.tol = tol
        self.alpha = alpha
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def cluster_class_names_(self) -> np.ndarray:
        """The names of the cluster classes, as reports and plots show them."""
        check_is_fitted(self)
        numbered = [f"cluster class {w}" for w in range(len(self.cluster_weights_))]
        return np.array(self._cluster_class_names or numbered, object)

    def predict_proba(self, X: TableLike) -> np.ndarray:
        """Return the probability of each class, given all the answers in a person's cluster.

        Parameters
        ----------
        X : table
            Rows with the columns seen in ``fit``. Only the rows of X count, whether or not a
            cluster was in the training table. To use the earlier people of a cluster, add them.

        Returns
        -------
        ndarray of shape (n_rows, n_components)
            A row without answers gets the mix that its cluster is expected to have.
        """
        return super().predict_proba(X)

    def predict_units(self, X: TableLike, sample_weight: Weights = None) -> ResultTable:
        """Return a table of each cluster's most probable cluster class, with the probabilities.

        Parameters
        ----------
        X : table
            Rows with the columns seen in ``fit``. The clusters may be new, and of any size.
        sample_weight : array-like of shape (n_rows,), default=None
            How many people each row stands for.

        Returns
        -------
        dict of ndarrays
            ``cluster`` has the labels in sorted order. ``class`` is the most probable cluster
            class. ``probability_0``, ``probability_1`` and so on give the probability of each
            cluster class.
        """
        reader = self._reader
        rows, labels = reader.rows(X, sample_weight)[0], reader.clusters(X).labels
        members = self._solution(reader.schema).cluster_posteriors(rows)
        table = {"cluster": labels, "class": members.argmax(axis=1)}
        return ResultTable(table | {f"probability_{w}": own for w, own in enumerate(members.T)})

    def score_samples(self, X: TableLike) -> np.ndarray:
        """Return each row's contribution to the log-likelihood of its cluster.

        The contributions of a cluster's rows add up to its log-likelihood. A value is lower for a
        person whose answers are unusual in a cluster of that kind.
        """
        return super().score_samples(X)

    def sample(
        self, n_samples: int = 1, random_state: Seed = None, *, X: TableLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw people in new clusters, and return the people's classes too.

        The arguments are those of ``LatentClassAnalysis.sample``. ``n_samples`` counts people. They
        fill numbered clusters, whose sizes are like those of the training table. A given ``X``
        holds each person's cluster and any covariates. A model with covariates needs it.
        """
        schema, rows, classes, columns, _ = self._draw(n_samples, random_state, X)
        if columns is None:
            columns = {self._roles["cluster"][0]: (rows.clusters, np.unique(rows.clusters))}
        return schema.decode(rows, columns), classes

    def relabel(
        self,
        order: Order = None,
        names: FeatureNames = None,
        *,
        cluster_order: Order = None,
        cluster_names: FeatureNames = None,
    ) -> Self:
        """Return a fitted copy whose classes, at either level, are in another order or have names.

        Parameters
        ----------
        order, names : lists, default=None
            For the classes of people, as in ``LatentClassAnalysis.relabel``.
        cluster_order, cluster_names : lists, default=None
            The same for the cluster classes.

        Returns
        -------
        MultilevelLCA
            The model itself is left as it was.
        """
        numbers = read_order(cluster_order, self.cluster_class_names_.tolist(), "cluster_")
        twin = super().relabel(order, names)
        if cluster_names is not None:
            twin._cluster_class_names = read_names(cluster_names, len(numbers), "cluster_")
        elif self._cluster_class_names:
            twin._cluster_class_names = [self._cluster_class_names[w] for w in numbers]
        results = twin._results
        twin._record(reorder_cluster_classes(results.estimated, results.solution, numbers))
        twin.__dict__.update(
            to_attributes(results.solution.with_cluster_order(numbers), results.reader.schema)
        )
        return twin

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer(
            "n_cluster_components", self.n_cluster_components, maximum=MAX_CLUSTER_CLASSES
        )
        check_flag("shared_slopes", self.shared_slopes)
        if self.cluster is None:
            raise ValueError(
                "MultilevelLCA needs to know each person's cluster. Name the column of the "
                "clusters, as in cluster='school'."
            )

    def _forget_fit(self) -> None:
        super()._forget_fit()
        self.__dict__.pop("_cluster_class_names", None)

    def _prepare(self, X: TableLike, sample_weight: Weights) -> Sample:
        sample = super()._prepare(X, sample_weight)
        self.n_clusters_ = int(sample.patterns.clusters.max()) + 1
        sample.warnings += weight_warnings(self._weight_caveat, "multilevel")
        return sample

    def _refuse_unfit(self, sample: Sample) -> None:
        refuse_few_clusters(self._reader.schema, sample.patterns)
        super()._refuse_unfit(sample)

    def _label_rows(self, sample: Sample) -> None:
        """A row that did not count still belongs to its cluster."""
        is_counted, others = sample.pattern_of_row >= 0, sample.uncounted
        counted, numbers = (
            sample.patterns.take(slice(None)),
            np.empty(len(sample.patterns), np.intp),
        )
        assert sample.clusters is not None
        numbers[sample.pattern_of_row[is_counted]] = sample.clusters.of_row[is_counted]
        rows = concatenate_rows([counted.replace(clusters=numbers), others])
        labels = (
            self._posteriors(rows).argmax(axis=1).astype(np.min_scalar_type(-len(self.weights_)))
        )
        self._labels = labels[sample.pattern_of_row]
        self._labels[~is_counted] = np.where(sample.is_unplaced, -1, labels[len(counted) :])

    def _rows_to_label(self, X: TableLike) -> Rows:
        return self._reader.rows_to_label(
            X, "by its cluster and any covariates alone", all_rows=True
        )

    def _draw_given(self, schema: Schema, n_samples: int, rng: np.random.Generator) -> Rows:
        given, record = (
            super()._draw_given(schema, n_samples, rng),
            self._results.estimated.clusters,
        )
        assert record is not None
        ends = rng.choice(record["sizes"], n_samples).cumsum()
        return given.replace(clusters=ends.searchsorted(np.arange(n_samples), "right"))

    def _keep(self, schema: Schema) -> None:
        assert isinstance(schema, MultilevelSchema)
        super()._keep(schema)
        self._nesting = tuple(schema.nesting)

    @property
    def _reader(self) -> Reader:
        fields = vars(super()._reader.schema)
        return Reader(MultilevelSchema(**fields, nesting=Nesting(*self._nesting)), self._open_table)

    @property
    def _results(self) -> MixtureResults:
        results = super()._results
        results.cluster_class_names = self._cluster_class_names
        return results

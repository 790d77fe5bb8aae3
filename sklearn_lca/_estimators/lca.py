"""Latent class analysis by maximum likelihood."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._data.constraints import Equal, Fixed
from .._data.effects import Effect
from .._data.encoding import declared_categories
from .._data.given_parameters import read_probabilities, read_weights
from .._data.header import Header
from .._data.item_families import Families
from .._data.labels import label_array
from .._data.roles import complete_roles, find_roles
from .._data.schema import name_columns
from .._data.survey import Survey
from .._results.estimation import Estimation
from .._types import Categories, ColumnRefs, FeatureNames, MissingValues, Seed
from .dependent import WithDependentSets
from .lazy_output import LazyOutput
from .shared_sweep import WithSharedSweep

# The attributes in which 0.1.0 kept the fields of an ``Estimation``, in their order.
_STORED_IN_0_1 = (
    *("log_likelihood_", "converged_", "n_iter_", "optima_", "_n_tried", "n_failed_starts_"),
    *("_fit_statistics", "_classification", "_doubts", "_errors"),
)


class LatentClassAnalysis(LazyOutput, WithDependentSets, WithSharedSweep):
    """Latent class analysis of categorical items, with missing answers.

    Maximises ``sum_i log sum_k w_k prod_j p_kj(x_ij)``, where the product runs over the items
    that row ``i`` answered. That is valid when answers are missing at random.

    A list of columns holds names or positions. It may also be a boolean mask, or a selector such as
    ``make_column_selector``. The indicator columns of one question are read as that question.

    Parameters
    ----------
    n_components : int, default=2
        The number of classes.
    n_init : int or "auto", default="auto"
        The number of starts. "auto" is 20, or 1 when ``probabilities_init`` is given.
    refine : bool, default=True
        Whether to search on from the best start, by moving, splitting and crossing classes.
        This finds optima that restarts alone miss.
    max_iter : int, default=5000
        The most steps, of EM or L-BFGS, that one start may take. Each is a pass over the data.
    tol : float, default=1e-10
        A solution has converged when two steps running raise the log-likelihood per row by no
        more than this.
    alpha : float, default=0.0
        A pseudo-count added to each category of each item in each class. It keeps
        probabilities off zero; 0 gives plain maximum likelihood.
    weights_init : array-like of shape (n_components,), default=None
        The class weights of the first start.
    probabilities_init : list of arrays of shape (n_components, n_categories), default=None
        The response probabilities of the first start, one array per item.
    covariates : list of columns, default=None
        Columns that are no items, but predict the class through a
        multinomial logit. Categorical ones, and text other than numbers, are dummy-coded.
    continuous : list of columns, default=None
        Items that are normal within each class.
    covariance_type : {"diag", "tied_diag", "tied", "full"}, default="diag"
        Whether those have a variance for each class, or one for all classes; or are correlated,
        with one covariance matrix for all classes, or one for each.
    counts : list of columns, default=None
        Items that are Poisson within each class.
    families : dict or family, default=None
        The distributions of other items: a dict from columns to objects of
        :mod:`sklearn_lca.families`, or to their names, such as "ordinal" or "negative_binomial". A
        single family holds for all items that are not in ``continuous`` or ``counts``.
    effects : list of Effect, default=None
        Columns that act on an item directly, with one slope for all classes or one for each.
    dependent : list of tuples of columns, or "auto", default=None
        Sets of items that are related within each class. Categorical ones get a free joint table,
        and continuous ones are correlated. With "auto", a stepwise search finds the sets.
    group : column, default=None
        A column of known groups, each with its own class shares. The likelihood is conditional on
        the group, and the slopes of any covariates are the same in all.
    invariant : bool or list of columns, default=True
        Whether the items have the same parameters in all groups, or those that do.
    constraints : list of Fixed and Equal, default=None
        Response probabilities that are set, or equal. The classes they name keep their numbers.
    survey : Survey, default=None
        The columns that hold sampling weights, strata, clusters or replicate weights. Errors,
        tests and criteria then allow for that design.
    categories : "auto", list, list of lists or dict, default="auto"
        The categories in order: one list for all items, a list for each, or a dict for some.
    missing_values : value, list of values or dict, default=None
        Further codes that mean a missing answer, such as -99. A dict gives them by column.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do with a value outside ``categories_``. Unless "error", it counts as missing.
        With "ignore", an unknown group or level of a covariate counts as the first one.
    n_jobs : int, default=None
        The number of threads; None uses as many as BLAS may. It does not change the result.
    random_state : int, RandomState or Generator, default=None
        Seeds the starts and the search.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The share of each class, largest first unless ``constraints`` name it.
    probabilities_ : list of ndarrays of shape (n_components, n_categories)
        For each item, the probability of each category in each class. Like the other parameters
        of items, it is a mean over the groups of the class's members if they differ.
    dependent_ : list of tuples of columns
        The sets of dependent items, whether given or found. The categorical ones come first.
    joint_probabilities_ : list of ndarrays
        For each categorical set, an axis for the class and then one for each of its items.
    categories_ : list of ndarrays
        For each item, the labels of the columns of its probabilities.
    means_, variances_ : ndarrays of shape (n_components, n_continuous)
        In the order of ``continuous``; only with such items.
    covariances_ : ndarray of shape (n_components, n_continuous, n_continuous)
        The same, under any ``covariance_type``.
    rates_ : ndarray of shape (n_components, n_counts)
        The mean of each count in each class, in the order of ``counts``; only with such items.
    family_parameters_ : dict of dicts of ndarrays
        For each item of another family, by its name, that family's parameters by their names. Each
        has a row for each class. Ordinal items are in ``probabilities_`` too.
    effects_ : dict of ndarrays of shape (n_components, n_terms)
        For each item with ``effects``, its slopes. A categorical item has one for each term and
        each category but its first. Its other parameters hold at the means of the terms.
    intercept_, coef_ : ndarrays of shape (n_components,) and (n_components, n_terms)
        The log-odds of each class against class 0, whose own are zero; only with covariates.
        With groups, ``intercept_`` has a row for each.
    groups_, group_shares_ : ndarrays of shape (n_groups,)
        The labels of any known groups, and their shares of the rows.
    group_weights_ : ndarray of shape (n_groups, n_components)
        The share of each class in each group.
    group_probabilities_ : list of ndarrays of shape (n_groups, n_components, n_categories)
        ``probabilities_`` in each group. Likewise ``group_joint_probabilities_``, ``group_means_``,
        ``group_variances_``, ``group_covariances_``, ``group_rates_`` and
        ``group_family_parameters_``.
    covariate_names_ : ndarray of shape (n_terms,)
        What the columns of ``coef_`` stand for.
    labels_ : ndarray of shape (n_rows,)
        The most probable class of each training row, for a table in memory.
    log_likelihood_ : float
        The total over the training rows, without any ``alpha`` term.
    n_parameters_ : int
        The number of free parameters.
    n_samples_ : float
        The number of rows with an answer, or the sum of their ``sample_weight``.
    converged_ : bool
        Whether the returned solution met ``tol``.
    n_iter_ : int
        The steps that the returned solution took.
    optima_ : dict of ndarrays
        The distinct solutions, best first and without degenerate ones: ``log_likelihood``;
        ``count``, how often each was reached, which is ``n_starts`` starts plus ``n_splits``
        moves of ``refine``; ``converged``; and ``weight_0``, ``weight_1`` and so on.
    n_failed_starts_ : int
        The starts that were dropped because their likelihood was not finite.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis
    >>> from sklearn_lca.datasets import load_caries
    >>> model = LatentClassAnalysis(3, random_state=0).fit(load_caries().data)
    >>> model.weights_.round(3)
    array([0.717, 0.21 , 0.073])
    """

    # As in a model that an earlier release stored.
    families: Families = None
    counts: ColumnRefs = None
    survey: Survey | None = None
    covariance_type = "diag"
    effects: Sequence[Effect] | None = None
    dependent: Sequence[ColumnRefs] | str | None = None
    group: str | int | None = None
    invariant: bool | ColumnRefs = True
    constraints: Sequence[Fixed | Equal] | None = None

    _takes_dask = True

    def __init__(
        self,
        n_components: int = 2,
        *,
        n_init: int | str = "auto",
        refine: bool = True,
        max_iter: int = 5000,
        tol: float = 1e-10,
        alpha: float = 0.0,
        weights_init: ArrayLike | None = None,
        probabilities_init: Sequence[ArrayLike] | None = None,
        covariates: ColumnRefs = None,
        continuous: ColumnRefs = None,
        covariance_type: str = "diag",
        counts: ColumnRefs = None,
        families: Families = None,
        effects: Sequence[Effect] | None = None,
        dependent: Sequence[ColumnRefs] | str | None = None,
        group: str | int | None = None,
        invariant: bool | ColumnRefs = True,
        constraints: Sequence[Fixed | Equal] | None = None,
        survey: Survey | None = None,
        categories: Categories = "auto",
        missing_values: MissingValues = None,
        handle_unknown: str = "warn",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.n_init = n_init
        self.refine = refine
        self.max_iter = max_iter
        self.tol = tol
        self.alpha = alpha
        self.weights_init = weights_init
        self.probabilities_init = probabilities_init
        self.covariates = covariates
        self.continuous = continuous
        self.covariance_type = covariance_type
        self.counts = counts
        self.families = families
        self.effects = effects
        self.dependent = dependent
        self.group = group
        self.invariant = invariant
        self.constraints = constraints
        self.survey = survey
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_fit_statistics" in state:
            old = (self.__dict__.pop(n, None) if n[0] == "_" else state[n] for n in _STORED_IN_0_1)
            self._estimation = dict(zip(Estimation._fields, old, strict=False))
        if "variances_" in state and "covariances_" not in state:
            self.covariances_ = state["variances_"][:, None] * np.eye(state["variances_"].shape[1])

    @classmethod
    def from_parameters(
        cls,
        weights: ArrayLike,
        probabilities: Sequence[ArrayLike],
        categories: Categories | None = None,
        feature_names: FeatureNames = None,
    ) -> Self:
        """Make a fitted model from published figures.

        The classes keep the order in which they are given. Sums within 0.02 of one are taken
        for rounding, and rescaled.

        Parameters
        ----------
        weights : array-like of shape (n_components,)
            The share of each class.
        probabilities : list of arrays of shape (n_components, n_categories)
            For each item, the probability of each category in each class.
        categories : list of lists, default=None
            The labels of each item's categories; by default 0, 1, 2 and so on.
        feature_names : list of str, default=None
            The column names that new tables will have.

        Returns
        -------
        LatentClassAnalysis
            Ready to predict, score and sample.
        """
        weights = read_weights("weights", weights)
        tables = read_probabilities("probabilities", probabilities, len(weights))
        model = cls(len(weights), categories="auto" if categories is None else categories)
        model.n_features_in_ = len(tables)
        model._column_names = list(range(len(tables)))
        if feature_names is not None:
            model._column_names = [*name_columns(model._column_names, feature_names)]
            model.feature_names_in_ = np.array(model._column_names, dtype=object)
        named = find_roles(Header(model._column_names), model._options.columns)
        model._roles = complete_roles(model._column_names, named)
        model._covariate_levels = []
        declared = declared_categories(model.categories, model._column_names)
        model.categories_ = [
            label_array(list(range(table.shape[1])) if levels is None else levels)
            for levels, table in zip(declared, tables, strict=True)
        ]
        schema = model._reader.schema
        n_levels = schema.cells.n_levels.tolist()
        model.probabilities_ = read_probabilities("probabilities", tables, len(weights), n_levels)
        model.weights_ = weights
        model.n_parameters_ = schema.cells.count_parameters(len(weights))
        return model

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
    """Find hidden groups of people who give similar answers.

    Each row of the table is a person or another case. Each column is an *item*, such as a question,
    a symptom or a test result. The model assumes that every row belongs to one of a few unobserved
    groups, the *latent classes*. By default, the items are independent within a class. The fit
    estimates the size of each class and the probability of each answer in it.

    Items are categorical unless you list them in ``continuous``, ``counts`` or ``families``. Rows
    with missing answers are kept. This is valid when answers are missing at random, which means
    that whether an answer is missing depends only on what was observed.

    Parameters
    ----------
    n_components : int, default=2
        The number of classes.
    n_init : int or "auto", default="auto"
        The number of starting points for the fit. More starts are more likely to find the best
        solution. "auto" is 20, or 1 when ``probabilities_init`` is given.
    refine : bool, default=True
        Whether to alter the best solutions and fit again, for example by removing one class and
        splitting another. This finds better fits that random starts can miss.
    max_iter : int, default=5000
        The largest number of iterations for one start. An iteration is one pass over the data, by
        the expectation-maximisation (EM) algorithm or the quasi-Newton method L-BFGS.
    tol : float, default=1e-10
        The fit has converged when two iterations in a row raise the log-likelihood per row by no
        more than this.
    alpha : float, default=0.0
        The amount of smoothing. This count is added to each category of each item in each class,
        which keeps probabilities away from zero. 0 gives plain maximum likelihood.
    weights_init : array-like of shape (n_components,), default=None
        The share of each class at the first start.
    probabilities_init : list of arrays of shape (n_components, n_categories), default=None
        The probability of each answer in each class at the first start, with one array per item.
    covariates : list of columns, default=None
        Columns that predict a row's class, such as age or sex. They are not used as items. They
        enter a multinomial logistic regression. Categorical columns, and text other than numbers,
        are dummy-coded.
    continuous : list of columns, default=None
        Items that are measurements. They have a normal distribution within each class.
    covariance_type : {"diag", "tied_diag", "tied", "full"}, default="diag"
        How the continuous items vary within a class. With "diag", each class has its own variances.
        With "tied_diag", all classes share them. "tied" and "full" also let the items correlate,
        with one covariance matrix for all classes or one for each class.
    counts : list of columns, default=None
        Items that count events. They have a Poisson distribution within each class.
    families : dict or family, default=None
        Other distributions for items. Give a dict from columns to objects of
        :mod:`sklearn_lca.families`, or to their names, such as "ordinal" or "negative_binomial". A
        single family applies to all items that are not in ``continuous`` or ``counts``.
    effects : list of Effect, default=None
        Direct effects, which let a column change the answers to an item within a class. See
        :class:`Effect`.
    dependent : list of tuples of columns, or "auto", default=None
        Sets of items that stay related within a class, which is called local dependence. In a
        categorical set, each combination of answers gets its own probability. In a continuous set,
        the items are correlated. With "auto", a stepwise search finds the sets.
    group : column, default=None
        A column of known groups, such as countries. Each group has its own class shares. The
        likelihood is conditional on the group. Any covariates have the same slopes in all groups.
    invariant : bool or list of columns, default=True
        Whether the items have the same parameters in all groups, which is called measurement
        invariance. A list names the items that do.
    constraints : list of Fixed and Equal, default=None
        Probabilities of answers that you fix at a value, or make equal to each other. A class that
        a constraint names keeps its number in the fitted model.
    survey : Survey, default=None
        The columns that hold sampling weights, strata, clusters or replicate weights. Standard
        errors, tests and information criteria then allow for that design.
    categories : "auto", list, list of lists or dict, default="auto"
        The possible answers, in order. Give one list for all items, a list for each item, or a dict
        for some items. "auto" takes them from the data.
    missing_values : value, list of values or dict, default=None
        Further codes that mean a missing answer, such as -99. A dict gives them by column.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do with a value that is not in ``categories_``. "warn" and "ignore" treat it as
        missing, and "error" raises an error. With "ignore", an unknown group or level of a
        covariate is treated as the first one.
    n_jobs : int, default=None
        The number of threads. None uses as many as NumPy's linear algebra library (BLAS) may use.
        It does not change the result.
    random_state : int, RandomState or Generator, default=None
        The seed of the random starts and of ``refine``. Pass an integer for repeatable results.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The share of the population in each class. Classes are sorted from largest to smallest,
        except those that ``constraints`` name.
    probabilities_ : list of ndarrays of shape (n_components, n_categories)
        For each item, the probability of each category in each class. If an item differs between
        groups, this is the average over the members of the class. So are its other parameters.
    dependent_ : list of tuples of columns
        The sets of dependent items that were given or found. The categorical sets come first.
    joint_probabilities_ : list of ndarrays
        For each categorical set, the probability of each combination of answers. The first axis is
        the class, and each item of the set has a further axis.
    categories_ : list of ndarrays
        For each item, the labels of the columns of its probabilities.
    means_, variances_ : ndarrays of shape (n_components, n_continuous)
        The mean and variance of each continuous item in each class, in the order of ``continuous``.
        They exist only if there are such items.
    covariances_ : ndarray of shape (n_components, n_continuous, n_continuous)
        The covariance matrix of the continuous items in each class, for any ``covariance_type``.
    rates_ : ndarray of shape (n_components, n_counts)
        The mean of each count in each class, in the order of ``counts``; only with such items.
    family_parameters_ : dict of dicts of ndarrays
        The parameters of the items in ``families``, as ``family_parameters_[item][parameter]``. An
        item is given by its column name, or as "x0", "x1" and so on if the columns have no names.
        Each array has a row for each class. Ordinal items are in ``probabilities_`` too.
    effects_ : dict of ndarrays of shape (n_components, n_terms)
        The slopes of each item that has ``effects``, under its column name, or under its position
        if the columns have no names. A categorical item has a slope for each predictor term and
        each category except the first. The item's other parameters apply when the predictors are at
        their means.
    intercept_, coef_ : ndarrays of shape (n_components,) and (n_components, n_terms)
        The regression of the class on the ``covariates``, if there are any. They give the log-odds
        of each class against class 0, so those of class 0 are zero. With groups, ``intercept_`` has
        a row for each group.
    groups_, group_shares_ : ndarrays of shape (n_groups,)
        The labels of any known groups, and their shares of the rows.
    group_weights_ : ndarray of shape (n_groups, n_components)
        The share of each class in each group.
    group_probabilities_ : list of ndarrays of shape (n_groups, n_components, n_categories)
        ``probabilities_`` in each group. Likewise ``group_joint_probabilities_``, ``group_means_``,
        ``group_variances_``, ``group_covariances_``, ``group_rates_`` and
        ``group_family_parameters_``.
    covariate_names_ : ndarray of shape (n_terms,)
        The name of each column of ``coef_``.
    labels_ : ndarray of shape (n_rows,)
        The most probable class of each training row. It is not stored for a Dask table.
    log_likelihood_ : float
        The log-likelihood, summed over the training rows. It leaves out the smoothing by ``alpha``.
    n_parameters_ : int
        The number of free parameters.
    n_samples_ : float
        The number of rows with an answer, or the sum of their ``sample_weight``.
    converged_ : bool
        Whether the returned solution met ``tol``.
    n_iter_ : int
        The number of iterations that the returned solution took.
    optima_ : dict of ndarrays
        The distinct solutions that were found, best first. Each has its ``log_likelihood``, whether
        it ``converged``, and its class shares ``weight_0``, ``weight_1`` and so on. ``count`` says
        how often it was reached, and is the sum of ``n_starts`` from the starts and ``n_splits``
        from ``refine``. Degenerate solutions, in which a variance shrank to nearly zero, are left
        out.
    n_failed_starts_ : int
        The number of starts that were dropped because their likelihood was not finite.

    Notes
    -----
    The fit maximises the log-likelihood ``sum_i log sum_k w_k prod_j p_kj(x_ij)``. Here ``w_k`` is
    the share of class ``k``, and ``p_kj`` gives the probability of an answer to item ``j`` in that
    class. The product runs over the items that row ``i`` answered.

    Wherever a parameter takes a list of columns, you may give names, positions, a boolean mask, or
    a selector such as ``make_column_selector``. The one-hot columns of a question are read as one
    item.

    Examples
    --------
    Five dentists rated the same X-rays as sound (0) or decayed (1). Two classes separate the teeth,
    and a fifth of them are in the second class.

    >>> from sklearn_lca import LatentClassAnalysis
    >>> from sklearn_lca.datasets import load_caries
    >>> model = LatentClassAnalysis(2, random_state=0).fit(load_caries().data)
    >>> model.weights_.round(2)
    array([0.8, 0.2])

    The first dentist finds decay almost only in that class. Each row is a class.

    >>> model.probabilities_[0].round(2)
    array([[0.99, 0.01],
           [0.6 , 0.4 ]])

    A tooth that three of the dentists call decayed very probably belongs to it.

    >>> model.predict_proba([[0, 1, 1, 0, 1]]).round(2)
    array([[0.01, 0.99]])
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
        """Make a fitted model from known class shares and probabilities, such as published ones.

        The classes keep the order in which you give them. Probabilities that sum to within 0.02 of
        one are assumed to be rounded, and are rescaled.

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
            A model that is ready to predict, score and sample.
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

"""K-prototypes clustering."""

import numpy as np

from .._data.reader import require_answers
from .._rows.patterns import Patterns
from .._types import (
    Categories,
    ColumnLike,
    ColumnRefs,
    FeatureWeights,
    MissingValues,
    Seed,
    TableLike,
    Weights,
)
from .._validation import check_number
from .clusterer import Clusterer


class KPrototypes(Clusterer):
    """Divide rows with both categorical and continuous columns into clusters of similar rows.

    K-prototypes (Huang, 1998) combines k-means and k-modes. The fit minimises the total cost of the
    rows. A row's cost is its squared distance from its cluster's means, plus ``gamma`` for each
    category that differs from the cluster's most common one. A missing cell costs nothing.
    Continuous columns are not standardised, so put them on one scale first.

    Parameters
    ----------
    n_clusters : int, default=8
        The number of clusters.
    continuous : list of columns, default=None
        The names or positions of the continuous columns. The rest are categorical.
    gamma : float, default=None
        The cost of a mismatch in a categorical column. By default it is half the mean standard
        deviation of the continuous columns.
    init, n_init, max_iter, refine : optional
        As in :class:`KModes`.
    feature_weights : list of float or dict, default=None
        As in :class:`KModes`. The weight of a continuous column multiplies its squared distance.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in :class:`LatentClassAnalysis`.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_columns)
        The modes and means, in the order of your columns; largest cluster first.
    inertia_ : float
        The total cost.
    gamma_ : float
        The cost of a mismatch that was used.
    labels_, maf_, sharpness_, categories_, n_iter_, converged_ : various
        As in :class:`KModes`; ``maf_`` and ``categories_`` cover the categorical columns.

    Examples
    --------
    >>> from sklearn_lca import KPrototypes
    >>> X = [["red", 1.0], ["red", 2.0], ["red", None], ["blue", 8.0], [None, 9.0]]
    >>> KPrototypes(2, continuous=[1], random_state=0).fit(X).cluster_centers_.tolist()
    [['red', 1.5], ['blue', 8.5]]
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        continuous: ColumnRefs = None,
        gamma: float | None = None,
        init: str | TableLike = "k-modes++",
        n_init: int | str = "auto",
        max_iter: int = 100,
        refine: bool = True,
        feature_weights: FeatureWeights = None,
        categories: Categories = "auto",
        missing_values: MissingValues = None,
        handle_unknown: str = "warn",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.continuous = continuous
        self.gamma = gamma
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.refine = refine
        self.feature_weights = feature_weights
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def gamma_(self) -> float:
        """The cost of a mismatch in a categorical column that the fit used."""
        return self._gamma

    def score(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: Weights = None
    ) -> float:
        """Return minus the mean cost of the rows that have a value; higher is better."""
        rows, weights = self._reader.rows(X, sample_weight)
        return -float(weights @ self._costs(rows).min(axis=0)) / require_answers(weights)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.gamma is not None:
            check_number("gamma", self.gamma)

    def _choose_gamma(self, patterns: Patterns) -> float:
        if self.gamma is not None:
            return float(self.gamma)
        varies = np.fmax.reduce(patterns.numeric) > np.fmin.reduce(patterns.numeric)
        varies &= self._prices(1.0).numeric > 0
        deviations = np.sqrt(patterns.numeric_moments[2][varies])
        return float(deviations.mean() / 2) if varies.any() else 1.0

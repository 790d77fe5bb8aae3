"""K-modes clustering."""

import numpy as np

from .._data.reader import require_answers
from .._types import Categories, ColumnLike, FeatureWeights, MissingValues, Seed, TableLike, Weights
from .clusterer import Clusterer


class KModes(Clusterer):
    """Divide rows of categorical data into clusters of similar rows.

    K-modes is the counterpart of k-means for categories. The centre of a cluster is its *mode*,
    which holds the most common category of each column. The fit minimises the number of cells that
    differ from the mode of their cluster. A missing cell counts as neither a match nor a mismatch.

    Parameters
    ----------
    n_clusters : int, default=8
        The number of clusters.
    init : {"k-modes++", "huang", "cao", "random"} or table, default="k-modes++"
        How to choose the starting modes. "k-modes++" takes rows that lie far apart. "huang" and
        "cao" follow Huang (1998) and Cao, Liang and Bai (2009). "random" starts from a random
        division of the rows. You may also give the modes as a table of shape (n_clusters,
        n_columns). With such a table or with "cao", there is only one start.
    n_init : int or "auto", default="auto"
        The number of starts; "auto" is 10.
    max_iter : int, default=100
        The largest number of iterations for one start.
    refine : bool, default=True
        Whether to try to improve the best start, by moving one mode at a time to a row that is
        badly matched.
    feature_weights : list of float or dict, default=None
        The cost of a mismatch in each column. Give a list in the order of the columns, or a dict
        for some columns, which leaves the others at 1. A weight of 2 is the same as two copies of
        the column, in all costs and in ``maf_``.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in :class:`LatentClassAnalysis`.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_columns)
        The modes in your own labels, largest cluster first.
    labels_ : ndarray of shape (n_rows,)
        The cluster of each training row.
    inertia_ : float
        The number of mismatched cells.
    maf_ : float
        The matches accounted for (MAF), which is the share of the observed cells that match their
        cluster's mode. 1 is a perfect fit.
    sharpness_ : float
        How quickly ``predict_proba`` falls with each further mismatch. It is estimated by maximum
        likelihood.
    categories_ : list of ndarrays
        The categories of each item.
    n_iter_ : int
        The number of iterations that the returned solution took.
    converged_ : bool
        Whether the cost of that solution had stopped falling.

    Examples
    --------
    >>> from sklearn_lca import KModes
    >>> X = [["red", "S"], ["red", "S"], ["red", None], ["blue", "L"], [None, "L"]]
    >>> model = KModes(2, random_state=0).fit(X)
    >>> model.cluster_centers_.tolist(), model.labels_.tolist()
    ([['red', 'S'], ['blue', 'L']], [0, 0, 0, 1, 1])
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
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

    def score(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: Weights = None
    ) -> float:
        """Return the share of observed cells that match their row's mode, from 0 to 1."""
        rows, weights = self._reader.rows(X, sample_weight)
        n_answers = weights @ np.einsum("nj,j->n", rows.codes >= 0, self._prices(1.0).items)
        return float(1 - weights @ self._costs(rows).min(axis=0) / require_answers(n_answers))

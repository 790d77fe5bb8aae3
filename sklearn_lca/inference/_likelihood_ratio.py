"""The bootstrap likelihood-ratio test (McLachlan, 1987)."""

from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._engine.fitting.model import Model
from .._engine.fitting.search import Search
from .._engine.kernels.threads import use_threads
from .._interface import results_for
from .._results.bootstrap import LikelihoodRatio, bootstrap, check_drawable, tail_share
from .._results.weight_warnings import warn_of_weights
from .._types import Seed, TableLike, Weights
from .._validation import MAX_REPLICATES, check_execution, check_integer, draw_seed, make_rng


class LikelihoodRatioTest(NamedTuple):
    statistic: float
    p_value: float
    n_components: int
    replicates: np.ndarray

    def __repr__(self) -> str:
        return (
            f"{self.n_components - 1} against {self.n_components} classes: statistic="
            f"{self.statistic:.2f}, p_value={self.p_value:.3g} ({len(self.replicates)} replicates)"
        )


def bootstrap_lrt(
    estimator: BaseEstimator,
    X: TableLike,
    sample_weight: Weights = None,
    *,
    n_bootstrap: int = 99,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> LikelihoodRatioTest:
    """Test one class fewer against the model's own number.

    Each replicate is drawn from the smaller model, with every row keeping its gaps and its
    covariates, and both models are fitted to it.

    Parameters
    ----------
    estimator : estimator
        A fitted model of at least two classes, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The table that it was fitted to.
    sample_weight : array-like of shape (n_rows,), default=None
        Frequencies, in whole numbers.
    n_bootstrap : int, default=99
        The number of replicates. The p-value is at least ``1 / (n_bootstrap + 1)``.
    n_jobs, random_state, verbose : optional
        As in the estimators.

    Returns
    -------
    namedtuple
        ``statistic``, twice the gain in log-likelihood; ``p_value``, which is small if the smaller
        model is not enough; ``n_components`` of the larger one; and the statistic's ``replicates``.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(3, random_state=0).fit(X)
    >>> inference.bootstrap_lrt(model, X, n_bootstrap=19, random_state=0)
    2 against 3 classes: statistic=108.32, p_value=0.05 (19 replicates)
    """
    check_integer("n_bootstrap", n_bootstrap, maximum=MAX_REPLICATES)
    model, X = results_for(estimator, X)
    model = model.maximum
    patterns = model.read(X, sample_weight)
    n_classes, seed = model.solution.n_classes, draw_seed(random_state)
    if n_classes < 2 or not model.is_fitted:
        raise ValueError(
            "bootstrap_lrt tests K - 1 against K classes, so it needs a model with at least 2 "
            f"that was fitted to X; got {estimator!r}."
        )
    model.require_training(patterns)
    check_drawable(patterns)
    check_execution(n_jobs, verbose)
    warn_of_weights(patterns, "tests")
    with use_threads(n_jobs) as threads:
        engine, rng = Model.of(patterns, model.solution.composition, threads), make_rng(seed)
        starts = engine.random_starts(model.settings.n_starts, n_classes - 1, rng)
        smaller = Search(model.settings, rng).solve(engine, starts)
    statistic = max(2 * (model.solution.log_likelihood - smaller.log_likelihood), 0.0)
    ratio = LikelihoodRatio(smaller, model.settings, n_classes, patterns)
    replicates = bootstrap(ratio, n_bootstrap, seed, n_jobs, verbose)
    p_value = float(tail_share(replicates, statistic))
    return LikelihoodRatioTest(statistic, p_value, n_classes, replicates)

"""The bootstrap likelihood-ratio test (McLachlan, 1987)."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._estimators.fitted import require_training_table, unwrap_fit
from .._estimators.resampling import LikelihoodRatio, bootstrap, check_drawable, tail_share
from .._estimators.weights import warn_of_weights
from .._validation import MAX_REPLICATES, check_integer, draw_seed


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
    estimator: Any,
    X: Any,
    sample_weight: Any = None,
    *,
    n_bootstrap: int = 99,
    n_jobs: int | None = None,
    random_state: Any = None,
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
    model, patterns = unwrap_fit(estimator, X, sample_weight)
    n_classes, seed = len(model.weights_), draw_seed(random_state)
    if n_classes < 2 or not hasattr(model, "log_likelihood_"):
        raise ValueError(
            "bootstrap_lrt tests K - 1 against K classes, so it needs a model with at least 2 "
            f"that was fitted to X; got {model!r}."
        )
    require_training_table(model, patterns)
    check_drawable(patterns)
    warn_of_weights(patterns, "tests")
    smaller = model._lend_table(clone(model), seed)
    smaller.set_params(
        n_components=n_classes - 1, weights_init=None, probabilities_init=None, verbose=0
    )
    smaller._fit_patterns(patterns)
    statistic = max(2 * (model.log_likelihood_ - smaller.log_likelihood_), 0.0)
    ratio = LikelihoodRatio(smaller, n_classes, patterns)
    replicates = bootstrap(ratio, n_bootstrap, seed, n_jobs, verbose)
    p_value = float(tail_share(replicates, statistic))
    return LikelihoodRatioTest(statistic, p_value, n_classes, replicates)

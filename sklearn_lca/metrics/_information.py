"""Information criteria and entropies. Logarithms are natural."""

from typing import Any

import numpy as np

from .._engine import entropy
from .._estimators.fitted import require_categorical, unwrap_mixture


def _statistics(estimator: Any, X: Any, sample_weight: Any) -> dict[str, float]:
    model, X = unwrap_mixture(estimator, X)
    return model._assess(model._patterns(X, sample_weight))[0]


def information_criteria(estimator: Any, X: Any, sample_weight: Any = None) -> dict[str, float]:
    """Return the information criteria of a model on a table; lower is better.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The answers. Rows without any do not count.
    sample_weight : array-like of shape (n_rows,), default=None
        Frequencies.

    Returns
    -------
    dict of str to float
        ``aic``, ``aic3``, ``bic``, ``sabic``, ``caic`` and ``icl``.
    """
    model, X = unwrap_mixture(estimator, X)
    return model._criteria(X, sample_weight)


def classification_entropy(estimator: Any, X: Any, sample_weight: Any = None) -> float:
    """Return the entropy of the posteriors, summed over the rows; 0 is perfect separation.

    The arguments are those of :func:`information_criteria`.
    """
    return _statistics(estimator, X, sample_weight)["classification_entropy"]


def relative_entropy(estimator: Any, X: Any, sample_weight: Any = None) -> float:
    """Return the "entropy" that Mplus prints: 1 is perfect separation; NaN for one class.

    The arguments are those of :func:`information_criteria`.
    """
    return _statistics(estimator, X, sample_weight)["relative_entropy"]


def pattern_entropy(estimator: Any) -> float:
    """Return the entropy of the model's distribution over complete patterns, as poLCA does.

    It is exact for up to 262,144 possible patterns. Past that a small part of it is sampled,
    with fixed random numbers and an error of about 0.002.
    """
    model, _ = unwrap_mixture(estimator)
    require_categorical(model, "Pattern entropy", "relative_entropy or BIC")
    # Commonest category first, so that a sampled value does not depend on the labels.
    tables = [
        table[:, np.argsort(-(model.weights_ @ table).round(6), kind="stable")]
        for table in model.probabilities_
    ]
    theta = np.column_stack([model.weights_, *tables])
    return float(entropy.pattern_entropy(theta[None], model._cells, 8192, [0])[0])


def within_class_entropy(estimator: Any) -> float:
    """Return the entropy of the answers given the class; 0 if the class determines them."""
    model, _ = unwrap_mixture(estimator)
    require_categorical(model, "The entropy within classes", "relative_entropy or BIC")
    return float(entropy.within_class_entropy(model._theta))

"""Information criteria and entropies. Logarithms are natural."""

from sklearn.base import BaseEstimator

from .._interface import results_for, results_of
from .._stats import entropy
from .._types import TableLike, Weights


def _statistics(estimator: BaseEstimator, X: TableLike, sample_weight: Weights) -> dict[str, float]:
    model, X = results_for(estimator, X)
    return model.statistics(model.read(X, sample_weight, takes_dask=True))


def information_criteria(
    estimator: BaseEstimator, X: TableLike, sample_weight: Weights = None
) -> dict[str, float]:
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
        ``aic``, ``aic3``, ``bic``, ``sabic``, ``caic`` and ``icl``. A multilevel model adds
        ``cluster_bic``, whose n is the number of clusters.
    """
    model, X = results_for(estimator, X)
    return model.criteria(X, sample_weight)


def classification_entropy(
    estimator: BaseEstimator, X: TableLike, sample_weight: Weights = None
) -> float:
    """Return the entropy of the posteriors, summed over the rows; 0 is perfect separation.

    The arguments are those of :func:`information_criteria`.
    """
    return _statistics(estimator, X, sample_weight)["classification_entropy"]


def relative_entropy(
    estimator: BaseEstimator, X: TableLike, sample_weight: Weights = None, *, unit: str = "person"
) -> float:
    """Return the "entropy" that Mplus prints: 1 is perfect separation; NaN for one class.

    The arguments are those of :func:`information_criteria`. With ``unit="cluster"`` it is that of
    the cluster classes of a multilevel model.
    """
    prefix = "cluster_" if results_of(estimator).is_of_clusters(unit) else ""
    return _statistics(estimator, X, sample_weight)[f"{prefix}relative_entropy"]


def pattern_entropy(estimator: BaseEstimator) -> float:
    """Return the entropy of the model's distribution over complete patterns, as poLCA does.

    It is exact for up to 262,144 possible patterns. Past that a small part of it is sampled,
    with fixed random numbers and an error of about 0.002.
    """
    model = results_of(estimator)
    model.require_one_population("Pattern entropy")
    return float(entropy.solution_entropy(model.solution).values[0])


def within_class_entropy(estimator: BaseEstimator) -> float:
    """Return the entropy of the answers given the class; 0 if the class determines them."""
    model = results_of(estimator)
    model.require_one_population("The entropy within classes")
    table = model.solution.specification.categorical.table(model.solution.estimates)
    return float(entropy.within_class_entropy(table))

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
    """Return AIC, BIC and related criteria, for comparing models of the same data.

    Each criterion is minus twice the log-likelihood, plus a penalty for each parameter. The model
    with the lower value is better. One value alone says nothing about the fit.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The answers. Rows without any answer are not counted.
    sample_weight : array-like of shape (n_rows,), default=None
        How many people each row stands for.

    Returns
    -------
    dict of str to float
        The criteria under these keys, where n is the sample size:

        - ``aic`` is Akaike's information criterion, with a penalty of 2.
        - ``aic3`` is the same with a penalty of 3.
        - ``bic`` is the Bayesian information criterion, with a penalty of log(n).
        - ``sabic`` is the sample-size adjusted BIC, with a penalty of log((n + 2) / 24).
        - ``caic`` is the consistent AIC, with a penalty of log(n) + 1.
        - ``icl`` is the integrated completed likelihood, which is BIC plus twice the
          :func:`classification_entropy`. It favours well separated classes.
        - ``cluster_bic`` is BIC with the number of clusters as n. Only a multilevel model has it.

    Examples
    --------
    BIC is lower for two classes than for one, so it prefers two.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> X = datasets.load_caries().data
    >>> models = [LatentClassAnalysis(k, random_state=0).fit(X) for k in (1, 2)]
    >>> [round(metrics.information_criteria(model, X)["bic"]) for model in models]
    [17531, 15022]
    """
    model, X = results_for(estimator, X)
    return model.criteria(X, sample_weight)


def classification_entropy(
    estimator: BaseEstimator, X: TableLike, sample_weight: Weights = None
) -> float:
    """Measure how uncertain the classes of the rows are, as a total over all rows.

    This is the entropy of each row's class probabilities, summed over the rows. 0 means that every
    row's class is certain. It grows with the number of rows, so :func:`relative_entropy` is easier
    to read. The arguments are those of :func:`information_criteria`.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> round(metrics.classification_entropy(model, X))
    453
    """
    return _statistics(estimator, X, sample_weight)["classification_entropy"]


def relative_entropy(
    estimator: BaseEstimator, X: TableLike, sample_weight: Weights = None, *, unit: str = "person"
) -> float:
    """Measure how clearly the classes are separated, from 0 (not at all) to 1 (perfectly).

    This is the "entropy" that Mplus prints and that most papers report. It is
    :func:`classification_entropy`, rescaled so that 1 means that every row's class is certain. It
    is NaN for a model with one class. Do not use it to choose the number of classes.

    The arguments are those of :func:`information_criteria`. With ``unit="cluster"``, it describes
    the cluster classes of a multilevel model.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> round(metrics.relative_entropy(model, X), 2)
    0.83
    """
    prefix = "cluster_" if results_of(estimator).is_of_clusters(unit) else ""
    return _statistics(estimator, X, sample_weight)[f"{prefix}relative_entropy"]


def pattern_entropy(estimator: BaseEstimator) -> float:
    """Measure how widely a model spreads its probability over the possible rows of answers.

    A *pattern* is one complete row of answers. The result is the entropy of the model's
    distribution over all patterns, in natural logarithms. It is lower when a few patterns hold most
    of the probability. This is the entropy that poLCA reports. For the "entropy" of Mplus, see
    :func:`relative_entropy`.

    It is exact for up to 262,144 possible patterns. With more, a small part of it is estimated by
    simulation, with a fixed seed and an error of about 0.002.

    Examples
    --------
    Five yes/no items would give log(32) = 3.47 if all patterns were equally likely.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> model = LatentClassAnalysis(2, random_state=0).fit(datasets.load_caries().data)
    >>> round(metrics.pattern_entropy(model), 2)
    1.94
    """
    model = results_of(estimator)
    model.require_one_population("Pattern entropy")
    return float(entropy.solution_entropy(model.solution).values[0])


def within_class_entropy(estimator: BaseEstimator) -> float:
    """Measure how much the answers vary among the members of a class.

    This is the entropy of the answers given the class, summed over the items and averaged over the
    classes by their shares. It is 0 if all members of a class give the same answers.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> model = LatentClassAnalysis(2, random_state=0).fit(datasets.load_caries().data)
    >>> round(metrics.within_class_entropy(model), 2)
    1.55
    """
    model = results_of(estimator)
    model.require_one_population("The entropy within classes")
    table = model.solution.specification.categorical.table(model.solution.estimates)
    return float(entropy.within_class_entropy(table))

"""Combine an analysis of each completed table into one result."""

import numpy as np

from .._data.containers.labelled import line_up, line_up_matrices
from .._impute.rubin import joint_test, rubins_rules
from .._tables.single_results import PooledEstimates
from .._tables.statistical_tests import PooledTest
from .._types import Figures
from .._validation import check_number


def pool(
    estimates: Figures,
    variances: Figures,
    complete_df: Figures | None = None,
    *,
    level: float = 0.95,
) -> PooledEstimates:
    """Combine the estimates from several imputed tables into one, with its standard error.

    After multiple imputation, run any analysis on each completed table and pass the results here.
    They are combined by Rubin's rules. The pooled estimate is their mean. Its variance includes how
    much they differ between the tables.

    Parameters
    ----------
    estimates : array-like of shape (n_imputations, ...)
        The estimate from each completed table: a number, or an array of them. Series, dataframes
        and dicts are matched by their labels, and the result follows the order of the first.
    variances : array-like of the same shape
        Their squared standard errors.
    complete_df : float or array-like, default=None
        The degrees of freedom that the analysis would have without missing values, such as the
        number of rows minus the number of coefficients. If it is given, the small-sample correction
        of Barnard and Rubin is applied.
    level : float, default=0.95
        The confidence level.

    Returns
    -------
    namedtuple
        A result with these fields:

        - ``estimate`` and ``std_error`` are the pooled estimate and its standard error.
        - ``lower`` and ``upper`` are the confidence limits, on ``df`` degrees of freedom.
        - ``fmi`` is the fraction of missing information, which is the share of the variance that is
          due to the missing values. The higher it is, the more imputations you need.
        - ``variance`` is the total variance. It is made from the mean variance in a table,
          ``within_variance``, and the variance of the estimates, ``between_variance``.
        - ``relative_increase`` is the proportion by which the missing values raise the variance.

        Its attribute ``p_value`` tests the estimate against zero. ``labels`` has the names of the
        estimates, and ``table`` holds all of these figures.

    Examples
    --------
    Combine one estimate, and its squared standard error, from each of three tables.

    >>> from sklearn_lca.inference import pool
    >>> result = pool([0.42, 0.47, 0.39], [0.0021, 0.0024, 0.0019])
    >>> print(f"{result.estimate:.3f} ({result.std_error:.3f})")
    0.427 (0.066)
    """
    check_number("level", level, positive=True, below=1)
    estimates, variances, complete_df, axes = line_up(estimates, variances, complete_df)
    if estimates.shape != variances.shape or estimates.ndim == 0 or len(estimates) < 2:
        raise ValueError(
            "estimates and variances must have one shape, with at least 2 imputations on the "
            f"first axis; got {estimates.shape} and {variances.shape}."
        )
    df = np.asarray(np.inf if complete_df is None else complete_df, float)
    for name, values, is_valid, rule in (
        ("estimates", estimates, np.isfinite(estimates), "finite"),
        ("variances", variances, np.isfinite(variances) & (variances >= 0), "finite, not negative"),
        ("complete_df", df, df > 0, "positive"),
    ):
        if not is_valid.all():
            raise ValueError(f"{name} must be {rule}; got {values[~is_valid][0]}.")
    result = PooledEstimates(*rubins_rules(estimates, variances, df, level))
    result.axes, result.level = axes, level
    return result


def pool_test(
    estimates: Figures, covariances: Figures, complete_df: float | None = None
) -> PooledTest:
    """Test whether several coefficients are all zero, from their estimates in imputed tables.

    Use it after multiple imputation, for example to test all dummy variables of a categorical
    predictor together. It is the pooled Wald test known as D1. A small p-value means that at least
    one coefficient differs from zero.

    Parameters
    ----------
    estimates : array-like of shape (n_imputations, n_tested)
        The coefficients from each completed table. Series and dicts are matched by their labels.
    covariances : array-like of shape (n_imputations, n_tested, n_tested)
        Their covariance matrices. Dataframes are matched to the estimates by their labels.
    complete_df : float, default=None
        The degrees of freedom that the analysis would have without missing values. If it is given,
        the small-sample correction of Reiter (2007) is applied.

    Returns
    -------
    namedtuple
        The F ``statistic``, its degrees of freedom ``df1`` and ``df2``, and its ``p_value``.

    Examples
    --------
    >>> from sklearn_lca.inference import pool_test
    >>> estimates = [[0.42, 0.10], [0.47, 0.05], [0.39, 0.16], [0.45, 0.12]]
    >>> test = pool_test(estimates, [[[0.02, 0.005], [0.005, 0.03]]] * 4)
    >>> round(test.statistic, 2), test.df1, round(test.p_value, 3)
    (4.25, 2, 0.016)
    """
    estimates, covariances, labels = line_up_matrices(estimates, covariances)
    shape = estimates.shape
    if len(shape) != 2 or shape[0] < 2 or not shape[1] or covariances.shape != (*shape, shape[1]):
        raise ValueError(
            "estimates must have a vector, and covariances a square matrix of that size, for each "
            f"of at least 2 imputations; got the shapes {shape} and {covariances.shape}."
        )
    if not (np.isfinite(estimates).all() and np.isfinite(covariances).all()):
        raise ValueError(
            "estimates and covariances must be finite. Leave out terms that have none."
        )
    if complete_df is not None and complete_df != np.inf:
        check_number("complete_df", complete_df, positive=True)
    within = covariances.mean(axis=0)
    spreads = np.sqrt(np.abs(within.diagonal())) + 1e-300
    correlations = within / spreads / spreads[:, None]
    if (
        np.abs(correlations - correlations.T).max() > 1e-4
        or np.linalg.eigvalsh(correlations)[0] < 1e-12
    ):
        raise ValueError(
            "The mean of covariances must be symmetric and positive definite. Leave out any "
            "estimate that is fixed, or follows from the others."
        )
    df = np.inf if complete_df is None else complete_df
    test = PooledTest(*joint_test(estimates, covariances, df))
    if labels:
        test.hypothesis = " = ".join([*map(str, labels), "0"])
    return test

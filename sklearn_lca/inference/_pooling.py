"""Combine an analysis of each completed table into one result."""

import numpy as np

from .._data.labelled import line_up
from .._engine.imputation.rubin import Pooled, rubins_rules
from .._types import Figures
from .._validation import check_number


def pool(
    estimates: Figures,
    variances: Figures,
    complete_df: Figures | None = None,
    *,
    level: float = 0.95,
) -> Pooled:
    """Pool estimates by Rubin's rules.

    Parameters
    ----------
    estimates : array-like of shape (n_imputations, ...)
        The estimate from each completed table: a number, or an array of them. Series, dataframes
        and dicts are matched by their labels, and the result follows the order of the first.
    variances : array-like of the same shape
        Their squared standard errors.
    complete_df : float or array-like, default=None
        The degrees of freedom that the analysis would have without gaps, such as rows minus
        coefficients. If given, the Barnard-Rubin correction is applied.
    level : float, default=0.95
        The confidence level.

    Returns
    -------
    namedtuple
        ``estimate``, ``std_error``, ``lower``, ``upper``, ``df`` and ``fmi`` (the fraction of
        missing information); the total ``variance``, ``within_variance``, ``between_variance``
        and ``relative_increase``. ``_asdict()`` turns the result for a vector into a table.

    Examples
    --------
    >>> from sklearn_lca.inference import pool
    >>> result = pool([0.42, 0.47, 0.39], [0.0021, 0.0024, 0.0019])
    >>> print(f"{result.estimate:.3f} ({result.std_error:.3f})")
    0.427 (0.066)
    """
    check_number("level", level, positive=True, below=1)
    estimates, variances, complete_df = line_up(estimates, variances, complete_df)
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
    return rubins_rules(estimates, variances, df, level)

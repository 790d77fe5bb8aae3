"""Rubin's rules (1987), with the small-sample correction of Barnard and Rubin (1999)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._stats.tails import f_tail

_AS_INFINITE = 1e12  # degrees of freedom


class Pooled(NamedTuple):
    """The result of pooling. Each field has the shape of one estimate."""

    estimate: np.ndarray
    std_error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    df: np.ndarray
    fmi: np.ndarray
    variance: np.ndarray
    within_variance: np.ndarray
    between_variance: np.ndarray
    relative_increase: np.ndarray


def rubins_rules(
    estimates: np.ndarray, variances: np.ndarray, complete_df: np.ndarray | float, level: float
) -> Pooled:
    n_imputations = len(estimates)
    estimate, within = estimates.mean(axis=0), variances.mean(axis=0)
    between = (estimates - estimates[0]).var(axis=0, ddof=1)
    added = (1 + 1 / n_imputations) * between
    total = within + added
    with np.errstate(divide="ignore", invalid="ignore"):
        increase = np.where(added > 0, added / within, 0.0)
        missing_share = np.where(added > 0, added / total, 0.0)
        observed_df = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - missing_share)
        observed_df = np.where(np.isinf(complete_df), np.inf, observed_df)
        df = 1 / (missing_share**2 / (n_imputations - 1) + 1 / observed_df)
    fmi = missing_share + (1 - missing_share) * 2 / (df + 3)
    error = np.sqrt(total)
    reach = error * np.where(df > 0, special.stdtrit(df, (1 + level) / 2), np.inf)
    fields = estimate, error, estimate - reach, estimate + reach, df, fmi
    return Pooled(*(np.asarray(f)[()] for f in (*fields, total, within, between, increase)))


class JointTest(NamedTuple):
    statistic: float
    df1: int
    df2: float
    p_value: float


def joint_test(estimates: np.ndarray, covariances: np.ndarray, complete_df: float) -> JointTest:
    """D1 of Li, Raghunathan and Rubin (1991), on the degrees of freedom of Reiter (2007)."""
    (m, k), estimate, within = estimates.shape, estimates.mean(axis=0), covariances.mean(axis=0)
    between = (estimates - estimate).T @ (estimates - estimate) / (m - 1)
    r = max((1 + 1 / m) * np.linalg.solve(within, between).trace() / k, 1e-100)
    statistic, t = estimate @ np.linalg.solve(within, estimate) / (k * (1 + r)), k * (m - 1)
    df = (
        4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2
        if t > 4
        else t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
    )
    if complete_df < np.inf:
        adjusted, a = complete_df * (complete_df + 1) / (complete_df + 3), r * t / max(t - 2, 1)
        c1, c2 = adjusted - 2 * (1 + a), adjusted - 4 * (1 + a)
        if t > 4 and c2 > 0:
            terms = (
                c1 / (1 + a) ** 2 + (8 * c1 / c2 + 4) / (1 + a) + 4 / c1 + 16 * c1 / c2**2 + 8 / c2
            )
            df = 4 + c2 / (1 + a**2 * terms / (t - 4))
        else:  # Reiter's form does not exist, and that of Barnard and Rubin stands in
            df = 1 / (1 / df + (1 + r) / adjusted)
    df = float(df) if df < _AS_INFINITE else np.inf
    return JointTest(float(statistic), k, df, f_tail(statistic, k, df))

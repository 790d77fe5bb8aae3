"""Intervals and tests that follow from estimates and their variances alone."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from .._types import Columns
from . import tails
from .first_step import WithCovariance


class JointEstimates(NamedTuple):
    """Estimates whose covariance is ``slopes @ inner @ slopes.T``, which can be very large."""

    values: np.ndarray
    slopes: np.ndarray | sparse.csr_array
    inner: np.ndarray | None  # None for the identity
    df: np.ndarray | float  # of the design, perhaps for each estimate

    @classmethod
    def of(cls, values: np.ndarray, covariance: np.ndarray, df: float) -> "JointEstimates":
        return cls(values, sparse.csr_array(sparse.identity(len(values))), covariance, df)

    def take(self, rows: np.ndarray) -> "JointEstimates":
        df = np.broadcast_to(self.df, self.values.shape)[rows]
        return self._replace(values=self.values[rows], slopes=self.slopes[rows], df=df)

    def covariance(self) -> np.ndarray:
        return self.slopes @ (self.slopes if self.inner is None else self.slopes @ self.inner).T


def wald_interval(estimates: np.ndarray, reach: np.ndarray, links: np.ndarray) -> np.ndarray:
    """The lower and upper limits, symmetric on each estimate's "logit", "log" or other scale.

    ``reach`` is the standard error times its quantile.
    """
    signed = np.array([-reach, reach])
    with np.errstate(all="ignore"):
        logit = special.expit(special.logit(estimates) + signed / (estimates * (1 - estimates)))
        log = estimates * np.exp(signed / estimates)
    is_link = [(links == name) & (reach > 0) for name in ("logit", "log")]
    return np.select(is_link, [logit, log], estimates + signed)


def wilson_interval(
    shares: np.ndarray, n_effective: np.ndarray, z: np.ndarray, further: np.ndarray | float = 0.0
) -> np.ndarray:
    """The shares that a score test would keep (Wilson, 1927).

    The variance is the binomial one of ``n_effective`` rows, plus any ``further`` variance.
    """
    added = z**2 / n_effective
    reach = np.sqrt(added * (shares * (1 - shares) + added / 4) + (1 + added) * z**2 * further)
    return np.clip((shares + added / 2 + np.array([-reach, reach])) / (1 + added), 0, 1)


def wald_figures(result: WithCovariance, level: float, df: float) -> Columns:
    errors = np.sqrt(np.abs(result.covariance.diagonal())).reshape(result.values.shape)
    reach = tails.reach(level, df) * errors
    values = result.values
    return {
        "estimate": values,
        "std_error": errors,
        "lower": values - reach,
        "upper": values + reach,
    }


def wald_test(result: WithCovariance, contrasts: np.ndarray, df: float) -> dict[str, float]:
    """Test that the contrasts are zero. There is no test if a variance is zero or unknown."""
    contrasts = np.atleast_2d(contrasts)
    used = contrasts.any(axis=0)
    contrasts, values = contrasts[:, used], result.values.ravel()[used]
    covariance = contrasts @ result.covariance[np.ix_(used, used)] @ contrasts.T
    gaps, scale = contrasts @ values, np.sqrt(np.abs(covariance.diagonal()))
    if not len(gaps) or not (scale > 1e-13 * np.abs(contrasts) @ np.abs(values)).all():
        return {"wald": np.nan, "dof": len(gaps), "p_value": np.nan}
    inverse = np.linalg.pinv(covariance / np.outer(scale, scale), 1e-13, hermitian=True)
    statistic = float(gaps / scale @ inverse @ (gaps / scale))
    return {
        "wald": statistic,
        "dof": len(gaps),
        "p_value": tails.wald_tail(statistic, len(gaps), df),
    }

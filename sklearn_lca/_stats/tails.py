"""Tail probabilities and quantiles, where a variance is estimated or a statistic is a mixture."""

import numpy as np
from scipy import optimize, special

_RAY = np.exp(0.4j * np.pi)
_STEP, _REACH = 0.04, 60.0  # in the logarithm of the distance along that


def reach(level: float, df: float | np.ndarray) -> np.ndarray:
    """How many standard errors an interval extends to each side."""
    tail = (1 + level) / 2
    return np.where(np.isinf(df), special.ndtri(tail), special.stdtrit(df, tail))


def two_sided(estimates: np.ndarray, errors: np.ndarray, df: float | np.ndarray) -> np.ndarray:
    """The p-value of each estimate against zero, from Student's t or else the normal."""
    with np.errstate(all="ignore"):
        return 2 * special.stdtr(df, -np.abs(estimates / errors))


def f_tail(ratio: float, df1: float, df2: float) -> float:
    if np.isinf(df2):
        return float(special.chdtrc(df1, ratio * df1))
    return float(special.fdtrc(df1, df2, ratio))


def wald_tail(statistic: float, dof: int, df: float) -> float:
    """Hotelling's, for a covariance on ``df`` degrees of freedom (Korn and Graubard, 1990)."""
    if dof > df:
        return np.nan
    return f_tail(statistic / dof * (1 - (dof - 1) / df), dof, df - dof + 1)


def rao_scott_tail(ratio: float, covariance: np.ndarray, dof: float, df: float) -> float:
    """For a sum of squares over its mean, given the estimated covariance of what is squared.

    At most ``dof`` of its directions vary. This is the second-order correction of Rao and Scott
    (1984), referred to F as by Thomas and Rao (1987).
    """
    n_directions = np.clip(covariance.trace() ** 2 / (covariance**2).sum(), 1, dof)
    return f_tail(ratio, n_directions, n_directions * df)


def mixture_tail(value: float, weights: np.ndarray) -> float:
    """That a weighted sum of independent chi-squares on one degree of freedom exceeds a value ≥ 0.

    This inverts the characteristic function, as Imhof (1961) does. But the path leaves from the
    saddle point and leans to the right, so nothing oscillates and far tails keep their digits.
    """
    if not (weights > 0).any():
        return 0.0
    value, weights = value / np.abs(weights).max(), weights / np.abs(weights).max()
    if value < 1e-12 and weights.min() >= 0:
        return 1.0
    # The smaller tail is the one that is integrated.
    side = 1 if value >= weights.sum() else -1
    facing = (side * weights).max()
    end = 0.5 / facing * (1 - 1e-14) if facing > 1e-15 else 1e15

    def slope(log_distance: float) -> float:
        s = side * np.exp(log_distance)
        return side * ((weights / (1 - 2 * s * weights)).sum() - value - 1 / s)

    if slope(np.log(end)) <= 0:
        return float(side < 0)
    saddle = side * np.exp(optimize.brentq(slope, -50, np.log(end)))
    moves = _RAY * abs(saddle) * np.exp(np.arange(-_REACH, _REACH, _STEP))
    exponents = -(saddle + moves) * value
    for some in np.array_split(weights, 1 + len(weights) // 256):
        exponents -= np.log(1 - 2 * np.outer(saddle + moves, some)).sum(axis=1) / 2
    integral = _STEP / np.pi * (np.exp(exponents) * moves / (saddle + moves)).imag.sum()
    return float(np.clip((side < 0) + integral, 0, 1))

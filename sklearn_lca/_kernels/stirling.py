"""Parts of the log-gamma and digamma functions, whose differences stay exact for large values."""

import numpy as np
from scipy import special

_LARGE = 20.0  # from which Stirling's series is exact to rounding


def log_gamma_remainder(x: np.ndarray) -> np.ndarray:
    """What Stirling's formula leaves of the log-gamma function."""
    square = 1 / x**2
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x
    small = x[is_small := x < _LARGE]
    series[is_small] = (
        special.gammaln(small) - (small - 0.5) * np.log(small) + small - np.log(2 * np.pi) / 2
    )
    return series


def digamma_remainder(x: np.ndarray) -> np.ndarray:
    """The digamma function less the logarithm."""
    square = 1 / x**2
    series = -0.5 / x - square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
    small = x[is_small := x < _LARGE]
    series[is_small] = special.digamma(small) - np.log(small)
    return series

"""Counts that vary more than Poisson counts do."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._model.emissions.family import EVENTS, Family, Params, are_events
from .._model.parameters import RATE, Parameter
from .._types import ColumnName

DISPERSION = Parameter("dispersion", "positive", "Dispersions")
_LARGE_SIZE = 20.0  # from which Stirling's series is exact to rounding


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Overdispersed counts, with a ``rate`` and a ``dispersion`` in each class.

    The mean is ``rate * exposure``, and the variance ``mean + dispersion * mean**2``. A dispersion
    of zero gives a Poisson count. R calls its reciprocal the size, or theta.

    Parameters
    ----------
    exposure : column, default=None
        The time or size over which each row's events were counted.
    """

    exposure: ColumnName | None = None

    parameters: ClassVar[tuple[Parameter, ...]] = RATE, DISPERSION
    column_field = "exposure"

    @property
    def support(self) -> str:
        return EVENTS

    def is_valid(self, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        return are_events(y, given)

    def initialize(self, y: np.ndarray, given: np.ndarray, n_categories: int) -> dict[str, Any]:
        rate = y.sum() / given.sum()
        mean = rate * given
        excess = ((y - mean) ** 2 - mean).sum() / (mean**2).sum()
        return {"rate": rate, "dispersion": max(excess, 0.1 / (1 + mean.mean()))}

    def log_prob(self, params: Params, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        # Differences of log-gamma functions would lose all precision near the Poisson limit.
        mean, size = self.mean(params, given), 1 / params["dispersion"]
        of_size = (
            (y + size - 0.5) * np.log1p(y / size) - y + _remainder(y + size) - _remainder(size)
        )
        of_mean = special.xlogy(y, mean) - (y + size) * np.log1p(mean / size)
        return of_size + of_mean - special.gammaln(y + 1)

    def gradient(self, params: Params, y: np.ndarray, given: np.ndarray) -> Params:
        mean, size = self.mean(params, given), 1 / params["dispersion"]
        residual = (y - mean) / (size + mean)
        in_size = (
            np.log1p(residual) - residual + _digamma_remainder(y + size) - _digamma_remainder(size)
        )
        return {"rate": residual * size / params["rate"], "dispersion": -in_size * size**2}

    def sample(self, params: Params, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        dispersion = params["dispersion"]
        return rng.poisson(self.mean(params, given) * rng.gamma(1 / dispersion, dispersion))

    def mean(self, params: Params, given: np.ndarray) -> np.ndarray:
        return params["rate"] * given


def _remainder(x: np.ndarray) -> np.ndarray:
    """What Stirling's formula leaves of the log-gamma function."""
    square = 1 / x**2
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x
    small = x[is_small := x < _LARGE_SIZE]
    series[is_small] = (
        special.gammaln(small) - (small - 0.5) * np.log(small) + small - np.log(2 * np.pi) / 2
    )
    return series


def _digamma_remainder(x: np.ndarray) -> np.ndarray:
    """The digamma function less the logarithm."""
    square = 1 / x**2
    series = -0.5 / x - square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
    small = x[is_small := x < _LARGE_SIZE]
    series[is_small] = special.digamma(small) - np.log(small)
    return series

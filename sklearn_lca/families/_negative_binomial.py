"""Counts that vary more than Poisson counts do."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._kernels.stirling import digamma_remainder, log_gamma_remainder
from .._model.emissions.family import EVENTS, Family, Params, are_events
from .._model.parameters import RATE, Parameter
from .._types import ColumnName

DISPERSION = Parameter("dispersion", "positive", "Dispersions")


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
            (y + size - 0.5) * np.log1p(y / size)
            - y
            + log_gamma_remainder(y + size)
            - log_gamma_remainder(size)
        )
        of_mean = special.xlogy(y, mean) - (y + size) * np.log1p(mean / size)
        return of_size + of_mean - special.gammaln(y + 1)

    def gradient(self, params: Params, y: np.ndarray, given: np.ndarray) -> Params:
        mean, size = self.mean(params, given), 1 / params["dispersion"]
        residual = (y - mean) / (size + mean)
        in_size = (
            np.log1p(residual) - residual + digamma_remainder(y + size) - digamma_remainder(size)
        )
        return {"rate": residual * size / params["rate"], "dispersion": -in_size * size**2}

    def sample(self, params: Params, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        dispersion = params["dispersion"]
        return rng.poisson(self.mean(params, given) * rng.gamma(1 / dispersion, dispersion))

    def mean(self, params: Params, given: np.ndarray) -> np.ndarray:
        return params["rate"] * given

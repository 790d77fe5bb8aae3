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
    """For counts that vary more within a class than Poisson counts would (overdispersion).

    Each class has a ``rate`` and a ``dispersion``. The mean is ``rate * exposure``, and the
    variance is ``mean + dispersion * mean**2``. A dispersion of zero gives a Poisson count. R calls
    ``1 / dispersion`` the size, or theta.

    Parameters
    ----------
    exposure : column, default=None
        The column that holds the time or size over which each row's events were counted. By default
        it is 1 for all rows.

    Examples
    --------
    The true rates are 2 and 20, and the true dispersion is 0.5.

    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis
    >>> from sklearn_lca.families import NegativeBinomial
    >>> rates = np.repeat([2, 20], [300, 200])[:, None]
    >>> X = np.random.default_rng(0).negative_binomial(2, 2 / (2 + rates), size=(500, 2))
    >>> model = LatentClassAnalysis(2, families=NegativeBinomial(), n_init=5, random_state=0).fit(X)
    >>> model.family_parameters_["x0"]["rate"].round()
    array([ 2., 20.])
    >>> model.family_parameters_["x0"]["dispersion"].round(1)
    array([0.6, 0.5])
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

"""Counts whose variance equals their mean."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._model.emissions.family import EVENTS, Family, Params, are_events
from .._model.emissions.poisson import USE_NEGATIVE_BINOMIAL
from .._model.parameters import RATE, Parameter
from .._types import ColumnName


@dataclass(frozen=True)
class Poisson(Family):
    """Counts with a ``rate`` in each class.

    The mean and the variance are ``rate * exposure``. Without an exposure, it is the same as naming
    a column in ``counts``.

    Parameters
    ----------
    exposure : column, default=None
        The time or size over which each row's events were counted.
    """

    exposure: ColumnName | None = None

    parameters: ClassVar[tuple[Parameter, ...]] = (RATE,)
    column_field = "exposure"
    overdispersion_remedy = USE_NEGATIVE_BINOMIAL

    @property
    def title(self) -> str:
        return "Poisson"

    @property
    def role(self) -> str:
        return "counts" if self.exposure is None else "families"

    @property
    def support(self) -> str:
        return EVENTS

    def is_valid(self, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        return are_events(y, given)

    def initialize(self, y: np.ndarray, given: np.ndarray, n_categories: int) -> dict[str, Any]:
        return {"rate": y.sum() / given.sum()}

    def log_prob(self, params: Params, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        mean = self.mean(params, given)
        return special.xlogy(y, mean) - mean - special.gammaln(y + 1)

    def gradient(self, params: Params, y: np.ndarray, given: np.ndarray) -> Params:
        return {"rate": y / params["rate"] - given}

    def sample(self, params: Params, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(self.mean(params, given))

    def mean(self, params: Params, given: np.ndarray) -> np.ndarray:
        return params["rate"] * given

    def variance(self, params: Params, given: np.ndarray) -> np.ndarray:
        return self.mean(params, given)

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
    """For counts of events, such as visits to a doctor.

    Each class has its own ``rate``. Within a class, the mean and the variance are both
    ``rate * exposure``. Without an exposure, it is the same as naming a column in ``counts``.

    Parameters
    ----------
    exposure : column, default=None
        The column that holds the time or size over which each row's events were counted. By default
        it is 1 for all rows.

    Examples
    --------
    Column 0 counts visits over the years in column 1. The true rates are 1 and 6 a year.

    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis
    >>> from sklearn_lca.families import Poisson
    >>> rng = np.random.default_rng(0)
    >>> years = rng.integers(2, 6, size=500)
    >>> X = np.column_stack([rng.poisson(years * np.repeat([1, 6], [300, 200])), years])
    >>> model = LatentClassAnalysis(2, families={0: Poisson(exposure=1)}, random_state=0).fit(X)
    >>> model.family_parameters_["x0"]["rate"].round()
    array([1., 6.])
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

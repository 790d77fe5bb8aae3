"""Counts with more zeros than Poisson counts have."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._model.emissions.family import EVENTS, Family, Params, are_events
from .._model.emissions.poisson import USE_NEGATIVE_BINOMIAL
from .._model.parameters import RATE, Parameter
from .._types import ColumnName
from .._validation import check_integer

ZERO_PROBABILITY = Parameter(
    "zero_probability", "share", "Probabilities of an extra zero", is_profile=True
)


@dataclass(frozen=True)
class ZeroInflatedPoisson(Family):
    """For counts that are zero more often than Poisson counts would be.

    With the probability ``zero_probability``, the count is an extra zero. Otherwise it is a Poisson
    count with a ``rate``. Each class has both parameters. The mean is
    ``(1 - zero_probability) * rate * exposure`` (Lambert, 1992).

    Parameters
    ----------
    exposure : column, default=None
        The column that holds the time or size over which each row's events were counted. By default
        it is 1 for all rows.
    degree : int, default=0
        In a trajectory model, the degree of the polynomial in time for the log-odds of an extra
        zero. In other models it must be 0.

    Examples
    --------
    The true rates are 3 and 12, and 30% of the counts are extra zeros.

    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis
    >>> from sklearn_lca.families import ZeroInflatedPoisson
    >>> rng = np.random.default_rng(0)
    >>> X = rng.poisson(np.repeat([3, 12], [300, 200])[:, None], size=(500, 2))
    >>> X[rng.random(X.shape) < 0.3] = 0
    >>> model = LatentClassAnalysis(2, families=ZeroInflatedPoisson(), n_init=5, random_state=0)
    >>> found = model.fit(X).family_parameters_["x0"]
    >>> found["rate"].round(), found["zero_probability"].round(1)
    (array([ 3., 11.]), array([0.3, 0.3]))
    """

    exposure: ColumnName | None = None
    degree: int = 0

    parameters: ClassVar[tuple[Parameter, ...]] = RATE, ZERO_PROBABILITY
    column_field = "exposure"
    overdispersion_remedy = USE_NEGATIVE_BINOMIAL

    def __post_init__(self) -> None:
        check_integer("degree", self.degree, 0)

    @property
    def title(self) -> str:
        return "zero-inflated Poisson"

    @property
    def support(self) -> str:
        return EVENTS

    @property
    def second_degree(self) -> int:
        return self.degree

    def is_valid(self, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        return are_events(y, given)

    def initialize(self, y: np.ndarray, given: np.ndarray, n_categories: int) -> dict[str, Any]:
        rate = y.sum() / given.sum()
        for _ in range(10):  # EM, in which each zero is partly an extra one
            at_risk = min((y > 0).sum() / -np.expm1(-rate * given).sum(), 0.99)
            rate = y.sum() / (at_risk * given.sum())
        return {"rate": np.nan_to_num(rate), "zero_probability": 1 - at_risk}

    def log_prob(self, params: Params, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        mean, extra = params["rate"] * given, params["zero_probability"]
        counted = np.log1p(-extra) + special.xlogy(y, mean) - mean - special.gammaln(y + 1)
        counted[..., y == 0] = np.logaddexp(counted[..., y == 0], np.log(extra[..., y == 0]))
        return counted

    def gradient(self, params: Params, y: np.ndarray, given: np.ndarray) -> Params:
        rate, extra = params["rate"], params["zero_probability"]
        # The odds that a zero came from the Poisson part decide how it is shared out.
        counted, inflated = (1 - extra) * np.exp(-rate * given * (y == 0)), extra * (y == 0)
        total = counted + inflated
        return {
            "rate": counted / total * (y / rate - given),
            "zero_probability": (inflated / extra - counted / (1 - extra)) / total,
        }

    def sample(self, params: Params, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        is_extra = rng.random(len(given)) < params["zero_probability"]
        return np.where(is_extra, 0, rng.poisson(params["rate"] * given))

    def mean(self, params: Params, given: np.ndarray) -> np.ndarray:
        return (1 - params["zero_probability"]) * params["rate"] * given

    def variance(self, params: Params, given: np.ndarray) -> np.ndarray:
        return self.mean(params, given) * (1 + params["zero_probability"] * params["rate"] * given)

"""Numbers of successes in known numbers of trials."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._model.emissions.family import Family, Params, are_counts
from .._model.parameters import Parameter
from .._types import ColumnName

SUCCESS_PROBABILITY = Parameter(
    "success_probability",
    "share",
    "Probabilities of success",
    is_profile=True,
    number_format="measure",
)


@dataclass(frozen=True)
class Binomial(Family):
    """For items that count successes in a known number of trials, such as correct answers.

    Each class has its own ``success_probability``. The trials are independent within a class.

    Parameters
    ----------
    trials : column
        The column that holds each row's number of trials. If all rows have ten, add a column of
        tens and name that.

    Examples
    --------
    Column 0 counts the successes in the 20 trials of column 1.

    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis
    >>> from sklearn_lca.families import Binomial
    >>> successes = np.random.default_rng(0).binomial(20, np.repeat([0.2, 0.8], [300, 200]))
    >>> X = np.column_stack([successes, np.full(500, 20)])
    >>> model = LatentClassAnalysis(2, families={0: Binomial(trials=1)}, random_state=0).fit(X)
    >>> model.family_parameters_["x0"]["success_probability"].round(1)
    array([0.2, 0.8])
    """

    trials: ColumnName

    parameters: ClassVar[tuple[Parameter, ...]] = (SUCCESS_PROBABILITY,)
    column_field = "trials"
    overdispersion_remedy = (
        "If the trials are few and the same in all rows, use the family 'ordinal'"
    )

    def __post_init__(self) -> None:
        if self.trials is None:
            raise ValueError("trials must name the column that holds the numbers of trials.")

    @property
    def support(self) -> str:
        return "whole numbers from 0 to a whole number of trials"

    def is_valid(self, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        return are_counts(y) & are_counts(given) & (y <= given)

    def initialize(self, y: np.ndarray, given: np.ndarray, n_categories: int) -> dict[str, Any]:
        return {"success_probability": y.sum() / given.sum()}

    def log_prob(self, params: Params, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        chance = params["success_probability"]
        ways = -np.log1p(given) - special.betaln(given - y + 1, y + 1)
        return ways + y * np.log(chance) + (given - y) * np.log1p(-chance)

    def gradient(self, params: Params, y: np.ndarray, given: np.ndarray) -> Params:
        chance = params["success_probability"]
        return {"success_probability": y / chance - (given - y) / (1 - chance)}

    def sample(self, params: Params, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(given.astype(np.int64), params["success_probability"])

    def mean(self, params: Params, given: np.ndarray) -> np.ndarray:
        return params["success_probability"] * given

    def variance(self, params: Params, given: np.ndarray) -> np.ndarray:
        return self.mean(params, given) * (1 - params["success_probability"])

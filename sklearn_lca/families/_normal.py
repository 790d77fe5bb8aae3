"""Measurements."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._model.emissions.family import Family, Params
from .._model.parameters import MEAN, VARIANCE, Parameter


@dataclass(frozen=True)
class Normal(Family):
    """For measurements, such as height, that have a normal distribution within each class.

    Each class has a mean and a variance. It is the same as naming a column in ``continuous``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis
    >>> from sklearn_lca.families import Normal
    >>> X = np.random.default_rng(0).normal(np.repeat([10, 16], [300, 200])).reshape(-1, 1)
    >>> model = LatentClassAnalysis(2, families=Normal(), random_state=0).fit(X)
    >>> model.means_[:, 0].round()
    array([10., 16.])
    """

    parameters: ClassVar[tuple[Parameter, ...]] = MEAN, VARIANCE

    @property
    def role(self) -> str:
        return "continuous"

    def initialize(self, y: np.ndarray, given: np.ndarray, n_categories: int) -> dict[str, Any]:
        return {"mean": y.mean(), "variance": y.var()}

    def log_prob(self, params: Params, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        variance = params["variance"]
        return -((y - params["mean"]) ** 2 / variance + np.log(2 * np.pi * variance)) / 2

    def gradient(self, params: Params, y: np.ndarray, given: np.ndarray) -> Params:
        in_mean = (y - params["mean"]) / params["variance"]
        return {"mean": in_mean, "variance": (in_mean**2 - 1 / params["variance"]) / 2}

    def sample(self, params: Params, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(params["mean"], np.sqrt(params["variance"]))

    def mean(self, params: Params, given: np.ndarray) -> np.ndarray:
        return params["mean"]

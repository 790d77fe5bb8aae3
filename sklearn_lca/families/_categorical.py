"""Categories without an order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._model.emissions.family import Family, Params
from .._model.parameters import PROBABILITY, Parameter
from .._rows.draws import invert_cdf

LOG_ODDS = Parameter(
    "log_odds", "real", "Log-odds against the first category", category_header="category"
)
_UNSEEN = 0.1  # values, for a category that the values for a start lack


@dataclass(frozen=True)
class Categorical(Family):
    """For items whose answers are categories without an order. This is the default family.

    Each category has its own probability in each class. A direct effect changes the ``log_odds`` of
    each category against the first.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets
    >>> from sklearn_lca.families import Categorical
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(2, families=Categorical(), random_state=0).fit(X)
    >>> model.probabilities_[0].round(2)  # the first item, with a row for each class
    array([[0.99, 0.01],
           [0.6 , 0.4 ]])
    """

    parameters: ClassVar[tuple[Parameter, ...]] = PROBABILITY._replace(is_derived=True), LOG_ODDS
    takes_categories = True

    @property
    def role(self) -> str:
        return "items"

    def labels(self, categories: Sequence[str]) -> dict[str, list[str]]:
        return {"probability": [*categories], "log_odds": [*categories[1:]]}

    def initialize(self, y: np.ndarray, given: np.ndarray, n_categories: int) -> dict[str, Any]:
        logs = np.log(np.bincount(y.astype(np.intp), minlength=n_categories) + _UNSEEN)
        return {"log_odds": logs[1:] - logs[0]}

    def _normaliser(self, params: Params) -> np.ndarray:
        return np.logaddexp.reduce(params["log_odds"], axis=-1, keepdims=True, initial=0)

    def _is_answer(self, params: Params, y: np.ndarray) -> np.ndarray:
        return y[:, None] == 1 + np.arange(params["log_odds"].shape[-1])

    def log_prob(self, params: Params, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        chosen = (params["log_odds"] * self._is_answer(params, y)).sum(axis=-1)
        return chosen - self._normaliser(params)[..., 0]

    def gradient(self, params: Params, y: np.ndarray, given: np.ndarray) -> Params:
        expected = np.exp(params["log_odds"] - self._normaliser(params))
        return {"log_odds": self._is_answer(params, y) - expected}

    def derive(self, params: Params) -> Params:
        logits = np.insert(params["log_odds"], 0, 0, axis=-1)
        return {"probability": np.exp(logits - self._normaliser(params))}

    def sample(self, params: Params, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return invert_cdf(self.derive(params)["probability"], rng.random(len(given)))

    def mean(self, params: Params, given: np.ndarray) -> np.ndarray:
        probabilities = self.derive(params)["probability"]
        return probabilities @ np.arange(probabilities.shape[-1])

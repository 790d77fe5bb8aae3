"""Ordered categories, on which the classes differ only in how high they tend to answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._model.emissions.family import Family, Params
from .._model.parameters import PROBABILITY, Parameter
from .._rows.draws import invert_cdf
from .._validation import check_option

SHIFT = Parameter("shift", "real", "Shifts along the scale")
THRESHOLD = Parameter(
    "threshold",
    "real",
    "Thresholds after the first, which is zero",
    category_header="between",
    is_shared=True,
)
_UNSEEN = 0.1  # values, for a category that the values for a start lack


@dataclass(frozen=True)
class Ordinal(Family):
    """For ordered categories, such as a rating from "never" to "always".

    The classes differ only in how high they tend to answer. All classes share one ``threshold``
    between each pair of neighbouring categories, and the first threshold is zero. Each class has a
    ``shift``, and a class with a higher shift answers higher. The ``probability`` of each category
    follows from those.

    This needs fewer parameters than an unordered item. With L categories and K classes, it has L +
    K - 2 in place of K (L - 1).

    Parameters
    ----------
    link : {"cumulative", "adjacent"}, default="cumulative"
        The meaning of ``threshold[c] - shift``. With "cumulative", it is the log-odds of an answer
        in category c or below (McCullagh, 1980). With "adjacent", it is the log-odds of category c
        against the next one (Goodman, 1979).

    Examples
    --------
    Three items are rated from 0 to 3. Class 0 tends to answer low, and class 1 high.

    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis
    >>> from sklearn_lca.families import Ordinal
    >>> level = np.repeat([0, 4], [300, 200])[:, None]
    >>> X = np.digitize(np.random.default_rng(0).logistic(level, size=(500, 3)), [0, 2, 4])
    >>> model = LatentClassAnalysis(2, families=Ordinal(), n_init=5, random_state=0).fit(X)
    >>> model.probabilities_[0].round(1)
    array([[0.5, 0.4, 0.1, 0. ],
           [0. , 0.1, 0.3, 0.5]])
    """

    link: str = "cumulative"

    parameters: ClassVar[tuple[Parameter, ...]] = (
        PROBABILITY._replace(is_derived=True),
        SHIFT,
        THRESHOLD,
    )
    takes_categories = True

    def __post_init__(self) -> None:
        check_option("link", self.link, ("cumulative", "adjacent"))

    @property
    def title(self) -> str:
        return f"ordinal with {self.link} logits"

    def labels(self, categories: Sequence[str]) -> dict[str, list[str]]:
        between = [f"{low} | {high}" for low, high in pairwise(categories)]
        return {"probability": [*categories], "threshold": between[1:]}

    def is_increasing(self, parameter: Parameter) -> bool:
        return parameter == THRESHOLD and self.link == "cumulative"

    def doubt(self, values: np.ndarray, shares: np.ndarray) -> str:
        if not values[0]:
            return ""
        return (
            "nobody gave its lowest category. Its shifts and thresholds are measured from that "
            "one, so only its probabilities can be read. Leave it out of categories."
        )

    def initialize(self, y: np.ndarray, given: np.ndarray, n_categories: int) -> dict[str, Any]:
        counts = np.bincount(y.astype(np.intp), minlength=max(n_categories, 2)) + _UNSEEN
        logits = -np.diff(np.log(counts))
        if self.link == "cumulative":
            logits = special.logit(counts.cumsum()[:-1] / counts.sum())
        return {"shift": -logits[0], "threshold": logits[1:] - logits[0]}

    def _logits(self, params: Params) -> np.ndarray:
        """One between each two neighbouring categories, on the last axis."""
        shift = params["shift"][..., None]
        return np.concatenate([-shift, params["threshold"] - shift], axis=-1)

    def _log_probabilities(self, params: Params) -> np.ndarray:
        """Of all categories, on the last axis."""
        logits = self._logits(params)
        terms = np.zeros((*logits.shape[:-1], logits.shape[-1] + 1))
        if self.link == "adjacent":
            terms[..., 1:] = -logits.cumsum(axis=-1)
            return special.log_softmax(terms, axis=-1)
        # A difference of two logistic functions, as a product that keeps its precision.
        below = special.log_expit(logits)
        terms[..., :-1] += below
        terms[..., 1:] += below - logits
        terms[..., 1:-1] += np.log(-np.expm1(-_bounded(np.diff(params["threshold"], prepend=0))))
        return terms

    def log_prob(self, params: Params, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        if self.link == "adjacent":
            return self._log_probabilities(params)[..., np.arange(len(y)), y.astype(np.intp)]
        (lower, upper), shift = _thresholds_about(params, y), params["shift"]
        ends = special.log_expit(upper - shift) + special.log_expit(shift - lower)
        return ends + np.log(-np.expm1(-_bounded(upper - lower)))

    def gradient(self, params: Params, y: np.ndarray, given: np.ndarray) -> Params:
        if self.link == "adjacent":
            weights = np.exp(self._log_probabilities(params))
            is_above = np.arange(weights.shape[-1] - 1) >= y[:, None]
            steps: np.ndarray = is_above - weights.cumsum(axis=-1)[..., :-1]
            return {"shift": -steps.sum(axis=-1), "threshold": steps[..., 1:]}
        (lower, upper), shift = _thresholds_about(params, y), params["shift"]
        below, above = special.expit(lower - shift), special.expit(shift - upper)
        # A category between two thresholds also gains as those move apart.
        widening = 1 / np.expm1(_bounded(upper - lower))
        slopes = np.zeros((*shift.shape, params["threshold"].shape[-1] + 3))
        rows, places = np.arange(len(y)), y.astype(np.intp)
        slopes[..., rows, places] = -below - widening
        slopes[..., rows, places + 1] = above + widening
        return {"shift": below - above, "threshold": slopes[..., 2:-1]}

    def derive(self, params: Params) -> Params:
        return {"probability": np.exp(self._log_probabilities(params))}

    def sample(self, params: Params, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return invert_cdf(self.derive(params)["probability"], rng.random(len(given)))

    def mean(self, params: Params, given: np.ndarray) -> np.ndarray:
        probabilities = self.derive(params)["probability"]
        return probabilities @ np.arange(probabilities.shape[-1])


def _bounded(gaps: np.ndarray) -> np.ndarray:
    """Gaps between thresholds, kept where their exponentials and logarithms are finite."""
    return np.clip(gaps, 1e-15, 500)


def _thresholds_about(params: Params, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those below and above each answer. The first is zero, and the outer ones are infinite."""
    free, rows, places = params["threshold"], np.arange(len(y)), y.astype(np.intp)
    edges = np.empty((*free.shape[:-1], free.shape[-1] + 3))
    edges[..., 0], edges[..., 1], edges[..., 2:-1], edges[..., -1] = -np.inf, 0, free, np.inf
    return edges[..., rows, places], edges[..., rows, places + 1]

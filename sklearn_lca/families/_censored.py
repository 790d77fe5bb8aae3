"""Normal values that pile up at the floor or the ceiling of their scale."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy import special

from .._model.emissions.family import Family, Params
from .._model.parameters import MEAN, VARIANCE, Parameter

_HALF_ROOT_PI = np.sqrt(np.pi) / 2
_LEAST_HEAP = 0.05  # the share of rows at an extreme value from which it looks like a limit


@dataclass(frozen=True)
class Censored(Family):
    """For measurements that pile up at the lowest or highest value of their scale.

    An example is a laboratory value with a detection limit. The true value is normal within a
    class, but it is recorded as the limit whenever it lies beyond it (Tobin, 1958). Each class has
    the ``mean`` and the ``variance`` of the true value, so a mean can lie outside the limits. With
    a tied ``covariance_type``, the classes share the variance.

    Parameters
    ----------
    lower, upper : float, default=None
        The lowest and the highest value of the scale. A value at a limit means "this or beyond".
        None means that there is no such limit.

    Examples
    --------
    Values below 0 are recorded as 0. The model still recovers the true means of 0 and 6.

    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis
    >>> from sklearn_lca.families import Censored
    >>> true = np.random.default_rng(0).normal(np.repeat([0, 6], [300, 200]))
    >>> X = np.maximum(true, 0).reshape(-1, 1)
    >>> model = LatentClassAnalysis(2, families=Censored(lower=0), random_state=0).fit(X)
    >>> [round(mean) for mean in model.family_parameters_["x0"]["mean"]]
    [0, 6]
    """

    lower: float | None = None
    upper: float | None = None

    parameters: ClassVar[tuple[Parameter, ...]] = MEAN, VARIANCE

    def __post_init__(self) -> None:
        are_numbers = all(own is None or isinstance(own, Real) for own in (self.lower, self.upper))
        if not are_numbers or not self._limits[0] < self._limits[1]:
            raise ValueError(
                f"lower and upper must be numbers or None, with lower below upper; got {self!r}."
            )

    @property
    def _limits(self) -> tuple[float, float]:
        lower = -np.inf if self.lower is None else self.lower
        return lower, np.inf if self.upper is None else self.upper

    @property
    def title(self) -> str:
        limits = " and ".join(f"{own:g}" for own in self._limits if np.isfinite(own))
        return f"normal and censored at {limits}" if limits else "normal"

    @property
    def support(self) -> str:
        return "numbers from {:.15g} to {:.15g}".format(*self._limits)

    def is_valid(self, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        return ((y >= self._limits[0]) & (y <= self._limits[1])) | self._are_limits(y).any(axis=0)

    def _are_limits(self, y: np.ndarray) -> np.ndarray:
        """For each limit, which values equal it. A column of float32 has rounded it."""
        with np.errstate(over="ignore"):
            return np.array([(y == own) | (y == float(np.float32(own))) for own in self._limits])

    def doubt(self, values: np.ndarray, shares: np.ndarray) -> str:
        is_heap = shares[[0, -1]] > np.maximum(_LEAST_HEAP, 2 * shares[[1, -2]])
        for end, field, has_heap in zip((0, -1), ("lower", "upper"), is_heap, strict=True):
            if has_heap and not self._sides(values)[end]:
                return (
                    f"{shares[end]:.0%} of its values are {values[end]:.15g}, and none lies "
                    "beyond that. Those were not taken as censored. If they are, set "
                    f"{field}={values[end]:.15g}."
                )
        return ""

    def initialize(self, y: np.ndarray, given: np.ndarray, n_categories: int) -> dict[str, Any]:
        return {"mean": y.mean(), "variance": y.var()}

    def _sides(self, y: np.ndarray) -> np.ndarray:
        """It is 1 at the lower limit, -1 at the upper, and 0 between them."""
        at_lower, at_upper = self._are_limits(y)
        return 1.0 * at_lower - at_upper

    def log_prob(self, params: Params, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        variance, sides = params["variance"], self._sides(y)
        z, tails = (y - params["mean"]) / np.sqrt(variance), np.flatnonzero(sides)
        terms = -(z * z + np.log(2 * np.pi * variance)) / 2
        terms[..., tails] = special.log_ndtr(z[..., tails] * sides[tails])
        return terms

    def gradient(self, params: Params, y: np.ndarray, given: np.ndarray) -> Params:
        variance, sides = params["variance"], self._sides(y)
        deviation, tails = y - params["mean"], np.flatnonzero(sides)
        in_mean = deviation / variance
        # In a tail it follows from the inverse Mills ratio.
        scale = -sides[tails] / np.sqrt(2 * variance[..., tails])
        in_mean[..., tails] = scale / special.erfcx(scale * deviation[..., tails]) / _HALF_ROOT_PI
        return {"mean": in_mean, "variance": (in_mean * deviation - (sides == 0)) / (2 * variance)}

    def sample(self, params: Params, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.clip(rng.normal(params["mean"], np.sqrt(params["variance"])), *self._limits)

    def mean(self, params: Params, given: np.ndarray) -> np.ndarray:
        mean, spread = params["mean"], np.sqrt(params["variance"])
        for side, limit in zip((1, -1), self._limits, strict=True):
            if np.isfinite(limit):
                z = side * (limit - params["mean"]) / spread
                beyond = z * special.ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
                mean = mean + side * spread * beyond
        return mean

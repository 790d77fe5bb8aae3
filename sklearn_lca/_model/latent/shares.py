"""Membership without covariates: each class has a share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..._types import Names
from ..emissions.categorical import floored_log
from ..parameters import WEIGHT, Estimates
from .base import PersonType
from .one_wave import OneWave


class Shares(OneWave):
    role, title = "covariates", ""
    parameters = (WEIGHT,)
    width = n_features = 1
    is_positive, one_class = np.ones(1, bool), np.ones(1)

    def fit_scaling(self, patterns: Patterns) -> None:
        pass

    def features(self, rows: Rows) -> np.ndarray:
        return np.empty((0, len(rows)))

    def natural(self, theta: np.ndarray) -> np.ndarray:
        return floored_log(theta)

    def m_step(
        self, statistics: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, float]:
        return statistics / np.add.reduce(statistics, -2, keepdims=True), 0.0

    def gradient(
        self, theta: np.ndarray, statistics: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, float, float]:
        return statistics - patterns.total * theta, 4 * patterns.total, 0.0

    def normalise(self, theta: np.ndarray) -> None:
        theta /= np.add.reduce(theta, -2, keepdims=True)

    def count_parameters(self, n_classes: int) -> int:
        return n_classes - 1

    def shares(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        return theta[..., 0]

    def to_estimates(self, theta: np.ndarray, patterns: Patterns) -> Estimates:
        return {"weight": theta.copy()}

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        return estimates["weight"]

    def log_priors(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        return floored_log(estimates["weight"][:, 0])

    def priors(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        return np.tile(theta[:, 0] + 1e-300, (len(rows), 1))

    def terms(self, rows: Rows) -> np.ndarray:
        return np.ones((len(rows), 1))

    def information(
        self,
        theta: np.ndarray,
        patterns: Patterns,
        infer: Callable[[Rows], list[PersonType]] | None = None,
    ) -> np.ndarray:
        return patterns.total * (np.diag(theta[:, 0]) - theta @ theta.T)[:, None, :, None]

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        return [""], [""]

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        return {"weights_": estimates["weight"].flatten()}

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        return {"weight": attributes["weights_"][:, None]}

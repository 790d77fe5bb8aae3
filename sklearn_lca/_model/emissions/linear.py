"""The fast emissions, whose log-density is the product of features and natural parameters.

Their statistics are each class's expected sums of the features, and determine the M-step. So one
matrix product, or the compiled kernel, does the E-step of many models at once.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..parameters import Estimates
from .base import Emission, NumericEmission


class NullMoments(NamedTuple):
    """What an emission adds to the likelihood ratio of a class that is not there."""

    typical: float
    variance: float


class LinearEmission(Emission):
    @abstractmethod
    def maximise(self, statistics: np.ndarray) -> np.ndarray:
        """The ``theta`` that fits some statistics best."""

    def m_step(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return self.maximise(statistics)

    @abstractmethod
    def simulate_terms(
        self, estimates: Estimates, patterns: Patterns, uniforms: Callable[[], np.ndarray]
    ) -> Iterator[np.ndarray]:
        """For each independent column, the log-density in each class of answers at some quantiles.

        ``uniforms`` gives ``(n_classes, n)`` of those; a result is ``(n_classes, n_classes * n)``.
        """


class LinearNumericEmission(NumericEmission, LinearEmission):
    @property
    @abstractmethod
    def null_moments(self) -> NullMoments:
        """Of all its columns, for the selector's default criterion."""

    @abstractmethod
    def log_density(self, estimates: Estimates, column: int, values: np.ndarray) -> np.ndarray:
        """Of ``(n, 1)`` values of one column in each class; anything for a gap."""

    @abstractmethod
    def quantiles(self, estimates: Estimates, column: int, uniforms: np.ndarray) -> np.ndarray:
        """Of one column, for ``(n_classes, n)`` probabilities."""

    # Multiple imputation needs the next four.

    def imputed_sums(
        self,
        observed: np.ndarray,
        theta: np.ndarray,
        rows: Rows,
        classes: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The statistics of known classes, with gaps drawn if the ``observed`` ones will not do."""
        return observed

    @abstractmethod
    def expected_features(self, theta: np.ndarray) -> np.ndarray:
        """Of one complete row in each class."""

    @abstractmethod
    def draw_parameters(self, statistics: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A ``theta`` from its posterior."""

    @abstractmethod
    def moments(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates side by side, and their variances, if the classes are known."""

    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        total = np.zeros((len(rows), len(estimates["weight"])))
        for column, values in enumerate(self.values(rows).T[..., None]):
            total += np.where(np.isnan(values), 0, self.log_density(estimates, column, values))
        return total

    def simulate_terms(
        self, estimates: Estimates, patterns: Patterns, uniforms: Callable[[], np.ndarray]
    ) -> Iterator[np.ndarray]:
        for column in range(self.n_columns):
            values = self.quantiles(estimates, column, uniforms()).reshape(-1, 1)
            yield np.nan_to_num(self.log_density(estimates, column, values)).T

    def locations(self) -> dict[int, np.ndarray]:
        is_alone = np.bincount(self.dependent_sets)[self.dependent_sets] == 1
        return {j: np.array([j]) for j in np.flatnonzero(is_alone).tolist()}

"""The latent class model with continuous items, each normal within a class.

After its probabilities, each class has a mean and then a variance for every measure, in units of
the measure's standard deviation about its overall mean.
"""

from functools import cached_property
from typing import Self

import numpy as np

from .kernel import Kernel
from .model import Model, Pass, floored_log
from .patterns import Patterns
from .threads import Threads

_SMALLEST_VARIANCE = 1e-10  # rounding in the sums of squares would swamp anything less
_SPIKE_ROWS, _SPIKE_VARIANCE = 5, 0.01


class MixedModel(Model):
    def __init__(self, patterns: Patterns, threads: Threads, alpha: float = 0.0) -> None:
        super().__init__(patterns, threads, alpha)
        n_measures, first = patterns.measures.shape[1], 1 + self.cells.size
        self.means = slice(first, first + n_measures)
        self.variances = slice(first + n_measures, first + 2 * n_measures)
        steps = np.array([_smallest_step(column) for column in patterns.measures.T])
        self.varies = steps > 0  # the others are left out of the likelihood
        self.is_categorical = not self.varies.any() and not patterns.design.size
        self.origin, variances = patterns.measure_moments
        self.scale = np.sqrt(np.where(self.varies, variances, 1))
        # Values that are recorded in steps cannot vary by less than their rounding error.
        self.floor = np.clip((steps / self.scale) ** 2 / 12, _SMALLEST_VARIANCE, 0.25)

    def on(self, patterns: Patterns) -> Self:
        twin = super().on(patterns)
        twin.varies, twin.origin, twin.scale = self.varies, self.origin, self.scale
        twin.floor = self.floor
        return twin

    @cached_property
    def standardised(self) -> np.ndarray:
        """The measures in standard units, with NaN for what the likelihood leaves out."""
        return np.where(self.varies, (self.patterns.measures - self.origin) / self.scale, np.nan)

    @cached_property
    def extra(self) -> np.ndarray:
        values = np.nan_to_num(self.standardised.T)
        return np.concatenate([~np.isnan(self.standardised.T), values, values**2])

    @cached_property
    def kernel(self) -> Pass:
        return Kernel(self.patterns, self.threads, extra=self.extra)

    @cached_property
    def rough(self) -> Self:
        return self  # a narrow class needs double precision throughout

    def natural(self, theta: np.ndarray) -> np.ndarray:
        means, precisions = theta[..., self.means], 1 / theta[..., self.variances]
        constants = np.log(precisions / (2 * np.pi * self.scale**2)) - means**2 * precisions
        logarithms = floored_log(theta[..., : self.means.start])
        return np.concatenate([logarithms, constants / 2, means * precisions, -precisions / 2], -1)

    def _maximise(self, counts: np.ndarray) -> np.ndarray:
        first = self.means.start
        sizes, sums, squares = np.split(counts[..., first : first + 3 * len(self.origin)], 3, -1)
        sizes = sizes + 1e-100  # so a class without any value takes the overall mean and variance
        means = sums / sizes
        variances = (squares + 1e-100) / sizes - means**2
        shares = np.maximum(counts[..., :first], 0)
        shares[..., 1:] += self.alpha
        return self.normalise(np.concatenate([shares, means, variances], axis=-1))

    def normalise(self, theta: np.ndarray) -> np.ndarray:
        theta[..., self.variances] = np.maximum(theta[..., self.variances], self.floor)
        return super().normalise(theta)

    def project(self, extrapolated: np.ndarray, valid: np.ndarray) -> np.ndarray:
        for bounded in (slice(self.means.start), self.variances):
            extrapolated[..., bounded] = np.maximum(
                extrapolated[..., bounded], 0.01 * valid[..., bounded]
            )
        return self.normalise(extrapolated)

    @cached_property
    def pooled(self) -> np.ndarray:
        return np.r_[super().pooled, np.zeros_like(self.scale), np.ones_like(self.scale)]

    def random_starts(self, n_starts: int, n_classes: int, rng: np.random.Generator) -> np.ndarray:
        theta, patterns = super().random_starts(n_starts, n_classes, rng), self.patterns
        rows = rng.choice(len(patterns), (n_starts, n_classes), p=patterns.counts / patterns.total)
        theta[..., self.means] = np.nan_to_num(self.standardised[rows])
        theta[..., self.variances] *= rng.uniform(0.3, 1, (n_starts, 1, 1))
        return theta

    def split(self, classes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        halves, spread = super().split(classes, rng), np.sqrt(classes[:, self.variances])
        shift = spread * rng.uniform(0.1, 1, (len(classes), 1)) * rng.standard_normal(spread.shape)
        halves[..., self.means] += np.stack([shift, -shift], axis=1)
        return halves

    def signature(self, theta: np.ndarray) -> np.ndarray:
        moments = theta[..., self.means], np.sqrt(theta[..., self.variances])
        return np.concatenate(
            [super().signature(theta), *(theta[..., :1] * m for m in moments)], -1
        )

    @cached_property
    def _n_observed(self) -> np.ndarray:
        return self.patterns.counts @ ~np.isnan(self.standardised) / self.patterns.unit

    def _is_small(self, theta: np.ndarray) -> np.ndarray:
        return self.class_sizes(theta)[..., None] * self._n_observed < _SPIKE_ROWS

    def collapsed(self, theta: np.ndarray) -> np.ndarray:
        """The variances that have shrunk onto one heaped value, or onto a few rows.

        The likelihood grows without bound along those, so its value says nothing.
        """
        is_narrow = (theta[..., self.variances] <= _SPIKE_VARIANCE) & self.varies
        if is_narrow.any():
            is_narrow &= self._is_small(theta)
        return is_narrow | self.is_floored(theta) & self.varies

    def is_degenerate(self, theta: np.ndarray) -> np.ndarray:
        return np.asarray(self.collapsed(theta).any(axis=(-2, -1)))

    def heaped(self, theta: np.ndarray) -> np.ndarray:
        """The collapsed variances that belong to many rows."""
        return self.collapsed(theta) & ~self._is_small(theta)

    def is_heap_a_class(self, degenerate: np.ndarray, objective: float) -> bool:
        return bool(self.heaped(degenerate).any()) and self.sound_objective(degenerate) > objective

    def sound_objective(self, theta: np.ndarray) -> float:
        """With the usual variance of a class in place of those that have collapsed."""
        variances, theta = theta[:, self.variances], theta.copy()
        usual = self.class_sizes(theta) @ variances
        theta[:, self.variances] = np.where(self.collapsed(theta), usual, variances)
        return super().sound_objective(theta)

    def is_floored(self, theta: np.ndarray) -> np.ndarray:
        return theta[..., self.variances] <= self.floor * (1 + 1e-6)

    def count_parameters(self, n_classes: int) -> int:
        return super().count_parameters(n_classes) + 2 * n_classes * int(self.varies.sum())

    def publish(self, theta: np.ndarray) -> np.ndarray:
        """A measure that does not vary gets its value and zero, or NaN if it has no value."""
        parameters = theta.copy()
        unknown = np.where(np.isnan(self.patterns.measures).all(axis=0), np.nan, 0)
        parameters[:, self.means] = self.origin + self.scale * theta[:, self.means] + unknown
        parameters[:, self.variances] = (
            self.varies * self.scale**2 * theta[:, self.variances] + unknown
        )
        return parameters

    def internal(self, parameters: np.ndarray) -> np.ndarray:
        theta = parameters.copy()
        is_known = theta[:, self.variances] > 0
        theta[:, self.means] = np.where(
            is_known, (theta[:, self.means] - self.origin) / self.scale, 0
        )
        variances = np.where(is_known, theta[:, self.variances] / self.scale**2, 1)
        theta[:, self.variances] = np.maximum(variances, self.floor)
        return theta


def _smallest_step(values: np.ndarray) -> float:
    """The least distance between two different values; zero if there are not two."""
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    return float(steps.min()) if len(steps) else 0.0


def log_densities(measures: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The log-density of each row's observed measures in each class, in the user's units."""
    total = np.zeros((len(measures), len(means)))
    for values, mean, variance in zip(measures.T, means.T, variances.T, strict=True):
        if variance[0] > 0:
            terms = (values[:, None] - mean) ** 2 / variance + np.log(2 * np.pi * variance)
            total -= np.nan_to_num(terms) / 2
    return total

"""The latent class model as EM and the search see it.

A batch of models is one array ``theta`` of shape ``(n_models, n_classes, 1 + n_cells)``: each
class has its weight, then its response probabilities.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from .kernel import count_members
from .lookup import make_kernel
from .patterns import Patterns
from .threads import Threads

Pass = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
Result = TypeVar("Result")

# Keeps logarithms finite, and lets a probability that reached zero recover.
PROBABILITY_FLOOR = 1e-12


def floored_log(probabilities: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probabilities, PROBABILITY_FLOOR))


class Model:
    """Maximises the log-likelihood plus ``alpha`` times the sum of the log-probabilities."""

    is_local = True
    is_categorical = True  # whether the likelihood rests on categorical items alone

    def __init__(self, patterns: Patterns, threads: Threads, alpha: float = 0.0) -> None:
        self.patterns, self.threads, self.alpha = patterns, threads, alpha
        self.cells = patterns.cells
        self._probabilities = slice(1, 1 + self.cells.size)

    @cached_property
    def kernel(self) -> Pass:
        return make_kernel(self.patterns, self.threads)

    @cached_property
    def rough(self) -> Self:
        """The same model in single precision: twice as fast, and good enough far from the top."""
        twin = copy(self)
        twin.kernel = make_kernel(self.patterns, self.threads, np.float32)
        return twin

    @cached_property
    def extra(self) -> np.ndarray:
        """The features beyond the cells."""
        return np.empty((0, len(self.patterns)))

    def on(self, patterns: Patterns) -> Self:
        """The same model for other data."""
        return type(self)(patterns, self.threads, self.alpha)

    def with_sample(
        self, size: int, rng: np.random.Generator, function: Callable[["Model"], Result]
    ) -> Result:
        """Apply a function to this model on a sample of the rows."""
        return function(self.on(self.patterns.subsample(size, rng)))

    def natural(self, theta: np.ndarray) -> np.ndarray:
        return floored_log(theta)

    def step(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One EM step: the next parameters, and the objective at the given ones."""
        counts, log_likelihood = self.kernel(self.natural(theta))
        return self._maximise(counts), log_likelihood + self.penalty(theta)

    def _maximise(self, counts: np.ndarray) -> np.ndarray:
        # The counts of implied cells are differences, which rounding can take below zero.
        np.maximum(counts, 0, out=counts)
        if self.alpha:
            counts[..., self._probabilities] += self.alpha
        return self.normalise(counts)

    def induce(self, labels: np.ndarray, n_classes: int) -> np.ndarray:
        """The model whose classes are the given groups of patterns."""
        return self._maximise(count_members(self.patterns, labels, n_classes, self.extra)[None])

    def penalty(self, theta: np.ndarray) -> np.ndarray | float:
        if not self.alpha:
            return 0.0
        return self.alpha * floored_log(theta[..., self._probabilities]).sum(axis=(-2, -1))

    def normalise(self, theta: np.ndarray) -> np.ndarray:
        """Bring parameters within their constraints, in place."""
        return self.cells.normalise_models(theta)

    def project(self, extrapolated: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Bring an extrapolation back inside the bounds, never onto them."""
        return self.normalise(np.maximum(extrapolated, 0.01 * valid))

    @cached_property
    def pooled(self) -> np.ndarray:
        """The one class that fits all rows."""
        return np.append(1.0, self.cells.normalise(self.patterns.cell_counts + self.alpha))

    def random_starts(self, n_starts: int, n_classes: int, rng: np.random.Generator) -> np.ndarray:
        """Scatter classes about the margins, some starts widely and some narrowly."""
        concentration = np.exp(rng.uniform(np.log(0.7), np.log(30), (n_starts, 1, 1)))
        noise = rng.standard_gamma(concentration, (n_starts, n_classes, self.cells.size))
        theta = np.tile(self.pooled, (n_starts, n_classes, 1))
        theta[..., self._probabilities] **= 0.5
        theta[..., self._probabilities] *= noise[..., self.patterns.cell_rank]
        return self.normalise(theta)

    def loosen(self, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Pull each model part of the way to the margins, which frees it from the boundary."""
        pull = rng.uniform(0.03, 0.4, (len(theta), 1, 1))
        theta = theta.copy()
        theta[..., 1:] += pull * (self.pooled[1:] - theta[..., 1:])
        return theta

    def halve(self, classes: np.ndarray) -> np.ndarray:
        """Classes with half their share, so that two copies stand for the original."""
        halves = classes.copy()
        halves[..., 0] /= 2
        return halves

    def split(self, classes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Split each of ``(n, width)`` classes into ``(n, 2, width)`` halves, not normalised."""
        halves = self.halve(classes)[:, None].repeat(2, axis=1)
        scale = rng.uniform(0.1, 1.0, (len(classes), 1))
        noise = scale * rng.standard_normal((len(classes), self.cells.size))
        noise = noise[:, self.patterns.cell_rank]
        halves[..., self._probabilities] *= np.exp(np.stack([noise, -noise], axis=1))
        return halves

    def release(self, theta: np.ndarray) -> np.ndarray | None:
        """Lift the probabilities that are near zero but rising, if there are any.

        Such a probability gains too little per step for the stopping rule to see it.
        """
        cells = self._probabilities
        now = np.maximum(theta[..., cells], PROBABILITY_FLOOR)
        if not (now < 1e-5).any():
            return None
        is_stuck = (now < 1e-5) & (self.step(theta)[0][..., cells] > 1.001 * now)
        if not is_stuck.any():
            return None
        lifted = theta.copy()
        lifted[..., cells][is_stuck] = 1e-3
        return self.normalise(lifted)

    def signature(self, theta: np.ndarray) -> np.ndarray:
        """What two solutions are compared by: each class's share of each answer."""
        weights = theta[..., :1]
        return np.concatenate([weights, weights * theta[..., self._probabilities]], axis=-1)

    def is_degenerate(self, theta: np.ndarray) -> np.ndarray:
        """Which solutions a search should pass over if it has others."""
        return np.zeros(theta.shape[:-2], bool)

    def sound_objective(self, theta: np.ndarray) -> float:
        """The objective of one model, less whatever it owes to being degenerate."""
        return float(self.step(theta[None])[1][0])

    def is_heap_a_class(self, degenerate: np.ndarray, objective: float) -> bool:
        """Whether a solution with a class on one value would beat an objective without that."""
        return False

    def class_sizes(self, theta: np.ndarray) -> np.ndarray:
        return theta[..., 0]

    def sort_classes(self, theta: np.ndarray) -> np.ndarray:
        """Number the classes of one model by falling size."""
        return theta[np.argsort(-self.class_sizes(theta), kind="stable")]

    def count_parameters(self, n_classes: int) -> int:
        return self.cells.count_parameters(n_classes)

    def publish(self, theta: np.ndarray) -> np.ndarray:
        """One model's parameters in the user's units."""
        return theta

    def internal(self, parameters: np.ndarray) -> np.ndarray:
        """The inverse of ``publish``."""
        return parameters

"""Scores and observed information (Louis, 1982) of one fitted model.

Each class has a row of coordinates, laid out like ``theta``. Only some are *free*. The others are
implied, or lie on the boundary and are held there.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..fitting.model import Model
from ..parts.composition import Solution
from ..patterns import Patterns, Rows, Totals, row_blocks
from ..sampling import Variance

MAX_PARAMETERS = 5_000
_BOUNDARY_ROWS = 0.01  # an expected count below this is taken for zero


@dataclass
class Scorer:
    """Differentiates the likelihood of any rows. It holds none, so it can travel to a worker."""

    solution: Solution
    theta: np.ndarray
    is_free: np.ndarray

    def gradients(self, rows: Rows) -> np.ndarray:
        """Of each class's joint log-density but for the prior's normaliser: a ``theta`` a row."""
        composition = self.solution.composition
        spans = zip(composition.parts, composition.cut(self.theta), strict=True)
        return composition.join([part.gradients(own, rows) for part, own in spans])

    def scores(self, rows: Rows) -> np.ndarray:
        """``(n_rows, n_free)``."""
        composition, gradients = self.solution.composition, self.gradients(rows)
        scores = self.solution.posteriors(rows)[0][..., None] * gradients
        priors = composition.membership.priors(composition.cut(self.theta)[0], rows)
        composition.cut(scores)[0] -= priors[..., None] * composition.cut(gradients)[0]
        return scores[:, self.is_free]

    def outer_product(self, patterns: Patterns) -> Totals:
        scores = self.scores(patterns)
        return ((scores.T * patterns.weights) @ scores,)

    def missing_information(self, patterns: Patterns) -> Totals:
        """What is lost by not knowing the classes."""
        owner, gradients = self.is_free.nonzero()[0], self.gradients(patterns)[:, self.is_free]
        expected = self.solution.posteriors(patterns)[0][:, owner] * gradients
        weighted = expected.T * patterns.weights
        lost = -weighted @ expected
        for k in range(len(self.theta)):
            own = slice(*owner.searchsorted([k, k + 1]))
            lost[own, own] += weighted[own] @ gradients[:, own]
        return (lost,)


class Information:
    def __init__(self, solution: Solution, patterns: Patterns) -> None:
        self.model = model = Model.of(patterns, solution.composition)
        self.patterns, self.composition = patterns, model.composition
        self.solution = Solution(self.composition, solution.estimates)
        self.theta = theta = self.composition.internal(solution.estimates)
        weighting = patterns.weighting
        unit = weighting.smallest if weighting.kind == "sampling" else patterns.unit
        self.least = _BOUNDARY_ROWS * unit
        sizes, *self.statistics = (found[0] for found in model.count(theta[None])[0])
        self.is_empty = sizes[:, 0] < self.least
        self.on_boundary = [
            block.on_boundary(own, sums, self.least) | self.is_empty[:, None]
            for (block, own), sums in zip(model.blocks(theta), self.statistics, strict=True)
        ]
        spans = self.composition.cut(theta)
        is_held = [np.broadcast_to(self.is_empty[:, None], spans[0].shape), *self.on_boundary]
        implied = [
            part.implied(own) for part, own in zip(self.composition.parts, spans, strict=True)
        ]
        self.is_free = ~self.composition.join(is_held) & ~self.composition.join(implied)
        self.scorer = Scorer(self.solution, theta, self.is_free)

    @cached_property
    def outer_product(self) -> np.ndarray:
        """Of the scores."""
        return self.patterns.sum_blocks(self.scorer.outer_product, self.theta.size)[0]

    def score_blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        for rows in row_blocks(len(self.patterns), self.theta.size):
            yield rows, self.scorer.scores(self.patterns.take(rows))

    def scores(self) -> np.ndarray:
        return np.concatenate([scores for _, scores in self.score_blocks()])

    def score_covariance(self, variance: Variance) -> np.ndarray:
        """The filling of a sandwich."""
        return variance.of_blocks(self.score_blocks())

    @cached_property
    def of_membership(self) -> np.ndarray:
        own = self.composition.cut(self.theta)[0]
        return self.composition.membership.information(own, self.patterns)

    @cached_property
    def complete(self) -> np.ndarray:
        """The information that there would be if the classes were known."""
        numbers = np.where(self.is_free, self.is_free.cumsum().reshape(self.theta.shape) - 1, -1)
        prior, *others = self.composition.cut(numbers)
        # What is not free lands in one spare row and column.
        information = np.zeros((self.is_free.sum() + 1,) * 2)
        information[np.ix_(prior.ravel(), prior.ravel())] = self.of_membership.reshape(
            prior.size, -1
        )
        blocks = zip(self.model.blocks(self.theta), self.statistics, others, strict=True)
        for (block, theta), statistics, number in blocks:
            for k, own in enumerate(number):
                information[np.ix_(own, own)] = block.curvature(theta[k], statistics[k])
        return information[:-1, :-1]

    @cached_property
    def observed(self) -> np.ndarray:
        (lost,) = self.patterns.sum_blocks(self.scorer.missing_information, self.theta.size)
        return self.complete - lost

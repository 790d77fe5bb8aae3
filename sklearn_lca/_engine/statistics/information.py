"""Scores and observed information (Louis, 1982) of one fitted model.

Each class has a row of coordinates, laid out like ``theta``. Only some are *free*. The others are
implied, or lie on the boundary and are held there. Coordinates that are tied are one parameter.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..fitting.model import Model
from ..parts.composition import Solution
from ..patterns import Patterns, Rows, Totals, row_blocks
from ..sampling import Variance

MAX_PARAMETERS = 5_000
_BOUNDARY_ROWS = 0.01  # an expected count below this is taken for zero


class Coordinates:
    """The free parameter behind each coordinate."""

    def __init__(self, is_held: np.ndarray, is_implied: np.ndarray, sources: np.ndarray) -> None:
        self.is_free = ~(is_held | is_implied).flat[sources]
        self.numbers = np.full(sources.shape, -1)
        distinct, self.numbers[self.is_free] = np.unique(sources[self.is_free], return_inverse=True)
        self.size = len(distinct)
        self._are_tied = self.size < self.is_free.sum()

    def basis(self, numbers: np.ndarray) -> sparse.csr_array:
        """What turns slopes in the coordinates of some ``numbers`` into slopes in parameters."""
        places = np.flatnonzero(numbers >= 0)
        entries = np.ones(len(places)), (places, numbers.flat[places])
        return sparse.csr_array(entries, (numbers.size, self.size))

    def collect(self, slopes: np.ndarray) -> np.ndarray:
        """The same for ``(n, n_classes, width)`` slopes in all coordinates."""
        if not self._are_tied:
            return slopes[:, self.is_free]
        return slopes.reshape(len(slopes), -1) @ self.basis(self.numbers)

    def of_class(self, slopes: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The parameters that one class has, and ``(n, width)`` slopes as slopes in those."""
        own = np.unique(self.numbers[k, self.is_free[k]])
        if not self._are_tied:
            return own, slopes[:, self.is_free[k]]
        return own, slopes @ self.basis(self.numbers[k])[:, own]


@dataclass
class Scorer:
    """Differentiates the likelihood of any rows. It holds none, so it can travel to a worker."""

    solution: Solution
    theta: np.ndarray
    coordinates: Coordinates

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
        return self.coordinates.collect(scores)

    def outer_product(self, patterns: Patterns) -> Totals:
        scores = self.scores(patterns)
        return ((scores.T * patterns.weights) @ scores,)

    def missing_information(self, patterns: Patterns) -> Totals:
        """What is lost by not knowing the classes."""
        gradients, size = self.gradients(patterns), self.coordinates.size
        expected, lost = np.zeros((size, len(patterns))), np.zeros((size, size))
        for k, shares in enumerate(self.solution.posteriors(patterns)[0].T):
            own, slopes = self.coordinates.of_class(gradients[:, k], k)
            expected[own] += slopes.T * shares
            lost[np.ix_(own, own)] += (slopes.T * (shares * patterns.weights)) @ slopes
        return (lost - (expected * patterns.weights) @ expected.T,)


class Information:
    def __init__(self, solution: Solution, patterns: Patterns) -> None:
        self.model = model = Model.of(patterns, solution.composition)
        self.patterns, self.composition = patterns, model.composition
        self.solution = Solution(self.composition, solution.estimates)
        self.theta = theta = self.composition.internal(solution.estimates)
        weighting = patterns.weighting
        unit = weighting.smallest if weighting.kind == "sampling" else patterns.unit
        self.least = _BOUNDARY_ROWS * unit
        composition, spans = self.composition, self.composition.cut(theta)
        sizes, *self._observed = (found[0] for found in model.count(theta[None])[0])
        self.statistics, is_empty = [], sizes[:, :1] < self.least
        self.on_boundary = [composition.membership.on_boundary(spans[0], sizes, self.least)]
        for (block, own), observed in zip(model.blocks(theta), self._observed, strict=True):
            self.statistics.append(block.complete(observed, own))
            bounded = block.on_boundary(own, self.statistics[-1], self.least) | is_empty
            sources = block.sources(len(theta))
            self.on_boundary.append(np.bincount(sources.ravel(), ~bounded.ravel())[sources] == 0)
        places = composition.cut(np.arange(theta.size).reshape(theta.shape))
        by_part = [
            (part.implied(own), place.flat[part.sources(len(theta))])
            for part, own, place in zip(composition.parts, spans, places, strict=True)
        ]
        is_implied, sources = map(composition.join, zip(*by_part, strict=True))
        self.coordinates = Coordinates(composition.join(self.on_boundary), is_implied, sources)
        self.scorer = Scorer(self.solution, theta, self.coordinates)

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
        coordinates = self.coordinates
        prior, *others = self.composition.cut(coordinates.numbers)
        # What is not free lands in one spare row and column.
        information = np.zeros((coordinates.size + 1,) * 2)
        own = self.of_membership.reshape(prior.size, -1)
        information[np.ix_(prior.ravel(), prior.ravel())] = own
        blocks = zip(self.model.blocks(self.theta), self._observed, others, strict=True)
        for (block, theta), statistics, numbers in blocks:
            for k, number in enumerate(numbers):
                entries = sparse.coo_array(block.curvature(theta[k], statistics[k], k))
                np.add.at(information, (number[entries.row], number[entries.col]), entries.data)
        return information[:-1, :-1]

    @cached_property
    def observed(self) -> np.ndarray:
        (lost,) = self.patterns.sum_blocks(self.scorer.missing_information, self.theta.size)
        return self.complete - lost

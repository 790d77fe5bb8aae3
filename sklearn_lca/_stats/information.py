"""The observed information of one fitted model, in its free coordinates."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from .._model.emissions.base import Emission
from .._model.solution import Solution
from .._optimize.model import Model, class_members
from .._rows.clusters import Clusters
from .._rows.patterns import Patterns, Totals, row_blocks
from .._rows.survey_design import Variance
from .cluster_scorer import ClusterScorer
from .item_scorer import ItemScorer, has_many_levels
from .scorer import Coordinates, Scorer

MAX_PARAMETERS = 5_000
BOUNDARY_ROWS = 0.01  # an expected count below this is taken for zero


def _information_of_rows(
    solution: Solution, emission: Emission, theta: np.ndarray, patterns: Patterns
) -> Totals:
    occasions, members = class_members(solution, patterns)
    pairs = zip(theta, members, strict=True)
    return tuple(emission.information_of_rows(own, occasions, weights) for own, weights in pairs)


class Information:
    def __init__(self, solution: Solution, patterns: Patterns) -> None:
        self.model = model = Model.of(patterns, solution.specification)
        self.patterns, self.specification = solution.with_clusters(patterns), model.specification
        self.solution = Solution(self.specification, solution.estimates)
        self.theta = theta = self.specification.to_theta(solution.estimates)
        weighting = patterns.weighting
        unit = weighting.smallest if weighting.kind == "sampling" else patterns.unit
        self.least = BOUNDARY_ROWS * unit
        specification, spans = self.specification, self.specification.cut(theta)
        sizes, *self._observed = (found[0] for found in model.e_step(theta[None])[0])
        self.statistics, is_empty = [], sizes[:, :1] < self.least
        self.on_boundary = [specification.latent.on_boundary(spans[0], sizes, self.least)]
        for (emission, own), observed in zip(model.emissions(theta), self._observed, strict=True):
            self.statistics.append(emission.complete(observed, own))
            bounded = emission.on_boundary(own, self.statistics[-1], self.least) | is_empty
            sources = emission.sources(len(theta))
            self.on_boundary.append(np.bincount(sources.ravel(), ~bounded.ravel())[sources] == 0)
        places = specification.cut(np.arange(theta.size).reshape(theta.shape))
        by_part = [
            (part.implied(own), place.flat[part.sources(len(theta))])
            for part, own, place in zip(specification.parts, spans, places, strict=True)
        ]
        is_implied, sources = map(specification.join, zip(*by_part, strict=True))
        self.coordinates = Coordinates(specification.join(self.on_boundary), is_implied, sources)
        is_sparse = specification.is_plain and has_many_levels(specification.cells)
        kind = ClusterScorer if solution.n_cluster_classes else ItemScorer if is_sparse else Scorer
        self.scorer = kind(self.solution, theta, self.coordinates)
        self._width = theta.size * max(len(theta) // 4, 1)  # of a row's largest arrays
        if specification.n_waves > 1:
            # Each wave passes over them again, so they must stay in the cache.
            self._width = max(8 * len(theta) * self.coordinates.size, solution.row_width // 4)

    @cached_property
    def outer_product(self) -> np.ndarray:
        """Of the scores of the rows, or of their clusters in a multilevel model."""
        return self.patterns.sum_blocks(self.scorer.outer_product, self._width)[0]

    @property
    def n_lacking_scores(self) -> int:
        """By how much too few clusters alone lower the rank of that. Their scores sum to zero."""
        if self.patterns.clusters is None:
            return 0
        return max(self.coordinates.size + 1 - len(Clusters(self.patterns)), 0)

    def score_blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        for rows in row_blocks(len(self.patterns), self._width):
            yield rows, self.scorer.scores(self.patterns.take(rows))

    def scores(self) -> np.ndarray:
        return np.concatenate([scores for _, scores in self.score_blocks()])

    def score_covariance(self, variance: Variance) -> np.ndarray:
        """The filling of a sandwich."""
        return variance.of_blocks(self.score_blocks())

    @cached_property
    def of_latent(self) -> np.ndarray:
        own = self.specification.cut(self.theta)[0]
        return self.specification.latent.information(own, self.patterns, self.solution.person_types)

    @cached_property
    def latent_jacobians(self) -> Sequence[np.ndarray]:
        own = self.specification.cut(self.theta)[0]
        return self.specification.latent.jacobians(own, self.patterns, self.of_latent)

    @cached_property
    def complete(self) -> sparse.coo_array:
        """The information that there would be if the classes were known."""
        prior, *others = self.specification.cut(self.coordinates.numbers)
        blocks = [(prior.ravel(), sparse.coo_array(self.of_latent.reshape(prior.size, -1)))]
        emissions = zip(self.model.emissions(self.theta), self._observed, others, strict=True)
        for (emission, theta), statistics, numbers in emissions:
            curvatures: Iterable[np.ndarray]
            if emission.has_gaps:
                job = partial(_information_of_rows, self.solution, emission, theta)
                curvatures = self.patterns.sum_blocks(job, emission.n_columns**2 // 8)
            else:
                curvatures = map(emission.information, theta, statistics, range(len(theta)))
            blocks += zip(numbers, map(sparse.coo_array, curvatures), strict=True)
        basis = self.coordinates.basis(np.concatenate([numbers for numbers, _ in blocks]))
        return sparse.coo_array(basis.T @ sparse.block_diag([own for _, own in blocks]) @ basis)

    @cached_property
    def observed(self) -> np.ndarray:
        is_sparse = isinstance(self.scorer, ItemScorer)
        width = self.patterns.cells.n_items if is_sparse else self._width
        (lost,) = self.patterns.sum_blocks(self.scorer.missing_information, width)
        lost[self.complete.row, self.complete.col] -= self.complete.data
        return np.negative(lost, out=lost)

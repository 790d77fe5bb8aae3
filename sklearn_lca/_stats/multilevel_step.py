"""A multilevel model as the first step, for the classes of its people or of its clusters.

In both, the clusters are the independent units of the variances.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np
from scipy.special import softmax

from .._rows.clusters import Clusters
from .._rows.patterns import row_blocks
from .._rows.rows import Rows
from .._rows.survey_design import Variance, membership
from .cluster_scorer import ClusterScorer
from .first_step import FirstStep
from .information import Information

_SIMULATED_PEOPLE = 10_000  # in each cluster class
_MOST_SUMMED = 30  # people of a simulated cluster; a larger one is scaled up from so many


class _MultilevelStep(FirstStep):
    def __init__(
        self,
        information: Information,
        pattern_of_row: np.ndarray,
        weights: np.ndarray,
        independent: Variance,
        variance: Variance,
    ) -> None:
        self._variance, self._solution = variance, information.solution
        self._latent, self._clusters = self._solution.two_level, Clusters(information.patterns)
        self._scorer = cast(ClusterScorer, information.scorer)
        super().__init__(information, pattern_of_row, weights, independent, is_estimated=True)

    def _through_clusters(self, slopes: np.ndarray) -> np.ndarray:
        """The gradient of n estimates, from their slopes in the logits of the clusters' posteriors.

        Those are ``(n_clusters, n_cluster_classes, n)``.
        """
        found = np.zeros(1)
        for block in self.information.patterns.blocks(self.information.theta.size):
            scores = self._scorer.given_cluster_class(block)[0]
            found = found + np.tensordot(
                slopes[np.unique(block.clusters)], scores, ([0, 1], [0, 1])
            )
        return found


class PeopleStep(_MultilevelStep):
    """Only a person's own answers are evidence of their class.

    The answers of the others go with the cluster's class, so they would pass on any effect of that
    too. But they serve to estimate how often the evidence is wrong.
    """

    def _sampling(self) -> tuple[np.ndarray, Variance]:
        return self.information.patterns.weights, self._variance

    def _classify(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        solution, patterns = self._solution, self.information.patterns
        blocks = [*map(patterns.take, solution.row_blocks(patterns))]
        logs = np.vstack(
            [self._latent.marginal_log_priors(solution.estimates, own) for own in blocks]
        )
        evidence = softmax(logs + np.vstack([*map(solution.log_densities, blocks)]), axis=1)
        return solution.posteriors(patterns)[0], evidence, np.exp(logs)

    def draw_posteriors(
        self, patterns: np.ndarray, classes: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        solution, like = self._solution, self.information.patterns.take(patterns)
        drawn = solution.draw_members(classes, like, rng).with_gaps_of(like)
        return softmax(np.log(self.priors[patterns]) + solution.log_densities(drawn), axis=1)

    def _gradient(
        self, by_joint: np.ndarray, by_evidence: np.ndarray, by_prior: np.ndarray
    ) -> np.ndarray:
        """A person's posterior is a mean over the cluster classes, and so is their prior."""
        information, solution = self.information, self._solution
        patterns, size = information.patterns, solution.n_cluster_classes
        by_cluster = np.zeros((len(self._clusters), size, by_joint.shape[2]))
        gradient = np.zeros((by_joint.shape[2], information.coordinates.size))
        sums = membership(
            self._clusters.of_row[:, None], len(self._clusters), np.ones(len(patterns))
        )
        for rows in row_blocks(len(patterns), size * (information.theta.size + by_joint[0].size)):
            own = patterns.take(rows)
            posteriors = solution.infer(own)
            within = posteriors.following(0)
            moves = _by_cluster_class(posteriors.origins(0), within, by_joint[rows])
            totals = moves.sum(axis=2)
            by_cluster += (sums[:, rows] @ totals.reshape(len(own), -1)).reshape(by_cluster.shape)
            moves -= within[..., None] * totals[:, :, None]  # their own part of the cluster's score

            upper = np.exp(self._latent.cluster_log_priors(solution.estimates, own))
            lower = np.exp(self._latent.person_log_priors(solution.estimates, own)).transpose(
                2, 0, 1
            )
            of_priors = _by_cluster_class(upper, lower, by_evidence[rows] + by_prior[rows])
            gradient += self._scorer.weighted_scores(
                own, moves + of_priors, moves.sum(axis=1) + by_evidence[rows]
            )
            gradient += np.tensordot(
                of_priors.sum(axis=2), self._scorer.choice_scores(own), ([0, 1], [0, 1])
            )
        return gradient + self._through_clusters(by_cluster)


def _by_cluster_class(upper: np.ndarray, lower: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Divide ``(n_rows, n_classes, n)`` slopes among the cluster classes, by their chances."""
    joint = upper[..., None] * lower + 1e-300
    return (joint / joint.sum(axis=1, keepdims=True))[..., None] * slopes[:, None]


class ClusterStep(_MultilevelStep):
    """Its rows and its patterns are clusters, and its classes are theirs."""

    def _sampling(self) -> tuple[np.ndarray, Variance]:
        return np.bincount(self.pattern_of_row, self.weights), self._variance

    @cached_property
    def _examples(self) -> Rows:
        return self.information.patterns.take(self._clusters.examples)

    @property
    def given(self) -> tuple[Rows, Sequence[int]]:
        return self._examples, self._latent.levels.cluster_terms

    def _classify(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        priors = self._latent.cluster_log_priors(self._solution.estimates, self._examples)
        posteriors = np.exp(self._examples.cluster_logs)
        return posteriors, posteriors, np.exp(priors)

    @cached_property
    def conditions(self) -> np.ndarray:
        """A larger cluster is assigned with fewer errors."""
        return np.c_[self._clusters.sizes, self._examples.covariates[:, self.given[1]]]

    @property
    def is_additive(self) -> bool:
        return False

    @cached_property
    def _simulated(self) -> np.ndarray:
        """For people of each cluster class, their log-likelihood in each cluster class."""
        solution, patterns, rng = (
            self._solution,
            self.information.patterns,
            np.random.default_rng(0),
        )
        size, chances = solution.n_cluster_classes, patterns.people / patterns.people.sum()
        like = patterns.take(rng.choice(len(patterns), size * _SIMULATED_PEOPLE, p=chances))
        origins = np.arange(size).repeat(_SIMULATED_PEOPLE)
        classes = self._latent.draw_people(solution.estimates, like, origins, rng)
        drawn = solution.draw_members(classes, like, rng).with_gaps_of(like)
        logs = self._latent.given_cluster_class(
            solution.estimates, drawn, solution.log_densities(drawn)
        )[1]
        return logs.reshape(size, -1, size)

    def draw_posteriors(
        self, patterns: np.ndarray, classes: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        sizes, means = self._clusters.sizes[patterns, None], self._simulated.mean(axis=1)[classes]
        noise = np.zeros(means.shape)
        for person in range(int(min(sizes.max(), _MOST_SUMMED))):
            drawn = self._simulated[classes, rng.integers(_SIMULATED_PEOPLE, size=len(classes))]
            noise += (drawn - means) * (person < sizes)
        logs = sizes * means + noise * np.sqrt(np.maximum(sizes / _MOST_SUMMED, 1))
        return softmax(np.log(self.priors[patterns]) + logs, axis=1)

    def _scores_along(self, directions: np.ndarray) -> np.ndarray:
        return self._clusters.members @ super()._scores_along(directions)

    def _gradient(
        self, by_joint: np.ndarray, by_evidence: np.ndarray, by_prior: np.ndarray
    ) -> np.ndarray:
        of_priors = np.tensordot(
            by_prior, self._scorer.choice_scores(self._examples), ([0, 1], [0, 1])
        )
        return of_priors + self._through_clusters(by_joint + by_evidence)

"""The scores of a multilevel model, in which only the clusters are independent.

Given the class of a cluster, its score is that of choosing the class plus the sum of its people's
scores. Its real score is the posterior mean of that over the cluster classes.
"""

from collections.abc import Iterator

import numpy as np

from .._model.latent.base import PersonType
from .._rows.clusters import Clusters
from .._rows.patterns import Patterns, Totals, row_blocks
from .._rows.rows import Rows
from .scorer import Scorer


class ClusterScorer(Scorer):
    """Its rows must know their clusters; see ``Solution.with_clusters``."""

    def choice_scores(self, rows: Rows) -> np.ndarray:
        """Those of the choice of each cluster class: ``(n_rows, n_cluster_classes, n_free)``."""
        latent, cut = self.solution.two_level, self.solution.specification.cut
        scores = latent.cluster_scores(cut(self.theta)[0], rows)
        basis = self.coordinates.basis(self.coordinates.numbers[0, latent.upper_columns.ravel()])
        return scores @ basis.toarray()

    def scores(
        self, rows: Rows, types: list[PersonType] | None = None, *, of_answers: bool = True
    ) -> np.ndarray:
        """The people of a cluster have equal parts in its choice, so theirs sum to its score."""
        parts = np.exp(rows.cluster_logs) / rows.cluster_sizes[:, None]
        of_choice = np.einsum("nw,nwp->np", parts, self.choice_scores(rows))
        return super().scores(rows, types, of_answers=of_answers) + of_choice

    def weighted_scores(
        self, rows: Rows, of_choices: np.ndarray, of_answers: np.ndarray
    ) -> np.ndarray:
        """Some weighted sums, ``(n, n_free)``, of the scores that people of known classes have.

        The weights of their answers are ``(n_rows, n_classes, n)``. Those of their choices of a
        class have an axis for the cluster class too.
        """
        columns, priors, terms, _ = self._choice(rows, 0)
        sums = np.einsum("pkn,pkc->nkc", of_answers, self.answer_scores(rows), optimize=True)
        surprises = of_choices - of_choices.sum(axis=2, keepdims=True) * priors[..., None]
        sums[..., columns] += np.einsum("pwkn,pwc->nkc", surprises, terms, optimize=True)
        return self.coordinates.collect(sums)

    def _blocks(self, patterns: Patterns) -> Iterator[tuple[slice, Rows]]:
        """Even one cluster can have too many rows to take at once."""
        width = self.theta.size * max(len(self.theta) // 4, self.solution.n_cluster_classes)
        return ((rows, patterns.take(rows)) for rows in row_blocks(len(patterns), width))

    def outer_product(self, patterns: Patterns) -> Totals:
        clusters = Clusters(patterns)
        parts = (
            clusters.members[:, rows] @ self.scores(own) for rows, own in self._blocks(patterns)
        )
        scores = sum(parts, np.zeros(1))
        return ((scores.T * clusters.weights(patterns.weights)) @ scores,)

    def given_cluster_class(self, patterns: Patterns) -> tuple[np.ndarray, np.ndarray]:
        """The scores of whole clusters in each cluster class, laid out like ``choice_scores``.

        Also return the information that would be missing if the clusters' classes were known.
        """
        clusters, size = Clusters(patterns), self.coordinates.size
        scores, missing = (
            self.choice_scores(patterns.take(clusters.examples)),
            np.zeros((size, size)),
        )
        for rows, own in self._blocks(patterns):
            (people,), weights = self.solution.person_types(own), patterns.weights[rows, None]
            means, squares = self._moments(own, people, weights)
            missing += squares - _sum_squares(means, people.posteriors.origins(0) * weights)
            scores += (clusters.members[:, rows] @ means.reshape(len(own), -1)).reshape(
                scores.shape
            )
        return scores, missing

    def missing_information(self, patterns: Patterns) -> Totals:
        """The variance within the cluster classes, plus that between them."""
        (scores, within), clusters = self.given_cluster_class(patterns), Clusters(patterns)
        chances = self.solution.cluster_posteriors(patterns)
        scores -= chances[:, None] @ scores
        return (
            within + _sum_squares(scores, chances * clusters.weights(patterns.weights)[:, None]),
        )


def _sum_squares(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.tensordot(scores * weights[..., None], scores, ([0, 1], [0, 1]))

"""Starts for a multilevel model, from a division of its clusters by k-means.

A large cluster is as good as certain of its class. So EM hardly moves clusters between the classes
that a start gives them, and random starts seldom end at the best optimum. But near the model with
one cluster class, the log-likelihood of a cluster is about quadratic in its people's logit. Finding
the best division of the clusters is then a problem of weighted k-means, which is quick.
"""

import numpy as np

from .._model.latent.logit_mixture import LogitMixture
from .._model.latent.shares import Shares
from .._model.latent.two_level import TwoLevel
from .._model.specification import Specification
from .model import Model

_MOST_CLUSTERS = 1_000  # a sample of so many is enough to place the centres
_K_MEANS_STEPS = 12
_LEAST_RATIO = 0.03  # of a start's share to the overall one


class ClusteredModel:
    """A multilevel model, and the model that ignores its clusters."""

    def __init__(self, model: Model) -> None:
        self.model, specification = model, model.specification
        assert isinstance(specification.latent, TwoLevel)
        self._latent = latent = specification.latent
        n_terms = len(latent.levels.person_terms)
        self._mixture = LogitMixture(n_terms) if n_terms else Shares()
        self._mixture.fit_scaling(model.occasions)
        pooled = Specification(
            specification.items, specification.numeric, self._mixture, specification.cells
        )
        self.pooled = Model(pooled, model.occasions, model.threads)
        self._table = latent.cluster_table(model.patterns)
        self._sizes = np.asarray(self._table.members.sum(axis=1)).ravel()

    def to_pooled(self, theta: np.ndarray) -> np.ndarray:
        own, *emissions = self.model.specification.cut(theta)
        slopes = own[..., self._latent.lower_columns[:, 1:]].mean(axis=-2)
        return self.pooled.specification.join([own[..., :1], slopes, *emissions])

    def starts(
        self, pooled: np.ndarray, n_starts: int, rng: np.random.Generator, n_tries: int = 0
    ) -> np.ndarray:
        """From one pooled model. With ``n_tries``, they are the best distinct ones of so many."""
        points, to_coefficients = self._mean_scores(pooled)
        kept = np.arange(len(points))
        if len(points) > _MOST_CLUSTERS:
            kept = np.union1d(rng.choice(kept, _MOST_CLUSTERS), self._sizes.argsort()[-20:])
        weights, size = self._table.weights[kept], self._latent.n_cluster_classes
        masses = weights * self._sizes[kept]
        centres, labels, costs = k_means(points[kept], masses, size, n_tries or n_starts, rng)
        best = np.arange(n_starts)
        if n_tries:
            best = np.unique(costs.astype(np.float32), return_index=True)[1][:n_starts]
        counts = weights @ (labels[best, :, None] == np.arange(size)) + 0.5 * weights.mean()
        return self._from_pooled(pooled, centres[best] @ to_coefficients, counts)

    def _mean_scores(self, pooled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cluster's, in the coefficients that cluster classes can differ in, and whitened.

        Also return what turns such a point into a step of Newton's method in those coefficients.
        """
        rows, terms = self.pooled.patterns, self._table.person_terms
        priors = self._mixture.priors(self.pooled.specification.cut(pooled)[0], rows)
        surprises = self.pooled.solution(pooled).posteriors(rows)[0] - priors
        terms = terms[:, :1] if self._latent.levels.shared_slopes else terms
        scores = (surprises[..., None] * terms[:, None]).reshape(len(rows), -1)
        values, vectors = np.linalg.eigh((scores.T * rows.weights) @ scores / rows.total)
        whitening = vectors / np.sqrt(np.where(values > 1e-6, values, np.inf))
        return self._table.members @ scores @ whitening / self._sizes[:, None], whitening.T

    def _from_pooled(self, pooled: np.ndarray, steps: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """``steps`` and ``counts`` have a row for each cluster class of each start."""
        latent, specification = self._latent, self.model.specification
        own, *emissions = self.pooled.specification.cut(pooled)
        template = specification.join([np.zeros((len(own), latent.width)), *emissions])
        theta, shares = np.tile(template, (len(steps), 1, 1)), own[:, :1]
        steps = steps.reshape(*counts.shape, len(own), -1).transpose(0, 2, 1, 3)
        lower = np.tile(own[:, None], (len(steps), 1, counts.shape[1], 1))
        lower[..., 1 : steps.shape[-1]] += steps[..., 1:]
        # The mean posteriors are linear in the shares, and not in their logarithms.
        ratios = 1 + steps[..., 0] - (shares * steps[..., 0]).sum(axis=1, keepdims=True)
        lower[..., 0] = (shares + 1e-4) * np.maximum(ratios, _LEAST_RATIO)
        theta[..., latent.lower_columns] = lower
        theta[..., latent.upper_columns[:, 0]] = counts[:, None]
        return self.model.smooth(specification.normalise(theta), 0.01)


def k_means(
    points: np.ndarray, weights: np.ndarray, size: int, n_tries: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centres, each point's label and the cost, for several tries from k-means++ seeds."""
    norms = (points**2).sum(axis=1)

    def distances(centres: np.ndarray) -> np.ndarray:
        squares = (centres**2).sum(axis=2, keepdims=True) - 2 * centres @ points.T + norms
        return np.maximum(squares, 0)

    centres, chances = np.empty((n_tries, 0, points.shape[1])), np.tile(weights, (n_tries, 1))
    for _ in range(size):
        seeds = (chances / rng.standard_exponential(chances.shape)).argmax(axis=1)
        centres = np.concatenate([centres, points[seeds, None]], axis=1)
        chances = weights * distances(centres).min(axis=1)
    for _ in range(_K_MEANS_STEPS):
        labels = distances(centres).argmin(axis=1)
        members = (labels[:, None] == np.arange(size)[:, None]) * weights
        totals, before = members.sum(axis=2, keepdims=True), centres
        centres = np.where(totals > 0, members @ points / np.maximum(totals, 1e-300), centres)
        if (centres == before).all():
            break
    return centres, labels, distances(centres).min(axis=1) @ weights

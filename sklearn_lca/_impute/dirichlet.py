"""The posterior of class shares and response probabilities, given counts of the same layout."""

import numpy as np
from scipy.special import gammaln

from .._rows.patterns import Patterns

JEFFREYS = 0.5
_PRIOR_ROWS = 2.0  # the most that an item's prior may weigh in a class, lest it swamp the data


class Dirichlet:
    def __init__(self, patterns: Patterns, prior: float | None) -> None:
        """Without a ``prior`` for every cell, each item gets one that suits its levels."""
        self.patterns, self.cells = patterns, patterns.cells
        by_cell = np.minimum(JEFFREYS, _PRIOR_ROWS / self.cells.n_levels[self.cells.item])
        self.prior = (
            np.append(JEFFREYS, by_cell) if prior is None else np.full(1 + len(by_cell), prior)
        )
        self._draw_prior = self.prior.copy()

    def suit_prior(self, theta: np.ndarray) -> None:
        """Draw under the prior that makes each item's counts likeliest, up to that of Jeffreys.

        One that is too sparse takes the categories that a class happens to lack for impossible.
        """
        counts = theta[:, :1] * theta[:, 1:] * self.cells.item_totals(self.patterns.cell_counts)
        for first, table in zip(1 + self.cells.offsets, self.cells.split(counts), strict=True):
            n_levels = table.shape[1]
            if n_levels and self.prior[first] < JEFFREYS:
                options = np.geomspace(self.prior[first], JEFFREYS, 12)[:, None]
                cells = gammaln(table.ravel() + options) - gammaln(options)
                totals = gammaln(table.sum(1) + n_levels * options) - gammaln(n_levels * options)
                best = (cells.sum(axis=1) - totals.sum(axis=1)).argmax()
                self._draw_prior[first : first + n_levels] = options[best]

    def draw_parameters(self, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.cells.normalise_models(rng.standard_gamma(counts + self._draw_prior) + 1e-300)

    def estimate(self, counts: np.ndarray) -> np.ndarray:
        """The posterior mean of the parameters given a completed table."""
        return self.cells.normalise_models(counts + self.prior)

    def variance(self, counts: np.ndarray) -> np.ndarray:
        """The posterior variance of the parameters given a completed table."""
        mean = self.estimate(counts)
        return mean * (1 - mean) / ((counts + self.prior) / mean + 1)

"""Data augmentation (Tanner and Wong, 1987) on patterns, for a batch of chains.

A sweep draws classes given the parameters, then parameters given the classes. The missing
answers integrate out of that second step, so they are drawn only when an imputation is wanted;
the chain has the same limit and mixes faster for it.

Everything here holds cells in the order of ``Patterns.cell_rank``, so that no draw depends on
what the categories are called. ``ranked`` and ``unranked`` convert.
"""

import numpy as np
from scipy.special import gammaln

from ..._types import Foreign
from ..kernels.dense import one_hot
from ..parts.categorical import floored_log
from ..patterns import Patterns

JEFFREYS = 0.5
_PRIOR_ROWS = 2.0  # the most that an item's prior may weigh in a class, lest it swamp the data
_DENSE_ENTRIES = 2**23
_FEW_COPIES = 4  # rarer patterns are drawn row by row, which beats a multinomial


class Sampler:
    def __init__(self, patterns: Patterns, prior: float | None) -> None:
        """Without a ``prior`` for every cell, each item gets one that suits its levels."""
        self.patterns, self.cells = patterns, patterns.cells
        by_cell = np.minimum(JEFFREYS, _PRIOR_ROWS / self.cells.n_levels[self.cells.item])
        self.prior = (
            np.append(JEFFREYS, by_cell) if prior is None else np.full(1 + len(by_cell), prior)
        )
        self._draw_prior = self.prior.copy()
        self._to_user = np.append(0, patterns.cell_rank + 1)
        self._to_ranked = np.argsort(self._to_user)
        counts = patterns.weights.astype(np.int64)
        is_common = counts > _FEW_COPIES
        single = np.flatnonzero(~is_common).repeat(counts[~is_common])
        # A unit is one row of a rare pattern, or all rows of a common one.
        self.pattern_of_unit = np.append(single, np.flatnonzero(is_common))
        self._n_single, self._common_counts = len(single), counts[is_common]
        features: Foreign = one_hot(patterns.codes[self.pattern_of_unit], self.cells)
        features = features[:, self._to_ranked].astype(
            np.float32 if patterns.total < 2**24 else float
        )
        is_small = features.shape[0] * features.shape[1] <= _DENSE_ENTRIES
        self._features = features.toarray() if is_small else features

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

    def ranked(self, theta: np.ndarray) -> np.ndarray:
        return theta[..., self._to_ranked]

    def unranked(self, theta: np.ndarray) -> np.ndarray:
        return theta[..., self._to_user]

    def draw_classes(self, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """How many rows of each unit fall into each class: ``(n_chains, n_classes, n_units)``."""
        natural = floored_log(theta).reshape(-1, theta.shape[-1]).astype(self._features.dtype)
        odds = np.ascontiguousarray(natural @ self._features.T).reshape(*theta.shape[:2], -1)
        odds -= odds.max(axis=1, keepdims=True)
        np.exp(odds, out=odds)
        single, common = odds[..., : self._n_single], odds[..., self._n_single :]
        shares = common.swapaxes(1, 2).astype(float)
        shares /= shares.sum(axis=-1, keepdims=True)
        common[...] = rng.multinomial(self._common_counts, shares).swapaxes(1, 2)

        n_classes = theta.shape[1]
        for k in range(1, n_classes):
            single[:, k] += single[:, k - 1]
        marks = single[:, -1:] * rng.random((len(theta), 1, self._n_single), np.float32)
        classes = (single[:, :-1] < marks).sum(axis=1, keepdims=True, dtype=np.int32)
        single[...] = classes == np.arange(n_classes, dtype=np.int32)[:, None]
        return odds

    def count(self, members: np.ndarray) -> np.ndarray:
        """Class sizes and observed cell counts, laid out like the parameters."""
        counts = members.reshape(-1, members.shape[-1]) @ self._features
        return counts.reshape(*members.shape[:2], -1).astype(float)

    def draw_gaps(
        self, theta: np.ndarray, counts: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """What the missing answers add to ``counts``, drawn by class and item."""
        added = np.zeros_like(counts)
        n_missing = counts[..., :1] - self.cells.item_totals(counts[..., 1:])
        if not n_missing.any():
            return added
        for n_levels, items in self.cells.by_size.items():
            first = self.cells.offsets[items]
            columns = 1 + first[:, None] + np.arange(n_levels)
            totals = n_missing[..., first].astype(np.int64)
            added[..., columns] = rng.multinomial(totals, theta[..., columns] * (1 - 1e-12))
        return added

    def draw_parameters(self, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.cells.normalise_models(rng.standard_gamma(counts + self._draw_prior) + 1e-300)

    def estimate(self, counts: np.ndarray) -> np.ndarray:
        """The posterior mean of the parameters given a completed table."""
        return self.cells.normalise_models(counts + self.prior)

    def variance(self, counts: np.ndarray) -> np.ndarray:
        """The posterior variance of the parameters given a completed table."""
        mean = self.estimate(counts)
        return mean * (1 - mean) / ((counts + self.prior) / mean + 1)

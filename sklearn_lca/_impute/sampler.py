"""Data augmentation (Tanner and Wong, 1987) on patterns, for a batch of chains.

A sweep draws classes given the parameters, then parameters given the classes. The missing
answers integrate out of that second step, so they are drawn only when an imputation is wanted;
the chain has the same limit and mixes faster for it.

Everything here holds cells in the order of ``Patterns.cell_rank``, so that no draw depends on
what the categories are called. ``ranked`` and ``unranked`` convert.
"""

from typing import Any

import numpy as np

from .._kernels.dense import one_hot
from .._model.emissions.categorical import floored_log
from .._rows.patterns import Patterns
from .dirichlet import Dirichlet

_DENSE_ENTRIES = 2**23
_FEW_COPIES = 4  # rarer patterns are drawn row by row, which beats a multinomial


class Sampler(Dirichlet):
    def __init__(self, patterns: Patterns, prior: float | None) -> None:
        super().__init__(patterns, prior)
        self._to_user = np.append(0, patterns.cell_rank + 1)
        self._to_ranked = np.argsort(self._to_user)
        counts = patterns.weights.astype(np.int64)
        is_common = counts > _FEW_COPIES
        single = np.flatnonzero(~is_common).repeat(counts[~is_common])
        # A unit is one row of a rare pattern, or all rows of a common one.
        self.pattern_of_unit = np.append(single, np.flatnonzero(is_common))
        self._n_single, self._common_counts = len(single), counts[is_common]
        features: Any = one_hot(patterns.codes[self.pattern_of_unit], self.cells)
        features = features[:, self._to_ranked].astype(
            np.float32 if patterns.total < 2**24 else float
        )
        is_small = features.shape[0] * features.shape[1] <= _DENSE_ENTRIES
        self._features = features.toarray() if is_small else features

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

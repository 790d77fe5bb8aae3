"""Multiple imputation of categorical items alone, where equal rows are drawn together."""

import numpy as np

from .._optimize.optima import match_classes
from .chain import TRACED_CELLS
from .sampler import Sampler


class CountedWalk:
    def __init__(self, sampler: Sampler, solution: np.ndarray, rng: np.random.Generator) -> None:
        self._sampler, self._rng, self._theta = sampler, rng, sampler.ranked(solution)[None]
        self._reference = _profile(self._theta[0])
        self._traced = 1 + rng.permutation(sampler.cells.size)[:TRACED_CELLS]
        self.work = float(len(sampler.pattern_of_unit) * len(solution))

    def sweep(self) -> list[np.ndarray]:
        sampler, rng = self._sampler, self._rng
        theta = sampler.draw_parameters(sampler.count(sampler.draw_classes(self._theta, rng)), rng)
        self._theta = theta[:, match_classes(self._reference, _profile(theta[0]))]
        return [self._theta[0, :, :1].copy(), self._theta[0][:, self._traced]]

    def state(self) -> np.ndarray:
        return self._sampler.unranked(self._theta[0])


def _profile(theta: np.ndarray) -> np.ndarray:
    """Distances between these are Hellinger distances, in which a tiny class has little say."""
    return np.sqrt(theta[:, :1] * theta[:, 1:])


class Imputation:
    """One completed table: in counts, and on demand row by row."""

    def __init__(self, sampler: Sampler, theta: np.ndarray, seed: list[int]) -> None:
        self._sampler, self._rng = sampler, np.random.default_rng(seed)
        members = sampler.draw_classes(theta[None], self._rng)
        observed = sampler.count(members)
        self._members = members[0].astype(np.int64)
        added = sampler.draw_gaps(theta[None], observed, self._rng)
        self._added = added[0, :, 1:].astype(np.int64)
        self.counts = (observed + added)[0]

    def rows(self, pattern_of_row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Deal what was drawn at random to equal rows; return their codes and classes."""
        sampler, rng = self._sampler, self._rng
        n_classes, patterns = len(self._members), sampler.patterns
        members = np.zeros((len(patterns), n_classes), np.int64)
        np.add.at(members, sampler.pattern_of_unit, self._members.T)
        classes = np.empty(len(pattern_of_row), np.intp)
        order = np.lexsort((rng.random(len(classes)), pattern_of_row))
        classes[order] = np.tile(np.arange(n_classes), len(patterns)).repeat(members.ravel())

        codes = np.asfortranarray(patterns.codes[pattern_of_row])
        code_of_rank = sampler.cells.split(sampler.cells.code[np.argsort(patterns.cell_rank)])
        for item, added in enumerate(sampler.cells.split(self._added)):
            if added.any():
                gaps = np.flatnonzero(codes[:, item] < 0)
                gaps = gaps[np.lexsort((rng.random(len(gaps)), classes[gaps]))]
                codes[gaps, item] = np.tile(code_of_rank[item], n_classes).repeat(added.ravel())
        return codes, classes

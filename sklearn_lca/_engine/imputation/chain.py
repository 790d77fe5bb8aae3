"""Run one chain for multiple imputation, and complete tables from its states."""

from typing import NamedTuple

import numpy as np

from ..._progress import Progress
from ..fitting.optima import match_classes
from ..kernels.threads import checkpoint
from .sampler import Sampler

_FIRST_THIN = 8
_LONGEST_THIN = 256
_THINNING_WORK = 2e8  # units times classes times sweeps, past which thin is not doubled
_WELL_MIXED = 0.15
_FEWEST_STATES = 20  # fewer would say nothing about mixing
_TRACED_CELLS = 64


class Chain(NamedTuple):
    states: np.ndarray  # (n_imputations, n_classes, width), ranked and aligned
    thin: int
    autocorrelation: float


def most_sweeps(n_states: int, burn_in: int, thin: int | None) -> int:
    return burn_in + max(n_states, _FEWEST_STATES) * (thin or _LONGEST_THIN)


def run_chain(
    sampler: Sampler,
    solution: np.ndarray,
    n_states: int,
    burn_in: int,
    thin: int | None,
    rng: np.random.Generator,
    progress: Progress,
) -> Chain:
    """Draw parameters from the EM solution on. Without a ``thin``, double it until they mix."""
    theta = sampler.ranked(solution)[None]
    reference = _profile(theta[0])
    traced = np.append(0, 1 + rng.permutation(sampler.cells.size)[:_TRACED_CELLS])
    n_kept, step = max(n_states, _FEWEST_STATES), thin or _FIRST_THIN
    work_per_sweep = len(sampler.pattern_of_unit) * len(solution)
    states: list[np.ndarray] = []
    trace: list[np.ndarray] = []
    sweep = -burn_in
    while True:
        while len(states) < n_kept:
            theta = sampler.draw_parameters(sampler.count(sampler.draw_classes(theta, rng)), rng)
            theta = theta[:, match_classes(reference, _profile(theta[0]))]
            sweep += 1
            if sweep > 0:
                trace.append(theta[0][:, traced])
                if sweep % step == 0:
                    states.append(theta[0])
            progress.advance()
            checkpoint()
        correlation = _autocorrelation(np.array(trace), step)
        is_affordable = step < _LONGEST_THIN and 2 * sweep * work_per_sweep < _THINNING_WORK
        if thin or correlation < _WELL_MIXED or not is_affordable:
            return Chain(np.array(states[:n_states]), step, correlation)
        states, step = states[1::2], 2 * step


def _profile(theta: np.ndarray) -> np.ndarray:
    """Distances between these are Hellinger distances, in which a tiny class has little say."""
    return np.sqrt(theta[:, :1] * theta[:, 1:])


def _autocorrelation(trace: np.ndarray, lag: int) -> float:
    """The highest over the classes, of the weight and of the probabilities taken together."""
    centred = trace - trace.mean(axis=0)
    covariance, variance = (centred[lag:] * centred[:-lag]).mean(0), (centred**2).mean(0)
    covariance, variance = (np.append(m[:, 0], m[:, 1:].sum(1)) for m in (covariance, variance))
    return float((covariance / (variance + 1e-20)).max())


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

"""Impute under each candidate until the entropy rule's choice is clear."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine.imputed_entropy import EntropyChains
from .._engine.sampler import Sampler
from .._parallel import run_jobs
from .._progress import Progress

_FIRST_SWEEPS = 40
_CLEAR_ERRORS = 4.0  # a choice is clear if no entropy moved by this many errors changes it
_DOUBTFUL_ERRORS = 1.5
_CHAIN_WORK = 1e8  # a few seconds for one candidate
_SWEEP_OVERHEAD = 8_000  # Python's share of a sweep, in the same units


class Entropies(NamedTuple):
    means: np.ndarray
    errors: np.ndarray
    is_doubtful: bool  # whether Monte Carlo error could still change the choice


def impute_entropies(
    sampler: Sampler,
    solutions: list[np.ndarray],
    choose: Callable[[np.ndarray], int] | None,
    seed: int,
    n_workers: int,
    progress: Progress,
) -> Entropies:
    """Start a chain at each solution, and lengthen those on which ``choose`` depends."""
    chains = [EntropyChains.begin(sampler, solution, seed) for solution in solutions]
    wanted = dict.fromkeys(reversed(range(len(chains))), _FIRST_SWEEPS)
    while wanted:
        jobs = [(chains[index], sampler, n_sweeps) for index, n_sweeps in wanted.items()]
        longer = run_jobs(EntropyChains.extend, jobs, n_workers, progress, prefer="threads")
        for index, chain in zip(wanted, longer, strict=True):
            chains[index] = chain
        means = np.array([chain.mean() for chain in chains])
        errors = np.array([chain.error() for chain in chains])
        wanted = {
            index: 2 * len(chains[index].entropies)
            for index in _decisive(choose, means, _CLEAR_ERRORS * errors)
            if 2 * _work(chains[index], sampler) <= _CHAIN_WORK
        }
    return Entropies(means, errors, bool(_decisive(choose, means, _DOUBTFUL_ERRORS * errors)))


def _work(chain: EntropyChains, sampler: Sampler) -> int:
    n_chains, n_classes, _ = chain.theta.shape
    per_sweep = n_chains * n_classes * len(sampler.pattern_of_unit) + _SWEEP_OVERHEAD
    return len(chain.entropies) * per_sweep


def _decisive(
    choose: Callable[[np.ndarray], int] | None, means: np.ndarray, margins: np.ndarray
) -> list[int]:
    """The candidates whose entropy, moved by its margin, would change the choice."""
    if choose is None:
        return []
    choice = choose(means)
    return [
        index
        for index, move in enumerate(np.diag(margins))
        if choose(means + move) != choice or choose(np.maximum(means - move, 0)) != choice
    ]

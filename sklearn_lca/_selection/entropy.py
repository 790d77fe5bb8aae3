"""Impute under each candidate until the entropy rule's choice is clear."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._engine.imputed_entropy import EntropyChains
from .._engine.sampler import Sampler
from .._engine.scattered import ScatteredPatterns
from .._estimators.base import Prepared
from .._parallel import run_jobs
from .._progress import Progress
from ..metrics import entropy_rule, pattern_entropy
from .sweep import Sweep

_COLUMNS = ("entropy", "entropy_error", "entropy_change", "entropy_threshold")
_FIRST_SWEEPS = 40
_CLEAR_ERRORS = 4.0  # a choice is clear if no entropy moved by this many errors changes it
_DOUBTFUL_ERRORS = 1.5
_CHAIN_WORK = 1e8  # a few seconds for one candidate
_SWEEP_OVERHEAD = 8_000  # Python's share of a sweep, in the same units


class Entropies(NamedTuple):
    means: np.ndarray
    errors: np.ndarray
    is_doubtful: bool  # whether Monte Carlo error could still change the choice


@dataclass
class EntropyCriterion:
    threshold_divisor: float
    noise_floor: float
    prior: float
    decides: bool  # if not, the chains stay short

    def apply(
        self, fits: list[Any], prepared: Prepared, sweep: Sweep
    ) -> tuple[dict[str, np.ndarray], str | None, bool]:
        """The entropy columns; why the rule does not apply, if so; and whether it is in doubt."""
        patterns, sizes = prepared.patterns, sweep.sizes
        if patterns.measures.size or patterns.design.size:
            kind = "continuous items" if patterns.measures.size else "covariates"
            undefined = {name: np.full(len(sizes), np.nan) for name in _COLUMNS}
            return undefined, f"the model has {kind}", False
        rule = partial(
            entropy_rule,
            threshold_divisor=self.threshold_divisor,
            noise_floor=self.noise_floor,
            n_samples=patterns.total,
            parameters_per_class=patterns.cells.n_free + 1,
        )
        if obstacle := _explain_no_imputation(prepared):
            means = np.array([pattern_entropy(fit) for fit in fits])
            found = Entropies(means, np.full(len(sizes), np.nan), False)
        else:
            if sizes[-1] - sizes[0] >= len(sizes):
                obstacle = f"the candidates {sizes} are not consecutive"
            found = _impute_entropies(
                Sampler(patterns, self.prior),
                [fit._theta for fit in fits],
                (lambda means: rule(means).n_components) if self.decides and not obstacle else None,
                sweep.seed,
                sweep.count_workers(prepared),
                sweep.progress,
            )
        choice = rule(found.means)
        changes = np.where(np.diff(sizes, append=0) == 1, choice.changes, np.nan)
        thresholds = np.full(len(sizes), np.nan if obstacle else choice.thresholds)
        columns = dict(zip(_COLUMNS, (found.means, found.errors, changes, thresholds), strict=True))
        return columns, obstacle, found.is_doubtful


def _explain_no_imputation(prepared: Prepared) -> str | None:
    if isinstance(prepared.patterns, ScatteredPatterns):
        return "a Dask table cannot be imputed"
    if prepared.fractional_weight is not None:
        return f"a fractional weight ({prepared.fractional_weight}) cannot be imputed"
    return None


def _impute_entropies(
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

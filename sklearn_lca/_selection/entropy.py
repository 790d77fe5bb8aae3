"""The entropy criterion: against a superfluous class, or by the published rule on imputations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._data.sample import Sample
from .._diagnostics.diagnostic import diagnostic
from .._impute.dirichlet import JEFFREYS
from .._impute.entropy_chains import EntropyChains
from .._impute.sampler import Sampler
from .._parallel import run_jobs
from .._progress import Progress
from .._results.mixture import MixtureResults
from .._rows.patterns import Patterns
from .._stats.entropy import solution_entropy
from .._stats.superfluous import critical_ratio
from .._types import Columns
from ..metrics import entropy_rule
from .sweep import Sweep

_DIVISOR, _FLOOR = 2.0, 1.5  # for the published rule, if only the other is given
_FIRST_SWEEPS = 40
_CLEAR_ERRORS = 4.0  # a choice is clear if no entropy moved by this many errors changes it
_DOUBTFUL_ERRORS = 1.5
_CHAIN_WORK = 1e8  # a few seconds for one candidate
_SWEEP_OVERHEAD = 8_000  # Python's share of a sweep, in the same units


class Entropies(NamedTuple):
    means: np.ndarray
    errors: np.ndarray
    is_doubtful: bool  # whether Monte Carlo error could still change the choice


class Verdict(NamedTuple):
    columns: Columns
    losses: np.ndarray | None  # the first of the lowest is the choice
    caveats: list[str]  # about that choice, or why there is none


@dataclass
class EntropyCriterion:
    threshold_divisor: float | None
    noise_floor: float | None
    prior: float | None
    decides: bool  # if not, the chains stay short

    @property
    def is_published(self) -> bool:
        return self.threshold_divisor is not None or self.noise_floor is not None

    def apply(self, fits: list[MixtureResults], sample: Sample, sweep: Sweep) -> Verdict:
        if self.is_published:
            return self._as_published(fits, sample, sweep)
        solution = fits[0].solution
        if not solution.specification.is_linear or solution.n_cluster_classes:  # no thresholds
            return Verdict(
                _columns(
                    _own_entropies(fits, sample.patterns, sweep.progress),
                    *np.full((2, len(fits)), np.nan),
                ),
                None,
                [],
            )
        return self._against_superfluous(fits, sample, sweep)

    def _against_superfluous(
        self, fits: list[MixtureResults], sample: Sample, sweep: Sweep
    ) -> Verdict:
        patterns = sample.patterns
        entropies = (
            -np.array([fit.estimated.adjusted_log_likelihood for fit in fits]) / patterns.total
        )
        gains = [
            sum(critical_ratio(patterns, fit.solution, size) for size in range(*sizes))
            for fit, sizes in zip(fits, pairwise(sweep.sizes), strict=False)
        ]
        thresholds = np.array(gains) / (2 * patterns.total)
        found = _own_entropies(fits, patterns, sweep.progress)
        changes, limits = np.append(-np.diff(entropies), np.nan), np.append(thresholds, np.nan)
        # Unlike a rule that stops at the first small fall, this cannot depend on the range.
        losses = entropies + np.append(0, thresholds.cumsum())
        return Verdict(_columns(found, changes, limits), losses, [])

    def _as_published(self, fits: list[MixtureResults], sample: Sample, sweep: Sweep) -> Verdict:
        patterns, sizes = sample.patterns, sweep.sizes
        rule = partial(
            entropy_rule,
            threshold_divisor=self.threshold_divisor or _DIVISOR,
            noise_floor=_FLOOR if self.noise_floor is None else self.noise_floor,
            n_samples=patterns.total,
            parameters_per_class=patterns.cells.n_free + 1,
        )
        obstacle = _explain_no_imputation(fits[0], patterns)
        if not obstacle and sizes[-1] - sizes[0] >= len(sizes):
            obstacle = f"the candidates {sizes} are not consecutive"
        choose = (lambda means: rule(means).n_components) if self.decides and not obstacle else None
        found = _imputed_entropies(fits, sample, sweep, self.prior or JEFFREYS, choose)
        changes = thresholds = np.full(len(sizes), np.nan)
        losses = None
        caveats: list[str] = [diagnostic("entropy_undefined", obstacle=obstacle)]
        if not np.isnan(found.means).all():
            choice = rule(found.means)
            changes = np.where(np.diff(sizes, append=0) == 1, choice.changes, np.nan)
            if not obstacle:
                thresholds = choice.thresholds
                caveats = [diagnostic("entropy_close_call")] if found.is_doubtful else []
                losses = 1.0 * (np.arange(1, len(sizes) + 1) != choice.n_components)
        return Verdict(_columns(found, changes, thresholds), losses, caveats)


def _columns(found: Entropies, changes: np.ndarray, thresholds: np.ndarray) -> Columns:
    return {
        "entropy": found.means,
        "entropy_error": found.errors,
        "entropy_change": changes,
        "entropy_threshold": thresholds,
    }


def _own_entropies(fits: list[MixtureResults], patterns: Patterns, progress: Progress) -> Entropies:
    """The pattern entropies of the fits themselves, if they have any."""
    means, errors = found = np.full((2, len(fits)), np.nan)
    has_patterns = patterns.are_categorical and fits[0].solution.specification.n_waves == 1
    for place, fit in enumerate(fits if has_patterns else ()):
        found[:, [place]] = solution_entropy(fit.solution)
        progress.advance()
    return Entropies(means, errors, False)


def _imputed_entropies(
    fits: list[MixtureResults],
    sample: Sample,
    sweep: Sweep,
    prior: float,
    choose: Callable[[np.ndarray], int] | None,
) -> Entropies:
    if _explain_no_imputation(fits[0], sample.patterns):
        return _own_entropies(fits, sample.patterns, sweep.progress)
    solutions, n_workers = [fit.solution.table for fit in fits], sweep.count_workers(sample)
    sampler = Sampler(sample.patterns, prior)
    return _impute_entropies(sampler, solutions, choose, sweep.seed, n_workers, sweep.progress)


def _explain_no_imputation(fit: MixtureResults, patterns: Patterns) -> str | None:
    specification = fit.solution.specification
    if columns := specification.further_columns or specification.structure:
        return f"the model has {columns}"
    if not patterns.is_local:
        return "a Dask table cannot be imputed"
    if patterns.survey:
        return "imputation does not allow for a survey's design"
    if patterns.weighting.fraction is not None:
        return f"a fractional weight ({patterns.weighting.fraction}) cannot be imputed"
    if patterns.total > 2**53:
        return f"{patterns.total:.3g} rows cannot be imputed"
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

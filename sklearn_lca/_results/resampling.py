"""Errors from refitting a model to its own rows under other weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .._diagnostics.diagnostic import make_warning
from .._messages import warn
from .._model.solution import Solution
from .._optimize.em import Runs
from .._optimize.local import Settings
from .._optimize.model import Model
from .._optimize.optima import match_classes
from .._optimize.quasi_newton import run_quasi_newton
from .._parallel import run_timed_jobs
from .._progress import progress_bar
from .._rows.patterns import Patterns
from .._rows.survey_design import SampleDesign, Units
from .._types import Seed
from .._validation import check_execution
from .bootstrap import bootstrap, refit

MAX_JACKKNIFE = 20_000
# One cluster of thousands moves the optimum by less than an ordinary tolerance would notice.
_FINE_TOL = 1e-14
_MOST_STEPS = 5_000


class Execution(NamedTuple):
    n_bootstrap: int
    random_state: Seed
    n_jobs: int | None
    verbose: int


@dataclass
class Refitter:
    """Gives the packed estimates in the model's order of classes, or NaN if some are lost."""

    solution: Solution
    settings: Settings
    patterns: Patterns

    def _estimates(self, weights: np.ndarray, fit: Callable[[Patterns], Solution]) -> np.ndarray:
        solution, failure = self.solution, np.full(self.solution.packed.shape, np.nan)
        if not weights.any():
            return failure
        table = self.patterns.recounted(weights * (self.patterns.total / weights.sum()))
        if len(solution.specification.scaled_to(table).latent.collinear):
            return failure
        twin = fit(table)
        roots = np.sqrt(table.weights).repeat(solution.specification.n_waves)
        members = (own.posteriors(table)[0].T * roots for own in (solution, twin))
        twin = twin.reordered(match_classes(*members))
        if solution.n_cluster_classes:
            members = (own.cluster_posteriors(table).T for own in (solution, twin))
            twin = twin.with_cluster_order(match_classes(*members))
        return twin.packed

    def _nearby(self, table: Patterns) -> Solution:
        model = Model.of(table, self.solution.specification).allowing_collapse
        start = Runs.begin(model.specification.to_theta(self.solution.estimates)[None])
        found = run_quasi_newton(model, start, _MOST_STEPS, _FINE_TOL)
        return model.solution(found.theta[0])

    def reweighted(self, weights: np.ndarray) -> np.ndarray:
        return self._estimates(weights, self._nearby)

    def without(self, units: Units, unit: int) -> np.ndarray:
        return self.reweighted(units.without(unit))

    def resampled(self, units: Units | None, rng: np.random.Generator) -> np.ndarray:
        """From units drawn within their strata, or without any from rows."""
        total, counts = self.patterns.total, self.patterns.weights
        weights = units.resampled(rng) if units else rng.multinomial(int(total), counts / total)
        return self._estimates(
            weights, partial(refit, self.solution, self.settings, n_starts=0, rng=rng)
        )


def bootstrap_draws(refitter: Refitter, execution: Execution) -> np.ndarray:
    design = refitter.patterns.design
    draws = bootstrap(partial(refitter.resampled, Units(design) if design else None), *execution)
    return draws[_are_whole(draws, refitter.solution)]


def jackknife_deviations(refitter: Refitter, execution: Execution) -> np.ndarray:
    patterns = refitter.patterns
    units = Units(patterns.design or SampleDesign.simple(patterns.weights))
    if len(units) > MAX_JACKKNIFE:
        raise ValueError(
            f"The jackknife makes at most {MAX_JACKKNIFE:,} refits, and this sample needs "
            f"{len(units):,}. Use method='sandwich' or 'bootstrap'."
        )
    jobs = [(unit,) for unit in range(len(units))]
    refits = partial(refitter.without, units)
    return _replicated(refitter, refits, jobs, units.jackknife_scales, execution)


def replicate_deviations(refitter: Refitter, execution: Execution) -> np.ndarray:
    survey = refitter.patterns.survey
    assert survey and survey.replicates is not None
    jobs = [(np.bincount(survey.pattern_of_row, weights),) for weights in survey.replicates]
    return _replicated(refitter, refitter.reweighted, jobs, survey.scales, execution)


def _replicated(
    refitter: Refitter,
    function: Callable[..., np.ndarray],
    jobs: Sequence[tuple[object]],
    scales: np.ndarray,
    execution: Execution,
) -> np.ndarray:
    """Deviations, so scaled that their squares sum to the variance.

    They are from the full sample's estimates, taken to the same tolerance.
    """
    check_execution(execution.n_jobs, execution.verbose)
    with progress_bar(execution.verbose, "Refitting", "replicate", len(jobs)) as progress:
        found = np.array(run_timed_jobs(function, jobs, execution.n_jobs, progress))
    is_whole = _are_whole(found, refitter.solution)
    deviations = found[is_whole] - refitter.reweighted(refitter.patterns.weights)
    scales = scales[is_whole] * (scales.sum() / scales[is_whole].sum())
    return np.sqrt(scales)[:, None, None] * deviations


def _are_whole(draws: np.ndarray, solution: Solution) -> np.ndarray:
    failed = (np.isnan(draws) & ~np.isnan(solution.packed)).any(axis=(1, 2))
    message = (
        f"In {failed.sum()} of {len(draws)} replicates a rare level of a covariate, or a rarely "
        "observed item, did not occur and could not be estimated."
    )
    if (~failed).sum() < 2:
        raise ValueError(f"{message} Merge such levels, or drop the item.")
    if failed.any():
        warn(make_warning("failed_replicates", message=message))
    return ~failed

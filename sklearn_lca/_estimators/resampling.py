"""The parametric bootstrap: tables drawn from a fitted model, and models refitted to them."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from .._engine.kinds import make_model
from .._engine.patterns import Patterns, collapse
from .._engine.search import Search
from .._engine.threads import Threads
from .._messages import warn
from .._parallel import count_workers, run_jobs
from .._progress import Progress, progress_bar
from .._validation import check_execution, draw_seed
from ..exceptions import ModelWarning
from .lca import LatentClassAnalysis

MAX_DRAWN_ROWS = 20_000_000
_REFIT_STARTS = 4  # beside the model that the table was drawn from
_REFIT_TOL = 1e-9
_RATIO_STARTS, _RATIO_TOL = 10, 1e-7
_PARALLEL_SECONDS = 3.0  # less work does not repay starting processes

Statistic = Callable[[np.random.Generator], Any]


def check_drawable(patterns: Patterns) -> None:
    if (fraction := patterns.weighting.fraction) is not None:
        raise ValueError(
            "A bootstrap draws whole rows, so sample_weight must hold whole numbers; "
            f"got {fraction}."
        )
    if patterns.total > MAX_DRAWN_ROWS:
        raise ValueError(
            f"A bootstrap draws at most {MAX_DRAWN_ROWS:,} rows, and sample_weight sums to "
            f"{patterns.total:,.0f}."
        )


def simulate(model: LatentClassAnalysis, patterns: Patterns, rng: np.random.Generator) -> Patterns:
    """New answers for the same rows: each keeps its gaps and its covariates."""
    rows = patterns.take(np.arange(len(patterns)).repeat(patterns.counts.astype(np.intp)))
    drawn = model._draw_rows(model._draw_classes(rows, rng), rng)
    drawn.codes[rows.codes < 0] = -1
    drawn.measures[np.isnan(rows.measures)] = np.nan
    drawn.design = rows.design
    return collapse(drawn, None, patterns.cells)[0]


def refit(
    model: LatentClassAnalysis, patterns: Patterns, n_random_starts: int, rng: np.random.Generator
) -> LatentClassAnalysis:
    """A copy with parameters for another table, from its own and some random starts."""
    twin, n_classes = copy(model), len(model.weights_)
    engine = make_model(patterns, Threads(), model.alpha)
    others = engine.random_starts(n_random_starts * (n_classes > 1), n_classes, rng)
    starts = np.concatenate([engine.internal(model._parameters)[None], others])
    search = Search(model.max_iter, max(model.tol, _REFIT_TOL), False, rng)
    twin._name_parameters(engine, search.run(engine, starts))
    return twin


def doubt_given_model(model: LatentClassAnalysis, patterns: Patterns) -> None:
    """Warn if given parameters are plainly not the estimates for this table."""
    if hasattr(model, "log_likelihood_"):
        return
    best = refit(model, patterns, 0, np.random.default_rng(0)).log_likelihood_
    gain = best - patterns.counts @ model._posteriors(patterns)[1]
    if gain > 1:
        warn(
            ModelWarning(
                "Standard errors, degrees of freedom and p-values assume that the parameters were "
                f"estimated from this table, but fitting it gains {gain:,.1f} in log-likelihood. "
                "They do not hold for these given parameters."
            )
        )


@dataclass
class LikelihoodRatio:
    """Twice the gain from more classes, on a table drawn from the smaller model."""

    smaller: LatentClassAnalysis
    n_classes: int
    patterns: Patterns

    def __call__(self, rng: np.random.Generator) -> float:
        table = simulate(self.smaller, self.patterns, rng)
        null = refit(self.smaller, table, _REFIT_STARTS, rng)
        engine = make_model(table, Threads(), null.alpha)
        search = Search(null.max_iter, max(null.tol, _RATIO_TOL), False, rng)
        starts = engine.random_starts(_RATIO_STARTS, self.n_classes, rng)
        if self.n_classes == len(null.weights_) + 1:
            starts = np.concatenate(
                [starts, search.splits(engine, engine.internal(null._parameters))]
            )
        best = search.run(engine, starts)
        return max(
            2 * float(best.objective[0] - engine.penalty(best.theta[0]) - null.log_likelihood_), 0
        )


@dataclass
class Refitted:
    """A statistic of the model refitted to a table drawn from it."""

    statistic: Callable[[LatentClassAnalysis, Patterns], Any]
    model: LatentClassAnalysis
    patterns: Patterns

    def __call__(self, rng: np.random.Generator) -> Any:
        table = simulate(self.model, self.patterns, rng)
        return self.statistic(refit(self.model, table, _REFIT_STARTS, rng), table)


def replicate(
    statistic: Statistic, n_replicates: int, seed: int, n_jobs: int | None, progress: Progress
) -> np.ndarray:
    """Stack a statistic over independent random streams, which ``n_jobs`` cannot change."""
    jobs = [(np.random.default_rng([seed, number]),) for number in range(n_replicates)]
    start = perf_counter()
    results = run_jobs(statistic, jobs[:2], 1, progress)
    seconds = (perf_counter() - start) * n_replicates / 2
    n_workers = count_workers(n_jobs, seconds > _PARALLEL_SECONDS)
    return np.array(results + run_jobs(statistic, jobs[2:], n_workers, progress))


def bootstrap(
    statistic: Statistic, n_replicates: int, random_state: Any, n_jobs: int | None, verbose: int
) -> np.ndarray:
    """``replicate`` under a progress bar of its own, from the user's arguments."""
    check_execution(n_jobs, verbose)
    with progress_bar(verbose, "Bootstrap", "replicate", n_replicates) as progress:
        return replicate(statistic, n_replicates, draw_seed(random_state), n_jobs, progress)


def tail_share(replicates: np.ndarray, observed: Any) -> np.ndarray:
    """The p-value that counts the observed table among the replicates, and so is never zero."""
    is_as_large = replicates >= np.asarray(observed) * (1 - 1e-9) - 1e-6
    return np.where(
        np.isnan(observed), np.nan, (1 + is_as_large.sum(axis=0)) / (1 + len(replicates))
    )

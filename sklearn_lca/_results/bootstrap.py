"""The parametric bootstrap: tables drawn from a fitted model, and models refitted to them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._diagnostics.diagnostic import make_warning
from .._messages import warn
from .._model.solution import Solution
from .._optimize.local import Settings
from .._optimize.model import Model
from .._optimize.search import Search
from .._parallel import run_timed_jobs
from .._progress import progress_bar
from .._rows.merging import collapse
from .._rows.patterns import Patterns
from .._types import Seed
from .._validation import check_execution, draw_seed
from .mixture import MixtureResults

MAX_DRAWN_ROWS = 20_000_000
REFIT_STARTS = 4  # beside the model that the table was drawn from
_REFIT_TOL = 1e-9

Statistic = Callable[[np.random.Generator], ArrayLike]


def check_simulable(patterns: Patterns, instead: str) -> None:
    """Whether tables like this one can be drawn from a model."""
    if patterns.survey:
        raise ValueError(
            "A parametric bootstrap draws independent rows from the model, so it cannot allow for "
            f"a survey's design. {instead}."
        )
    check_drawable(patterns)


def check_drawable(patterns: Patterns) -> None:
    if (fraction := patterns.weighting.fraction) is not None:
        raise ValueError(
            "Resampling takes whole rows, so sample_weight must hold whole numbers; "
            f"got {fraction}. Declare sampling weights in LatentClassAnalysis(survey=Survey(...))."
        )
    if patterns.total > MAX_DRAWN_ROWS:
        raise ValueError(
            f"A bootstrap draws at most {MAX_DRAWN_ROWS:,} rows, and sample_weight sums to "
            f"{patterns.total:,.0f}."
        )


def simulate(solution: Solution, patterns: Patterns, rng: np.random.Generator) -> Patterns:
    """New answers for the same rows: each keeps its gaps and its covariates."""
    rows = patterns.take(np.arange(len(patterns)).repeat(patterns.weights.astype(np.intp)))
    return collapse(solution.draw(rows, rng)[0].with_gaps_of(rows), None, patterns.cells)[0]


def quick_search(settings: Settings, tol: float, rng: np.random.Generator) -> Search:
    return Search(settings._replace(refine=False, tol=max(settings.tol, tol)), rng)


def refit_starts(
    model: Model, solution: Solution, n_starts: int, rng: np.random.Generator
) -> np.ndarray:
    """A solution of another table, and some random starts."""
    n_classes = solution.n_classes
    others = model.random_starts(n_starts if n_classes > 1 else 0, n_classes, rng)
    return np.concatenate([model.specification.to_theta(solution.estimates)[None], others])


def refit(
    solution: Solution,
    settings: Settings,
    patterns: Patterns,
    n_starts: int,
    rng: np.random.Generator,
) -> Solution:
    model = Model.of(patterns, solution.specification)
    starts = refit_starts(model, solution, n_starts, rng)
    return quick_search(settings, _REFIT_TOL, rng).solve(model, starts)


def warn_if_not_estimates(model: MixtureResults, patterns: Patterns) -> None:
    """Warn if given parameters are plainly not the estimates for this table."""
    if model.is_fitted:
        return
    best = refit(model.solution, model.settings, patterns, 0, np.random.default_rng(0))
    gain = best.log_likelihood - patterns.weights @ model.solution.posteriors(patterns)[1]
    if gain > 1:
        warn(make_warning("parameters_not_estimates", gain=gain))


@dataclass
class Refitted:
    """A statistic of the model refitted to a table drawn from it."""

    statistic: Callable[[Solution, Patterns], ArrayLike]
    solution: Solution
    settings: Settings
    patterns: Patterns

    def __call__(self, rng: np.random.Generator) -> ArrayLike:
        table = simulate(self.solution, self.patterns, rng)
        return self.statistic(refit(self.solution, self.settings, table, REFIT_STARTS, rng), table)


def replicate_streams(seed: int, n_replicates: int) -> list[np.random.Generator]:
    return [np.random.default_rng([seed, number]) for number in range(n_replicates)]


def bootstrap(
    statistic: Statistic, n_replicates: int, random_state: Seed, n_jobs: int | None, verbose: int
) -> np.ndarray:
    """Stack a statistic over independent random streams, which ``n_jobs`` cannot change."""
    check_execution(n_jobs, verbose)
    jobs = [(rng,) for rng in replicate_streams(draw_seed(random_state), n_replicates)]
    with progress_bar(verbose, "Bootstrap", "replicate", n_replicates) as progress:
        return np.array(run_timed_jobs(statistic, jobs, n_jobs, progress))


def tail_share(replicates: np.ndarray, observed: ArrayLike) -> np.ndarray:
    """The p-value that counts the observed table among the replicates, and so is never zero."""
    is_as_large = replicates >= np.asarray(observed) * (1 - 1e-9) - 1e-6
    return np.where(
        np.isnan(observed), np.nan, (1 + is_as_large.sum(axis=0)) / (1 + len(replicates))
    )


def describe_p_value(p_value: float, n_replicates: int, *, equals: str = "") -> str:
    """If no replicate was as large, the p-value is only a bound, which is rounded up.

    ``equals`` goes before a p-value that is not a bound.
    """
    if p_value > 1.5 / (n_replicates + 1):
        return f"{equals}{p_value:.3g}"
    digits = 1 - math.floor(math.log10(p_value))
    return f"≤ {math.ceil(round(p_value * 10**digits, 6)) / 10**digits:g}"

"""One search for several numbers of classes, in which each size starts from its neighbours too."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from time import perf_counter

import numpy as np

from . import moves
from .climber import Settings
from .em import Runs
from .model import Model
from .pool import Pool
from .refinement import Refinement
from .search import Search
from .sound import SoundSearch

_MAX_ROUNDS, _PATIENCE = 4, 2
_N_DEATHS, _N_CROSSES = 4, 8
_FEWEST_MUTANTS, _MUTANT_CLASSES = 4, 32  # of each kind; small sizes are cheap, and get more
_AGREEMENT = 0.4  # if this share of the starts reach the best optimum, it needs no moves of its own


@dataclass
class Rung(Refinement):
    """Where the search for one size stands."""

    climber: Search
    stragglers: Runs
    patience: int  # the rounds of its own moves that it will still try without a gain
    is_new: bool = True  # whether its neighbours have yet to start from its best solution
    seconds: float = 0.0


RunAll = Callable[[Callable[..., Rung], Sequence[tuple[object, ...]]], list[Rung]]


def search_sizes(
    model: Model, sizes: list[int], settings: Settings, seed: int, run_all: RunAll
) -> list[Rung]:
    """The sizes at which classes collapse onto heaps get a search of their own kind."""
    searches = {size: Search(settings, np.random.default_rng([seed, size])) for size in sizes}
    found, sound = {}, SoundSearch(settings)
    for size, search in searches.items():
        start = perf_counter()
        if (optima := search.run_if_heaped(model, size, sound)) is not None:
            pool = Pool.of(model, optima)
            found[size] = Rung(search, optima, pool, optima[:0], 0, seconds=perf_counter() - start)
    if others := {size: search for size, search in searches.items() if size not in found}:
        found |= _search_together(model, others, run_all)
    return [found[size] for size in sizes]


def _search_together(model: Model, searches: dict[int, Search], run_all: RunAll) -> dict[int, Rung]:
    """Rounds are in step across the sizes, so it does not matter how they are shared out."""
    order = sorted(searches, reverse=True)  # the longest first
    jobs = [(size, searches[size]) for size in order]
    rungs = dict(zip(order, run_all(partial(_timed, _begin, model.ranked), jobs), strict=True))
    for _ in range(_MAX_ROUNDS):
        news = {size: rung.optima.theta[0] for size, rung in rungs.items() if rung.is_new}
        for rung in rungs.values():
            rung.is_new = False
        tasks = {
            size: (rung, news.get(size - 1), news.get(size + 1))
            for size, rung in rungs.items()
            if size > 1 and (rung.patience or size - 1 in news or size + 1 in news)
        }
        found = run_all(partial(_timed, _improve, model.ranked), [*tasks.values()])
        rungs |= dict(zip(tasks, found, strict=True))
    finished = run_all(partial(_timed, _finish, model), [(rung,) for rung in rungs.values()])
    return dict(zip(rungs, finished, strict=True))


def _timed(step: Callable[..., Rung], model: Model, *arguments: object) -> Rung:
    start = perf_counter()
    with model.threads.occupied():
        rung = step(model, *arguments)
    rung.seconds += perf_counter() - start
    return rung


def _begin(model: Model, size: int, search: Search) -> Rung:
    n_starts = search.settings.n_starts
    starts = Runs.begin(model.random_starts(n_starts, size, search.rng))
    optima, stragglers = search.survey(model, starts, is_thrifty=True)
    is_settled = optima.n_starts[0] >= _AGREEMENT * n_starts
    pool = Pool.of(model, optima + stragglers)
    return Rung(search, optima, pool, stragglers, 0 if is_settled else _PATIENCE)


def _improve(
    model: Model, rung: Rung, smaller: np.ndarray | None, larger: np.ndarray | None
) -> Rung:
    rng, groups = rung.climber.rng, []
    if smaller is not None:
        groups += moves.grow_by_one(model, smaller, rng)
    if larger is not None:
        groups.append(moves.deaths(model, larger, _N_DEATHS))
    if rung.patience and len(groups) < 3:
        n_mutants = max(_FEWEST_MUTANTS, _MUTANT_CLASSES // rung.optima.theta.shape[1])
        groups += rung.pool.mutants(model, n_mutants, rng)
        rung.patience -= 1
    if rung.is_rugged(model):
        groups += rung.pool.crosses(model, _N_CROSSES, rng)
    rung.is_new = rung.improve(model, groups)
    if rung.is_new:
        rung.patience = _PATIENCE
    return rung


def _finish(model: Model, rung: Rung) -> Rung:
    rung.optima = rung.climber.conclude(model, rung.optima, rung.stragglers)
    return rung

"""One search for several numbers of classes, in which each size starts from its neighbours too."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from time import perf_counter

import numpy as np

from . import moves
from .em import Runs
from .local import Settings
from .memetic import MemeticSearch
from .model import Model
from .non_degenerate import NonDegenerateSearch
from .population import Population
from .search import Search

_MAX_ROUNDS, _PATIENCE = 4, 2
_N_DELETED, _N_CROSSOVERS = 4, 8
_FEWEST_MUTANTS, _MUTANT_CLASSES = 4, 32  # of each kind; small sizes are cheap, and get more
_AGREEMENT = 0.4  # if this share of the starts reach the best optimum, it needs no moves of its own


@dataclass
class SizeState(MemeticSearch):
    """Where the search for one size stands."""

    optimizer: Search
    pruned: Runs
    patience: int  # the rounds of its own moves that it will still try without a gain
    is_new: bool = True  # whether its neighbours have yet to start from its best solution
    seconds: float = 0.0


RunAll = Callable[[Callable[..., SizeState], Sequence[tuple[object, ...]]], list[SizeState]]


def search_sizes(
    model: Model, sizes: list[int], settings: Settings, seed: int, run_all: RunAll
) -> list[SizeState]:
    """The sizes at which classes collapse onto heaps get a search of their own kind."""
    searches = {size: Search(settings, np.random.default_rng([seed, size])) for size in sizes}
    found, sound = {}, NonDegenerateSearch(settings)
    for size, search in searches.items():
        start = perf_counter()
        if (optima := search.run_if_heaped(model, size, sound)) is not None:
            population = Population.of(model, optima)
            found[size] = SizeState(
                search, optima, population, optima[:0], 0, seconds=perf_counter() - start
            )
    if others := {size: search for size, search in searches.items() if size not in found}:
        found |= _search_together(model, others, run_all)
    return [found[size] for size in sizes]


def _search_together(
    model: Model, searches: dict[int, Search], run_all: RunAll
) -> dict[int, SizeState]:
    """Rounds are in step across the sizes, so it does not matter how they are shared out."""
    order = sorted(searches, reverse=True)  # the longest first
    jobs = [(size, searches[size]) for size in order]
    states = dict(zip(order, run_all(partial(_timed, _begin, model.ranked), jobs), strict=True))
    for _ in range(_MAX_ROUNDS):
        news = {size: state.optima.theta[0] for size, state in states.items() if state.is_new}
        for state in states.values():
            state.is_new = False
        tasks = {
            size: (state, news.get(size - 1), news.get(size + 1))
            for size, state in states.items()
            if size > 1 and (state.patience or size - 1 in news or size + 1 in news)
        }
        found = run_all(partial(_timed, _improve, model.ranked), [*tasks.values()])
        states |= dict(zip(tasks, found, strict=True))
    finished = run_all(partial(_timed, _finish, model), [(state,) for state in states.values()])
    return dict(zip(states, finished, strict=True))


def _timed(step: Callable[..., SizeState], model: Model, *arguments: object) -> SizeState:
    start = perf_counter()
    with model.threads.occupied():
        state = step(model, *arguments)
    state.seconds += perf_counter() - start
    return state


def _begin(model: Model, size: int, search: Search) -> SizeState:
    n_starts = search.settings.n_starts
    starts = Runs.begin(model.random_starts(n_starts, size, search.rng))
    optima, pruned = search.multistart(model, starts, best_only=True)
    is_settled = optima.n_starts[0] >= _AGREEMENT * n_starts
    population = Population.of(model, optima + pruned)
    return SizeState(search, optima, population, pruned, 0 if is_settled else _PATIENCE)


def _improve(
    model: Model, state: SizeState, smaller: np.ndarray | None, larger: np.ndarray | None
) -> SizeState:
    rng, groups = state.optimizer.rng, []
    if smaller is not None:
        groups += moves.grow_by_one(model, smaller, rng)
    if larger is not None:
        groups.append(moves.delete_class(model, larger, _N_DELETED))
    if state.patience and len(groups) < 3:
        n_mutants = max(_FEWEST_MUTANTS, _MUTANT_CLASSES // state.optima.theta.shape[1])
        groups += state.population.mutants(model, n_mutants, rng)
        state.patience -= 1
    if state.is_multimodal(model):
        groups += state.population.crossover(model, _N_CROSSOVERS, rng)
    state.is_new = state.improve(model, groups)
    if state.is_new:
        state.patience = _PATIENCE
    return state


def _finish(model: Model, state: SizeState) -> SizeState:
    state.optima = state.optimizer.conclude(model, state.optima, state.pruned)
    return state

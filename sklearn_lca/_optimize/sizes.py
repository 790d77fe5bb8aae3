"""One search for several numbers of classes, in which each size starts from its neighbours too."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Self

import numpy as np

from .em import Runs
from .local import Settings
from .memetic import Effort, MemeticSearch, RunAll, run_rounds
from .model import Model
from .non_degenerate import FOUND, NonDegenerateSearch
from .population import Population
from .search import Search, can_divide_clusters, is_clustered

_EFFORT = Effort(n_crossovers=8, always_crosses=False, max_rounds=4, patience=2, earned=0)
# A multilevel model has more optima. Its starts share their guides, so their agreement says little.
_CLUSTERED_EFFORT = _EFFORT._replace(always_crosses=True, max_rounds=10, patience=4)
_FEWEST_MUTANTS, _MUTANT_CLASSES = 4, 32  # of each kind; small sizes are cheap, and get more
_AGREEMENT = 0.4  # if this share of the starts reach the best optimum, it needs no moves of its own


@dataclass
class SizeSearch(MemeticSearch):
    """The search for one of the sizes, with the time that it has taken."""

    optimizer: Search
    pruned: Runs
    seconds: float

    @contextmanager
    def timed(self, model: Model) -> Iterator[None]:
        start = perf_counter()
        with model.threads.occupied():
            yield
        self.seconds += perf_counter() - start

    def play_round(
        self, model: Model, smaller: np.ndarray | None, larger: np.ndarray | None
    ) -> Self:
        with self.timed(model):
            return super().play_round(model, smaller, larger)


def search_sizes(
    model: Model, sizes: list[int], settings: Settings, seed: int, run_all: RunAll
) -> list[SizeSearch]:
    """The sizes at which classes collapse onto heaps get a search of their own kind."""
    optimizers = {size: Search(settings, np.random.default_rng([seed, size])) for size in sizes}
    found, non_degenerate = {}, NonDegenerateSearch(settings, model.patterns.derived.get(FOUND))
    for size, optimizer in optimizers.items():
        if is_clustered(model, size):  # its starts come from such a search of the pooled model
            continue
        start = perf_counter()
        if (optima := optimizer.run_if_heaped(model, size, non_degenerate)) is not None:
            population, seconds = Population.of(model, optima), perf_counter() - start
            found[size] = SizeSearch(optimizer, optima, population, optima[:0], seconds)
    if others := sorted(set(sizes) - set(found), reverse=True):  # the longest first
        begun = run_all(partial(_begin, model.ranked), [(n, optimizers[n]) for n in others])
        searches = run_rounds(model.ranked, dict(zip(others, begun, strict=True)), run_all)
        finished = run_all(partial(_finish, model), [(searches[size],) for size in others])
        found |= dict(zip(others, finished, strict=True))
    return [found[size] for size in sizes]


def _begin(model: Model, size: int, optimizer: Search) -> SizeSearch:
    n_starts, start = optimizer.settings.n_starts, perf_counter()
    with model.threads.occupied():
        starts = model.random_starts(n_starts, size, optimizer.rng)
        starts = optimizer.divide_clusters(model, starts)
        optima, pruned = optimizer.multistart(model, Runs.begin(starts), best_only=True)
        population = Population.of(model, optima + pruned)
    search = SizeSearch(optimizer, optima, population, pruned, perf_counter() - start)
    has_divisions = can_divide_clusters(model, size)
    effort = _CLUSTERED_EFFORT if has_divisions else _EFFORT
    search.begin(effort._replace(n_mutants=max(_FEWEST_MUTANTS, _MUTANT_CLASSES // size)))
    if optima.n_starts[0] >= _AGREEMENT * n_starts and not has_divisions:
        search.rounds_left = 0
    return search


def _finish(model: Model, search: SizeSearch) -> SizeSearch:
    with search.timed(model):
        optima = search.optimizer.divide_clusters_anew(model.ranked, search.optima)
        search.optima = search.optimizer.conclude(model, optima, search.pruned)
    return search

"""Rounds of new starts near good solutions, for as long as they find better ones.

``run_rounds`` schedules every such search, for one number of classes or for several together.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from . import moves
from .em import EarlyStopping, Runs, run_em, valid_objective
from .local import INITIAL_TOL, LocalOptimizer, is_tiny, stop_all_but_best
from .model import Model
from .optima import SAME_OBJECTIVE, merge_equal
from .population import Population
from .quasi_newton import run_quasi_newton

MAX_ROUNDS, MAX_PATIENCE = 100, 12
_N_DELETED = 4  # the smallest classes of a larger model, each of which is left out of a start
_PULLS = 0.06, 0.04, 0.02  # the most by which a start is smoothed after each of its first steps
_TRIAL_STEPS = 6
_SURVIVORS, _TINY_SURVIVORS = 0.25, 0.5  # the share that goes on after those
_TRIAL_TOL = 2e-7
_LARGE_GAIN = 10.0  # over the best random start


class Effort(NamedTuple):
    """How hard a search tries. The defaults are those of a single fit."""

    n_mutants: int = 8  # of each kind of move, in a round
    n_crossovers: int = 12
    always_crosses: bool = True  # or only once the likelihood has shown itself multimodal
    max_rounds: int = MAX_ROUNDS
    patience: int = MAX_PATIENCE  # the rounds without a gain after which it stops
    earned: int = 3  # what each gain adds to that
    max_patience: int = MAX_PATIENCE


@dataclass
class MemeticSearch:
    """The optima of one number of classes, and the population from which better ones are sought."""

    optimizer: LocalOptimizer
    optima: Runs
    population: Population

    def __post_init__(self) -> None:
        self._first = self.optima.objective[0]
        self.begin(Effort())

    def begin(self, effort: Effort) -> Self:
        self.effort, self.n_rounds, self._n_gains = effort, 0, 0
        self.rounds_left = min(effort.patience, effort.max_patience)
        self.is_new = True  # whether its neighbours have yet to start from its best solution
        return self

    def is_multimodal(self, model: Model) -> bool:
        """Whether it has left the best of the random starts far behind."""
        return bool(self.optima.objective[0] - self._first > _LARGE_GAIN * model.patterns.unit)

    def play_round(
        self, model: Model, smaller: np.ndarray | None, larger: np.ndarray | None
    ) -> Self:
        """Start from any new solutions with one class fewer or more, and from its population."""
        effort, rng, groups = self.effort, self.optimizer.rng, []
        if smaller is not None:
            groups += moves.grow_by_one(model, smaller, rng)
        if larger is not None:
            groups.append(moves.delete_class(model, larger, _N_DELETED))
        if self.rounds_left and (smaller is None or larger is None):
            groups += self.population.mutants(model, effort.n_mutants, rng)
            self.rounds_left -= 1
        if effort.always_crosses or self.is_multimodal(model):
            groups += self.population.crossover(model, effort.n_crossovers, rng)
        self.is_new = self.improve(model, groups)
        self.n_rounds += 1
        self.optimizer.progress.advance()
        if self.is_new:
            self._n_gains += 1
            patience = effort.patience + effort.earned * self._n_gains
            self.rounds_left = min(patience, effort.max_patience)
        return self

    def improve(self, model: Model, groups: list[np.ndarray]) -> bool:
        """Optimise groups of starts, and say whether the best solution changed.

        A few steps show which are worth going on with. Kinds of start differ in how soon they
        rise, so each group keeps its own best.
        """
        optimizer, optima, single_precision = self.optimizer, self.optima, model.single_precision
        best, lead = optima.objective[0], valid_objective(model, optima.theta, optima.objective)[0]
        theta = np.concatenate(groups)
        strength = optimizer.rng.random((len(theta), 1, 1))
        with np.errstate(all="ignore"):
            for pull in _PULLS:
                theta = single_precision.smooth(single_precision.em_step(theta)[0], pull * strength)
        runs = run_em(
            single_precision, Runs.begin(theta, are_moves=True), _TRIAL_STEPS, INITIAL_TOL
        )
        losses = -np.nan_to_num(valid_objective(model, runs.theta, runs.objective), nan=-np.inf)
        members = np.split(np.arange(len(runs)), np.cumsum([*map(len, groups)])[:-1])
        share = _TINY_SURVIVORS if is_tiny(model) else _SURVIVORS
        kept = [own[losses[own].argsort()[: math.ceil(share * len(own))]] for own in members]
        stopping, most = stop_all_but_best(model, lead), optimizer.settings.max_iter // 2
        runs = run_quasi_newton(
            single_precision, runs[np.concatenate(kept)], most, _TRIAL_TOL, stopping
        )
        self.population.admit(model, runs)
        least_gain = 0.1 * SAME_OBJECTIVE * model.patterns.total
        runs = runs[runs.objective > lead + least_gain]
        if len(runs):
            runs = optimizer.optimize(
                model, optimizer.screen(model, runs), EarlyStopping(lead, 0.0)
            )
            runs = runs[runs.converged | (runs.objective > best)]
            self.optima = merge_equal(model, optima + runs)
        return bool(abs(self.optima.objective[0] - best) > least_gain)

    def run(self, model: Model, effort: Effort) -> Runs:
        """Search for this number of classes alone."""
        run_rounds(model, {self.optima.theta.shape[1]: self.begin(effort)})
        return self.optima


Searcher = TypeVar("Searcher", bound=MemeticSearch)
# Calls a function with each tuple of arguments, perhaps in parallel.
RunAll = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]


def _run_in_turn(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
    return [function(*job) for job in jobs]


def run_rounds(
    model: Model, searches: dict[int, Searcher], run_all: RunAll = _run_in_turn
) -> dict[int, Searcher]:
    """Play rounds until no search, each under its number of classes, has anything left to try.

    The rounds are in step across the searches, so it does not matter how they are shared out.
    """
    for _ in range(max(search.effort.max_rounds for search in searches.values())):
        news = {size: own.optima.theta[0] for size, own in searches.items() if own.is_new}
        for search in searches.values():
            search.is_new = False
        jobs = {
            size: (search, news.get(size - 1), news.get(size + 1))
            for size, search in searches.items()
            if size > 1 and (search.rounds_left or size - 1 in news or size + 1 in news)
        }
        if not jobs:
            break
        played = run_all(partial(_play_round, model), [*jobs.values()])
        searches = searches | dict(zip(jobs, played, strict=True))
    return searches


def _play_round(
    model: Model, search: Searcher, smaller: np.ndarray | None, larger: np.ndarray | None
) -> Searcher:
    return search.play_round(model, smaller, larger)

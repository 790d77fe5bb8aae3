"""The search for optima without a collapsed class, on a table whose values are heaped.

There most starts slide into a collapse, and the few optima that are sound have small basins. So
collapsed starts are replaced until enough have survived. Smaller and simpler models are searched
too: they give good starts, and a sound optimum that lies below theirs is no maximum to report.

The random numbers are fixed. So every fit of a table finds the same solutions for those nested
models, and separate fits agree with each other.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._model.specification import ungrouped
from . import moves
from .em import Runs, run_em
from .local import INITIAL_TOL, LocalOptimizer, Settings
from .memetic import Effort, MemeticSearch
from .model import Model
from .nesting import as_finished, embed, is_below, simpler_models
from .optima import SAME_OBJECTIVE, merge_equal
from .population import Population
from .screening import Screening, keep_sound

_SURVIVORS_PER_START = 2  # the random starts that should stay sound, for each of ``n_init``
_MOST_PER_START, _WORK_PER_START = 150, 5e6  # limits on them; the second counts multiplications
_N_PARENTS, _N_SPLITS = 3, 4  # the best optima of a nested model, and the splits of each class
_EFFORT = Effort(n_mutants=24, n_crossovers=24, max_rounds=10, patience=1, earned=0)


@dataclass
class NonDegenerateOptima:
    """Of one model with one number of classes."""

    optima: Runs  # if it has none of its own, the best solution of a nested model
    are_own: bool  # whether a sound optimum fits better than every nested model
    n_starts: int  # the random ones
    collapsed: Runs | None  # the highest of the runs that were dropped


Found = dict[tuple[object, ...], NonDegenerateOptima]  # by size, dependent sets and covariance
FOUND = "optima without a collapse"  # where a table's ``derived`` may have such a dict


class NonDegenerateSearch:
    def __init__(self, settings: Settings, found: Found | None = None) -> None:
        """``found`` may be shared with models that differ only in their form of covariance."""
        self.settings, self._found = settings, {} if found is None else found

    def optima_if_heaped(self, model: Model, n_classes: int) -> NonDegenerateOptima | None:
        """None unless some of a first batch of starts collapse onto a heap."""
        optimizer = self._optimizer(n_classes)
        starts = model.random_starts(self.settings.n_starts, n_classes, optimizer.rng)
        screening = Screening(model, Runs.begin(starts), optimizer)
        while not (optimizer.degenerate and model.is_on_a_heap(optimizer.degenerate.theta[0])):
            if not screening.advance():
                return None
        found = self._optima(model, n_classes)
        return NonDegenerateOptima(
            found.optima[:],
            found.are_own,
            found.n_starts,
            (found.collapsed or optimizer.degenerate)[:],
        )

    def _optimizer(self, n_classes: int) -> LocalOptimizer:
        return LocalOptimizer(self.settings, np.random.default_rng(n_classes))

    def _optima(self, model: Model, n_classes: int) -> NonDegenerateOptima:
        """Each model and size is searched once, however many others it is nested in."""
        forms = (
            (ungrouped(emission).structure, emission.is_tied)
            for emission in model.specification.numeric
        )
        key = n_classes, tuple(model.specification.dependent_sets), *forms
        if key not in self._found:
            self._found[key] = self._search(model.sized(n_classes), n_classes)
        return self._found[key]

    def _search(self, model: Model, n_classes: int) -> NonDegenerateOptima:
        optimizer = self._optimizer(n_classes)
        if n_classes == 1:
            start = Runs.begin(model.random_starts(1, 1, optimizer.rng))
            only = optimizer.final_stage(
                model.allowing_collapse, optimizer.optimize(model.allowing_collapse, start)
            )
            return NonDegenerateOptima(only, True, 1, None)

        smaller = self._optima(model, n_classes - 1)
        nested, guides = [moves.duplicate_class(model, smaller.optima.theta[0])], []
        for theta in smaller.optima.theta[:_N_PARENTS]:
            guides += [moves.splits(model, theta, optimizer.rng) for _ in range(_N_SPLITS)]
        for simpler in simpler_models(model):
            parents = self._optima(simpler, n_classes).optima[:_N_PARENTS]
            solutions = map(simpler.solution, parents.theta, parents.objective)
            starts = [own for own in map(partial(embed, model), solutions) if own is not None]
            nested += starts[:1]
            guides += [start[None] for start in starts]
        best_nested = as_finished(model, np.array(nested))[:1]

        runs, n_starts = self._survivors(model, np.concatenate(guides), optimizer, smaller.are_own)
        optima = _converged(model, runs, optimizer)
        if len(optima):
            search = _ScreenedSearch(optimizer, optima, Population.of(model, optima))
            optima = optimizer.final_stage(model, search.run(model, _EFFORT))
        margin = SAME_OBJECTIVE * model.patterns.total
        if not len(optima) or is_below(model, optima, best_nested.objective[0] + margin):
            return NonDegenerateOptima(best_nested, False, n_starts, optimizer.degenerate)
        return NonDegenerateOptima(optima, True, n_starts, optimizer.degenerate)

    def _survivors(
        self, model: Model, guides: np.ndarray, optimizer: LocalOptimizer, may_succeed: bool
    ) -> tuple[Runs, int]:
        """Of the guides and of random starts, with the number of the latter.

        The random starts are doubled whenever too few are left. But few are spent where one class
        fewer had no sound optimum either.
        """
        n_init, n_classes, rng = self.settings.n_starts, guides.shape[1], optimizer.rng
        n_tried = wanted = _SURVIVORS_PER_START * n_init
        work = len(model.occasions) * model.specification.natural(guides[0]).size
        most = int(n_init * min(_MOST_PER_START, _WORK_PER_START / work)) if may_succeed else wanted
        starts = Runs.begin(model.random_starts(wanted, n_classes, rng))
        screening = Screening(model, starts + Runs.begin(guides, are_moves=True), optimizer)
        while screening.advance():
            if screening.n_starts < wanted and n_tried < most:
                more = model.random_starts(min(n_tried, most - n_tried), n_classes, rng)
                screening.add(Runs.begin(more))
                n_tried += len(more)
        return screening.survivors, n_tried


def _converged(model: Model, runs: Runs, optimizer: LocalOptimizer) -> Runs:
    """The distinct sound optima that the runs reach, which may be none."""
    if len(runs):
        runs = run_em(model, runs, optimizer.settings.max_iter // 10, INITIAL_TOL / 10)
        runs = keep_sound(model, runs, optimizer)
    return merge_equal(model, runs) if len(runs) else runs


class _ScreenedSearch(MemeticSearch):
    """It drops the new starts that collapse, as the random ones were dropped."""

    def improve(self, model: Model, groups: list[np.ndarray]) -> bool:
        margin, best = SAME_OBJECTIVE * model.patterns.total, self.optima.objective[0]
        starts = Runs.begin(np.concatenate(groups), are_moves=True)
        runs = Screening(model, starts, self.optimizer).finish()
        runs = _converged(model, runs[runs.objective > best - margin], self.optimizer)
        self.optima = merge_equal(model, self.optima + runs)
        self.population = Population.of(model, self.optima)
        return bool(self.optima.objective[0] >= best + margin)

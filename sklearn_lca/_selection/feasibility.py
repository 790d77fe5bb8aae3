"""Whether some number of classes fits some of the items."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._kernels.threads import use_threads
from .._optimize.em import Runs, run_em
from .._optimize.local import Settings
from .._optimize.memetic import MemeticSearch
from .._optimize.model import Model
from .._optimize.moves import grow_by_one
from .._optimize.optima import merge_equal
from .._optimize.population import Population
from .._optimize.refine import refine
from .._optimize.search import Search
from .._rows.cells import Cells
from .._rows.merging import collapse
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._stats.constrained import FitProblem
from .._stats.discrepancy import Benchmark, Discrepancy, critical_value, live_cells, p_value
from .._stats.identifiability import class_bounds, explain_unidentified

_SOLVED_OPTIMA = 3  # of those that fail X² alone; the harder search takes more
_HARDER = 10
_SCREENING_TOL = 1e-7
_NEAR_MISS = 1.6  # G², over its limit
_PATIENCE = 2


class Trial(NamedTuple):
    phase: str
    items: tuple[int, ...]
    n_classes: int
    optima: Runs  # the feasible ones if there are any, and otherwise the best of EM
    statistics: list[Discrepancy]  # of each of them
    customary_chi2: list[float]  # which is what gets reported
    dof: int
    limits: Discrepancy
    n_tested: float
    is_sparse: bool
    n_starts: int
    feasible: bool
    constrained: bool  # whether the best one comes from the constrained solver

    @property
    def excess(self) -> float:
        """The larger ratio of a statistic to its limit; infinite where there is no test."""
        with np.errstate(invalid="ignore"):
            ratio = np.fmax.reduce(np.divide(self.statistics[0], self.limits))
        return np.inf if np.isnan(ratio) else float(ratio)

    @property
    def reported(self) -> tuple[float, float]:
        """The customary X², and its limit, which moves with it so that the test stays the same."""
        chi2 = self.customary_chi2[0]
        return chi2, self.limits.chi2 + np.nan_to_num(chi2 - self.statistics[0].chi2)

    @property
    def rank(self) -> tuple[float, ...]:
        """Lower is better: fewer classes, then the better G² for its degrees of freedom."""
        g2 = self.statistics[0].g2
        return self.n_classes, -p_value(g2, self.dof), g2


def restrict(patterns: Patterns, items: tuple[int, ...]) -> Patterns:
    """The patterns that are left when only some items are kept."""
    cells = Cells(patterns.cells.n_levels[list(items)])
    return collapse(Rows(patterns.codes.T[list(items)].T), patterns.weights, cells)[0]


@dataclass
class Examiner:
    alphas: tuple[float, float]
    max_classes: int
    settings: Settings
    seed: int

    def sizes(self, patterns: Patterns, benchmark: Benchmark) -> list[int]:
        """The numbers of classes that are identified and leave something to test."""
        cells, sizes = live_cells(patterns), [1]
        most = min(self.max_classes, *class_bounds(cells), len(benchmark.patterns))
        for size in range(2, most + 1):
            is_testable = benchmark.degrees_of_freedom(size, cells) > 0
            if not is_testable or explain_unidentified(size, cells, patterns.answer_sets):
                break
            sizes.append(size)
        return sizes

    def ascend(self, phase: str, table: Patterns, items: tuple[int, ...]) -> list[Trial]:
        """Add classes until the model is feasible."""
        patterns, trials = restrict(table, items), list[Trial]()
        benchmark = Benchmark(patterns)
        for size in self.sizes(patterns, benchmark) if len(patterns) else []:
            smaller = trials[-1].optima.theta[0] if trials else None
            trials.append(self._examine(phase, patterns, benchmark, items, size, smaller=smaller))
            if trials[-1].feasible:
                break
        return trials

    def reexamine(self, table: Patterns, earlier: Trial) -> Trial:
        """Search harder, and keep what the earlier trial found."""
        patterns, items = restrict(table, earlier.items), earlier.items
        benchmark = Benchmark(patterns)
        return self._examine("C", patterns, benchmark, items, earlier.n_classes, earlier.optima)

    def _examine(
        self,
        phase: str,
        patterns: Patterns,
        benchmark: Benchmark,
        items: tuple[int, ...],
        n_classes: int,
        known: Runs | None = None,
        smaller: np.ndarray | None = None,
    ) -> Trial:
        effort = 1 if known is None else _HARDER
        rng = np.random.default_rng([self.seed, effort, n_classes, *items])
        tested = benchmark.patterns
        dof = benchmark.degrees_of_freedom(n_classes, live_cells(patterns))
        limits = Discrepancy(*(critical_value(alpha, dof) for alpha in self.alphas))
        problem = FitProblem(patterns, benchmark, limits)
        with use_threads(1) as threads:
            model = Model.of(patterns, threads=threads)
            starts = model.random_starts(effort * self.settings.n_starts, n_classes, rng)
            if known is not None:
                starts[0] = known.theta[0]
            search = Search(self.settings, rng)
            optima = _find_optima(model, starts, search, smaller, problem.has_g2_within)
            is_feasible = np.array([problem.is_feasible(theta) for theta in optima.theta])
            feasible = optima[is_feasible]
            if len(tested) and dof > 0:
                # G² falls as the likelihood of its rows rises, so their optima bound it.
                promising = optima[~is_feasible]
                if len(promising) and not benchmark.keeps_gaps:
                    promising = promising[: _SOLVED_OPTIMA * 3]
                    promising.n_iter[:] = 0
                    promising = run_em(
                        model.on(tested), promising, self.settings.max_iter, _SCREENING_TOL
                    )
                promising = promising[
                    [problem.statistics(t).g2 < limits.g2 for t in promising.theta]
                ]
                if known is not None or not is_feasible[0]:
                    feasible += _solve(problem, promising[: _SOLVED_OPTIMA * min(effort, 3)])
            found = merge_equal(model, feasible) if len(feasible) else optima[:1]
        if known is not None and not len(feasible) and problem.is_feasible(known.theta[0]):
            found = feasible = known
        return Trial(
            phase,
            items,
            n_classes,
            found,
            [problem.statistics(theta) for theta in found.theta],
            [benchmark.customary_chi2(problem.log_probabilities(theta)) for theta in found.theta],
            dof,
            limits,
            patterns.total if benchmark.keeps_gaps else tested.total,
            benchmark.is_sparse(found.theta[0], dof),
            len(starts),
            feasible=bool(len(feasible)),
            constrained=found.objective[0] not in optima.objective,
        )


def _find_optima(
    model: Model,
    starts: np.ndarray,
    search: Search,
    smaller: np.ndarray | None,
    is_within: Callable[[np.ndarray, float], bool],
) -> Runs:
    """Search the harder, the nearer G² comes to its limit: no optimum makes up for a wide miss."""
    ranked, runs = model.ranked, Runs.begin(model.rank(starts))
    refines = search.settings.refine and starts.shape[1] > 1
    if refines and smaller is not None:
        grown = np.concatenate(grow_by_one(ranked, model.rank(smaller), search.rng))
        runs += Runs.begin(grown, are_moves=True)
    optima, pruned = search.multistart(ranked, runs, best_only=True)
    if is_within(model.rank(optima.theta[0], undo=True), _NEAR_MISS):
        if len(pruned):  # they may yet pass, or be the only ones that pass X²
            optima = merge_equal(ranked, optima + search.optimize(ranked, pruned))
            pruned = pruned[:0]
        if refines:
            memetic = MemeticSearch(search, optima, Population.of(ranked, optima))
            optima = refine(memetic, ranked, _PATIENCE)
    return search.conclude(model, optima, pruned)


def _solve(problem: FitProblem, runs: Runs) -> Runs:
    """Move each run to the best feasible model near it, and drop those that have none."""
    solutions = [problem.solve(theta) for theta in runs.theta]
    runs = runs[np.array([solved is not None for solved in solutions], bool)]
    for number, solved in enumerate(filter(None, solutions)):
        runs.theta[number], runs.objective[number], runs.converged[number] = solved
    return runs

"""The search for the best optimum: random starts, then dropping and splitting classes."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypedDict, Unpack

import numpy as np

from ..._progress import SILENT, Progress
from ..parts.composition import Solution
from .em import Runs, far_behind, run_em, standing
from .model import Model
from .optima import SAME_OBJECTIVE, merge_equal

_ROUGH_TOL = 1e-6  # enough to see which optimum a run is heading for
_SEARCH_TOL = 1e-8  # enough to rank optima; only the leaders go on to the user's tolerance
_N_LEADERS = 8
_SAMPLE_ROWS = 8_000
_SAMPLE_ROWS_PER_CLASS = 1_000
_SAMPLE_GROWTH = 25  # a huge table passes through a sample this much larger
_SECOND_TRY = 2  # times the starts, if all of them ended in degenerate solutions
MAX_ROUNDS = 40
_N_NEIGHBOURS = 24
_PATIENCE = 12  # rounds without a gain
_IDLE_WORK = 2.5e9  # multiplications without a gain, which ends the search sooner on large tables


class GivingUp(TypedDict, total=False):
    """Options of ``run_em``."""

    to_beat: float
    race: bool
    hasty: bool


class Settings(NamedTuple):
    n_starts: int
    refine: bool
    max_iter: int
    tol: float


@dataclass
class Search:
    """The settings of one fit, and its random numbers."""

    settings: Settings
    rng: np.random.Generator
    progress: Progress = SILENT
    n_failed: int = 0
    n_extra_starts: int = 0
    degenerate: Runs | None = None  # the highest of the degenerate solutions that were met

    def solve(self, model: Model, starts: np.ndarray) -> Solution:
        optima = self.run(model, starts)
        return model.solution(model.sort_classes(optima.theta[0]), optima.objective[0])

    def run(self, model: Model, starts: np.ndarray) -> Runs:
        """Return the distinct optima, best first."""
        optima, stragglers = self._explore(model, starts)
        if len(starts) > 1 and model.is_degenerate(optima.theta[0]):
            more = model.random_starts(_SECOND_TRY * len(starts), starts.shape[1], self.rng)
            self.n_extra_starts = len(more)
            optima = merge_equal(model, optima + self._explore(model, more)[0])
        if self.degenerate is not None:
            self._settle_degenerate(model)
        optima = self._finish(model, optima)
        rival = self.degenerate
        if rival and model.is_heap_a_class(rival.theta[0], optima.objective[0]):
            return self._finish(model, rival)
        if len(stragglers):  # they are listed where they stand
            stragglers.objective = model.step(stragglers.theta)[1]
            stragglers.converged[:] = False
            optima += stragglers
            optima = optima[np.argsort(-optima.objective, kind="stable")]
        return optima

    def _explore(self, model: Model, starts: np.ndarray) -> tuple[Runs, Runs]:
        """Find the optima, and the runs that were given up. A tall table starts on a sample."""
        n_starts, n_classes, _ = starts.shape
        refine, n_rows = self.settings.refine and n_classes > 1, len(model.patterns)
        size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_CLASS * n_classes)
        is_tall = n_rows > 3 * size and min(n_starts, n_classes) > 1
        is_huge = not model.patterns.is_local or (is_tall and n_rows > 3 * _SAMPLE_GROWTH * size)
        if not (is_tall or is_huge):
            with self.progress.stage(n_starts):
                optima, stragglers = _part(self._approach(model, Runs.begin(starts)), model)
                optima = self._climb(model, optima)
            # The fewer starts agree, the more rugged the likelihood and the longer the search.
            patience = int(np.ceil(_PATIENCE * (1 - optima.n_starts[0] / (n_starts + 1))))
            return self._refine(model, optima, patience) if refine else optima, stragglers

        size *= _SAMPLE_GROWTH if is_huge else 1
        job = partial(self._explore_sample, starts)
        optima, stragglers, self.degenerate, self.n_failed = model.with_sample(size, self.rng, job)
        # What the split search passed through on the sample is not worth a full pass.
        optima, more = _part(optima[(optima.n_starts > 0) | (np.arange(len(optima)) == 0)], model)
        optima.n_iter[:] = 0
        optima = self._climb(model, optima, race=True)
        if refine and not is_huge:  # a class can be too rare to show in a small sample
            optima = self._refine(model, optima, patience=1)
        return optima, stragglers + more

    def _explore_sample(
        self, starts: np.ndarray, model: Model
    ) -> tuple[Runs, Runs, Runs | None, int]:
        """On a worker this is a copy of the search, so it hands back what it noted."""
        return *self._explore(model, starts), self.degenerate, self.n_failed

    def grow(self, model: Model, smaller: np.ndarray, n_classes: int) -> Runs:
        """Return optima reached by splitting the classes of a smaller solution.

        The smaller solution with a class in two equal halves is among the starts, so the best
        result is at least as good as it.
        """
        theta = smaller
        for _ in range(len(smaller), n_classes):
            self.degenerate = None  # one of another size cannot be compared
            twin = model.halve(theta[:1])
            starts = np.concatenate(
                [[np.concatenate([twin, theta[1:], twin])], self.splits(model, theta)]
            )
            optima = self._climb(
                model, Runs.begin(model.composition.normalise(starts), are_splits=True)
            )
            theta = optima.theta[0]
        return self._finish(model, optima)

    def splits(self, model: Model, theta: np.ndarray) -> np.ndarray:
        """A start for each class of a solution, in which that class is split in two."""
        size = len(theta)
        halves = model.split(model.loosen(theta[None], self.rng)[0], self.rng)
        starts = np.concatenate([np.tile(theta, (size, 1, 1)), halves[:, 1:]], axis=1)
        starts[np.arange(size), np.arange(size)] = halves[:, 0]
        return model.composition.normalise(starts)

    def _approach(self, model: Model, starts: Runs, to_beat: float = -np.inf) -> Runs:
        """Bring runs near their optima in single precision, leaving iterations for the rest."""
        if len(starts) == 1 or self.settings.max_iter < 100:
            return starts
        return self._run(
            model.rough,
            starts,
            self.settings.max_iter // 2,
            _ROUGH_TOL,
            to_beat=to_beat,
            hasty=True,
        )

    def _climb(self, model: Model, starts: Runs, **giving_up: Unpack[GivingUp]) -> Runs:
        return self._run(model, starts, self.settings.max_iter, _SEARCH_TOL, **giving_up)

    def _run(
        self, model: Model, starts: Runs, max_iter: int, tol: float, **giving_up: Unpack[GivingUp]
    ) -> Runs:
        tol = max(tol, self.settings.tol)
        runs = run_em(model, starts, max_iter, tol, progress=self.progress, **giving_up)
        failed = np.isnan(runs.objective)
        self.n_failed += int(runs.n_starts[failed].sum())
        if failed.all():
            raise ValueError(
                f"The likelihood was not finite in any of {len(runs)} starts. Check the scale of "
                f"sample_weight, whose sum is {model.patterns.total:g}."
            )
        runs = runs[~failed]
        self._note_degenerate(model, runs)
        return merge_equal(model, runs)

    def _note_degenerate(self, model: Model, runs: Runs) -> None:
        found = runs[model.is_degenerate(runs.theta)]
        if len(found):
            found = found if self.degenerate is None else found + self.degenerate
            self.degenerate = merge_equal(model, found)[:1]

    def _settle_degenerate(self, model: Model) -> None:
        """It may come from a sample, or have stopped short."""
        assert self.degenerate is not None
        run, self.degenerate = self.degenerate, None
        run.n_iter[:] = 0
        self._climb(model, run)

    def _refine(self, model: Model, optima: Runs, patience: int) -> Runs:
        """Try batches of neighbours of the best solution until several bring no gain."""
        work_per_step = len(model.patterns) * optima.theta.shape[1] * (optima.theta.shape[2] + 50)
        margin = 0.1 * SAME_OBJECTIVE * model.patterns.total
        idle_rounds = idle_work = 0
        for _ in range(MAX_ROUNDS):
            best, lead = optima.objective[0], standing(model, optima.theta, optima.objective)[0]
            runs = Runs.begin(self._neighbours(model, optima.theta[0]), are_splits=True)
            with self.progress.stage(1):
                runs = self._approach(model, runs, to_beat=lead)
                idle_work += runs.n_iter.sum() * work_per_step
                runs = runs[(runs.objective > lead - 30 * margin) | (runs.n_iter == 0)]
                if len(runs):
                    runs = self._climb(model, runs, to_beat=lead - margin)
                    is_kept = runs.converged | (runs.objective > best)
                    optima = merge_equal(model, optima + runs[is_kept])
            idle_rounds += 1
            if abs(optima.objective[0] - best) > margin:
                idle_rounds = idle_work = 0
            if idle_rounds >= patience or (idle_rounds >= 2 and idle_work > _IDLE_WORK):
                break
        return optima

    def _neighbours(self, model: Model, theta: np.ndarray) -> np.ndarray:
        """Copies of a solution in which one class is dropped and another is split in two."""
        n_classes = len(theta)
        pairs = np.argwhere(~np.eye(n_classes, dtype=bool))
        n_neighbours = min(_N_NEIGHBOURS, 3 * len(pairs))
        dropped, parent = np.resize(self.rng.permutation(pairs), (n_neighbours, 2)).T
        neighbours = model.loosen(np.tile(theta, (n_neighbours, 1, 1)), self.rng)
        halves = model.split(neighbours[np.arange(n_neighbours), parent], self.rng)
        neighbours[np.arange(n_neighbours), parent] = halves[:, 0]
        neighbours[np.arange(n_neighbours), dropped] = halves[:, 1]
        return model.composition.normalise(neighbours)

    def _finish(self, model: Model, optima: Runs) -> Runs:
        """Take the leading solutions to the full tolerance, and the best off a false boundary."""
        is_close = optima.objective >= optima.objective[0] - SAME_OBJECTIVE * model.patterns.total
        is_unfinished = (
            is_close & (optima.slope > self.settings.tol) & (np.arange(len(optima)) < _N_LEADERS)
        )
        if is_unfinished.any():
            leaders = run_em(
                model, optima[is_unfinished], self.settings.max_iter, self.settings.tol
            )
            optima = merge_equal(model, leaders + optima[~is_unfinished])
        for _ in range(3):
            lifted = model.release(optima.theta[:1]) if optima.converged[0] else None
            if lifted is None:
                break
            run = optima[:1]
            run.theta = lifted
            run = run_em(model, run, self.settings.max_iter, self.settings.tol)
            if not run.objective[0] > optima.objective[0]:
                break
            optima = merge_equal(model, run + optima[1:])
        return optima


def _part(runs: Runs, model: Model) -> tuple[Runs, Runs]:
    """The runs that are worth finishing, and the rest."""
    is_behind = runs.objective < far_behind(model, runs)
    return runs[~is_behind], runs[is_behind]

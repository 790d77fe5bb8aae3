"""The search for the best optimum of one number of classes."""

from dataclasses import dataclass
from functools import partial, reduce
from operator import add

import numpy as np

from .._model.latent.shares import Shares
from .._model.solution import Solution
from .._rows.patterns import Patterns
from . import moves
from .clusters import ClusteredModel
from .em import EarlyStopping, Runs, far_behind, valid_objective
from .groups import GroupedModel
from .local import LocalOptimizer, stop_all_but_best
from .memetic import MemeticSearch
from .model import Model
from .nesting import as_finished, is_below
from .non_degenerate import NonDegenerateSearch
from .optima import SAME_OBJECTIVE, merge_equal
from .population import Population
from .quasi_newton import run_quasi_newton
from .refine import redivide, refine, refine_thoroughly, seek_rare_classes
from .waves import FreePanel

_SAMPLE_ROWS = 8_000
_SAMPLE_ROWS_PER_CLASS = 1_000
_SAMPLE_GROWTH = 25  # a huge table passes through a sample this much larger
_FINISH_MARGIN = 10.0  # runs this close to the leader on a sample are all finished
_GROUP_ROUNDS = 3
_STARTS_PER_GUIDE = 5
_N_GUIDES = 2
_SECOND_TRY = 2  # times the starts, if all of them ended in degenerate solutions


@dataclass
class Search(LocalOptimizer):
    n_extra_starts: int = 0
    is_guided: bool = False  # whether the user gave the first start
    # Whether every better solution had collapsed, so that the result is that of a nested model.
    fell_back: bool = False
    is_seeded: bool = True  # whether the result depends on its random numbers

    def solve(self, model: Model, starts: np.ndarray) -> Solution:
        optima = self.run(model, starts)
        return model.solution(model.sort_classes(optima.theta[0]), optima.objective[0])

    def run(self, model: Model, starts: np.ndarray) -> Runs:
        """Return the distinct optima, best first."""
        if model.specification.by_group and min(starts.shape[:2]) > 1:
            run = self._run_waves if model.specification.n_waves > 1 else self._run_groups
            return run(model, starts)
        if is_clustered(model, starts.shape[1]):
            return self._run_clusters(model, starts)
        if len(starts) > 1 and not self.is_guided:
            optima = self.run_if_heaped(model, starts.shape[1], NonDegenerateSearch(self.settings))
            if optima is not None:
                return optima
        optima, pruned = self._explore(model.ranked, model.rank(starts))
        is_doubtful = self.settings.refine and min(starts.shape[:2]) > 1 and optima.n_starts[0] < 2
        latent = model.specification.latent
        is_regression = latent.n_terms > 0 and not latent.axes
        if is_doubtful and is_regression:
            optima = merge_equal(model.ranked, optima + self._from_no_covariates(model, starts))
        return self.conclude(model, optima, pruned, may_retry=len(starts) > 1)

    def run_quickly(self, model: Model, starts: np.ndarray) -> Runs:
        """The best optimum of some starts, precise enough to compare one model with another."""
        if begins_on_sample(model.patterns, starts.shape[1]):
            return self._explore(model, starts)[0]
        return self.multistart(model, Runs.begin(starts), best_only=True)[0]

    def run_roughly(self, model: Model, groups: list[np.ndarray]) -> list[Runs]:
        """The best optimum of each group of starts, for a tolerance that single precision meets."""
        if begins_on_sample(model.patterns, groups[0].shape[1]):
            return [self._explore(model, starts)[0][:1] for starts in groups]
        rough = model.single_precision
        leaders = [
            self.initial_stage(rough, Runs.begin(starts), stop_all_but_best(model))[:1]
            for starts in groups
        ]
        runs = run_quasi_newton(
            rough, reduce(add, leaders), self.settings.max_iter, self.settings.tol
        )
        return [runs[[place]] for place in range(len(runs))]

    def _from_no_covariates(self, model: Model, starts: np.ndarray) -> Runs:
        """The model without covariates is nested in this one, so its optimum is a start."""
        plain = Model(model.specification.invariant(Shares()), model.patterns, model.threads)
        own, *emissions = model.specification.cut(starts)
        best = self._run_apart(plain, plain.specification.join([own[..., :1], *emissions])).theta[
            :1
        ]
        shares, *emissions = plain.specification.cut(best)
        start = model.specification.join([shares, 0 * own[:1, :, 1:], *emissions])
        return self.optimize(model.ranked, Runs.begin(model.rank(start), are_moves=True))

    def run_if_heaped(
        self, model: Model, n_classes: int, sound: NonDegenerateSearch
    ) -> Runs | None:
        """The optima by ``NonDegenerateSearch``, or None if the table has no need of that."""
        specification, settings, ranked = model.specification, self.settings, model.ranked
        if (
            not any(emission.has_heaps for emission in specification.numeric)
            or specification.pinned
        ):
            return None
        if n_classes == 1 or not settings.refine or settings.is_brief:
            return None
        search = partial(sound.optima_if_heaped, n_classes=n_classes)
        is_sampled = begins_on_sample(model.patterns, n_classes)
        if is_sampled:
            found = ranked.with_sample(_sample_size(n_classes), np.random.default_rng(0), search)
        else:
            found = search(ranked)
        if found is None:
            return None

        optima, self.degenerate = found.optima, found.collapsed
        self.n_extra_starts = found.n_starts - settings.n_starts
        self.fell_back, self.is_seeded = not found.are_own, False
        if is_sampled and found.are_own:
            optima.n_iter[:] = 0
            optima = self.final_stage(
                ranked, self.optimize(ranked, optima, EarlyStopping(margin=_FINISH_MARGIN))
            )
        elif is_sampled:
            optima = as_finished(ranked, optima.theta)
        self._settle_degenerate(ranked)
        return self._unranked(model, self._weigh_degenerate(ranked, optima))

    def _run_apart(self, model: Model, starts: np.ndarray) -> Runs:
        """For a simpler model, whose degenerate solutions cannot be compared with this one's."""
        return Search(self.settings, self.rng).run(model, starts)

    def _run_groups(self, model: Model, starts: np.ndarray) -> Runs:
        """From the invariant model, so that the result is never below it."""
        grouped, margin = GroupedModel(model), SAME_OBJECTIVE * model.patterns.total
        invariant = self._run_apart(grouped.invariant, grouped.to_invariant(starts))
        guide = grouped.from_invariant(invariant.theta[0])
        optima = self.optimize(model, Runs.begin(guide[None].copy(), are_moves=True))
        if grouped.is_anchored:  # what the groups share may have a better optimum of its own
            optima = merge_equal(model, optima + self._explore(model, starts)[0])
        for _ in range(1 if grouped.is_separable else _GROUP_ROUNDS):
            theta, n_reached = grouped.search_each(optima.theta[0], starts, self._run_apart)
            start = Runs.begin(grouped.line_up(theta, guide)[None], are_moves=True)
            run, before = self.optimize(model, start), optima.objective[0]
            if grouped.is_anchored:
                optima = merge_equal(model, optima + run)
            elif model.is_degenerate(optima.theta[0]) or (
                valid_objective(model, run.theta, run.objective)[0] > before - margin
            ):
                # Its equal may not be lined up, so it is replaced and not merged.
                run.n_starts[:], run.n_splits[:], optima = n_reached, not n_reached, run
            if optima.objective[0] < before + margin:
                break
        self.degenerate = None
        return self.final_stage(
            model.allowing_collapse if model.is_degenerate(optima.theta[0]) else model, optima
        )

    def _run_waves(self, model: Model, starts: np.ndarray) -> Runs:
        """Some starts give way to the optima of the invariant model."""
        waves = FreePanel(model)
        invariant = self._run_apart(waves.invariant, waves.to_invariant(starts))
        guides = waves.from_invariant(invariant.theta[: -(-len(starts) // _STARTS_PER_GUIDE)])
        starts = np.concatenate([starts[: -len(guides)], guides])
        optima, pruned = self._explore(model, starts)
        optima.theta = np.array([*map(waves.line_up, optima.theta)])
        if any("group" in own.free for own in model.specification.by_group):
            start = waves.best_of_each_group((optima + pruned).theta)
            best = self.optimize(model, Runs.begin(waves.line_up(start)[None], are_moves=True))
            optima += best
        return self.conclude(model, merge_equal(model, optima), pruned)

    def _run_clusters(self, model: Model, starts: np.ndarray) -> Runs:
        ranked = model.ranked
        optima, pruned = self._explore(ranked, self.divide_clusters(ranked, model.rank(starts)))
        optima = self.divide_clusters_anew(ranked, optima)
        return self.conclude(model, optima, pruned, may_retry=len(starts) > 1)

    def divide_clusters(self, model: Model, starts: np.ndarray) -> np.ndarray:
        """Half the starts give way to divisions of any clusters, under the best pooled models."""
        n_divided = len(starts) // 2
        if not n_divided or not is_clustered(model, starts.shape[1]):
            return starts
        starts, clustered = starts.copy(), ClusteredModel(model)
        # Only heaped values need the full search here, since the model itself gets it afterwards.
        has_heaps = any(emission.has_heaps for emission in model.specification.numeric)
        pooled = Search(self.settings._replace(refine=self.settings.refine and has_heaps), self.rng)
        guides = pooled.run(clustered.pooled, clustered.to_pooled(starts)).theta
        places = np.array_split(1 + np.arange(n_divided), min(len(guides), _N_GUIDES, n_divided))
        for guide, own in zip(guides, places, strict=False):
            starts[own] = clustered.starts(guide, len(own), self.rng)
        return starts

    def divide_clusters_anew(self, model: Model, optima: Runs) -> Runs:
        """The optima, with any that other divisions of the clusters lead to."""
        if not (self.settings.refine and can_divide_clusters(model, optima.theta.shape[1])):
            return optima
        search = MemeticSearch(self, optima, Population.of(model, optima))
        return redivide(search, ClusteredModel(model))

    def conclude(self, model: Model, optima: Runs, pruned: Runs, may_retry: bool = True) -> Runs:
        """Finish the runs of ``model.ranked``, and return them as the model's own."""
        return self._unranked(model, self._conclude(model.ranked, optima, pruned, may_retry))

    def _unranked(self, model: Model, optima: Runs) -> Runs:
        for runs in filter(None, (optima, self.degenerate)):
            runs.theta = model.rank(runs.theta, undo=True)
        return optima

    def _conclude(self, model: Model, optima: Runs, pruned: Runs, may_retry: bool) -> Runs:
        if may_retry and model.is_degenerate(optima.theta[0]):
            self.n_extra_starts = n_starts = _SECOND_TRY * self.settings.n_starts
            more = model.random_starts(n_starts, optima.theta.shape[1], self.rng)
            optima = merge_equal(model, optima + self._explore(model, more)[0])
        self._settle_degenerate(model)
        optima = self._weigh_degenerate(model, self.final_stage(model, optima))
        if model.is_degenerate(optima.theta[0]):
            return optima
        if len(pruned):
            pruned = pruned[~model.is_degenerate(pruned.theta)]
        if len(pruned):  # they are listed where they stand
            pruned.objective = model.em_step(pruned.theta)[1]
            pruned.converged[:] = False
            optima += pruned
            optima = optima[np.argsort(-optima.objective, kind="stable")]
        return optima

    def _weigh_degenerate(self, model: Model, optima: Runs) -> Runs:
        """A collapsed solution is returned if there is no other, or if its class is real."""
        rival = self.degenerate
        if model.is_degenerate(optima.theta[0]):
            return self._accept_degenerate(model, optima + rival if rival else optima)
        if rival and model.is_heap_a_class(rival.theta[0], optima.objective[0]):
            return self._accept_degenerate(model, rival)
        return optima

    def _explore(self, model: Model, starts: np.ndarray) -> tuple[Runs, Runs]:
        """Find the optima, and the runs that were given up. A tall table starts on a sample."""
        n_starts, n_classes, _ = starts.shape
        refines, n_rows = self.settings.refine and n_classes > 1, len(model.patterns)
        size = _sample_size(n_classes)
        is_sampled = is_tall(model.patterns, n_classes) and min(n_starts, n_classes) > 1
        is_huge = not model.patterns.is_local or (is_sampled and n_rows > 3 * _SAMPLE_GROWTH * size)
        if not (is_sampled or is_huge):
            optima, pruned = self.multistart(model, Runs.begin(starts))
            if refines:
                memetic = MemeticSearch(self, optima, Population.of(model, optima + pruned))
                optima = refine_thoroughly(memetic, model)
            return optima, pruned

        size *= _SAMPLE_GROWTH if is_huge else 1
        job = partial(self._explore_sample, starts)
        optima, pruned, self.degenerate, self.n_failed = model.with_sample(size, self.rng, job)
        # What the split search passed through on the sample is not worth a full pass.
        optima, more = _part(optima[(optima.n_starts > 0) | (np.arange(len(optima)) == 0)], model)
        optima.n_iter[:] = 0
        optima = self.optimize(model, optima, EarlyStopping(margin=_FINISH_MARGIN))
        if refines and not is_huge:
            memetic = MemeticSearch(self, optima, Population.of(model, optima))
            optima = seek_rare_classes(memetic, model)
        return optima, pruned + more

    def _explore_sample(
        self, starts: np.ndarray, model: Model
    ) -> tuple[Runs, Runs, Runs | None, int]:
        """On a worker this is a copy of the search, so it hands back what it noted."""
        return *self._explore(model, starts), self.degenerate, self.n_failed

    def grow(self, model: Model, nested: np.ndarray, n_classes: int) -> Runs:
        """Return optima reached from a solution of as many classes or fewer, by splitting them.

        That solution is among the starts, so the best result is at least as good as it.
        """
        theta, halves = nested, list[np.ndarray]()
        while True:
            model, self.degenerate = model.sized(len(theta)), None
            start = as_finished(model, theta[None])
            optima = start
            if halves or len(theta) == n_classes:
                starts = Runs.begin(np.concatenate([theta[None], *halves]), are_moves=True)
                optima = self.final_stage(model, self.optimize(model, starts))
                self.fell_back = is_below(model, optima, start.objective[0])
                optima = start if self.fell_back else optima
            if len(theta) == n_classes:
                return optima
            halves = [moves.splits(model, optima.theta[0], self.rng)]
            theta = moves.duplicate_class(model, optima.theta[0])

    def _accept_degenerate(self, model: Model, runs: Runs) -> Runs:
        """Such runs were stopped early and not searched from, so better ones may lie close by."""
        model, runs, self.fell_back = model.allowing_collapse, runs[:], False
        runs.n_iter[:] = 0
        optima = self.optimize(model, runs)
        memetic = MemeticSearch(self, optima, Population.of(model, optima))
        if self.settings.refine and optima.theta.shape[1] > 1 and model.patterns.is_local:
            refine(memetic, model, patience=2)
        return self.final_stage(model, memetic.optima)

    def _settle_degenerate(self, model: Model) -> None:
        """It may come from a sample, or have been stopped early."""
        if self.degenerate is None:
            return
        run, self.degenerate = self.degenerate, None
        run.n_iter[:] = 0
        self.screen(model, self.optimize(model.allowing_collapse, run))


def is_clustered(model: Model, n_classes: int) -> bool:
    """Whether it is a multilevel model with several classes of people."""
    return bool(model.specification.latent.n_cluster_classes) and n_classes > 1


def can_divide_clusters(model: Model, n_classes: int) -> bool:
    """Whether there are also several cluster classes to divide them among."""
    return model.specification.latent.n_cluster_classes > 1 and n_classes > 1


def begins_on_sample(patterns: Patterns, n_classes: int) -> bool:
    return not patterns.is_local or is_tall(patterns, n_classes)


def is_tall(patterns: Patterns, n_classes: int) -> bool:
    """Whether a table has too many distinct rows to try every start on all of them."""
    return len(patterns) > 3 * _sample_size(n_classes)


def _sample_size(n_classes: int) -> int:
    return max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_CLASS * n_classes)


def _part(runs: Runs, model: Model) -> tuple[Runs, Runs]:
    """The runs that are worth finishing, and the rest."""
    is_behind = runs.objective < far_behind(model, runs)
    return runs[~is_behind], runs[is_behind]

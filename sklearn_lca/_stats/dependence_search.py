"""A stepwise search for the sets of dependent items, together with the number of classes.

A step joins two items into one set, takes an item out of its set, or changes the number of classes.
It is taken if it lowers AIC3 (Bozdogan, 1993) plus the term that the extended BIC charges for each
edge that was chosen from a graph (Foygel and Drton, 2010). A superfluous class hides the very
dependence that it stands for, so pairs are also looked for in models with fewer classes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np

from .._kernels.threads import Threads
from .._model.emissions.joint import MAX_JOINT_CELLS
from .._model.specification import Specification
from .._optimize import moves
from .._optimize.local import Settings
from .._optimize.model import Model
from .._optimize.nesting import carry_over
from .._optimize.search import Search
from .._rows.patterns import Patterns
from .dependence import within_class_dependence
from .design_effects import chance_inflation

# Columns are numbered as in ``Dependence``. Each set is sorted, and so are the sets.
Sets: TypeAlias = tuple[tuple[int, ...], ...]

_PER_PARAMETER, _PER_EDGE = 3, 4  # the second is times the logarithm of the number of items
QUICK = Settings(n_starts=10, refine=False, max_iter=1_000, tol=1e-6)
_FURTHER_STARTS = 3  # random ones, beside those from a neighbouring model
_N_PAIRS = 2  # that are tried from each fit
_NEARLY, _LARGEST_STEP = 1 / 3, 4  # of the first pair's statistic; items that are joined at once
_N_SIZES = 4  # among the smallest and just below the present one, in which pairs are looked for
_LEAST_GAIN = 0.01


class Step(NamedTuple):
    """An estimator stores it as a tuple."""

    sets: Sets
    n_classes: int
    log_likelihood: float
    n_parameters: int
    criterion: float


@dataclass
class _Fit:
    step: Step
    model: Model
    theta: np.ndarray
    proposals: list[Sets] | None = None


class DependenceSearch:
    def __init__(
        self,
        compose: Callable[[Sets], Specification],
        patterns: Patterns,
        kinds: np.ndarray,
        threads: Threads,
        rng: np.random.Generator,
    ) -> None:
        """Columns can be joined if they have equal ``kinds``, other than -1."""
        self._compose, self._patterns, self._kinds = compose, patterns, kinds
        self._threads, self._rng = threads, rng
        self._edge_penalty = _PER_EDGE * math.log(max(int((kinds >= 0).sum()), 2))
        self._inflation = 1.0
        self._models: dict[Sets, Model] = {}
        self._fits: dict[tuple[Sets, int], _Fit] = {}
        self._tried: set[tuple[object, ...]] = set()

    def run(self, sizes: Sequence[int]) -> list[Step]:
        """The steps that were taken, with any of the numbers of classes in ``sizes``."""
        current = self._start(sizes)
        path = [current.step]
        while True:
            bar = current.step.criterion - _LEAST_GAIN
            better = (own for own in self._neighbours(current, sizes) if own.step.criterion < bar)
            if (found := next(better, None)) is None:
                return path
            current = found
            path.append(current.step)

    def _start(self, sizes: Sequence[int]) -> _Fit:
        """The best model without any set, going up until two sizes in turn are no better."""
        fits: list[_Fit] = []
        for size in sizes:
            fits.append(self._fit((), size, fits[-1] if fits else None))
            # A survey's design inflates the likelihood ratios, so they are scaled back.
            latest = fits[-1].model.solution(fits[-1].theta)
            self._inflation = chance_inflation(self._patterns, latest)
            for own in fits:
                own.step = self._judge(own.model, own.theta, (), own.step.log_likelihood)
            best = int(np.argmin([own.step.criterion for own in fits]))
            if best < len(fits) - 2:
                break
        return fits[best]

    def _neighbours(self, current: _Fit, sizes: Sequence[int]) -> Iterator[_Fit]:
        """Those that are the likeliest to be better come first, as the first such is taken."""
        sets, size = current.step.sets, current.step.n_classes
        lower, higher = [n for n in sizes if n < size][-1:], [n for n in sizes if n > size][:1]
        for other in lower:
            yield self._fit(sets, other, current)
        if proposals := self._proposals(current):
            # If the classes stand for a pair, all other items look related. Without classes, that
            # pair is the clearest.
            rivals = [proposals[0], *self._proposals(self._fit(sets, 1, None))[:1]]
            fits = [self._fit(joined, size, current) for joined in rivals]
            yield min(fits, key=lambda own: own.step.criterion)
        for joined in proposals[1:]:
            yield self._fit(joined, size, current)
        for other in higher:
            yield self._fit(sets, other, current)

        smaller = current
        for fewer in range(size - 1, 0, -1):
            if _N_SIZES < fewer < size - _N_SIZES:
                continue
            smaller = self._fit(sets, fewer, smaller)
            for joined in self._proposals(smaller):
                yield from self._grown(joined, smaller, size, sizes)
        for item in (item for own in sets for item in own[len(own) == 2 :]):
            reduced = self._fit(_without(sets, item), size, current)
            yield reduced
            for other in higher:
                yield self._fit(reduced.step.sets, other, reduced)

    def _grown(self, sets: Sets, start: _Fit, most: int, sizes: Sequence[int]) -> Iterator[_Fit]:
        """A model with other sets, at the size of ``start`` and at larger ones while they gain."""
        fit = self._fit(sets, start.step.n_classes, start)
        if fit.step.criterion >= start.step.criterion:
            return
        if fit.step.n_classes in sizes:
            yield fit
        for size in (n for n in sizes if start.step.n_classes < n <= most):
            before, fit = fit, self._fit(sets, size, fit)
            yield fit
            if fit.step.criterion > before.step.criterion:
                return

    def _proposals(self, fit: _Fit) -> list[Sets]:
        """Its sets, with each of the pairs that are the most related within its classes.

        Classes that stand for a larger set are still needed after one pair of it is freed. So the
        first pair is also tried together with the items that are nearly as related to all of it.
        """
        if fit.proposals is not None:
            return fit.proposals
        found = within_class_dependence(self._patterns, fit.model.solution(fit.theta))
        are_alike = (self._kinds[:, None] == self._kinds) & (self._kinds >= 0)
        excess = (found.statistic / self._inflation - found.dof) * are_alike
        pairs = np.argwhere(np.triu(excess > self._edge_penalty / 2, 1))
        pairs = pairs[np.argsort(-excess[*pairs.T], kind="stable")].tolist()
        joined = (_joined(fit.step.sets, pair) for pair in pairs[: 10 * _N_PAIRS])
        fit.proposals = [*islice(filter(self._is_small, dict.fromkeys(joined)), _N_PAIRS)]
        if pairs:
            members, least = pairs[0], _NEARLY * excess[*pairs[0]]
            while len(members) < _LARGEST_STEP and excess[members].min(axis=0).max() > least:
                members = [*members, int(excess[members].min(axis=0).argmax())]
                if self._is_small(sets := _joined(fit.step.sets, members)):
                    fit.proposals.append(sets)
        return fit.proposals

    def _is_small(self, sets: Sets) -> bool:
        cells = self._patterns.cells
        categorical = (cells.n_levels[[*own]].tolist() for own in sets if own[0] < cells.n_items)
        return all(math.prod(n_levels) <= MAX_JOINT_CELLS for n_levels in categorical)

    def _fit(self, sets: Sets, size: int, neighbour: _Fit | None) -> _Fit:
        """The best fit so far, after a search from a model with the same sets or the same size."""
        key = sets, size
        attempt = key, neighbour and neighbour.step[:2]
        if attempt in self._tried:
            return self._fits[key]
        self._tried.add(attempt)
        model = self._model(sets)
        starts = self._starts(model, size, neighbour, key in self._fits)
        optima = Search(QUICK, self._rng).run_quickly(model, starts)
        theta = optima.theta[0]
        step = self._judge(model, theta, sets, float(optima.objective[0] - model.penalty(theta)))
        if key not in self._fits or step.criterion < self._fits[key].step.criterion - _LEAST_GAIN:
            self._fits[key] = _Fit(step, model, theta)
        return self._fits[key]

    def _starts(self, model: Model, size: int, near: _Fit | None, is_known: bool) -> np.ndarray:
        if near is None or size == 1:
            return model.random_starts(QUICK.n_starts if size > 1 else 1, size, self._rng)
        starts, change = [], size - near.step.n_classes
        if change == 0:
            starts.append(carry_over(model, near.model, near.theta)[None])
        elif change == 1:
            starts.append(moves.splits(model, near.theta, self._rng))
        elif change == -1:
            starts.append(moves.delete_class(model, near.theta, size + 1))
        if not starts or not is_known:
            n_random = _FURTHER_STARTS if starts else QUICK.n_starts
            starts.append(model.random_starts(n_random, size, self._rng))
        return np.concatenate(starts)

    def _model(self, sets: Sets) -> Model:
        if sets not in self._models:
            self._models[sets] = Model.of(self._patterns, self._compose(sets), self._threads)
        return self._models[sets]

    def _judge(self, model: Model, theta: np.ndarray, sets: Sets, log_likelihood: float) -> Step:
        n_parameters = model.specification.count_parameters(len(theta))
        n_edges = sum(len(own) - 1 for own in sets)
        penalty = _PER_PARAMETER * n_parameters + self._edge_penalty * n_edges
        criterion = penalty - 2 * log_likelihood / self._inflation
        # The likelihood of a collapsed class is no evidence.
        criterion = np.inf if model.is_degenerate(theta) else criterion
        return Step(sets, len(theta), log_likelihood, n_parameters, float(criterion))


def _joined(sets: Sets, items: Sequence[int]) -> Sets:
    touched = [own for own in sets if {*own} & {*items}]
    merged = tuple(sorted({*items}.union(*touched)))
    return tuple(sorted([merged, *(own for own in sets if own not in touched)]))


def _without(sets: Sets, item: int) -> Sets:
    reduced = (tuple(other for other in own if other != item) for own in sets)
    return tuple(sorted(own for own in reduced if len(own) > 1))

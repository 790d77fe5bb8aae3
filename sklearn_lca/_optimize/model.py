"""A specification on a table: the model as EM and the search see it."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property, partial
from itertools import combinations
from typing import Self, TypeVar, cast

import numpy as np
from scipy import sparse
from scipy.special import softmax

from .._kernels.dense import count_members
from .._kernels.threads import Threads
from .._model.emissions.base import Collapsible, Emission
from .._model.emissions.categorical import PROBABILITY_FLOOR, CategoricalEmission
from .._model.emissions.general import FamilyEmission
from .._model.part import Sizes
from .._model.solution import Solution
from .._model.specification import Specification, ungrouped
from .._rows.patterns import Patterns, Totals
from .._rows.rows import Rows, concatenate_rows
from .e_step import EStep, evaluate_terms, make_e_step, make_single_precision

Result = TypeVar("Result")

_RANKED_ROWS = 1_000_000  # more are not worth a copy


class Model:
    """Its objective is the log-likelihood plus the penalties of the emissions."""

    def __init__(self, specification: Specification, patterns: Patterns, threads: Threads) -> None:
        """The specification must be scaled already, to these rows or to a larger table."""
        self.specification, self.patterns, self.threads = specification, patterns, threads
        parts, emissions = specification.parts, specification.emissions
        self._one_class = specification.join([part.one_class for part in parts])
        is_positive = specification.join([part.is_positive for part in parts])
        self._is_positive = True if is_positive.all() else is_positive
        self._is_penalised = any(emission.is_penalised for emission in emissions)
        self._shares = slice(specification.latent.n_shares)
        self.can_collapse = any(emission.can_collapse for emission in emissions)

    @classmethod
    def of(
        cls,
        patterns: Patterns,
        specification: Specification | None = None,
        threads: Threads | None = None,
    ) -> "Model":
        """By default, of categorical items alone and on one thread."""
        specification = specification or Specification(CategoricalEmission(patterns.cells))
        return cls(specification.scaled_to(patterns), patterns, threads or Threads())

    @property
    def occasions(self) -> Patterns:
        return self.specification.latent.occasions(self.patterns)

    def sized(self, n_classes: int) -> "Model":
        """The model that takes a ``theta`` of so many classes, which for most is the same."""
        specification = self.specification.sized(n_classes)
        return (
            self
            if specification is self.specification
            else Model(specification, self.patterns, self.threads)
        )

    @cached_property
    def run_e_step(self) -> EStep:
        return make_e_step(self.specification, self.patterns, self.threads)

    @cached_property
    def single_precision(self) -> "Model":
        """The same model with a quicker E-step, where that is to be had."""
        if not self.patterns.is_local:
            return self
        twin, arguments = copy(self), (self.specification, self.patterns, self.threads)
        twin.run_e_step = make_single_precision(*arguments, lambda *own: self.run_e_step(*own))
        return twin

    @cached_property
    def allowing_collapse(self) -> "Model":
        """The same model, for which no solution is degenerate."""
        twin = Model(self.specification, self.patterns, self.threads)
        twin._one_class, twin.can_collapse = self._one_class, False
        return twin

    @cached_property
    def ranked(self) -> "Model":
        """The same model with its cells in an order that their names cannot change.

        A search amplifies rounding, so even the order of a sum can decide where it ends.
        """
        if not self._is_rankable:
            return self
        twin = Model(self.specification, self.patterns.ranked(), self.threads)
        twin._one_class = self.rank(self._one_class)
        return twin

    @property
    def _is_rankable(self) -> bool:
        patterns = self.patterns
        is_affordable = patterns.is_local and len(patterns) <= _RANKED_ROWS
        is_affordable &= self.specification.is_rankable
        return is_affordable and bool((np.diff(patterns.cell_rank) < 0).any())

    def rank(self, theta: np.ndarray, *, undo: bool = False) -> np.ndarray:
        """The parameters as ``ranked`` has them."""
        if not self._is_rankable:
            return theta
        theta, rank = theta.copy(), self.patterns.cell_rank
        _, items = next(self.emissions(theta))
        items[...] = items[..., rank if undo else np.argsort(rank)]
        return theta

    def on(self, patterns: Patterns) -> "Model":
        """The same model for some of its rows."""
        return Model(self.specification, patterns, self.threads)

    def for_runs(self, tables: np.ndarray) -> Self:
        """The model for a batch of runs on those tables. Only ``Tables`` has more than one."""
        return self

    def with_sample(
        self, size: int, rng: np.random.Generator, function: Callable[["Model"], Result]
    ) -> Result:
        """Apply a function to this model on a sample of the rows."""
        threads = self.threads if self.patterns.is_local else Threads()
        job = partial(_apply_to_sample, function, self.specification, threads)
        return self.patterns.with_sample(size, rng, job)

    def emissions(self, theta: np.ndarray) -> Iterator[tuple[Emission, np.ndarray]]:
        return zip(self.specification.emissions, self.specification.cut(theta)[1:], strict=True)

    def e_step(self, theta: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """The E-step: each part's statistics, and the log-likelihood but for its normaliser."""
        total, *statistics = self.run_e_step(theta, self.specification.natural(theta))
        return statistics, total

    def em_step(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One EM step: the next parameters, and the objective at the given ones."""
        statistics, total = self.e_step(theta)
        following, normaliser = self.specification.m_step(statistics, theta, self.patterns)
        return following, total + (self.penalty(theta) - normaliser)

    def roots(self, theta: np.ndarray) -> np.ndarray:
        """A row ``(n, 1, size)`` for each model, with square roots for its positive parameters."""
        roots = np.sqrt(np.maximum(theta, PROBABILITY_FLOOR))
        return self._where_positive(roots, theta).reshape(len(theta), 1, -1)

    def squares(self, roots: np.ndarray) -> np.ndarray:
        roots = roots.reshape(len(roots), -1, len(self._one_class))
        # With the floor that ``roots`` has, or a run would end where it was never evaluated.
        squares = np.maximum(roots * roots, PROBABILITY_FLOOR)
        return self.specification.normalise(self._where_positive(squares, roots))

    def _where_positive(self, values: np.ndarray, others: np.ndarray | float) -> np.ndarray:
        return values if self._is_positive is True else np.where(self._is_positive, values, others)

    def gradient(self, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The roots within their constraints; the objective; its gradient; and EM's step size."""
        specification, theta, shape = self.specification, self.squares(roots), roots.shape
        statistics, total = self.e_step(theta)
        gradient, curvature, normaliser = specification.gradient(statistics, theta, self.patterns)
        signed = np.sqrt(np.maximum(theta, PROBABILITY_FLOOR))
        np.copysign(signed, roots.reshape(theta.shape), out=signed)
        gradient *= self._where_positive(2 / signed, 1.0)
        curvature += 0.01 * self.patterns.unit
        return (
            self._where_positive(signed, theta).reshape(shape),
            total + (self.penalty(theta) - normaliser),
            gradient.reshape(shape),
            np.reciprocal(curvature, out=curvature).reshape(shape),
        )

    def seed_classes(self, theta: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
        """Small classes, each between one row and the classes of a model that the row is in."""
        patterns, specification = self.occasions, self.specification
        rows = patterns.take(rng.choice(len(patterns), n, p=patterns.weights / patterns.total))
        features = sparse.csr_array(specification.features(rows).T).toarray()
        packed = np.hstack([np.ones((n, 1)), features])
        natural, terms = specification.natural(theta), specification.row_terms(rows)
        joint = packed @ natural[:, : packed.shape[1]].T
        joint += evaluate_terms(specification, terms, theta, natural)[0].T
        classes = self.smooth(softmax(joint, axis=1) @ theta, 0.05)
        classes[:, self._shares] = 0.05
        statistics, natural = (
            specification.unpack(packed, are_features=True),
            specification.natural(classes),
        )
        for part, finish in evaluate_terms(specification, terms, classes, natural)[1].items():
            statistics[part] = finish(statistics[part], np.eye(n))
        for (emission, own), sums in zip(
            self.emissions(classes[:, None]), statistics[1:], strict=True
        ):
            own += 0.35 * (emission.m_step(emission.complete(sums[:, None], own), own) - own)
        return classes

    def smooth(self, theta: np.ndarray, pull: float | np.ndarray) -> np.ndarray:
        """Pull models part of the way to the margins, in place, which frees them from bounds."""
        first = self._shares.stop
        theta[..., 1:first] += pull * (theta[..., :1] - theta[..., 1:first])
        theta[..., first:] += pull * (self._one_class[first:] - theta[..., first:])
        return theta

    def induce(self, labels: np.ndarray, n_classes: int) -> np.ndarray:
        """The model whose classes are the given groups of patterns."""
        features = self.specification.features(self.patterns, with_items=False)
        packed = count_members(self.patterns, labels, n_classes, features)[None]
        start = np.tile(self._one_class, (1, n_classes, 1))
        statistics = self.specification.unpack(packed, are_features=True)
        return self.specification.m_step(statistics, start, self.patterns)[0]

    def penalty(self, theta: np.ndarray) -> np.ndarray | float:
        return (
            sum(b.penalty(own) for b, own in self.emissions(theta)) if self._is_penalised else 0.0
        )

    def project(self, extrapolated: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Bring an extrapolation back inside the bounds, never onto them."""
        np.maximum(extrapolated, 0.01 * valid, out=extrapolated, where=self._is_positive)
        return self.specification.normalise(extrapolated)

    def random_starts(self, n_starts: int, n_classes: int, rng: np.random.Generator) -> np.ndarray:
        if self._is_rankable:
            return self.rank(self.ranked.random_starts(n_starts, n_classes, rng), undo=True)
        theta = np.tile(self._one_class, (n_starts, n_classes, 1))
        for emission, own in self.emissions(theta):
            emission.randomize(own, self.occasions, rng)
        self.specification.latent.randomize(self.specification.cut(theta)[0], rng)
        return self.specification.normalise(theta)

    def loosen(self, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.smooth(theta.copy(), rng.uniform(0.03, 0.4, (len(theta), 1, 1)))

    def halve(self, classes: np.ndarray) -> np.ndarray:
        """Classes with half their share, so that two copies stand for the original."""
        halves = classes.copy()
        halves[..., self._shares] /= 2
        return halves

    def split(self, classes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Split each of ``(n, width)`` classes into ``(n, 2, width)`` halves, not normalised."""
        halves = self.halve(classes)[:, None].repeat(2, axis=1)
        for emission, own in self.emissions(halves):
            emission.split(own, self.occasions, rng)
        return halves

    def leave_boundary(self, theta: np.ndarray) -> np.ndarray | None:
        """Lift the estimates that are near zero but rising, if there are any.

        Such an estimate gains too little per step for the stopping rule to see it.
        """
        now, is_stuck = np.maximum(theta, PROBABILITY_FLOOR), np.zeros(theta.shape, bool)
        for (emission, own), (_, stuck) in zip(
            self.emissions(now), self.emissions(is_stuck), strict=True
        ):
            stuck |= (own < 1e-5) & emission.is_positive & emission.can_vanish
        is_stuck[..., 1 : self._shares.stop] = now[..., 1 : self._shares.stop] < 1e-5
        if is_stuck.any():
            is_stuck &= self.em_step(theta)[0] > 1.001 * now
        return (
            self.specification.normalise(np.where(is_stuck, 1e-3, theta))
            if is_stuck.any()
            else None
        )

    def signature(self, theta: np.ndarray) -> np.ndarray:
        """What two solutions are compared by: each class's share of each answer."""
        shares = theta[..., :1]
        found = (shares * emission.signature(own) for emission, own in self.emissions(theta))
        own = self.specification.latent.signature(self.specification.cut(theta)[0])
        return np.concatenate([shares, *found, own], axis=-1)

    def shares(self, theta: np.ndarray) -> np.ndarray:
        return self.specification.latent.shares(self.specification.cut(theta)[0], self.patterns)

    def sizes(self, theta: np.ndarray) -> Sizes:
        return self.specification.latent.sizes(self.specification.cut(theta)[0], self.patterns)

    def collapsible_emissions(self, theta: np.ndarray) -> list[tuple[Collapsible, np.ndarray]]:
        return [(cast(Collapsible, e), own) for e, own in self.emissions(theta) if e.can_collapse]

    def is_degenerate(self, theta: np.ndarray) -> np.ndarray:
        """Which solutions a search should pass over if it has others."""
        found = np.zeros(theta.shape[:-2], bool)
        for emission, own in self.collapsible_emissions(theta) if self.can_collapse else ():
            found |= emission.collapsed(own, partial(self.sizes, theta)).any(axis=(-2, -1))
        return found

    def adjusted_objective(self, theta: np.ndarray) -> float:
        """The objective of one model, less whatever it owes to being degenerate."""
        relaxed, sizes = theta.copy(), self.sizes(theta)
        for emission, own in self.collapsible_emissions(relaxed):
            emission.relax(own, sizes)
        return float(self.em_step(relaxed[None])[1][0])

    def is_on_a_heap(self, degenerate: np.ndarray) -> bool:
        """Whether a class has collapsed onto a value of many rows, and not just onto a few rows."""
        sizes = self.sizes(degenerate)
        return any(
            emission.offending_columns(own, sizes)[0]
            for emission, own in self.collapsible_emissions(degenerate)
        )

    def is_heap_a_class(self, degenerate: np.ndarray, objective: float) -> bool:
        """Whether a solution with a class on one value would beat an objective without that."""
        return self.is_on_a_heap(degenerate) and self.adjusted_objective(degenerate) > objective

    def sort_classes(self, theta: np.ndarray) -> np.ndarray:
        """Number the classes of one model by falling size, as far as constraints allow."""
        specification = self.specification
        own, *others = specification.cut(self.with_positive_loadings(theta))
        theta = specification.join([specification.latent.sort_within(own, self.patterns), *others])
        order, shares = np.arange(len(theta)), self.shares(theta)
        for peers in self.interchangeable(len(theta)):
            order[peers] = peers[np.argsort(-shares[peers], kind="stable")]
        return specification.reordered(theta, order)

    def with_positive_loadings(self, theta: np.ndarray) -> np.ndarray:
        """Those of a random intercept can all change their sign, so their sum is made positive."""
        is_loading = np.zeros(theta.shape[-1], bool)
        for emission, own in self.emissions(is_loading):
            if isinstance(inner := ungrouped(emission), FamilyEmission):
                own[:] = np.resize(inner.is_loading, len(own))
        return np.where(is_loading, -theta, theta) if theta[:, is_loading].sum() < 0 else theta

    def interchangeable(self, n_classes: int) -> list[np.ndarray]:
        """Sets of classes that the model treats alike."""
        specification, kind = self.specification, np.full(n_classes, -1)
        if specification.pinned:
            shape = n_classes, len(self._one_class)
            generic = specification.normalise(np.random.default_rng(0).uniform(1, 2, shape))
            kind[specification.pinned] = specification.pinned
            # Fixed transitions are not in theta, so their classes always keep their numbers.
            loose = [k for k in specification.pinned if k not in specification.latent.pinned]
            for pair in map(list, combinations(loose, 2)):
                order = np.arange(n_classes)
                order[pair] = pair[::-1]
                swapped = specification.reordered(generic, order)
                if np.allclose(specification.normalise(swapped.copy()), swapped):
                    kind[pair[1]] = kind[pair[0]]
        return [np.flatnonzero(kind == own) for own in np.unique(kind)]

    def solution(self, theta: np.ndarray, objective: float = np.nan) -> Solution:
        """One model in the user's units."""
        specification = self.specification
        by_part = [specification.latent.to_estimates(specification.cut(theta)[0], self.patterns)]
        by_part += [emission.to_estimates(own) for emission, own in self.emissions(theta)]
        solution = Solution.of_parts(specification, by_part)
        solution.log_likelihood = float(objective - self.penalty(theta))
        return solution

    def expected(self, solution: Solution, function: Callable[[Rows], np.ndarray]) -> np.ndarray:
        """Each class's total of what a function gives for the rows."""
        width = 16 * self.specification.n_waves * self.specification.latent.n_types
        return self.patterns.sum_blocks(partial(_sum_by_class, solution, function), width)[0]


def _apply_to_sample(
    function: Callable[[Model], Result],
    specification: Specification,
    threads: Threads,
    rows: Patterns,
) -> Result:
    return function(Model(specification, rows, threads))


def class_members(solution: Solution, patterns: Patterns) -> tuple[Rows, np.ndarray]:
    """The occasions, and each class's weight in each of them."""
    occasions = patterns.occasions(solution.specification.n_waves)
    if not solution.specification.latent.n_nodes:
        return occasions, solution.posteriors(patterns)[0].T * occasions.weights
    types = solution.person_types(patterns)
    members = (own.chances[:, None, None] * own.posteriors.classes for own in types)
    weights = [own.reshape(len(occasions), -1).T * occasions.weights for own in members]
    return concatenate_rows([own.occasions for own in types]), np.hstack(weights)


def _sum_by_class(
    solution: Solution, function: Callable[[Rows], np.ndarray], patterns: Patterns
) -> Totals:
    occasions, members = class_members(solution, patterns)
    return (members @ function(occasions),)

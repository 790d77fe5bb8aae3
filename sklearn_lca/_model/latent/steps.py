"""The logit by which people enter the classes of a wave.

Its shares have a column for each known group and, within that, for each class left. Its slopes have
one for each term and, if they differ by the class left, within that for each of those. Where some
transitions are fixed, the logit divides what those leave over among the others.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import softmax

from ..._kernels.forward_backward import (
    Link,
    PersonalMatrices,
    Smoothed,
    TransitionMatrix,
    least_chance,
    to_odds,
)
from ..._rows.patterns import Patterns
from ..emissions.categorical import floored_log
from .base import LogitDesign
from .logit import MultinomialLogit

_DENSE_GROUPS = 32  # for more, a sparse product is the quicker
_ROUNDING = 1e-9
_NO_MOVES = 0.01  # the information about a transition that nobody makes, in people

FixedMove = tuple[int, int, float]  # the class left, the class entered and the probability


class Groups(NamedTuple):
    """Each person's known group, which is 0 if the model has none."""

    numbers: np.ndarray
    members: Any  # (n_people, n_groups) indicators

    @classmethod
    def of(cls, numbers: np.ndarray, n_groups: int, dtype: Any = float) -> "Groups":
        if n_groups <= _DENSE_GROUPS:
            return cls(numbers, np.eye(n_groups, dtype=dtype)[numbers])
        return cls(numbers, sparse.csr_array(sparse.identity(n_groups, dtype))[numbers])


def fixed_matrix(moves: Sequence[FixedMove], n_classes: int) -> np.ndarray:
    """``(to, from)``, with NaN where a transition is free. What the moves imply is fixed too."""
    fixed = np.full((n_classes, n_classes), np.nan)
    for origin, destination, probability in moves:
        if max(origin, destination) < n_classes:
            fixed[destination, origin] = probability
    for column in fixed.T if len(moves) else ():
        left, is_free = 1 - np.nansum(column), np.isnan(column)
        if left < _ROUNDING or is_free.sum() == 1:
            column[is_free] = left if left >= _ROUNDING else 0.0
    return fixed


class _Chosen(PersonalMatrices):
    """With the chances of the logit alone, which its statistics need."""

    def __init__(self, choices: np.ndarray, chances: np.ndarray, members: Any) -> None:
        super().__init__(chances, members)
        self.choices = choices


@dataclass(frozen=True)
class StepLogit(MultinomialLogit):
    fixed: np.ndarray = field(kw_only=True)  # as ``fixed_matrix`` gives it
    n_groups: int = 1
    is_by_origin: bool = False

    @property
    def n_origins(self) -> int:
        return self.fixed.shape[1]

    @property
    def n_slope_sets(self) -> int:
        return self.n_origins if self.is_by_origin else 1

    @cached_property
    def is_free(self) -> np.ndarray:
        """``(to, from)``."""
        return np.isnan(self.fixed)

    @cached_property
    def has_fixed(self) -> bool:
        return not self.is_free.all()

    @cached_property
    def free_shares(self) -> np.ndarray:
        """Laid out like its shares."""
        return np.tile(self.is_free, self.n_groups)

    @cached_property
    def references(self) -> np.ndarray:
        """For each class and column, the class against which its coefficient is measured.

        That is the class left if the slopes differ by it, and otherwise the first that can be
        chosen. An entry that is no parameter is its own reference.
        """
        classes, is_free = np.arange(len(self.fixed))[:, None], self.is_free
        first = is_free.argmax(axis=0)
        if self.is_by_origin:
            first = np.where(is_free.diagonal(), classes[:, 0], first)
        of_shares = of_slopes = np.where(is_free, first, classes)
        if not self.is_by_origin:
            # A slope is known only against classes that some origin offers as alternatives.
            rivals = connected_components(is_free @ is_free.T)[1] if self.has_fixed else 0 * classes
            of_slopes = (rivals.reshape(-1, 1) == rivals.ravel()).argmax(axis=1)[:, None]
        n_terms = (self.slopes.stop - self.slopes.start) // self.n_slope_sets
        return np.hstack([np.tile(of_shares, self.n_groups), np.tile(of_slopes, n_terms)])

    @property
    def are_references(self) -> np.ndarray:
        return self.references == np.arange(len(self.fixed))[:, None]

    def _by_origin(self, span: np.ndarray, size: int) -> np.ndarray:
        """Split the last axis, so that the new last one has a length of ``size``."""
        return span.reshape(*span.shape[:-1], span.shape[-1] // size, size)

    def with_fixed(self, choices: np.ndarray, axis: int = -1) -> np.ndarray:
        """The whole chances from those of the logit, whose origins lie on an ``axis``."""
        if not self.has_fixed:
            return choices
        shape = len(self.fixed), -1, *[1] * (-1 - axis)
        fixed = np.tile(self.fixed, choices.shape[axis] // self.n_origins)
        left = np.isnan(fixed) * (1 - np.nansum(fixed, axis=0))
        fixed = np.nan_to_num(fixed) + least_chance(choices.dtype)
        left, fixed = (own.reshape(shape).astype(choices.dtype) for own in (left, fixed))
        return choices * left + fixed

    def _choices(
        self, shares: np.ndarray, slopes: np.ndarray, terms: np.ndarray, groups: Groups
    ) -> np.ndarray:
        """Each person's chances among the free transitions: ``(..., to, from, n_people)``."""
        choices = self._by_origin(shares, self.n_origins).swapaxes(-1, -2).take(groups.numbers, -1)
        if self.has_terms:
            by_set = self._by_origin(slopes, self.n_slope_sets).swapaxes(-1, -2)
            choices *= to_odds(by_set @ terms.T, axis=-3)
            if self.has_fixed:
                choices *= self.is_free[..., None]
            choices /= choices.sum(axis=-3, keepdims=True) + np.finfo(choices.dtype).tiny
        return choices

    @property
    def is_personal(self) -> bool:
        """Whether each person needs a matrix of their own."""
        return self.n_groups > 1 or (self.has_terms and (self.is_by_origin or self.has_fixed))

    def link(
        self, shares: np.ndarray, slopes: np.ndarray, terms: np.ndarray, groups: Groups
    ) -> Link:
        if self.is_personal:
            choices = self._choices(shares, slopes, terms, groups)
            return _Chosen(choices, self.with_fixed(choices, axis=-2), groups.members)
        logits = slopes @ terms.T if self.has_terms else None
        return TransitionMatrix(self.with_fixed(shares), logits)

    def count(
        self,
        statistics: tuple[np.ndarray, np.ndarray],
        theta: np.ndarray,
        link: Link,
        found: Smoothed,
        wave: int,
        terms: np.ndarray,
    ) -> None:
        """Add one wave to the observed and the expected ``statistics``."""
        ends = found.before[wave], found.evidence[wave]
        (observed, expected), shares, slopes = statistics, self.shares, self.slopes
        if not self.has_terms:
            moves = link.totals(*ends)
            if self.has_fixed:
                moves *= self.free_shares
            observed[..., shares] += moves
            expected[..., shares] += theta[..., shares] * np.add.reduce(moves, -2, keepdims=True)
        elif isinstance(link, _Chosen):
            moves = link.moves(*ends)
            if self.has_fixed:
                moves *= self.is_free[..., None]
            by_logit = link.choices * moves.sum(axis=-3, keepdims=True)
            for total, own in ((observed, moves), (expected, by_logit)):
                total[..., shares] += link.sum_by_group(own)
                sums = (own if self.is_by_origin else own.sum(axis=-2, keepdims=True)) @ terms
                total[..., slopes] += sums.swapaxes(-1, -2).reshape(*sums.shape[:-2], -1)
        else:
            assert isinstance(link, TransitionMatrix)
            classes = found.posteriors[wave]
            origins = found.posteriors[wave - 1] if wave else classes.sum(-2, keepdims=True)
            moves, entered = link.expect(origins)
            observed[..., shares] += link.totals(*ends)
            expected[..., shares] += moves
            observed[..., slopes] += classes @ terms
            expected[..., slopes] += entered @ terms

    def curvature(self, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
        curvature = super().curvature(observed, expected)
        if self.is_by_origin:
            by_origin = self._by_origin(expected[..., self.shares], self.n_origins).sum(axis=-2)
            n_slopes = self.slopes.stop - self.slopes.start
            curvature[..., -n_slopes:] = np.tile(by_origin, n_slopes // self.n_origins)
        return curvature

    def design(self, theta: np.ndarray, terms: np.ndarray, groups: Groups) -> LogitDesign:
        """Of one model."""
        priors = self._choices(theta[:, self.shares], theta[:, self.slopes], terms, groups).T
        return LogitDesign(
            self.columns, priors, self.terms_by_origin(terms, groups), self.is_free.T
        )

    def terms_by_origin(self, terms: np.ndarray, groups: Groups) -> np.ndarray:
        """What its coefficients multiply, as ``(n_people, n_origins, n_columns)``."""
        origins, shape = np.eye(self.n_origins), (len(terms), self.n_origins, -1)
        sets = origins if self.is_by_origin else np.ones((self.n_origins, 1))
        parts = [(np.eye(self.n_groups)[groups.numbers], origins), (terms, sets)]
        return np.dstack(
            [(own[:, None, :, None] * of[:, None]).reshape(shape) for own, of in parts if own.size]
        )

    def to_coefficients(self, theta: np.ndarray) -> np.ndarray:
        """The intercepts and then the slopes, in the user's units and against their references."""
        whitened = self._by_origin(theta[..., self.slopes], self.n_slope_sets)
        plain = self.whitening.to_user[1:].T @ whitened
        logs = self._by_origin(floored_log(theta[..., self.shares]), self.n_origins)
        found = logs + plain[..., :1, :], plain[..., 1:, :]
        flat = [own.reshape(*theta.shape[:-1], -1) for own in found]
        return self.against_references(np.concatenate(flat, axis=-1))

    def against_references(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients - coefficients[..., self.references, np.arange(len(self.columns))]

    def shares_at(self, coefficients: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The chances among the free transitions, for some values of the covariates."""
        intercepts, slopes = np.hsplit(coefficients, [self.shares.stop - self.shares.start])
        shifts = centre @ self._by_origin(slopes, self.n_slope_sets)
        logits = self._by_origin(intercepts, self.n_origins) + shifts[:, None]
        return softmax(np.where(self.free_shares, logits.reshape(intercepts.shape), -1e300), axis=0)

    def from_coefficients(self, coefficients: np.ndarray) -> np.ndarray:
        slopes = coefficients[:, self.shares.stop - self.shares.start :]
        by_set = self._by_origin(slopes, self.n_slope_sets).swapaxes(1, 2)
        whitened = self.whitening.to_whitened(by_set).swapaxes(1, 2).reshape(slopes.shape)
        return np.hstack([self.shares_at(coefficients, self.whitening.centre), whitened])

    def on_boundary(self, observed: np.ndarray, least: float) -> np.ndarray:
        is_empty = observed[:, self.shares] < least
        of_slopes = self._by_origin(is_empty, self.n_slope_sets).all(axis=1)
        n_terms = (self.slopes.stop - self.slopes.start) // self.n_slope_sets
        return np.hstack([is_empty, np.tile(of_slopes, n_terms)])

    def flag_coefficients(self, on_boundary: np.ndarray) -> np.ndarray:
        own = on_boundary[:, self.columns]
        is_bounded = own | np.take_along_axis(own, self.references, axis=0)
        return np.select([self.are_references, is_bounded], ["fixed", "boundary"], "")

    def separated(self, information: np.ndarray, patterns: Patterns) -> np.ndarray:
        found = (
            self.whitening.separated_within(information[np.ix_(*own, *own)], patterns)
            for own in self._regressions(information, _NO_MOVES * patterns.unit)
        )
        return np.unique(np.concatenate([np.empty(0, int), *found]))

    def _regressions(
        self, information: np.ndarray, least: float
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The classes, with their reference first, and the columns of each set of slopes."""
        n_shares, own = self.shares.stop - self.shares.start, np.einsum("kckc->kc", information)
        for number in range(self.n_slope_sets if self.has_terms else 0):
            columns = self.columns[number :: self.n_slope_sets]
            references = self.references[:, n_shares + number]
            is_entered = own[:, columns[columns < self.shares.stop]].sum(axis=1) > least
            is_kept = ~self.are_references[:, n_shares + number]
            if self.is_by_origin:  # a move that nobody makes has no slopes to lose
                is_kept &= is_entered
            for reference in np.unique(references[is_kept]):
                others = np.flatnonzero(is_kept & (references == reference))
                yield np.append(reference, others), columns

    def flag_separation(self, errors: np.ndarray, flags: np.ndarray) -> None:
        n_intercepts = (self.shares.stop - self.shares.start) // self.n_slope_sets
        for number in range(self.n_slope_sets):
            sizes, marks = (own[:, number :: self.n_slope_sets] for own in (errors, flags))
            are_lost = self.whitening.are_lost(sizes, n_intercepts)
            marks[are_lost | (marks == "unidentified")] = "separation"

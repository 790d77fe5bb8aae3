"""Turn ``Fixed`` and ``Equal`` into restrictions on cells, and refuse those that cannot hold."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .._diagnostics.diagnostic import advising
from .._messages import counted, listing, quoted
from .._model.emissions.constrained import Restriction
from .._model.latent.steps import FixedMove
from .._rows.cells import Cells
from .._rows.patterns import Patterns, Totals
from .._types import Label
from .._validation import is_integer
from .constraints import Equal, Fixed, FixedTransition
from .header import Header
from .labels import to_label
from .roles import Roles, item_numbers

_ROUNDING = 1e-9
Member = tuple[int, int]  # a class and an item


def split_constraints(given: Any, is_panel: bool) -> tuple[list[Any], list[FixedMove]]:
    """Those on the items, and the fixed transitions."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    of_items, moves = [], dict[tuple[int, int], float]()
    for own in [] if given is None else given if is_list else [given]:
        if not (is_panel and isinstance(own, FixedTransition)):
            of_items.append(own)
            continue
        if not all(is_integer(k) and k >= 0 for k in (own.origin, own.destination)):
            raise ValueError(f"{own!r:.200} must name two classes by their numbers, from 0.")
        if not isinstance(own.probability, Real) or not 0 <= own.probability <= 1:
            raise ValueError(f"{own!r:.200} needs a probability from 0 to 1.")
        value, move = float(own.probability), (int(own.origin), int(own.destination))
        if abs(moves.setdefault(move, value) - value) > _ROUNDING:
            raise ValueError(
                f"The constraints contradict each other: they fix the transition from class "
                f"{move[0]} to class {move[1]} at both {moves[move]:g} and {value:g}."
            )
    return of_items, [(*move, value) for move, value in moves.items()]


def refuse_impossible_moves(moves: Sequence[FixedMove], n_classes: int) -> None:
    """Refuse a class that is not there, and transitions that cannot sum to one."""
    _require_class(max((k for move in moves for k in move[:2]), default=-1), n_classes)
    for origin in {move[0] for move in moves}:
        values = [value for own, _, value in moves if own == origin]
        left = 1 - sum(values)
        if left < -_ROUNDING or (left > _ROUNDING and len(values) == n_classes):
            raise ValueError(
                f"The constraints cannot hold: the fixed transitions from class {origin} sum to "
                f"{1 - left:.10g}, and all transitions from it must sum to 1."
            )


def _require_class(highest: int, n_classes: int) -> None:
    if highest >= n_classes:
        raise ValueError(
            f"The constraints name class {highest}, which a model with "
            f"{counted(n_classes, 'class', 'classes')} does not have; classes count from 0."
        )


class RestrictionReader:
    def __init__(self, header: Header, roles: Roles, categories: list[np.ndarray]) -> None:
        self._header, self._roles = header, roles
        self._levels: list[list[Label]] = [levels.tolist() for levels in categories]
        self._offsets = Cells([*map(len, categories)]).offsets.tolist()
        self._tied: dict[Member, list[Member]] = {}  # members that are equal share one list
        self._fixed: list[tuple[Member, Label, float]] = []

    def read(self, constraints: list[Any]) -> list[Restriction]:
        for constraint in constraints:
            if isinstance(constraint, Fixed):
                self._add_fixed(constraint)
            elif isinstance(constraint, Equal):
                self._add_equal(constraint)
            else:
                raise ValueError(
                    "constraints must list Fixed and Equal, and in a panel also FixedTransition; "
                    f"got {constraint!r:.200}."
                )
        distinct = {min(members): sorted(members) for members in self._tied.values()}
        return [found for _, own in sorted(distinct.items()) for found in self._restrictions(own)]

    def _member(self, constraint: Fixed | Equal, item: Any, component: object) -> Member:
        if isinstance(item, bool | np.bool_):
            raise ValueError(f"{constraint!r:.200} must name a column; got {item!r}.")
        number, *more = item_numbers(f"{constraint!r:.200}", [item], self._header, self._roles)
        if more:
            raise ValueError(f"{constraint!r:.200} must name one column; {item!r} has several.")
        if not is_integer(component) or component < 0:
            raise ValueError(f"{constraint!r:.200} must name a class by its number, from 0.")
        member = int(component), number
        self._tied.setdefault(member, [member])
        return member

    def _name(self, member: Member) -> str:
        return f"{self._header.names[self._roles['items'][member[1]]]!r} in class {member[0]}"

    def _add_fixed(self, constraint: Fixed) -> None:
        member, given = (
            self._member(constraint, constraint.item, constraint.component),
            constraint.probabilities,
        )
        if not isinstance(given, Mapping) or not given:
            raise ValueError(f"{constraint!r:.200} needs a dict from categories to probabilities.")
        for category, value in given.items():
            if to_label(category) not in (levels := self._levels[member[1]]):
                raise ValueError(
                    f"{constraint!r:.200} names the unknown category {category!r}. Those of the "
                    f"item are {quoted(levels)}."
                )
            if not isinstance(value, Real) or not 0 <= float(value) <= 1:
                raise ValueError(
                    f"{constraint!r:.200} needs probabilities from 0 to 1; got {value!r}."
                )
            self._fixed.append((member, to_label(category), float(value)))

    def _add_equal(self, constraint: Equal) -> None:
        pairs = constraint.members
        are_pairs = all(
            isinstance(p, Sequence) and not isinstance(p, str) and len(p) == 2 for p in pairs
        )
        members = {self._member(constraint, *pair) for pair in pairs} if are_pairs else set()
        if len(members) < 2:
            raise ValueError(
                f"{constraint!r:.200} needs at least two different (item, class) pairs."
            )
        if len({frozenset(self._levels[item]) for _, item in members}) > 1:
            found = (
                f"{self._name(own)} has {quoted(self._levels[own[1]])}" for own in sorted(members)
            )
            raise ValueError(
                advising(
                    f"Equal needs items with the same categories, but {listing(found, '; ')}. "
                    "Recode them, or list all their categories in categories.",
                    "categories",
                )
            )
        merged = list({other for member in members for other in self._tied[member]})
        self._tied |= dict.fromkeys(merged, merged)

    def _restrictions(self, members: list[Member]) -> list[Restriction]:
        levels, values = self._levels[members[0][1]], dict[Label, float]()
        where = " = ".join(map(self._name, members))
        for member, label, value in self._fixed:
            if member in members and abs(values.setdefault(label, value) - value) > _ROUNDING:
                raise ValueError(
                    f"The constraints contradict each other: for {where}, they fix the category "
                    f"{label!r} at both {values[label]:g} and {value:g}."
                )
        left, free = 1 - sum(values.values()), [label for label in levels if label not in values]
        if left < -_ROUNDING or (left > _ROUNDING and not free):
            raise ValueError(
                f"The constraints cannot hold: for {where}, the fixed probabilities sum to "
                f"{1 - left:.10g}, and all of them must sum to 1."
            )
        if len(free) == 1 or left < _ROUNDING:
            values |= dict.fromkeys(free, left * (left > _ROUNDING))
        return [
            Restriction(
                [(k, self._offsets[j] + self._levels[j].index(label)) for k, j in members],
                values.get(label),
            )
            for label in levels
        ]


def refuse_unreachable(
    restrictions: Sequence[tuple[Sequence[Member], float | None]],
    n_classes: int,
    patterns: Patterns,
    names: list[str],
) -> None:
    """Refuse a class that is not there, and rows that no class can give."""
    _require_class(max((k for own, _ in restrictions for k, _ in own), default=-1), n_classes)
    zeros = [member for members, value in restrictions if value == 0 for member in members]
    if len({k for k, _ in zeros}) < n_classes:
        return
    cells = patterns.cells
    is_zero = np.zeros((n_classes, cells.size + 1), bool)
    is_zero[tuple(np.transpose(zeros))] = True
    if n_rows := patterns.sum_blocks(partial(_count_impossible, is_zero))[0]:
        items = dict.fromkeys(names[cells.item[cell]] for _, cell in zeros)
        raise ValueError(
            f"The constraints contradict the table: the zeros that they fix for {quoted(items)} "
            f"leave no class for {counted(n_rows, 'row')}. Add a class, or free a probability."
        )


def _count_impossible(is_zero: np.ndarray, patterns: Patterns) -> Totals:
    return (
        patterns.weights @ is_zero[:, patterns.cells.of(patterns.codes)].any(axis=2).all(axis=0),
    )

"""An emission whose parameters differ between known groups, between the waves of a panel, or both.

``theta`` holds a copy of the inner emission's for each group, as do its features and estimates.
The copies of an invariant column are tied, and are estimated from the statistics of all groups.
Here a "group" is any such copy, so it may be a wave, or one wave of one known group.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from functools import cache, partial
from itertools import product
from operator import itemgetter
from typing import Any, cast

import numpy as np
from scipy import sparse

from ..._diagnostics.diagnostic import diagnostic, reworded
from ..._kernels.dense import block_diagonal, in_strata
from ..._rows.patterns import Patterns, Totals
from ..._rows.rows import Rows, split_rows
from ..._types import Names
from ..parameters import Estimates, Parameter
from ..part import Diagnosis, Features, Sizes
from .base import Collapsible, Emission, RowTerms
from .linear import LinearEmission

_MOST_NAMED = 3  # groups, in the caveats of one emission


def map_arrays(function: Callable[..., np.ndarray], *nests: Any) -> Any:
    """Apply a function to the corresponding arrays of some lists and dicts that are alike."""
    if isinstance(nests[0], dict):
        return {key: map_arrays(function, *(own[key] for own in nests)) for key in nests[0]}
    if isinstance(nests[0], list):
        return [map_arrays(function, *own) for own in zip(*nests, strict=True)]
    return function(*nests)


class ByGroup(Emission):
    def __init__(
        self, inner: Emission, axes: Mapping[str, int], free: Mapping[str, np.ndarray]
    ) -> None:
        """``axes`` are those of the model. For each, ``free`` marks the columns that vary on it."""
        self.inner, self._axes = inner, axes
        self.free = {noun: free[noun] for noun in axes if free[noun].any()}
        self.shape = tuple(axes[noun] for noun in self.free)
        n_groups, is_free = math.prod(self.shape), np.any([*self.free.values()], axis=0)
        self.n_groups, self.is_free = n_groups, is_free
        self.noun, self.structure = "_".join(self.free), " and ".join(f"{n}s" for n in self.free)
        varies = np.array([*self.free.values()])
        # The axes along which some columns are tied, with those columns.
        self._ties = [
            (tuple((np.flatnonzero(~own) - len(own) - 1).tolist()), (own == varies.T).all(axis=1))
            for own in np.unique(varies.T, axis=0)
            if not own.all()
        ]
        places = np.indices(self.shape).reshape(len(varies), -1, 1) * varies[:, None]
        # For each copy and column, the first of the copies that it is tied to.
        self._first = np.ravel_multi_index(tuple(places), self.shape)
        self.role, self.title, self.parameters = inner.role, inner.title, inner.parameters
        self.can_vanish, self.can_collapse = inner.can_vanish, inner.can_collapse
        self.is_penalised, self.is_tied, self.pinned = (
            inner.is_penalised,
            inner.is_tied,
            inner.pinned,
        )
        self.n_columns, self.owner = inner.n_columns, np.tile(inner.owner, n_groups)
        self.width, self.is_positive = len(self.owner), np.tile(inner.is_positive, n_groups)
        self.is_shared = ~is_free[inner.owner]  # in one group's theta

    @property
    def owner_of_estimates(self) -> np.ndarray:
        return np.tile(self.inner.owner_of_estimates, self.n_groups)[self._by_parameter]

    @property
    def dependent_sets(self) -> np.ndarray:
        return self.inner.dependent_sets

    def item_names(self, names: Names) -> list[str]:
        return self.inner.item_names(names)

    @property
    def _collapsible(self) -> Collapsible:
        return cast(Collapsible, self.inner)

    @property
    def n_copies(self) -> np.ndarray:
        return np.where(self.is_free, (self.is_answered & ~self.is_repeat).sum(axis=0), 1)

    @property
    def is_repeat(self) -> np.ndarray:
        """For each copy and column, whether it is tied to an earlier copy."""
        return self._first != np.arange(self.n_groups)[:, None]

    def name_copies(self, names: Names) -> list[str]:
        """Such as "group 'north', wave '2'"."""
        labels = product(*([f"{n} {name!r}" for name in names[f"{n}s"]] for n in self.free))
        return [*map(", ".join, labels)]

    def key(self, parameter: Parameter) -> str:
        return f"{self.noun}_{self.inner.key(parameter)}"

    def fit_scaling(self, patterns: Patterns) -> None:
        self.inner = copy(self.inner)
        self.inner.fit_scaling(patterns)
        self.n_features, self.n_varying = (
            self.n_groups * self.inner.n_features,
            self.inner.n_varying,
        )
        self.one_class, self.has_gaps = (
            np.tile(self.inner.one_class, self.n_groups),
            self.inner.has_gaps,
        )
        counts = patterns.total_of(self._count_answers)[0].reshape(1, -1)
        own = self._by_ties(lambda sums: sums, counts, np.arange(self.n_columns))
        self.is_answered = own.reshape(self.n_groups, -1) > 0  # by group and column

    def _copy_of(self, rows: Rows) -> np.ndarray:
        """Which copy of the parameters holds for each row."""
        if len(self.free) > 1:
            return rows.groups * self.shape[1] + rows.times
        return rows.times if self.noun == "wave" else rows.groups

    def _count_answers(self, patterns: Patterns) -> Totals:
        columns = self.answered(patterns).T
        return (
            np.transpose([np.bincount(self._copy_of(patterns), c, self.n_groups) for c in columns]),
        )

    def stacked(self, values: np.ndarray) -> np.ndarray:
        """A view of ``(..., n_classes, n_groups * n)`` as ``(..., n_groups, n_classes, n)``."""
        shape = *values.shape[:-1], self.n_groups, values.shape[-1] // self.n_groups
        return values.reshape(shape).swapaxes(-3, -2)

    def _flat(self, values: np.ndarray) -> np.ndarray:
        return values.swapaxes(-3, -2).reshape(*values.shape[:-3], values.shape[-2], -1)

    def _grid(self, values: np.ndarray) -> np.ndarray:
        """A view of the same with an axis for the known groups, the waves or both."""
        return values.reshape(*values.shape[:-1], *self.shape, values.shape[-1] // self.n_groups)

    def _pooled(self, statistics: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
        grid = self._grid(statistics)
        return np.broadcast_to(grid.sum(axes, keepdims=True), grid.shape).reshape(statistics.shape)

    def _by_ties(
        self, function: Callable[[np.ndarray], np.ndarray], sums: np.ndarray, owner: np.ndarray
    ) -> np.ndarray:
        """A function of each group's sums; for tied columns, of their total over those groups.

        ``owner`` has the column of the table behind each column of the result.
        """
        found = function(self.stacked(sums))
        for axes, is_tied in self._ties:
            pooled = function(self.stacked(self._pooled(sums, axes)))
            found = np.where(is_tied[owner], pooled, found)
        return self._flat(found)

    def _either(
        self, function: Callable[..., np.ndarray], statistics: np.ndarray, theta: np.ndarray
    ) -> np.ndarray:
        """The same for a function of ``theta`` and statistics, whose result is like ``theta``."""
        return self._by_ties(partial(function, self.stacked(theta)), statistics, self.inner.owner)

    def answered(self, rows: Rows) -> np.ndarray:
        return self.inner.answered(rows)

    def features(self, rows: Rows) -> Features:
        return in_strata(self.inner.features(rows), self._copy_of(rows), self.n_groups)

    def natural(self, theta: np.ndarray) -> np.ndarray:
        return self._flat(self.inner.natural(self.stacked(theta)))

    def row_terms(
        self, rows: Rows, groups: np.ndarray | None = None, n_groups: int = 1
    ) -> RowTerms | None:
        return self.inner.row_terms(rows, self._copy_of(rows), self.n_groups)

    def complete(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return self._flat(self.inner.complete(self.stacked(statistics), self.stacked(theta)))

    def m_step(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return self._either(lambda own, sums: self.inner.m_step(sums, own), statistics, theta)

    def gradient(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        both = self._either(lambda *own: np.array(self.inner.gradient(*own)), statistics, theta)
        both /= (self._first == 0).sum(axis=0)[self.owner]
        return both[0], both[1]

    def penalty(self, theta: np.ndarray) -> np.ndarray | float:
        if not self.is_penalised:
            return 0.0
        is_repeat = self.is_repeat[:, None, self.inner.owner]
        return np.sum(self.inner.penalty(np.where(is_repeat, 1, self.stacked(theta))), axis=-1)

    def normalise(self, theta: np.ndarray) -> None:
        grid = self._grid(theta)
        for axes, is_tied in self._ties:
            columns = is_tied[self.inner.owner]
            grid[..., columns] = grid[..., columns].mean(axis=axes, keepdims=True)
        self.inner.normalise(self.stacked(theta))

    def randomize(self, theta: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        own = self.stacked(theta)
        self.inner.randomize(own[:, 0], patterns, rng)
        own[...] = own[:, :1]

    def split(self, halves: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        """All groups move in the same direction."""
        seed = rng.integers(2**31)
        for own in self.stacked(halves).swapaxes(0, 1):
            self.inner.split(own, patterns, np.random.default_rng(seed))

    def signature(self, theta: np.ndarray) -> np.ndarray:
        own = self.inner.signature(theta.reshape(*theta.shape[:-1], self.n_groups, -1))
        return own.reshape(*theta.shape[:-1], -1)

    def parameters_by_column(self, n_classes: int) -> np.ndarray:
        return self.inner.parameters_by_column(n_classes) * self.n_copies

    def _joined(self, by_group: list[Estimates]) -> Estimates:
        return {
            self.key(p): np.hstack([own[self.inner.key(p)] for own in by_group])
            for p in self.parameters
        }

    def in_group(self, estimates: Estimates, group: int) -> Estimates:
        """As the inner emission takes them."""
        return estimates | {
            self.inner.key(p): self.stacked(estimates[self.key(p)])[group] for p in self.parameters
        }

    def to_estimates(self, theta: np.ndarray) -> Estimates:
        estimates = self._joined([*map(self.inner.to_estimates, self.stacked(theta))])
        is_asked = self.is_answered | ~self.is_free | ~self.is_answered.any(axis=0)
        return estimates | {self._asked_key: np.tile(is_asked.ravel(), (len(theta), 1))}

    @property
    def _asked_key(self) -> str:
        """Of whether each group has answers for its own parameters of each column."""
        is_only_one = isinstance(self.inner, LinearEmission)  # of its role
        return f"_asked_{self.role if is_only_one else self.inner.key(self.parameters[0])}"

    def are_estimated(self, estimates: Estimates) -> dict[str, np.ndarray]:
        """For each parameter, as ``(n_groups, n)``: whether a group's value rests on answers."""
        is_asked = estimates[self._asked_key][0].reshape(self.n_groups, -1)
        found = np.array([*map(self.inner.are_determined, is_asked)])
        parts = np.hsplit(found, np.cumsum(self.inner.parameter_widths))
        return {p.name: own for p, own in zip(self.parameters, parts, strict=False)}

    def _on_own_axes(self, values: np.ndarray, place: Mapping[str, int]) -> np.ndarray:
        """Sum figures by the model's groups and waves into its own, with zeros outside a place."""
        grid = values.reshape(*values.shape[:-1], *self._axes.values())
        for axis, (noun, size) in enumerate(self._axes.items(), -len(self._axes)):
            if noun in place:
                grid = grid * (np.arange(size) == place[noun]).reshape(-1, *[1] * (-1 - axis))
            if noun not in self.free:
                grid = grid.sum(axis=axis, keepdims=True)
        return grid.reshape(*values.shape[:-1], -1)

    def within(self, estimates: Estimates, place: Mapping[str, int]) -> Estimates:
        """The inner emission's estimates in a known group, at a wave, in both or in neither.

        They are means over a class's members there, as far as those were asked.
        """
        if place.keys() >= self.free.keys():
            group = np.ravel_multi_index([place[noun] for noun in self.free], self.shape)
            return self.in_group(estimates, int(group))
        members = self._on_own_axes(estimates["members"] + 1e-100, place).T[..., None]
        are_estimated, found = self.are_estimated(estimates), {}
        for p in self.parameters:
            own = self.stacked(estimates[self.key(p)])
            weights = members * are_estimated[p.name][:, None] + 1e-300
            mean = ((own - own[0]) * weights).sum(axis=0) / weights.sum(axis=0)
            found[self.inner.key(p)] = own[0] + mean
        return found

    def summarise(self, estimates: Estimates) -> None:
        estimates |= self.within(estimates, {})

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        groups = range(self.n_groups)
        return np.hstack([self.inner.to_theta(self.in_group(estimates, g)) for g in groups])

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        asked = {self._asked_key: estimates[self._asked_key]}
        return self.inner.to_attributes(estimates, names) | asked

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        stacks = {name: attributes[f"{self.noun}_{name}"] for name in self.inner.attributes}
        by_group = (map_arrays(itemgetter(place), stacks) for place in np.ndindex(self.shape))
        found = [self.inner.from_attributes({**attributes, **own}) for own in by_group]
        # Release 0.2.0 did not store which items a group lacked.
        shape = len(attributes["weights_"]), self.n_groups * self.n_columns
        is_asked = attributes.get(self._asked_key, np.ones(shape, bool))
        return self._joined(found) | {self._asked_key: is_asked}

    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        total = np.empty((len(rows), len(estimates["weight"])))
        for group, which in split_rows(self._copy_of(rows)):
            total[which] = self.inner.log_densities(
                self.in_group(estimates, group), rows.take(which)
            )
        return total

    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        parts = [(g, which, rows.take(which)) for g, which in split_rows(self._copy_of(rows))]
        for group, which, own in parts:
            self.inner.draw(self.in_group(estimates, group), classes[which], own, rng)
        rows.codes = np.empty((len(rows), parts[0][2].codes.shape[1]), np.int16, "F")
        for _, which, own in parts:
            rows.codes[which], rows.numeric[which] = own.codes, own.numeric

    def means(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        parts = [
            (which, self.inner.means(self.in_group(estimates, group), rows.take(which)))
            for group, which in split_rows(self._copy_of(rows))
        ]
        means = np.empty((len(estimates["weight"]), len(rows), parts[0][1].shape[-1]))
        for which, own in parts:
            means[:, which] = own
        return means

    def expected_cells(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        groups, places = zip(*split_rows(self._copy_of(rows)), strict=True)
        found = [
            self.inner.expected_cells(self.in_group(estimates, group), rows.take(which))
            for group, which in zip(groups, places, strict=True)
        ]
        return np.concatenate(found)[np.argsort(np.concatenate(places))]

    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        gradients = np.zeros((len(rows), *theta.shape))
        for group, which in split_rows(self._copy_of(rows)):
            own = self.inner.row_scores(self.stacked(theta)[group], rows.take(which))
            self.stacked(gradients)[which, group] = own
        return gradients

    def location_scores(self, theta: np.ndarray, rows: Rows) -> dict[int, np.ndarray]:
        locations = self.inner.locations().items()
        scores = {item: np.zeros((len(rows), len(theta), len(own))) for item, own in locations}
        for group, which in split_rows(self._copy_of(rows)):
            found = self.inner.location_scores(self.stacked(theta)[group], rows.take(which))
            for item, own in found.items():
                scores[item][which] = own
        return scores

    def implied(self, theta: np.ndarray) -> np.ndarray:
        return np.hstack([*map(self.inner.implied, self.stacked(theta))])

    def sources(self, n_classes: int) -> np.ndarray:
        classes, columns = np.divmod(self.inner.sources(n_classes), self.inner.width)
        starts = self._first[:, None, self.inner.owner] * self.inner.width
        return self._flat(classes * self.width + starts + columns)

    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> Any:
        pairs = zip(*(np.split(own, self.n_groups) for own in (theta, statistics)), strict=True)
        return block_diagonal([self.inner.information(own, sums, k) for own, sums in pairs])

    def information_of_rows(self, theta: np.ndarray, rows: Rows, weights: np.ndarray) -> Any:
        spans, blocks = np.split(theta, self.n_groups), [sparse.csr_array((self.inner.width,) * 2)]
        blocks *= self.n_groups
        for g, which in split_rows(self._copy_of(rows)):
            blocks[g] = self.inner.information_of_rows(spans[g], rows.take(which), weights[which])
        return block_diagonal(blocks)

    def jacobian(self, theta: np.ndarray, k: int) -> Any:
        blocks = [self.inner.jacobian(own, k) for own in np.split(theta, self.n_groups)]
        return block_diagonal(blocks)[self._by_parameter]

    @property
    def _by_parameter(self) -> np.ndarray:
        """Puts estimates that lie group by group in the order of the parameters."""
        widths = self.inner.parameter_widths
        return np.argsort(
            np.tile(np.arange(len(widths)).repeat(widths), self.n_groups), kind="stable"
        )

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        def each(theta: np.ndarray, counts: np.ndarray) -> np.ndarray:
            pairs = zip(theta, counts, strict=True)
            return np.array([self.inner.on_boundary(*pair, least) for pair in pairs])

        return self._either(each, statistics, theta)

    def flags(self, on_boundary: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        def each(counts: np.ndarray) -> np.ndarray:
            pairs = zip(self.stacked(on_boundary), counts, strict=True)
            return np.array([self.inner.flags(*pair, least) for pair in pairs])

        return self._by_ties(each, statistics, self.inner.owner_of_estimates)[:, self._by_parameter]

    def _sizes(self, sizes: Sizes) -> Sizes:
        return self.stacked(self._on_own_axes(sizes[..., 1:], {}))

    def collapsed(self, theta: np.ndarray, sizes: Callable[[], Sizes]) -> np.ndarray:
        own = self.stacked(theta)
        by_group = cache(lambda: self._on_own_axes(sizes()[..., 1:], {}))

        def among(axes: tuple[int, ...]) -> np.ndarray:
            return self._collapsible.collapsed(
                own, lambda: self.stacked(self._pooled(by_group(), axes))
            )

        found = among(())
        for axes, is_tied in self._ties:
            found = np.where(is_tied, among(axes), found)
        return self._flat(found)

    def relax(self, theta: np.ndarray, sizes: Sizes) -> None:
        for own, counts in zip(self.stacked(theta), self._sizes(sizes), strict=True):
            self._collapsible.relax(own, counts)

    def offending_columns(self, theta: np.ndarray, sizes: Sizes) -> tuple[list[int], int]:
        worst = self.stacked(self.collapsed(theta, lambda: sizes)).sum(axis=(1, 2)).argmax()
        return self._collapsible.offending_columns(
            self.stacked(theta)[worst], self._sizes(sizes)[worst]
        )

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        members = cache(found.members)

        def expected(group: int, function: Callable[[Rows], np.ndarray]) -> np.ndarray:
            occasions, weights = members()
            which = np.flatnonzero(self._copy_of(occasions) == group)
            return weights[:, which] @ function(occasions.take(which))

        caveats = [
            reworded(caveat, f"In {name}: {caveat}")
            for g, name in enumerate(self.name_copies(found.names))
            for caveat in self.inner.diagnose(
                found._replace(
                    theta=self.stacked(found.theta)[g],
                    sizes=self._sizes(found.sizes)[g],
                    expected=partial(expected, g),
                )
            )
        ]
        yield from caveats[:_MOST_NAMED]
        if len(caveats) > _MOST_NAMED:
            yield diagnostic(
                "more_groups_alike", n_more=len(caveats) - _MOST_NAMED, structure=self.structure
            )

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        items, categories = self.inner.label(parameter, names)
        return items * self.n_groups, categories * self.n_groups

    def label_groups(self, parameter: str, names: Names, noun: str) -> list[str]:
        size = len(self.inner.label(parameter, names)[0])
        if noun not in self.free:
            return [""] * (size * self.n_groups)
        numbers = np.indices(self.shape)[[*self.free].index(noun)].repeat(size)
        return [names[f"{noun}s"][number] for number in numbers]

"""A model as a membership and some blocks of items. Only this module knows how they are packed.

A batch of models is one array ``theta`` of shape ``(n_models, n_classes, width)``, in which each
part has a span and a class's share comes first. Features, and estimates in one array, are in
another order: the share, the blocks, and then the rest of the membership.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, cast

import numpy as np
from scipy import sparse

from .._kernels.gaps import NormalGaps
from .._rows.cells import Cells
from .._rows.patterns import Patterns, row_blocks
from .._rows.rows import Rows, split_rows
from .._types import Names
from .emissions.by_group import ByGroup
from .emissions.categorical import Categorical
from .latent.shares import Shares
from .parameters import Estimates, Parameter
from .protocol import Emission, Features, LatentStructure, Part, Posteriors


def _spans(widths: Sequence[int], start: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=start))]


def ungrouped(emission: Emission) -> Emission:
    """The block as one group has it."""
    return emission.inner if isinstance(emission, ByGroup) else emission


class Specification:
    def __init__(
        self,
        items: Emission,
        numeric: Sequence[Emission] = (),
        latent: LatentStructure | None = None,
        cells: Cells | None = None,
    ) -> None:
        """``cells`` are those of an occasion, if the items have others."""
        self.items, self.numeric, self.latent = items, numeric, latent or Shares()
        self.categorical = cast(Categorical, ungrouped(items))
        self.cells = cells or self.categorical.cells
        self.emissions: list[Emission] = [items, *numeric]
        self.parts: list[Part] = [self.latent, *self.emissions]
        self.by_group = [emission for emission in self.emissions if isinstance(emission, ByGroup)]
        self.n_waves = self.latent.n_waves
        # Whether theta has just the cells of the table.
        self.is_rankable = not items.structure and self.n_waves == 1
        self.pinned = items.pinned  # the classes that are not interchangeable
        self._spans = _spans([part.width for part in self.parts])
        self._layout = list(zip(self.parts, self._spans, strict=True))
        self.is_plain = not self.further_columns and not self.structure

    @cached_property
    def _feature_spans(self) -> list[slice]:
        return _spans([emission.n_features for emission in self.emissions], 1)

    @cached_property
    def _estimate_spans(self) -> list[slice]:
        return _spans([len(emission.owner_of_estimates) for emission in self.emissions], 1)

    def scaled_to(self, patterns: Patterns) -> "Specification":
        """A copy whose parts have chosen their units for a table, as ``theta`` needs."""
        latent, (items, *numeric) = copy(self.latent), map(copy, self.emissions)
        latent.fit_scaling(patterns)
        for emission in (items, *numeric):
            emission.fit_scaling(patterns.occasions(self.n_waves))
        return Specification(items, numeric, latent, self.cells)

    def sized(self, n_classes: int) -> "Specification":
        """Itself, unless the width of ``theta`` depends on the number of classes."""
        if (latent := self.latent.sized(n_classes)) is self.latent:
            return self
        return Specification(self.items, self.numeric, latent, self.cells)

    def reindex_classes(self, theta: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """See the latent structure's own. The width changes with the number of classes."""
        own, *others = self.cut(theta)
        return self.join([self.latent.reindex_classes(own, origins), *others])

    def reordered(self, theta: np.ndarray, orders: np.ndarray) -> np.ndarray:
        """With class ``i`` taken from the old class ``orders[..., i]``."""
        return self.reindex_classes(np.take_along_axis(theta, orders[..., None], axis=-2), orders)

    def invariant(self, latent: LatentStructure | None = None) -> "Specification":
        """With the same parameters of the items in all groups."""
        items, *numeric = map(ungrouped, self.emissions)
        return Specification(items, numeric, latent or self.latent, self.cells)

    @property
    def further_columns(self) -> str:
        """What it has beside categorical items and groups, for a message; empty if nothing."""
        return (*self.numeric, self.latent)[0].title

    @property
    def structure(self) -> str:
        """The same for what it has beside classes in which the items are free and independent."""
        found = (emission.structure for emission in self.emissions if emission.structure)
        return f"{self.latent.noun}s" if self.latent.n_copies else next(found, "")

    @property
    def is_categorical(self) -> bool:
        """Whether the likelihood rests on categorical items alone."""
        return not self.latent.n_terms and not any(b.n_varying for b in self.numeric)

    @property
    def dependent_sets(self) -> np.ndarray:
        """For the items and then the measures, a number that dependent ones share."""
        starts = accumulate((emission.n_columns for emission in self.emissions), initial=0)
        return np.concatenate(
            [b.dependent_sets + n for b, n in zip(self.emissions, starts, strict=False)]
        )

    @property
    def parameters(self) -> list[tuple[Part, Parameter]]:
        """In the order of the columns of ``pack``."""
        weight, *rest = ((self.latent, p) for p in self.latent.parameters)
        return [
            weight,
            *((emission, p) for emission in self.emissions for p in emission.parameters),
            *rest,
        ]

    def label_groups(self, names: Names) -> list[str]:
        """The known group or the wave of each of those columns."""
        return [group for part, p in self.parameters for group in part.label_groups(p.name, names)]

    def cut(self, theta: np.ndarray) -> list[np.ndarray]:
        """A view for each part."""
        return [theta[..., span] for span in self._spans]

    def join(self, spans: Sequence[np.ndarray]) -> np.ndarray:
        """The inverse of ``cut``."""
        return np.concatenate(spans, axis=-1)

    def pack(self, by_part: Sequence[np.ndarray]) -> np.ndarray:
        """Put the parts' features, or their estimates, into one array."""
        own, *emissions = by_part
        pieces = by_part if own.shape[-1] == 1 else [own[..., :1], *emissions, own[..., 1:]]
        return np.concatenate(pieces, axis=-1)

    def unpack(self, packed: np.ndarray, *, are_features: bool) -> list[np.ndarray]:
        spans = self._feature_spans if are_features else self._estimate_spans
        own = packed[..., :1]
        if spans[-1].stop < packed.shape[-1]:
            own = np.concatenate([own, packed[..., spans[-1].stop :]], axis=-1)
        return [own] + [packed[..., span] for span in spans]

    def gaps(self, rows: Rows) -> Iterator[tuple[NormalGaps, slice]]:
        """Any that the features of some occasions cannot express, with the span of their block."""
        for emission, span in zip(self.emissions, self._feature_spans, strict=True):
            if found := emission.gaps(rows):
                yield found, span

    def kernel_input(self, patterns: Patterns) -> tuple[Patterns, Features]:
        """The occasions with any cells that a kernel reads for itself, and the other features."""
        patterns = patterns.occasions(self.n_waves)
        if self.items.structure:
            return patterns.without_items(), self.features(patterns)
        return patterns, self.features(patterns, with_items=False)

    def features(self, rows: Rows, *, with_items: bool = True) -> Features:
        parts = *self.emissions[not with_items :], self.latent
        found = [part.features(rows) for part in parts]
        if any(map(sparse.issparse, found)):
            # Before SciPy 1.12 a stack is a matrix, whose product is not by element.
            return sparse.csc_array(sparse.vstack([*map(sparse.csc_array, found)], "csc"))
        return np.concatenate(found)

    def natural(self, theta: np.ndarray) -> np.ndarray:
        if self.is_plain:  # on a small table, cutting and joining would take a tenth longer
            return self.items.natural(theta)
        return self.pack([part.natural(theta[..., span]) for part, span in self._layout])

    def m_step(
        self, packed: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """The M-step from a kernel's statistics, and the membership's normaliser at ``theta``."""
        own, *others = self.unpack(packed, are_features=True)
        first, normaliser = self.latent.m_step(own, theta[..., self._spans[0]], patterns)
        following = [first]
        for emission, span, statistics in zip(self.emissions, self._spans[1:], others, strict=True):
            following.append(emission.m_step(emission.complete(statistics, theta[..., span])))
        return np.concatenate(following, axis=-1), normaliser

    def gradient(
        self, packed: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
        """The gradient and curvature from a kernel's statistics, and the normaliser."""
        own, *others = self.unpack(packed, are_features=True)
        gradient, curvature, span = np.empty(theta.shape), np.empty(theta.shape), self._spans[0]
        found = self.latent.gradient(theta[..., span], own, patterns)
        gradient[..., span], curvature[..., span], normaliser = found
        for emission, span, statistics in zip(self.emissions, self._spans[1:], others, strict=True):
            own = theta[..., span]
            gradient[..., span], curvature[..., span] = emission.gradient(
                own, emission.complete(statistics, own)
            )
        return gradient, curvature, normaliser

    def normalise(self, theta: np.ndarray) -> np.ndarray:
        """Bring parameters within their constraints, in place."""
        for part, span in self._layout:
            part.normalise(theta[..., span])
        return theta

    def count_parameters(self, n_classes: int) -> int:
        return int(sum(part.count_parameters(n_classes) for part in self.parts))

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        return self.join([part.to_theta(estimates) for part in self.parts])


@dataclass
class Solution:
    """One model, by its named estimates."""

    specification: Specification
    estimates: Estimates
    log_likelihood: float = np.nan

    @classmethod
    def of_table(cls, table: np.ndarray, cells: Cells) -> "Solution":
        estimates = {"weight": table[:, :1], "probability": table[:, 1:]}
        return cls(Specification(Categorical(cells)), estimates)

    @classmethod
    def of_attributes(cls, specification: Specification, given: Mapping[str, Any]) -> "Solution":
        specification = specification.sized(len(given["weights_"]))
        found = (part.from_attributes(given) for part in specification.parts)
        return cls.of_parts(specification, found)

    @classmethod
    def of_parts(cls, specification: Specification, by_part: Iterable[Estimates]) -> "Solution":
        estimates = {name: values for own in by_part for name, values in own.items()}
        for emission in specification.emissions:
            emission.summarise(estimates)
        return cls(specification, estimates)

    def attributes(self, names: Names) -> dict[str, object]:
        found = (part.to_attributes(self.estimates, names) for part in self.specification.parts)
        attributes = {name: value for own in found for name, value in own.items()}
        latent = self.specification.latent
        by_group = [self.in_group(g).attributes(names) for g in range(latent.n_copies)]
        for name in by_group[0].keys() - {"weights_"} if by_group else ():
            values: list[Any] = [own[name] for own in by_group]
            is_list = isinstance(values[0], list)
            stacked = [*map(np.array, zip(*values, strict=True))] if is_list else np.array(values)
            attributes[f"{latent.noun}_{name}"] = stacked
        return attributes

    @property
    def n_groups(self) -> int:
        return self.specification.latent.n_groups

    def in_group(self, group: int) -> "Solution":
        """The model of one known group or one wave, without any covariates."""
        shares = self.estimates[f"{self.specification.latent.noun}_weight"]
        estimates = self.estimates | {"weight": shares[:, [group]]}
        for emission in self.specification.by_group:
            estimates = emission.in_group(estimates, group)
        return Solution(self.specification.invariant(Shares()), estimates)

    def by_group(self, rows: Rows) -> Iterator[tuple["Solution", np.ndarray | slice]]:
        """The items' parameters for each set of rows that share them."""
        if not self.n_groups:
            return iter([(self, slice(None))])
        return ((self.in_group(group), which) for group, which in split_rows(rows.groups))

    @property
    def shares(self) -> np.ndarray:
        """Among the occasions."""
        return self.estimates.get("wave_weight", self.estimates["weight"]).mean(axis=1)

    @property
    def n_classes(self) -> int:
        return len(self.estimates["weight"])

    @property
    def table(self) -> np.ndarray:
        """Each class's share and its margins, as the ``theta`` of independent items."""
        return np.hstack([self.estimates["weight"], self.estimates["probability"]])

    @property
    def packed(self) -> np.ndarray:
        return np.hstack([self.estimates[part.key(p)] for part, p in self.specification.parameters])

    @property
    def shown(self) -> "Solution":
        """With NaN for the parameters of an item in a group or wave that never answered it."""
        estimates = self.estimates.copy()
        for emission in self.specification.by_group:
            are_estimated = emission.are_estimated(estimates)
            for p in emission.parameters:
                key = emission.key(p)
                estimates[key] = np.where(are_estimated[p.name].ravel(), estimates[key], np.nan)
        return Solution(self.specification, estimates)

    def with_packed(self, packed: np.ndarray) -> "Solution":
        """The same model with other estimates."""
        keys = [part.key(p) for part, p in self.specification.parameters]
        ends = np.cumsum([self.estimates[key].shape[1] for key in keys])
        found = self.estimates | dict(zip(keys, np.hsplit(packed, ends), strict=False))
        return Solution.of_parts(self.specification, [found])

    @property
    def n_logit_columns(self) -> int:
        """The last of ``packed``, which are coefficients against the first class."""
        parameters = self.specification.latent.parameters
        return sum(self.estimates[p.name].shape[1] for p in parameters if p.scale == "real")

    def column_order(self, order: np.ndarray) -> np.ndarray:
        """How the columns of ``packed`` move with two or more classes, since some stand for one."""
        places = np.zeros(self.packed.shape) + np.arange(self.packed.shape[1])
        places[order[0]] = 0  # the reference is taken off the coefficients
        return self.with_packed(places).reordered(order).packed[-1].astype(np.intp)

    @property
    def centres(self) -> np.ndarray:
        """What each class expects of each cell and each measure: a block's first parameter."""
        return np.hstack(
            [self.estimates[b.parameters[0].name] for b in self.specification.emissions]
        )

    def reordered(self, order: np.ndarray) -> "Solution":
        estimates = {name: values[order] for name, values in self.estimates.items()}
        self.specification.latent.reorder(estimates, order)
        return Solution(self.specification, estimates, self.log_likelihood)

    def log_densities(self, rows: Rows) -> np.ndarray:
        """Of the answers of each occasion in each class."""
        occasions = rows.occasions(self.specification.n_waves)
        first, *others = (
            b.log_densities(self.estimates, occasions) for b in self.specification.emissions
        )
        return sum(others, first)

    def infer(self, rows: Rows) -> Posteriors:
        return self.specification.latent.infer(self.estimates, rows, self.log_densities(rows))

    def row_blocks(self, rows: Rows) -> list[slice]:
        """So few rows that they can be inferred at once."""
        width = 4 * self.n_classes * max(self.specification.cells.n_items, 1)
        return row_blocks(len(rows), width * self.specification.n_waves)

    def posteriors(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The class probabilities of each occasion, and the log-likelihood of each row."""
        shares = np.empty((len(rows), self.specification.n_waves, self.n_classes))
        log_likelihood = np.empty(len(rows))
        for span in self.row_blocks(rows):
            shares[span], log_likelihood[span], _ = self.infer(rows.take(span))
        return shares.reshape(-1, self.n_classes), log_likelihood

    def draw(self, given: Rows, rng: np.random.Generator) -> tuple[Rows, np.ndarray]:
        """New answers to all items for some rows, and the classes of their occasions."""
        classes = self.specification.latent.draw(self.estimates, given, rng)
        occasions = given.occasions(self.specification.n_waves)
        return given.with_answers_of(self.draw_members(classes, occasions, rng)), classes

    def draw_members(self, classes: np.ndarray, given: Rows, rng: np.random.Generator) -> Rows:
        """The same for occasions whose classes are known."""
        n_numeric = sum(emission.n_columns for emission in self.specification.numeric)
        rows = given.replace(codes=given.codes[:, :0], numeric=np.empty((len(given), n_numeric)))
        for emission in self.specification.emissions:
            emission.draw(self.estimates, classes, rows, rng)
        return rows

"""A model as a latent structure and some emissions. Only this module knows how they are packed.

A batch of models is one array ``theta`` of shape ``(n_models, n_classes, width)``, in which each
part has a span and a class's share comes first. Features, and estimates in one array, are in
another order: the share, the emissions, and then the rest of the latent structure.
"""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import accumulate, pairwise
from typing import cast

import numpy as np
from scipy import sparse

from .._rows.cells import Cells
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._types import Names
from .emissions.base import Emission, RowTerms
from .emissions.by_group import ByGroup
from .emissions.categorical import CategoricalEmission
from .emissions.linear import LinearEmission
from .latent.base import LatentStructure
from .latent.shares import Shares
from .latent.two_level import TwoLevel
from .parameters import EFFECT, Estimates, Parameter
from .part import Features, Part


def _spans(widths: Sequence[int], start: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=start))]


def ungrouped(emission: Emission) -> Emission:
    """An emission as one group has it."""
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
        self.categorical = cast(CategoricalEmission, ungrouped(items))
        self.cells = cells or self.categorical.cells
        self.emissions: list[Emission] = [items, *numeric]
        self.parts: list[Part] = [self.latent, *self.emissions]
        self.by_group = [emission for emission in self.emissions if isinstance(emission, ByGroup)]
        self.n_waves = self.latent.n_waves
        # Whether theta has just the cells of the table.
        self.is_rankable = not items.structure and self.n_waves == 1
        # The classes that are not interchangeable.
        self.pinned: Sequence[int] = sorted({k for part in self.parts for k in part.pinned})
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
            emission.fit_scaling(latent.occasions(patterns))
        return Specification(items, numeric, latent, self.cells)

    def sized(self, n_classes: int) -> "Specification":
        """Itself, unless the width of ``theta`` depends on the number of classes."""
        if (latent := self.latent.sized(n_classes)) is self.latent:
            return self
        return Specification(self.items, self.numeric, latent, self.cells)

    def with_cluster_classes(self, size: int) -> "Specification":
        """A multilevel model with another number of them."""
        latent = cast(TwoLevel, self.latent).with_cluster_classes(size)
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
        return " and ".join(f"{noun}s" for noun in self.latent.axes) or next(found, "")

    @property
    def is_linear(self) -> bool:
        """Whether all its emissions are of the fast kind."""
        return all(isinstance(ungrouped(own), LinearEmission) for own in self.emissions)

    @property
    def has_effects(self) -> bool:
        return any(EFFECT in own.parameters for own in self.emissions)

    @property
    def has_curves(self) -> bool:
        return any(own.is_curve for own in self.emissions)

    @property
    def is_repeated(self) -> bool:
        """Whether a row holds its items several times, as waves or as visits."""
        return self.n_waves > 1 or self.has_curves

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

    def label_groups(self, names: Names, noun: str = "group") -> list[str]:
        """The known group or the wave of each of those columns."""
        found = (part.label_groups(p.name, names, noun) for part, p in self.parameters)
        return [label for own in found for label in own]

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

    def row_terms(self, rows: Rows) -> dict[int, RowTerms]:
        """What the features of some occasions cannot express, by the number of its part."""
        found = ((n, emission.row_terms(rows)) for n, emission in enumerate(self.emissions, 1))
        return {number: terms for number, terms in found if terms is not None}

    def kernel_input(self, patterns: Patterns) -> tuple[Patterns, Features]:
        """The occasions with any cells that a kernel reads for itself, and the other features."""
        patterns = self.latent.occasions(patterns)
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
        self, by_part: list[np.ndarray], theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """The M-step from the parts' statistics, and the prior's normaliser at ``theta``."""
        own, *others = by_part
        first, normaliser = self.latent.m_step(own, theta[..., self._spans[0]], patterns)
        following = [first]
        for emission, span, statistics in zip(self.emissions, self._spans[1:], others, strict=True):
            own = theta[..., span]
            following.append(emission.m_step(emission.complete(statistics, own), own))
        return np.concatenate(following, axis=-1), normaliser

    def gradient(
        self, by_part: list[np.ndarray], theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
        """The gradient and curvature from the parts' statistics, and the normaliser."""
        own, *others = by_part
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

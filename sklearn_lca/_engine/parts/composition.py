"""A model as a membership and some blocks of items. Only this module knows how they are packed.

A batch of models is one array ``theta`` of shape ``(n_models, n_classes, width)``, in which each
part has a span and a class's share comes first. Features, and estimates in one array, are in
another order: the share, the blocks, and then the rest of the membership.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from ..._types import Foreign, Names
from ..draws import invert_cdf
from ..patterns import Cells, Patterns, Rows, row_blocks
from .categorical import Categorical
from .protocol import Block, Estimates, MeasureBlock, Membership, Parameter, Part
from .shares import Shares


def _spans(widths: Sequence[int], start: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=start))]


class Composition:
    def __init__(
        self,
        items: Categorical,
        measures: Sequence[MeasureBlock] = (),
        membership: Membership | None = None,
    ) -> None:
        self.items, self.measures, self.membership = items, measures, membership or Shares()
        self.cells = items.cells
        self.blocks: list[Block] = [items, *measures]
        self.parts: list[Part] = [self.membership, *self.blocks]
        self._spans = _spans([part.width for part in self.parts])
        self._feature_spans = _spans([block.n_features for block in self.blocks], 1)
        self._estimate_spans = _spans([block.width for block in self.blocks], 1)
        self._layout = list(zip(self.parts, self._spans, strict=True))
        self._is_logarithm = not self.further_columns  # shares and probabilities alike

    def suited(self, patterns: Patterns) -> "Composition":
        """A copy whose parts have chosen their units for a table, as ``theta`` needs."""
        twin = Composition(copy(self.items), [*map(copy, self.measures)], copy(self.membership))
        for part in twin.parts:
            part.suit(patterns)
        return twin

    @property
    def further_columns(self) -> str:
        """What it has beside categorical items, for a message; empty if nothing."""
        return (*self.measures, self.membership)[0].title

    @property
    def is_categorical(self) -> bool:
        """Whether the likelihood rests on categorical items alone."""
        return self.membership.width == 1 and not any(b.n_varying for b in self.measures)

    @property
    def parameters(self) -> list[tuple[Part, Parameter]]:
        """In the order of the columns of ``pack``."""
        weight, *rest = ((self.membership, p) for p in self.membership.parameters)
        return [weight, *((block, p) for block in self.blocks for p in block.parameters), *rest]

    def cut(self, theta: np.ndarray) -> list[np.ndarray]:
        """A view for each part."""
        return [theta[..., span] for span in self._spans]

    def join(self, spans: Sequence[np.ndarray]) -> np.ndarray:
        """The inverse of ``cut``."""
        return np.concatenate(spans, axis=-1)

    def pack(self, by_part: Sequence[np.ndarray]) -> np.ndarray:
        """Put the parts' features, or their estimates, into one array."""
        own, *blocks = by_part
        pieces = by_part if own.shape[-1] == 1 else [own[..., :1], *blocks, own[..., 1:]]
        return np.concatenate(pieces, axis=-1)

    def unpack(self, packed: np.ndarray, *, are_features: bool) -> list[np.ndarray]:
        spans = self._feature_spans if are_features else self._estimate_spans
        own = packed[..., :1]
        if spans[-1].stop < packed.shape[-1]:
            own = np.concatenate([own, packed[..., spans[-1].stop :]], axis=-1)
        return [own] + [packed[..., span] for span in spans]

    def features(self, rows: Rows) -> np.ndarray:
        return np.concatenate([part.features(rows) for part in (*self.blocks, self.membership)])

    def natural(self, theta: np.ndarray) -> np.ndarray:
        if self._is_logarithm:  # on a small table, cutting and joining would take a tenth longer
            return self.items.natural(theta)
        return self.pack([part.natural(theta[..., span]) for part, span in self._layout])

    def maximise(
        self, packed: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """The M-step from a kernel's statistics, and the membership's normaliser at ``theta``."""
        own, *others = self.unpack(packed, are_features=True)
        first, normaliser = self.membership.maximise(own, theta[..., self._spans[0]], patterns)
        following = [first]
        for block, statistics in zip(self.blocks, others, strict=True):
            following.append(block.maximise(statistics))
        return np.concatenate(following, axis=-1), normaliser

    def slopes(
        self, packed: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
        """The gradient and curvature from a kernel's statistics, and the normaliser."""
        own, *others = self.unpack(packed, are_features=True)
        gradient, curvature, span = np.empty(theta.shape), np.empty(theta.shape), self._spans[0]
        found = self.membership.slopes(theta[..., span], own, patterns)
        gradient[..., span], curvature[..., span], normaliser = found
        for block, span, statistics in zip(self.blocks, self._spans[1:], others, strict=True):
            gradient[..., span], curvature[..., span] = block.slopes(theta[..., span], statistics)
        return gradient, curvature, normaliser

    def normalise(self, theta: np.ndarray) -> np.ndarray:
        """Bring parameters within their constraints, in place."""
        for part, span in self._layout:
            part.normalise(theta[..., span])
        return theta

    def count_parameters(self, n_classes: int) -> int:
        return int(sum(part.count_parameters(n_classes) for part in self.parts))

    def internal(self, estimates: Estimates) -> np.ndarray:
        return self.join([part.internal(estimates) for part in self.parts])


@dataclass
class Solution:
    """One model, by its named estimates."""

    composition: Composition
    estimates: Estimates
    log_likelihood: float = np.nan

    @classmethod
    def of_table(cls, table: np.ndarray, cells: Cells) -> "Solution":
        estimates = {"weight": table[:, :1], "probability": table[:, 1:]}
        return cls(Composition(Categorical(cells)), estimates)

    @classmethod
    def of_attributes(cls, composition: Composition, given: Mapping[str, Foreign]) -> "Solution":
        found = (part.from_attributes(given) for part in composition.parts)
        return cls(composition, {name: values for own in found for name, values in own.items()})

    def attributes(self, names: Names) -> dict[str, object]:
        found = (part.to_attributes(self.estimates, names) for part in self.composition.parts)
        return {name: value for own in found for name, value in own.items()}

    @property
    def shares(self) -> np.ndarray:
        return self.estimates["weight"][:, 0]

    @property
    def n_classes(self) -> int:
        return len(self.shares)

    @property
    def table(self) -> np.ndarray:
        """The ``theta`` of its categorical items alone: a class's share and its probabilities."""
        return np.hstack([self.estimates["weight"], self.estimates["probability"]])

    @property
    def packed(self) -> np.ndarray:
        return np.hstack([self.estimates[p.name] for _, p in self.composition.parameters])

    @property
    def centres(self) -> np.ndarray:
        """What each class expects of each cell and each measure: a block's first parameter."""
        return np.hstack([self.estimates[b.parameters[0].name] for b in self.composition.blocks])

    def reordered(self, order: np.ndarray) -> "Solution":
        estimates = {name: values[order] for name, values in self.estimates.items()}
        self.composition.membership.rebase(estimates)
        return Solution(self.composition, estimates, self.log_likelihood)

    def posteriors(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Each row's class probabilities and its log-likelihood, to the same bits in any batch."""
        composition, n_classes = self.composition, self.n_classes
        shares, log_likelihood = np.empty((len(rows), n_classes)), np.empty(len(rows))
        for span in row_blocks(len(rows), 4 * n_classes * max(composition.cells.n_items, 1)):
            some = rows.take(span)
            joint = composition.membership.log_priors(self.estimates, some)
            for block in composition.blocks:
                joint = joint + block.log_densities(self.estimates, some)
            joint = np.ascontiguousarray(joint.T)
            shift = joint.max(axis=0)
            joint = np.exp(joint - shift)
            total = sum(joint)
            shares[span], log_likelihood[span] = (joint / total).T, np.log(total) + shift
        return shares, log_likelihood

    def draw(self, design: np.ndarray, rng: np.random.Generator) -> tuple[Rows, np.ndarray]:
        """Complete rows with the given covariates, and their classes."""
        composition, n_rows = self.composition, len(design)
        n_measures = sum(block.n_columns for block in composition.measures)
        rows = Rows(np.empty((n_rows, 0), np.int8), np.empty((n_rows, n_measures)), design)
        priors = np.exp(composition.membership.log_priors(self.estimates, rows))
        classes = invert_cdf(priors, rng.random(n_rows))
        for block in composition.blocks:
            block.draw(self.estimates, classes, rows, rng)
        return rows, classes

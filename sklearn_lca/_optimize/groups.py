"""The search for a model whose items differ between known groups.

Each group has local optima of its own, so a start is hardly ever right in all of them at once. But
with what they share held fixed, the groups are separate problems, and each gets a search.
"""

from collections.abc import Callable

import numpy as np

from .._model.emissions.by_group import ByGroup
from .._model.latent.logit_mixture import LogitMixture
from .._model.specification import Specification
from .._rows.patterns import Patterns
from .._rows.rows import split_rows
from .em import Runs
from .model import Model
from .optima import match_classes

_ALIGNING_ROUNDS = 10


class _Held(Specification):
    """Some columns of ``theta`` keep given values, so no class can take another's place."""

    def __init__(self, free: Specification, is_held: np.ndarray, theta: np.ndarray) -> None:
        super().__init__(free.items, free.numeric, free.latent, free.cells)
        self._is_held, self._values = is_held, theta[:, is_held]
        self.pinned, self.is_rankable = range(len(theta)), False

    def _hold(self, theta: np.ndarray) -> np.ndarray:
        theta[..., self._is_held] = self._values
        return theta

    def m_step(
        self, by_part: list[np.ndarray], theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray | float]:
        following, normaliser = super().m_step(by_part, theta, patterns)
        return self._hold(following), normaliser

    def gradient(
        self, by_part: list[np.ndarray], theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
        gradient, curvature, normaliser = super().gradient(by_part, theta, patterns)
        return gradient * ~self._is_held, curvature, normaliser

    def normalise(self, theta: np.ndarray) -> np.ndarray:
        return self._hold(super().normalise(theta))


class GroupedModel:
    """A model, and the simpler ones from which it can be put together."""

    def __init__(self, model: Model) -> None:
        self.model, specification = model, model.specification
        latent = specification.latent
        assert isinstance(latent, LogitMixture)
        self.invariant = Model(specification.invariant(), model.patterns, model.threads)
        self._alone, self._fractions = (
            specification.invariant(latent.alone()),
            latent.fractions,
        )
        n_groups, width = latent.n_groups, sum(part.width for part in specification.parts)
        own, *spans = specification.cut(np.arange(width)[None])
        by_emission = [
            emission.stacked(span)[:, 0]
            if isinstance(emission, ByGroup)
            else span.repeat(n_groups, 0)
            for emission, span in zip(specification.emissions, spans, strict=True)
        ]
        own = own.repeat(n_groups, axis=0)
        shares, slopes = 1 + np.arange(n_groups), own[:, 1 + n_groups :]
        # For each group, where theta has the columns of that group alone.
        self._columns = np.column_stack([shares, shares, slopes, *by_emission])
        is_shared = [
            emission.is_shared if isinstance(emission, ByGroup) else np.ones(emission.width, bool)
            for emission in specification.emissions
        ]
        self._is_shared = np.concatenate([[False] * 2, [True] * slopes.shape[1], *is_shared]) > 0
        self._first_item = 2 + slopes.shape[1]
        self.is_anchored = bool(self._is_shared[self._first_item :].any())
        self.is_separable = not self._is_shared.any()

    def to_invariant(self, theta: np.ndarray) -> np.ndarray:
        items = theta[..., self._columns[0, self._first_item :]]
        return np.concatenate([self.model.specification.cut(theta)[0], items], axis=-1)

    def from_invariant(self, invariant: np.ndarray) -> np.ndarray:
        own = self.invariant.specification.cut(invariant)[0]
        theta = np.empty((len(invariant), self._columns.max() + 1))
        theta[:, : own.shape[1]] = own
        theta[:, self._columns[:, self._first_item :]] = invariant[:, None, own.shape[1] :]
        return theta

    def search_each(
        self, theta: np.ndarray, starts: np.ndarray, search: Callable[[Model, np.ndarray], Runs]
    ) -> tuple[np.ndarray, int]:
        """Each group's best, and the starts that reached it in the group where they were fewest."""
        theta, patterns, n_reached = theta.copy(), self.model.patterns, len(starts)
        for group, which in split_rows(patterns.groups):
            rows, columns = patterns.take(which), self._columns[group]
            rows.groups[:] = 0
            table = Patterns(rows, patterns.weights[which], patterns.cells, patterns.cell_rank)
            table.unit, specification = patterns.unit, self._alone
            if not self.is_separable:
                specification = _Held(specification, self._is_shared, theta[:, columns])
            own = specification.normalise(np.concatenate([theta[None], starts[1:]])[..., columns])
            best = search(Model(specification, table, self.model.threads), own)[:1]
            theta[:, columns[1:]] = best.theta[0, :, 1:]
            n_reached = min(n_reached, best.n_starts[0])
        return self.model.specification.normalise(theta), n_reached

    def line_up(self, theta: np.ndarray, guide: np.ndarray) -> np.ndarray:
        """Number each group's classes so that they resemble the others', if no shared item does."""
        if self.is_anchored:
            return theta
        alone = Model(self._alone, self.model.patterns, self.model.threads)
        peers, theta = self.model.interchangeable(len(theta)), theta.copy()
        columns = self._columns[:, ~self._is_shared]

        def profiles(of: np.ndarray) -> np.ndarray:
            emissions = alone.emissions(of[:, self._columns].swapaxes(0, 1))
            return np.concatenate([emission.signature(own) for emission, own in emissions], axis=-1)

        reference = profiles(guide)[0]
        for _ in range(_ALIGNING_ROUNDS):
            before = theta.copy()
            for own, profile in zip(columns, profiles(before), strict=True):
                for classes in peers:
                    order = classes[match_classes(reference[classes], profile[classes])]
                    theta[np.ix_(classes, own)] = before[np.ix_(order, own)]
            members = (theta[:, columns[:, 0]] * self._fractions).T[..., None] + 1e-12
            earlier, reference = reference, (members * profiles(theta)).sum(0) / members.sum(0)
            if np.allclose(earlier, reference):
                break
        return self.model.specification.normalise(theta)

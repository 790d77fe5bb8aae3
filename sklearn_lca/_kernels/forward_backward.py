"""The forward-backward pass over the waves of a panel (Rabiner, 1989), for a batch of models.

Arrays are ``(..., n_classes, n_people)``. Each wave is rescaled, so none can underflow.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np


def least_chance(dtype: Any) -> float:
    """What stands for zero. Products of a few such numbers are still normal."""
    return float(np.finfo(dtype).tiny) ** (1 / 3)


def to_odds(logits: np.ndarray, axis: int = -2) -> np.ndarray:
    """Against the likeliest class, in place."""
    logits -= np.maximum.reduce(logits, axis, keepdims=True)
    return _floored_exp(logits)


def _floored_exp(logs: np.ndarray) -> np.ndarray:
    np.maximum(logs, float(np.log(least_chance(logs.dtype))), out=logs)
    return np.exp(logs, out=logs)


class TransitionMatrix:
    """The chances of a wave's classes, given the class before; the first wave has one origin.

    ``base`` is ``(..., n_classes, n_origins)``. Covariates add ``logits`` that are the same for
    all origins, so no person needs a matrix of their own.
    """

    def __init__(self, base: np.ndarray, logits: np.ndarray | None = None) -> None:
        self.base, self.is_tilted = base, logits is not None
        if logits is not None:
            self._tilts = to_odds(logits)
            self._scales = 1 / (base.swapaxes(-1, -2) @ self._tilts)

    def forward(self, before: np.ndarray) -> np.ndarray:
        if self.is_tilted:
            return self._tilts * self._spread(before * self._scales)
        return self._spread(before)

    def _spread(self, before: np.ndarray) -> np.ndarray:
        return self.base * before if self.base.shape[-1] == 1 else self.base @ before

    def expect(self, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With covariates: the total of each move from some origins, and each person's classes."""
        scaled = origins * self._scales
        moves = self.base * (self._tilts @ scaled.swapaxes(-1, -2))
        return moves, self._tilts * self._spread(scaled)

    def backward(self, after: np.ndarray) -> np.ndarray:
        if self.is_tilted:
            return self._scales * (self.base.swapaxes(-1, -2) @ (after * self._tilts))
        return self.base.swapaxes(-1, -2) @ after

    def totals(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The sum over the people of each chance, times a figure for each of its ends."""
        if self.is_tilted:
            before, after = before * self._scales, after * self._tilts
        return self.base * (after @ before.swapaxes(-1, -2))

    def matrices(self) -> np.ndarray:
        """Of one model, as ``(n_people, n_origins, n_classes)`` or one for all."""
        if self.is_tilted:
            return self._scales.T[:, :, None] * self.base.T * self._tilts.T[:, None]
        return self.base.T[None]


class PersonalMatrices:
    """The same with a matrix for each person, which is slower and serves any model.

    ``chances`` is ``(..., n_classes, n_origins, n_people)``. ``members`` is a dense or sparse
    ``(n_people, n_groups)`` matrix of indicators.
    """

    def __init__(self, chances: np.ndarray, members: Any) -> None:
        self.chances, self._members = chances, members

    def forward(self, before: np.ndarray) -> np.ndarray:
        return np.einsum("...kjn,...jn->...kn", self.chances, before)

    def backward(self, after: np.ndarray) -> np.ndarray:
        return np.einsum("...kjn,...kn->...jn", self.chances, after)

    def moves(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Each chance, times a figure for each of its ends."""
        moves = self.chances * after[..., None, :]
        moves *= before[..., None, :, :]
        return moves

    def sum_by_group(self, moves: np.ndarray) -> np.ndarray:
        """As ``(..., n_classes, n_groups * n_origins)``."""
        sums = (moves.reshape(-1, moves.shape[-1]) @ self._members).reshape(*moves.shape[:-1], -1)
        return sums.swapaxes(-1, -2).reshape(*moves.shape[:-2], -1)

    def totals(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        return self.sum_by_group(self.moves(before, after))

    def matrices(self) -> np.ndarray:
        return self.chances.T


Link: TypeAlias = TransitionMatrix | PersonalMatrices


class Filtered(NamedTuple):
    """Each has an entry for every wave."""

    before: list[np.ndarray]  # the class before it, given the answers before it; and the last class
    evidence: np.ndarray  # what its answers say for each class
    log_likelihoods: np.ndarray  # of its answers, given the earlier ones


class Smoothed(NamedTuple):
    """Each has an entry for every wave."""

    before: list[np.ndarray]  # the class before it, given the answers before it
    evidence: np.ndarray  # what its answers and the later ones say for each class, weighted
    posteriors: np.ndarray  # weighted


def forward_pass(densities: np.ndarray, links: Sequence[Link]) -> Filtered:
    """``densities`` has each wave's logarithms, and is overwritten."""
    shifts = np.maximum.reduce(densities, -2)
    densities -= shifts[..., None, :]
    evidence, totals = _floored_exp(densities), np.empty_like(shifts)
    before = [np.ones((1, densities.shape[-1]), densities.dtype)]
    for link, own, total in zip(links, evidence, totals, strict=True):
        joint = link.forward(before[-1]) * own
        scale = 1 / np.add.reduce(joint, -2, out=total)[..., None, :]
        joint *= scale
        own *= scale
        before.append(joint)
    return Filtered(before, evidence, shifts + np.log(totals))


def backward_pass(filtered: Filtered, links: Sequence[Link], weights: np.ndarray) -> Smoothed:
    """It overwrites the evidence of the forward pass."""
    (before, evidence, _), later = filtered, weights
    posteriors = np.empty_like(evidence)
    for wave in reversed(range(len(links))):
        evidence[wave] *= later
        np.multiply(before[wave + 1], later, out=posteriors[wave])
        later = links[wave].backward(evidence[wave]) if wave else later
    return Smoothed(before[:-1], evidence, posteriors)


def prior_marginals(links: Sequence[Link], n_people: int) -> Iterator[np.ndarray]:
    """The one origin, and then each wave's classes, as they are expected without any answers."""
    classes = np.ones((1, n_people))
    yield classes
    for link in links:
        yield (classes := link.forward(classes))


def likeliest_paths(steps: Iterable[np.ndarray]) -> np.ndarray:
    """Viterbi's (1967) paths, from each wave's chances as ``(n_people, n_origins, n_classes)``."""
    best, origins = np.zeros((1, 1)), []
    for chances in steps:
        routes = best[..., None] + np.log(chances)
        origins.append(routes.argmax(axis=1))
        best = routes.max(axis=1)
    people, path = np.arange(len(best)), [best.argmax(axis=1)]
    for origin in origins[:0:-1]:
        path.append(origin[people, path[-1]])
    return np.column_stack(path[::-1])

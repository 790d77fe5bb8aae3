"""The forward-backward pass over the waves of a panel (Rabiner, 1989), for a batch of models.

Arrays are ``(..., n_classes, n_people)``. Each wave is rescaled, so none can underflow.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np


def _odds(logits: np.ndarray) -> np.ndarray:
    """Against the likeliest class, in place. The floor keeps products of a few of them normal."""
    logits -= np.maximum.reduce(logits, -2, keepdims=True)
    np.maximum(logits, np.log(np.finfo(logits.dtype).tiny) / 3, out=logits)
    return np.exp(logits, out=logits)


class TransitionMatrix:
    """The chances of a wave's classes, given the class before; the first wave has one origin.

    ``base`` is ``(..., n_classes, n_origins)``. Covariates add ``logits`` that are the same for
    all origins, so no person needs a matrix of their own.
    """

    def __init__(self, base: np.ndarray, logits: np.ndarray | None = None) -> None:
        self.base, self.is_tilted = base, logits is not None
        if logits is not None:
            self._tilts = _odds(logits)
            self._scales = 1 / (base.swapaxes(-1, -2) @ self._tilts)

    def forward(self, before: np.ndarray) -> np.ndarray:
        if self.is_tilted:
            return self._tilts * (self.base @ (before * self._scales))
        return self.base * before if self.base.shape[-1] == 1 else self.base @ before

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


class Smoothed(NamedTuple):
    """Each has an entry for every wave."""

    before: list[np.ndarray]  # the class before it, given the answers before it
    evidence: np.ndarray  # what its answers and the later ones say for each class, weighted
    posteriors: np.ndarray  # weighted
    log_likelihoods: np.ndarray  # of its answers, given the earlier ones


def smooth(
    densities: np.ndarray, links: Sequence[TransitionMatrix], weights: np.ndarray
) -> Smoothed:
    """``densities`` has each wave's logarithms, and is overwritten."""
    shifts, evidence = np.maximum.reduce(densities, -2), _odds(densities)
    totals, posteriors = np.empty_like(shifts), np.empty_like(evidence)
    before = [np.ones((1, len(weights)), weights.dtype)]
    for link, own, total in zip(links, evidence, totals, strict=True):
        joint = link.forward(before[-1]) * own
        scale = 1 / np.add.reduce(joint, -2, out=total)[..., None, :]
        joint *= scale
        own *= scale
        before.append(joint)
    later = weights
    for wave in reversed(range(len(links))):
        evidence[wave] *= later
        np.multiply(before[wave + 1], later, out=posteriors[wave])
        later = links[wave].backward(evidence[wave]) if wave else later
    return Smoothed(before[:-1], evidence, posteriors, shifts + np.log(totals))


def prior_marginals(links: Sequence[TransitionMatrix], n_people: int) -> Iterator[np.ndarray]:
    """The one origin, and then each wave's classes, as they are expected without any answers."""
    classes = np.ones((1, n_people))
    yield classes
    for link in links:
        yield (classes := link.forward(classes))


def likeliest_paths(densities: np.ndarray, links: Sequence[TransitionMatrix]) -> np.ndarray:
    """Viterbi's (1967) paths under one model, as ``(n_people, n_waves)``."""
    people = np.arange(densities.shape[-1])
    best, origins = np.zeros((len(people), 1)), []
    for link, own in zip(links, densities, strict=True):
        routes = best[..., None] + np.log(link.matrices() + 1e-300)
        origins.append(routes.argmax(axis=1))
        best = routes.max(axis=1) + own.T
    path = [best.argmax(axis=1)]
    for origin in origins[:0:-1]:
        path.append(origin[people, path[-1]])
    return np.column_stack(path[::-1])

"""Single estimates of a model as functions of the coordinates that its optimiser moves.

The gradients are differences, so no kind of parameter needs code of its own here.
"""

from typing import NamedTuple

import numpy as np

from .._model.emissions.base import Emission
from .._optimize.model import Model
from .._rows.patterns import row_blocks

_NUDGE = 1e-6


class Duplicates(NamedTuple):
    """Estimates can be one parameter, if they are tied or one is what the other leaves."""

    distinct: np.ndarray  # the places of those that stand for the others
    source: np.ndarray  # for each estimate, which of those it follows
    sign: np.ndarray  # and whether it rises or falls with that


class PartTargets:
    """Some estimates of one part of a model, each given by its class and its column."""

    def __init__(self, model: Model, theta: np.ndarray, part: int, places: np.ndarray) -> None:
        specification = model.specification
        self._model, self._part = model, specification.parts[part]
        self._span = specification.cut(np.arange(theta.shape[1]))[part]
        self._classes, self._columns = places.T

        # At a point without zeros, an estimate moves with every coordinate that it depends on.
        roots = model.roots(theta[None]).reshape(theta.shape)[:, self._span]
        roots = roots + np.random.default_rng(0).uniform(0.1, 0.2, roots.shape)
        slopes = self._jacobian(roots)
        self.duplicates = _find_duplicates(slopes)
        self._classes, self._columns = places[self.duplicates.distinct].T
        slopes = slopes[self.duplicates.distinct]
        is_used = np.abs(slopes) > 1e-7 * np.abs(slopes).max(axis=1, keepdims=True)
        n_used = max(is_used.sum(axis=1).max(), 1)
        self._used = np.argsort(~is_used, axis=1, kind="stable")[:, :n_used]

    def __len__(self) -> int:
        return len(self._used)

    def _theta(self, roots: np.ndarray) -> np.ndarray:
        theta = np.where(self._part.is_positive, roots**2, roots)
        self._part.normalise(theta)
        return theta

    def _to_estimates(self, theta: np.ndarray) -> np.ndarray:
        """The part's estimates side by side, for ``(n_models, n_classes, width)``."""
        part = self._part
        if isinstance(part, Emission):  # its classes are published one by one
            found = part.to_estimates(theta.reshape(-1, theta.shape[-1]))
        else:
            found = self._model.specification.latent.to_estimates(theta, self._model.patterns)
        packed = np.concatenate([found[part.key(p)] for p in part.parameters], axis=-1)
        return packed.reshape(*theta.shape[:2], -1)

    def _jacobian(self, roots: np.ndarray) -> np.ndarray:
        """``(n_estimates, roots.size)``."""

        def values(places: np.ndarray) -> np.ndarray:
            steps = _NUDGE * (places[:, None] == np.arange(roots.size)).reshape(-1, *roots.shape)
            return self._to_estimates(self._theta(roots + steps))[:, self._classes, self._columns]

        places = np.arange(roots.size)
        moved = [values(places[rows]) for rows in row_blocks(roots.size, self._width(roots), 1)]
        return (np.concatenate(moved) - values(np.array([-1]))).T / _NUDGE

    def _width(self, roots: np.ndarray) -> int:
        """Of the largest array that one model needs. Covariates bring their rows with them."""
        latent = self._model.specification.latent
        n_rows = len(self._model.occasions) if self._part is latent and latent.n_terms else 0
        return roots.shape[-2] * (roots.shape[-1] + n_rows)

    def evaluate(self, roots: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One estimate of each of ``(n, n_classes, width)`` whole models, and its gradient."""
        own, used = roots[..., self._span], self._used[which]
        n_points = 1 + used.shape[1]
        values = np.empty((len(own), n_points))
        for rows in row_blocks(len(own), n_points * self._width(own), 1):
            n_runs = len(own[rows])
            points = own[rows].reshape(n_runs, 1, -1).repeat(n_points, axis=1)
            points[np.arange(n_runs)[:, None], np.arange(1, n_points), used[rows]] += _NUDGE
            theta = self._theta(points.reshape(-1, *own.shape[1:]))
            each, targets = np.arange(len(theta)), which[rows].repeat(n_points)
            classes = self._classes[targets]
            if isinstance(self._part, Emission):
                theta, classes = theta[each, classes][:, None], 0 * classes
            found = self._to_estimates(theta)[each, classes, self._columns[targets]]
            values[rows] = found.reshape(n_runs, n_points)

        slopes, gradient = np.zeros((len(own), own[0].size)), np.zeros(roots.shape)
        np.put_along_axis(slopes, used, (values[:, 1:] - values[:, :1]) / _NUDGE, axis=1)
        gradient[..., self._span] = slopes.reshape(own.shape)
        return values[:, 0], gradient


def _find_duplicates(slopes: np.ndarray) -> Duplicates:
    """Two random projections of the gradients tell those that are equal or opposite."""
    keys = slopes @ np.random.default_rng(0).standard_normal((slopes.shape[1], 2))
    sign = np.where(keys[:, 0] < 0, -1, 1)
    keys = keys * sign[:, None]
    order = np.argsort(keys[:, 0], kind="stable")
    is_same = np.isclose(keys[order][1:], keys[order][:-1], rtol=1e-6, atol=0).all(axis=1)
    is_first = np.append(True, ~is_same)
    source = np.empty(len(keys), np.intp)
    source[order] = is_first.cumsum() - 1
    distinct = order[is_first]
    return Duplicates(distinct, source, sign * sign[distinct][source])

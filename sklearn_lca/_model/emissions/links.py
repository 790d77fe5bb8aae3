"""How ``theta`` holds the parameters of a family, so that no step can leave their bounds.

The free parameters of an item form one vector of *values*. Steps are taken in its *coordinates*,
which are the logarithm of a positive value, the logit of a share, and a real value in a fitting
unit. An increasing vector is held as its positive increments. In ``theta`` a share has a second
column for its complement, so that it can reach one as well as zero.

The slopes of any direct effects come last, term by term. They act on the coordinates of the first
parameter, the *location*. The first few terms may have a second slope, on the logit of the share
that follows the location.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from itertools import accumulate, pairwise

import numpy as np
from scipy import special

from ..parameters import EFFECT, MEAN, VARIANCE
from .categorical import PROBABILITY_FLOOR, floored_log
from .family import Family, Params

# A step of one in a real coordinate changes no log-probability by much more than this.
_LARGEST_CHANGE = 2.0
_LARGEST_LOG = 100.0  # of a rate, whose square must not overflow


class Links:
    """For items of one family. Its arrays have an axis for the items, before that of the values."""

    def __init__(
        self,
        family: Family,
        sizes: Mapping[str, int],
        is_tied: bool,
        by_class: Sequence[bool] = (),
        n_second: int = 0,
    ) -> None:
        """``sizes`` has the length of each parameter that is a vector.

        ``by_class`` says for each term of the direct effects whether each class has its own slope.
        The first ``n_second`` terms have a second slope in each class.
        """
        self.n_second = n_second
        free = [p for p in family.parameters if not p.is_derived]
        self.location, self.n_terms = slice(0, sizes.get(free[0].name, 1)), len(by_class)
        if by_class:
            self._without_slopes = Links(family, sizes, is_tied)
            n_slopes = self.n_terms * self.location.stop + n_second
            free, sizes = [*free, EFFECT], {**sizes, EFFECT.name: n_slopes}
        lengths = [sizes.get(p.name, 1) for p in free]
        ends = pairwise(accumulate(lengths, initial=0))
        self.spans = {p.name: slice(*own) for p, own in zip(free, ends, strict=True)}
        self._vectors, self.size = sizes.keys() & self.spans.keys(), sum(lengths)
        self.increasing = [self.spans[p.name] for p in free if family.is_increasing(p)]
        scales = ["positive" if family.is_increasing(p) else p.scale for p in free]
        self.is_real, self.is_share = (
            np.repeat(scales, lengths) == own for own in ("real", "share")
        )
        self.is_shared = np.repeat(
            [p.is_shared or (is_tied and p == VARIANCE) for p in free], lengths
        )
        self.effects = self.spans.get(EFFECT.name, slice(self.size, self.size))
        self.first_slopes = slice(self.effects.start, self.size - n_second)
        self.is_shared[self.first_slopes] = ~np.array(by_class, bool).repeat(self.location.stop)
        # For each column of an item's theta, the value that it serves.
        self.owner = np.append(np.arange(self.size), np.flatnonzero(self.is_share))
        self.width = len(self.owner)
        # Times the columns, or the logarithms of the positive ones, it gives the coordinates.
        self.contrasts = np.eye(self.size)[:, self.owner] * np.where(
            np.arange(self.width) < self.size, 1, -1
        )
        self.origins: np.ndarray = np.zeros((1, self.size))
        self.units: np.ndarray = np.ones((1, self.size))

    def scaled(
        self,
        typical: np.ndarray,
        steepest: np.ndarray,
        means: np.ndarray,
        variances: np.ndarray,
        term_spreads: np.ndarray,
    ) -> "Links":
        """A copy with units that suit the items, which have these means and variances.

        ``steepest`` has the largest slopes of a log-probability at some ``typical`` values.
        """
        twin = copy(self)
        twin.origins = np.zeros(typical.shape)
        twin.units = np.select(
            [self.is_real, self.is_share | (typical <= 0)],
            [_LARGEST_CHANGE / np.maximum(steepest, 1), 1],
            typical,
        )
        if MEAN.name in self.spans:
            twin.origins[:, self.spans[MEAN.name]] = means[:, None]
            twin.units[:, self.spans[MEAN.name]] = np.sqrt(variances)[:, None]
        if VARIANCE.name in self.spans:
            twin.units[:, self.spans[VARIANCE.name]] = variances[:, None]
        by_term = twin.location_units[:, None] / term_spreads[:, None]
        twin.units[:, self.first_slopes] = by_term.reshape(len(typical), -1)
        twin.units[:, self.first_slopes.stop :] = 1 / term_spreads[: self.n_second]
        return twin

    @property
    def location_units(self) -> np.ndarray:
        """The change of the linear predictor for a step of one in each coordinate of a location."""
        return np.where(self.is_real, self.units, 1)[:, self.location]

    def without_slopes(self, item: int | None = None) -> "Links":
        """For the values that ``at_terms`` gives, in the units of one item if it is given."""
        twin = copy(self._without_slopes)
        if item is not None:
            twin.units = self.units[item, : twin.size]
        return twin

    def link(self, values: np.ndarray) -> np.ndarray:
        """The location as a linear predictor."""
        own = values[..., self.location]
        return own if self.is_real[0] else special.logit(own) if self.is_share[0] else np.log(own)

    def predict(self, values: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """The linear predictor at some centred terms. The other axes of both are broadcast."""
        predictor, slopes = self.link(values), values[..., self.first_slopes]
        for term, own in enumerate(np.split(slopes, self.n_terms, axis=-1)):
            predictor = predictor + own * terms[..., term, None]
        return predictor

    def at_terms(self, values: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """The values without the slopes, and with the location that those give it."""
        location = self.predict(values, terms)
        if self.is_share[0]:
            location = special.expit(location).clip(PROBABILITY_FLOOR, 1 - PROBABILITY_FLOOR)
        elif not self.is_real[0]:
            location = np.exp(location.clip(-_LARGEST_LOG, _LARGEST_LOG))
        moved = np.empty((*location.shape[:-1], self.effects.start))
        moved[..., self.location] = location
        moved[..., self.location.stop :] = values[..., self.location.stop : self.effects.start]
        if self.n_second:
            changes = values[..., self.first_slopes.stop :] * terms[..., : self.n_second]
            logits = special.logit(values[..., self.location.stop]) + changes.sum(axis=-1)
            shares = special.expit(logits).clip(PROBABILITY_FLOOR, 1 - PROBABILITY_FLOOR)
            moved[..., self.location.stop] = shares
        return moved

    def params_at(self, values: np.ndarray, terms: np.ndarray) -> Params:
        """The family's own parameters for some rows."""
        if not self.n_terms:
            return self.to_params(values)
        return self._without_slopes.to_params(self.at_terms(values, terms))

    def repeated(self, n_groups: int) -> "Links":
        """For a copy of the items in each known group."""
        twin = copy(self)
        twin.origins, twin.units = (
            np.tile(own, (n_groups, 1)) for own in (self.origins, self.units)
        )
        return twin

    def by_item(self, theta: np.ndarray) -> np.ndarray:
        """A view with an axis for the items."""
        return theta.reshape(*theta.shape[:-1], theta.shape[-1] // self.width, self.width)

    def to_values(self, theta: np.ndarray) -> np.ndarray:
        own = self.by_item(theta)[..., : self.size]
        lowest = np.where(self.is_real, -np.inf, PROBABILITY_FLOOR)
        highest = np.where(self.is_share, 1 - PROBABILITY_FLOOR, np.inf)
        return self.origins + self.units * np.minimum(np.maximum(own, lowest), highest)

    def to_theta(self, values: np.ndarray) -> np.ndarray:
        own = (values - self.origins) / self.units
        theta = np.concatenate([own, 1 - own[..., self.is_share]], axis=-1)
        return theta.reshape(*values.shape[:-2], -1)

    def to_params(self, values: np.ndarray) -> Params:
        values = values.copy()
        for span in self.increasing:
            values[..., span] = values[..., span].cumsum(axis=-1)
        return {
            name: values[..., span if name in self._vectors else span.start]
            for name, span in self.spans.items()
        }

    def join(self, by_name: Params) -> np.ndarray:
        """Put parameters, or the derivatives in them, side by side. Slopes are zero if absent."""
        names = [name for name in self.spans if name != EFFECT.name or name in by_name]
        found = [by_name[n] if n in self._vectors else by_name[n][..., None] for n in names]
        if len(names) < len(self.spans):
            found.append(np.zeros((*found[0].shape[:-1], self.size - self.effects.start)))
        return np.concatenate(found, axis=-1, dtype=float)

    def from_params(self, params: Params) -> np.ndarray:
        values = self.join(params)
        for span in self.increasing:
            values[..., span] = np.diff(values[..., span], prepend=0)
        return values

    def slopes(self, values: np.ndarray) -> np.ndarray:
        """Of the values in their coordinates."""
        slopes = values * (1 - self.is_share * values) if self.is_share.any() else values.copy()
        slopes[..., self.is_real] = self.units[..., self.is_real]
        return slopes

    def nudged(self, values: np.ndarray, step: float) -> np.ndarray:
        """On a new first axis, the values and then a copy with a tiny step in each coordinate."""
        nudged, steps = values[None].repeat(1 + self.size, axis=0), step * self.slopes(values)
        for place in range(self.size):
            nudged[1 + place, ..., place] += steps[..., place]
        return nudged

    def chain(self, gradient: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Turn joined derivatives in the parameters into those in the coordinates."""
        for span in self.increasing:
            gradient[..., span] = gradient[..., span][..., ::-1].cumsum(axis=-1)[..., ::-1]
        return gradient * slopes

    def coordinates(self, theta: np.ndarray) -> np.ndarray:
        own = self.by_item(theta)
        return np.where(self.is_real[self.owner], own, floored_log(own)) @ self.contrasts.T

    def moved(self, theta: np.ndarray, step: np.ndarray) -> np.ndarray:
        """``theta`` after a step in the coordinates, and before it is normalised."""
        own, step = self.by_item(theta), (step / (1 + self.is_share)) @ self.contrasts
        grown = np.maximum(own, PROBABILITY_FLOOR) * np.exp(step)
        return np.where(self.is_real[self.owner], own + step, grown).reshape(theta.shape)

    def normalise(self, theta: np.ndarray) -> None:
        own, is_shared = self.by_item(theta), self.is_shared[self.owner]
        if is_shared.any():
            own[..., is_shared] = own[..., is_shared].mean(axis=-3, keepdims=True)
        if self.width > self.size:
            totals = own @ np.abs(self.contrasts.T) + 1e-300
            own /= np.where(self.is_share, totals, 1)[..., self.owner]

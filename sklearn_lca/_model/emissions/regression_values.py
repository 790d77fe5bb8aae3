"""The E-step's work for items with direct effects.

A family knows nothing of slopes. It is differentiated at each value's own location, and the chain
rule turns that into the gradient and the information of the slopes, as in any generalised linear
model.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..._rows.patterns import row_blocks
from .distinct_values import N_TEMPORARIES, NUDGE, DistinctValues
from .family import Family
from .links import Links


class RegressionValues(DistinctValues):
    def _pieces(self, width: int) -> Iterator[tuple[int, slice]]:
        """Each item with some of its values, so few that ``width`` numbers for each stay small."""
        ends = [*np.flatnonzero(np.diff(self.items, prepend=-1)).tolist(), len(self.items)]
        for start, stop in pairwise(ends):
            for span in row_blocks(stop - start, N_TEMPORARIES * width):
                yield self.items[start], slice(start + span.start, min(start + span.stop, stop))

    def table(self, family: Family, links: Links, values: np.ndarray) -> np.ndarray:
        found = np.empty((len(values), len(self.y)))
        for item, span in self._pieces(len(values) * links.effects.start):
            params = links.params_at(values[:, item, None], self.terms[span])
            found[:, span] = family.log_prob(params, self.y[span], self.given[span])
        return found

    def _gradients(self, family: Family, plain: Links, own: np.ndarray, span: slice) -> np.ndarray:
        """In the coordinates other than the slopes, at each value's ``own`` parameters."""
        gradient = family.gradient(plain.to_params(own), self.y[span], self.given[span])
        return plain.chain(plain.join(gradient), plain.slopes(own))

    def _design(self, span: slice) -> np.ndarray:
        return np.column_stack([np.ones(span.stop - span.start), self.terms[span]])

    def scores(self, family: Family, links: Links, values: np.ndarray) -> np.ndarray:
        found = np.empty((len(values), len(self.y), links.size))
        columns, sources, factors = _chain_rule(links)
        for item, span in self._pieces(len(values) * links.size):
            own = links.at_terms(values[:, item, None], self.terms[span])
            gradients = self._gradients(family, links.without_slopes(item), own, span)
            found[:, span] = (
                gradients[..., sources] * self._design(span)[:, columns] * factors[item]
            )
        return found

    def derivatives(
        self, family: Family, links: Links, values: np.ndarray, counts: np.ndarray
    ) -> np.ndarray:
        size = links.effects.start
        columns, sources, factors = _chain_rule(links)
        # For each item, the gradients at and beside the values, times each product of two terms.
        sums = np.zeros((values.shape[1], 1 + size, len(values), (1 + links.n_terms) ** 2, size))
        for item, span in self._pieces(len(values) * size * (1 + size)):
            plain, design = links.without_slopes(item), self._design(span)
            nudged = plain.nudged(links.at_terms(values[:, item, None], self.terms[span]), NUDGE)
            gradients = self._gradients(family, plain, nudged, span)
            gradients *= counts[:, span, None]
            sums[item] += (design.T[:, None] * design.T).reshape(-1, len(design)) @ gradients
        gradient = sums[:, 0][..., columns, sources] * factors[:, None]
        changes = np.moveaxis(sums[:, :1] - sums[:, 1:], 1, 2) / NUDGE
        products = columns[:, None] * (1 + links.n_terms) + columns
        information = changes[..., sources, products, sources[:, None]]
        information *= factors[:, None, :, None] * factors[:, None, None]
        by_item = np.concatenate([gradient, information.reshape(*gradient.shape[:2], -1)], axis=-1)
        return by_item.swapaxes(0, 1)


def _chain_rule(links: Links) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each coordinate: its column of the design, the coordinate that it moves, and how fast."""
    n_plain, n_locations = links.effects.start, links.location.stop
    terms, locations = np.divmod(np.arange(links.n_terms * n_locations), n_locations)
    factors = links.units.copy()
    factors[:, :n_plain] = 1
    factors[:, links.first_slopes] /= links.location_units[:, locations]
    columns = np.r_[np.zeros(n_plain, np.intp), 1 + terms, 1 + np.arange(links.n_second)]
    return columns, np.r_[:n_plain, locations, np.full(links.n_second, n_locations)], factors

"""The E-step's work for a family, which is done once for each distinct value of an item."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..._rows.patterns import row_blocks
from .base import Finisher
from .family import Family, Params
from .links import Links

NUDGE = 1e-6  # of a coordinate, for second derivatives by differences of the gradient
N_TEMPORARIES = 8  # arrays that a family's gradient makes, which together should stay in the cache


class DistinctValues:
    """The distinct combinations of an item, its value, given column and terms among some rows.

    With known groups, each group's copy of an item counts as an item. ``values`` always means the
    parameters as ``Links`` has them, with the shape ``(n_classes, n_items, size)``.
    """

    def __init__(
        self, y: np.ndarray, given: np.ndarray, terms: np.ndarray, groups: np.ndarray | None
    ) -> None:
        rows, columns = np.nonzero(~np.isnan(y))
        items = columns if groups is None else groups[rows] * y.shape[1] + columns
        keys = *terms[rows].T, given[rows, columns], y[rows, columns], items
        order = np.lexsort(keys)
        is_new = np.any([np.diff(key[order], prepend=np.nan) != 0 for key in keys], axis=0)
        self.given, self.y, self.items = (key[order[is_new]] for key in keys[-3:])
        self.terms = terms[rows[order[is_new]]]
        self.rows, self.numbers = rows[order], is_new.cumsum() - 1  # of each answer
        entries = np.ones(len(rows)), (self.rows, self.numbers)
        self._indicators = sparse.csr_array(entries, (len(y), len(self.y)))
        self._transposed = sparse.csr_array(self._indicators.T)

    def _call(self, function: Callable[..., Any], params: Params, axis: int, span: slice) -> Any:
        """A family's function of some of the values. The items are on an ``axis`` of the params."""
        spread = {name: own.take(self.items[span], axis) for name, own in params.items()}
        return function(spread, self.y[span], self.given[span])

    def log_densities(self, family: Family, links: Links, values: np.ndarray) -> np.ndarray:
        """Summed over the items, as ``(n_rows, n_classes)``."""
        return (
            self._indicators
            @ self._call(family.log_prob, links.to_params(values), 1, slice(None)).T
        )

    def scores(self, family: Family, links: Links, values: np.ndarray) -> np.ndarray:
        """The gradient in the coordinates, for each class and each distinct value."""
        gradient = links.join(self._call(family.gradient, links.to_params(values), 1, slice(None)))
        return links.chain(gradient, links.slopes(values)[:, self.items])

    def derivatives(
        self, family: Family, links: Links, values: np.ndarray, members: np.ndarray
    ) -> np.ndarray:
        """For each class and item, the gradient and then the information, in the coordinates.

        ``members`` has each class's weight in each row.
        """
        counts, nudged = (self._transposed @ members.T).T, links.nudged(values, NUDGE)
        params, sums = links.to_params(nudged), np.zeros(nudged.shape)
        for span in row_blocks(len(self.y), N_TEMPORARIES * nudged[..., 0, :].size):
            items, starts = np.unique(self.items[span], return_index=True)
            gradient = links.join(self._call(family.gradient, params, 2, span))
            gradient *= counts[:, span, None]
            sums[:, :, items] += np.add.reduceat(gradient, starts, axis=2)
        gradients = links.chain(sums, links.slopes(nudged))
        information = np.moveaxis(gradients[0] - gradients[1:], 0, -1) / NUDGE
        return np.concatenate([gradients[0], information.reshape(*values.shape[:2], -1)], axis=-1)


class FamilyTerms:
    """The ``RowTerms`` of a ``FamilyEmission``."""

    def __init__(self, family: Family, links: Links, distinct: DistinctValues, n_rows: int) -> None:
        self._family, self._links, self._distinct = family, links, distinct
        self.size = n_rows + len(distinct.y) * links.size

    def evaluate(self, theta: np.ndarray, natural: np.ndarray) -> tuple[np.ndarray, Finisher]:
        arguments = self._family, self._links, self._links.to_values(theta)

        def finish(n_answers: np.ndarray, members: np.ndarray) -> np.ndarray:
            derivatives = self._distinct.derivatives(*arguments, members)
            return np.dstack([n_answers, derivatives]).reshape(len(theta), -1)

        return self._distinct.log_densities(*arguments).T, finish

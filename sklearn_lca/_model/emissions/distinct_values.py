"""The E-step's work for a family, which is done once for each distinct value of an item."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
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
        self.indicators = sparse.csr_array(entries, (len(y), len(self.y)))

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return sparse.csr_array(self.indicators.T)

    def counts(self, members: np.ndarray) -> np.ndarray:
        """Each class's weight in each value, from its weight in each row."""
        return (self._transposed @ members.T).T

    def _call(self, function: Callable[..., Any], params: Params, axis: int, span: slice) -> Any:
        """A family's function of some of the values. The items are on an ``axis`` of the params."""
        spread = {name: own.take(self.items[span], axis) for name, own in params.items()}
        return function(spread, self.y[span], self.given[span])

    def log_densities(self, family: Family, links: Links, values: np.ndarray) -> np.ndarray:
        """Summed over the items, as ``(n_rows, n_classes)``."""
        return self.indicators @ self.table(family, links, values).T

    def table(self, family: Family, links: Links, values: np.ndarray) -> np.ndarray:
        """The log-probability of each distinct value in each class."""
        return self._call(family.log_prob, links.to_params(values), 1, slice(None))

    def scores(self, family: Family, links: Links, values: np.ndarray) -> np.ndarray:
        """The gradient in the coordinates, for each class and each distinct value."""
        gradient = links.join(self._call(family.gradient, links.to_params(values), 1, slice(None)))
        return links.chain(gradient, links.slopes(values)[:, self.items])

    def derivatives(
        self, family: Family, links: Links, values: np.ndarray, counts: np.ndarray
    ) -> np.ndarray:
        """For each class and item, the gradient and then the information, in the coordinates.

        ``counts`` has each class's weight in each distinct value.
        """
        nudged = links.nudged(values, NUDGE)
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

    @property
    def indicators(self) -> sparse.csr_array:
        """``(n_rows, n_values)``."""
        return self._distinct.indicators

    def summed(self, matrix: sparse.csr_array) -> "FamilyTerms":
        """For rows that each hold several of its own, as a matrix ``(n_new, n_rows)`` says."""
        distinct = copy(self._distinct)
        vars(distinct).pop("_transposed", None)
        distinct.indicators = matrix @ self.indicators
        return FamilyTerms(self._family, self._links, distinct, matrix.shape[0])

    def tabulate(self, theta: np.ndarray) -> tuple[np.ndarray, Finisher]:
        """As ``evaluate``, but with a column for each distinct value in the place of each row."""
        arguments = self._family, self._links, self._links.to_values(theta)

        def finish(n_answers: np.ndarray, counts: np.ndarray) -> np.ndarray:
            derivatives = self._distinct.derivatives(*arguments, counts)
            return np.dstack([n_answers, derivatives]).reshape(len(theta), -1)

        return self._distinct.table(*arguments), finish

    def evaluate(self, theta: np.ndarray, natural: np.ndarray) -> tuple[np.ndarray, Finisher]:
        table, finish = self.tabulate(theta)
        by_row = (self.indicators @ table.T).T
        return by_row, lambda n_answers, members: finish(n_answers, self._distinct.counts(members))

"""Categorical items, some of whose probabilities are fixed, or equal to others.

The free cells of an item share what its fixed ones leave. Cells that are tied pool their counts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._rows.cells import Cells
from ..._rows.rows import Rows
from .joint import JointEmission


class Restriction(NamedTuple):
    """Some cells that have one probability, each as a class and a cell of the items."""

    members: Sequence[tuple[int, int]]
    value: float | None


class _Layout(NamedTuple):
    """The restrictions on so many classes. Arrays are ``(n_classes, width)``."""

    fixed: np.ndarray  # zero for a free cell
    is_free: np.ndarray
    left: np.ndarray  # by the fixed cells of the item
    sources: np.ndarray
    tied: np.ndarray  # the flat places of the cells that have ties
    averaging: sparse.csr_array  # of those


class ConstrainedEmission(JointEmission):
    structure = "constraints"

    def __init__(
        self,
        item_cells: Cells,
        sets: Sequence[Sequence[int]],
        restrictions: Sequence[Restriction],
        alpha: float = 0.0,
    ) -> None:
        super().__init__(item_cells, sets, alpha)
        self.restrictions, self._layouts = restrictions, dict[int, _Layout]()
        self.pinned = sorted({k for members, _ in restrictions for k, _ in members})

    def _layout(self, n_classes: int) -> _Layout:
        """A move of the search may hand over fewer classes than the restrictions name."""
        if n_classes not in self._layouts:
            fixed, sources = np.full((n_classes, self.width), np.nan), super().sources(n_classes)
            for members, value in self.restrictions:
                places = [k * self.width + self.cell_of(c) for k, c in members if k < n_classes]
                fixed.flat[places] = np.nan if value is None else value
                sources.flat[places] = places[:1]
            tied = np.flatnonzero(np.bincount(sources.ravel())[sources] > 1)
            are_tied = np.equal.outer(*[sources.flat[tied]] * 2)
            averaging = sparse.csr_array(are_tied / are_tied.sum(axis=0))
            is_free, fixed = np.isnan(fixed), np.nan_to_num(fixed)
            left = np.maximum(1 - self.cells.item_totals(fixed), 1e-300)
            self._layouts[n_classes] = _Layout(fixed, is_free, left, sources, tied, averaging)
        return self._layouts[n_classes]

    def _pool(self, values: np.ndarray) -> np.ndarray:
        """Zero for a fixed cell, and for a tied one the mean of its kind."""
        layout = self._layout(values.shape[-2])
        flat = (values * layout.is_free).reshape(-1, layout.fixed.size)
        if len(layout.tied):
            flat[:, layout.tied] = flat[:, layout.tied] @ layout.averaging
        return flat.reshape(values.shape)

    def _shared_out(self, values: np.ndarray) -> np.ndarray:
        layout, pooled = self._layout(values.shape[-2]), self._pool(values + 1e-200)
        return layout.fixed + layout.left * pooled / (self.cells.item_totals(pooled) + 1e-300)

    def maximise(self, statistics: np.ndarray) -> np.ndarray:
        return self._shared_out(np.maximum(statistics, 0) + self.alpha)

    def gradient(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        layout = self._layout(theta.shape[-2])
        counts = self._pool(np.maximum(statistics, 0) + self.alpha)
        totals = self.cells.item_totals(counts) / layout.left
        return counts - totals * theta * layout.is_free, 4 * totals

    def normalise(self, theta: np.ndarray) -> None:
        theta[...] = self._shared_out(theta)

    def parameters_by_column(self, n_classes: int) -> np.ndarray:
        is_own = self.sources(n_classes) == super().sources(n_classes)
        is_counted = is_own & ~self.implied(np.ones(is_own.shape))
        return np.bincount(self.owner, is_counted.sum(axis=0), self.n_columns).astype(int)

    def sources(self, n_classes: int) -> np.ndarray:
        return self._layout(n_classes).sources

    def implied(self, theta: np.ndarray) -> np.ndarray:
        layout = self._layout(len(theta))
        implied = ~layout.is_free | self.cells.likeliest(np.where(layout.is_free, theta, -1))
        return implied.flat[layout.sources]

    def _of_class(self, theta: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its free cells, what is left for them, and their shares of that."""
        layout = self._layout(max(k, self.pinned[-1]) + 1)
        return layout.is_free[k], layout.left[k], theta * layout.is_free[k] / layout.left[k]

    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        layout = self._layout(len(theta))
        filled = self.filled(theta, rows) * layout.is_free
        return filled - self.cells.item_totals(filled) * (theta * layout.is_free / layout.left)

    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> np.ndarray:
        is_free, _, shares = self._of_class(theta, k)
        counts = (self.complete(statistics, theta) + self.alpha) * is_free
        whole = self.cells.item_totals(counts) * self._covariance(shares)
        return whole - self._lost(theta, statistics)

    def jacobian(self, theta: np.ndarray, k: int) -> np.ndarray:
        _, left, shares = self._of_class(theta, k)
        return self._to_estimates(left * self._covariance(shares))

    def _totals(self, statistics: np.ndarray) -> np.ndarray:
        """The rows that inform each item in each class, with those of its ties."""
        sources, totals = self.sources(len(statistics)), self.cells.item_totals(statistics)
        return np.bincount(sources.ravel(), totals.ravel())[sources]

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        return theta * self._totals(statistics) < least

    def flags(self, on_boundary: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        is_free, cells = self._layout(len(statistics)).is_free, self.cells
        reasons = {
            "fixed": ~is_free | (cells.item_totals(1.0 * is_free) == 1),
            "unidentified": self._totals(statistics) < least,
            "boundary": on_boundary | (cells.item_totals(1.0 * (is_free & ~on_boundary)) == 1),
        }
        return self._with_margins(np.select([*reasons.values()], [*reasons], ""))

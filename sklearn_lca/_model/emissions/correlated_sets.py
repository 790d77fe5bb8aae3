"""Continuous items of which only some sets are correlated, so that the covariance has blocks.

The gaps of a column that is in no set need no integration, which saves most of the kernel's work.
Each such column has a further feature that marks its gaps. A last feature, which is always zero,
stands for the product of any two unrelated columns.
"""

from collections.abc import Sequence

import numpy as np

from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from .correlated import CorrelatedEmission


class CorrelatedSetsEmission(CorrelatedEmission):
    prefers_em = False

    def __init__(self, columns: slice, is_tied: bool, sets: Sequence[Sequence[int]]) -> None:
        self._set_of = np.arange(columns.stop - columns.start)
        for own in sets:
            self._set_of[[*own]] = own[0]
        self._singles = np.setdiff1d(np.arange(len(self._set_of)), np.concatenate(sets))
        super().__init__(columns, is_tied)

    @property
    def dependent_sets(self) -> np.ndarray:
        return self._set_of

    def fit_scaling(self, patterns: Patterns) -> None:
        super().fit_scaling(patterns)
        self.n_features += len(self._singles) + 1

    def features(self, rows: Rows) -> np.ndarray:
        products = self._products(values := self._standardise(self.values(rows)))
        gaps = np.isnan(values.T[self._singles]) * products[0]
        return np.vstack([products, gaps, np.zeros(len(rows))])

    def _to_integrate(self, rows: Rows) -> np.ndarray:
        values = super()._to_integrate(rows)
        values[np.isnan(values).all(axis=1)] = 0
        values[:, self._singles] = np.nan_to_num(values[:, self._singles])
        return values

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """A gap takes back the log-density of the zero that fills it."""
        means, variances = (own[..., self._singles] for own in self._moments(theta))
        logs = np.log(2 * np.pi * variances * self._scale[self._singles] ** 2)
        gaps, spare = (logs + means**2 / variances) / 2, np.zeros((*theta.shape[:-1], 1))
        return np.concatenate([super().natural(theta), gaps, spare], axis=-1)

    def complete(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        means, variances = (own[..., self._singles] for own in self._moments(theta))
        completed, n_gaps = statistics.copy(), statistics[..., 1 + self.width : -1]
        completed[..., 1 + self._singles] += n_gaps * means
        completed[..., 1 + self.n_columns + self._singles] += n_gaps * (means**2 + variances)
        return completed

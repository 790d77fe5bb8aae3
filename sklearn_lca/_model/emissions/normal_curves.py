"""Curves of a normal item, with any random intercept and slope (Verbeke and Lesaffre, 1996).

Within a class, y = X b + Z L u + e. Here Z holds a one and the time, u is a person's two standard
normal numbers, and L is the Cholesky factor of their covariance, which so is never indefinite.
A class's values are its coefficients, the three entries of that covariance, and its residual
variance at each time that has its own. ``GrowthModel`` adds the fitting.
"""

from typing import Any

import numpy as np

from ..._rows.patterns import row_blocks
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import (
    RANDOM_COVARIANCE,
    RANDOM_VARIANCE,
    RESIDUAL_VARIANCE,
    Estimates,
    Parameter,
)
from .curves import CurveEmission, CurveOptions, Layout, sum_by_unit
from .described import FamilyItems

_N_TEMPORARIES = 8  # arrays with an entry for each class and visit


def cholesky(covariance: np.ndarray) -> np.ndarray:
    """From the entries 11, 21 and 22 on the last axis, to those of a factor, even if singular."""
    first = np.sqrt(np.maximum(covariance[..., 0], 0))
    cross = covariance[..., 1] / np.where(first > 0, first, np.inf)
    return np.stack([first, cross, np.sqrt(np.maximum(covariance[..., 2] - cross**2, 0))], axis=-1)


def as_factor(entries: np.ndarray) -> np.ndarray:
    """The lower triangular matrices that have those entries."""
    return (entries[..., [0, 0, 1, 2]] * [1, 0, 1, 1]).reshape(*entries.shape[:-1], 2, 2)


def entries_of(matrices: np.ndarray) -> np.ndarray:
    return matrices[..., [0, 1, 1], [0, 0, 1]]


def infer_effects(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What a person's answers say of u, by Woodbury's identity.

    With V = Z L, residuals r and residual variances R, ``sums`` has on its first axis V' R^-1 r and
    the three entries of V' R^-1 V. Return what the random effects add to the log-density; and the
    expectations of u1, u2, u1 u1, u1 u2 and u2 u2.
    """
    first, second, early, cross, late = sums
    early, late = early + 1, late + 1
    determinant = early * late - cross * cross
    moments = np.empty(sums.shape)
    for place, entry in ((2, late), (3, -cross), (4, early)):
        np.divide(entry, determinant, out=moments[place])
    moments[0] = moments[2] * first + moments[3] * second
    moments[1] = moments[3] * first + moments[4] * second
    gain = moments[0] * first + moments[1] * second - np.log(determinant)
    for place, (a, b) in enumerate(((0, 0), (0, 1), (1, 1)), 2):
        moments[place] += moments[a] * moments[b]
    return gain / 2, moments


class NormalCurves(CurveEmission):
    remedy_for_correlation = (
        "Set random_effects='intercept' or 'slope', and choose the number of classes again"
    )

    def __init__(self, items: FamilyItems, options: CurveOptions, layout: Layout) -> None:
        super().__init__(items, options, layout)
        self.n_random, self.n_coefficients = options.n_random, self.n_basis + len(items.terms)
        self.own_times = np.array(options.times if "time" in options.residual_variance else [])
        self.n_variances = max(len(self.own_times), 1)
        self.describe_parameters()

    def cut(self, values: np.ndarray) -> list[np.ndarray]:
        """The coefficients, the covariance of the random effects, and the residual variances."""
        return np.split(values, [self.n_coefficients, self.n_coefficients + 3], axis=-1)

    def variance_of(self, visits: Rows) -> np.ndarray:
        """Which residual variance each visit has."""
        return np.minimum(self.own_times.searchsorted(self.times(visits)), self.n_variances - 1)

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        return self.cut(values)[0][..., None]

    def other_estimates(self, values: np.ndarray) -> dict[Parameter, np.ndarray]:
        (_, covariance, variances), found = self.cut(values), {}
        if self.n_random:
            to_raw = self.to_powers[:2, :2]
            raw = to_raw.T @ covariance[:, [[0, 1], [1, 2]]] @ to_raw
            found[RANDOM_VARIANCE] = np.maximum(raw.diagonal(0, 1, 2)[:, : self.n_random], 0)
            if self.n_random > 1:
                found[RANDOM_COVARIANCE] = raw[:, 0, 1:]
        return found | {RESIDUAL_VARIANCE: variances}

    def other_labels(self, names: Names) -> dict[Parameter, list[str]]:
        found = {RANDOM_VARIANCE: ["intercept", "slope"][: self.n_random]} if self.n_random else {}
        if self.n_random > 1:
            found[RANDOM_COVARIANCE] = ["intercept and slope"]
        return found | {RESIDUAL_VARIANCE: [f"at {time:.6g}" for time in self.own_times] or [""]}

    def other_attributes(self, estimates: dict[Parameter, np.ndarray]) -> dict[str, Any]:
        variances = estimates[RESIDUAL_VARIANCE]
        found = {"residual_variances_": variances if len(self.own_times) else variances[:, 0]}
        if self.n_random:
            cross = estimates.get(RANDOM_COVARIANCE, np.zeros((1, 1)))[..., None]
            is_diagonal = np.eye(self.n_random, dtype=bool)
            found["random_covariances_"] = np.where(
                is_diagonal, estimates[RANDOM_VARIANCE][..., None], cross
            )
        return found

    def visit_means(self, values: np.ndarray, visits: Rows) -> np.ndarray:
        return self.cut(values)[0] @ self.design(visits).T

    def _loadings(self, values: np.ndarray, visits: Rows) -> np.ndarray:
        """Z L, as ``(n_classes, n_visits, 2)``."""
        return self.design(visits)[:, :2] @ as_factor(cholesky(self.cut(values)[1]))

    def _infer(self, values: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The log-densities, and the expectations of u as ``(2, n_classes, n_rows)``."""
        visits = self.visits(rows)
        variances = self.cut(values)[2][:, self.variance_of(visits)]
        residuals = visits.numeric[:, self.columns.start] - self.visit_means(values, visits)
        logs = -(residuals**2 / variances + np.log(2 * np.pi * variances)) / 2
        total = sum_by_unit(visits.units, len(rows), logs.T)
        if not self.n_random:
            return total, np.zeros((2, len(values), len(rows)))
        first, second = np.moveaxis(self._loadings(values, visits), 2, 0)
        products = first * residuals, second * residuals, first**2, first * second, second**2
        sums = sum_by_unit(visits.units, len(rows), (np.array(products) / variances).T).T
        gain, moments = infer_effects(sums)
        return total + gain.T, moments[:2]

    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        values = self.class_values(estimates)
        found = np.empty((len(rows), len(values)))
        for span in row_blocks(len(rows), _N_TEMPORARIES * len(values) * self.count_visits(rows)):
            found[span] = self._infer(values, rows.take(span))[0]
        return found

    def own_means(self, values: np.ndarray, past: Rows, future: Rows) -> np.ndarray:
        means = super().own_means(values, past, future)
        if not self.n_random:
            return means
        visits = self.visits(future, every=True)
        effects = np.moveaxis(self._infer(values, past)[1], 0, 2)[:, visits.units]
        return means + (self._loadings(values, visits) * effects).sum(axis=2, keepdims=True)

    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        values, visits = self.class_values(estimates), self.visits(rows, every=True)
        own = classes[visits.units], np.arange(len(visits))
        means = self.visit_means(values, visits)[own]
        if self.n_random:
            effects = rng.standard_normal((len(rows), 2))[visits.units]
            means += (self._loadings(values, visits)[own] * effects).sum(axis=1)
        variances = self.cut(values)[2][own[0], self.variance_of(visits)]
        self.values(rows)[:] = rng.normal(means, np.sqrt(variances)).reshape(len(rows), -1)

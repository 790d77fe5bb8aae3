"""Continuous items that are jointly normal within each class.

``theta`` describes each measure by its regression on the earlier ones. It holds the means, the
variances that those regressions leave, and their slopes. Any values of these give a valid
covariance, and the floor of a variance bounds the likelihood. For standard errors the coordinates
are the means, variances and covariances themselves.

A row's features are a one, its values and their products, with zeros for gaps. The kernel
integrates the gaps out, so its statistics are those that complete rows are expected to have.
"""

from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse, stats

from ..._diagnostics.diagnostic import diagnostic
from ..._kernels.gaps import NormalGaps
from ..._messages import listing, quoted
from ..._rows.patterns import Patterns, Totals
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import COVARIANCE, MEAN, VARIANCE, Estimates
from ..part import Features, Sizes
from .base import Emission
from .conditional import by_answer_set, fill_gaps, keys_of
from .linear import NullMoments
from .normal import NormalEmission

_RIDGE = 1e-12
_COLLINEAR = 1e-9
_SPIKE_ROWS = 4  # beside a row for each variance and covariance
_SPIKE_VARIANCE = 0.05  # as a share of the usual one, in any direction


def _outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., :, None] * second[..., None, :]


def _apply(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrix, vector)


class CorrelatedEmission(NormalEmission):
    structure, prefers_em = "correlated items", True
    parameters = MEAN, VARIANCE, COVARIANCE

    def __init__(self, columns: slice, is_tied: bool = False) -> None:
        super().__init__(columns, is_tied)
        self._are_related = self.dependent_sets[:, None] == self.dependent_sets
        each = np.arange(self.n_columns)
        self._first, self._second = np.nonzero(np.triu(self._are_related, 1))
        # The variances and then the covariances, as places in a matrix.
        self._entries = np.append(each, self._first), np.append(each, self._second)
        self._halves = np.where(np.equal(*self._entries), 0.5, 1)
        self.owner = np.append(self.owner, self._second)
        self.width = len(self.owner)
        self.is_positive = np.arange(self.width) // self.n_columns == 1
        self.one_class = self.is_positive * 1.0

    @property
    def dependent_sets(self) -> np.ndarray:
        return np.zeros(self.n_columns, np.intp)

    def are_determined(self, is_answered: np.ndarray) -> np.ndarray:
        pairs = is_answered[self._first] & is_answered[self._second]
        return np.concatenate([is_answered, is_answered, pairs])

    @property
    def _n_pairs(self) -> int:
        return int(self._is_live[2 * self.n_columns :].sum())

    @property
    def null_moments(self) -> NullMoments:
        n_pairs = 0 if self.is_tied else self._n_pairs
        typical, variance = super().null_moments
        return NullMoments(typical + 2.7 * n_pairs, variance + 2.5 * n_pairs)

    def simpler(self) -> list[Emission]:
        independent: list[Emission] = [NormalEmission(self.columns, self.is_tied)]
        if self.is_tied:
            return independent
        tied = copy(self)
        tied.is_tied = True
        return [*independent, tied]

    def fit_scaling(self, patterns: Patterns) -> None:
        super().fit_scaling(patterns)
        n_rows, self._n_together = patterns.total_of(self._count_together)
        self.n_features = 1 + self.width
        self.has_gaps = bool((self._n_together < n_rows).any())
        self._is_live = np.append(np.tile(self._varies, 2), self._varies[self._first])
        self._is_live &= self._varies[self.owner]

    def _count_together(self, patterns: Patterns) -> Totals:
        """The patterns that have any measure, and those that have each two."""
        is_observed = ~np.isnan(self._standardise(self.values(patterns)))
        return is_observed.any(axis=1).sum(), is_observed.T @ is_observed.astype(float)

    def collinear(self, patterns: Patterns) -> np.ndarray:
        """The columns that are exact functions of each other, if the complete rows can tell."""
        n_rows, total, sums, products = patterns.total_of(partial(_sum_complete, self))
        if n_rows < min(len(patterns), 3 * self.n_varying):
            return np.empty(0, int)
        covariance = products / total - np.outer(sums, sums) / total**2
        are_related = self._are_related[np.ix_(self._varies, self._varies)]
        values, vectors = np.linalg.eigh(covariance * are_related)
        is_involved = (np.abs(vectors[:, values < _COLLINEAR]) > 1e-4).any(axis=1)
        return (
            np.flatnonzero(self._varies)[is_involved] if is_involved.sum() > 1 else np.empty(0, int)
        )

    def never_together(self) -> np.ndarray:
        """The pairs of columns whose covariance no row says anything of."""
        is_apart = (self._n_together == 0) & np.outer(self._varies, self._varies)
        return np.argwhere(np.triu(is_apart & self._are_related))

    def varying_values(self, rows: Rows) -> np.ndarray:
        return self._standardise(self.values(rows))[:, self._varies]

    def features(self, rows: Rows) -> Features:
        return self._products(self._standardise(self.values(rows)))

    def row_terms(
        self, rows: Rows, groups: np.ndarray | None = None, n_groups: int = 1
    ) -> NormalGaps | None:
        values = self._to_integrate(rows)
        if not np.isnan(values).any():
            return None
        places = self._matrix(1.0 + np.arange(self.n_columns, self.width)).astype(np.intp)
        places[~self._are_related] = self.n_features - 1
        starts = np.zeros(len(rows), np.intp) if groups is None else groups * self.n_features
        return NormalGaps(values, self._scale, places, starts, n_groups * self.n_features)

    def _to_integrate(self, rows: Rows) -> np.ndarray:
        """The values, with NaN in the gaps that the kernel is to integrate out."""
        return self._standardise(self.values(rows))

    def _products(self, standardised: np.ndarray) -> np.ndarray:
        values, (first, second) = np.nan_to_num(standardised).T, self._entries
        has_value = ~np.isnan(standardised).all(axis=1)
        return np.vstack([has_value, values, values[first] * values[second]])

    def _matrix(self, entries: np.ndarray) -> np.ndarray:
        matrix = np.zeros((*entries.shape[:-1], self.n_columns, self.n_columns))
        matrix[..., *self._entries] = matrix[..., *self._entries[::-1]] = entries
        return matrix

    def _residualiser(self, theta: np.ndarray) -> np.ndarray:
        """What turns centred measures into the residuals of their regressions."""
        matrix = np.tile(np.eye(self.n_columns), (*theta.shape[:-1], 1, 1))
        matrix[..., self._second, self._first] = -theta[..., 2 * self.n_columns :]
        return matrix

    def _covariance(self, theta: np.ndarray) -> np.ndarray:
        root = np.linalg.inv(self._residualiser(theta))
        return root * self._moments(theta)[1][..., None, :] @ root.swapaxes(-1, -2)

    def _theta(self, means: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """By elimination, which unlike Cholesky's method bears a singular matrix."""
        rest = covariance.copy()
        residualiser = np.tile(np.eye(self.n_columns), (*means.shape[:-1], 1, 1))
        for j in range(self.n_columns - 1):
            slopes = rest[..., j + 1 :, j] / (np.abs(rest[..., j, j, None]) + _RIDGE)
            residualiser[..., j + 1 :, :] -= _outer(slopes, residualiser[..., j, :])
            rest[..., j + 1 :, j + 1 :] -= _outer(slopes, rest[..., j, j + 1 :])
        variances = np.maximum(rest.diagonal(0, -2, -1), self.floor)
        slopes = -residualiser[..., self._second, self._first]
        return np.concatenate([means, variances, slopes], axis=-1)

    def _precision(self, theta: np.ndarray) -> np.ndarray:
        residualiser, variances = self._residualiser(theta), self._moments(theta)[1]
        return residualiser.swapaxes(-1, -2) @ (residualiser / variances[..., None])

    def natural(self, theta: np.ndarray) -> np.ndarray:
        precision, (means, variances) = self._precision(theta), self._moments(theta)
        pulls = _apply(precision, means)
        constant = np.log(2 * np.pi * variances * self._scale**2) + pulls * means
        constant = -constant.sum(axis=-1, keepdims=True) / 2
        products = -self._halves * precision[..., *self._entries]
        return np.concatenate([constant, pulls, products], axis=-1)

    def _about(self, means: np.ndarray, statistics: np.ndarray) -> list[np.ndarray]:
        """The rows, the sums of their deviations, and the matrix of the products of those."""
        n, sums = statistics[..., :1], statistics[..., 1 : 1 + self.n_columns]
        deviations = sums - n * means
        products = self._matrix(statistics[..., 1 + self.n_columns : 1 + self.width])
        products = products - _outer(means, deviations) - _outer(sums, means)
        return [n[..., None], deviations, products * self._are_related]

    def maximise(self, statistics: np.ndarray) -> np.ndarray:
        means = statistics[..., 1 : 1 + self.n_columns] / (statistics[..., :1] + 1e-100)
        n, _, products = self._about(means, statistics)
        # A class without any value takes the overall means and variances.
        n, products = n + 1e-100, products + 1e-100 * np.eye(self.n_columns)
        if self.is_tied:
            products[...], n = products.sum(-3, keepdims=True), n.sum(-3, keepdims=True)
        return self._theta(means, products / n)

    def gradient(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (means, variances), residualiser = self._moments(theta), self._residualiser(theta)
        n, deviations, products = self._about(means, statistics)
        scaled = residualiser / variances[..., None]
        pulls, n = scaled @ products, n[..., 0]
        gradient = [
            _apply(scaled.swapaxes(-1, -2), _apply(residualiser, deviations)),
            ((pulls * residualiser).sum(axis=-1) - n) / 2,
            pulls[..., self._second, self._first],
        ]
        curvature = [
            n * (scaled * residualiser).sum(axis=-2),
            2 * n / variances,
            np.abs(products[..., self._first, self._first]) / variances[..., self._second],
        ]
        return self._bounded(theta, np.concatenate(gradient, -1), np.concatenate(curvature, -1))

    def normalise(self, theta: np.ndarray) -> None:
        super().normalise(theta)
        theta[..., ~self._is_live] = self.one_class[~self._is_live]

    def parameters_by_column(self, n_classes: int) -> np.ndarray:
        n_pairs = np.bincount(self.owner, self._is_live)[: self.n_columns] - 2 * self._varies
        n_covariances = n_pairs.astype(int) * (1 if self.is_tied else n_classes)
        return super().parameters_by_column(n_classes) + n_covariances

    def to_estimates(self, theta: np.ndarray) -> Estimates:
        covariance, size = self._covariance(theta), self.n_columns
        own = super().to_estimates(np.hstack([theta[:, :size], covariance.diagonal(0, 1, 2)]))
        scales = (self._scale * self._varies)[[self._first, self._second]].prod(axis=0)
        return own | {"covariance": covariance[:, self._first, self._second] * scales}

    def covariances(self, estimates: Estimates) -> np.ndarray:
        return self._matrix(np.hstack([estimates["variance"], estimates["covariance"]]))

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        pairs = {"covariance": attributes["covariances_"][:, self._first, self._second]}
        return super().from_attributes(attributes) | pairs

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        means, variances = self._moments(super().to_theta(estimates))
        pairs = estimates["covariance"] / (self._scale[self._first] * self._scale[self._second])
        return self._theta(means, self._matrix(np.hstack([variances, pairs])))

    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        values = np.where(estimates["variance"][0] > 0, self.values(rows), np.nan)
        total, covariances = (
            np.zeros((len(rows), len(estimates["mean"]))),
            self.covariances(estimates),
        )
        for which, answered in by_answer_set(values):
            roots = np.linalg.cholesky(covariances[:, answered[:, None], answered])
            deviations = values[which[:, None], answered] - estimates["mean"][:, None, answered]
            residuals = deviations @ np.linalg.inv(roots).swapaxes(1, 2)
            constants = np.log(2 * np.pi * roots.diagonal(0, 1, 2) ** 2).sum(axis=1)
            total[which] = -(np.einsum("knd,knd->nk", residuals, residuals) + constants) / 2
        return total

    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        live, values = np.flatnonzero(estimates["variance"][0] > 0), estimates["mean"][classes]
        noise = rng.standard_normal((len(classes), len(live)))
        for k, root in enumerate(
            np.linalg.cholesky(self.covariances(estimates)[:, live[:, None], live])
        ):
            values[np.ix_(classes == k, live)] += noise[classes == k] @ root.T
        self.values(rows)[:] = values

    def fill(
        self,
        estimates: Estimates,
        values: np.ndarray,
        classes: np.ndarray,
        rng: np.random.Generator | None,
    ) -> np.ndarray:
        live = np.flatnonzero(estimates["variance"][0] > 0)
        filled = np.where(np.isnan(values), estimates["mean"][classes], values)
        moments = estimates["mean"][:, live], self.covariances(estimates)[:, live[:, None], live]
        filled[:, live] = fill_gaps(values[:, live], classes, *moments, rng)
        return filled

    def predict_column(
        self, estimates: Estimates, values: np.ndarray, classes: np.ndarray, column: int
    ) -> np.ndarray:
        predicted, variances = estimates["mean"][classes, column], estimates["variance"][0]
        others = np.flatnonzero((variances > 0) & (np.arange(self.n_columns) != column))
        if not variances[column] > 0 or not len(others):
            return predicted
        covariances = self.covariances(estimates)[:, others]
        slopes = np.linalg.solve(covariances[..., others], covariances[..., [column]])[..., 0]
        deviations = values[:, others] - estimates["mean"][classes[:, None], others]
        return predicted + (deviations * slopes[classes]).sum(axis=1)

    def imputed_sums(
        self,
        observed: np.ndarray,
        theta: np.ndarray,
        rows: Rows,
        classes: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        values = self._standardise(
            self.fill(self.to_estimates(theta), self.values(rows), classes, rng)
        )
        return (classes == np.arange(len(theta))[:, None]) @ self._products(values).T

    def expected_features(self, theta: np.ndarray) -> np.ndarray:
        means = self._moments(theta)[0]
        products = self._covariance(theta) + _outer(means, means)
        return np.hstack([np.ones((len(theta), 1)), means, products[:, *self._entries]])

    def _class_sizes(self, statistics: np.ndarray) -> np.ndarray:
        return statistics[:, :1]

    def draw_parameters(self, statistics: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each covariance comes from an inverse Wishart distribution."""
        best, size, n = self.maximise(statistics), self.n_columns, statistics[:, 0]
        n_pooled, df = (own[:, 0] for own in self._rows_for_spread(statistics))
        covariances = []
        for k, estimate in enumerate(self._covariance(best[:1] if self.is_tied else best)):
            drawn = stats.invwishart.rvs(max(df[k], size + 1), n_pooled[k] * estimate, 1, rng)
            covariances.append(drawn)
        covariance = np.broadcast_to(np.array(covariances), (len(n), size, size))
        noise = _apply(np.linalg.cholesky(covariance), rng.standard_normal((len(n), size)))
        theta = self._theta(self._moments(best)[0] + noise / np.sqrt(n)[:, None], covariance)
        self.normalise(theta)
        return theta

    def moments(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        estimates, variances = super().moments(statistics)
        n_pooled, df = self._rows_for_spread(statistics)
        pairs = self.to_estimates(self.maximise(statistics))["covariance"] * n_pooled / df
        own = estimates[:, self.n_columns :]
        of_pairs = (pairs**2 + own[:, self._first] * own[:, self._second]) / df
        return np.hstack([estimates, pairs]), np.hstack([variances, of_pairs])

    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        standardised, (first, second) = self._standardise(self.values(rows)), self._entries
        means, covariances = self._moments(theta)[0], self._covariance(theta)
        gradients = np.empty((len(rows), *theta.shape))
        for which, answered in by_answer_set(standardised):
            precisions, places = (
                np.zeros(covariances.shape),
                (slice(None), answered[:, None], answered),
            )
            precisions[places] = np.linalg.inv(covariances[places])
            pulls = (np.nan_to_num(standardised[which] - means[:, None]) @ precisions).swapaxes(
                0, 1
            )
            widening = pulls[..., first] * pulls[..., second] - precisions[:, first, second]
            gradients[which] = np.concatenate([pulls, self._halves * widening], axis=-1)
        return gradients

    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> np.ndarray:
        return self._curvature(theta, self._precision(theta)[None], statistics[None])

    def information_of_rows(self, theta: np.ndarray, rows: Rows, weights: np.ndarray) -> np.ndarray:
        values = self._standardise(self.values(rows))
        is_gap = np.isnan(values)
        _, firsts, kinds = np.unique(keys_of(is_gap), return_index=True, return_inverse=True)
        sums = sparse.csr_array((weights, (kinds, np.arange(len(rows))))) @ self._products(values).T
        # For each pattern of gaps, the inverse covariance of the other columns, among zeros.
        precisions = np.tile(self._precision(theta), (len(firsts), 1, 1))
        for j, is_lacking in enumerate(is_gap[firsts].T):
            column = precisions[is_lacking, j]
            precisions[is_lacking] -= _outer(column, column / column[:, j, None])
        return self._curvature(theta, precisions, sums)

    def _curvature(self, theta: np.ndarray, precisions: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Summed over sets of rows, each with its precision matrix and the sums of its features."""
        (n, deviations, products), (a, b) = (
            self._about(self._moments(theta)[0], sums),
            self._entries,
        )
        pulls = _apply(precisions, deviations)
        cross = precisions[:, :, a] * pulls[:, None, b] + precisions[:, :, b] * pulls[:, None, a]
        cross = self._halves * cross.sum(axis=0)
        surprise = precisions @ products @ precisions - n / 2 * precisions
        both = np.tensordot(precisions, surprise, (0, 0))
        own = sum(
            both[i[:, None], j, m[:, None], p]
            for i, m in ((a, b), (b, a))
            for j, p in ((a, b), (b, a))
        )
        own = np.outer(self._halves, self._halves) * own
        return np.block([[(n * precisions).sum(axis=0), cross], [cross.T, own]])

    def jacobian(self, theta: np.ndarray, k: int) -> np.ndarray:
        return np.diag(np.append(self._scale, self._scale[[*self._entries]].prod(axis=0)))

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        is_singular = self._is_floored(theta).any(axis=1, keepdims=True)
        is_spread = np.arange(self.width) >= self.n_columns
        return (statistics[:, :1] < least) | (is_singular & is_spread) | ~self._is_live

    def _is_small(self, sizes: Sizes) -> np.ndarray:
        """A few rows always lie near some plane, and with more measures so do more."""
        n_entries = self.n_varying + self._n_pairs
        return sizes[..., :1] * self._rows_per_weight.max() < _SPIKE_ROWS + n_entries

    def _spreads(self, theta: np.ndarray) -> np.ndarray:
        return self._covariance(theta).diagonal(0, -2, -1)

    def _is_spike(self, theta: np.ndarray, sizes: Sizes) -> np.ndarray:
        is_small = self._is_small(sizes)[..., 0]
        is_spike = np.zeros(is_small.shape, bool)
        if is_small.any():
            weighted = self._shares(sizes)[..., None] * self._covariance(theta)
            usual = weighted.sum(axis=-3, keepdims=True)
            whitening = self._residualiser(theta) / np.sqrt(self._moments(theta)[1])[..., None]
            relative = (whitening @ usual @ whitening.swapaxes(-1, -2))[is_small]
            largest = np.linalg.eigvalsh(np.nan_to_num(relative))[:, -1]
            is_spike[is_small] = largest > 1 / _SPIKE_VARIANCE
        return is_spike[..., None]

    def relax(self, theta: np.ndarray, sizes: Sizes) -> None:
        if self.is_tied:
            super().relax(theta, sizes)
            return
        usual = np.average(self._covariance(theta), 0, sizes[:, 0] + 1e-300)
        for k in np.flatnonzero(self.collapsed(theta, lambda: sizes).any(axis=1)):
            theta[k] = self._theta(self._moments(theta)[0][k], usual)

    def _explain_collapse(self, theta: np.ndarray, where: np.ndarray, names: list[str]) -> str:
        spreads = np.sqrt(self._covariance(theta).diagonal(0, 1, 2))
        loadings, places = np.abs(self._residualiser(theta)) * spreads[:, None], []
        for k, j in np.argwhere(where[: 1 if self.is_tied else None]):
            involved = np.flatnonzero(loadings[k, j] >= 0.3 * spreads[k, j])
            classes = "all classes" if self.is_tied else f"class {k}"
            places.append(f"{quoted(names[column] for column in involved)} in {classes}")
        return diagnostic("singular_covariance", places=listing(places, "; "))

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        if parameter != "covariance":
            return super().label(parameter, names)
        first, second = ([names[self.role][j] for j in own] for own in (self._first, self._second))
        return first, second


def _sum_complete(emission: CorrelatedEmission, patterns: Patterns) -> Totals:
    values = emission.varying_values(patterns)
    is_complete = ~np.isnan(values).any(axis=1)
    values, weights = values[is_complete], patterns.weights[is_complete]
    return len(values), weights.sum(), weights @ values, (values.T * weights) @ values

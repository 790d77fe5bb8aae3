"""Items of a family that has a mean and a variance, on which a class can collapse.

Whether it has is decided as for plain normal items, whose units those two parameters share.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._rows.patterns import Patterns
from ..parameters import MEAN, VARIANCE
from ..part import Diagnosis, Sizes
from .family import Params
from .general import FamilyEmission
from .heaps import are_heaps, column_quantiles
from .normal import NormalEmission

_AT_THE_PEAK = -0.45  # a density at its mean has the slope -1/2 in its log-variance


class CollapsibleFamilyEmission(FamilyEmission):
    can_collapse = True

    def fit_scaling(self, patterns: Patterns) -> None:
        self._normal = NormalEmission(self.columns, self.is_tied)
        self._normal.n_slopes = sum(term.by_class for term in self.items.terms)
        self._normal.fit_scaling(patterns)
        self._mean, self._variance = (self._links.spans[p.name].start for p in (MEAN, VARIANCE))
        super().fit_scaling(patterns)
        quantiles = column_quantiles(patterns, self.columns)
        n_rows = patterns.numeric_moments[0][self.columns] / patterns.unit
        self.has_heaps = any(map(self._has_heaps, quantiles, self._moments[1], n_rows))

    def _has_heaps(self, quantiles: np.ndarray, spread: float, n_rows: float) -> bool:
        """A value that has a probability, as a limit of censoring does, is no heap."""
        values, counts = np.unique(quantiles, return_counts=True)
        params = {MEAN.name: values, VARIANCE.name: np.full(len(values), 1e-4 * spread**2)}
        return bool((are_heaps(counts, n_rows) & self._is_density(params)).any())

    def _is_density(self, params: Params) -> np.ndarray:
        """Whether the family has a density at each mean."""
        means, variances = params[MEAN.name], params[VARIANCE.name]
        slopes = self.family.gradient(params, means, np.ones(len(means)))[VARIANCE.name]
        return variances * slopes < _AT_THE_PEAK

    def _variances(self, theta: np.ndarray) -> np.ndarray:
        return self._links.by_item(theta)[..., self._variance]

    def _is_floored(self, theta: np.ndarray) -> np.ndarray:
        return self._variances(theta) <= self._normal.floor * (1 + 1e-6)

    def normalise(self, theta: np.ndarray) -> None:
        super().normalise(theta)
        variances = self._variances(theta)
        np.maximum(variances, self._normal.floor, out=variances)

    def _newton(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, curvature = super()._newton(theta, statistics)
        gradient = gradient.copy()
        widening = gradient[..., self._variance]
        widening[self._is_floored(theta) & (widening < 0)] = 0
        return gradient, curvature

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        on_boundary = super().on_boundary(theta, statistics, least).copy()
        self._variances(on_boundary)[...] |= self._is_floored(theta)
        return on_boundary

    def _as_normal(self, theta: np.ndarray) -> np.ndarray:
        """A narrow class is harmless where its mean has a probability and no density."""
        links = self._links
        params = links.to_params(links.to_values(theta).reshape(-1, links.size))
        own = links.by_item(theta)
        is_density = self._is_density(params).reshape(own.shape[:-1])
        variances = np.where(is_density | self.is_tied, own[..., self._variance], 1)
        return np.concatenate([own[..., self._mean], variances], axis=-1)

    def collapsed(self, theta: np.ndarray, sizes: Callable[[], Sizes]) -> np.ndarray:
        return self._normal.collapsed(self._as_normal(theta), sizes)

    def relax(self, theta: np.ndarray, sizes: Sizes) -> None:
        relaxed, collapsed = self._as_normal(theta), self.collapsed(theta, lambda: sizes)
        self._normal.relax(relaxed, sizes)
        np.copyto(self._variances(theta), relaxed[:, self.n_columns :], where=collapsed)

    def offending_columns(self, theta: np.ndarray, sizes: Sizes) -> tuple[list[int], int]:
        return self._normal.offending_columns(self._as_normal(theta), sizes)

    def diagnose_spread(self, found: Diagnosis) -> Iterator[str]:
        names = {self._normal.role: self.item_names(found.names)}
        yield from super().diagnose_spread(found)
        yield from self._normal.diagnose(
            found._replace(theta=self._as_normal(found.theta), names=names)
        )

"""Continuous items: within a class, each is normal with a mean and a variance.

``theta`` holds the means and then the variances, in units of each measure's standard deviation
about its overall mean.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from ..._diagnostics.diagnostic import diagnostic
from ..._messages import listing
from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import MEAN, VARIANCE, Estimates, Parameter
from ..part import Diagnosis, Sizes
from .base import Emission
from .heaps import Heaps, column_quantiles
from .linear import LinearNumericEmission, NullMoments

_SMALLEST_VARIANCE = 1e-10  # rounding in the sums of squares would swamp anything less
_SPIKE_ROWS, _SPIKE_VARIANCE = 5, 0.01
_NEAR_FLOOR = 1.01  # an optimiser stops just short of a bound
# Of a class's variance to the mean of all classes', in the manner of Hathaway (1985).
SMALLEST_RATIO = 1 / 25


class NormalEmission(LinearNumericEmission):
    role, title = "continuous", "continuous items"
    parameters: tuple[Parameter, ...] = MEAN, VARIANCE
    can_collapse = True
    n_slopes = 0  # of a class's own regression, each of which lets it pass through one more row

    def __init__(self, columns: slice, is_tied: bool = False) -> None:
        super().__init__(columns)
        self.is_tied, self.owner = is_tied, np.tile(np.arange(self.n_columns), 2)
        self.width, self.n_features = 2 * self.n_columns, 3 * self.n_columns
        self.is_positive = np.repeat([False, True], self.n_columns)
        self.one_class = self.is_positive * 1.0

    @property
    def null_moments(self) -> NullMoments:
        # With a variance of its own, a narrow class on a few close values can gain much.
        each = NullMoments(2.4, 1.5) if self.is_tied else NullMoments(5.5, 5.5)
        return NullMoments(*(self.n_varying * value for value in each))

    def simpler(self) -> list[Emission]:
        return [] if self.is_tied else [NormalEmission(self.columns, is_tied=True)]

    def fit_scaling(self, patterns: Patterns) -> None:
        n_observed, self._origin, variances = (m[self.columns] for m in patterns.numeric_moments)
        steps = patterns.numeric_steps[self.columns]
        self._varies = steps > 0  # the others are left out of the likelihood
        self.n_varying = int(self._varies.sum())
        self._rows_per_weight = n_observed / patterns.total / patterns.unit
        self._scale = np.sqrt(np.where(self._varies, variances, 1))
        # Values that are recorded in steps cannot vary by less than their rounding error.
        self.floor = np.clip((steps / self._scale) ** 2 / 12, _SMALLEST_VARIANCE, 0.25)
        quantiles = column_quantiles(patterns, self.columns)
        standardised = (quantiles - self._origin[:, None]) / self._scale[:, None]
        self._heaps = Heaps(standardised, n_observed / patterns.unit)
        self.has_heaps = bool(self._heaps.steps.any())

    def _moments(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return theta[..., : self.n_columns], theta[..., self.n_columns : 2 * self.n_columns]

    def _sums(self, statistics: np.ndarray) -> list[np.ndarray]:
        return [statistics[..., n * self.n_columns : (n + 1) * self.n_columns] for n in range(3)]

    def _standardise(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._varies, (values - self._origin) / self._scale, np.nan)

    def features(self, rows: Rows) -> np.ndarray:
        standardised = self._standardise(self.values(rows)).T
        values = np.nan_to_num(standardised)
        return np.concatenate([~np.isnan(standardised), values, values**2])

    def natural(self, theta: np.ndarray) -> np.ndarray:
        means, variances = self._moments(theta)
        precisions = 1 / variances
        constants = np.log(precisions / (2 * np.pi * self._scale**2)) - means**2 * precisions
        return np.concatenate([constants / 2, means * precisions, -precisions / 2], axis=-1)

    def maximise(self, statistics: np.ndarray) -> np.ndarray:
        sizes, sums, squares = self._sums(statistics)
        sizes = sizes + 1e-100  # so a class without any value takes the overall mean and variance
        means = sums / sizes
        variances = (squares + 1e-100) / sizes - means**2
        if self.is_tied:
            variances[...] = np.average(variances, -2, sizes, keepdims=True)
        return np.concatenate([means, np.maximum(variances, self.floor)], axis=-1)

    def _tie(self, values: np.ndarray) -> np.ndarray:
        """Give all classes the mean of what concerns their spread, in place, if they share it."""
        if self.is_tied:
            spread = values[..., self.n_columns :]
            spread[...] = spread.mean(axis=-2, keepdims=True)
        return values

    def _bounded(
        self, theta: np.ndarray, gradient: np.ndarray, curvature: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        widening = self._moments(self._tie(gradient))[1]
        widening[self._is_floored(theta) & (widening < 0)] = 0
        return gradient, self._tie(curvature)

    def gradient(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (means, variances), (n, sums, squares) = self._moments(theta), self._sums(statistics)
        widening = ((squares - 2 * means * sums + n * means**2) / variances - n) / 2
        gradient = np.concatenate([(sums - n * means) / variances, widening], axis=-1)
        curvature = np.concatenate([n / variances, 2 * n / variances], axis=-1)
        return self._bounded(theta, gradient, curvature)

    def normalise(self, theta: np.ndarray) -> None:
        variances = self._moments(self._tie(theta))[1]
        np.maximum(variances, self.floor, out=variances)

    def randomize(self, theta: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        means, variances = self._moments(theta)
        examples = patterns.draw_numeric(theta.shape[:2], rng)[..., self.columns]
        means += np.nan_to_num(self._standardise(examples))
        variances *= rng.uniform(0.3, 1, (len(theta), 1, 1))
        if self.is_tied:
            # Classes that only slice one column gain much from a shared variance, and lie on a
            # hill that other starts seldom find.
            starts, n_classes = np.arange(1, len(theta), 2), theta.shape[1]
            columns = np.resize(rng.permutation(self.n_columns), len(starts))
            reach = rng.uniform(1, 2, (len(starts), 1))
            means[starts], variances[starts] = 0, 1
            means[starts, :, columns] = reach * np.linspace(-1, 1, n_classes)
            means[starts, :, columns] += rng.normal(0, 0.3, reach.shape)
            variances[starts, :, columns] = 1 / n_classes**2

    def split(self, halves: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        means, variances = self._moments(halves)
        spread = np.sqrt(variances[:, 0]) * rng.uniform(0.1, 1, (len(halves), 1))
        shift = spread * rng.standard_normal(spread.shape)
        means += np.stack([shift, -shift], axis=1)

    def signature(self, theta: np.ndarray) -> np.ndarray:
        means, variances = self._moments(theta)
        return np.concatenate(
            [means, np.sqrt(variances), theta[..., 2 * self.n_columns :]], axis=-1
        )

    def parameters_by_column(self, n_classes: int) -> np.ndarray:
        return self._varies * (n_classes + (1 if self.is_tied else n_classes))

    def sources(self, n_classes: int) -> np.ndarray:
        sources = super().sources(n_classes)
        if self.is_tied:
            sources[:, self.n_columns :] = sources[0, self.n_columns :]
        return sources

    def to_estimates(self, theta: np.ndarray) -> Estimates:
        """A measure that does not vary gets its value and zero, or NaN if it has no value."""
        (means, variances), unknown = (
            self._moments(theta),
            np.where(self._rows_per_weight > 0, 0, np.nan),
        )
        return {
            "mean": self._origin + self._scale * means + unknown,
            "variance": self._varies * self._scale**2 * variances + unknown,
        }

    def covariances(self, estimates: Estimates) -> np.ndarray:
        """``(n_classes, n_columns, n_columns)``."""
        return np.where(np.eye(self.n_columns, dtype=bool), estimates["variance"][:, None], 0)

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        matrices = {"covariances_": self.covariances(estimates)}
        return super().to_attributes(estimates, names) | matrices

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        is_known = estimates["variance"] > 0
        means = np.where(is_known, (estimates["mean"] - self._origin) / self._scale, 0)
        variances = np.where(is_known, estimates["variance"] / self._scale**2, 1)
        return np.hstack([means, np.maximum(variances, self.floor)])

    def log_density(self, estimates: Estimates, column: int, values: np.ndarray) -> np.ndarray:
        mean, variance = estimates["mean"][:, column], estimates["variance"][:, column]
        if not variance[0] > 0:
            return np.zeros((len(values), len(mean)))
        return -((values - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2

    def quantiles(self, estimates: Estimates, column: int, uniforms: np.ndarray) -> np.ndarray:
        spread = np.sqrt(estimates["variance"][:, [column]])
        return estimates["mean"][:, [column]] + spread * special.ndtri(uniforms)

    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        spread = np.sqrt(estimates["variance"][classes])
        self.values(rows)[:] = rng.normal(estimates["mean"][classes], spread)

    def expected_features(self, theta: np.ndarray) -> np.ndarray:
        means, variances = self._moments(theta)
        return np.hstack([np.ones(means.shape), means, means**2 + variances])

    def fill(
        self,
        estimates: Estimates,
        values: np.ndarray,
        classes: np.ndarray,
        rng: np.random.Generator | None,
    ) -> np.ndarray:
        """Its columns with draws in their gaps, or without ``rng`` with their expectations."""
        filled = estimates["mean"][classes]
        if rng is not None:
            filled = rng.normal(filled, np.sqrt(estimates["variance"][classes]))
        return np.where(np.isnan(values), filled, values)

    def predict_column(
        self, estimates: Estimates, values: np.ndarray, classes: np.ndarray, column: int
    ) -> np.ndarray:
        """The expectation of one column of complete rows, given the class and the others."""
        return estimates["mean"][classes, column]

    def _class_sizes(self, statistics: np.ndarray) -> np.ndarray:
        return self._sums(statistics)[0]

    def _rows_for_spread(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows behind each variance, and its degrees of freedom."""
        n, n_means = self._class_sizes(statistics), 1
        if self.is_tied:
            n, n_means = np.broadcast_to(n.sum(axis=0), n.shape), len(n)
        return n, np.maximum(n - n_means, 1)

    def draw_parameters(self, statistics: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        n, (means, variances) = self._sums(statistics)[0], self._moments(self.maximise(statistics))
        n_pooled, df = self._rows_for_spread(statistics)
        squares = rng.chisquare(np.maximum(df[:1] if self.is_tied else df, 2))
        variances = np.maximum(n_pooled * variances / squares, self.floor)
        return np.hstack([rng.normal(means, np.sqrt(variances / n)), variances])

    def moments(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n, found = self._class_sizes(statistics), self.to_estimates(self.maximise(statistics))
        n_pooled, df = self._rows_for_spread(statistics)
        variances = found["variance"] * n_pooled / df
        estimates = np.hstack([found["mean"], variances])
        return estimates, np.hstack([variances / n, 2 * variances**2 / df])

    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        means, variances = self._moments(theta)
        pull = (self._standardise(self.values(rows))[:, None] - means) / variances
        return np.nan_to_num(np.concatenate([pull, (pull**2 - 1 / variances) / 2], axis=-1))

    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> np.ndarray:
        (mean, variance), (n, sums, squares) = self._moments(theta), self._sums(statistics)
        deviance = squares - 2 * mean * sums + n * mean**2
        cross = np.diag((sums - n * mean) / variance**2)
        own = np.diag(deviance / variance**3 - n / (2 * variance**2))
        return np.block([[np.diag(n / variance), cross], [cross, own]])

    def jacobian(self, theta: np.ndarray, k: int) -> np.ndarray:
        return np.diag(np.append(self._scale, self._scale**2))

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        is_unseen, is_floored = self._sums(statistics)[0] < least, self._is_floored(theta)
        return np.hstack([is_unseen, is_floored | is_unseen]) | ~np.tile(self._varies, 2)

    def _is_floored(self, theta: np.ndarray) -> np.ndarray:
        return (self._moments(theta)[1] <= self.floor * (1 + 1e-6)) & self._varies

    def _is_small(self, sizes: Sizes) -> np.ndarray:
        return sizes[..., :1] * self._rows_per_weight < _SPIKE_ROWS + self.n_slopes

    def collapsed(self, theta: np.ndarray, sizes: Callable[[], Sizes]) -> np.ndarray:
        """The variances that have shrunk onto one heaped value, or onto a few rows."""
        collapsed = self._moments(theta)[1] <= _NEAR_FLOOR * self.floor
        found = sizes()
        if self.is_tied:  # a shared variance collapses only if most classes each take one value
            shares = self._shares(found)
            is_held = self._heaps.hold(self._moments(theta)[0], self._spreads(theta), shares)
            collapsed |= (shares * is_held).sum(axis=-2, keepdims=True) > 0.5
        else:
            collapsed |= self._is_heaped(theta, found) | self._is_spike(theta, found)
        return collapsed & self._varies

    def _is_heaped(self, theta: np.ndarray, sizes: Sizes) -> np.ndarray:
        (means, variances), shares = self._moments(theta), self._shares(sizes)
        usual = (shares * variances).sum(axis=-2, keepdims=True)
        # A class that is far narrower than the others is real if it spans several values.
        is_thin = variances < np.minimum(SMALLEST_RATIO * usual, self._heaps.steps**2 / 4)
        return is_thin | self._heaps.hold(means, self._spreads(theta), shares)

    def _is_spike(self, theta: np.ndarray, sizes: Sizes) -> np.ndarray:
        return (self._moments(theta)[1] <= _SPIKE_VARIANCE) & self._is_small(sizes)

    def _spreads(self, theta: np.ndarray) -> np.ndarray:
        """The variance of each column."""
        return self._moments(theta)[1]

    def _shares(self, sizes: Sizes) -> np.ndarray:
        return sizes[..., :1] / (sizes[..., :1].sum(axis=-2, keepdims=True) + 1e-300)

    def relax(self, theta: np.ndarray, sizes: Sizes) -> None:
        """The mean spread of the classes replaces a collapsed one; if tied, that of the table."""
        spread, owner = theta[:, self.n_columns :], self.owner[self.n_columns :]
        usual = np.average(spread, 0, sizes[:, 0] + 1e-300)
        usual = self.one_class[self.n_columns :] if self.is_tied else usual
        spread[:] = np.where(self.collapsed(theta, lambda: sizes)[:, owner], usual, spread)

    def offending_columns(self, theta: np.ndarray, sizes: Sizes) -> tuple[list[int], int]:
        collapsed = self.collapsed(theta, lambda: sizes)
        heaped = np.flatnonzero((collapsed & ~self._is_small(sizes)).any(axis=0))
        return heaped.tolist(), int(np.abs(self._moments(theta)[0] * collapsed).max(0).argmax())

    def _explain_collapse(self, theta: np.ndarray, where: np.ndarray, names: list[str]) -> str:
        places = (f"{names[j]!r} in class {k}" for k, j in np.argwhere(where))
        return diagnostic("collapsed_variance", places=listing(places))

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        collapsed = self.collapsed(found.theta, lambda: found.sizes)
        on_one_value = collapsed & (self._is_floored(found.theta) | ~self._is_small(found.sizes))
        if on_one_value.any():
            yield self._explain_collapse(found.theta, on_one_value, self.item_names(found.names))
        elif collapsed.any():
            yield diagnostic("spike")

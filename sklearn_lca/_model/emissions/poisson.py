"""Count items: within a class, each is Poisson with a rate of its own.

``theta`` holds the rates, in units of each count's standard deviation.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy import special, stats

from ..._diagnostics.diagnostic import advising
from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..parameters import RATE, Estimates
from ..part import Diagnosis
from .categorical import PROBABILITY_FLOOR, floored_log
from .dispersion import explain_overdispersion
from .family import MAX_COUNT, are_counts
from .linear import LinearNumericEmission, NullMoments

USE_NEGATIVE_BINOMIAL = "Give such columns the family 'negative_binomial' in families"


class PoissonEmission(LinearNumericEmission):
    role, title = "counts", "count items"
    parameters = (RATE,)
    can_vanish = True

    def __init__(self, columns: slice) -> None:
        super().__init__(columns)
        self.width, self.n_features = self.n_columns, 2 * self.n_columns + 1
        self.is_positive, self.owner = np.ones(self.width, bool), np.arange(self.width)

    @property
    def null_moments(self) -> NullMoments:
        return NullMoments(2.0 * self.n_varying, 1.0 * self.n_varying)

    def check(self, rows: Rows, names: Sequence[object]) -> None:
        for values, name in zip(self.values(rows).T, names, strict=True):
            bad = values[~are_counts(values) & ~np.isnan(values)]
            if len(bad):
                raise ValueError(
                    advising(
                        f"Column {name!r} is in counts, so it must hold whole numbers from 0 to "
                        f"{MAX_COUNT:,}; got {bad[0]:.15g}. Pass a code for missing in "
                        "missing_values, or name the column in continuous instead.",
                        "missing_values",
                        "continuous",
                    )
                )

    def fit_scaling(self, patterns: Patterns) -> None:
        n_observed, means, variances = (m[self.columns] for m in patterns.numeric_moments)
        self._is_observed, self.n_varying = n_observed > 0, int((means > 0).sum())
        self._scale = np.sqrt(np.where(means > 0, np.maximum(variances, means), 1))
        self.one_class = means / self._scale

    def _sums(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have each count, and its total."""
        return statistics[..., : self.width], statistics[..., self.width : -1]

    def features(self, rows: Rows) -> np.ndarray:
        values = self.values(rows).T
        counts = np.nan_to_num(values)
        return np.vstack([~np.isnan(values), counts, special.gammaln(counts + 1).sum(axis=0)])

    def natural(self, theta: np.ndarray) -> np.ndarray:
        rates = theta * self._scale
        return np.concatenate([-rates, floored_log(rates), -np.ones_like(rates[..., :1])], axis=-1)

    def maximise(self, statistics: np.ndarray) -> np.ndarray:
        sizes, totals = self._sums(statistics)
        # A class without any value takes the overall rate.
        return (totals / self._scale + 1e-100 * self.one_class) / (sizes + 1e-100)

    def gradient(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sizes, totals = self._sums(statistics)
        return totals - sizes * theta * self._scale, 4 * sizes * self._scale

    def randomize(self, theta: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        """Between the overall rates and the counts of one row."""
        examples = patterns.draw_numeric(theta.shape[:2], rng)[..., self.columns] / self._scale
        pull = rng.uniform(0.3, 0.95, (len(theta), 1, 1))
        theta += pull * np.nan_to_num(np.maximum(examples, 0) - theta)

    def split(self, halves: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        spread = rng.uniform(0.1, 1, (len(halves), 1)) / np.sqrt(1 + halves[:, 0] * self._scale)
        noise = spread * rng.standard_normal(spread.shape)
        halves *= np.exp(np.stack([noise, -noise], axis=1))

    def signature(self, theta: np.ndarray) -> np.ndarray:
        """The square root gives every rate the same spread."""
        return 2 * np.sqrt(theta * self._scale)

    def parameters_by_column(self, n_classes: int) -> np.ndarray:
        return n_classes * (self.one_class > 0)

    def to_estimates(self, theta: np.ndarray) -> Estimates:
        return {"rate": np.where(self._is_observed, theta * self._scale, np.nan)}

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        return np.nan_to_num(estimates["rate"]) / self._scale

    def log_density(self, estimates: Estimates, column: int, values: np.ndarray) -> np.ndarray:
        rates = estimates["rate"][:, column]
        terms = values * floored_log(rates) - rates - special.gammaln(values + 1)
        return np.where(np.isnan(rates), 0, terms)

    def quantiles(self, estimates: Estimates, column: int, uniforms: np.ndarray) -> np.ndarray:
        return stats.poisson.ppf(uniforms, np.nan_to_num(estimates["rate"][:, [column]]))

    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        rates = estimates["rate"][classes]
        self.values(rows)[:] = np.where(np.isnan(rates), np.nan, rng.poisson(np.nan_to_num(rates)))

    def expected_features(self, theta: np.ndarray) -> np.ndarray:
        """With half an event more, as under the prior of Jeffreys."""
        events = theta * self._scale + 0.5 * (self.one_class > 0)
        return np.hstack([np.ones(theta.shape), events, np.zeros((len(theta), 1))])

    def draw_parameters(self, statistics: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        sizes, totals = self._sums(statistics)
        return rng.standard_gamma(totals) / sizes / self._scale

    def moments(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates = self.to_estimates(self.maximise(statistics))["rate"]
        return rates, rates / self._sums(statistics)[0]

    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        slopes = self.values(rows)[:, None] / np.maximum(theta, PROBABILITY_FLOOR) - self._scale
        return np.nan_to_num(slopes)

    def location_scores(self, theta: np.ndarray, rows: Rows) -> dict[int, np.ndarray]:
        """An effect acts on the logarithm of the rate."""
        return {j: own * theta[:, [j]] for j, own in super().location_scores(theta, rows).items()}

    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> np.ndarray:
        return np.diag(self._sums(statistics)[1] / np.maximum(theta, PROBABILITY_FLOOR) ** 2)

    def jacobian(self, theta: np.ndarray, k: int) -> np.ndarray:
        return np.diag(self._scale)

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        return self._sums(statistics)[0] * theta * self._scale < least

    def flags(self, on_boundary: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        is_unobserved = self._sums(statistics)[0] < least
        return np.select([is_unobserved, on_boundary], ["unidentified", "boundary"], "")

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        """Pearson's dispersion within each class, where it is both large and no chance."""
        origin = self.one_class * self._scale
        sizes, sums, squares = np.split(found.expected(partial(self._powers, origin)), 3, axis=1)
        sizes, rates = sizes + 1e-100, np.maximum(found.theta * self._scale, PROBABILITY_FLOOR)
        dispersion = (squares / sizes - (sums / sizes) ** 2) / rates
        error = np.sqrt((2 + 1 / rates) * found.patterns.weighting.inflation / sizes)
        names = self.item_names(found.names)
        yield from explain_overdispersion(
            dispersion, error, names, "Poisson", USE_NEGATIVE_BINOMIAL
        )

    def _powers(self, origin: np.ndarray, rows: Rows) -> np.ndarray:
        centred = self.values(rows) - origin
        return np.hstack([~np.isnan(centred), np.nan_to_num(centred), np.nan_to_num(centred) ** 2])

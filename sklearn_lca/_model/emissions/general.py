"""Fit items of any family, from its log-probability and its gradient alone.

By Fisher's identity, the gradient of a mixture is that of its parts weighted by the posteriors. So
the statistics of a class are, for each item, its rows with an answer, that gradient, and the
information that there would be if the classes were known. The M-step is one damped Newton step, as
in the EM gradient algorithm of Lange (1995).
"""

from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ..._diagnostics.diagnostic import diagnostic
from ..._kernels.dense import block_diagonal
from ..._messages import listing
from ..._rows.patterns import Patterns, Totals
from ..._rows.rows import Rows
from ..parameters import INTERCEPT, Estimates
from ..part import Diagnosis
from .categorical import PROBABILITY_FLOOR
from .described import DescribedEmission, FamilyItems
from .dispersion import explain_overdispersion
from .distinct_values import NUDGE, FamilyTerms
from .family import Params
from .separation import separated_terms

_N_TYPICAL = 500  # values of an item, from which its starts are made
_WIDEST_START, _NARROWEST_START = 1.2, 0.3  # in coordinates; the second is not for the first one
_SLOPE_START = 0.7  # the same, for a slope
_INSIDE = 0.01  # how far a start keeps from a bound


class FamilyEmission(DescribedEmission):
    can_vanish = True

    def __init__(self, items: FamilyItems, is_tied: bool = False) -> None:
        super().__init__(items, is_tied)
        links, n_items = self._links, self.n_columns
        self.width, self.n_features = n_items * links.width, n_items
        self.owner = np.arange(n_items).repeat(links.width)
        self.is_positive = np.tile(~links.is_real[links.owner], n_items)

    def fit_scaling(self, patterns: Patterns) -> None:
        _, means, variances = (own[self.columns] for own in patterns.numeric_moments)
        # An item with a single value says nothing, and is left out of the likelihood.
        self._is_used = patterns.numeric_steps[self.columns] > 0
        if self.items.predictors:
            self._is_used |= means > 0
        self.n_varying = int(self._is_used.sum())
        variances = np.where(variances > 0, variances, 1)
        y, given = self._typical_values(patterns)
        self.typical_given, self._moments = np.sort(given, axis=0), (means, np.sqrt(variances))
        half = _N_TYPICAL // 2
        starts = [self._initialize(y[own], given[own]) for own in np.s_[:, :half, half:]]
        steepest = self._steepest(starts[0], y, given)
        squares = patterns.total_of(self._sum_terms)[0] / patterns.total
        spreads = np.sqrt(np.where(squares > 0, squares, 1))
        self._links = links = self._links.scaled(starts[0], steepest, means, variances, spreads)
        theta = links.to_theta(np.array(starts))
        theta = np.where(self.is_positive, np.maximum(theta, _INSIDE), theta)
        self.normalise(theta[:, None])
        self.one_class = theta[0]
        # Random starts differ about as much as the item's lower and upper halves do.
        lower, upper = links.coordinates(theta[1:])
        least = np.where(np.arange(links.size) > 0, _NARROWEST_START, _INSIDE)
        least[links.effects] = _SLOPE_START
        self._spread = np.clip(np.abs(upper - lower) / 2, least, _WIDEST_START) * ~links.is_shared

    @property
    def is_loading(self) -> np.ndarray:
        """For each column of ``theta``."""
        links, is_random = self._links, any(term.is_random for term in self.items.terms)
        is_last = links.owner >= links.size - links.location.stop
        return np.tile(is_last & is_random, self.n_columns)

    def _sum_terms(self, patterns: Patterns) -> Totals:
        return (patterns.weights @ self.terms(patterns) ** 2,)

    def _typical_values(self, patterns: Patterns) -> tuple[np.ndarray, np.ndarray]:
        """Evenly spaced values of each item from low to high, with their given columns."""
        by_item = zip(*patterns.total_of(self._thin_out_items)[0], strict=True)
        y, given, _ = np.stack([_thin_out(*np.hstack(own)) for own in by_item], axis=-1)
        return y, given

    def _thin_out_items(self, patterns: Patterns) -> Totals:
        pairs = zip(self.values(patterns).T, self.given(patterns).T, strict=True)
        return ([[_thin_out(y, given, patterns.weights * ~np.isnan(y)) for y, given in pairs]],)

    def _initialize(self, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        n_categories, values = len(self.items.categories[0]), []
        for own in zip(y.T, given.T, strict=True):
            with np.errstate(all="ignore"):
                found = self.family.initialize(*own, n_categories)
            values.append(self._links.from_params({n: np.asarray(v) for n, v in found.items()}))
        return np.nan_to_num(np.array(values), nan=0.5, posinf=1, neginf=-1)

    def _steepest(self, values: np.ndarray, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        """The larger slope of the log-probability at each item's lowest and highest value."""
        params = self._links.to_params(np.tile(values, (2, 1)))
        with np.errstate(all="ignore"):
            slopes = self.family.gradient(params, y[[0, -1]].ravel(), given[[0, -1]].ravel())
        return np.nan_to_num(np.abs(self._links.join(slopes))).reshape(2, *values.shape).max(axis=0)

    def features(self, rows: Rows) -> np.ndarray:
        """They only count the answers."""
        return 1.0 * (self.answered(rows) & self._is_used).T

    def natural(self, theta: np.ndarray) -> np.ndarray:
        return np.zeros((*theta.shape[:-1], self.n_columns))

    def row_terms(
        self, rows: Rows, groups: np.ndarray | None = None, n_groups: int = 1
    ) -> FamilyTerms:
        kept = rows.derived if isinstance(rows, Patterns) else {}
        key = (
            "distinct",
            self.columns.start,
            self._is_used.tobytes(),
            n_groups,
            str(self.items.predictors),
            *self.items.terms,
        )
        if key not in kept:
            kept[key] = self._distinct(rows, self._is_used, groups)
        return FamilyTerms(self.family, self._links.repeated(n_groups), kept[key], len(rows))

    def _derivatives(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By item: the rows with an answer, the gradient and the information."""
        size = self._links.size
        own = statistics.reshape(*statistics.shape[:-1], self.n_columns, -1)
        information = own[..., 1 + size :].reshape(*own.shape[:-1], size, size)
        return own[..., 0], own[..., 1 : 1 + size], information

    def _newton(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient in the coordinates, and a curvature with which a step is safe.

        The sums of a matrix's absolute rows bound it from above. No step is longer than one.
        """
        _, gradient, information = self._derivatives(statistics)
        curvature, is_shared = np.abs(information).sum(axis=-1), self._links.is_shared
        if is_shared.any():
            gradient = np.where(is_shared, gradient.mean(axis=-3, keepdims=True), gradient)
            curvature = np.where(is_shared, curvature.mean(axis=-3, keepdims=True), curvature)
        return gradient, np.maximum(curvature, np.abs(gradient))

    def m_step(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        gradient, curvature = self._newton(theta, statistics)
        following = self._links.moved(theta, gradient / (curvature + 1e-300))
        self.normalise(following)
        return following

    def gradient(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        links, (gradient, curvature) = self._links, self._newton(theta, statistics)
        own = np.maximum(links.by_item(theta), PROBABILITY_FLOOR)
        sizes = own[..., : links.size].copy()
        sizes[..., links.is_share] *= own[..., links.size :]
        curvature = np.where(links.is_real, curvature, 4 * curvature / sizes)
        return (gradient @ links.contrasts).reshape(theta.shape), curvature[
            ..., links.owner
        ].reshape(theta.shape)

    def normalise(self, theta: np.ndarray) -> None:
        self._links.normalise(theta)

    def randomize(self, theta: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        """In some starts a class is high or low on all items, and in others on each by chance."""
        noise = rng.standard_normal((*theta.shape[:2], *self._spread.shape))
        noise[1::2, ..., 0] = (noise[1::2, ..., 0] + noise[1::2, :, :1, 0]) / np.sqrt(2)
        reach = rng.uniform(0.3, 1.2, (len(theta), 1, 1, 1))
        theta[...] = self._links.moved(theta, reach * self._spread * noise)
        if n_loadings := self.is_loading.sum():  # they could never leave zero
            loadings = reach[..., 0] * rng.uniform(0.3, 1, (len(theta), 1, n_loadings))
            loadings[::2] *= rng.choice([-1, 1], loadings[::2].shape)
            theta[..., self.is_loading] = loadings

    def split(self, halves: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        reach = rng.uniform(0.1, 0.8, (len(halves), 1, 1))
        noise = reach * self._spread * rng.standard_normal((len(halves), *self._spread.shape))
        halves[...] = self._links.moved(halves, np.stack([noise, -noise], axis=1))

    def signature(self, theta: np.ndarray) -> np.ndarray:
        """The standardised means, and a class's other parameters on a scale up to one."""
        links, (origins, spreads) = self._links, self._moments
        means = self.family.mean(
            links.to_params(links.to_values(theta)), self.typical_given.mean(0)
        )
        is_other = ~links.is_shared & (np.arange(links.size) > 0)
        others = links.by_item(theta)[..., np.flatnonzero(is_other)]
        others = np.where(links.is_real[is_other], np.tanh(others), others / (1 + np.abs(others)))
        found = np.concatenate([((means - origins) / spreads)[..., None], others], axis=-1)
        return (found * self._is_used[:, None]).reshape(*theta.shape[:-1], -1)

    def parameters_by_column(self, n_classes: int) -> np.ndarray:
        return self._is_used * np.where(self._links.is_shared, 1, n_classes).sum()

    def _all_params(self, values: np.ndarray) -> Params:
        params = self._links.to_params(values)
        if self.items.terms:
            params[INTERCEPT.name] = self._links.predict(values, -self._centres)
        return params | self.family.derive(params)

    def estimates_of(self, values: np.ndarray) -> Estimates:
        return self._flat(self._all_params(values))

    def to_estimates(self, theta: np.ndarray) -> Estimates:
        estimates = self.estimates_of(self._links.to_values(theta))
        return {
            key: np.where(self._is_used.repeat(own.shape[1] // self.n_columns), own, np.nan)
            for key, own in estimates.items()
        }

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        values, is_known = self._values(estimates)
        return np.where(is_known[self.owner], self._links.to_theta(values), self.one_class)

    def sources(self, n_classes: int) -> np.ndarray:
        sources, links = super().sources(n_classes), self._links
        return np.where(np.tile(links.is_shared[links.owner], self.n_columns), sources[0], sources)

    def implied(self, theta: np.ndarray) -> np.ndarray:
        """The complement of each share."""
        return np.resize(np.arange(self._links.width) >= self._links.size, theta.shape)

    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        links, distinct = self._links, self._distinct(rows, self._is_used)
        table = distinct.scores(self.family, links, links.to_values(theta)) @ links.contrasts
        scores = np.zeros((len(rows), len(theta), self.n_columns, links.width))
        scores[distinct.rows, :, distinct.items[distinct.numbers]] = table.swapaxes(0, 1)[
            distinct.numbers
        ]
        return scores.reshape(len(rows), *theta.shape)

    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> Any:
        information, contrasts = self._derivatives(statistics)[2], self._links.contrasts
        return block_diagonal(
            [*(contrasts.T @ (information + information.swapaxes(1, 2)) @ contrasts / 2)]
        )

    def jacobian(self, theta: np.ndarray, k: int) -> np.ndarray:
        """By differences, in all items at once."""
        links, owner = self._links, self.owner_of_estimates
        nudged = links.nudged(links.to_values(theta), NUDGE)
        estimates = np.hstack([*self.estimates_of(nudged).values()])
        slopes = (estimates[1:] - estimates[0]).T / NUDGE @ links.contrasts
        return np.tile(slopes, self.n_columns) * (owner[:, None] == self.owner)

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        """The information about a coordinate vanishes as that runs off to infinity."""
        information = self._derivatives(statistics)[2].diagonal(0, -2, -1)
        return (np.abs(information) < least)[..., self._links.owner].reshape(theta.shape)

    def flags(self, on_boundary: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        links, n_classes = self._links, len(on_boundary)
        is_held = links.by_item(on_boundary)[..., : links.size].copy()
        is_class_held = is_held[..., ~links.is_shared].all(axis=-1)  # which decides what is derived
        for span in links.increasing:
            is_held[..., span] = np.logical_and.accumulate(is_held[..., span], axis=-1)
        by_parameter = []
        for p, width in zip(self.parameters, self.parameter_widths, strict=True):
            if p == INTERCEPT:
                own = is_held[..., links.location]
            elif p.is_derived:
                own = np.repeat(np.expand_dims(is_class_held, -1), width // self.n_columns, -1)
                if links.location.stop == own.shape[-1] - 1:  # log-odds against the first entry
                    own[..., 1:] |= is_held[..., links.location]
            else:
                own = is_held[..., links.spans[p.name]]
            by_parameter.append(own.reshape(n_classes, width))
        is_bounded, n_answers = np.hstack(by_parameter), self._derivatives(statistics)[0]
        is_unseen = is_bounded & (n_answers < least)[:, self.owner_of_estimates]
        return np.select([is_unseen, is_bounded], ["unidentified", "boundary"], "")

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        yield from self._diagnose_separation(found)
        yield from self.diagnose_spread(found)

    def diagnose_spread(self, found: Diagnosis) -> Iterator[str]:
        if not self.family.overdispersion_remedy:
            return
        by_class = enumerate(self._links.to_values(found.theta))
        sums = np.array([found.expected(partial(self._squares, own))[k] for k, own in by_class])
        squares, variances, noise = np.split(sums, 3, axis=1)
        variances += 1e-100
        errors = np.sqrt(noise * found.patterns.weighting.inflation) / variances
        names, remedy = self.item_names(found.names), self.family.overdispersion_remedy
        yield from explain_overdispersion(
            squares / variances, errors, names, self.family.title, remedy
        )

    def _diagnose_separation(self, found: Diagnosis) -> Iterator[str]:
        links, terms = self._links, self.term_names(found.names)
        if not terms:
            return
        by_class = enumerate(found.theta)
        sums = np.array([found.expected(partial(self._products, own))[k] for k, own in by_class])
        by_item = sums.reshape(len(sums), self.n_columns, links.size, -1).swapaxes(0, 1)
        places = [
            f"{terms[term]!r} on {name!r}"
            for name, own in compress(
                zip(self.item_names(found.names), by_item, strict=True), self._is_used
            )
            for term in separated_terms(own / found.patterns.unit, links)
        ]
        if places:
            yield diagnostic("separated_effects", places=listing(places))

    def _products(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        """Of one class: those of each item's scores with each other."""
        scores = self._links.by_item(self.row_scores(theta[None], rows)[:, 0])
        scores = scores[..., : self._links.size]
        return (scores[..., None] * scores[..., None, :]).reshape(len(rows), -1)

    def _squares(self, values: np.ndarray, rows: Rows) -> np.ndarray:
        """Of one class: the squared residuals, their expectations, and roughly their variances."""
        params = self._links.params_at(values[None], self.terms(rows)[:, None])
        given = self.given(rows)
        variances = self.family.variance(params, given)
        squares = (self.values(rows) - self.family.mean(params, given)) ** 2
        is_known = np.tile(self.answered(rows) & self._is_used, 3)
        return np.where(is_known, np.hstack([squares, variances, 2 * variances**2 + variances]), 0)


def _thin_out(y: np.ndarray, given: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The same three for evenly spaced rows, in the order of the values."""
    if not weights.any():
        return np.tile([[0.0], [1.0], [0.0]], _N_TYPICAL)
    order = np.argsort(y / np.where(given > 0, given, 1), kind="stable")
    step = weights.sum() / _N_TYPICAL
    rows = order[weights[order].cumsum().searchsorted((np.arange(_N_TYPICAL) + 0.5) * step)]
    return np.array([y[rows], given[rows], np.full(_N_TYPICAL, step)])

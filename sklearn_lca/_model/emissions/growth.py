"""Fit the curves of a normal item, from each person's sums of squares and products.

``theta`` holds the coefficients, the Cholesky factor L, a class's multiple of the covariance, and
the residual variances; all for a standardised item. Let w be a visit's design followed by its
answer. A person's features are the sums of w w' over the visits that share a residual variance.
All that the E-step needs is linear in those, so its cost does not grow with the visits.

The residual of a visit is w' (v0 + u1 v1 + u2 v2), for three *vectors* that are made from the
parameters. A class's statistics are the features, weighted by each moment of u.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._diagnostics.diagnostic import diagnostic
from ..._rows.patterns import Patterns, row_blocks
from ..._rows.rows import Rows
from ..part import Diagnosis, Sizes
from .base import Finisher
from .curves import CurveOptions, Layout
from .described import FamilyItems
from .normal import SMALLEST_RATIO
from .normal_curves import NormalCurves, as_factor, cholesky, entries_of, infer_effects

# Of a residual variance, as a share of that about one curve. Below it, rounding would take over.
_FLOOR, _NEAR_FLOOR = 1e-5, 1.01
_NO_VARIANCE = 1e-4  # of a random effect, as a share of the residual variance
_FEW_PEOPLE = 5
_MOMENT_OF = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # for each product of 1, u1 and u2
_PAIRS = (
    [1, 2, 1, 1, 2],
    [0, 0, 1, 2, 2],
)  # of the vectors, in the order that ``infer_effects`` takes
_NUDGE = 1e-5
_N_TEMPORARIES = 16


class _RandomTerms:
    """The ``RowTerms``: what the random effects add to a log-density."""

    def __init__(self, model: "GrowthModel", features: np.ndarray) -> None:
        self._model, self._features, self.size = model, features, _N_TEMPORARIES * features.shape[1]

    def infer(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = self._model.bilinear(theta, *_PAIRS).swapaxes(0, 1)
        # The vectors of the random effects are the negative loadings.
        weights[:2] *= -1
        sums = weights.reshape(5 * len(theta), -1) @ self._features[:-1]
        return infer_effects(sums.reshape(5, len(theta), -1))

    def evaluate(self, theta: np.ndarray, natural: np.ndarray) -> tuple[np.ndarray, Finisher]:
        gain, moments = self.infer(theta)

        def finish(sums: np.ndarray, members: np.ndarray) -> np.ndarray:
            weighted = (moments * members).reshape(5 * len(theta), -1) @ self._features.T
            return np.hstack([sums, *weighted.reshape(5, len(theta), -1)])

        return gain, finish


class GrowthModel(NormalCurves):
    has_gaps = True

    def __init__(self, items: FamilyItems, options: CurveOptions, layout: Layout) -> None:
        super().__init__(items, options, layout)
        n, form = self.n_coefficients, options.random_covariance
        self._betas, self._factor, self._multiple = slice(n), slice(n, n + 3), n + 3
        self._variances, self.width = slice(n + 4, None), n + 4 + self.n_variances
        self.owner, self.is_positive = np.zeros(self.width, np.intp), np.arange(self.width) > n + 2
        self._upper = np.triu_indices(n + 1)
        self.n_features = self.n_variances * len(self._upper[0]) + 1  # the last counts the people
        self._is_proportional = form == "proportional" and self.n_random > 0
        of_terms = [not term.by_class for term in items.terms]
        self._is_shared = np.array(
            [False] * self.n_basis + of_terms + [form != "class"] * 3 + [False]
            + [self.is_tied] * self.n_variances
        )  # fmt: skip
        self.can_collapse = options.residual_variance != "shared"

    def _is_absent(self, n_classes: int) -> np.ndarray:
        """The entries that are no parameters. They stay at zero, and the multiple at one."""
        is_absent = np.zeros((n_classes, self.width), bool)
        is_absent[:, : self.n_basis] = ~self.within_degree(n_classes)
        is_absent[:, self._factor] = np.array([1, 2, 2]) > self.n_random
        is_absent[:, self._multiple] = not self._is_proportional
        return is_absent

    def fit_scaling(self, patterns: Patterns) -> None:
        visits = self.visit_patterns(patterns)
        design, y = self.design(visits), visits.numeric[:, self.columns.start]
        shares = visits.weights / visits.total
        self._origin, squares = shares @ y, shares @ design**2
        self._spread = np.sqrt(shares @ (y - self._origin) ** 2) or 1.0
        self._units = np.sqrt(np.where(squares > 0, squares, 1))
        self._units[: self.n_basis] = 1
        self._step = visits.numeric_steps[self.columns.start] / self._spread
        is_used, roots = ~self._is_absent(1)[0, self._betas], np.sqrt(shares)[:, None]
        columns, self.one_class = self._columns(visits) * roots, np.zeros(self.width)
        betas = np.linalg.lstsq(columns[:, :-1] * is_used, columns[:, -1], rcond=None)[0]
        self._about_curve = max(((columns[:, -1] - columns[:, :-1] @ betas) ** 2).sum(), 1e-8)
        self.one_class[self._betas], self.one_class[self._multiple] = betas, 1
        self.one_class[self._factor] = np.sqrt(self._about_curve * np.array([0.4, 0, 0.1]))
        self.one_class[self._variances] = self._about_curve * (0.5 if self.n_random else 1)
        self.normalise(self.one_class[None])

    def _columns(self, visits: Rows) -> np.ndarray:
        y = (visits.numeric[:, self.columns] - self._origin) / self._spread
        return np.hstack([self.design(visits) / self._units, y])

    def features(self, rows: Rows) -> np.ndarray:
        visits, size = self.visits(rows), self.n_variances * len(rows)
        columns, places = (
            self._columns(visits).T,
            self.variance_of(visits) * len(rows) + visits.units,
        )
        pairs = zip(*self._upper, strict=True)
        sums = np.array([np.bincount(places, columns[a] * columns[b], size) for a, b in pairs])
        by_time = sums.reshape(len(sums), self.n_variances, -1).swapaxes(0, 1)
        return np.vstack([*by_time, self.answered(rows).T])

    def _effective_factor(self, theta: np.ndarray) -> np.ndarray:
        return as_factor(theta[..., self._factor] * np.sqrt(theta[..., [self._multiple]]))

    def _vectors(self, theta: np.ndarray) -> np.ndarray:
        vectors = np.zeros((*theta.shape[:-1], 3, self.n_coefficients + 1))
        vectors[..., 0, :-1], vectors[..., 0, -1] = -theta[..., self._betas], 1
        if self.n_random:
            vectors[..., 1:, :2] = -self._effective_factor(theta).swapaxes(-1, -2)
        return vectors

    def bilinear(self, theta: np.ndarray, first: list[int], second: list[int]) -> np.ndarray:
        """For pairs of vectors a and b, what the features are multiplied by for a' W' R^-1 W b."""
        vectors, (i, j) = self._vectors(theta), self._upper
        a, b = vectors[..., first, :], vectors[..., second, :]
        products = (a[..., i] * b[..., j] + a[..., j] * b[..., i]) / (1 + (i == j))
        by_time = products[..., None, :] / theta[..., None, self._variances, None]
        return by_time.reshape(*products.shape[:-1], self.n_features - 1)

    def natural(self, theta: np.ndarray) -> np.ndarray:
        natural = np.zeros((*theta.shape[:-1], self.n_features))
        natural[..., :-1] = self.bilinear(theta, [0], [0])[..., 0, :]
        constants = np.log(2 * np.pi * self._spread**2 * theta[..., self._variances])
        natural[..., : -1 : len(self._upper[0])] += constants
        return -natural / 2

    def row_terms(
        self, rows: Rows, groups: np.ndarray | None = None, n_groups: int = 1
    ) -> _RandomTerms | None:
        return _RandomTerms(self, self.features(rows)) if self.n_random else None

    def _unpack(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each product of 1, u1 and u2: its sums with w w' by time, and over the people."""
        own = statistics.reshape(*statistics.shape[:-1], -1, self.n_features)
        own = own[..., _MOMENT_OF if self.n_random else _MOMENT_OF[:1, :1], :]
        places = np.zeros((self.n_coefficients + 1,) * 2, np.intp)
        places[self._upper] = places.T[self._upper] = np.arange(len(self._upper[0]))
        by_time = own[..., :-1].reshape(*own.shape[:-1], self.n_variances, -1)
        return by_time[..., places], own[..., -1]

    def _residual_sums(self, theta: np.ndarray, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By time: the residuals times w and each of 1, u1 and u2; and their squares."""
        vectors = self._vectors(theta)[..., : sums.shape[-4], :]
        products = np.einsum("...absvw,...bw->...asv", sums, vectors)
        return products, np.einsum("...asv,...av->...s", products, vectors)

    def _scores(self, theta: np.ndarray, statistics: np.ndarray) -> np.ndarray:
        """The gradient of each class by itself (Fisher's identity)."""
        sums, variances = self._unpack(statistics)[0], theta[..., self._variances]
        products, squares = self._residual_sums(theta, sums)
        slopes = (products / variances[..., None, :, None]).sum(axis=-2)
        scores = np.zeros((*slopes.shape[:-2], self.width))
        scores[..., self._betas] = slopes[..., 0, :-1]
        scores[..., self._variances] = (squares / variances - sums[..., 0, 0, :, 0, 0]) / 2
        if self.n_random:
            own = slopes[..., [1, 1, 2], [0, 1, 1]] * np.sqrt(theta[..., [self._multiple]])
            scores[..., self._factor] = own
            scores[..., self._multiple] = (own * theta[..., self._factor]).sum(axis=-1) / 2
        return scores

    def _tie(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._is_shared, values.mean(axis=-2, keepdims=True), values)

    def gradient(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (sums, people), variances = self._unpack(statistics), theta[..., self._variances]
        known = np.einsum("...aasvv,...s->...av", sums, 1 / variances) + 1e-12
        curvature, n_people = np.zeros(theta.shape), people[..., 0, :1] + 1e-12
        curvature[..., self._betas] = known[..., 0, :-1]
        curvature[..., self._variances] = 2 * sums[..., 0, 0, :, 0, 0] / variances
        if self.n_random:
            # A mean or a spread of the people is known no better than their number allows.
            multiple = theta[..., [self._multiple]]
            limits = (self._effective_factor(theta) ** 2).sum(axis=-1) / n_people
            curvature[..., :2] = 1 / (1 / known[..., 0, :2] + limits)
            own = 1 / known[..., [1, 1, 2], [0, 1, 1]] + limits[..., [0, 1, 1]] / [2, 1, 2]
            curvature[..., self._factor] = multiple / own
            shares = (theta[..., self._factor] ** 2 / own).sum(axis=-1)
            curvature[..., self._multiple] = shares
        gradient = self._tie(self._scores(theta, statistics)) * ~self._is_absent(theta.shape[-2])
        widening = gradient[..., self._variances]
        widening[self._is_floored(theta) & (widening < 0)] = 0
        return gradient, self._tie(curvature)

    def m_step(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Each part in turn, given the others (Meng and Rubin, 1993)."""
        (sums, people), following = self._unpack(statistics), theta.copy()
        matrix = (sums[..., 0, 0, :, :-1, :-1] / theta[..., self._variances, None, None]).sum(-3)
        slopes = self._scores(theta, statistics)[..., self._betas]
        is_shared = self._is_shared[self._betas]
        step = _solve(
            matrix, slopes, ~self._is_absent(theta.shape[-2])[:, self._betas] & ~is_shared
        )
        if is_shared.any():
            left = (slopes - (matrix @ step[..., None])[..., 0]).sum(axis=-2, keepdims=True)
            step = step + _solve(matrix.sum(axis=-3, keepdims=True), left, is_shared)
        following[..., self._betas] += step
        squares, counts = self._residual_sums(following, sums)[1], sums[..., 0, 0, :, 0, 0]
        if self.is_tied:
            squares, counts = (own.sum(axis=-2, keepdims=True) for own in (squares, counts))
        before = theta[..., self._variances]
        following[..., self._variances] = (squares + 1e-12 * before) / (counts + 1e-12)
        if self.n_random:
            self._update_covariance(following, people + 1e-12 * np.eye(3))
        self.normalise(following)
        return following

    def _update_covariance(self, theta: np.ndarray, people: np.ndarray) -> None:
        """In place. Moving the mean of u into the curve saves steps (Liu, Rubin and Wu, 1998)."""
        n_people, factor = people[..., :1, :1], self._effective_factor(theta)
        can_move = self.within_degree(theta.shape[-2])[:, 1, None, None] | (self.n_random == 1)
        means = people[..., 1:, :1] / n_people * can_move
        theta[..., :2] += (factor @ means)[..., 0]
        spread = people[..., 1:, 1:] / n_people - means * means.swapaxes(-1, -2)
        if self._is_proportional:
            own = spread.diagonal(0, -2, -1)[..., : self.n_random].mean(axis=-1)
            theta[..., self._multiple] *= own
            spread = spread / own[..., None, None]
        if self._is_shared[self._factor].all():
            spread = (spread * n_people).sum(-3, keepdims=True) / n_people.sum(-3, keepdims=True)
        moved = as_factor(theta[..., self._factor]) @ as_factor(cholesky(entries_of(spread)))
        theta[..., self._factor] = entries_of(moved)

    def normalise(self, theta: np.ndarray) -> None:
        theta[...] = self._tie(theta) * ~self._is_absent(theta.shape[-2])
        variances, multiples = theta[..., self._variances], theta[..., self._multiple]
        np.maximum(variances, _FLOOR * self._about_curve, out=variances)
        multiples += 1e-200
        mean = multiples.mean(axis=-1, keepdims=True)
        multiples /= mean
        if self._is_proportional:
            theta[..., self._factor] *= np.sqrt(mean)[..., None]

    def _noise(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """For the coefficients. Classes differ most in their levels, and then in their slopes."""
        sizes = np.append(0.7 ** np.arange(self.n_basis), [0.5] * len(self.items.terms))
        return np.sqrt(self._about_curve) * sizes * rng.standard_normal((*shape, len(sizes)))

    def randomize(self, theta: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        reach = rng.uniform(0.3, 1.2, (len(theta), 1, 1))
        noise = reach * self._noise(theta.shape[:2], rng)
        theta[..., self._betas] += noise * ~self._is_shared[self._betas]
        sizes = rng.uniform(0.2, 1, (*theta.shape[:2], 3))
        theta[..., self._factor] *= sizes[..., :1]
        theta[..., self._multiple] *= sizes[..., 1]
        theta[..., self._variances] *= sizes[..., 2:]

    def split(self, halves: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        noise = rng.uniform(0.1, 0.7, (len(halves), 1)) * self._noise(halves.shape[:1], rng)
        noise *= ~self._is_shared[self._betas]
        halves[..., self._betas] += np.stack([noise, -noise], axis=1)
        ratios = np.exp(0.4 * rng.standard_normal((len(halves), 1, 1)) * [[1], [-1]])
        own = slice(self._factor.start, None)
        halves[..., own] *= np.where(self._is_shared[own], 1, ratios)

    def signature(self, theta: np.ndarray) -> np.ndarray:
        random = np.sqrt((self._effective_factor(theta) ** 2).sum(axis=-1))
        residual = np.sqrt(theta[..., self._variances].mean(axis=-1, keepdims=True))
        return np.concatenate([theta[..., self._betas], random, residual], axis=-1)

    def parameters_by_column(self, n_classes: int) -> np.ndarray:
        is_free = ~self.implied(np.empty((n_classes, self.width)))
        return np.array([len(np.unique(self.sources(n_classes)[is_free]))])

    def to_values(self, theta: np.ndarray) -> np.ndarray:
        betas, factor = theta[..., self._betas] / self._units, self._effective_factor(theta)
        betas[..., 0] += self._origin / self._spread
        variances = entries_of(factor @ factor.swapaxes(-1, -2)), theta[..., self._variances]
        return np.concatenate([betas * self._spread, *(v * self._spread**2 for v in variances)], -1)

    def from_values(self, values: np.ndarray) -> np.ndarray:
        betas, covariance, variances = self.cut(values)
        betas = (betas - self._origin * (np.arange(self.n_coefficients) == 0)) * self._units
        multiples = np.ones((len(values), 1))
        if self._is_proportional:
            sizes = covariance[:, [0]] + covariance[:, [2]] + 1e-300
            multiples = sizes / sizes.mean()
        factor = cholesky(covariance / multiples) / self._spread
        return np.hstack([betas / self._spread, factor, multiples, variances / self._spread**2])

    # Standard errors.

    def sources(self, n_classes: int) -> np.ndarray:
        sources = super().sources(n_classes)
        return np.where(self._is_shared, sources[0], sources)

    def implied(self, theta: np.ndarray) -> np.ndarray:
        implied = self._is_absent(len(theta))
        implied[np.argmax(theta[:, self._multiple]), self._multiple] = True
        return implied

    def _nudged(self, theta: np.ndarray) -> np.ndarray:
        """One class with a step up in each coordinate, and then with one down."""
        steps = _NUDGE * np.vstack([np.eye(self.width), -np.eye(self.width)])
        return np.where(self.is_positive, theta * np.exp(steps), theta + steps)

    def value_slopes(self, theta: np.ndarray) -> np.ndarray:
        up, down = np.split(self.to_values(self._nudged(theta)), 2)
        return (up - down).T / (2 * _NUDGE)

    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        scores = np.empty((len(rows), *theta.shape))
        for span in row_blocks(len(rows), 18 * len(theta) * self.n_features):
            features = self.features(rows.take(span))
            moments = np.ones((1, len(theta), features.shape[1]))
            if self.n_random:
                moments = np.vstack([moments, _RandomTerms(self, features).infer(theta)[1]])
            statistics = moments.T[..., None] * features.T[:, None, None]
            scores[span] = self._scores(theta, statistics.reshape(*statistics.shape[:2], -1))
        return scores

    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> Any:
        raise NotImplementedError  # it depends on each person's times

    def information_of_rows(self, theta: np.ndarray, rows: Rows, weights: np.ndarray) -> np.ndarray:
        nudged, total = self._nudged(theta), np.zeros((2 * self.width, self.width))
        for span in row_blocks(len(rows), _N_TEMPORARIES * self.width):
            features = self.features(rows.take(span))
            statistics = np.tile(features @ weights[span], (len(nudged), 1))
            if self.n_random:
                finish = _RandomTerms(self, features).evaluate(nudged, nudged)[1]
                statistics = finish(statistics, weights[span])
            total += self._scores(nudged, statistics)
        up, down = np.split(total, 2)
        return (down - up + (down - up).T) / (4 * _NUDGE)

    def _is_floored(self, theta: np.ndarray) -> np.ndarray:
        return theta[..., self._variances] <= _NEAR_FLOOR * _FLOOR * self._about_curve

    def _vanishing(self, theta: np.ndarray) -> np.ndarray:
        """The entries of each class's factor whose variance, given those before, is zero."""
        least = _NO_VARIANCE * theta[:, self._variances].mean(axis=1, keepdims=True)
        first, cross, last = (entries_of(self._effective_factor(theta)) ** 2 < least).T
        return np.column_stack([first & cross, cross & (first | last), last])

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        on_boundary = np.zeros(theta.shape, bool)
        on_boundary[:, self._factor] = vanishing = self._vanishing(theta)
        on_boundary[:, self._multiple] = vanishing.all(axis=1)
        counts = self._unpack(statistics)[0][:, 0, 0, :, 0, 0]
        on_boundary[:, self._variances] = self._is_floored(theta) | (counts < least)
        return on_boundary

    def flags(self, on_boundary: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        first, cross, last = on_boundary[:, self._factor].T | on_boundary[:, self._multiple]
        of_random = [first & cross & last, cross & last, first | last][
            : max(2 * self.n_random - 1, 0)
        ]
        is_held = np.column_stack([*of_random, on_boundary[:, self._variances]])
        found = self.curve_flags(on_boundary[:, self._betas, None])
        return np.hstack([*found, np.where(is_held, "boundary", "")])

    # Diagnosis.

    def collapsed(self, theta: np.ndarray, sizes: Callable[[], Sizes]) -> np.ndarray:
        """With random effects, one time's variance may be zero and the likelihood still bounded."""
        variances, people = theta[..., self._variances], sizes()[..., :1]
        if self.n_random:
            variances = variances.mean(axis=-1, keepdims=True)
        usual = (people * variances).sum(-2, keepdims=True) / people.sum(-2, keepdims=True)
        is_narrow = variances < SMALLEST_RATIO * usual.mean(axis=-1, keepdims=True)
        is_narrow &= (variances < self._step**2 / 4) | (people < _FEW_PEOPLE)
        is_floored = variances <= _NEAR_FLOOR * _FLOOR * self._about_curve
        return (is_narrow | is_floored).any(axis=-1, keepdims=True)

    def relax(self, theta: np.ndarray, sizes: Sizes) -> None:
        variances, people = theta[:, self._variances], sizes[:, 0]
        usual = people @ variances.mean(axis=1) / people.sum()
        np.maximum(variances, usual, out=variances, where=self.collapsed(theta, lambda: sizes))

    def offending_columns(self, theta: np.ndarray, sizes: Sizes) -> tuple[list[int], int]:
        is_heap = self.collapsed(theta, lambda: sizes) & (sizes[:, :1] >= _FEW_PEOPLE)
        return [0] if is_heap.any() else [], 0

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        theta, (name,) = found.theta, self.item_names(found.names)
        if self.collapsed(theta, lambda: found.sizes).any():
            yield diagnostic("collapsed_curve", name=name)
        elif self._is_floored(theta).any():
            yield diagnostic("zero_residual_variance", name=name)
        first, cross, last = self._vanishing(theta).T
        if not self.n_random:
            yield from self.diagnose_residuals(found)
        elif (first & cross & last).any():
            yield diagnostic("zero_random_variance", name=name, found="no variance at all")
        elif self.n_random > 1 and (first | last).any():
            is_flat = (cross & last).any()
            what = "a slope without variance" if is_flat else "a correlation of 1 or -1"
            yield diagnostic("zero_random_variance", name=name, found=what)


def _solve(matrix: np.ndarray, slopes: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """The Newton step in the free coefficients. One that no visit bears on stays where it is."""
    ridge = 1e-10 * matrix[..., :1, :1] + 1e-100
    own = matrix * is_free[..., None] * is_free[..., None, :] + ridge * np.eye(slopes.shape[-1])
    return np.linalg.solve(np.nan_to_num(own), (slopes * is_free)[..., None])[..., 0]

"""An item that a person answers at several times, and that follows a polynomial in each class.

A row is one person. Its numbers hold the items of each visit in turn, and so do its predictors,
of which the last is the time. A person with fewer visits than others has gaps at the end.

Inside, time runs from -1 to 1 and the polynomials are Legendre's, so calendar years fit as well as
centred ones. Those coefficients and the item's other parameters are a class's *values*. The
estimates that users see are made from the values, and are in raw powers of time.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from scipy import sparse

from ..._diagnostics.diagnostic import diagnostic
from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import EFFECT, FITTED_MEAN, TRAJECTORY, Estimates, Parameter
from ..part import Diagnosis
from .base import NumericEmission
from .described import ATTRIBUTE, FamilyItems

VALUES = "_curve_values"  # the private attribute that holds them, by item
COVARIANCE_FORMS = "shared", "proportional", "class"  # each is a special case of the next
VARIANCE_FORMS = "shared", "class", "time", "class_time"
_NUDGE = 1e-5
_CLEAR, _NOTABLE = 3.5, 0.05  # the z and the size of a correlation of residuals that is reported


class CurveOptions(NamedTuple):
    degrees: Sequence[int] = (2,)  # one for all classes, or one for each
    domain: tuple[float, float] = (-1.0, 1.0)  # the first and the last time of the training table
    n_random: int = 0  # one for a random intercept, and two with a random slope
    random_covariance: str = "shared"
    residual_variance: str = "shared"
    times: Sequence[float] = ()  # the distinct ones, if they are few


class Layout(NamedTuple):
    """How many numbers and predictors one visit has."""

    n_items: int
    n_predictors: int


class CurveEmission(NumericEmission):
    role, title, is_curve, n_varying = "families", "trajectories", True, 1
    link = ""  # the scale on which the intervals of its means are symmetric

    def __init__(self, items: FamilyItems, options: CurveOptions, layout: Layout) -> None:
        super().__init__(items.columns)
        self.items, self.options, self.layout = items, options, layout
        self.degree, self.is_tied = max(options.degrees), "class" not in options.residual_variance
        self.n_basis = 1 + max(self.degree, items.family.second_degree, options.n_random > 0)
        self.pinned = range(len(options.degrees)) if len(options.degrees) > 1 else ()
        self.centres = np.array([term.centre for term in items.terms])

    # What a kind of item supplies, beside the methods of any emission.

    @abstractmethod
    def to_values(self, theta: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def from_values(self, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def value_slopes(self, theta: np.ndarray) -> np.ndarray:
        """How one class's values move with its coordinates: ``(n_values, width)``."""

    @abstractmethod
    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """Those of the polynomials and then of the effects: ``(n_classes, n_terms, n_curves)``."""

    @abstractmethod
    def other_estimates(self, values: np.ndarray) -> dict[Parameter, np.ndarray]: ...

    @abstractmethod
    def other_labels(self, names: Names) -> dict[Parameter, list[str]]:
        """For each of those, the category of each column."""

    @abstractmethod
    def visit_means(self, values: np.ndarray, visits: Rows) -> np.ndarray:
        """``(n_classes, n_visits)``."""

    @property
    def curve_labels(self) -> list[str]:
        """An unordered item has a curve for each of its categories but the first."""
        return [""]

    @property
    def shown_categories(self) -> list[str]:
        """Those whose chances stand for the item's mean; or one empty label."""
        return [""]

    def shown_means(self, values: np.ndarray, visits: Rows) -> np.ndarray:
        """``(n_classes, n_visits, n)``, for the ``shown_categories``."""
        return self.visit_means(values, visits)[..., None]

    def own_means(self, values: np.ndarray, past: Rows, future: Rows) -> np.ndarray:
        """The same for the visits of some people, given their past answers and their class."""
        return self.shown_means(values, self.visits(future, every=True))

    # Visits.

    def count_visits(self, rows: Rows) -> int:
        return rows.predictors.shape[1] // self.layout.n_predictors

    def visits(self, rows: Rows, *, every: bool = False) -> Rows:
        """A row for each answer to the item, or for ``every`` visit; with the polynomials."""
        (n_items, n_predictors), n_visits = self.layout, self.count_visits(rows)
        is_kept = np.full((len(rows), n_visits), True) if every else ~np.isnan(self.values(rows))
        units, places = np.nonzero(is_kept)
        numeric = rows.numeric.reshape(len(rows), n_visits, n_items)[units, places]
        given = rows.predictors.reshape(len(rows), n_visits, n_predictors)[units, places]
        low, high = self.options.domain
        basis = legendre.legvander((2 * given[:, -1] - low - high) / (high - low), self.n_basis - 1)
        codes = np.empty((len(units), 0), np.int8)
        return Rows(codes, numeric, predictors=np.hstack([given, basis]), units=units)

    def visit_patterns(self, patterns: Patterns) -> Patterns:
        key = "visits", self.columns.start, self.n_basis, self.options.domain
        if key not in patterns.derived:
            rows = self.visits(patterns)
            found = Patterns(rows, patterns.weights[rows.units], patterns.cells, patterns.cell_rank)
            found.unit, patterns.derived[key] = patterns.unit, found
        return patterns.derived[key]

    def at_times(self, times: np.ndarray) -> Rows:
        """One person's visits, at the means of any predictors and with an exposure of one."""
        predictors = np.ones((len(times), self.layout.n_predictors))
        predictors[:, [term.column for term in self.items.terms]] = self.centres
        predictors[:, -1] = times
        blank = np.full((1, len(times) * self.layout.n_items), np.nan)
        person = Rows(np.empty((1, 0), np.int8), blank, predictors=predictors.reshape(1, -1))
        return self.visits(person, every=True)

    def values(self, rows: Rows) -> np.ndarray:
        """Of people, with a column for each visit."""
        return rows.numeric[:, self.columns.start :: self.layout.n_items]

    def answered(self, rows: Rows) -> np.ndarray:
        return ~np.isnan(self.values(rows)).all(axis=1, keepdims=True)

    def times(self, visits: Rows) -> np.ndarray:
        return visits.predictors[:, self.layout.n_predictors - 1]

    def design(self, visits: Rows) -> np.ndarray:
        """The polynomials, and then the centred terms of any effects."""
        terms = visits.predictors[:, [term.column for term in self.items.terms]] - self.centres
        return np.hstack([visits.predictors[:, self.layout.n_predictors :], terms])

    def within_degree(self, n_classes: int) -> np.ndarray:
        """For each class, the polynomials that its curve has."""
        degrees = self.options.degrees
        own = np.array(degrees if len(degrees) == n_classes else [self.degree] * n_classes)
        return np.arange(self.n_basis) <= own[:, None]

    # Estimates.

    @cached_property
    def to_powers(self) -> np.ndarray:
        """Times this, coefficients of the polynomials are those of the raw powers of time."""
        found = np.zeros((self.n_basis, self.n_basis))
        for degree, row in enumerate(found):
            own = Legendre.basis(degree, self.options.domain).convert(kind=Polynomial).coef
            row[: len(own)] = own
        return found

    @property
    def _shown_times(self) -> np.ndarray:
        return np.linspace(*self.options.domain, 3 if self.n_basis > 1 else 1)

    def key(self, parameter: Parameter) -> str:
        return f"{parameter.name}_{self.columns.start}"

    @property
    def _values_key(self) -> str:
        return f"_values_{self.columns.start}"

    def class_values(self, estimates: Estimates) -> np.ndarray:
        return estimates[self._values_key]

    def _describe(self, values: np.ndarray) -> dict[Parameter, np.ndarray]:
        polynomials, slopes = np.split(self.coefficients(values), [self.n_basis], axis=1)
        powers = (self.to_powers.T @ polynomials)[:, : 1 + self.degree]
        powers[:, 0] -= self.centres @ slopes
        found = {TRAJECTORY: powers, **({EFFECT: slopes} if self.items.terms else {})}
        found[FITTED_MEAN] = self.shown_means(values, self.at_times(self._shown_times))
        return {p: own.reshape(len(values), -1) for p, own in found.items()} | self.other_estimates(
            values
        )

    def name_powers(self, degree: int, names: Names) -> list[str]:
        time = names["time_name"][0]
        return ["intercept", time, *(f"{time}^{n}" for n in range(2, degree + 1))][: degree + 1]

    def _labels(self, names: Names) -> dict[Parameter, list[str]]:
        def each(terms: list[str], categories: list[str]) -> list[str]:
            return [
                f"{t}, for {c}" if len(categories) > 1 else t for t in terms for c in categories
            ]

        found = {TRAJECTORY: each(self.name_powers(self.degree, names), self.curve_labels)}
        if self.items.terms:
            terms = [names["effect_terms"][term.number] for term in self.items.terms]
            found[EFFECT] = each(terms, self.curve_labels)
        times = [f"at {time:.6g}" for time in self._shown_times]
        found[FITTED_MEAN] = each(times if len(times) > 1 else [""], self.shown_categories)
        return found | self.other_labels(names)

    def describe_parameters(self) -> None:
        """A subclass calls it once it can give its labels."""
        n_terms = max((term.number for term in self.items.terms), default=0) + 1
        labels = self._labels({"time_name": [""], "effect_terms": [""] * n_terms})
        self.parameters, self._widths = tuple(labels), [*map(len, labels.values())]

    def item_names(self, names: Names) -> list[str]:
        return names[self.role][self.items.names]

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        (own,) = (labels for p, labels in self._labels(names).items() if p.name == parameter)
        return self.item_names(names) * len(own), own

    @property
    def parameter_widths(self) -> list[int]:
        return self._widths

    @property
    def owner_of_estimates(self) -> np.ndarray:
        return np.zeros(sum(self._widths), np.intp)

    def _estimates(self, values: np.ndarray) -> Estimates:
        found = {self.key(p): own for p, own in self._describe(values).items()}
        return found | {self._values_key: values}

    def to_estimates(self, theta: np.ndarray) -> Estimates:
        return self._estimates(self.to_values(theta))

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        return self.from_values(self.class_values(estimates))

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        (item,), found = self.item_names(names), dict[str, Any]()
        own = {p: estimates[self.key(p)].copy() for p in self.parameters if p != FITTED_MEAN}
        curves = own.pop(TRAJECTORY)
        if (n_curves := len(self.curve_labels)) > 1:
            curves = curves.reshape(len(curves), -1, n_curves).swapaxes(1, 2)
        found[TRAJECTORY.attribute] = curves
        if EFFECT in own:
            found["effects_"] = own.pop(EFFECT)
        found |= self.other_attributes(own) | {VALUES: self.class_values(estimates).copy()}
        return {name: {item: value} for name, value in found.items()}

    def other_attributes(self, estimates: dict[Parameter, np.ndarray]) -> dict[str, Any]:
        by_name = {p.name: own[:, 0] if own.shape[1] == 1 else own for p, own in estimates.items()}
        return {ATTRIBUTE: by_name} if by_name else {}

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        return self._estimates([*attributes[VALUES].values()][self.columns.start])

    def jacobian(self, theta: np.ndarray, k: int) -> np.ndarray:
        values, steps = self.to_values(theta[None]), _NUDGE * self.value_slopes(theta).T
        up, down = (np.hstack([*self._describe(values + own).values()]) for own in (steps, -steps))
        return (up - down).T / (2 * _NUDGE)

    def curve_flags(self, is_held: np.ndarray) -> list[np.ndarray]:
        """For the parameters that all kinds have. ``is_held`` is shaped like ``coefficients``."""
        n_classes, n_means = len(is_held), self._widths[self.parameters.index(FITTED_MEAN)]
        is_used = self.within_degree(n_classes)[..., None]
        is_lost = (is_held[:, : self.n_basis] & is_used).any(axis=1, keepdims=True)
        found = [
            np.where(is_used, np.where(is_lost, "boundary", ""), "fixed")[:, : 1 + self.degree]
        ]
        found.append(np.where(is_held[:, self.n_basis :], "boundary", ""))
        found.append(np.where(is_lost.any(axis=2), "boundary", "").repeat(n_means, axis=1))
        return [own.reshape(n_classes, -1) for own in found]

    # Diagnosis.

    def diagnose_residuals(self, found: Diagnosis) -> Iterator[str]:
        """Within a class, a person's answers should be unrelated once the curve is taken off."""
        people, members = found.members()
        visits, values = self.visits(people), self.to_values(found.theta)
        residuals = visits.numeric[:, self.columns.start] - self.visit_means(values, visits)
        by_person = partial(sum_by_unit, visits.units, len(people))
        squares, n_visits = by_person(residuals.T**2).T, by_person(np.ones(len(visits)))
        all_pairs = by_person(residuals.T).T ** 2 - squares, squares * (n_visits - 1)
        is_next = visits.units[1:] == visits.units[:-1]
        before, after = residuals[:, :-1] * is_next, residuals[:, 1:] * is_next
        neighbours = (
            sum_by_unit(visits.units[1:], len(people), own.T).T
            for own in (before * after, (before**2 + after**2) / 2)
        )
        sizes = [0.0]
        for products, scales in (all_pairs, neighbours):
            totals, weights = (members * products).sum(axis=0), found.patterns.weights
            size = totals.sum() / ((members * scales).sum() + 1e-300)
            deviations = (totals - size * (members * scales).sum(axis=0)) / weights
            variance = weights @ deviations**2 * found.patterns.weighting.inflation
            if totals.sum() > _CLEAR * np.sqrt(variance):
                sizes.append(size)
        if max(sizes) > _NOTABLE:
            yield diagnostic(
                "correlated_residuals",
                name=self.item_names(found.names)[0],
                size=max(sizes),
                remedy=self.remedy_for_correlation,
            )

    remedy_for_correlation = (
        "Read the classes as ranges of one continuous trait, and not as distinct kinds of people"
    )


def unit_matrix(units: np.ndarray, n_units: int) -> sparse.csr_array:
    """What sums visits by person."""
    return sparse.csr_array(
        (np.ones(len(units)), (units, np.arange(len(units)))), (n_units, len(units))
    )


def sum_by_unit(units: np.ndarray, n_units: int, values: np.ndarray) -> np.ndarray:
    """``values`` has the visits on its first axis."""
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    return (unit_matrix(units, n_units) @ flat).reshape(n_units, *values.shape[1:])

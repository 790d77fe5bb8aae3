"""Curves of an item of any family (Nagin, 2005). Its visits are independent within a class.

The polynomials are direct effects on the visits, so a ``FamilyEmission`` does the fitting.
"""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any, cast

import numpy as np

from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import VARIANCE, ZERO_TRAJECTORY, Estimates, Parameter
from ..part import Diagnosis, Sizes
from .curves import CurveEmission, CurveOptions, Layout, sum_by_unit, unit_matrix
from .described import FamilyItems, Term
from .distinct_values import FamilyTerms
from .general import FamilyEmission
from .general_normal import CollapsibleFamilyEmission

_WIDEST_START = 4.0  # times the usual spread of a slope, for a third of the starts


class FamilyCurves(CurveEmission):
    can_vanish = True

    def __init__(self, items: FamilyItems, options: CurveOptions, layout: Layout) -> None:
        super().__init__(items, options, layout)
        family, first = items.family, layout.n_predictors
        powers = [Term(first + n, 0, 0.0, True) for n in range(1, self.n_basis)]
        own = items._replace(terms=[*powers, *items.terms], n_second=family.second_degree)
        kind = CollapsibleFamilyEmission if VARIANCE in family.parameters else FamilyEmission
        self.inner, self.family = kind(own, self.is_tied), family
        self.width, self.owner, self.n_features = self.inner.width, self.inner.owner, 1
        self.is_positive, self.can_collapse = self.inner.is_positive, self.inner.can_collapse
        self.is_tied, links = self.inner.is_tied, self.inner.links
        location, *others = (p for p in family.parameters if not p.is_derived)
        self._others = others[1:] if family.second_degree else others
        self._n_curves = links.location.stop
        # Where the values have the location and its slopes, as (n_terms, n_curves).
        places = np.r_[links.location, links.effects.start : links.size - family.second_degree]
        self._places = places.reshape(-1, self._n_curves)
        self._is_nominal = family.role == "items"
        self.link = {"positive": "log", "share": "logit"}.get(location.scale, "")
        if self._is_nominal:
            self.link = "logit"
        self.describe_parameters()

    @property
    def curve_labels(self) -> list[str]:
        return [*self.items.categories[0][1:]] if self._is_nominal else [""]

    @property
    def shown_categories(self) -> list[str]:
        if not self._is_nominal:
            return [""]
        return (
            [*self.items.categories[0][1:]] if self._n_curves == 1 else [*self.items.categories[0]]
        )

    def to_values(self, theta: np.ndarray) -> np.ndarray:
        return self.inner.links.to_values(theta)[..., 0, :]

    def from_values(self, values: np.ndarray) -> np.ndarray:
        return self.inner.links.to_theta(values[:, None])

    def value_slopes(self, theta: np.ndarray) -> np.ndarray:
        links = self.inner.links
        return links.slopes(links.to_values(theta)).T * links.contrasts

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        found = values[:, self._places]
        found[:, 0] = self.inner.links.link(values)
        return found

    def other_estimates(self, values: np.ndarray) -> dict[Parameter, np.ndarray]:
        params, found = self.inner.links.to_params(values), {}
        if degree := self.family.second_degree:
            share = values[:, [self._n_curves]]
            logits = np.hstack([np.log(share) - np.log1p(-share), values[:, -degree:]])
            found[ZERO_TRAJECTORY] = logits @ self.to_powers[: degree + 1, : degree + 1]
        return found | {p: params[p.name].reshape(len(values), -1) for p in self._others}

    def other_labels(self, names: Names) -> dict[Parameter, list[str]]:
        degree, labels = self.family.second_degree, self.family.labels(self.items.categories[0])
        found = {ZERO_TRAJECTORY: self.name_powers(degree, names)} if degree else {}
        return found | {p: labels.get(p.name, [""]) for p in self._others}

    def other_attributes(self, estimates: dict[Parameter, np.ndarray]) -> dict[str, Any]:
        found = {}
        if ZERO_TRAJECTORY in estimates:
            found[ZERO_TRAJECTORY.attribute] = estimates.pop(ZERO_TRAJECTORY)
        return found | super().other_attributes(estimates)

    def _of_visits(self, values: np.ndarray) -> Estimates:
        """As the inner emission takes them."""
        return self.inner.estimates_of(values[:, None]) | {"weight": values[:, :1]}

    def visit_means(self, values: np.ndarray, visits: Rows) -> np.ndarray:
        means = self.inner.means(self._of_visits(values), visits)[..., 0]
        return np.broadcast_to(means, (len(values), len(visits)))

    def shown_means(self, values: np.ndarray, visits: Rows) -> np.ndarray:
        if len(self.shown_categories) == 1:
            return super().shown_means(values, visits)
        chances = self.inner.expected_cells(self._of_visits(values), visits.without_answers())
        return chances.swapaxes(0, 1)

    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        visits, own = self.visits(rows), self._of_visits(self.class_values(estimates))
        if not len(visits):
            return np.zeros((len(rows), len(own["weight"])))
        return sum_by_unit(visits.units, len(rows), self.inner.log_densities(own, visits))

    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        visits, own = self.visits(rows, every=True), self._of_visits(self.class_values(estimates))
        self.inner.draw(own, classes[visits.units], visits, rng)
        self.values(rows)[:] = self.inner.values(visits).reshape(len(rows), -1)

    # Fitting.

    def fit_scaling(self, patterns: Patterns) -> None:
        self.inner = copy(self.inner)
        self.inner.fit_scaling(self.visit_patterns(patterns))
        self.one_class = self.inner.one_class

    def _is_absent(self, n_classes: int) -> np.ndarray:
        """The slopes of the polynomials that lie beyond each class's degree."""
        is_absent = np.zeros((n_classes, self.width), bool)
        is_absent[:, self._places[: self.n_basis]] = ~self.within_degree(n_classes)[..., None]
        return is_absent

    def features(self, rows: Rows) -> np.ndarray:
        return (~np.isnan(self.values(rows))).sum(axis=1, dtype=float)[None]

    def natural(self, theta: np.ndarray) -> np.ndarray:
        return self.inner.natural(theta)

    def row_terms(
        self, rows: Rows, groups: np.ndarray | None = None, n_groups: int = 1
    ) -> FamilyTerms:
        visits = self.visit_patterns(rows) if isinstance(rows, Patterns) else self.visits(rows)
        return self.inner.row_terms(visits).summed(unit_matrix(visits.units, len(rows)))

    def normalise(self, theta: np.ndarray) -> None:
        self.inner.normalise(theta)
        theta[..., self._is_absent(theta.shape[-2])] = 0

    def m_step(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return np.where(self._is_absent(theta.shape[-2]), 0, self.inner.m_step(statistics, theta))

    def gradient(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, curvature = self.inner.gradient(theta, statistics)
        return gradient * ~self._is_absent(theta.shape[-2]), curvature

    def randomize(self, theta: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        """A class that is active only for a time has steep curves, which few starts would reach."""
        self.inner.randomize(theta, self.visit_patterns(patterns), rng)
        if self.family.second_degree:
            slopes = theta[::3, :, self.inner.links.effects]
            slopes *= rng.uniform(1, _WIDEST_START, slopes.shape)

    def split(self, halves: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        self.inner.split(halves, self.visit_patterns(patterns), rng)

    def signature(self, theta: np.ndarray) -> np.ndarray:
        return self.inner.signature(theta)

    def parameters_by_column(self, n_classes: int) -> np.ndarray:
        return self.inner.parameters_by_column(n_classes) - self._is_absent(n_classes).sum()

    # Standard errors.

    def sources(self, n_classes: int) -> np.ndarray:
        return self.inner.sources(n_classes)

    def implied(self, theta: np.ndarray) -> np.ndarray:
        return self.inner.implied(theta) | self._is_absent(len(theta))

    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        if not len(visits := self.visits(rows)):
            return np.zeros((len(rows), *theta.shape))
        return sum_by_unit(visits.units, len(rows), self.inner.row_scores(theta, visits))

    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> Any:
        return self.inner.information(theta, statistics, k)

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        return self.inner.on_boundary(theta, statistics, least)

    def flags(self, on_boundary: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        inner, found = self.inner, self.curve_flags(on_boundary[:, self._places])
        if degree := self.family.second_degree:
            is_held = on_boundary[:, [self._n_curves]].repeat(degree + 1, axis=1)
            found.append(np.where(is_held, "boundary", ""))
        own = np.hsplit(
            inner.flags(on_boundary, statistics, least), np.cumsum(inner.parameter_widths)
        )
        return np.hstack([*found, *(own[inner.parameters.index(p)] for p in self._others)])

    # Diagnosis.

    @property
    def _collapsible(self) -> CollapsibleFamilyEmission:
        return cast(CollapsibleFamilyEmission, self.inner)

    def collapsed(self, theta: np.ndarray, sizes: Callable[[], Sizes]) -> np.ndarray:
        return self._collapsible.collapsed(theta, sizes)

    def relax(self, theta: np.ndarray, sizes: Sizes) -> None:
        self._collapsible.relax(theta, sizes)

    def offending_columns(self, theta: np.ndarray, sizes: Sizes) -> tuple[list[int], int]:
        return self._collapsible.offending_columns(theta, sizes)

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        people, members = found.members()
        visits = self.visits(people)
        own = found._replace(expected=lambda function: members[:, visits.units] @ function(visits))
        yield from self.inner.explain_doubts(self.visit_patterns(found.patterns), found.names)
        yield from self.inner.diagnose_spread(own)
        if len(self.shown_categories) == 1:
            yield from self.diagnose_residuals(found)

"""The estimates of items of any family, with their names, as the family describes them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._diagnostics.diagnostic import advising, diagnostic
from ..._messages import counted
from ..._rows.patterns import Patterns, Totals
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import EFFECT, INTERCEPT, VARIANCE, Estimates, Parameter
from .base import NumericEmission
from .distinct_values import DistinctValues
from .family import Family, Params
from .links import Links
from .regression_values import RegressionValues

ATTRIBUTE = "family_parameters_"


class Term(NamedTuple):
    """One column of the design of a direct effect."""

    column: int  # among the predictors of the rows
    number: int  # among the names of "effect_terms"
    centre: float  # where the item has its own parameters
    by_class: bool
    is_random: bool = False  # a random intercept, which comes last; its slopes are the loadings


class FamilyItems(NamedTuple):
    """Neighbouring numeric columns of one family."""

    family: Family
    columns: slice
    names: slice  # among those of all items that have a family
    predictors: slice | None  # with a column for each item, if the family names one
    categories: Sequence[Sequence[str]]  # of each item; all have as many
    terms: Sequence[Term] = ()  # of the direct effects, which all of them have
    n_second: int = 0  # see ``Links``


class DescribedEmission(NumericEmission):
    """All that needs only a family and its estimates. ``FamilyEmission`` adds the fitting."""

    role = "families"

    def __init__(self, items: FamilyItems, is_tied: bool = False) -> None:
        super().__init__(items.columns)
        self.items, self.family, self.parameters = items, items.family, items.family.parameters
        self.title = f"items that are {self.family.title}"
        self.is_tied = is_tied and VARIANCE in self.parameters
        sizes = {n: len(own) for n, own in self.family.labels(items.categories[0]).items()}
        by_class = [term.by_class for term in items.terms]
        self._links = Links(self.family, sizes, self.is_tied, by_class, items.n_second)
        self._centres = np.array([term.centre for term in items.terms])
        if items.terms:
            self.parameters, self.title = (*self.parameters, INTERCEPT, EFFECT), "direct effects"
        labels = self._labels(items.categories[0], [""] * len(items.terms))
        self._sizes = {name: len(own) for name, own in labels.items()}

    def _labels(self, categories: Sequence[str], terms: list[str]) -> dict[str, list[str]]:
        """For each parameter that is a vector, those of its entries."""
        labels = self.family.labels(categories)
        if not terms:
            return labels
        entries = labels.get(next(iter(self._links.spans)), [""])  # those of the location
        if len(entries) > 1:
            terms = [f"{term}, for {entry}" for term in terms for entry in entries]
        return labels | {INTERCEPT.name: entries, EFFECT.name: terms + terms[: self.items.n_second]}

    @property
    def links(self) -> Links:
        return self._links

    def key(self, parameter: Parameter) -> str:
        """Other emissions may have a parameter of the same name."""
        return f"{parameter.name}_{self.columns.start}"

    def item_names(self, names: Names) -> list[str]:
        return names[self.role][self.items.names]

    def term_names(self, names: Names) -> list[str]:
        return [names["effect_terms"][term.number] for term in self.items.terms]

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        terms = self.term_names(names)
        labels = [self._labels(own, terms).get(parameter, [""]) for own in self.items.categories]
        pairs = zip(self.item_names(names), labels, strict=True)
        return [name for name, own in pairs for _ in own], [
            label for own in labels for label in own
        ]

    @property
    def parameter_widths(self) -> list[int]:
        return [self.n_columns * self._sizes.get(p.name, 1) for p in self.parameters]

    @property
    def owner_of_estimates(self) -> np.ndarray:
        items = np.arange(self.n_columns)
        return np.concatenate([items.repeat(self._sizes.get(p.name, 1)) for p in self.parameters])

    def _flat(self, params: Params) -> Estimates:
        return {
            self.key(p): params[p.name].reshape(len(params[p.name]), -1) for p in self.parameters
        }

    def _params(self, estimates: Estimates) -> Params:
        """With an axis for the classes and one for the items."""
        shape = len(estimates["weight"]), self.n_columns
        return {
            p.name: estimates[self.key(p)].reshape(
                (*shape, self._sizes[p.name]) if p.name in self._sizes else shape
            )
            for p in self.parameters
        }

    def _values(self, estimates: Estimates) -> tuple[np.ndarray, np.ndarray]:
        """Also say which items have estimates. The others get values that are merely valid."""
        values = self._links.from_params(self._params(estimates))
        return np.nan_to_num(values, nan=0.5), ~np.isnan(values[0, :, 0])

    @property
    def attributes(self) -> list[str]:
        return [ATTRIBUTE]

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        params = self._params(estimates)
        by_item = {
            item: {name: own[:, j].copy() for name, own in params.items()}
            for j, item in enumerate(self.item_names(names))
        }
        return {ATTRIBUTE: by_item}

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        by_item = [*attributes[ATTRIBUTE].values()][self.items.names]
        return self._flat(
            {name: np.stack([own[name] for own in by_item], 1) for name in by_item[0]}
        )

    def given(self, rows: Rows) -> np.ndarray:
        span = self.items.predictors
        return np.ones((len(rows), self.n_columns)) if span is None else rows.predictors[:, span]

    def terms(self, rows: Rows) -> np.ndarray:
        """Those of the direct effects, centred."""
        return rows.predictors[:, [term.column for term in self.items.terms]] - self._centres

    def check(self, rows: Rows, names: Sequence[object]) -> None:
        family = self.family
        for name, y, given in zip(names, self.values(rows).T, self.given(rows).T, strict=True):
            y, given = y[~np.isnan(y)], given[~np.isnan(y)]
            if n_lacking := np.isnan(given).sum():
                raise ValueError(
                    f"Column {name!r} has a value in {counted(n_lacking, 'row')} whose "
                    f"{family.column_field} is missing. Fill that in, or set the value to missing "
                    "too."
                )
            if (bad := np.flatnonzero(~family.is_valid(y, given))).size:
                found, remedy = f"{y[bad[0]]:.15g}", "Correct it"
                if self.items.predictors:
                    found += f", in a row with {family.column_field} {given[bad[0]]:.15g}"
                    remedy = "Check both columns"
                raise ValueError(
                    advising(
                        f"Column {name!r} is {family.title}, so it must hold {family.support}; "
                        f"got {found}. {remedy}, pass a code for missing in missing_values, or "
                        "choose another family.",
                        "missing_values",
                    )
                )

    def locations(self) -> dict[int, np.ndarray]:
        links = self._links
        return {j: j * links.width + np.arange(links.location.stop) for j in range(self.n_columns)}

    def explain_doubts(self, patterns: Patterns, names: Names) -> Iterator[str]:
        by_item = zip(*patterns.total_of(self._extremes_of_items)[0], strict=True)
        for name, parts in zip(self.item_names(names), by_item, strict=True):
            values, counts = _extremes(*np.hstack([own[:2] for own in parts]))
            total = sum(own[2] for own in parts)
            if len(values) > 1 and (doubt := self.family.doubt(values, counts / total)):
                yield diagnostic("doubtful_family", name=name, title=self.family.title, doubt=doubt)

    def _extremes_of_items(self, patterns: Patterns) -> Totals:
        pairs = zip(self.values(patterns).T, self.answered(patterns).T, strict=True)
        known = ((y[is_known], patterns.weights[is_known]) for y, is_known in pairs)
        return ([[(*_extremes(y, weights), weights.sum()) for y, weights in known]],)

    def _distinct(
        self, rows: Rows, is_used: np.ndarray, groups: np.ndarray | None = None
    ) -> DistinctValues:
        kind = RegressionValues if self.items.terms else DistinctValues
        y = np.where(is_used, self.values(rows), np.nan)
        return kind(y, self.given(rows), self.terms(rows), groups)

    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        values, is_used = self._values(estimates)
        return self._distinct(rows, is_used).log_densities(self.family, self._links, values)

    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        values, is_used = self._values(estimates)
        for j, given in enumerate(self.given(rows).T):
            params = self._links.params_at(values[classes, j], self.terms(rows))
            self.values(rows)[:, j] = (
                self.family.sample(params, given, rng) if is_used[j] else np.nan
            )

    def expected_cells(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        if not self.family.takes_categories:
            return super().expected_cells(estimates, rows)
        y, codes = self.values(rows), np.arange(len(self.items.categories[0]))
        params = self._links.params_at(
            self._values(estimates)[0][:, None], self.terms(rows)[:, None]
        )
        shape = len(estimates["weight"]), y.size
        params = {
            name: np.broadcast_to(own, (shape[0], *y.shape, *own.shape[3:])).reshape(
                *shape, *own.shape[3:]
            )
            for name, own in params.items()
        }
        ones = np.ones(y.size)
        chances = np.exp([self.family.log_prob(params, code * ones, ones) for code in codes])
        chances = chances.reshape(len(codes), -1, *y.shape).transpose(2, 1, 3, 0)
        found = np.where(np.isnan(y)[:, None, :, None], chances, y[:, None, :, None] == codes)
        return found.reshape(*found.shape[:2], -1)

    def means(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        values, is_used = self._values(estimates)
        given = self.given(rows) if self.items.predictors else np.ones((1, self.n_columns))
        params = self._links.params_at(values[:, None], self.terms(rows)[:, None])
        return is_used * self.family.mean(params, given)


def _extremes(y: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two lowest and the two highest distinct values, with their weights."""
    values, numbers = np.unique(y, return_inverse=True)
    between = slice(2, -2)
    return np.delete(values, between), np.delete(np.bincount(numbers, weights), between)

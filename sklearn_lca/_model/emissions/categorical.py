"""Categorical items: within a class, each category has a probability."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ..._kernels.dense import one_hot
from ..._rows.cells import Cells
from ..._rows.draws import draw_items, invert_cdf
from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import PROBABILITY, Estimates, Parameter
from ..part import Features
from .linear import LinearEmission

# Keeps logarithms finite, and lets a probability that reached zero recover.
PROBABILITY_FLOOR = 1e-12


def floored_log(probabilities: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probabilities, PROBABILITY_FLOOR))


class CategoricalEmission(LinearEmission):
    """``alpha`` is a pseudo-count for each cell."""

    role, title = "items", "categorical items"
    parameters: tuple[Parameter, ...] = (PROBABILITY,)
    can_vanish = True

    def __init__(self, cells: Cells, alpha: float = 0.0) -> None:
        self.cells, self.alpha, self.is_penalised = cells, alpha, bool(alpha)
        self.width = self.n_features = cells.size
        self.is_positive = np.ones(cells.size, bool)
        self.n_varying = int((cells.n_levels > 1).sum())
        self.n_columns, self.owner = cells.n_items, cells.item

    def fit_scaling(self, patterns: Patterns) -> None:
        self.one_class = self.cells.normalise(patterns.cell_counts + self.alpha)

    def features(self, rows: Rows) -> Features:
        return one_hot(rows.codes, self.cells)[:, 1:].T

    def answered(self, rows: Rows) -> np.ndarray:
        return rows.codes >= 0

    def from_margins(self, probabilities: np.ndarray) -> np.ndarray:
        """The ``theta`` of independent items."""
        return probabilities

    def table(self, estimates: Estimates) -> np.ndarray:
        """The ``theta`` that a model of independent items on ``cells`` would have."""
        return np.hstack([estimates["weight"], self.to_theta(estimates)])

    def rank(self, patterns: Patterns) -> np.ndarray:
        """An order of the cells that their names cannot change."""
        return patterns.cell_rank

    def natural(self, theta: np.ndarray) -> np.ndarray:
        return floored_log(theta)

    def maximise(self, statistics: np.ndarray) -> np.ndarray:
        # The counts of implied cells are differences, which rounding can take below zero.
        counts = np.maximum(statistics, 1e-200)
        if self.alpha:
            counts += self.alpha
        counts /= self.cells.item_totals(counts)
        return counts

    def gradient(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = np.maximum(statistics, 0)
        if self.alpha:
            counts += self.alpha
        totals = self.cells.item_totals(counts)
        counts -= totals * theta
        totals *= 4
        return counts, totals

    def penalty(self, theta: np.ndarray) -> np.ndarray | float:
        return self.alpha * floored_log(theta).sum(axis=(-2, -1))

    def normalise(self, theta: np.ndarray) -> None:
        counts = theta + 1e-200
        np.divide(counts, self.cells.item_totals(counts), out=theta)

    def randomize(self, theta: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        """About the margins, some starts widely and some narrowly."""
        concentration = np.exp(rng.uniform(np.log(0.7), np.log(30), (len(theta), 1, 1)))
        theta **= 0.5
        theta *= rng.standard_gamma(concentration, theta.shape)[..., self.rank(patterns)]

    def split(self, halves: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        scale = rng.uniform(0.1, 1.0, (len(halves), 1))
        noise = (scale * rng.standard_normal((len(halves), self.width)))[:, self.rank(patterns)]
        halves *= np.exp(np.stack([noise, -noise], axis=1))

    def parameters_by_column(self, n_classes: int) -> np.ndarray:
        return n_classes * np.bincount(self.owner[self.cells.code > 0], minlength=self.n_columns)

    def to_estimates(self, theta: np.ndarray) -> Estimates:
        return {"probability": theta.copy()}

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        return estimates["probability"]

    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        terms = np.zeros((self.width + 1, len(estimates["weight"])))
        terms[:-1] = floored_log(estimates["probability"]).T
        return terms.take(self.cells.of(rows.codes).T, axis=0).sum(axis=0)

    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        rows.codes = draw_items(classes, self.cells.split(estimates["probability"]), rng)

    def simulate_terms(
        self, estimates: Estimates, patterns: Patterns, uniforms: Callable[[], np.ndarray]
    ) -> Iterator[np.ndarray]:
        # Commonest category first, so that no draw depends on what the categories are called.
        for table in self.cells.split(estimates["probability"][:, np.argsort(patterns.cell_rank)]):
            table = table if table.size else np.ones((len(table), 1))
            yield floored_log(table)[:, np.ravel([*map(invert_cdf, table, uniforms())])]

    def filled(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        """The cells that the rows are in, for each class or for all alike; zeros for a gap."""
        return one_hot(rows.codes, self.cells).toarray()[:, None, 1:]

    def expected_answers(self, estimates: Estimates, rows: Rows, cells: slice) -> np.ndarray:
        """``(n_rows, n_classes, n)``: the indicators of some cells, or for a gap their chances."""
        codes = rows.codes[:, None, self.cells.item[cells]]
        return np.where(
            codes < 0, estimates["probability"][:, cells], codes == self.cells.code[cells]
        )

    def expected_cells(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        return self.expected_answers(estimates, rows, slice(None))

    def locations(self) -> dict[int, np.ndarray]:
        is_alone = np.bincount(self.dependent_sets)[self.dependent_sets] == 1
        return {j: np.flatnonzero(self.owner == j)[1:] for j in np.flatnonzero(is_alone).tolist()}

    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        is_observed = (rows.codes >= 0)[:, None, self.cells.item]
        return self.filled(theta, rows) - is_observed * theta

    def _covariance(self, theta: np.ndarray) -> np.ndarray:
        """Of one class's indicators, which is also how its probabilities move with their logits."""
        item = self.cells.item
        return np.diag(theta) - np.outer(theta, theta) * (item[:, None] == item)

    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> np.ndarray:
        return self.cells.item_totals(statistics + self.alpha) * self._covariance(theta)

    def jacobian(self, theta: np.ndarray, k: int) -> np.ndarray:
        return self._covariance(theta)

    def implied(self, theta: np.ndarray) -> np.ndarray:
        return self.cells.likeliest(theta)

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        return theta * self.cells.item_totals(statistics) < least

    def flags(self, on_boundary: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        cells = self.cells
        reasons = {
            "fixed": cells.n_levels[cells.item] == 1,
            "unidentified": cells.item_totals(statistics) < least,
            # A probability of one is what remains when the rest of its item is zero.
            "boundary": on_boundary | (cells.item_totals(1.0 - on_boundary) == 1),
        }
        return np.select([*reasons.values()], [*reasons], "")

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        return [names[self.role][item] for item in self.cells.item], names["categories"]

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        return {"probabilities_": self.cells.split(estimates["probability"])}

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        none = np.empty((len(attributes["weights_"]), 0))
        return {"probability": np.concatenate([none, *attributes["probabilities_"]], axis=1)}

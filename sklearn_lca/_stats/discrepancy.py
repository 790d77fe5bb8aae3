"""How far observed counts of patterns lie from a model: X² and G²."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .._model.solution import Solution
from .._rows.cells import Cells
from .._rows.merging import collapse
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .entropy import pattern_probabilities
from .saturated import (
    MAX_COMPLETIONS,
    count_completions,
    count_saturated_parameters,
    saturated_log_probabilities,
)

_SPARSE_ROWS_PER_PATTERN = 5
_ENUMERATED_PATTERNS = 2**20
_LARGEST_SHIFT = 0.25  # of G², in standard deviations, which takes a level of 5% to 8%


class Discrepancy(NamedTuple):
    chi2: float
    g2: float


class Benchmark:
    """The rows that a model is tested on, and the saturated model that it is tested against."""

    def __init__(self, patterns: Patterns, keeps_gaps: bool | None = None) -> None:
        """By default it keeps the rows with gaps, if they can be filled in few enough ways."""
        if keeps_gaps is None:
            keeps_gaps = count_completions(patterns) <= MAX_COMPLETIONS
        self.keeps_gaps, n_levels = keeps_gaps, live_cells(patterns).n_levels
        is_kept = keeps_gaps | (patterns.codes[:, n_levels > 1] >= 0).all(axis=1)
        self.patterns = tested = patterns.recounted(patterns.weights * is_kept)
        if len(tested) and (n_levels == 1).any():  # a gap there hides nothing
            cells = patterns.cells
            is_only = (patterns.cell_counts > 0) & (n_levels == 1)[cells.item]
            tested.codes[:, n_levels == 1] = cells.code[is_only]
            self.patterns = collapse(tested, tested.weights, tested.cells)[0]

    @cached_property
    def log_probabilities(self) -> np.ndarray:
        return saturated_log_probabilities(self.patterns)

    @cached_property
    def _answer_sets(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct sets of answered items, their rows, and the set of each pattern."""
        answer_sets, set_of_row = np.unique(self.patterns.codes >= 0, axis=0, return_inverse=True)
        return (
            answer_sets,
            np.bincount(set_of_row.ravel(), self.patterns.weights),
            set_of_row.ravel(),
        )

    def measure(self, log_probabilities: np.ndarray) -> Discrepancy:
        """The two statistics that follow the chi-square distribution, whatever the gaps."""
        if not len(self.patterns):
            return Discrepancy(np.nan, np.nan)
        g2 = 2 * self.patterns.weights @ (self.log_probabilities - log_probabilities)
        return Discrepancy(
            self._pearson(log_probabilities, self.patterns.weights), max(float(g2), 0.0)
        )

    def customary_chi2(self, log_probabilities: np.ndarray) -> float:
        """Pearson's sum within each set of answered items, less that of the saturated model.

        Mplus prints this. Without gaps it is that of ``measure``; with them it is noisier, and off
        altogether if they depend on the answers.
        """
        if not len(self.patterns):
            return np.nan
        (_, n_rows, set_of_row), counts = self._answer_sets, self.patterns.weights
        expected = n_rows[set_of_row] * np.exp(self.log_probabilities)
        if self.patterns.groups is not None:  # known groups each have their own gaps
            groups = self.patterns.groups
            own = (
                np.bincount(cell := groups * len(n_rows) + set_of_row, counts)[cell]
                / n_rows[set_of_row]
            )
            expected *= own * counts.sum() / np.bincount(groups, counts)[groups]
        return self._pearson(log_probabilities, counts * (counts / expected))

    def _pearson(self, log_probabilities: np.ndarray, weights: np.ndarray) -> float:
        with np.errstate(over="ignore"):
            return max(float(weights @ np.expm1(self.log_probabilities - log_probabilities)), 0.0)

    def count_parameters(self, live: Cells) -> int:
        answered = self._answer_sets[0] if len(self.patterns) else np.ones((1, live.n_items), bool)
        return count_saturated_parameters(answered, live)

    def degrees_of_freedom(self, n_classes: int, live: Cells) -> int:
        """For a model of free and independent items."""
        return self.count_parameters(live) - live.count_parameters(n_classes)

    @cached_property
    def _fullest(self) -> tuple[np.ndarray, float, float]:
        """A set of answered items with the most patterns, its rows, and those patterns."""
        answer_sets, n_rows, _ = self._answer_sets
        sizes = answer_sets @ np.log(np.maximum(live_cells(self.patterns).n_levels, 1))
        is_fullest = sizes > sizes.max() - 1e-9
        n_patterns = np.exp(min(sizes.max(), 600)).round()
        return answer_sets[is_fullest][0], n_rows[is_fullest].mean(), n_patterns

    @property
    def has_few_rows(self) -> bool:
        """Whether even the fullest rows are few for their patterns, whatever the model."""
        if not len(self.patterns):
            return True
        _, n_rows, n_patterns = self._fullest
        return bool(n_rows < _SPARSE_ROWS_PER_PATTERN * n_patterns)

    def _expected(self, theta: np.ndarray) -> np.ndarray:
        """The counts of the fullest rows' patterns."""
        (items, n_rows, _), cells = self._fullest, self.patterns.cells
        margin = theta[None][..., np.append(True, items[cells.item])]
        return n_rows * pattern_probabilities(margin, Cells(cells.n_levels[items]))

    @property
    def _is_listed(self) -> bool:
        return not self.has_few_rows and self.patterns.cells.n_patterns <= _ENUMERATED_PATTERNS

    def g2_excess(self, theta: np.ndarray, dof: int) -> float:
        """What small counts add to the mean of G². The fitted parameters take up their share."""
        if not self._is_listed or dof <= 0:
            return 0.0
        expected = self._expected(theta)
        return _excess_deviance(expected[expected > 1e-6]) * min(dof / (self._fullest[2] - 1), 1)

    def has_rare_patterns(self, theta: np.ndarray) -> bool:
        if not self._is_listed:
            return self.has_few_rows
        return bool((self._expected(theta) >= 1).sum() < 0.8 * self._fullest[2])

    def is_sparse(self, theta: np.ndarray, dof: int) -> bool:
        """Whether the expected counts are too small for the chi-square distribution to hold."""
        largest = _LARGEST_SHIFT * np.sqrt(2 * as_float(max(dof, 0)))
        return self.has_rare_patterns(theta) or bool(self.g2_excess(theta, dof) > largest)


def _excess_deviance(expected: np.ndarray) -> float:
    """How far the mean of G² lies above its degrees of freedom, for Poisson counts."""
    return float(np.interp(expected, *_excess_by_mean(), right=0).sum())


@cache
def _excess_by_mean() -> tuple[np.ndarray, np.ndarray]:
    means, counts = np.geomspace(0.01, 30, 60)[:, None], np.arange(100)
    excess = (stats.poisson.pmf(counts, means) * 2 * special.kl_div(counts, means)).sum(axis=1) - 1
    return means.ravel(), excess


class Tested:
    """A model and its table as the tests see them, with any known group as a last item."""

    def __init__(self, solution: Solution, patterns: Patterns) -> None:
        self._solution, self.patterns, self.theta = solution, patterns, solution.table
        if solution.n_groups:
            cells = Cells([*patterns.cells.n_levels, solution.n_groups])
            rows = patterns.replace(codes=np.column_stack([patterns.codes, patterns.groups]))
            self.patterns = Patterns(rows, patterns.weights, cells, np.arange(cells.size))
            sizes = np.bincount(patterns.groups, patterns.weights, solution.n_groups)
            self._fractions = sizes / patterns.total
            # To count the expected rows, each class in each group is a class of its own.
            tables = (solution.in_group(group).table for group in range(solution.n_groups))
            marks = np.eye(solution.n_groups).repeat(solution.n_classes, axis=0)
            self.theta = np.hstack([np.concatenate([*tables]), marks])
            self.theta[:, 0] *= marks @ self._fractions

    def log_probabilities(self, rows: Rows) -> np.ndarray:
        if not self._solution.n_groups:
            return self._solution.posteriors(rows)[1]
        conditional = self._solution.posteriors(rows.replace(codes=rows.codes[:, :-1]))[1]
        return conditional + np.log(self._fractions[rows.groups])


def live_cells(patterns: Patterns, theta: np.ndarray | None = None) -> Cells:
    """The layout without categories that are neither seen nor expected, which test nothing."""
    cells, is_live = patterns.cells, patterns.cell_counts > 0
    if theta is not None:
        is_live |= theta[:, 1 : 1 + cells.size].max(axis=0) > 1e-9
    return Cells(np.bincount(cells.item[is_live], minlength=cells.n_items))


def as_float(dof: int) -> float:
    """Thousands of items have more patterns than a float can count."""
    return float(min(dof, 10**300))


def p_value(statistic: float, dof: int) -> float:
    return float(special.chdtrc(as_float(dof), statistic)) if dof > 0 else np.nan


def critical_value(alpha: float, dof: int) -> float:
    """The most that a statistic may be. A level of zero allows anything."""
    if alpha == 0:
        return np.inf
    return float(special.chdtri(as_float(dof), alpha)) if dof > 0 else np.nan

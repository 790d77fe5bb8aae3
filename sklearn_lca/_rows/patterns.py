"""Distinct response patterns with their weights, the form in which the engine sees data."""

import operator
from collections.abc import Callable, Hashable, Iterable, Iterator
from copy import copy
from functools import cached_property, partial, reduce
from typing import Any, TypeVar

import numpy as np

from .cells import Cells
from .clusters import Clusters
from .rows import Rows
from .survey_design import SampleDesign, Variance, renumber
from .weighting import Weighting

_BLOCK_ENTRIES = 2**20

Result = TypeVar("Result")
Totals = tuple[Any, ...]  # numbers, arrays or lists, which add up over sets of rows


def row_blocks(n_rows: int, width: int, fewest: int = 64) -> list[slice]:
    """Cut rows so that an array with ``width`` numbers for each stays small."""
    size = max(_BLOCK_ENTRIES // max(width, 1), fewest)
    return [slice(start, start + size) for start in range(0, n_rows, size)]


class Patterns(Rows):
    """Distinct rows that have at least one answer and a positive weight.

    The order of the rows, and ``cell_rank``, depend on the data alone: not on the order of the
    user's rows, nor on what the categories are called. Random draws follow these orders, so
    neither shuffling nor renaming changes a result. Any clusters have their rows together.
    """

    is_local = True
    survey: SampleDesign | None = None

    def __init__(
        self, rows: Rows, weights: np.ndarray, cells: Cells, cell_rank: np.ndarray
    ) -> None:
        super().__init__(**rows.fields)
        self.weights, self.cells = weights, cells
        self.workload = len(weights)  # rows, for the choice of a kernel; a sample has its table's
        self.derived: dict[Hashable, Any] = {}  # what kernels and parts share
        # Where each cell would lie if categories were sorted by frequency.
        self.cell_rank = cell_rank

    @cached_property
    def total(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def cell_counts(self) -> np.ndarray:
        return self.cells.count(self.codes, self.weights)

    @property
    def scale(self) -> float:
        """Keeps weights of any size within single precision; a power of two keeps counts exact."""
        return float(2.0 ** np.floor(np.log2(self.total)))

    @cached_property
    def unit(self) -> float:
        """What one row weighs, for rules about few rows."""
        return float(self.weights.min(initial=1))

    @cached_property
    def answer_sets(self) -> np.ndarray:
        """Which items the rows answer. A complete row, if there is one, stands for all."""
        for rows in (slice(1000), slice(None)):  # a glance spares most tall tables a full pass
            answered = self.codes[rows] >= 0
            is_complete = (answered | (self.cells.n_levels == 0)).all(axis=1)
            if is_complete.any():
                return answered[[is_complete.argmax()]]
        return answered

    @cached_property
    def weighting(self) -> Weighting:
        """That of the rows which were merged; without any, the patterns stand in."""
        return Weighting.of(self.weights, np.ones(len(self)), 0, 0)

    @property
    def design(self) -> SampleDesign | None:
        """How the rows were sampled, unless they are independent and equally likely."""
        if self.survey is None and self.clusters is not None:
            return SampleDesign.of_clusters(
                np.arange(len(self)), self.weights, renumber(self.clusters)
            )
        return self.survey

    @cached_property
    def variance(self) -> Variance:
        """That of weighted totals of the patterns."""
        if (design := self.design) is None:
            return Variance.independent(self.weights)
        return design.variance.merged(design.pattern_of_row)

    @property
    def df_by_group(self) -> np.ndarray:
        """Only under a survey with known groups."""
        assert self.survey is not None
        return self.survey.df_within(self.groups[self.survey.pattern_of_row])

    @cached_property
    def are_counted(self) -> bool:
        """Whether every weight is a whole number."""
        return bool((self.weights == self.weights.round()).all())

    @cached_property
    def numeric_moments(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The observed rows, mean and variance of each measure; zeros if it was never observed."""
        if not self.numeric.shape[1]:
            return np.empty(0), np.empty(0), np.empty(0)
        n_observed, sums, _ = self.total_of(partial(_sum_numeric, 0.0))
        divisor = np.maximum(n_observed, 1e-300)
        squares = self.total_of(partial(_sum_numeric, sums / divisor))[2]
        return n_observed, sums / divisor, squares / divisor

    @cached_property
    def numeric_steps(self) -> np.ndarray:
        """The least distance between two values of each measure; zero if there are not two."""
        by_column = zip(*self.total_of(_closest_values)[0], strict=True)
        steps = (np.diff(np.unique(np.concatenate(values))) for values in by_column)
        return np.array([found.min() if len(found) else 0.0 for found in steps])

    @cached_property
    def covariate_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the covariance of the covariates."""
        centre = self.total_of(partial(_sum_covariate, 0.0))[0] / self.total
        return centre, self.total_of(partial(_sum_covariate, centre))[1] / self.total

    def draw_numeric(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return self.numeric[rng.choice(len(self), shape, p=self.weights / self.total)]

    def recounted(self, weights: np.ndarray) -> "Patterns":
        """The same patterns with other weights, less those that no longer occur."""
        kept = np.flatnonzero(weights)
        sample = Patterns(self.take(kept), weights[kept].astype(float), self.cells, self.cell_rank)
        sample.workload = self.workload
        return sample

    def surveyed(self, survey: SampleDesign) -> "Patterns":
        """The same patterns under the weights of a design."""
        twin = self.recounted(np.bincount(survey.pattern_of_row, survey.weights))
        twin.survey, twin.unit = survey, 1.0
        twin.weighting = self.weighting._replace(
            length=float(np.sqrt(survey.squares.sum())),
            smallest=float((survey.weights / survey.counts).min()),
            is_declared=True,
        )
        return twin

    def occasions(self, n_waves: int) -> "Patterns":
        """These may repeat each other, and lack any answer."""
        if n_waves == 1:
            return self
        if "occasions" not in self.derived:
            cells = Cells(self.cells.n_levels[: self.cells.n_items // n_waves])
            rows = super().occasions(n_waves)
            weights = self.weights[rows.units]
            self.derived["occasions"] = Patterns(rows, weights, cells, self.cell_rank[: cells.size])
            self.derived["occasions"].unit = self.unit
        return self.derived["occasions"]

    def reused(self, factor: int) -> "Patterns":
        """The same table, for a job of so many times the work of a fit."""
        twin = copy(self)
        twin.workload *= factor
        return twin

    def without_clusters(self) -> "Patterns":
        twin = Patterns(self.replace(clusters=None), self.weights, self.cells, self.cell_rank)
        twin.survey, twin.weighting, twin.unit = self.survey, self.weighting, self.unit
        return twin

    def without_items(self) -> "Patterns":
        """For a kernel that gets all its features from the parts."""
        twin = Patterns(Rows(self.codes[:, :0]), self.weights, Cells([]), self.cell_rank[:0])
        twin.workload = self.workload
        return twin

    def ranked(self) -> "Patterns":
        """The same table, with the categories of each item numbered by ``cell_rank``."""
        twin, cells = copy(self), self.cells
        twin.codes = np.empty_like(self.codes)
        for item, code_of in enumerate(cells.split(cells.code[self.cell_rank])):
            twin.codes[:, item] = np.append(code_of, -1).take(self.codes[:, item])
        twin.cell_counts = self.cell_counts[np.argsort(self.cell_rank)]
        twin.cell_rank, twin.derived = np.arange(cells.size), {}
        return twin

    def total_of(self, function: Callable[["Patterns"], Totals]) -> Totals:
        """What a function gives for the rows, added up over the partitions if there are any."""
        return function(self)

    def blocks(self, width: int) -> Iterator["Patterns"]:
        """As ``row_blocks`` cuts them, except that a block holds whole clusters."""
        spans = row_blocks(len(self), width)
        for rows in spans if self.clusters is None else Clusters(self).blocks(spans[0].stop):
            yield Patterns(self.take(rows), self.weights[rows], self.cells, self.cell_rank)

    def sum_blocks(self, function: Callable[["Patterns"], Totals], width: int = 16) -> Totals:
        """The same in blocks, which bounds the memory if it makes ``width`` numbers a row."""
        return self.total_of(partial(_sum_blocks, function, width))

    def with_sample(
        self, size: int, rng: np.random.Generator, function: Callable[["Patterns"], Result]
    ) -> Result:
        return function(self.subsample(size, rng))

    def subsample(self, size: int, rng: np.random.Generator) -> "Patterns":
        """Draw evenly spaced rows, which the sorted order makes a stratified sample."""
        if self.clusters is not None and self.cluster_logs is None:
            return self._with_people(Clusters(self).sample(size, rng))
        step = self.total / size
        marks = np.floor(self.weights.cumsum() / step + rng.random())
        return self.recounted(np.diff(marks, prepend=0) * step)

    def _with_people(self, people: np.ndarray) -> "Patterns":
        """Smaller or fewer clusters, under weights that keep the total."""
        weights = people * self.weights / self.people
        sample = self.recounted(weights * (self.total / weights.sum()))
        sample.people = people[people > 0]
        return sample


def add_parts(parts: Iterable[Totals]) -> Totals:
    return reduce(lambda total, part: tuple(map(operator.add, total, part)), parts)


def _sum_blocks(function: Callable[[Patterns], Totals], width: int, whole: Patterns) -> Totals:
    return add_parts(map(function, whole.blocks(width)))


def _sum_numeric(origin: np.ndarray | float, patterns: Patterns) -> Totals:
    weights, centred = patterns.weights, np.nan_to_num(patterns.numeric - origin)
    return weights @ ~np.isnan(patterns.numeric), weights @ centred, weights @ centred**2


def _closest_values(patterns: Patterns) -> Totals:
    """For each measure its two closest values, and its lowest, which others may fall between."""
    found = []
    for column in patterns.numeric.T:
        values = np.unique(column[~np.isnan(column)])
        first = np.diff(values).argmin() if len(values) > 1 else 0
        found.append(np.append(values[:1000], values[first : first + 2]))
    return ([found],)


def _sum_covariate(origin: np.ndarray | float, patterns: Patterns) -> Totals:
    centred = patterns.covariates - origin
    return patterns.weights @ centred, (centred.T * patterns.weights) @ centred

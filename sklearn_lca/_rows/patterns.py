"""Distinct response patterns with their weights, the form in which the engine sees data."""

import math
import operator
from collections.abc import Callable, Hashable, Iterable
from copy import copy
from functools import cached_property, partial, reduce
from typing import Any, TypeVar

import numpy as np

from .survey_design import SampleDesign, Variance
from .weighting import Weighting

_BLOCK_ENTRIES = 2**20

Result = TypeVar("Result")
Totals = tuple[Any, ...]  # numbers, arrays or lists, which add up over sets of rows


def row_blocks(n_rows: int, width: int, fewest: int = 64) -> list[slice]:
    """Cut rows so that an array with ``width`` numbers for each stays small."""
    size = max(_BLOCK_ENTRIES // max(width, 1), fewest)
    return [slice(start, start + size) for start in range(0, n_rows, size)]


class Cells:
    """The layout of the cell axis. An item that nobody answered has no cells."""

    def __init__(self, n_levels: np.ndarray | list[int]) -> None:
        self.n_levels = np.asarray(n_levels, dtype=np.intp)
        self.n_items = len(self.n_levels)
        self.size = int(self.n_levels.sum())
        self.offsets = self.n_levels.cumsum() - self.n_levels
        self.item = np.arange(self.n_items).repeat(self.n_levels)
        self.code = np.arange(self.size) - self.offsets[self.item]
        self.n_free = self.size - int(np.count_nonzero(self.n_levels))

    @cached_property
    def _in_item(self) -> np.ndarray:
        return (np.arange(self.n_items)[:, None] == self.item).astype(float)

    @cached_property
    def by_size(self) -> dict[int, np.ndarray]:
        """The items that have each positive number of categories."""
        sizes = np.unique(self.n_levels[self.n_levels > 0]).tolist()
        return {size: np.flatnonzero(self.n_levels == size) for size in sizes}

    @cached_property
    def n_patterns(self) -> int:
        """The number of possible complete patterns, as an integer of any size."""
        return math.prod(max(levels, 1) for levels in self.n_levels.tolist())

    def count_parameters(self, n_classes: int) -> int:
        return int(n_classes - 1 + n_classes * self.n_free)

    def count(self, codes: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        counts = [
            np.bincount(column + 1, weights, n_levels + 1)[1:]
            for column, n_levels in zip(codes.T, self.n_levels, strict=True)
        ]
        return np.concatenate([np.zeros(0), *counts])

    def item_totals(self, values: np.ndarray) -> np.ndarray:
        """Give each cell the sum over its item, along the last axis."""
        if self.size <= 128:  # two small products beat many short reductions
            rows = values.reshape(-1 if self.size else 0, self.size)
            return rows.dot(self._in_item.T).dot(self._in_item).reshape(values.shape)
        if len(self.by_size) == 1 and (n_levels := next(iter(self.by_size))) <= 8:
            totals = sum(values[..., code::n_levels] for code in range(n_levels))
            return np.repeat(totals, n_levels, axis=-1)
        answered = self.n_levels > 0
        totals = np.add.reduceat(values, self.offsets[answered], axis=-1)
        return totals.repeat(self.n_levels[answered], axis=-1)

    def normalise(self, values: np.ndarray) -> np.ndarray:
        """Scale each item to sum to one; an item of zeros becomes uniform."""
        values = values + 1e-200
        values /= self.item_totals(values)
        return values

    def normalise_models(self, theta: np.ndarray) -> np.ndarray:
        """Scale the weights, and the probabilities that follow them, to sum to one, in place."""
        probabilities = slice(1, 1 + self.size)
        theta[..., 0] /= theta[..., 0].sum(axis=-1, keepdims=True)
        theta[..., probabilities] = self.normalise(theta[..., probabilities])
        return theta

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Cut the last axis into one array per item."""
        spans = zip(self.offsets.tolist(), self.n_levels.tolist(), strict=True)
        return [values[..., first : first + n].copy() for first, n in spans]

    def likeliest(self, probabilities: np.ndarray) -> np.ndarray:
        """Mark each class's likeliest category of each item, the safest one to leave implied."""
        is_likeliest = np.zeros(probabilities.shape, bool)
        for first, table in zip(self.offsets, self.split(probabilities), strict=True):
            if table.size:
                is_likeliest[np.arange(len(table)), first + table.argmax(axis=1)] = True
        return is_likeliest

    def of(self, codes: np.ndarray) -> np.ndarray:
        """Return the cell of each code, and ``size`` for a missing answer."""
        return np.where(codes < 0, self.size, codes + self.offsets)


class Rows:
    """Encoded rows: the codes of items, the measures of numeric ones, and covariates' terms."""

    def __init__(
        self,
        codes: np.ndarray,  # (n_rows, n_items), column-major, -1 for a gap
        numeric: np.ndarray | None = None,  # (n_rows, n_measures), NaN for a gap
        design: np.ndarray | None = None,  # covariates' terms, and then any known group's number
    ) -> None:
        self.codes = codes
        self.numeric = np.empty((len(codes), 0)) if numeric is None else numeric
        self.design = np.empty((len(codes), 0)) if design is None else design

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def are_categorical(self) -> bool:
        return not self.numeric.shape[1] + self.design.shape[1]

    @property
    def groups(self) -> np.ndarray:
        """Only if the rows have known groups."""
        return self.design[:, -1].astype(np.intp)

    def take(self, rows: np.ndarray | slice) -> "Rows":
        """Select rows and stay column-major."""
        parts = self.codes, self.numeric, self.design
        if isinstance(rows, slice):
            return Rows(*(part[rows] for part in parts))
        return Rows(*(part.T.take(rows, axis=1).T for part in parts))

    def occasions(self, n_waves: int) -> "Rows":
        """A row for each wave of each person in turn, with the wave's number for its group."""
        if n_waves == 1:
            return self
        codes, numeric = _reshaped(self, len(self) * n_waves)
        return Rows(codes, numeric, np.tile(np.arange(float(n_waves)), len(self))[:, None])

    def people(self, design: np.ndarray) -> "Rows":
        """The inverse of ``occasions``."""
        codes, numeric = _reshaped(self, len(design))
        return Rows(codes, numeric, design)

    def with_gaps_of(self, other: "Rows") -> "Rows":
        """In place."""
        self.codes[other.codes < 0] = -1
        self.numeric[np.isnan(other.numeric)] = np.nan
        return self

    def has_answer(self) -> np.ndarray:
        has_item = self.codes.max(axis=1, initial=-1) >= 0
        return has_item | ~np.isnan(self.numeric).all(axis=1) if self.numeric.size else has_item

    def count_gaps(self) -> np.ndarray:
        counter = np.min_scalar_type(self.codes.shape[1] + self.numeric.shape[1])
        gaps = self.codes < 0, np.isnan(self.numeric)
        return np.add(*(is_gap.view(np.uint8).sum(axis=1, dtype=counter) for is_gap in gaps))


def _reshaped(rows: Rows, n_rows: int) -> list[np.ndarray]:
    parts = rows.codes, rows.numeric
    return [np.asfortranarray(part.reshape(n_rows, part.size // max(n_rows, 1))) for part in parts]


class Patterns(Rows):
    """Distinct rows that have at least one answer and a positive weight.

    The order of the rows, and ``cell_rank``, depend on the data alone: not on the order of the
    user's rows, nor on what the categories are called. Random draws follow these orders, so
    neither shuffling nor renaming changes a result.
    """

    is_local = True
    survey: SampleDesign | None = None

    def __init__(
        self, rows: Rows, weights: np.ndarray, cells: Cells, cell_rank: np.ndarray
    ) -> None:
        super().__init__(rows.codes, rows.numeric, rows.design)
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

    @cached_property
    def variance(self) -> Variance:
        """That of weighted totals of the patterns."""
        if self.survey is None:
            return Variance.independent(self.weights)
        return self.survey.variance.merged(self.survey.pattern_of_row)

    @property
    def df_by_group(self) -> np.ndarray:
        """Only under a survey with known groups."""
        assert self.survey is not None
        return self.survey.df_within(self.groups[self.survey.pattern_of_row])

    @property
    def margins(self) -> np.ndarray:
        """Equal for two readings of a table whose likelihoods can be compared."""
        counts = np.sort(self.cell_counts[self.cell_counts > 0])
        return np.concatenate([counts, np.sort(self.numeric_moments[2])])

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
    def design_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the covariance of the covariates."""
        centre = self.total_of(partial(_sum_design, 0.0))[0] / self.total
        return centre, self.total_of(partial(_sum_design, centre))[1] / self.total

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
            rows, weights = super().occasions(n_waves), self.weights.repeat(n_waves)
            self.derived["occasions"] = Patterns(rows, weights, cells, self.cell_rank[: cells.size])
            self.derived["occasions"].unit = self.unit
        return self.derived["occasions"]

    def reused(self, factor: int) -> "Patterns":
        """The same table, for a job of so many times the work of a fit."""
        twin = copy(self)
        twin.workload *= factor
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

    def sum_blocks(self, function: Callable[["Patterns"], Totals], width: int = 16) -> Totals:
        """The same in blocks, which bounds the memory if it makes ``width`` numbers a row."""
        return self.total_of(partial(_sum_blocks, function, width))

    def with_sample(
        self, size: int, rng: np.random.Generator, function: Callable[["Patterns"], Result]
    ) -> Result:
        return function(self.subsample(size, rng))

    def subsample(self, size: int, rng: np.random.Generator) -> "Patterns":
        """Draw evenly spaced rows, which the sorted order makes a stratified sample."""
        step = self.total / size
        marks = np.floor(self.weights.cumsum() / step + rng.random())
        return self.recounted(np.diff(marks, prepend=0) * step)


def add_parts(parts: Iterable[Totals]) -> Totals:
    return reduce(lambda total, part: tuple(map(operator.add, total, part)), parts)


def _sum_blocks(function: Callable[[Patterns], Totals], width: int, whole: Patterns) -> Totals:
    return add_parts(
        function(Patterns(whole.take(rows), whole.weights[rows], whole.cells, whole.cell_rank))
        for rows in row_blocks(len(whole), width)
    )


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


def _sum_design(origin: np.ndarray | float, patterns: Patterns) -> Totals:
    centred = patterns.design - origin
    return patterns.weights @ centred, (centred.T * patterns.weights) @ centred

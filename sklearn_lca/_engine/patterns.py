"""Distinct response patterns with their counts, the form in which the engine sees data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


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
    def _same_item(self) -> np.ndarray:
        return (self.item[:, None] == self.item).astype(float)

    def item_totals(self, values: np.ndarray) -> np.ndarray:
        """Give each cell the sum over its item, along the last axis."""
        if self.size <= 128:  # one small product beats many short reductions
            rows = values.reshape(int(np.prod(values.shape[:-1])), self.size)
            return (rows @ self._same_item).reshape(values.shape)
        answered = self.n_levels > 0
        totals = np.add.reduceat(values, self.offsets[answered], axis=-1)
        return totals.repeat(self.n_levels[answered], axis=-1)

    def normalise(self, values: np.ndarray) -> np.ndarray:
        """Scale each item to sum to one; an item of zeros becomes uniform."""
        values = values + 1e-200
        values /= self.item_totals(values)
        return values

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Cut the last axis into one array per item."""
        return [part.copy() for part in np.split(values, self.offsets[1:], axis=-1)]

    def of(self, codes: np.ndarray) -> np.ndarray:
        """Return the cell of each code, and ``size`` for a missing answer."""
        return np.where(codes < 0, self.size, codes + self.offsets)


@dataclass(frozen=True)
class Patterns:
    """Distinct rows that have at least one answer and a positive count.

    The order of the rows, and ``cell_rank``, depend on the data alone: not on the order of the
    user's rows, nor on what the categories are called. Random draws follow these orders, so
    neither shuffling nor renaming changes a result.
    """

    codes: np.ndarray  # (n_patterns, n_items), column-major
    counts: np.ndarray  # (n_patterns,)
    cells: Cells
    cell_rank: np.ndarray  # where each cell would lie if categories were sorted by frequency

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def cell_counts(self) -> np.ndarray:
        return _count_cells(self.codes, self.counts, self.cells)

    def recounted(self, counts: np.ndarray) -> "Patterns":
        """The same patterns with other counts, less those that no longer occur."""
        kept = np.flatnonzero(counts)
        return replace(self, codes=take_rows(self.codes, kept), counts=counts[kept].astype(float))

    def subsample(self, size: int, rng: np.random.Generator) -> "Patterns":
        """Draw evenly spaced rows, which the sorted order makes a stratified sample."""
        step = self.total / size
        marks = np.floor(self.counts.cumsum() / step + rng.random())
        return self.recounted(np.diff(marks, prepend=0) * step)


def take_rows(codes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Select rows and stay column-major."""
    return codes.T.take(rows, axis=1).T


def collapse(
    codes: np.ndarray, weights: np.ndarray | None, cells: Cells
) -> tuple[Patterns, np.ndarray]:
    """Merge equal rows. Also return each row's pattern, or -1 for a row that does not count."""
    counts = np.ones(len(codes)) if weights is None else weights
    counted = (counts > 0) & (codes.max(axis=1, initial=-1) >= 0)
    rows = slice(None) if counted.all() else np.flatnonzero(counted)
    if isinstance(rows, np.ndarray):
        codes, counts = take_rows(codes, rows), counts[rows]

    cell_rank = _rank_cells(codes, None if weights is None else counts, cells)
    group, example = _group_rows(codes, cell_rank, cells)
    pattern_of_row = np.full(len(counted), -1)
    pattern_of_row[rows] = group
    merged = np.bincount(group, counts, len(example))
    return Patterns(take_rows(codes, example), merged, cells, cell_rank), pattern_of_row


def _count_cells(codes: np.ndarray, weights: np.ndarray | None, cells: Cells) -> np.ndarray:
    counts = [
        np.bincount(column + 1, weights, n_levels + 1)[1:]
        for column, n_levels in zip(codes.T, cells.n_levels, strict=True)
    ]
    return np.concatenate([np.zeros(0), *counts])


def _rank_cells(codes: np.ndarray, weights: np.ndarray | None, cells: Cells) -> np.ndarray:
    frequency = _count_cells(codes, weights, cells)
    company = np.zeros(cells.size)
    order = np.lexsort((-frequency, cells.item))
    if ((np.diff(frequency[order]) == 0) & (np.diff(cells.item) == 0)).any():
        # Tell equally frequent categories apart by the answers that they come with.
        typicality = np.zeros(len(codes))
        for item, shares in enumerate(cells.split(frequency)):
            typicality += np.append(shares * (item + 1), 0).take(codes[:, item])
        typicality **= 2
        company = _count_cells(codes, typicality * (1 if weights is None else weights), cells)
        company = (company / max(company.max(), 1e-300)).astype(np.float32)
    return np.argsort(np.lexsort((-company, -frequency, cells.item)))


def _group_rows(
    codes: np.ndarray, cell_rank: np.ndarray, cells: Cells
) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows in sorted order, and give one example row of each."""
    keys, capacity = np.zeros(len(codes), np.int64), 1
    digits = cells.split(cell_rank - cells.offsets[cells.item])
    for column, digit_of_code in zip(codes.T, digits, strict=True):
        base = len(digit_of_code) + 1
        if capacity * base >= 2**63:
            keys, example = _number_keys(keys)
            capacity = len(example)
            if capacity == len(keys):
                return keys, example
        keys *= base
        keys += np.append(digit_of_code, base - 1).take(column)
        capacity *= base
    return _number_keys(keys)


def _number_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = keys.argsort()
    in_order = keys[order]
    is_first = np.ones(len(keys), bool)
    is_first[1:] = in_order[1:] != in_order[:-1]
    in_order[order] = is_first.cumsum() - 1
    return in_order, order[is_first]

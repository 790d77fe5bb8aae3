"""Tables with several rows to a unit, such as a person who was seen at several times."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._messages import counted
from .containers.table import Table
from .identifiers import rank_labels, show_cell
from .labels import label_array, to_label


@dataclass
class TableUnits:
    """They are numbered in the sorted order of their labels."""

    of_row: np.ndarray
    column: Table  # of their labels
    noun: str = "person"

    @classmethod
    def read(cls, column: Table, parameter: str) -> "TableUnits":
        ranks = rank_labels(column)
        refuse_blank(ranks < 0, column, parameter)
        return cls(((np.bincount(ranks) > 0).cumsum() - 1)[ranks], column)

    def __len__(self) -> int:
        return len(self.first_rows)

    @cached_property
    def first_rows(self) -> np.ndarray:
        return self._first_where(np.ones(len(self.of_row), bool))

    def _first_where(self, is_kept: np.ndarray) -> np.ndarray:
        """Each unit's first such row, or its first row if it has none."""
        n_rows = len(self.of_row)
        found = np.full(self.of_row.max() + 1, 2 * n_rows)
        np.minimum.at(found, self.of_row, np.arange(n_rows) + n_rows * ~is_kept)
        return found % n_rows

    @property
    def labels(self) -> np.ndarray:
        values, index_of_row, _ = self.column.column(0)
        return label_array([to_label(values[n]) for n in index_of_row[self.first_rows].tolist()])

    def name(self, row: int) -> str:
        """That of a row's unit, for a message."""
        return f"{self.noun} {show_cell(self.column.column(0), row)}"

    def _sources(self, column: Table) -> tuple[np.ndarray, np.ndarray]:
        """The first row in which each unit has a value, and the rows that have another one."""
        ranks = rank_labels(column)
        sources = self._first_where(ranks >= 0)
        return sources, np.flatnonzero((ranks >= 0) & (ranks != ranks[sources][self.of_row]))

    def constant_columns(self, table: Table, positions: Iterable[int]) -> list[int]:
        """Those in which no unit has two values."""
        return [p for p in positions if not len(self._sources(table.select([p]))[1])]

    def filled(self, table: Table, positions: Iterable[int]) -> Table:
        """A view in which a gap in some columns takes the value that its unit has elsewhere."""
        picks = {}
        for position in positions:
            is_known = rank_labels(table.select([position])) >= 0
            if not is_known.all():
                sources = self._first_where(is_known)[self.of_row]
                picks[position] = np.where(is_known, np.arange(len(sources)), sources)
        return table.picked(picks, len(self.of_row))

    def one_row_each(self, table: Table, positions: Iterable[int], remedy: str = "") -> Table:
        """A view of some columns with a row for each unit, which must have one value in each."""
        picks = {}
        for position in positions:
            column = table.select([position])
            picks[position], others = self._sources(column)
            if len(others):
                row, cells = others[0], column.column(0)
                first = picks[position][self.of_row[row]]
                raise ValueError(
                    f"Column {column.names[0]!r} must have one value for each {self.noun}, but "
                    f"row {row} gives {self.name(row)} the value {show_cell(cells, row)}, and row "
                    f"{first} gives {show_cell(cells, first)}. "
                    + (remedy or "Keep the value that should count, and blank the others.")
                )
        return table.picked(picks, len(self))

    def one_weight_each(self, weights: np.ndarray | None) -> np.ndarray | None:
        if weights is None:
            return None
        own = weights[self.first_rows]
        if (others := np.flatnonzero(weights != own[self.of_row])).size:
            row, first = others[0], self.first_rows[self.of_row[others[0]]]
            raise ValueError(
                f"sample_weight must be the same in all rows of a {self.noun}, but row {row} gives "
                f"{self.name(row)} the weight {weights[row]:g}, and row {first} gives "
                f"{weights[first]:g}. To leave a single row out, drop it."
            )
        return own

    def share_equally(self, totals: np.ndarray) -> np.ndarray:
        """Each row's part of its unit's total."""
        return (totals / np.bincount(self.of_row))[self.of_row]

    def spread(self, weights: np.ndarray | None) -> np.ndarray | None:
        """The weights of the rows, from those of the units."""
        return None if weights is None else weights[self.of_row]


def refuse_blank(is_blank: np.ndarray, column: Table, parameter: str) -> None:
    if is_blank.any():
        raise ValueError(
            f"The {parameter} column {column.names[0]!r} is missing (NaN, infinite, or in "
            f"missing_values) in {counted(int(is_blank.sum()), 'row')}, first in row "
            f"{is_blank.argmax()}. Fill it in, or drop those rows."
        )

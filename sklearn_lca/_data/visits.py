"""The rows of a long table as the visits of people, whom the engine gets in one row each."""

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from .._messages import counted, quoted
from .._types import Label
from .containers.table import Table
from .encoding import apply_codes
from .header import Header
from .identifiers import show_cell
from .labels import label_array
from .schema import Schema
from .times import name_times
from .units import TableUnits, refuse_blank


@dataclass
class Visits:
    """Which person and wave each row of a long table belongs to."""

    people: TableUnits
    wave_of_row: np.ndarray
    n_waves: int
    times: np.ndarray = field(default_factory=lambda: np.empty(0))  # if people have their own
    is_stacked: bool = False  # whether the user's table is a wide one, whose rows are the people

    @classmethod
    def read(cls, people: TableUnits, column: Table, times: list[Label]) -> "Visits":
        waves = apply_codes(column, None, [label_array(times)], "ignore", -2, True).codes[:, 0]
        refuse_blank(waves == -1, column, "time")
        if (unknown := np.flatnonzero(waves == -2)).size:
            raise ValueError(
                f"Row {unknown[0]} has the time {show_cell(column.column(0), unknown[0])}, which "
                f"is none of the model's waves. Those are {quoted(name_times(times))}."
            )
        visits = cls(people, waves.astype(np.intp), len(times))
        places = visits.places
        if np.bincount(places).max() > 1:
            _, firsts, numbers = np.unique(places, return_index=True, return_inverse=True)
            repeats = np.flatnonzero(firsts[numbers] != np.arange(len(places)))
            time = name_times(times)[waves[repeats[0]]]
            raise _repeat_error(people, repeats, firsts[numbers[repeats[0]]], time)
        return visits

    @classmethod
    def in_order(
        cls, people: TableUnits, column: Table | None, times: np.ndarray, *, is_stacked: bool
    ) -> "Visits":
        """For people with their own times. A person's first visit counts as wave 0, and so on."""
        order, counts = np.lexsort([times, people.of_row]), np.bincount(people.of_row)
        is_repeat = (np.diff(times[order]) == 0) & (np.diff(people.of_row[order]) == 0)
        if column is not None and not is_stacked and is_repeat.any():
            repeats = order[1:][is_repeat]
            time = show_cell(column.column(0), repeats[0])
            raise _repeat_error(people, repeats, order[is_repeat.argmax()], time)
        waves = np.empty(len(order), np.intp)
        waves[order] = np.arange(len(order)) - (counts.cumsum() - counts).repeat(counts)
        return cls(people, waves, int(counts.max()), times, is_stacked)

    @property
    def places(self) -> np.ndarray:
        """Of each row among the occasions."""
        return self.people.of_row * self.n_waves + self.wave_of_row

    def widen(self, values: np.ndarray, gap: float) -> np.ndarray:
        """From a row for each row of the table, to one for each person with all their waves."""
        n_people, width = len(self.people), values.shape[1]
        wide = np.full((self.n_waves, width, n_people), gap, values.dtype)
        wide[self.wave_of_row, :, self.people.of_row] = values
        return wide.reshape(-1, n_people).T

    def pick(self, by_wave: np.ndarray) -> np.ndarray:
        """For each row of the table, its entry of an array by person and wave."""
        return by_wave[self.people.of_row, self.wave_of_row]

    def lengthen(self, wide: np.ndarray) -> np.ndarray:
        """The inverse of ``widen``."""
        return self.pick(wide.reshape(len(wide), self.n_waves, wide.shape[1] // self.n_waves))


def _repeat_error(people: TableUnits, repeats: np.ndarray, first: int, time: str) -> ValueError:
    return ValueError(
        f"A person can have only one row for each time, but row {repeats[0]} repeats row {first}: "
        f"both are of {people.name(repeats[0])} at time {time}. X has "
        f"{counted(len(repeats), 'such repeat')}. Drop or merge them."
    )


def visits_of(table: Table) -> Visits:
    return cast(Visits, table.visits)


def long_visits(table: Table) -> Visits | None:
    """Those of a table that the user gave as a long one."""
    return None if table.visits is None or table.visits.is_stacked else table.visits


class VisitSchema(Schema):
    """Its roles are those of the table's columns. Weights and encoded rows are those of people."""

    def wave(self, number: int) -> Schema:
        learnt = self.names, self.roles, self.categories, self.covariate_levels, self.groups
        return Schema(self.options, *learnt, self.structure, None, self.questions, self.is_learnt)

    def codes(
        self, table: Table, weights: np.ndarray | None, unknown_code: int = -1
    ) -> tuple[np.ndarray, list[Warning]]:
        visits = visits_of(table)
        codes, warnings = super().codes(table, visits.people.spread(weights), unknown_code)
        return visits.widen(codes, -1), warnings

    def read_levels(self, table: Table, weights: np.ndarray | None = None) -> np.ndarray:
        """The lowest code among each person's rows."""
        people = visits_of(table).people
        codes = super().read_levels(table, people.spread(weights))
        lowest = codes[people.first_rows]
        np.minimum.at(lowest, people.of_row, codes)
        return lowest


def find_one(parameter: str, given: Any, header: Header) -> int:
    try:
        positions = header.find(parameter, given)
    except ValueError as error:
        raise ValueError(f"{error} If it is in a frame's index, call reset_index().") from None
    if len(positions) != 1:
        raise ValueError(
            f"{parameter} must name one column of X; got {given!r:.200}. Join several into one "
            "first."
        )
    return positions[0]

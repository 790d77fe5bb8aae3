"""The one place that finds the columns which a parameter names."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import narwhals as nw
import numpy as np

from .._diagnostics.diagnostic import as_warning, diagnostic, make_warning, reworded, text_of
from .._messages import quoted
from .._types import ColumnName
from .._validation import is_integer


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def is_unnamed(names: list[ColumnName]) -> bool:
    return names == list(range(len(names)))


def name_as_text(name: ColumnName) -> str:
    """The parts of a label that ``pivot`` made are joined, as in ``use_2019``."""
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


class Header:
    """The names of a table's columns. ``table`` is what a selector of columns is called with."""

    def __init__(self, names: list[ColumnName], table: Any = None) -> None:
        self.names, self._table = names, table
        self._position_of = {name: position for position, name in enumerate(names)}
        self._under: dict[ColumnName, list[int]] = {}  # as in pandas, the first of several levels
        for position, name in enumerate(names):
            if isinstance(name, tuple) and name:
                self._under.setdefault(name[0], []).append(position)
        self.item_names: dict[ColumnName, int] = {}  # of the items that have several columns
        self.first_columns: dict[int, int] = {}  # for each indicator, that of its question
        self.first_wave: dict[int, int] = {}  # in a wide panel, each item's column at that wave
        self._doubts: dict[str, None] = {}

    @property
    def warnings(self) -> list[Warning]:
        return [*map(as_warning, self._doubts)]

    def silent(self) -> "Header":
        """A copy whose doubts are not reported."""
        return Header(self.names, self._table)

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """A column that was taken in place of another may be the cause of any error."""
        try:
            yield
        except ValueError as error:
            if self._doubts and type(error) is ValueError:
                error.args = (reworded(text_of(error), " ".join([*self._doubts, str(error)])),)
            raise

    def has(self, name: object) -> bool:
        try:
            return not _is_flag(name) and name in self._position_of
        except TypeError:  # a list is no name
            return False

    def is_several(self, columns: object) -> bool:
        """Whether this is a list or a selector of columns. A tuple may be the name of one."""
        return callable(columns) or (is_list(columns) and not self.has(columns))

    def find(self, parameter: str, columns: Any) -> list[int]:
        """Return the positions for names, positions, a boolean mask or a selector."""
        if columns is None:
            return []
        are_labels = callable(columns) or nw.dependencies.is_pandas_index(columns)
        if callable(columns):
            columns = columns(self._table)
        given = [*columns] if self.is_several(columns) else [columns]
        if given and all(map(_is_flag, given)) and is_list(columns):
            return self._read_mask(parameter, columns)
        numbers = [column for column in given if is_integer(column)]
        if all(map(self._is_name, numbers)) and (
            are_labels or not all(map(self._is_position, numbers))
        ):
            return [p for column in given for p in self._by_name(parameter, column)]
        self._note_ambiguous(parameter, numbers)
        return [
            position
            for column in given
            for position in (
                [int(column) % len(self.names)]
                if self._is_position(column)
                else self._by_name(parameter, column)
            )
        ]

    def _is_name(self, number: int) -> bool:
        return self.has(number) or number in self._under

    def _is_position(self, column: object) -> bool:
        return is_integer(column) and -len(self.names) <= column < len(self.names)

    def _by_name(self, parameter: str, column: object) -> list[int]:
        if self.has(column):
            return [self._position_of[column]]
        if isinstance(column, str) and column in self.item_names:
            return [self.item_names[column]]
        if (isinstance(column, str) or is_integer(column)) and column in self._under:
            return self._under[column]
        questions = (
            f" Its indicator columns make {quoted(self.item_names)}." if self.item_names else ""
        )
        absent = ", which is no column of X" if isinstance(column, str | tuple) else ""
        raise ValueError(
            f"{parameter} must list names or positions of columns; got {column!r:.100}{absent}. "
            f"X has {len(self.names)} feature(s): {quoted(self.names)}.{questions}"
        )

    def _read_mask(self, parameter: str, mask: Any) -> list[int]:
        flags = [*mask]
        if len(flags) != len(self.names):
            raise ValueError(
                f"{parameter} is a boolean mask of length {len(flags):,}, and X has "
                f"{len(self.names):,} columns. A mask needs an entry for each."
            )
        if nw.dependencies.is_pandas_series(mask) and {*mask.index} == {*self.names}:
            return sorted(self._position_of[name] for name, is_set in mask.items() if is_set)
        return np.flatnonzero(flags).tolist()

    def note(self, doubt: str) -> None:
        self._doubts[doubt] = None

    def _note_ambiguous(self, parameter: str, numbers: list[int]) -> None:
        """As in ``ColumnTransformer``, an integer is a position even if it is also a name."""
        others = [
            int(number)
            for number in numbers
            if self._is_position(number) and self._is_name(number) and self.names[number] != number
        ]
        if others:
            taken = quoted(self.names[number] for number in others)
            self._doubts[
                diagnostic(
                    "position_is_name", parameter=parameter, integers=quoted(others), taken=taken
                )
            ] = None


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def compare_names(fitted: list[ColumnName], given: list[ColumnName]) -> Iterator[Warning]:
    """Refuse new rows whose columns are not those of the training table."""
    if given == fitted:
        return
    are_text = all(isinstance(name, str) for name in (*fitted, *given))
    are_named = not is_unnamed(fitted) and not is_unnamed(given)
    has_moved = any(new != old and new in fitted for old, new in zip(fitted, given, strict=False))
    if (
        len(given) != len(fitted)
        or set(given) == set(fitted)
        or are_text
        or (are_named and has_moved)
    ):
        unseen, absent = (
            [n for n in given if n not in fitted],
            [n for n in fitted if n not in given],
        )
        lines = ["The feature names should match those that were passed during fit."]
        if unseen:
            lines.append(f"Feature names unseen at fit time: {quoted(unseen)}.")
        if absent:
            lines.append(f"Feature names seen at fit time, yet now missing: {quoted(absent)}.")
        if has_moved and len(given) == len(fitted):
            lines.append(
                f"Feature names must be in the same order as they were in fit: {quoted(fitted)}."
            )
        raise ValueError("\n".join(lines))
    yield make_warning("columns_by_position", given=quoted(given), fitted=quoted(fitted))

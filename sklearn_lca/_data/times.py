"""Put the times of a long table in order, whether they are numbers, dates or labels."""

import datetime
import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._diagnostics.diagnostic import advising, make_warning
from .._messages import quoted
from .._types import Categories, ColumnName, Label
from .containers.table import Table
from .encoding import declared_categories
from .header import is_list
from .labels import is_time, label_array, spelt_number, to_label
from .tally import used_labels

# By what factor steps may differ and still be even. Months have 28 to 31 days.
_EVEN_NUMBERS, _EVEN_DATES = 1.05, 1.15
_EPOCH = datetime.datetime(1970, 1, 1)


class Times(NamedTuple):
    labels: list[Label]  # in the order of time
    values: np.ndarray  # numbers as they are, dates as days since 1970, and others as their places
    are_dates: bool = False

    @property
    def has_unclear_steps(self) -> bool:
        """Labels like "2020/11" are in order, but do not say how many parts a year has."""
        texts = [*map(str, self.labels)]
        return not _are_quarters(texts) and len(_varying_numbers(texts)) > 1

    def uneven_warnings(self, name: ColumnName) -> Iterator[Warning]:
        steps = np.diff(self.values)
        if steps.max() > (_EVEN_DATES if self.are_dates else _EVEN_NUMBERS) * steps.min():
            shortest, longest = (
                " to ".join(name_times(self.labels)[step : step + 2])
                for step in (steps.argmin(), steps.argmax())
            )
            yield make_warning("uneven_steps", name=name, shortest=shortest, longest=longest)


def learn_times(column: Table, declared: list[Label] | None) -> Times:
    """Those that occur. An order that is declared, or is that of the column's type, comes first."""
    cells, name, missing = column.column(0), column.names[0], column.missing[0]
    by_place = used_labels(cells, np.bincount(cells.index_of_row), missing, name)
    used = {*by_place.values()}
    if declared is None and cells.ordered:
        declared = [label for label in map(missing.label, cells.values) if label is not None]
    labels = [*used] if declared is None else [label for label in declared if label in used]
    values, are_dates = _measure(labels)
    if declared is not None and (values is None or (np.diff(values) <= 0).any()):
        return Times(labels, np.flatnonzero([label in used for label in declared]) * 1.0)
    if values is None or len(np.unique(values)) < len(values):
        texts = [place for place, own in by_place.items() if isinstance(spelt_number(own), str)]
        row = np.isin(cells.index_of_row, texts or [*by_place]).argmax()
        raise ValueError(
            advising(
                f"The order of the times in column {name!r} is not clear. Row {row} has "
                f"{by_place[cells.index_of_row[row]]!r}, and the column has "
                f"{quoted(sorted(used, key=str))}. Make them numbers or dates, or list them from "
                f"first to last, as in categories={{{name!r}: [...]}}. Listed labels count as "
                "equal steps.",
                "categories",
            )
        )
    order = np.argsort(values)
    return Times([labels[place] for place in order], values[order], are_dates)


def declared_times(categories: Categories, column: Table) -> list[Label] | None:
    levels = categories.get(column.names[0]) if hasattr(categories, "get") else None
    return None if levels is None else declared_categories([levels], column.names)[0]


def _labels_by_place(column: Table) -> tuple[dict[int, Label], np.ndarray]:
    cells = column.column(0)
    counts = np.bincount(cells.index_of_row)
    return used_labels(cells, counts, column.missing[0], column.names[0]), cells.index_of_row


def name_kind(column: Table) -> str:
    """Whether its times are "numbers", "dates", "durations" or other "labels"."""
    if column.plain_numbers(0) is not None:
        return "numbers"
    labels = [*_labels_by_place(column)[0].values()]
    if all(isinstance(spelt_number(own), Real) for own in labels):
        return "numbers"
    if all(isinstance(own, datetime.timedelta) for own in labels):
        return "durations"
    return "labels" if None in map(_days, labels) else "dates"


class Clock(NamedTuple):
    """How the times of a trajectory model become numbers. Dates and durations are in days."""

    kind: str = "numbers"
    ordered: Mapping[Label, float] = {}  # for the kind "labels"

    def _number(self, label: Label, where: str) -> float:
        found: Any = self.ordered.get(label)
        if self.kind != "labels":
            found = spelt_number(label) if self.kind == "numbers" else _days(label)
        if isinstance(label, datetime.timedelta) != (self.kind == "durations"):
            found = None
        if isinstance(found, Real) and np.isfinite(float(found)):
            return float(found)
        known = quoted(self.ordered) if self.ordered else self.kind
        remedy = " For other times, fit the model to numbers." if self.ordered else ""
        raise ValueError(
            f"The times of this model are {known}, and {where} has {label!r:.100}.{remedy}"
        )

    def read_column(self, column: Table) -> np.ndarray:
        """NaN for a gap."""
        if self.kind == "numbers" and (numbers := column.plain_numbers(0)) is not None:
            is_gap = np.isin(numbers, column.missing[0].numbers) | np.isinf(numbers)
            return np.where(is_gap, np.nan, numbers)
        (labels, places), where = _labels_by_place(column), f"column {column.names[0]!r}"
        lookup = np.full(places.max() + 1, np.nan)
        lookup[[*labels]] = [self._number(label, where) for label in labels.values()]
        return lookup[places]

    def read_list(self, times: Any) -> np.ndarray:
        given = [*times] if is_list(times) else [times]
        if not given:
            raise ValueError("times must list at least one time.")
        return np.array([self._number(to_label(own), "times") for own in given])

    def show(self, numbers: np.ndarray) -> np.ndarray:
        """The inverse of ``read_list``."""
        if self.kind in ("dates", "durations"):
            kind = "datetime64[ms]" if self.kind == "dates" else "timedelta64[ms]"
            return np.round(86_400_000 * numbers).astype(np.int64).astype(kind)
        labels = {number: label for label, number in self.ordered.items()}
        return label_array([labels[own] for own in numbers.tolist()]) if labels else numbers


def _measure(labels: list[Label]) -> tuple[np.ndarray | None, bool]:
    """The labels as numbers, if their order is clear; and whether those are days."""
    numbers = [*map(spelt_number, labels)]
    if all(isinstance(own, Real) for own in numbers):
        return np.array(numbers, float), False
    days = [*map(_days, labels)]
    if None not in days:
        return np.array(days, float), True
    if all(isinstance(label, str) for label in labels):
        return _numbers_in([*map(str, labels)]), False
    return None, False


def _days(label: Any) -> float | None:
    if isinstance(label, str):
        # Only the international form says which number is the month.
        if not re.match(r"\d{4}-\d\d(-\d\d|$)", label):
            return None
        try:
            label = datetime.datetime.fromisoformat(label if len(label) > 7 else f"{label}-01")
        except ValueError:
            return None
    if not is_time(label):
        return None
    label = getattr(label, "start_time", label)  # of a period
    if isinstance(label, datetime.time):
        label = datetime.datetime.combine(_EPOCH, label)
    if isinstance(label, datetime.datetime):
        label = label - _EPOCH.replace(tzinfo=label.tzinfo and datetime.UTC)
    return float(label.total_seconds() / 86_400)


def _varying_numbers(texts: list[str]) -> np.ndarray:
    """Of labels that differ only in their numbers, a row for each number that does."""
    parts = [re.split(r"(\d+)", text) for text in texts]
    if len({tuple(own[::2]) for own in parts}) > 1 or re.search(r"(^|\s)-\d|\d[.,]\d", texts[0]):
        return np.empty((0, len(texts)))
    numbers = np.array([own[1::2] for own in parts], float)
    return numbers[:, np.ptp(numbers, axis=0) > 0].T


def _are_quarters(texts: list[str]) -> bool:
    return all(re.fullmatch(r"\d{4}\W?[Qq][1-4]", text) for text in texts)


def _numbers_in(texts: list[str]) -> np.ndarray | None:
    """Of labels that differ only in one number, like "wave 3"; or in a year and its part."""
    if _are_quarters(texts):
        return np.array([int(text[:4]) + (int(text[-1]) - 1) / 4 for text in texts])
    varying = _varying_numbers(texts)
    if len(varying) == 2 and (varying[0] >= 1000).all():
        return varying[0] * (varying[1].max() + 1 - varying[1].min()) + varying[1]
    return varying[0] if len(varying) == 1 else None


def name_times(labels: list[Label]) -> list[str]:
    """As reports show them. Dates leave out a time of midnight."""
    texts = [*map(str, labels)]
    short = [text.replace(" 00:00:00", "") for text in texts]
    return short if all(" 00:00:00" in text for text in texts) else texts

"""A part of a report, and its table as text."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._stats.wald import JointEstimates
from .._types import Columns
from .numbers import format_columns

Column = tuple[list[str], bool]  # its cells under its header, and whether they are aligned left

_CLASS_NUMBERS = ("class", "class_a", "class_b", "cluster")
_BLANKS = re.compile(r"[^\S\xa0]+")  # but for a space that does not break
# The columns of these keys stay with the one before.
_COMPANION = re.compile(r"(\w+_ratio_)?(lower|upper)|std_error(_\d+)?|p_value|note")
_OF_A_CLASS = re.compile(r"(?:class|cluster)_(\d+)")


@dataclass
class Section:
    """A heading over a table, some sentences, or both."""

    heading: str
    notes: Sequence[str] = ()
    key: str = ""  # what code knows it by, and its table's name in Report.tables
    table: Columns = field(default_factory=dict)
    # The columns shown, each with its header and its number format; by default, all of them.
    shown: dict[str, tuple[str, str]] | None = None
    number_format: str = ".3f"  # where ``shown`` is not given
    grouped: bool = False  # whether repeats in the first column are left blank
    n_labels: int = 0  # if any, text continues a wide table below, and repeats so many columns
    code: str = ""  # a line to paste, which is never wrapped
    rows: slice | np.ndarray = field(default_factory=lambda: slice(None))  # those that are shown
    reference: str = ""  # what the first class is called, if the table compares the others with it
    class_prefix: str = ""  # of the header of each class's column, once the classes have names
    digits: int | None = None  # the decimals, if the user has set them
    joint: JointEstimates | None = None  # of the rows of the table, for ``wald_test``

    @property
    def title(self) -> str:
        return f"{self.heading}, against {self.reference}" if self.reference else self.heading

    @property
    def _shown(self) -> dict[str, tuple[str, str]]:
        return self.shown or {
            name: (name.replace("_", " "), self.number_format) for name in self.table
        }

    @property
    def are_companions(self) -> list[bool]:
        return [bool(_COMPANION.fullmatch(key)) for key in self._shown]

    def shown_values(self) -> list[np.ndarray]:
        return [self.table[name][self.rows] for name in self._shown]

    def columns(self) -> list[Column]:
        values = dict(zip(self._shown, self.shown_values(), strict=True))
        formats = {key: spec for key, (_, spec) in self._shown.items()}
        floats = {key: own for key, own in values.items() if own.dtype.kind == "f"}
        numbers, columns = format_columns(floats, formats, self.digits), list[Column]()
        for key, (header, spec) in self._shown.items():
            cells = numbers.get(key) or [_format(value, spec) for value in values[key].tolist()]
            if self.grouped and not columns:
                cells = [c if c != a else "" for c, a in zip(cells, ["", *cells], strict=False)]
            columns.append(([one_line(header), *cells], values[key].dtype.kind in "OU"))
        return columns

    def with_classes(self, names: Sequence[str]) -> "Section":
        """The table keeps its numbers and its keys, and gains the names that are shown."""
        table: Columns = {}
        for key, values in self.table.items():
            table[key] = values
            if key in _CLASS_NUMBERS:
                table[f"{key}_name"] = np.array([*names, "all"])[values]  # -1 stands for all
        shown = {}
        for key, (header, spec) in self._shown.items():
            if found := _OF_A_CLASS.fullmatch(key):
                header = self.class_prefix + names[int(found[1])]
            shown[f"{key}_name" if key in _CLASS_NUMBERS else key] = header, spec
        reference = one_line(names[0]) if self.reference else ""
        return replace(
            self, heading=one_line(self.heading), table=table, shown=shown, reference=reference
        )


def one_line(text: object) -> str:
    return _BLANKS.sub(" ", str(text)).strip()


def _format(value: object, spec: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):  # among other objects
        return format_columns({"": np.array([value])}, {"": spec})[""][0]
    return format(value, spec) if spec == "," else one_line(value)


def fold(
    columns: list[Column], widths: list[int], are_companions: list[bool], n_labels: int, page: int
) -> list[list[Column]]:
    """Blocks of columns that fit a page, each beginning with the labels."""
    labels, units = [*range(min(n_labels, len(columns)))], list[list[int]]()
    for place in range(len(labels), len(columns)):
        if not (units and are_companions[place]):
            units.append([])
        units[-1].append(place)
    blocks = [labels]
    for unit in units:
        is_full = sum(widths[own] + 2 for own in blocks[-1] + unit) - 2 > page
        if n_labels and is_full and len(blocks[-1]) > n_labels:
            blocks.append([*range(n_labels)])
        blocks[-1] += unit
    return [[columns[place] for place in block] for block in blocks]


def rows_of(columns: list[Column]) -> list[tuple[str, ...]]:
    return [*zip(*(cells for cells, _ in columns), strict=True)]

"""A report as text and as HTML, from one list of sections."""

import html
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .._messages import figure
from .._types import Columns

_WIDTH, _TABLE_WIDTH = 96, 100
_STYLE = (
    "<style>.lca-report table{border-collapse:collapse;margin:.4em 0}"
    ".lca-report th,.lca-report td{padding:2px 10px;text-align:right;white-space:nowrap;"
    "font-variant-numeric:tabular-nums}.lca-report .text{text-align:left;white-space:normal}"
    ".lca-report thead th{border-bottom:1px solid}.lca-report .new td{border-top:1px solid #8884}"
    ".lca-report p{margin:.3em 0}.lca-report h4{margin:1.1em 0 .3em}</style>"
)


@dataclass
class Section:
    """A heading over a table, some sentences, or both."""

    heading: str
    notes: Sequence[str] = ()
    key: str = ""  # the table's name in Report.tables
    table: Columns = field(default_factory=dict)
    # The columns shown, each with its header and its number format; by default, all of them.
    shown: dict[str, tuple[str, str]] | None = None
    number_format: str = ".3f"  # where ``shown`` is not given
    grouped: bool = False  # whether repeats in the first column are left blank
    n_labels: int = 0  # if any, text continues a wide table below, and repeats so many columns
    code: str = ""  # a line to paste, which is never wrapped
    rows: slice | np.ndarray = field(default_factory=lambda: slice(None))  # those that are shown

    def columns(self) -> list[tuple[list[str], bool]]:
        """Each column as text, header first, and whether it is aligned to the left."""
        shown = self.shown or {
            name: (name.replace("_", " "), self.number_format) for name in self.table
        }
        columns: list[tuple[list[str], bool]] = []
        for name, (header, spec) in shown.items():
            values = self.table[name][self.rows]
            cells = [_format(value, spec) for value in values.tolist()]
            if self.grouped and not columns:
                cells = [c if c != a else "" for c, a in zip(cells, ["", *cells], strict=False)]
            columns.append(([_format(header, ""), *cells], values.dtype.kind in "OU"))
        return columns


class Report(str):
    """The text of a report. It shows as HTML in a notebook.

    Attributes
    ----------
    tables : dict of str to dict of ndarrays
        Its tables, unrounded, each ready for ``pandas.DataFrame`` or ``polars.DataFrame``.
    """

    heading: str
    sections: list[Section]

    def __new__(cls, heading: str, sections: list[Section]) -> Self:
        blocks = [f"{heading}\n{'=' * len(heading)}", *map(_section_text, sections)]
        report = super().__new__(cls, "\n\n".join(blocks))
        report.heading, report.sections = heading, sections
        return report

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.heading, self.sections

    def __repr__(self) -> str:
        return str(self)

    @property
    def tables(self) -> dict[str, "ResultTable"]:
        return {section.key: ResultTable(section.table) for section in self.sections if section.key}

    def as_sections(self) -> list[Section]:
        """This report as the end of another."""
        return [Section(self.heading, self.sections[0].notes), *self.sections[1:]]

    def _repr_html_(self) -> str:
        body = "".join(map(_section_html, self.sections))
        return _wrap_html(f"<h3>{html.escape(self.heading)}</h3>{body}")


class ResultTable(Columns):
    """A dict of equally long arrays that prints as a table, and as HTML in a notebook."""

    def _section(self) -> Section:
        formats = {"n": "count", "p_value": "p"}
        shown = {name: (name, formats.get(name, ".4f")) for name in self}
        return Section("", table=self, shown=shown)

    def __repr__(self) -> str:
        return _section_text(self._section())

    def _repr_html_(self) -> str:
        return _wrap_html(_section_html(self._section()))


def as_text(values: Iterable[object]) -> np.ndarray:
    """Labels of any types as one column that both pandas and polars accept."""
    return np.array([str(value) for value in values], dtype=str)


def _format(value: object, spec: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if np.isnan(value):
            return "-"
        if spec == "count":
            return figure(value)
        if spec == "error":
            return f"({value:.3f})"
        if spec == "odds":
            return ">9999" if value > 9999 else f"{value:.1f}"
        if spec == "factor":
            return "<0.01" if value < 0.01 else ">100" if value > 100 else f"{value:.2f}"
        if spec == "p":
            return "<0.001" if value < 0.001 else f"{value:.3f}"
        return format(value, f"z{spec}" if abs(value) < 1e12 else ".3g").rstrip(".")
    return format(value, spec) if spec == "," else " ".join(str(value).split())


def _width(text: str) -> int:
    """How many terminal columns a text takes."""
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _fold(columns: list[list[str]], n_labels: int) -> list[list[list[str]]]:
    """Blocks of padded columns that fit the page, each beginning with the labels."""
    blocks = [columns[: n_labels + 1]]
    for column in columns[n_labels + 1 :]:
        if (
            n_labels
            and sum(_width(own[0]) + 2 for own in blocks[-1]) + _width(column[0]) > _TABLE_WIDTH
        ):
            blocks.append(columns[:n_labels])
        blocks[-1].append(column)
    return blocks


def _section_text(section: Section) -> str:
    lines = [section.heading, "-" * len(section.heading)] if section.heading else []
    padded = []
    for cells, is_text in section.columns():
        widths = [_width(cell) for cell in cells]
        widest = max(widths)
        gaps = (" " * (widest - width) for width in widths)
        padded.append([c + g if is_text else g + c for c, g in zip(cells, gaps, strict=True)])
    for number, block in enumerate(_fold(padded, section.n_labels)):
        lines += [""] * bool(number) + ["  ".join(row).rstrip() for row in zip(*block, strict=True)]
    if padded and section.notes:
        lines.append("")
    lines += [textwrap.fill(note, _WIDTH) for note in section.notes]
    return "\n".join(lines + [f"    {section.code}"] * bool(section.code))


def _wrap_html(body: str) -> str:
    # The two ignore classes keep a notebook from reading $...$ in a label as mathematics.
    return f'<div class="lca-report tex2jax_ignore mathjax_ignore">{_STYLE}{body}</div>'


def _section_html(section: Section) -> str:
    parts = [f"<h4>{html.escape(section.heading)}</h4>"] if section.heading else []
    if columns := section.columns():
        kinds = [' class="text"' if is_text else "" for _, is_text in columns]
        header, *rows = zip(*(cells for cells, _ in columns), strict=True)

        def row_html(row: Sequence[str], tag: str) -> str:
            cells = zip(row, kinds, strict=True)
            start = '<tr class="new">' if section.grouped and row[0] else "<tr>"
            return (
                start + "".join(f"<{tag}{k}>{html.escape(c)}</{tag}>" for c, k in cells) + "</tr>"
            )

        body = "".join(row_html(row, "td") for row in rows)
        parts.append(
            f'<div style="overflow-x:auto"><table><thead>{row_html(header, "th")}</thead>'
            f"<tbody>{body}</tbody></table></div>"
        )
    parts += [f"<p>{html.escape(note)}</p>" for note in section.notes]
    return "".join(parts + [f"<pre>{html.escape(section.code)}</pre>"] * bool(section.code))

"""A report as text, HTML, Markdown and LaTeX, from one list of sections."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._model.parameters import are_shares
from .._types import Columns
from .hypertext import section_html, wrap_html
from .latex import escape_latex, section_latex
from .plain import escape_markdown, section_markdown, section_text
from .section import Section


class _Document:
    heading: str
    sections: list[Section]

    def to_html(self) -> str:
        """Return it as an HTML element with its own style, to put into a page."""
        title = f"<h3>{html.escape(self.heading)}</h3>" if self.heading else ""
        return wrap_html(title + "".join(map(section_html, self.sections)))

    def to_markdown(self) -> str:
        """Return it as Markdown, with pipe tables."""
        title = [f"# {escape_markdown(self.heading)}"] if self.heading else []
        return "\n\n".join([*title, *map(section_markdown, self.sections)]) + "\n"

    def to_latex(self) -> str:
        """Return it as the body of a LaTeX document. It needs no package.

        pdfLaTeX shows a character outside the Latin alphabets by its number; XeLaTeX and LuaLaTeX
        print it, if the font has it.
        """
        title = [f"\\section*{{{escape_latex(self.heading)}}}"] if self.heading else []
        return "\n\n".join([*title, *map(section_latex, self.sections)]) + "\n"

    def _repr_html_(self) -> str:
        return self.to_html()


class Report(_Document, str):
    """The text of a report. It shows as HTML in a notebook.

    Attributes
    ----------
    tables : dict of str to dict of ndarrays
        Its tables, unrounded, each ready for ``pandas.DataFrame`` or ``polars.DataFrame``.
        The ``to_latex`` of one, and the like, give it as the report shows it.
    """

    def __new__(cls, heading: str, sections: list[Section]) -> Self:
        blocks = [f"{heading}\n{'=' * len(heading)}", *map(section_text, sections)]
        report = super().__new__(cls, "\n\n".join(blocks))
        report.heading, report.sections = heading, sections
        return report

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.heading, self.sections

    def __repr__(self) -> str:
        return str(self)

    @property
    def tables(self) -> dict[str, "ResultTable"]:
        return {own.key: ResultTable.of(own) for own in self.sections if own.key and own.table}

    def as_sections(self) -> list[Section]:
        """This report as the end of another."""
        return [Section(self.heading, self.sections[0].notes), *self.sections[1:]]

    def with_classes(self, names: Sequence[str]) -> "Report":
        """This report with names, if there are any, in the place of the classes' numbers."""
        return (
            Report(self.heading, [s.with_classes(names) for s in self.sections]) if names else self
        )


class ResultTable(_Document, Columns):
    """A dict of equally long arrays that prints as a table, and as HTML in a notebook."""

    heading = ""
    _layout: Section | None = None

    @classmethod
    def of(cls, section: Section) -> Self:
        """A report's table, which is exported as the report shows it."""
        table = cls(section.table)
        table._layout = replace(section, heading="", reference="", notes=(), code="")
        return table

    @property
    def _every_column(self) -> Section:
        formats = {"n": "count", "p_value": "p"}
        # What is left of a share on the boundary is rounding, but other figures may be that small.
        is_share = are_shares(self.get("parameter", ""))
        table = {
            name: np.where(is_share, own.round(9), own) if own.dtype.kind == "f" else own
            for name, own in self.items()
        }
        return Section("", table=table, shown={n: (n, formats.get(n, "any")) for n in self})

    @property
    def sections(self) -> list[Section]:  # type: ignore[override]
        return [self._layout or self._every_column]

    def __repr__(self) -> str:
        return section_text(self._every_column)


def as_text(values: Iterable[object]) -> np.ndarray:
    """Labels of any types as one column that both pandas and polars accept."""
    return np.array([str(value) for value in values], dtype=str)

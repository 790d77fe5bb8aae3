"""A report as text, HTML, Markdown and LaTeX, from one list of sections."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Self

import numpy as np

from .._model.parameters import are_shares
from .._stats.wald import JointEstimates
from .._types import Columns
from .._validation import check_integer
from .hypertext import section_html, wrap_html
from .latex import escape_latex, section_latex
from .plain import escape_markdown, section_markdown, section_text
from .ratios import RATIO_NOTES
from .section import Section

Records = Sequence[Mapping[str, object]]

_MOST_DIGITS = 15
_FORMATS = {"n": "count", "statistic": ".2f"}
_HEADERS = {"class_name": "class", "std_error": "std. error", "p_value": "p", "fmi": "FMI"}


class Document:
    """A result that can be written in three markup languages."""

    heading: str
    sections: list[Section]

    def _rounded(self, digits: int | None) -> list[Section]:
        if isinstance(digits, str | PathLike):
            raise ValueError(
                f"digits must be an integer; got {digits!r}. This method returns text and writes "
                "no file. To save the text, use pathlib.Path(name).write_text(text, 'utf-8')."
            )
        if digits is not None:
            check_integer("digits", digits, 0, _MOST_DIGITS)
        return [replace(section, digits=digits) for section in self.sections]

    def to_html(self, digits: int | None = None) -> str:
        """Return it as an HTML element with its own style, to put into a page.

        Parameters
        ----------
        digits : int, default=None
            The number of decimals. Counts get none, and p-values at least three. By default each
            table gets enough to show two significant digits of its standard errors.
        """
        title = f"<h3>{html.escape(self.heading)}</h3>" if self.heading else ""
        return wrap_html(title + "".join(map(section_html, self._rounded(digits))))

    def to_markdown(self, digits: int | None = None) -> str:
        """Return it as Markdown, with pipe tables. ``digits`` is as in ``to_html``."""
        title = [f"# {escape_markdown(self.heading)}"] if self.heading else []
        return "\n\n".join([*title, *map(section_markdown, self._rounded(digits))]) + "\n"

    def to_latex(self, digits: int | None = None) -> str:
        """Return it as the body of a LaTeX document. ``digits`` is as in ``to_html``.

        It needs no package. pdfLaTeX shows a character outside the Latin alphabets by its number;
        XeLaTeX and LuaLaTeX print it, if the font has it.
        """
        title = [f"\\section*{{{escape_latex(self.heading)}}}"] if self.heading else []
        return "\n\n".join([*title, *map(section_latex, self._rounded(digits))]) + "\n"

    def _repr_html_(self) -> str:
        return self.to_html()


class Report(Document, str):
    """The summary of a model or an analysis, as ``summary()`` returns it.

    It is a string, so ``print`` shows it as text. A notebook shows it as HTML. Use ``to_html``,
    ``to_markdown`` or ``to_latex`` to put it into a document.

    Attributes
    ----------
    heading : str
        Its title.
    tables : dict of str to ResultTable
        Its tables by name, with unrounded numbers. Pass one to ``pandas.DataFrame`` or
        ``polars.DataFrame``, or export it alone with its own ``to_latex`` and the like.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> report = model.summary()
    >>> report.heading
    'Latent class model with 2 classes'
    >>> report.tables["classes"]["weight"].round(2)
    array([0.8, 0.2])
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


class ResultTable(Document, Columns):
    """A table of results: a dict that maps each column's name to a NumPy array.

    It prints as a table, and a notebook shows it as HTML. Pass it to ``pandas.DataFrame`` or
    ``polars.DataFrame`` to sort or filter it. Use ``to_html``, ``to_markdown`` or ``to_latex`` to
    put it into a document.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> table = model.parameters()
    >>> table["estimate"][table["parameter"] == "weight"].round(2)
    array([0.8, 0.2])
    """

    heading = ""
    parameter = ""  # what all its rows are estimates of, if no column says so
    joint: JointEstimates | None = None  # of its rows, if ``wald_test`` can test them
    level: float | None = None  # of its intervals, for the header of an export
    _layout: Section | None = None

    @classmethod
    def of(cls, section: Section) -> Self:
        """A report's table, which is exported as the report shows it, less any textbook figures."""
        table = cls(section.table)
        table.joint = section.joint
        notes = [note for note in section.notes if note in RATIO_NOTES.values()]
        table._layout = replace(section, heading="", reference="", notes=notes, code="")
        if section.shown:
            shown = section.shown.items()
            table._layout.shown = {k: own for k, own in shown if not k.startswith("textbook")}
        return table

    @property
    def _every_column(self) -> Section:
        # What is left of a share on the boundary is rounding, but other figures may be that small.
        is_share = are_shares(self.get("parameter", self.parameter))
        is_bound = self.get("flag") == "boundary"
        table = {
            name: np.select([is_share & is_bound, is_share], [own.round(4), own.round(9)], own)
            if own.dtype.kind == "f"
            else own
            for name, own in self.items()
        }
        shown = {
            name: (name, "p" if name.endswith("p_value") else _FORMATS.get(name, "any"))
            for name in self
        }
        return Section("", table=table, shown=shown)

    @property
    def sections(self) -> list[Section]:  # type: ignore[override]
        if self._layout:
            return [self._layout]
        section = self._every_column
        is_blank = {name: own.dtype.kind == "U" and not any(own) for name, own in self.items()}
        shown = {
            name: (_HEADERS.get(name, name.replace("_", " ")), spec)
            for name, (_, spec) in (section.shown or {}).items()
            if not is_blank[name] and f"{name}_name" not in self
        }
        if self.level and "lower" in shown:
            shown |= {"lower": (f"{self.level * 100:g}% from", "any"), "upper": ("to", "any")}
        return [replace(section, shown=shown)]

    def __repr__(self) -> str:
        return section_text(self._every_column)


def as_text(values: Iterable[object]) -> np.ndarray:
    """Labels of any types as one column that both pandas and polars accept."""
    return np.array([str(value) for value in values], dtype=str)


def as_columns(records: Records) -> Columns:
    return {name: np.array([record[name] for record in records]) for name in records[0]}

"""Sections as LaTeX that needs no package, under any of its engines."""

import re
import sys
import textwrap
import unicodedata

from .section import Column, Section, fold, one_line, rows_of

_PAGE_WIDTH, _PAGE_ROWS = 78, 42  # characters and lines of a small table
_SMALL_PAGE_WIDTH = 84  # in the next smaller type
_NARROWEST = 6  # characters, to which a header is wrapped
_WRAPPED = 28  # characters, past which a column of text is wrapped
_SYMBOLS = {
    **{mark: "\\" + mark for mark in "#$%&_{}"},
    # After the end of a row these would be read as its options.
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", '"': r'\texttt{"}', "`": r"\`{}", "\xa0": "~"},
    **{"−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "×": r"$\times$", "±": r"$\pm$", "²": "$^2$"},
    **{"\N{MICRO SIGN}": r"$\mu$", "\N{GREEK SMALL LETTER MU}": r"$\mu$", "³": "$^3$"},
}
_KNOWN_LETTERS = "ßøØæÆœŒłŁ\u2013\u2014\u2018\u2019“”…°£§¿¡€"
_KNOWN_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"


def _character(mark: str) -> str:
    if mark in _SYMBOLS:
        return _SYMBOLS[mark]
    accents = unicodedata.normalize("NFD", mark)[1:]
    is_latin = mark < "\u0180" and len(accents) == 1 and accents in _KNOWN_ACCENTS
    if " " <= mark <= "~" or is_latin or mark in _KNOWN_LETTERS:
        return mark
    number = f"{{[U+{ord(mark):04X}]}}"
    # pdfLaTeX would stop at it, where XeLaTeX and LuaLaTeX print it.
    return rf"\ifdefined\Umathchar {mark}\else{number}\fi{{}}" if mark.isprintable() else number


def escape_latex(text: str) -> str:
    escaped = "".join(map(_character, unicodedata.normalize("NFC", one_line(text))))
    return re.sub(r"([-'])(?=\1)", r"\1{}", escaped)  # or they would join into one mark


def _cell(text: str, is_text: bool) -> str:
    return escape_latex(text if is_text or not re.match(r"-\d", text) else "−" + text[1:])


def _header_lines(cells: list[str]) -> list[str]:
    """A header is broken between its words where it is wider than its column."""
    width = max(_NARROWEST, *map(len, cells[1:]), -(-len(cells[0]) // 2))
    return textwrap.wrap(cells[0], width, break_long_words=False, break_on_hyphens=False) or [""]


def _header(cells: list[str], is_text: bool) -> str:
    lines = [*map(escape_latex, _header_lines(cells))]
    if len(lines) == 1:
        return lines[0]
    return (
        rf"\shortstack[{'l' if is_text else 'r'}]{{\rule{{0pt}}{{1em}}"
        + r"\\".join(lines)
        + r"\strut}"
    )


def _width(cells: list[str]) -> int:
    return max(map(len, [*_header_lines(cells), *cells[1:]]))


def _fits(widths: list[int], page: int, gap: float) -> bool:
    return sum(min(width, _WRAPPED) + gap for width in widths) - gap <= page


def _tabulars(columns: list[Column]) -> list[str]:
    """As many as the page needs, each under the header."""
    widths = [_width(cells) for cells, _ in columns]
    kinds = [
        "r" if not is_text else "p{4.2cm}" if width > _WRAPPED else "l"
        for (_, is_text), width in zip(columns, widths, strict=True)
    ]
    cells = [
        ([_header(own, is_text), *(_cell(cell, is_text) for cell in own[1:])], is_text)
        for own, is_text in columns
    ]
    header, *rows = (" & ".join(row) + r" \\" for row in rows_of(cells))
    pages: list[list[str]] = [[]]
    n_lines = 0
    for row, texts in zip(rows, rows_of(columns)[1:], strict=True):
        n_lines += (height := 1 + max(map(len, texts)) // _WRAPPED)
        if n_lines > _PAGE_ROWS and pages[-1]:
            pages, n_lines = [*pages, []], height
        pages[-1].append(row)
    is_narrow = _fits(widths, _PAGE_WIDTH, 2)
    size = r"\footnotesize\tabcolsep=4pt" if is_narrow else r"\scriptsize\tabcolsep=2.4pt"
    start = rf"{{\par{size}\noindent\begin{{tabular}}{{{''.join(kinds)}}}"
    end = r"\end{tabular}\par\medskip}"
    return ["\n".join([start, r"\hline", header, r"\hline", *own, r"\hline", end]) for own in pages]


def section_latex(section: Section) -> str:
    blocks = [rf"\subsection*{{{escape_latex(section.title)}}}"] if section.title else []
    if columns := section.columns():
        widths = [min(_width(cells), _WRAPPED) for cells, _ in columns]
        is_label = [own.dtype.kind != "f" for own in section.shown_values()]
        n_labels = section.n_labels or max([*is_label, False].index(False), 1)
        # Smaller type is better than a table in two parts.
        page = sys.maxsize if _fits(widths, _SMALL_PAGE_WIDTH, 1.2) else _PAGE_WIDTH
        for block in fold(columns, widths, section.are_companions, n_labels, page):
            blocks += _tabulars(block)
    blocks += [rf"\noindent {escape_latex(note)}" for note in section.notes]
    code = escape_latex(section.code)
    return "\n\n".join(blocks + ([rf"\noindent\texttt{{{code}}}"] if code else []))

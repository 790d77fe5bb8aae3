"""Sections as plain text and as Markdown."""

import re
import textwrap
import unicodedata

from .section import Column, Section, fold, one_line, rows_of

_WIDTH, _TABLE_WIDTH = 96, 100
# Marks that mean something anywhere; an underscore does so only at the edge of a word.
_MARKUP = re.compile(r"[\\`*\[\]|~$#{}^]|(?<![^\W_])_|_(?![^\W_])|(?<=\w):(?=//)|@")
_LIST_MARK = re.compile(r"^(\d*)((?<=\d)[.)](?= |$)|(?<!\d)[-+=](?![\d.]))")


def _width(text: str) -> int:
    """How many terminal columns a text takes."""
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def section_text(section: Section) -> str:
    lines = [section.title, "-" * len(section.title)] if section.title else []
    padded: list[Column] = []
    for cells, is_text in section.columns():
        widths = [_width(cell) for cell in cells]
        widest = max(widths)
        gaps = (" " * (widest - width) for width in widths)
        cells = [c + g if is_text else g + c for c, g in zip(cells, gaps, strict=True)]
        padded.append((cells, is_text))
    widths = [_width(cells[0]) for cells, _ in padded]
    for number, block in enumerate(
        fold(padded, widths, section.are_companions, section.n_labels, _TABLE_WIDTH)
    ):
        lines += ([""] if number else []) + ["  ".join(row).rstrip() for row in rows_of(block)]
    if padded and section.notes:
        lines.append("")
    lines += [textwrap.fill(note, _WIDTH) for note in section.notes]
    return "\n".join(lines + ([f"    {section.code}"] if section.code else []))


def escape_markdown(text: str, *, starts_line: bool = False) -> str:
    text = re.sub(r"&(?=#?\w+;)", "&amp;", one_line(text))
    text = _MARKUP.sub(lambda mark: "\\" + mark[0], re.sub(r"<(?![\d ])", "&lt;", text))
    return re.sub("^>", "&gt;", _LIST_MARK.sub(r"\1\\\2", text)) if starts_line else text


def section_markdown(section: Section) -> str:
    blocks = [f"## {escape_markdown(section.title)}"] if section.title else []
    if columns := section.columns():
        header, *rows = ([*map(escape_markdown, row)] for row in rows_of(columns))
        rule = [":--" if is_text else "--:" for _, is_text in columns]
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows)))
    blocks += [escape_markdown(note, starts_line=True) for note in section.notes]
    return "\n\n".join(blocks + ([f"    {section.code}"] if section.code else []))

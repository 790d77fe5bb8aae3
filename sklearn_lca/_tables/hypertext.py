"""Sections as HTML."""

import html
from collections.abc import Sequence

from .section import Section, rows_of

_STYLE = (
    "<style>.lca-report table{border-collapse:collapse;margin:.4em 0}"
    ".lca-report th,.lca-report td{padding:2px 10px;text-align:right;white-space:nowrap;"
    "font-variant-numeric:tabular-nums}.lca-report .text{text-align:left;white-space:normal}"
    ".lca-report thead th{border-bottom:1px solid;white-space:normal;vertical-align:bottom}"
    ".lca-report .new td{border-top:1px solid #8884}"
    ".lca-report p{margin:.3em 0}.lca-report h4{margin:1.1em 0 .3em}</style>"
)


def wrap_html(body: str) -> str:
    # The two ignore classes keep a notebook from reading $...$ in a label as mathematics.
    return f'<div class="lca-report tex2jax_ignore mathjax_ignore">{_STYLE}{body}</div>'


def section_html(section: Section) -> str:
    parts = [f"<h4>{html.escape(section.title)}</h4>"] if section.title else []
    if columns := section.columns():
        kinds = [' class="text"' if is_text else "" for _, is_text in columns]
        header, *rows = rows_of(columns)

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
    return "".join(parts + ([f"<pre>{html.escape(section.code)}</pre>"] if section.code else []))

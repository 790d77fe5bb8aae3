"""Put a report's chapters into a page, and write it."""

import base64
import html
import os
from collections.abc import Sequence
from pathlib import Path

from sklearn.base import BaseEstimator

from .._tables.hypertext import section_html, wrap_html
from .._tables.report import Report
from .._tables.section import Section
from .._types import FeatureNames, TableLike, Weights
from ..plotting._canvas import as_png
from .chapters import Analysis
from .further import Tests, further_results
from .parts import Chapter, Figure, noting

_DOTS_PER_INCH, _CSS_PIXELS_PER_INCH = 150, 96
_NO_GLYPH = "The font lacks some characters; name another in matplotlib's rcParams['font.family']."
_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1a1a1a;background:#fff;max-width:78rem;
margin:2rem auto;padding:0 1.2rem;overflow-wrap:break-word}
h1{font-size:1.7rem;line-height:1.25}h2{margin:2.2rem 0 .4rem;border-bottom:1px solid #bbb}
nav a{margin-right:1em;white-space:nowrap;color:#0b5c99}p,figcaption{max-width:50rem}
table{font-size:13px}td{vertical-align:top}body .lca-report :is(td,th){padding:2px 7px}
pre{white-space:pre-wrap;background:#f4f4f4;padding:.6em}
figure{margin:1.2em 0}figure div{overflow-x:auto}figcaption{color:#555;font-size:14px}
.alert p{border-left:3px solid #d55e00;padding-left:.7em}
@media print{body{max-width:none;margin:0}nav{display:none}table{font-size:10px}
img{min-width:0!important}figure,tr{break-inside:avoid}h2,h4{break-after:avoid}}
"""


def write_report(
    estimator: BaseEstimator,
    X: TableLike,
    path: str | os.PathLike[str],
    sample_weight: Weights = None,
    *,
    outcomes: Report | Sequence[Report] | None = None,
    predictors: Report | Sequence[Report] | None = None,
    comparisons: Tests = None,
    feature_names: FeatureNames = None,
) -> Path:
    """Write the whole analysis as one self-contained HTML file, to read in a browser or to share.

    The report describes the sample and its missing answers, the fit of the models, the answers of
    each class with intervals, the quality of the classification, the residuals and the methods.
    This is what Nylund-Gibson and Choi (2018) and van Lissa, Garnier-Villarreal and Anadria (2024)
    ask a paper to report. For a trajectory model, it ends with the checklist of the Guidelines for
    Reporting on Latent Trajectory Studies (GRoLTS; van de Schoot and others, 2017).

    Every warning is written into the file, and is not issued again. If matplotlib is not installed,
    the figures are left out.

    Parameters
    ----------
    estimator : estimator
        A fitted model or selector, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The table that the model was fitted to. The file holds none of its rows, with one exception.
        For a trajectory model, a figure draws the outcomes of some people, without their ids.
    path : str or path
        The file, which is replaced if it exists.
    sample_weight : array-like of shape (n_rows,), default=None
        The weights that it was fitted with.
    outcomes, predictors : Report or list of those, default=None
        What ``inference.three_step_outcomes`` and ``three_step_predictors`` returned for this
        model. Each gets a chapter, and the methods describe them.
    comparisons : result of a test, or a list or dict of those, default=None
        What ``inference.compare`` or another test returned. The keys of a dict name the tests.
    feature_names : list of str, default=None
        Names for all the columns of X, to be shown in the place of its own.

    Returns
    -------
    Path
        Where it was written.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn_lca import LatentClassAnalysis, datasets, write_report
    >>> X, _ = datasets.make_latent_classes(500, 4, 2, random_state=0)
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = write_report(model, X, f"{folder}/report.html").read_text(encoding="utf-8")
    >>> "Methods" in page
    True
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must name a file; got {path!r:.60}.")
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"path must name a file, and {str(file)!r} is a folder.")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"The folder {str(file.parent)!r} does not exist.")
    analysis = Analysis(estimator, X, sample_weight, feature_names)
    further = further_results(analysis.results, outcomes, predictors, comparisons)
    page = _page(analysis.title, analysis.chapters(further))
    file.write_text(page, encoding="utf-8", errors="backslashreplace")
    return file


def _page(title: str, chapters: dict[str, Chapter]) -> str:
    title, links, body = html.escape(title), [], []
    for heading, parts in chapters.items():
        anchor = heading.lower()
        links.append(f'<a href="#{anchor}">{heading}</a>')
        body.append(f'<h2 id="{anchor}">{heading}</h2><div>{"".join(map(_part, parts))}</div>\n')
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<style>{_STYLE}</style></head>\n<body><h1>{title}</h1><nav>{' '.join(links)}</nav>\n"
        f"{wrap_html(''.join(body))}</body></html>\n"
    )


def _part(part: Section | Figure) -> str:
    if isinstance(part, Section):
        text = section_html(part)
        return f'<div class="alert">{text}</div>' if part.key == "warnings" else text
    notes = [part.caption]
    try:
        with noting(notes):
            image, inches, said = as_png(part.draw, _DOTS_PER_INCH)
    except ImportError:
        return "<p>A figure is left out here, because matplotlib is not installed.</p>"
    notes = [_NO_GLYPH if note.startswith("Glyph") else note for note in notes + said]
    caption = html.escape(" ".join(dict.fromkeys(notes)))
    # A wide figure shrinks only as far as its labels stay legible, and then scrolls.
    width = inches * _CSS_PIXELS_PER_INCH
    style = f"width:{width:.0f}px;max-width:100%;min-width:{0.6 * width:.0f}px"
    source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
    return (
        f'<figure><div><img alt="{caption}" style="{style}" src="{source}"></div>'
        f"<figcaption>{caption}</figcaption></figure>"
    )

"""Axes, colours and labels that all the plots share."""

import io
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from typing import Any

import numpy as np

# The palette of Okabe and Ito, then three of Tol's; markers and dashes repeat the distinction.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#888888"),
)
_MARKERS = "os^DvP<X>h*"
_DASHES = ("-", "--", ":")
_LONGEST_LABEL = 40
_MOST_PIXELS = 2e7
_DRAWING = threading.Lock()  # the settings of matplotlib and of warnings hold for all threads


LITERAL = {"parse_math": False, "usetex": False}  # a user's $ is no mathematics


class Display:
    """A plot that keeps its figure."""

    ax_: Any
    figure_: Any

    def _open(self, ax: Any, widths: Sequence[float], height: float, n_lines: int = 1) -> list[Any]:
        """A panel for each width in inches, on each line: new, or in the user's axes."""
        plt = _pyplot()
        n_panels = len(widths) * n_lines
        if ax is None:
            figure = plt.figure(figsize=(sum(widths), height * n_lines), layout="constrained")
            ax = figure.subplots(n_lines, len(widths), width_ratios=widths)
        panels = list(np.ravel(ax))
        if len(panels) == 1 < n_panels:
            edges = np.cumsum([0, *widths]) / sum(widths)
            ax, tall = panels[0], 1 if n_lines == 1 else 0.7 / n_lines
            ax.set_axis_off()
            panels = [
                ax.inset_axes(
                    [left + 0.2 * w * (left > 0), 1 - line / n_lines - tall, 0.8 * w, tall]
                )
                for line in range(n_lines)
                for left, w in zip(edges, np.diff(edges), strict=False)
            ]
        if len(panels) != n_panels:
            raise ValueError(f"ax must be one Axes, or {n_panels} of them; got {len(panels)}.")
        for panel in panels:
            panel.spines[["top", "right"]].set_visible(False)
        self.ax_, self.figure_ = ax, panels[0].figure
        return panels


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install the 'plot' extra of sklearn-lca, with "
            "pip install '.[plot]' in a clone, or run pip install matplotlib."
        ) from error
    return plt


def as_png(draw: Callable[[], Display], dots_per_inch: int) -> tuple[bytes, float, list[str]]:
    """A plot on white, its width in inches, and what matplotlib said while drawing it.

    No figure is shown, and none is left open.
    """
    plt, file = _pyplot(), io.BytesIO()
    colours = {name: value for name, value in plt.rcParamsDefault.items() if "color" in name}
    with _DRAWING, plt.rc_context(colours), plt.ioff(), _own_warnings() as said:
        figure = draw().figure_
        try:
            size = figure.get_size_inches()
            dpi = min(dots_per_inch, (_MOST_PIXELS / size.prod()) ** 0.5)
            figure.savefig(
                file, format="png", dpi=dpi, facecolor="white", metadata={"Software": None}
            )
        finally:
            plt.close(figure)
    return file.getvalue(), size[0], said


@contextmanager
def _own_warnings() -> Iterator[list[str]]:
    """Collect those that are shown in this thread. Other threads keep theirs."""
    said: list[str] = []
    thread, show = threading.get_ident(), warnings.showwarning

    def collect(message: Warning | str, *details: Any, **named: Any) -> None:
        if threading.get_ident() == thread and isinstance(message, UserWarning):
            said.append(str(message))
        else:
            show(message, *details, **named)

    with warnings.catch_warnings():
        warnings.filterwarnings("always", "Glyph|.*layout|Matplotlib currently", UserWarning)
        warnings.showwarning = collect
        yield said


def line_style(number: int) -> dict[str, object]:
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number // 5 % len(_DASHES)],
        "markersize": 5,
        "linewidth": 1.4,
    }


def shorten(labels: Iterable[object], longest: int = _LONGEST_LABEL) -> list[str]:
    """Cut from long labels the words that all begin and end with, and then their middles."""
    texts, head = [" ".join(str(label).split()) for label in labels], longest * 3 // 5
    if len(texts) > 1 and max(map(len, texts)) > longest:
        words = [text.split() for text in texts]
        first, last = (_count_shared([w[::step] for w in words]) for step in (1, -1))
        if first + last < min(map(len, words)):
            texts = [
                ("…" if first else "") + " ".join(w[first : len(w) - last]) + ("…" if last else "")
                for w in words
            ]
    return [t if len(t) <= longest else f"{t[:head]}…{t[head + 1 - longest :]}" for t in texts]


def _count_shared(words: list[list[str]]) -> int:
    places = zip(*words, strict=False)
    return len(list(takewhile(lambda found: len(set(found)) == 1, places)))


def inches(labels: Iterable[str]) -> float:
    """About how much room the longest label takes."""
    return 0.075 * max(map(len, labels), default=0)


def slant_labels(ax: Any, labels: list[str]) -> None:
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(labels)), labels, fontsize=9, **slant, **LITERAL)


def add_legend(ax: Any, handles: list[Any], labels: list[str], **placement: object) -> None:
    placement = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} | placement
    for text in ax.legend(handles, labels, frameon=False, fontsize=9, **placement).get_texts():
        text.update(LITERAL)

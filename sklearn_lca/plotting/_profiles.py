"""What each class answers."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

from .._interface import results_of
from .._reports.parameters import parameter_labels
from .._types import Columns, FeatureNames, Foreign, TableLike, Weights
from .._validation import check_flag
from ..inference import standard_errors
from ._canvas import LITERAL, Axes, Display, add_legend, inches, line_style, shorten, slant_labels

_CLASS_PITCH = 1.12  # the bars of one class are one wide


class ProfileDisplay(Display):
    """Class profiles: lines for binary items, stacked bars for polytomous ones.

    Each kind of numeric item gets a panel of its own; continuous ones are in standard units.

    Parameters
    ----------
    table : dict of ndarrays
        Laid out like the result of ``inference.standard_errors``; the intervals are optional.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn; ``ax_`` is an array if there are several panels.
    """

    def __init__(self, table: Columns) -> None:
        self.table = table

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: TableLike | None = None,
        sample_weight: Weights = None,
        *,
        intervals: bool = False,
        feature_names: FeatureNames = None,
        ax: Axes = None,
    ) -> Self:
        """Draw the profiles of a fitted model.

        Parameters
        ----------
        estimator : estimator
            A fitted latent class model, or a search or pipeline that holds one.
        X, sample_weight : optional
            What it was fitted to. Only ``intervals`` needs them, and not for a pooled model.
        intervals : bool, default=False
            Whether to draw 95% intervals.
        feature_names : list of str, default=None
            Names for the columns of a table that had none.
        ax : matplotlib Axes, default=None
            Where to draw; by default a new figure of a fitting size.

        Returns
        -------
        ProfileDisplay
            With the ``figure_`` to save or show.
        """
        check_flag("intervals", intervals)
        model = results_of(estimator)
        table = parameter_labels(model.solution, model.names(feature_names))
        table["estimate"] = model.solution.packed.T.ravel()
        if intervals and model.pooling:
            table = model.pooling.table | table
        elif intervals:
            if X is None:
                raise ValueError("intervals=True needs X, the table that the model was fitted to.")
            table = standard_errors(estimator, X, sample_weight, feature_names=feature_names)
        return cls(table).plot(ax)

    def plot(self, ax: Axes = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        weights = self._part("weight")[2][0, 0]
        classes = [f"class {k} ({weight:.0%})" for k, weight in enumerate(weights)]
        items, categories, figures = self._part("probability")
        cells = np.split(np.arange(len(items)), np.flatnonzero(items[1:] != items[:-1]) + 1)
        is_binary = max(map(len, cells)) <= 2
        numeric = self._numeric_panels(weights)
        widths, height = [], 3.6 + 0.7 * inches(n for names, _ in numeric.values() for n in names)
        if len(items) and is_binary:
            last = np.array([cell[-1] for cell in cells])
            labels, title = _name_binary(items[last], categories[last])
            widths.append(max(5, 2.5 + 0.32 * len(labels) + 0.4 * inches(labels)))
            height = max(height, 3.6 + 0.7 * inches(labels))
        elif len(items):
            labels = shorten(items[cell[0]] for cell in cells)
            keys = [tuple(shorten(categories[cell])) for cell in cells]
            key_width = inches(keys[0] if len(set(keys)) == 1 else map(_join, keys))
            widths.append(1.2 + max(1.1 * len(classes), 4) + inches(labels) + key_width)
            height = max(height, 1.6 + 0.27 * len(cells))
        widths += [max(4.5, 2.5 + 0.32 * len(names)) for names, _ in numeric.values()]
        panels = self._open(ax, widths, height)

        if len(items) and is_binary:
            lines = _draw_lines(panels[0], labels, figures[:, last])
            panels[0].set_ylim(-0.03, 1.03)
            panels[0].set_ylabel(title, **LITERAL)
        elif len(items):
            _draw_bars(panels[0], labels, keys, [figures[:, cell] for cell in cells], classes)
        for panel, (unit, drawn) in zip(panels[bool(len(items)) :], numeric.items(), strict=True):
            lines = _draw_lines(panel, *drawn)
            panel.set_ylabel(unit)
        if numeric or is_binary:
            add_legend(panels[-1], lines, classes)
        return self

    def _part(self, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Items, categories, and the estimates with any bounds as ``(1 or 3, n, n_classes)``."""
        table = self.table
        rows, n_classes = table["parameter"] == kind, table["class"].max() + 1
        figures = [table[name][rows] for name in ("estimate", "lower", "upper") if name in table]
        items, categories = (table[name][rows][::n_classes] for name in ("item", "category"))
        return items, categories, np.reshape(figures, (len(figures), len(items), n_classes))

    def _numeric_panels(self, weights: np.ndarray) -> dict[str, tuple[list[str], np.ndarray]]:
        """Names and figures, by the label of their axis."""
        panels = {}
        for kind in dict.fromkeys(self.table["parameter"].tolist()):
            if kind == "mean":
                panels["mean, in standard deviations"] = self._standardised_means(weights)
            elif kind not in ("weight", "probability", "variance", "coefficient"):
                names, _, figures = self._part(kind)
                panels[kind] = shorten(names), figures
        return panels

    def _standardised_means(self, weights: np.ndarray) -> tuple[list[str], np.ndarray]:
        (names, _, means), variances = self._part("mean"), self._part("variance")[2][0]
        centred = means - (means[0] @ weights)[:, None]
        spread = np.sqrt((variances + centred[0] ** 2) @ weights)
        return shorten(names), centred / np.where(spread > 0, spread, 1)[:, None]


def _name_binary(items: np.ndarray, categories: np.ndarray) -> tuple[list[str], str]:
    if len(set(categories)) == 1:
        return shorten(items), f"probability of “{shorten(categories)[0]}”"
    pairs = zip(shorten(items), shorten(categories, 20), strict=True)
    return [f"{item}: {category}" for item, category in pairs], "probability"


def _join(categories: tuple[str, ...]) -> str:
    return shorten([" | ".join(categories)], 70)[0]


def _draw_lines(ax: Axes, labels: list[str], figures: np.ndarray) -> list[Foreign]:
    lines, n_classes = [], figures.shape[2]
    for k, (estimates, *bounds) in enumerate(figures.transpose(2, 0, 1)):
        # Side by side, intervals do not hide each other.
        places = np.arange(len(labels)) + bool(bounds) * 0.5 * ((k + 0.5) / n_classes - 0.5)
        lines += ax.plot(places, estimates, **line_style(k))
        if bounds:
            ax.vlines(places, *bounds, color=line_style(k)["color"], linewidth=1, alpha=0.7)
    slant_labels(ax, labels)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    return lines


def _draw_bars(
    ax: Axes,
    labels: list[str],
    keys: list[tuple[str, ...]],
    figures: list[np.ndarray],
    classes: list[str],
) -> None:
    from matplotlib import colormaps
    from matplotlib.patches import Patch

    origins = _CLASS_PITCH * np.arange(len(classes))
    for row, (shares, *bounds) in enumerate(figures):
        colours = colormaps["YlGnBu"](np.linspace(0.15, 0.8, len(shares)))
        starts = origins + shares.cumsum(axis=0) - shares
        fill = {"color": colours.repeat(len(classes), axis=0), "edgecolor": "white", "lw": 0.4}
        ax.barh(row, shares.ravel(), 0.8, starts.ravel(), **fill)
        if len(set(keys)) > 1 and not bounds:  # no legend could say what each colour means
            for cell, k in np.argwhere(shares > 0.08 + 0.07 * np.char.str_len(keys[row])[:, None]):
                ink = {"color": "w" if colours[cell, :3].mean() < 0.55 else "k", "fontsize": 7}
                middle = starts[cell, k] + shares[cell, k] / 2
                ax.text(middle, row, keys[row][cell], ha="center", va="center", **ink, **LITERAL)
        if bounds:  # about the end of each segment but the last, which ends at one
            heights = row + np.linspace(-0.3, 0.3, len(shares) + 1)[1:-1].repeat(len(classes))
            ends = (np.minimum(starts + bound, origins + 1)[:-1].ravel() for bound in bounds)
            ax.hlines(heights, *ends, "k", lw=1)
    ax.set_yticks(range(len(labels)), labels, fontsize=9, **LITERAL)
    ax.set_xticks(origins + 0.5, [name.replace(" (", "\n(") for name in classes], fontsize=9)
    ax.set(xlim=(-0.03, origins[-1] + 1.03), ylim=(len(labels) - 0.4, -0.6))
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    if len(set(keys)) == 1:
        add_legend(ax, [Patch(color=colour) for colour in colours], list(keys[0]))
        ax.set_xlabel("share of each answer")
    else:
        right = ax.secondary_yaxis("right")
        right.set_ticks(range(len(keys)), list(map(_join, keys)), fontsize=8, **LITERAL)
        right.tick_params(length=0)
        right.spines[:].set_visible(False)
        ax.set_xlabel("share of each answer, from light to dark as listed on the right")

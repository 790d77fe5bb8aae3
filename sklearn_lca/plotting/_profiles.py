"""What each class answers."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._interface import names_for, results_of
from .._model.parameters import CLASS_SHARES, COEFFICIENTS, MEAN, PROBABILITY, VARIANCE, WEIGHT
from .._tables.parameters import by_parameter, estimate_table
from .._types import Columns, FeatureNames, TableLike, Weights
from .._validation import check_flag
from ..inference import standard_errors
from ._canvas import LITERAL, Display, add_legend, inches, line_style, shorten, slant_labels

_CLASS_PITCH = 1.12  # the bars of one class are one wide
_PANELS_ABREAST = 4
_MEMBERSHIP = (*CLASS_SHARES, *COEFFICIENTS)


class _Panel(NamedTuple):
    draw: Callable[[Any], None]
    width: float  # in inches
    height: float


class ProfileDisplay(Display):
    """Class profiles: lines for binary items, stacked bars for polytomous ones.

    Each kind of numeric item gets a panel of its own; continuous ones are in standard units.
    Known groups, or the waves of a panel, get a panel of their class shares; or if their items
    differ, each its own profiles.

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
        ax: Any = None,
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
            Names for the columns of X. They follow the columns through the steps of a pipeline.
        ax : matplotlib Axes, default=None
            Where to draw; by default a new figure of a fitting size.

        Returns
        -------
        ProfileDisplay
            With the ``figure_`` to save or show.
        """
        check_flag("intervals", intervals)
        model = results_of(estimator)
        table: Columns = estimate_table(
            model.solution, model.names(names_for(estimator, feature_names))
        )
        if intervals and model.pooling:
            table = model.pooling.table | table
        elif intervals:
            if X is None:
                raise ValueError("intervals=True needs X, the table that the model was fitted to.")
            table = standard_errors(estimator, X, sample_weight, feature_names=feature_names)
        return cls(table).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        if self._noun not in self.table:
            panels = self._profiles(self.table)
        elif (self.table[self._noun] != "")[~np.isin(self.table["parameter"], _MEMBERSHIP)].any():
            return self._plot_groups(ax)
        else:
            panels = [*self._profiles(self.table), self._group_shares()]
        widths, height = [panel.width for panel in panels], max(panel.height for panel in panels)
        for panel, axes in zip(panels, self._open(ax, widths, height), strict=True):
            panel.draw(axes)
        return self

    @property
    def _noun(self) -> str:
        return "wave" if "wave" in self.table else "group"

    @property
    def _classes(self) -> list[str]:
        is_first = self.table["parameter"] == "weight"
        if "class_name" in self.table:
            return shorten(self.table["class_name"][is_first])
        return [f"class {k}" for k in self.table["class"][is_first]]

    @property
    def _groups(self) -> list[str]:
        """Or the waves."""
        is_share = self.table["parameter"] == f"{self._noun}_weight"
        return [*dict.fromkeys(self.table[self._noun][is_share].tolist())]

    def _plot_groups(self, ax: Any) -> Self:
        groups = self._groups
        by_group = [self._profiles(_of_group(self.table, self._noun, group)) for group in groups]
        n_abreast = min(len(groups), max(_PANELS_ABREAST // len(by_group[0]), 1))
        n_lines = -(-len(groups) // n_abreast)
        widths = [panel.width for panel in by_group[0]] * n_abreast
        height = max(panel.height for panel in by_group[0]) + 0.3
        axes = np.reshape(self._open(ax, widths, height, n_lines), (-1, len(by_group[0])))
        for title, panels, places in zip(shorten(groups), by_group, axes, strict=False):
            for panel, own in zip(panels, places, strict=True):
                panel.draw(own)
                own.set_title(f"{self._noun} {title}", fontsize=11, **LITERAL)
        for spare in axes[len(groups) :].ravel():
            spare.set_axis_off()
        for alike in axes[: len(groups)].T:  # the groups share their scales
            limits = np.array([own.get_ylim() for own in alike])
            for own in alike if limits[0, 0] < limits[0, 1] else ():
                own.set_ylim(limits.min(), limits.max())
        return self

    def _group_shares(self) -> _Panel:
        groups, figures = shorten(self._groups), _part(self.table, f"{self._noun}_weight")[2]

        def draw(ax: Any) -> None:
            _draw_lines(ax, groups, figures, linestyle="")
            ax.set(ylabel=f"class share in each {self._noun}", ylim=(-0.03, 1.03))
            add_legend(ax, ax.get_lines(), self._classes)

        return _Panel(draw, max(3.5, 2.2 + 0.25 * len(groups)), 3.6 + 0.7 * inches(groups))

    def _profiles(self, table: Columns) -> list[_Panel]:
        """Those of one population. All are standardised by the whole table."""
        shares = _part(table, "weight")[2][0, 0]
        when = " at first" if table is self.table and self._noun == "wave" else ""
        sizes = [f"({share:.0%}{when})" for share in shares]
        classes = [f"{name} {size}" for name, size in zip(self._classes, sizes, strict=True)]
        items, categories, figures = _part(table, "probability")
        cells = np.split(np.arange(len(items)), np.flatnonzero(items[1:] != items[:-1]) + 1)
        panels, lines = [], []
        if max(map(len, cells)) > 2:
            labels = shorten(items[cell[0]] for cell in cells)
            keys = [tuple(shorten(categories[cell])) for cell in cells]
            key_width = inches(keys[0] if len(set(keys)) == 1 else map(_join, keys))
            width = 1.2 + max(1.1 * len(classes), 4) + inches(labels) + key_width
            stacked = [
                _stack_words(name, share) for name, share in zip(self._classes, sizes, strict=True)
            ]
            draw = partial(_draw_bars, labels, keys, [figures[:, cell] for cell in cells], stacked)
            panels.append(_Panel(draw, width, max(3.6, 1.6 + 0.27 * len(cells))))
        elif len(items):
            last = np.array([cell[-1] for cell in cells])
            labels, title = _name_binary(items[last], categories[last])
            width = max(5, 2.5 + 0.32 * len(labels) + 0.4 * inches(labels))
            lines.append((labels, figures[:, last], title, True, width))
        for parameter, _ in by_parameter(table):
            if parameter.is_profile and parameter != PROBABILITY:
                names, _, figures = _part(table, parameter.name)
                title, width = parameter.name.replace("_", " "), max(4.5, 2.5 + 0.32 * len(names))
                if parameter == MEAN:
                    title, figures = (
                        "mean, in standard deviations",
                        self._standardised(names, figures),
                    )
                # Small risks would all lie on the axis of a panel from 0 to 1.
                is_share = parameter.scale == "share" and bool((figures > 0.1).any())
                lines.append((shorten(names), figures, title, is_share, width))
        for number, (labels, figures, title, is_share, width) in enumerate(lines, 1):
            legend = classes * (number == len(lines))
            draw = partial(_draw_profiles, labels, figures, title, is_share, legend)
            width += max(inches(legend) - 1.1, 0)
            panels.append(_Panel(draw, width, 3.6 + 0.7 * inches(labels)))
        return panels

    def _standardised(self, items: np.ndarray, means: np.ndarray) -> np.ndarray:
        """By the mixture's own mean and spread, in which any groups count alike."""
        owners, _, all_means = _part(self.table, MEAN.name)
        variances, found = _part(self.table, VARIANCE.name)[2][0], np.empty(means.shape)
        for place, item in enumerate(items):
            centres = all_means[0, owners == item]
            kind = WEIGHT.name if len(centres) == 1 else f"{self._noun}_weight"
            weights = _part(self.table, kind)[2][0] / len(centres)
            origin = (centres * weights).sum()
            variance = ((variances[owners == item] + (centres - origin) ** 2) * weights).sum()
            found[:, place] = (means[:, place] - origin) / (
                np.sqrt(variance) if variance > 0 else 1
            )
        return found


def _of_group(table: Columns, noun: str, group: str) -> Columns:
    rows = np.isin(table[noun], ["", group]) & (table["parameter"] != "weight")
    own = {name: column[rows] for name, column in table.items()}
    kinds = own["parameter"]
    return own | {"parameter": np.where(kinds == f"{noun}_weight", "weight", kinds)}


def _part(table: Columns, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Items, categories, and the estimates with any bounds as ``(1 or 3, n, n_classes)``."""
    rows, n_classes = table["parameter"] == kind, table["class"].max() + 1
    figures = [table[name][rows] for name in ("estimate", "lower", "upper") if name in table]
    items, categories = (table[name][rows][::n_classes] for name in ("item", "category"))
    return items, categories, np.reshape(figures, (len(figures), len(items), n_classes))


def _name_binary(items: np.ndarray, categories: np.ndarray) -> tuple[list[str], str]:
    if len(set(categories)) == 1:
        return shorten(items), f"probability of “{shorten(categories)[0]}”"
    pairs = zip(shorten(items), shorten(categories, 20), strict=True)
    return [f"{item}: {category}" for item, category in pairs], "probability"


def _join(categories: tuple[str, ...]) -> str:
    return shorten([" | ".join(shorten(categories, max(73 // len(categories) - 3, 10)))], 70)[0]


def _stack_words(name: str, share: str) -> str:
    """A class's name over its share, as narrow as its bars."""
    return "\n".join([*textwrap.wrap(name, 14), share])


def _draw_profiles(
    labels: list[str], figures: np.ndarray, title: str, is_share: bool, legend: list[str], ax: Any
) -> None:
    lines = _draw_lines(ax, labels, figures)
    ax.set_ylabel(title, **LITERAL)
    if is_share:
        ax.set_ylim(-0.03, 1.03)
    if legend:
        add_legend(ax, lines, legend)


def _draw_lines(ax: Any, labels: list[str], figures: np.ndarray, **style: str) -> list[Any]:
    lines, n_classes = [], figures.shape[2]
    for k, (estimates, *bounds) in enumerate(figures.transpose(2, 0, 1)):
        # Side by side, intervals do not hide each other.
        places = np.arange(len(labels)) + bool(bounds) * 0.5 * ((k + 0.5) / n_classes - 0.5)
        lines += ax.plot(places, estimates, **line_style(k) | style)
        if bounds:
            ax.vlines(places, *bounds, color=line_style(k)["color"], linewidth=1, alpha=0.7)
    slant_labels(ax, labels)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    return lines


def _draw_bars(
    labels: list[str],
    keys: list[tuple[str, ...]],
    figures: list[np.ndarray],
    classes: list[str],
    ax: Any,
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
    ax.set_xticks(origins + 0.5, classes, fontsize=9, **LITERAL)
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

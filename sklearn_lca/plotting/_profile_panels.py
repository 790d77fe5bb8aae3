"""One panel of class profiles: as lines, as bars or as a heat map."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ._canvas import LITERAL, add_legend, inches, line_style, shorten, slant_labels

_CLASS_PITCH = 1.2  # the stacked bars of one class are one wide
_MOST_POINTS, _MOST_POLYTOMOUS = 30, 1 / 3  # for lines, if some items have several categories
_PALETTES = "YlGnBu", "YlOrRd", "Purples", "Greys"  # one for each set of categories
_MOST_NAMED = 150  # rows of a heat map that get their own name and figures
_MOST_STACKED = 11  # categories that can be told apart by their shade


class Subplot(NamedTuple):
    draw: Callable[[Any], None]
    width: float  # in inches
    height: float


class ItemFigures(NamedTuple):
    """Figures of one kind."""

    items: np.ndarray
    categories: np.ndarray  # empty texts for numbers
    figures: np.ndarray  # the estimates and any bounds, as (1 or 3, n, n_classes)
    title: str
    limits: tuple[float, float] | None = None  # of the scale, if it has any
    members: np.ndarray | None = None  # rows of the place of an item, a class and a value

    @property
    def by_item(self) -> list[np.ndarray]:
        """The places of each item."""
        ends = np.flatnonzero(self.items[1:] != self.items[:-1]) + 1
        return np.split(np.arange(len(self.items)), ends)

    @property
    def keys(self) -> list[tuple[str, ...]]:
        """The categories of each item."""
        return [tuple(self.categories[own].tolist()) for own in self.by_item]

    def labelled(self) -> tuple["ItemFigures", list[str]]:
        """Without the first category of binary items, which follows from the second."""
        kept = np.concatenate([own[1:] if len(own) == 2 else own for own in self.by_item])
        items, categories = self.items[kept], self.categories[kept]
        found = self._replace(items=items, categories=categories, figures=self.figures[:, kept])
        names = dict(zip(distinct := dict.fromkeys(items), shorten(distinct), strict=True))
        if len(set(categories)) > 1:
            pairs = zip(items, shorten(categories, 20), strict=True)
            return found, [f"{names[item]}: {category}" for item, category in pairs]
        if categories[0]:
            found = found._replace(title=f"{self.title} of “{shorten(categories)[0]}”")
        return found, [names[item] for item in items]


def make_panel(
    profiles: ItemFigures, kind: str, classes: list[str], sizes: list[str], has_legend: bool
) -> Subplot:
    keys, names = profiles.keys, [f"{a} {b}" for a, b in zip(classes, sizes, strict=True)]
    most, n_sets = max(map(len, keys)), len(set(keys))
    can_stack = 2 < most <= _MOST_STACKED and n_sets <= len(_PALETTES)
    shown, labels = profiles.labelled()
    if kind == "auto":
        is_mostly_binary = np.mean([len(own) > 2 for own in keys]) <= _MOST_POLYTOMOUS
        is_short = most <= 2 or (is_mostly_binary and len(labels) <= _MOST_POINTS)
        kind = "lines" if is_short else "bars" if can_stack else "heatmap"
    headers = [
        "\n".join([*textwrap.wrap(name, 14), size])
        for name, size in zip(classes, sizes, strict=True)
    ]
    if kind == "heatmap":
        pitch, n_rows = 0.36 if len(shown.figures) > 1 else 0.24, len(labels)
        if n_rows > _MOST_NAMED:
            n_rows = max(len(keys), _MOST_NAMED // 5)
        width = 1.6 + max(1.1 * len(classes), 2.5) + inches(labels)
        draw = partial(_draw_heatmap, shown, labels, headers)
        return Subplot(draw, width, max(3.6, 1.2 + pitch * n_rows))
    if kind == "bars" and can_stack:
        labels = shorten(profiles.items[own[0]] for own in profiles.by_item)
        key_width = inches(shorten(category for own in keys for category in own))
        width = 1.6 + max(1.2 * len(classes), 4) + inches(labels) + key_width
        n_entries = sum(len(own) + 1 for own in set(keys))
        height = max(3.6, 1.6 + 0.27 * len(labels), 1.4 + 0.21 * n_entries)
        return Subplot(partial(_draw_stacked, profiles, labels, headers), width, height)
    legend = names if has_legend else []
    pitch = 0.32 if kind == "lines" else max(0.32, 0.13 * len(classes))
    width = max(5.5, 2.5 + pitch * len(labels) + 0.4 * inches(labels))
    draw = partial(
        _draw_upright, draw_lines if kind == "lines" else _draw_bars, shown, labels, legend
    )
    return Subplot(draw, width + max(inches(legend) - 1.1, 0), 3.6 + 0.7 * inches(labels))


def _draw_upright(
    draw: Callable[[Any, ItemFigures], list[Any]],
    profiles: ItemFigures,
    labels: list[str],
    legend: list[str],
    ax: Any,
) -> None:
    handles = draw(ax, profiles)
    label_axes(ax, labels, profiles)
    if profiles.members is not None:
        _draw_members(ax, profiles)
    if legend:
        add_legend(ax, handles, legend)


def label_axes(ax: Any, labels: list[str], profiles: ItemFigures) -> None:
    slant_labels(ax, labels)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    ax.set_ylabel(profiles.title, **LITERAL)
    if profiles.limits == (0, 1):
        ax.set_ylim(0 if ax.patches else -0.03, 1.03)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)


def _offsets(n_classes: int, width: float) -> np.ndarray:
    """Of the classes, side by side about an item's place."""
    return width * ((np.arange(n_classes) + 0.5) / n_classes - 0.5)


def draw_lines(ax: Any, profiles: ItemFigures, **style: str) -> list[Any]:
    """A line breaks before and after an item that has a point for each of its categories."""
    n_figures, n_places, n_classes = profiles.figures.shape
    width = 0.8 if profiles.members is not None else 0.5 if n_figures > 1 else 0.0
    spans = [own for own in profiles.by_item if len(own) > 1]
    breaks = sorted({end for own in spans for end in (own[0], own[-1] + 1)} - {0, n_places})
    lines = []
    for k, offset in enumerate(_offsets(n_classes, width)):
        places, (estimates, *bounds) = np.arange(n_places) + offset, profiles.figures[..., k]
        points = (np.insert(own, np.array(breaks, int), np.nan) for own in (places, estimates))
        lines += ax.plot(*points, **line_style(k) | style)
        if bounds:
            ax.vlines(places, *bounds, color=line_style(k)["color"], linewidth=1, alpha=0.7)
    return lines


def _draw_bars(ax: Any, profiles: ItemFigures) -> list[Any]:
    _, n_places, n_classes = profiles.figures.shape
    bars, alpha = [], 1.0 if profiles.members is None else 0.5
    for k, offset in enumerate(_offsets(n_classes, 0.8)):
        places, (estimates, *bounds) = np.arange(n_places) + offset, profiles.figures[..., k]
        colour = line_style(k)["color"]
        bars.append(ax.bar(places, estimates, 0.8 / n_classes, color=colour, alpha=alpha))
        if bounds:
            ax.vlines(places, *bounds, color="0.15", linewidth=1)
    ax.axhline(0, color="0.3", linewidth=0.8)
    return bars


def _draw_members(ax: Any, profiles: ItemFigures) -> None:
    assert profiles.members is not None
    (places, classes, values), n_classes = profiles.members.T, profiles.figures.shape[2]
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, len(values)) / n_classes
    alpha = np.clip(60 * profiles.figures.shape[1] / max(len(values), 1), 0.15, 0.5)
    for k, offset in enumerate(_offsets(n_classes, 0.8)):
        own, colour = classes == k, line_style(k)["color"]
        x = places[own] + offset + jitter[own]
        ax.scatter(x, values[own], 7, color=colour, alpha=alpha, linewidths=0, zorder=1.5)
    for line in ax.lines:
        line.set(markeredgecolor="k", markersize=6)


def _draw_stacked(profiles: ItemFigures, labels: list[str], classes: list[str], ax: Any) -> None:
    from matplotlib import colormaps, patheffects
    from matplotlib.patches import Patch

    keys, origins = profiles.keys, _CLASS_PITCH * np.arange(len(classes))
    palettes = {
        key: colormaps[name](np.linspace(0.15, 0.8, len(key)))
        for key, name in zip(dict.fromkeys(keys), _PALETTES, strict=False)
    }
    for row, (key, places) in enumerate(zip(keys, profiles.by_item, strict=True)):
        shares, *bounds = profiles.figures[:, places]
        starts, colours = origins + shares.cumsum(axis=0) - shares, palettes[key]
        fill = {"color": colours.repeat(len(classes), axis=0), "edgecolor": "white", "lw": 0.4}
        ax.barh(row, shares.ravel(), 0.8, starts.ravel(), **fill)
        if bounds:  # about the end of each segment but the last, which ends at one
            heights = row + np.linspace(-0.3, 0.3, len(shares) + 1)[1:-1].repeat(len(classes))
            ends = (np.minimum(starts + bound, origins + 1)[:-1].ravel() for bound in bounds)
            outline = [patheffects.withStroke(linewidth=2.4, foreground="white")]
            ax.hlines(heights, *ends, "k", lw=1, path_effects=outline)
    ax.set_yticks(range(len(labels)), labels, fontsize=9, **LITERAL)
    ticks = np.add.outer(origins, [0, 0.5, 1]).ravel()
    ax.set_xticks(ticks, ["0", "0.5", "1"] * len(classes), fontsize=8)
    ax.set(xlim=(-0.03, origins[-1] + 1.03), ylim=(len(labels) - 0.4, -0.6), xlabel=profiles.title)
    ax.tick_params(axis="y", length=0)
    ax.spines[:].set_visible(False)
    top = ax.secondary_xaxis("top")
    top.set_ticks(origins + 0.5, classes, fontsize=9, **LITERAL)
    top.tick_params(length=0)
    top.spines[:].set_visible(False)

    handles, texts = list[Any](), list[str]()
    for key, colours in palettes.items():
        if handles:  # a blank line between the sets of categories
            handles.append(Patch(visible=False))
            texts.append(" ")
        handles += [Patch(color=colour) for colour in colours]
        texts += shorten(key)
    add_legend(ax, handles, texts, title="answer", alignment="left")


def _draw_heatmap(profiles: ItemFigures, labels: list[str], classes: list[str], ax: Any) -> None:
    estimates, *bounds = profiles.figures
    largest = np.nanmax(np.abs(estimates), initial=0) or 1
    is_signed = bool((estimates < 0).any())
    low, high = profiles.limits or (-largest if is_signed else 0, largest)
    palette = "RdBu_r" if is_signed else "Blues"
    image = ax.imshow(estimates, palette, aspect="auto", vmin=low, vmax=high, interpolation="none")
    places = np.arange(len(labels), dtype=float)
    if is_crowded := len(labels) > _MOST_NAMED:
        places = np.array([own.mean() for own in profiles.by_item])
        labels = shorten(profiles.items[own[0]] for own in profiles.by_item)
    for place in () if is_crowded else map(tuple, np.argwhere(~np.isnan(estimates))):
        text, colour = f"{estimates[place]:z.2f}", image.to_rgba(estimates[place])
        if bounds and not np.isnan(bounds[0][place]):
            text += f"\n({bounds[0][place]:z.2f}, {bounds[1][place]:z.2f})"
        ink = "w" if np.mean(colour[:3]) < 0.5 else "k"
        ax.text(place[1], place[0], text, ha="center", va="center", color=ink, fontsize=8)
    for own in profiles.by_item[1:]:
        ax.axhline(own[0] - 0.5, color="white", linewidth=2)
    ax.set_yticks(places, labels, fontsize=9, **LITERAL)
    ax.set_xticks(range(len(classes)), classes, fontsize=9, **LITERAL)
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    height = min(1, 12 / len(labels))
    bar = ax.figure.colorbar(image, cax=ax.inset_axes([1.03, 1 - height, 0.04, height]))
    bar.set_label(profiles.title, **LITERAL)

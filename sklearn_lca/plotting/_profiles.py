"""What each class answers."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._estimators.clusterer import Clusterer
from .._interface import assigned_rows, cluster_profiles, names_for, results_of, unwrap
from .._model.parameters import (
    CLASS_SHARES,
    COEFFICIENTS,
    EFFECT,
    MEAN,
    PROBABILITY,
    VARIANCE,
    WEIGHT,
)
from .._rows.patterns import Patterns
from .._tables.mixture import item_names
from .._tables.parameters import by_parameter, estimate_table
from .._types import Columns, FeatureNames, Names, TableLike, Weights
from .._validation import check_flag, check_option
from ..inference import standard_errors
from ._canvas import LITERAL, Display, add_legend, inches, shorten
from ._profile_panels import ItemFigures, Subplot, draw_lines, label_axes, make_panel

_KINDS = "auto", "lines", "bars", "heatmap"
_PANELS_ABREAST = 4
_MOST_MEMBERS = 2_000
_MOST_PLACES = 30  # waves of groups, in one panel of shares
_MEMBERSHIP = (*CLASS_SHARES, *COEFFICIENTS)

Place = dict[str, str]  # a "group", a "wave" or both


class ProfileDisplay(Display):
    """Plot the typical answers of each class or cluster, as lines, bars or a heat map.

    Use this plot to see what the classes mean and to name them. Make it with
    :meth:`from_estimator`.

    Each kind of numeric item gets its own panel. Continuous items are standardised. Known groups,
    or the waves of a latent transition model, get a panel of their class shares. If the items
    differ between them, each gets its own profiles instead.

    Parameters
    ----------
    table : dict of ndarrays
        The estimates, laid out like the result of ``inference.standard_errors``. The intervals are
        optional.
    members : dict of ndarrays, default=None
        Observed values to draw behind the means. The columns are ``item``, ``class``, ``group`` and
        ``value``, and for a latent transition model also ``wave``.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn; ``ax_`` is an array if there are several panels.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_lca import LatentClassAnalysis, datasets
    >>> from sklearn_lca.plotting import ProfileDisplay
    >>> model = LatentClassAnalysis(2, random_state=0).fit(datasets.load_caries().data)
    >>> display = ProfileDisplay.from_estimator(model)
    >>> [text.get_text() for text in display.ax_.get_legend().get_texts()]
    ['class 0 (80%)', 'class 1 (20%)']
    >>> plt.close(display.figure_)
    """

    members: Columns | None = None

    def __init__(self, table: Columns, members: Columns | None = None) -> None:
        self.table, self.members = table, members

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: TableLike | None = None,
        sample_weight: Weights = None,
        *,
        kind: str = "auto",
        intervals: bool = False,
        show_data: bool = False,
        feature_names: FeatureNames = None,
        ax: Any = None,
    ) -> Self:
        """Draw the profiles of a fitted model.

        Parameters
        ----------
        estimator : estimator
            A fitted latent class model or clustering, or a search or pipeline that holds one.
        X, sample_weight : optional
            The table and weights that it was fitted to. Only ``intervals`` and ``show_data`` need
            them.
        kind : {"auto", "lines", "bars", "heatmap"}, default="auto"
            The kind of plot. Bars are stacked for items with several categories, and otherwise
            stand side by side. "auto" draws lines if the items are numeric or mostly binary.
            Otherwise it draws stacked bars, or a heat map if there are too many categories for a
            legend.
        intervals : bool, default=False
            Whether to draw 95% confidence intervals. ``KModes`` and ``KPrototypes`` have none.
        show_data : bool, default=False
            Whether to draw the values of continuous items behind the means, in the colour of each
            row's most probable class. At most 2,000 rows are drawn, chosen at random.
        feature_names : list of str, default=None
            Names for the columns of X. They follow the columns through the steps of a pipeline.
        ax : matplotlib Axes, default=None
            Where to draw; by default a new figure of a suitable size.

        Returns
        -------
        ProfileDisplay
            The display. Use its ``figure_`` to save or show the plot.
        """
        check_flag("intervals", intervals)
        check_flag("show_data", show_data)
        check_option("kind", kind, _KINDS)
        (model, reaching), labels = unwrap(estimator, X), names_for(estimator, feature_names)
        if isinstance(model, Clusterer):
            if intervals:
                raise ValueError(
                    "KModes and KPrototypes are not statistical models, so they have no intervals. "
                    "Leave intervals out, or fit a LatentClassAnalysis."
                )
            solution, names = cluster_profiles(model, reaching, sample_weight, labels)
        else:
            results = results_of(estimator)
            solution, names = results.solution, results.names(labels)
        table: Columns = estimate_table(solution, names)
        if intervals and results.pooling:
            table = results.pooling.table | table
        elif X is None and (intervals or show_data):
            option = "intervals" if intervals else "show_data"
            raise ValueError(f"{option}=True needs X, the table that the model was fitted to.")
        elif intervals and X is not None:
            table = standard_errors(estimator, X, sample_weight, feature_names=feature_names)
        if not show_data:
            return cls(table).plot(ax, kind=kind)
        if MEAN.name not in table["parameter"]:
            raise ValueError(
                "show_data=True draws continuous items, and the model has none. Leave show_data "
                "out."
            )
        members = _sample_members(*assigned_rows(model, reaching, sample_weight), names)
        return cls(table, members).plot(ax, kind=kind)

    def plot(self, ax: Any = None, *, kind: str = "auto") -> Self:
        """Draw in ``ax``, or in a new figure. ``kind`` is as in ``from_estimator``."""
        check_option("kind", kind, _KINDS)
        if kind == "heatmap" and self.members:
            raise ValueError("A heat map has no room for the data. Use kind='lines' or 'bars'.")
        if nouns := self._nouns(~np.isin(self.table["parameter"], _MEMBERSHIP)):
            return self._plot_places(ax, kind, nouns)
        panels = self._profiles(kind)
        if nouns := self._nouns(np.isin(self.table["parameter"], CLASS_SHARES)):
            is_crowded = len(self._places(nouns)) > _MOST_PLACES
            panels.append(self._shares_by_place(nouns[-1:] if is_crowded else nouns))
        widths, height = [panel.width for panel in panels], max(panel.height for panel in panels)
        for panel, axes in zip(panels, self._open(ax, widths, height), strict=True):
            panel.draw(axes)
        return self

    def _nouns(self, rows: np.ndarray) -> list[str]:
        """Whether some rows of the table differ by "group", by "wave" or by both."""
        return [n for n in ("group", "wave") if n in self.table and any(self.table[n][rows])]

    @property
    def _classes(self) -> list[str]:
        is_first = self.table["parameter"] == "weight"
        if "class_name" in self.table:
            return shorten(self.table["class_name"][is_first])
        return [f"class {k}" for k in self.table["class"][is_first]]

    def _places(self, nouns: list[str]) -> list[Place]:
        """The groups, the waves, or each wave of each group."""
        is_share = self.table["parameter"] == _weights_by(nouns)
        labels = zip(*(self.table[noun][is_share].tolist() for noun in nouns), strict=True)
        return [dict(zip(nouns, own, strict=True)) for own in dict.fromkeys(labels)]

    def _plot_places(self, ax: Any, kind: str, nouns: list[str]) -> Self:
        groups = self._places(nouns)
        by_group = [self._profiles(kind, place) for place in groups]
        n_abreast = min(len(groups), max(_PANELS_ABREAST // len(by_group[0]), 1))
        n_lines = -(-len(groups) // n_abreast)
        widths = [panel.width for panel in by_group[0]] * n_abreast
        height = max(panel.height for panel in by_group[0]) + 0.3
        axes = np.reshape(self._open(ax, widths, height, n_lines), (-1, len(by_group[0])))
        for place, panels, places in zip(groups, by_group, axes, strict=False):
            title = ", ".join(map(" ".join, zip(place, shorten(place.values()), strict=True)))
            for panel, own in zip(panels, places, strict=True):
                panel.draw(own)
                own.set_title(title, fontsize=11, **LITERAL)
        for spare in axes[len(groups) :].ravel():
            spare.set_axis_off()
        for alike in axes[: len(groups)].T:  # the groups share their scales
            limits = np.array([own.get_ylim() for own in alike])
            for own in alike if limits[0, 0] < limits[0, 1] else ():
                own.set_ylim(limits.min(), limits.max())
        return self

    def _shares_by_place(self, nouns: list[str]) -> Subplot:
        groups = shorten(", ".join(place.values()) for place in self._places(nouns))
        figures = _part(self.table, _weights_by(nouns))[2]
        places, title = np.arange(len(groups)), f"class share in each {' and '.join(nouns)}"
        shares = ItemFigures(places, places, figures, title, (0, 1))

        def draw(ax: Any) -> None:
            add_legend(ax, draw_lines(ax, shares, linestyle=""), self._classes)
            label_axes(ax, groups, shares)

        return Subplot(draw, max(3.5, 2.2 + 0.25 * len(groups)), 3.6 + 0.7 * inches(groups))

    def _profiles(self, kind: str, place: Place | None = None) -> list[Subplot]:
        """Those of all rows, or of one group or wave. All are standardised by the whole table."""
        place = place or {}
        table = _at_place(self.table, place) if place else self.table
        when = " at first" if "wave" in self.table and "wave" not in place else ""
        sizes = [f"({share:.0%}{when})" for share in _part(table, "weight")[2][0, 0]]
        found = []
        for parameter, _ in by_parameter(table):
            if parameter.is_profile:
                own = ItemFigures(*_part(table, parameter.name), parameter.name.replace("_", " "))
                # Small risks would all lie on the axis of a panel from 0 to 1.
                is_share = parameter.scale == "share" and bool((own.figures > 0.1).any())
                if parameter != PROBABILITY:
                    own = own._replace(categories=np.full(len(own.items), ""))
                own = own._replace(limits=(0, 1) if is_share else None)
                found.append(self._standardised(own, place) if parameter == MEAN else own)
        return [
            make_panel(own, kind, self._classes, sizes, has_legend=own is found[-1])
            for own in found
        ]

    def _standardised(self, means: ItemFigures, at: Place) -> ItemFigures:
        """By the mixture's own mean and spread, in which any groups count alike."""
        owners, _, all_means = _part(self.table, MEAN.name)
        variances, figures = _part(self.table, VARIANCE.name)[2][0], np.empty(means.figures.shape)
        members, points = self.members, []
        for place, item in enumerate(means.items):
            centres = all_means[0, owners == item]
            is_own = (self.table["parameter"] == MEAN.name) & (self.table["item"] == item)
            kind = _weights_by(self._nouns(is_own))
            weights = _part(self.table, kind)[2][0] * ~np.isnan(centres)
            weights = weights / (weights.sum() or 1)
            origin = np.nansum(centres * weights)
            variance = np.nansum((variances[owners == item] + (centres - origin) ** 2) * weights)
            spread = np.sqrt(variance) if variance > 0 else 1
            figures[:, place] = (means.figures[:, place] - origin) / spread
            if members:
                own = members["item"] == item
                for noun, label in at.items():
                    own &= members.get(noun, members["group"]) == label
                values = (members["value"][own] - origin) / spread
                points.append(np.c_[np.full(own.sum(), place), members["class"][own], values])
        drawn = np.concatenate(points) if points else None
        title = "mean, in standard deviations"
        if np.isin(means.items, self.table["item"][self.table["parameter"] == EFFECT.name]).any():
            title += "\nat given predictors"
        return means._replace(figures=figures, title=title, members=drawn)


def _sample_members(rows: Patterns, classes: np.ndarray, names: Names) -> Columns:
    """The numeric answers of a sample of the rows, in which each is as likely as its weight."""
    rng, size = np.random.default_rng(0), min(_MOST_MEMBERS, max(round(rows.total), len(rows)))
    if rows.are_counted and rows.total < 1e9:
        counts = rng.multivariate_hypergeometric(rows.weights.astype(int), size)
    else:
        counts = rng.multinomial(size, rows.weights / rows.total)
    drawn = np.arange(len(rows)).repeat(counts)
    row, column = np.nonzero(~np.isnan(rows.numeric[drawn]))
    row, places = drawn[row], {"group": np.full(len(row), "")}
    for noun, numbers in {"group": rows.groups, "wave": rows.times}.items():
        if numbers is not None:
            places[noun] = np.array(names[f"{noun}s"])[numbers[row]]
    return places | {
        "item": np.array(item_names(names)[len(names["items"]) :])[column],
        "class": classes[row],
        "value": rows.numeric[row, column],
    }


def _weights_by(nouns: Iterable[str]) -> str:
    """The parameter that has the class shares of each group, each wave or both."""
    return "_".join([*nouns, WEIGHT.name])


def _at_place(table: Columns, place: Place) -> Columns:
    rows = np.all([np.isin(table[noun], ["", label]) for noun, label in place.items()], axis=0)
    own = {name: column[rows & (table["parameter"] != "weight")] for name, column in table.items()}
    kinds = own["parameter"]
    return own | {"parameter": np.where(kinds == _weights_by(place), "weight", kinds)}


def _part(table: Columns, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Items, categories, and the estimates with any bounds as ``(1 or 3, n, n_classes)``."""
    rows, n_classes = table["parameter"] == kind, table["class"].max() + 1
    figures = [table[name][rows] for name in ("estimate", "lower", "upper") if name in table]
    items, categories = (table[name][rows][::n_classes] for name in ("item", "category"))
    return items, categories, np.reshape(figures, (len(figures), len(items), n_classes))

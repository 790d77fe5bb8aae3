"""Plot the curves of the classes over time, beside the observed outcomes."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, cast

import numpy as np
from sklearn.base import BaseEstimator

from .._data.trajectories import TrajectorySchema
from .._interface import names_for, results_for
from .._results.curves import mean_curves
from .._results.observed_curves import observed_means, people_lines
from .._types import Columns, FeatureNames, TableLike, Weights
from .._validation import check_flag, check_number
from ._canvas import LITERAL, Display, add_legend, inches, line_style, shorten

_N_POINTS, _MOST_PANELS = 101, 120


class TrajectoryDisplay(Display):
    """Plot how each class changes over time, as its mean curve with a confidence band.

    Each outcome gets its own panel. Make the plot with :meth:`from_estimator`.

    Parameters
    ----------
    curves : dict of ndarrays
        What ``LatentTrajectoryAnalysis.trajectories`` returns.
    observed : dict of ndarrays, default=None
        Observed means, which are drawn as points. It has the columns ``item``, ``category``,
        ``class``, ``time`` and ``estimate``.
    people : dict of ndarrays, default=None
        The same for single people, with a column ``person``. Each class then gets its own panel.
    class_names : list of str, default=None
        By default "class 0", "class 1" and so on.
    time_name : str, default="time"
        The label of the horizontal axis.
    ticks : dict, default=None
        A label for each time, if the times are neither numbers nor dates.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn; ``ax_`` is an array if there are several panels.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_lca import LatentTrajectoryAnalysis, datasets
    >>> from sklearn_lca.plotting import TrajectoryDisplay
    >>> X, _ = datasets.make_latent_trajectories(200, 6, 2, weights=[0.7, 0.3], random_state=0)
    >>> model = LatentTrajectoryAnalysis(2, id=0, time=1, continuous=[2], degree=1, random_state=0)
    >>> display = TrajectoryDisplay.from_estimator(model.fit(X), X)
    >>> [text.get_text() for text in display.ax_.get_legend().get_texts()]
    ['class 0 (63%)', 'class 1 (37%)']
    >>> plt.close(display.figure_)
    """

    def __init__(
        self,
        curves: Columns,
        observed: Columns | None = None,
        people: Columns | None = None,
        class_names: Sequence[str] | None = None,
        time_name: str = "time",
        ticks: Mapping[float, object] | None = None,
    ) -> None:
        self.curves, self.observed, self.people = curves, observed, people
        self.class_names, self.time_name, self.ticks = class_names, time_name, ticks

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: TableLike | None = None,
        sample_weight: Weights = None,
        *,
        show_people: bool = False,
        level: float = 0.95,
        feature_names: FeatureNames = None,
        ax: Any = None,
    ) -> Self:
        """Draw the curves of a fitted model.

        Parameters
        ----------
        estimator : estimator
            A fitted ``LatentTrajectoryAnalysis``, or a search or pipeline that holds one.
        X, sample_weight : optional
            If you give a table, the observed means of each class are drawn as points. People are
            weighted by their class probabilities. If there are more than 50 distinct times, they
            are put into ten groups. The points are not adjusted for predictors or for dropout.
        show_people : bool, default=False
            Whether to give each class a panel, with a line for each person who is assigned to it.
            At most 100 people are drawn in a class, chosen at random. It needs ``X``.
        level : float, default=0.95
            The confidence level of the bands, which holds at each single time.
        feature_names : list of str, default=None
            Names for the columns of X.
        ax : matplotlib Axes, default=None
            Where to draw; by default a new figure of a suitable size.

        Returns
        -------
        TrajectoryDisplay
            The display. Use its ``figure_`` to save or show the plot.
        """
        check_flag("show_people", show_people)
        check_number("level", level, positive=True, below=1)
        model, table = results_for(estimator, X)
        if not model.solution.specification.has_curves:
            raise ValueError(f"This plot needs a LatentTrajectoryAnalysis; got {estimator!r}.")
        if show_people and X is None:
            raise ValueError("show_people=True needs X, the table of the people.")
        schema, solution = cast(TrajectorySchema, model.reader.schema), model.solution
        names, clock = model.names(names_for(estimator, feature_names)), schema.visiting.clock
        grid, covariances = (
            np.linspace(*schema.curves.domain, _N_POINTS),
            model.estimated.curve_covariances,
        )
        tables: list[Any] = [mean_curves(solution, covariances, grid, names, level, model.df)]
        if X is not None:
            patterns = model.read(table, sample_weight)
            tables.append(observed_means(solution, patterns, names))
            tables += [people_lines(solution, patterns, names)] if show_people else []
        for own in tables if clock.kind == "dates" else ():
            own["time"] = clock.show(own["time"])
        curves, (observed, people) = tables[0], [*tables[1:], None, None][:2]
        classes = model.class_names or [f"class {k}" for k in range(solution.n_classes)]
        classes = [f"{a} ({b:.0%})" for a, b in zip(shorten(classes), solution.shares, strict=True)]
        ticks = {time: label for label, time in clock.ordered.items()}
        time_name = names["time_name"][0] + (", in days" if clock.kind == "durations" else "")
        return cls(curves, observed, people, classes, time_name, ticks).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        outcomes = [*dict.fromkeys(zip(self.curves["item"], self.curves["category"], strict=True))]
        numbers = range(self.curves["class"].max() + 1)
        names = shorten(self.class_names or [f"class {k}" for k in numbers], 48)
        sets = [[*numbers]] if self.people is None else [[k] for k in numbers]
        if len(outcomes) * len(sets) > _MOST_PANELS:
            raise ValueError(
                f"At most {_MOST_PANELS} panels are drawn, and this plot would have "
                f"{len(outcomes) * len(sets):,}. Pass some rows of trajectories() to "
                "TrajectoryDisplay."
            )
        n_abreast = min(len(outcomes), 2) if self.people is None else len(sets)
        n_lines, width = -(-len(outcomes) * len(sets) // n_abreast), 5.2 if n_abreast == 1 else 3.8
        panels = self._open(ax, [width] * n_abreast, 3.8 if n_lines == 1 else 3.0, n_lines)
        for place, (item, category) in enumerate(outcomes):
            own = panels[place * len(sets) : (place + 1) * len(sets)]
            for panel, classes in zip(own, sets, strict=True):
                lines = [self._draw(panel, item, category, k) for k in classes]
                self._label_times(panel)
                if self.people is not None:
                    panel.set_title(names[classes[0]], fontsize=10, **LITERAL)
            limits = np.array([panel.get_ylim() for panel in own])
            for panel in own:
                panel.set_ylim(limits.min(), limits.max())
            own[0].set_ylabel(
                *shorten([f"P({item} = {category})" if category else item]), **LITERAL
            )
        for spare in panels[len(outcomes) * len(sets) :]:
            spare.set_axis_off()
        if self.people is None:
            add_legend(panels[n_abreast - 1], lines, names)
            if ax is None:
                self.figure_.set_figwidth(width * n_abreast + 0.7 + inches(names))
        return self

    def _draw(self, ax: Any, item: str, category: str, k: int) -> Any:
        """One class's curve, which is returned."""
        style: Any = line_style(k)

        def rows_of(table: Columns) -> Columns:
            is_own = (table["item"] == item) & (table["category"] == category)
            return {name: own[is_own & (table["class"] == k)] for name, own in table.items()}

        if self.people is not None:
            people = rows_of(self.people)
            for rows in np.split(
                np.arange(len(people["time"])), 1 + np.flatnonzero(np.diff(people["person"]))
            ):
                faint = {"color": "0.4", "alpha": 0.25, "linewidth": 0.6, "markersize": 1.5}
                ax.plot(people["time"][rows], people["estimate"][rows], ".-", zorder=1, **faint)
        curve = rows_of(self.curves)
        band = {"color": style["color"], "alpha": 0.2, "linewidth": 0}
        (line,) = ax.plot(
            curve["time"], curve["estimate"], **style | {"marker": "", "linewidth": 2}
        )
        if self.observed is not None:
            seen = rows_of(self.observed)
            ax.plot(seen["time"], seen["estimate"], **style | {"linestyle": ""})
        ax.fill_between(curve["time"], curve["lower"], curve["upper"], zorder=2, **band)
        return line

    def _label_times(self, ax: Any) -> None:
        ax.set_xlabel(*shorten([self.time_name]), **LITERAL)
        if self.ticks:
            places = [*self.ticks][:: -(-len(self.ticks) // 6)]
            ax.set_xticks(places, shorten((self.ticks[own] for own in places), 14), **LITERAL)
        elif self.curves["time"].dtype.kind == "M":
            from matplotlib.dates import ConciseDateFormatter

            ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))

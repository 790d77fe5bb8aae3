"""The curves from which the number of classes is chosen."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._messages import counted
from .._selection.ratio_tests import LEVEL, TESTS
from .._selection.selector import selection_of
from .._stats.criteria import INFORMATION_CRITERIA, SWEEP_CRITERIA
from .._tables.selection import (
    as_judged,
    name_criterion,
    rows_by_setting,
    score_column,
    sweeps_only_levels,
)
from .._types import Columns
from ._canvas import LITERAL, Display, add_legend, line_style, shorten

LegendEntry = tuple[Any, str]

_BELOW = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15)}
_INSIDE = {"loc": "best", "bbox_to_anchor": None}


def _zoom(ax: Any, values: np.ndarray, shown: np.ndarray) -> None:
    """One class is often so bad that it would flatten the rest."""
    (lowest, highest), (low, high) = (
        np.percentile(finite, [0, 100]) if len(finite := v[np.isfinite(v)]) else (0, 0)
        for v in (values, shown)
    )
    span = high - low
    if highest - lowest > 2 * span > 0:
        ax.set_ylim(
            max(lowest, low - 0.5 * span) - 0.06 * span,
            min(highest, high + 0.5 * span) + 0.06 * span,
        )


class _SweepDisplay(Display):
    def __init__(
        self,
        results: Columns,
        choices: dict[str, int],
        chosen_by: str,
        *,
        chosen_rows: dict[str, int] | None = None,
        scores_likelihood: bool = True,
    ) -> None:
        self.results, self.choices, self.chosen_by = as_judged(results), choices, chosen_by
        self.chosen_rows, self.scores_likelihood = chosen_rows, scores_likelihood

    @classmethod
    def from_estimator(cls, estimator: BaseEstimator, *, ax: Any = None) -> Self:
        """Draw the results of a fitted ``EntropyClassSelector``, in ``ax`` or a new figure."""
        found = selection_of(estimator)
        rows, is_likelihood = found.rows, found.scores_likelihood
        return cls(*found[:3], chosen_rows=rows, scores_likelihood=is_likelihood).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        raise NotImplementedError

    def _curve(self, ax: Any, column: str, criterion: str, number: int = 0) -> LegendEntry:
        """Draw a column, ring the criterion's choice, and return the entry for a legend."""
        choice = self.choices.get(criterion)
        line = self._line(ax, column, slice(None), self.results["n_components"] == choice, number)
        return line, f"{name_criterion(criterion, self.scores_likelihood)} chooses {choice}"

    def _settings(self, ax: Any, column: str, criterion: str) -> list[LegendEntry]:
        """Draw a column with a curve for each setting of a grid."""
        if "setting" not in self.results:
            return [self._curve(ax, column, criterion)]
        groups, chosen = rows_by_setting(self.results), (self.chosen_rows or {}).get(criterion)
        lines = [
            self._line(ax, column, rows, rows == chosen, number)
            for number, rows in enumerate(groups.values())
        ]
        sizes, values = self.results["n_components"], self.results[column]
        if len(set(sizes)) > 3:
            _zoom(ax, values, values[sizes > sizes.min()])
        return list(zip(lines, shorten(groups, 60), strict=True))

    def _line(
        self, ax: Any, column: str, rows: slice | np.ndarray, is_ringed: np.ndarray, number: int
    ) -> Any:
        sizes, values = self.results["n_components"][rows], self.results[column][rows]
        style = line_style(number)
        (line,) = ax.plot(sizes, values, **style)
        ax.scatter(sizes[is_ringed], values[is_ringed], 170, "none", edgecolors=style["color"])
        ax.set_xticks(sizes[:: -(-len(sizes) // 15)])
        ax.set_xlim(sizes[0] - 0.3, sizes[-1] + 0.3)
        ax.set_xlabel("number of clusters" if "maf" in self.results else "number of classes")
        if np.any(self.results.get("degenerate")):
            marked = self.results["degenerate"][rows]
            look = {"edgecolors": style["color"], "marker": style["marker"], "zorder": 3}
            ax.scatter(sizes[marked], values[marked], 50, "white", **look)
            ax.set_xlabel("number of classes (a hollow mark is a degenerate fit)")
        ax.axvline(self.choices[self.chosen_by], color="0.88", linewidth=5, zorder=0)
        return line


class SelectionDisplay(_SweepDisplay):
    """Plot the criteria for choosing the number of classes, from a fitted selector.

    Make the plot with :meth:`from_estimator`. The first panel shows the information criteria, for
    which lower is better. The second shows how much one more class lowers the entropy of the
    answers, which is minus the log-likelihood per row. A fall above the dashed threshold favours
    that extra class. If the selector follows the published entropy rule, this panel shows the fall
    in pattern entropy instead. Cross-validation scores and tests get further panels if there are
    any.

    A ring marks each criterion's choice, and a grey band marks the choice that was followed. With a
    ``param_grid``, each setting has a curve of the criterion that compared the settings. A
    multilevel model also gets a panel that compares the numbers of cluster classes.

    Parameters
    ----------
    results, choices, chosen_by : dict, dict and str
        A selector's ``cv_results_``, ``best_by_criterion_`` and ``criterion_``.
    chosen_rows : dict of str to int, default=None
        The row of ``results`` that each criterion chose. It is needed only with a ``param_grid``.
    scores_likelihood : bool, default=True
        Whether the held-out score is the log-likelihood.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn; ``ax_`` is an array if there are several panels.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_lca import EntropyClassSelector, datasets
    >>> from sklearn_lca.plotting import SelectionDisplay
    >>> X, _ = datasets.make_latent_classes(500, 6, 2, random_state=0)
    >>> selector = EntropyClassSelector(n_components=3, random_state=0).fit(X)
    >>> display = SelectionDisplay.from_estimator(selector)
    >>> display.choices["bic"]  # where the curve of BIC has its ring
    2
    >>> plt.close(display.figure_)
    """

    def plot(self, ax: Any = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        draws: list[Callable[[Any], list[LegendEntry]]] = [
            partial(self._held_out, key) for key in self.choices if key.startswith("cv")
        ]
        has_grid = "setting" in self.results
        if has_grid:
            draws = [
                self._grid,
                *([self._cluster_classes] if sweeps_only_levels(self.results) else []),
                *draws,
            ]
        else:
            draws = [
                self._criteria,
                *([self._entropy] if "entropy" in self.choices else []),
                *draws,
            ]
            if any(test in self.choices for test in TESTS):
                draws.append(self._tests)
        for panel, draw in zip(self._open(ax, [5.0] * len(draws), 4.8), draws, strict=True):
            lines, labels = zip(*draw(panel), strict=True)
            add_legend(panel, list(lines), list(labels), ncols=1 if has_grid else 2, **_BELOW)
        return self

    def _criteria(self, ax: Any) -> list[LegendEntry]:
        ax.set_ylabel("criterion (lower is better)")
        ax.ticklabel_format(axis="y", useOffset=False)
        names = SWEEP_CRITERIA if self.chosen_by == "awe" else INFORMATION_CRITERIA
        entries = [self._curve(ax, name, name, k) for k, name in enumerate(names)]
        values = np.array([self.results[name] for name in names])
        others = values[[name != "icl" for name in names]]  # ICL can flatten too
        if values.shape[1] > 3:
            _zoom(ax, values, np.append(others[:, 1:], np.fmin.reduce(values, axis=1)))
        return entries

    def _entropy(self, ax: Any) -> list[LegendEntry]:
        sizes, thresholds = self.results["n_components"], self.results["entropy_threshold"]
        change = self._curve(ax, "entropy_change", "entropy")
        (limit,) = ax.plot(sizes, thresholds, color="k", linestyle="--", linewidth=1)
        linear = 10 ** np.ceil(np.log10(np.fmax.reduce([*thresholds, 1e-6])))
        ax.set_yscale("symlog", linthresh=linear)
        ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
        ax.autoscale(axis="y")
        low, high = ax.get_ylim()
        marks = np.outer([1, 10, 100, 1000], [0.5, 1, 2]).ravel() * linear
        ax.set_yticks([mark for mark in (*-marks, 0, *marks) if low <= mark <= high] or [0])
        ax.set_ylabel("gain from one more class, per row")
        return [change, (limit, "threshold")]

    def _grid(self, ax: Any) -> list[LegendEntry]:
        column = self.chosen_by if self.chosen_by in SWEEP_CRITERIA else "bic"
        ax.set_ylabel(f"{name_criterion(column)} (lower is better)")
        ax.ticklabel_format(axis="y", useOffset=False)
        ringed = "bic" if self.chosen_by.startswith("cv") else self.chosen_by
        ax.set_title(f"ringed: the choice by {name_criterion(ringed)}", fontsize=9)
        return self._settings(ax, column, ringed)

    def _cluster_classes(self, ax: Any) -> list[LegendEntry]:
        """With the chosen number of the people's classes."""
        size = self.choices[self.chosen_by]
        rows = np.flatnonzero(self.results["n_components"] == size)
        rows = rows[np.argsort(self.results["n_cluster_components"][rows])]
        numbers, values = (
            self.results[name][rows] for name in ("n_cluster_components", "cluster_bic")
        )
        (line,) = ax.plot(numbers, values, **line_style(0) | {"color": "k"})
        ax.scatter(numbers[np.nanargmin(values)], np.nanmin(values), 170, "none", edgecolors="k")
        ax.set(xlabel="number of cluster classes", ylabel="cluster BIC (lower is better)")
        ax.set_xticks(numbers[np.isfinite(numbers)])
        ax.ticklabel_format(axis="y", useOffset=False)
        return [(line, f"with {counted(size, 'class', 'classes')} of people")]

    def _held_out(self, key: str, ax: Any) -> list[LegendEntry]:
        name = "held-out log-likelihood per row"
        ax.set_ylabel(name if self.scores_likelihood else name_criterion(key, False), **LITERAL)
        return self._settings(ax, score_column(key), key)

    def _tests(self, ax: Any) -> list[LegendEntry]:
        ax.set(ylabel="p-value against the candidate before", ylim=(-0.03, 1.03))
        limit = ax.axhline(LEVEL, color="k", linestyle="--", linewidth=1)
        tests = [test for test in TESTS if test in self.choices]
        curves = [self._curve(ax, score_column(test), test, k) for k, test in enumerate(tests)]
        return [*curves, (limit, f"{LEVEL:.0%} level")]


class ScreeDisplay(_SweepDisplay):
    """Plot how the fit of k-modes or k-prototypes improves with the number of clusters.

    Look for the point at which the curve flattens. For k-modes, it shows the matches accounted for
    (MAF), which is the share of cells that match their cluster's mode. For k-prototypes, it shows
    the total cost, for which lower is better.

    Make the plot with :meth:`from_estimator`. Its parameters and attributes are those of
    :class:`SelectionDisplay`.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_lca import EntropyClassSelector, KModes, datasets
    >>> from sklearn_lca.plotting import ScreeDisplay
    >>> X, _ = datasets.make_latent_classes(300, 8, 2, random_state=0)
    >>> selector = EntropyClassSelector(KModes(), n_components=4, random_state=0).fit(X)
    >>> display = ScreeDisplay.from_estimator(selector)
    >>> display.results["maf"].round(2)  # the curve flattens after two clusters
    array([0.57, 0.85, 0.86, 0.88])
    >>> plt.close(display.figure_)
    """

    def plot(self, ax: Any = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        if "maf" not in self.results:
            raise ValueError(
                "A scree plot needs a selector over KModes or KPrototypes. For latent class "
                "models use SelectionDisplay."
            )
        (panel,) = self._open(ax, [5.5], 4.0)
        has_measures = np.isnan(self.results["entropy"]).all()
        entries = self._settings(panel, "inertia" if has_measures else "maf", self.chosen_by)
        panel.set_ylabel("cost" if has_measures else "matches accounted for (MAF)")
        lines, labels = zip(*entries, strict=True)
        add_legend(panel, list(lines), list(labels), **_INSIDE)
        return self

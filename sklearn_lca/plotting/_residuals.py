"""A heat map of bivariate residuals."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .._interface import names_for, results_of
from .._tables.mixture import item_names
from .._tables.report import as_text
from .._types import Columns, Names, TableLike, Weights
from ..metrics import bivariate_residuals
from ._canvas import LITERAL, Display, inches, shorten, slant_labels

_ANNOTATED_ITEMS = 18
_NOTABLE = 3.84  # the usual rule of thumb, below which the map stays pale


class ResidualDisplay(Display):
    """Plot a heat map of the pairs of items that are more related than the classes can explain.

    Each cell shows the bivariate residual of a pair, from
    :func:`~sklearn_lca.metrics.bivariate_residuals`. A dark cell is a pair that stays related
    within a class. If there are p-values, a star marks those of 0.05 or less. Make the plot with
    :meth:`from_estimator`.

    Parameters
    ----------
    table : dict of ndarrays
        The result of ``metrics.bivariate_residuals``.
    items : list of str
        The items in the order in which to draw them.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_lca import LatentClassAnalysis, datasets
    >>> from sklearn_lca.plotting import ResidualDisplay
    >>> X = datasets.load_caries(as_frame=True).data
    >>> display = ResidualDisplay.from_estimator(LatentClassAnalysis(2, random_state=0).fit(X), X)
    >>> print(display.table["item_a"][0], display.table["item_b"][0])  # the darkest cell
    dentist1 dentist3
    >>> plt.close(display.figure_)
    """

    def __init__(self, table: Columns, items: list[str]) -> None:
        self.table, self.items = table, items

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: TableLike,
        sample_weight: Weights = None,
        *,
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Draw the bivariate residuals of a fitted model, in ``ax`` or in a new figure.

        All other arguments are passed to :func:`~sklearn_lca.metrics.bivariate_residuals`.
        """
        table = bivariate_residuals(estimator, X, sample_weight, **options)
        names = results_of(estimator).names(names_for(estimator, options.get("feature_names")))
        return cls(*drawn_pairs(table, names)).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        table, labels, n_items = self.table, shorten(self.items), len(self.items)
        is_annotated = n_items <= _ANNOTATED_ITEMS
        side = max(n_items * (0.4 if is_annotated else 0.22), 3)
        (panel,) = self._open(ax, [side + inches(labels) + 1.6], side + 0.75 * inches(labels) + 0.6)
        position = {item: number for number, item in enumerate(self.items)}
        pairs = [[position[item] for item in table[name]] for name in ("item_a", "item_b")]
        columns, rows = np.sort(pairs, axis=0) - [[0], [1]]
        matrix = np.full((n_items - 1, n_items - 1), np.nan)
        matrix[rows, columns] = table["residual"]
        top = np.fmax.reduce([*table["residual"], 2 * _NOTABLE])
        image = panel.imshow(matrix, cmap="Blues", vmin=0, vmax=top, aspect="auto")
        self.figure_.colorbar(image, ax=panel, shrink=0.6, label="bivariate residual")

        is_marked = table.get("p_value", np.ones(len(rows))) <= 0.05
        for row, column, value, mark in zip(
            rows, columns, table["residual"], is_marked, strict=True
        ):
            text = (f"{value:.{int(value < 99.5)}f}" if is_annotated else "") + "*" * int(mark)
            if text and not np.isnan(value):
                colour = "white" if value > 0.55 * top else "black"
                panel.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
        if "p_value" in table:
            kind = "design-based" if "design_effect" in table else "bootstrap"
            panel.set_title(f"* {kind} p ≤ 0.05", loc="right", fontsize=9)
        slant_labels(panel, labels[:-1])
        panel.set_yticks(range(n_items - 1), labels[1:], fontsize=9, **LITERAL)
        return self


def drawn_pairs(table: Columns, names: Names) -> tuple[Columns, list[str]]:
    """The arguments of the display. In a panel, an item has a name for each wave."""
    items = item_names(names)
    if "wave_a" in table:
        items, table = [f"{item}, {wave}" for wave in names["waves"] for item in items], {**table}
        for end in "ab":
            pairs = zip(table[f"item_{end}"], table[f"wave_{end}"], strict=True)
            table[f"item_{end}"] = as_text(f"{item}, {wave}" for item, wave in pairs)
    paired = {*table["item_a"], *table["item_b"]}
    return table, [name for name in items if name in paired]

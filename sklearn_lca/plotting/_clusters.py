"""The kinds of cluster in a multilevel model, by their mix of people."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._interface import results_for
from .._rows.clusters import Clusters
from .._types import TableLike, Weights
from ._canvas import LITERAL, Display, add_legend, inches, line_style, shorten

_LABELLED_SHARE = 0.06
_MOST_NAMED, _MOST_DRAWN = 50, 300  # clusters


class ClusterDisplay(Display):
    """Plot the types of school or other cluster that a multilevel model found.

    Each cluster class is a bar, divided by the shares of the people's classes in it. Make the plot
    with :meth:`from_estimator`.

    A second panel can show the single clusters in the same way, grouped by their most probable
    cluster class. Their shares are estimates. They lie closer to those of their cluster class than
    the true shares do, especially if the clusters are small.

    Parameters
    ----------
    weights_by_cluster_class : array-like of shape (n_cluster_classes, n_classes)
        The share of each class of people in each cluster class.
    cluster_weights : array-like of shape (n_cluster_classes,)
        The share of the clusters in each cluster class.
    class_names, cluster_class_names : list of str, default=None
        By default "class 0", "cluster class 0" and so on.
    clusters : dict of ndarrays, default=None
        For the second panel, each cluster's label under ``cluster``, its ``class``, and its
        people's ``shares`` of the classes.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn; ``ax_`` is an array if there are two panels.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_lca import MultilevelLCA, datasets
    >>> from sklearn_lca.plotting import ClusterDisplay
    >>> X, _, _ = datasets.make_multilevel_classes(40, 30, 6, 2, random_state=0)
    >>> model = MultilevelLCA(2, cluster=0, random_state=0).fit(X)
    >>> display = ClusterDisplay.from_estimator(model)
    >>> display.weights_by_cluster_class.round(1)  # the parts of the two bars
    array([[0.7, 0.3],
           [0.3, 0.7]])
    >>> plt.close(display.figure_)
    """

    def __init__(
        self,
        weights_by_cluster_class: ArrayLike,
        cluster_weights: ArrayLike,
        class_names: Sequence[str] | None = None,
        cluster_class_names: Sequence[str] | None = None,
        clusters: dict[str, np.ndarray] | None = None,
    ) -> None:
        self.weights_by_cluster_class = np.asarray(weights_by_cluster_class)
        self.cluster_weights, self.clusters = np.asarray(cluster_weights), clusters
        self.class_names, self.cluster_class_names = class_names, cluster_class_names

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: TableLike | None = None,
        sample_weight: Weights = None,
        *,
        name_clusters: bool = True,
        ax: Any = None,
    ) -> Self:
        """Draw the cluster classes of a fitted model.

        Parameters
        ----------
        estimator : estimator
            A fitted ``MultilevelLCA``, or a search or pipeline that holds one.
        X : table, default=None
            If given, the single clusters of this table are drawn too. A cluster's mix is the mean
            of its people's class probabilities. If there are more than 300 clusters, 300 evenly
            spaced ones are drawn.
        sample_weight : array-like of shape (n_rows,), default=None
            How many people each row stands for.
        name_clusters : bool, default=True
            Whether to write each cluster's label under it. This is done for at most 50 clusters.
        ax : matplotlib Axes, default=None
            Where to draw; by default a new figure of a suitable size.

        Returns
        -------
        ClusterDisplay
            The display. Use its ``figure_`` to save or show the plot.
        """
        model, reaching = results_for(estimator, X)
        solution, clusters = model.solution, None
        if not solution.n_cluster_classes:
            raise ValueError(f"This plot needs a MultilevelLCA; got {estimator!r}.")
        if X is not None:
            rows = solution.with_clusters(model.reader.rows(reaching, sample_weight)[0])
            found = Clusters(rows)
            totals, has_people = found.members @ solution.posteriors(rows)[0], found.sizes > 0
            labels = model.reader.clusters(reaching).labels
            clusters = {
                "cluster": labels[has_people] if name_clusters else np.full(has_people.sum(), ""),
                "class": solution.cluster_posteriors(rows).argmax(axis=1)[has_people],
                "shares": totals[has_people] / found.sizes[has_people, None],
            }
        shares = (
            solution.estimates["weight_by_cluster_class"].T,
            solution.estimates["cluster_weight"][0],
        )
        names = model.class_names or None, model.cluster_class_names or None
        return cls(*shares, *names, clusters).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        shares = self.weights_by_cluster_class
        classes = shorten(self.class_names or [f"class {k}" for k in range(shares.shape[1])])
        kinds = self.cluster_class_names or [f"cluster class {w}" for w in range(len(shares))]
        kinds = shorten(kinds, 24)
        widths = [0.8 + len(shares) * max(inches(kinds) + 0.15, 1.25)]
        panels = self._open(ax, widths + ([7.0] if self.clusters else []), 4.2)
        if ax is None:
            self.figure_.set_figwidth(self.figure_.get_figwidth() + 0.7 + inches(classes))
        places = np.arange(len(shares))
        bars = _stack(panels[0], places, shares, 0.8)
        for w, k in np.argwhere(shares >= _LABELLED_SHARE):
            middle = shares[w, :k].sum() + shares[w, k] / 2
            panels[0].text(
                w, middle, f"{shares[w, k]:.0%}", ha="center", va="center", color="w", size=9
            )
        pairs = zip(kinds, self.cluster_weights, strict=True)
        panels[0].set_xticks(
            places, [f"{a}\n{b:.0%} of clusters" for a, b in pairs], size=9, **LITERAL
        )
        panels[0].set_ylabel("share of people")
        if self.clusters:
            self._draw_clusters(panels[1], self.clusters, kinds)
        add_legend(panels[-1], bars[::-1], classes[::-1])
        return self

    def _draw_clusters(self, ax: Any, clusters: dict[str, np.ndarray], kinds: list[str]) -> None:
        """Within a cluster class they are sorted by their share of class 0."""
        order = np.lexsort((-clusters["shares"][:, 0], clusters["class"]))
        order = order[
            np.linspace(0, len(order) - 1, min(len(order), _MOST_DRAWN)).round().astype(int)
        ]
        assigned, is_named = clusters["class"][order], len(order) <= _MOST_NAMED
        places = np.arange(len(order)) + assigned * max(len(order) // 30, 1)
        _stack(ax, places, clusters["shares"][order], 0.85 if is_named else 1.0)
        labels = shorten(clusters["cluster"][order], 16)
        if is_named and any(labels):
            ax.set_xticks(places, labels, rotation=90, size=7, **LITERAL)
        else:
            ax.set_xticks([])
        ax.set_xlabel("clusters, under their most probable cluster class")
        for w in np.unique(assigned):
            share = np.mean(assigned == w)
            title = kinds[w] if inches([kinds[w]]) < 7 * share else str(w)
            ax.text(places[assigned == w].mean(), 1.02, title, ha="center", size=9, **LITERAL)
        ax.margins(x=0.01)


def _stack(ax: Any, places: np.ndarray, shares: np.ndarray, width: float) -> list[Any]:
    """Draw a divided bar for each row of shares, and return the bars of each class."""
    bottoms = shares.cumsum(axis=1) - shares
    ax.set_ylim(0, 1)
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    ax.tick_params(axis="x", length=0)
    return [
        ax.bar(places, own, width, bottom, color=line_style(k)["color"], linewidth=0)
        for k, (own, bottom) in enumerate(zip(shares.T, bottoms.T, strict=True))
    ]

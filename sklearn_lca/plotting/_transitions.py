"""Who moves between the classes of a panel."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._interface import results_of
from .._validation import check_flag
from ._canvas import LITERAL, Display, add_legend, inches, line_style, shorten

_GAP = 0.04  # between the classes of a wave, as a share of all people
_BAR = 0.09  # half the width of a wave, whose distance is one
_LABELLED_WAVES, _LABELLED_SHARE = 12, 0.035
_WIDEST = 24  # inches
_MOST_GROUPS = 24


class TransitionDisplay(Display):
    """Plot how people move between classes from one wave to the next, as a flow diagram.

    Bands join the classes of consecutive waves. The width of a band is the share of people who make
    that move. It has the colour of the class that they come from, and is paler for those who stay.
    Known groups get a panel each. Make the plot with :meth:`from_estimator`.

    Parameters
    ----------
    wave_weights : array-like of shape (n_waves, n_classes)
        The share of each class at each wave.
    transitions : array-like of shape (n_waves - 1, n_classes, n_classes)
        For each step, the probability of going from each class to each. With known groups, both
        arrays have a first axis for those.
    wave_names : list of str, default=None
        By default "wave 1", "wave 2" and so on.
    class_names : list of str, default=None
        By default "class 0", "class 1" and so on.
    group_names : list of str, default=None
        The title of each group's panel.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure
        Where it was drawn; ``ax_`` is an array if there are several groups.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from sklearn_lca import LatentTransitionAnalysis, datasets
    >>> from sklearn_lca.plotting import TransitionDisplay
    >>> X, _ = datasets.make_latent_transitions(500, 4, 2, 2, random_state=0)
    >>> model = LatentTransitionAnalysis(2, waves=[[0, 1, 2, 3], [4, 5, 6, 7]], random_state=0)
    >>> display = TransitionDisplay.from_estimator(model.fit(X), wave_names=["2020", "2024"])
    >>> display.wave_weights.round(2)  # the sizes of the classes in each year
    array([[0.68, 0.32],
           [0.59, 0.41]])
    >>> plt.close(display.figure_)
    """

    group_names: Sequence[str] | None = None

    def __init__(
        self,
        wave_weights: ArrayLike,
        transitions: ArrayLike,
        wave_names: Sequence[object] | None = None,
        class_names: Sequence[str] | None = None,
        group_names: Sequence[str] | None = None,
    ) -> None:
        self.wave_weights, self.transitions = np.asarray(wave_weights), np.asarray(transitions)
        self.wave_names, self.class_names, self.group_names = wave_names, class_names, group_names

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        *,
        wave_names: Sequence[object] | None = None,
        by_group: bool = True,
        ax: Any = None,
    ) -> Self:
        """Draw the moves between classes of a fitted model.

        In a mover-stayer model, the people who never move are included among those who stay.

        Parameters
        ----------
        estimator : estimator
            A fitted ``LatentTransitionAnalysis``, or a search or pipeline that holds one.
        wave_names : list of str, default=None
            A name for each wave, such as its year. A long table's waves are named by their times.
        by_group : bool, default=True
            Whether to draw each known group by itself, or all people together.
        ax : matplotlib Axes, default=None
            Where to draw; by default a new figure of a suitable size.

        Returns
        -------
        TransitionDisplay
            The display. Use its ``figure_`` to save or show the plot.
        """
        model = results_of(estimator)
        if model.solution.specification.n_waves == 1:
            raise ValueError(f"This plot needs a LatentTransitionAnalysis; got {estimator!r}.")
        check_flag("by_group", by_group)
        labels = model.names()
        found: Any = model.solution.attributes(labels)
        groups = [f"{labels['group'][0]}: {own}" for own in labels["groups"] if by_group]
        prefix = "group_" if groups else ""
        shares, transitions = found[f"{prefix}wave_weights_"], found[f"{prefix}transitions_"]
        if share := found.get("stayer_share_"):
            transitions = _with_stayers(shares, transitions, share)
        if wave_names is None and labels.get("id"):
            wave_names = labels["waves"]
        names = wave_names, model.class_names or None, groups or None
        return cls(shares, transitions, *names).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw in ``ax``, or in a new figure."""
        n_waves, n_classes = self.wave_weights.shape[-2:]
        shares = self.wave_weights.reshape(-1, n_waves, n_classes)
        if len(shares) > _MOST_GROUPS:
            raise ValueError(
                f"At most {_MOST_GROUPS} groups are drawn; got {len(shares)}. Use by_group=False."
            )
        names = self.wave_names
        if names is None:
            names = [
                f"wave {n}" if n_waves <= _LABELLED_WAVES else n for n in range(1, n_waves + 1)
            ]
        if isinstance(names, str) or len(names) != n_waves:
            raise ValueError(
                f"wave_names must name each of the {n_waves} waves; got {names!r:.200}."
            )
        numbered = [f"class {k}" for k in range(n_classes)]
        classes = numbered if self.class_names is None else shorten(self.class_names)
        width = min(max(4.8, 1.6 * n_waves), _WIDEST)
        n_abreast = min(len(shares), max(int(_WIDEST / 2 / width), 1))
        widths = [width] * n_abreast
        panels = self._open(ax, widths, 4.5, -(-len(shares) // n_abreast))
        if ax is None:
            self.figure_.set_figwidth(sum(widths) + 0.7 + inches(classes))
        by_group = zip(
            shares, self.transitions.reshape(len(shares), -1, n_classes, n_classes), strict=True
        )
        bars = [
            self._draw(panel, *own, names) for panel, own in zip(panels, by_group, strict=False)
        ]
        for panel, title in zip(panels, shorten(self.group_names or ()), strict=False):
            panel.set_title(title, fontsize=11, **LITERAL)
        for spare in panels[len(shares) :]:
            spare.set_axis_off()
        add_legend(panels[n_abreast - 1], bars[0], classes)
        return self

    def _draw(
        self, ax: Any, shares: np.ndarray, transitions: np.ndarray, names: Sequence[object]
    ) -> list[Any]:
        """Return the bars of each class."""
        n_waves, n_classes = shares.shape
        tops = shares.cumsum(axis=1) - shares + _GAP * np.arange(n_classes)
        colours = [line_style(k)["color"] for k in range(n_classes)]
        self._draw_bands(ax, shares[:-1, :, None] * transitions, tops, colours)
        half = _BAR * min(n_waves / 4, 1.5)
        bars = [
            ax.bar(range(n_waves), shares[:, k], 2 * half, tops[:, k], color=colour, zorder=3)
            for k, colour in enumerate(colours)
        ]
        is_labelled = (shares >= _LABELLED_SHARE) & (n_waves <= _LABELLED_WAVES)
        for wave, k in np.argwhere(is_labelled):
            place = wave, tops[wave, k] + shares[wave, k] / 2
            ax.text(*place, f"{shares[wave, k]:.0%}", ha="center", va="center", color="w", size=8)
        ticks = range(0, n_waves, -(-n_waves // (2 * _LABELLED_WAVES)))
        ax.set_xticks(ticks, shorten((names[wave] for wave in ticks), 18), **LITERAL)
        ax.set(yticks=[], ylim=(1 + _GAP * (n_classes - 0.5), -_GAP / 2))
        ax.set_xlim(-1.5 * half, n_waves - 1 + 1.5 * half)
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
        return bars

    def _draw_bands(
        self, ax: Any, flows: np.ndarray, tops: np.ndarray, colours: list[object]
    ) -> None:
        from matplotlib.collections import PolyCollection

        leaves = tops[:-1, :, None] + flows.cumsum(axis=2) - flows
        enters = tops[1:, None] + flows.cumsum(axis=1) - flows
        along = np.linspace(0, 1, 40)
        eased = np.clip((along - 0.12) / 0.76, 0, 1)
        eased = eased**2 * (3 - 2 * eased)
        steps, origins, targets = places = np.nonzero(flows > 1e-6)
        upper = leaves[places][:, None] + (enters - leaves)[places][:, None] * eased
        x = steps[:, None] + np.append(along, along[::-1])
        y = np.hstack([upper, upper[:, ::-1] + flows[places][:, None]])
        style: Any = {"facecolors": [colours[k] for k in origins], "linewidths": 0}
        opacity = np.where(origins == targets, 0.22, 0.5)
        ax.add_collection(PolyCollection([*np.dstack([x, y])], alpha=opacity, **style))


def _with_stayers(shares: np.ndarray, of_movers: np.ndarray, share: float) -> np.ndarray:
    """The transitions of all people."""
    stays = share * shares[..., :1, :, None] / np.maximum(shares[..., :-1, :, None], 1e-300)
    return stays * np.eye(shares.shape[-1]) + (1 - stays) * of_movers

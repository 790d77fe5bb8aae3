"""Which class of one solution answers to which of another."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .._model.parameters import Estimates
from .._model.solution import Solution


def profiles(estimates: Estimates, reference: Estimates, prefix: str = "") -> np.ndarray:
    """Each class's centre, in units in which every kind of item has a spread of about one.

    With the ``prefix`` of groups or waves, it is that in each of them where they differ.
    """

    def find(of: Estimates, name: str) -> np.ndarray:
        return np.nan_to_num(of.get(prefix + name, of.get(name, of["weight"][:, :0])))

    spreads = np.sqrt(find(reference, "variance").mean(axis=0))
    means = find(estimates, "mean") / np.where(spreads > 0, spreads, np.inf)
    roots = (2 * np.sqrt(find(estimates, name)) for name in ("probability", "rate"))
    return np.hstack([*roots, means])


def line_up(
    reference: Solution, other: Solution, peers: list[np.ndarray]
) -> tuple[np.ndarray, bool]:
    """The order of ``other``, in which only ``peers`` trade places; and whether it is clear.

    It is, if each class lies less than half as far from its match as any two classes lie apart that
    the match is one of.
    """
    prefix = f"{reference.specification.latent.noun}_"
    own, found = (profiles(s.estimates, reference.estimates, prefix) for s in (reference, other))
    distances, order = cdist(own, found), np.arange(len(own))
    for classes in peers:
        order[classes] = classes[linear_sum_assignment(distances[np.ix_(classes, classes)] ** 2)[1]]
    apart = cdist(own, own) + np.diag(np.full(len(own), np.inf))
    return order, bool((distances[np.arange(len(own)), order] < apart.min(axis=1) / 2).all())

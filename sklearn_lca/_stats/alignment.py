"""Which class of one solution answers to which of another."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .._model.parameters import MEAN, PARAMETERS, VARIANCE, Estimates
from .._model.solution import Solution


def profiles(estimates: Estimates, reference: Estimates) -> np.ndarray:
    """Each class's centre, in units in which every kind of item has a spread of about one.

    Both hold their estimates by the names of the parameters.
    """
    columns = []
    for name, values in estimates.items():
        if (parameter := PARAMETERS[name]).is_profile:
            values = np.nan_to_num(values)
            if parameter == MEAN:
                spreads = np.sqrt(np.nan_to_num(reference[VARIANCE.name]).mean(axis=0))
                values = values / np.where(spreads > 0, spreads, np.inf)
            columns.append(values if parameter.scale == "real" else 2 * np.sqrt(values))
    return np.hstack(columns)


def line_up(
    reference: Solution, other: Solution, peers: list[np.ndarray]
) -> tuple[np.ndarray, bool]:
    """The order of ``other``, in which only ``peers`` trade places; and whether it is clear.

    It is, if each class lies less than half as far from its match as any two classes lie apart that
    the match is one of.
    """
    own, found = (profiles(s.by_name, reference.by_name) for s in (reference, other))
    distances, order = cdist(own, found), np.arange(len(own))
    for classes in peers:
        order[classes] = classes[linear_sum_assignment(distances[np.ix_(classes, classes)] ** 2)[1]]
    apart = cdist(own, own) + np.diag(np.full(len(own), np.inf))
    return order, bool((distances[np.arange(len(own)), order] < apart.min(axis=1) / 2).all())

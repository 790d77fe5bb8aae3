"""Constraints on probabilities and transitions. Stored estimators import them from here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Fixed:
    """Give some or all categories of an item set probabilities in one class.

    The other categories share what is left. Under known groups it holds in each.

    Parameters
    ----------
    item : str or int
        The name or position of a categorical column.
    component : int
        The class, counting from 0. It keeps that number in the fitted model.
    probabilities : dict
        From the labels of categories to their probabilities.

    Examples
    --------
    >>> from sklearn_lca import Fixed, LatentClassAnalysis, datasets
    >>> X = datasets.load_caries(as_frame=True).data
    >>> never_wrong = [Fixed("dentist1", 0, {1: 0.0})]
    >>> LatentClassAnalysis(2, constraints=never_wrong, random_state=0).fit(X).probabilities_[0][0]
    array([1., 0.])
    """

    item: str | int
    component: int
    probabilities: Mapping[Any, float]


@dataclass(frozen=True, init=False, repr=False)
class Equal:
    """Give items with the same categories, or one item in several classes, the same probabilities.

    Under known groups it holds within each.

    Parameters
    ----------
    *members : (item, component) pairs
        At least two, each as in :class:`Fixed`.

    Examples
    --------
    >>> from sklearn_lca import Equal
    >>> Equal(("q1", 0), ("q1", 1), ("q2", 0))
    Equal(('q1', 0), ('q1', 1), ('q2', 0))
    """

    members: tuple[tuple[str | int, int], ...]

    def __init__(self, *members: tuple[str | int, int]) -> None:
        object.__setattr__(self, "members", members)

    def __repr__(self) -> str:
        return f"Equal({', '.join(map(repr, self.members))})"


@dataclass(frozen=True)
class FixedTransition:
    """Set the probability of going from one class to another, at every step of a panel.

    The other transitions from that class share what is left. It holds in every known group, and
    for all values of any covariates. Both classes keep their numbers in the fitted model.

    Parameters
    ----------
    origin, destination : int
        The class left and the class entered, counting from 0.
    probability : float, default=0.0
        By default the move is impossible. ``FixedTransition(2, 2, 1.0)`` says that nobody leaves
        class 2, which is then an absorbing class.

    Examples
    --------
    >>> from sklearn_lca import FixedTransition, LatentTransitionAnalysis, datasets
    >>> X, classes = datasets.make_latent_transitions(500, 4, 2, 2, random_state=0)
    >>> waves, one_way = [[0, 1, 2, 3], [4, 5, 6, 7]], [FixedTransition(1, 0)]
    >>> model = LatentTransitionAnalysis(2, waves=waves, constraints=one_way, random_state=0)
    >>> model.fit(X).transitions_[0, 1]
    array([0., 1.])
    """

    origin: int
    destination: int
    probability: float = 0.0

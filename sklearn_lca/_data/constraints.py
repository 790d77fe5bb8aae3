"""Constraints on probabilities and transitions. Stored estimators import them from here."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Fixed:
    """Fix the probability of an answer in one class, instead of estimating it.

    Pass it in the list ``constraints`` of a model. You may fix some or all categories of an item.
    The other categories share the remaining probability. With known groups, the constraint applies
    in each group.

    Parameters
    ----------
    item : str or int
        The name or position of a categorical column.
    component : int
        The class, counting from 0. It keeps that number in the fitted model.
    probabilities : dict
        The categories to fix, each with its probability.

    Examples
    --------
    Assume that the first dentist never reports decay (1) in a tooth of class 0.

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
    """Make several items, or one item in several classes, share the same answer probabilities.

    Pass it in the list ``constraints`` of a model. The items must have the same categories. With
    known groups, the constraint applies within each group.

    Parameters
    ----------
    *members : (item, component) pairs
        At least two pairs. Each has the name or position of an item, and the number of a class.

    Examples
    --------
    Assume that the first and the fourth dentist report decay equally often in class 1.

    >>> from sklearn_lca import Equal, LatentClassAnalysis, datasets
    >>> X = datasets.load_caries(as_frame=True).data
    >>> alike = [Equal(("dentist1", 1), ("dentist4", 1))]
    >>> model = LatentClassAnalysis(2, constraints=alike, random_state=0).fit(X)
    >>> model.probabilities_[0][1].round(2), model.probabilities_[3][1].round(2)
    (array([0.55, 0.45]), array([0.55, 0.45]))
    """

    members: tuple[tuple[str | int, int], ...]

    def __init__(self, *members: tuple[str | int, int]) -> None:
        object.__setattr__(self, "members", members)

    def __repr__(self) -> str:
        return f"Equal({', '.join(map(repr, self.members))})"


@dataclass(frozen=True)
class FixedTransition:
    """Fix the probability of moving from one class to another, or rule that move out.

    Pass it in the list ``constraints`` of a ``LatentTransitionAnalysis``. The other moves from that
    class share the remaining probability. The constraint applies between all consecutive waves, in
    every known group, and for all values of any covariates. Both classes keep their numbers in the
    fitted model.

    Parameters
    ----------
    origin, destination : int
        The class that a person comes from and the class that they move to, counting from 0.
    probability : float, default=0.0
        By default the move is impossible. ``FixedTransition(2, 2, 1.0)`` says that nobody leaves
        class 2, which is then an absorbing class.

    Examples
    --------
    Rule out the move from class 1 to class 0.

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

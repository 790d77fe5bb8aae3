"""What the latent structure and the emissions of a model have in common.

    log P(row, class) = latent(row, class) + the sum over the emissions of emission(row, class)

A part has two views of its parameters. *Estimates* are named, and in the user's units. ``theta``
is the part's own span of the array that the optimiser works on, ``(..., n_classes, width)``, in
units that ``fit_scaling`` chooses. A part holds no rows, so it can travel to any worker.

In a panel a person has a class at each wave. Emissions then see *occasions*, a row for each wave of
each person, and only the latent structure knows that those belong together.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._types import Names
from .parameters import Estimates, Parameter

Features: TypeAlias = np.ndarray | sparse.sparray  # (n_features, n_rows)
# The expected rows of each class, (..., n_classes, n): in all, and then by any groups and waves.
Sizes: TypeAlias = np.ndarray


class Diagnosis(NamedTuple):
    """What a part may consult to judge one solution."""

    theta: np.ndarray
    sizes: Sizes
    names: Names
    patterns: Patterns
    # The totals within each class, (n_classes, n), of a function that gives (n_rows, n).
    expected: Callable[[Callable[[Rows], np.ndarray]], np.ndarray]
    # For a table in memory, its occasions and each class's weight in each of them.
    members: Callable[[], tuple[Rows, np.ndarray]]


class Part(ABC):
    role: str  # the estimator's parameter that names its columns
    title: str  # what messages call them
    parameters: tuple[Parameter, ...]
    width: int
    n_features: int
    is_positive: np.ndarray  # for each column of theta
    one_class: np.ndarray  # the theta of the one class that fits all rows
    pinned: Sequence[int] = ()  # the classes that it treats differently from the others

    def key(self, parameter: Parameter) -> str:
        """Where the estimates hold a parameter."""
        return parameter.name

    @abstractmethod
    def fit_scaling(self, patterns: Patterns) -> None:
        """Choose units, bounds and ``one_class`` for a table."""

    @abstractmethod
    def features(self, rows: Rows) -> Features:
        """All but the constant, which kernels know."""

    @abstractmethod
    def natural(self, theta: np.ndarray) -> np.ndarray:
        """What its features are multiplied by, to give its term of the log-probability."""

    def normalise(self, theta: np.ndarray) -> None:  # noqa: B027
        """Bring parameters within their constraints, in place."""

    @abstractmethod
    def count_parameters(self, n_classes: int) -> int: ...

    @abstractmethod
    def to_theta(self, estimates: Estimates) -> np.ndarray:
        """The ``theta`` of one model's estimates."""

    def implied(self, theta: np.ndarray) -> np.ndarray:
        """The coordinates that are fixed, or follow from the others."""
        return np.zeros(theta.shape, bool)

    def sources(self, n_classes: int) -> np.ndarray:
        """For each coordinate, the flat index of one that stands for all that are tied to it."""
        return np.arange(n_classes * self.width).reshape(n_classes, self.width)

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        """Reasons not to take the estimates at face value."""
        return iter(())

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        """The item and the category of each column of a parameter."""
        return names[self.role], [""] * len(names[self.role])

    def label_groups(self, parameter: str, names: Names, noun: str) -> list[str]:
        """The "group" or the "wave" of each of those; empty for all of them together."""
        return [""] * len(self.label(parameter, names)[0])

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        return {p.attribute: estimates[p.name].copy() for p in self.parameters}

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        return {p.name: attributes[p.attribute] for p in self.parameters}

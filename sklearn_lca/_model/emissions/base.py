"""What the optimiser and the statistics ask of the items within a class.

This is written twice. ``LinearEmission`` is the fast form, for densities that are linear in some
features of a row. ``FamilyEmission`` does all of it for any ``Family``, from that family's
description of its parameters and its few functions. So a new kind of item needs only a ``Family``.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import Estimates
from ..part import Part, Sizes

# From the expected sums of the features and each row's weight in each class, the statistics.
Finisher = Callable[[np.ndarray, np.ndarray], np.ndarray]


class RowTerms(Protocol):
    """The part of some rows' log-densities that their features cannot express."""

    size: int  # of the arrays that it needs for one class

    def evaluate(self, theta: np.ndarray, natural: np.ndarray) -> tuple[np.ndarray, Finisher]:
        """For a row of each array for each class, the terms as ``(n_classes, n_rows)``."""


class Emission(Part):
    """Items of one kind. Its *statistics* are what the E-step sums for it in each class."""

    n_columns: int
    n_varying: int  # the columns that say anything
    owner: np.ndarray  # for each column of theta, that of the table
    structure = ""  # what messages call it, if its items are not simply independent in each class
    can_vanish = False  # whether a positive estimate can be zero
    can_collapse = False  # whether the likelihood can be unbounded; it is then ``Collapsible``
    has_heaps = False  # whether many rows share some value, onto which a class could collapse
    has_gaps = False  # whether its information needs the rows, and not only the statistics
    is_curve = False  # whether a row holds several visits, at which the item follows a curve
    is_penalised = False
    is_tied = False  # whether the classes share a spread
    prefers_em = False  # whether its curvature is too far from diagonal for L-BFGS

    # The description of its parameters.

    def item_names(self, names: Names) -> list[str]:
        return names[self.role]

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        return self.item_names(names), [""] * self.n_columns

    @property
    def attributes(self) -> list[str]:
        """Those of a fitted estimator that hold its estimates."""
        return [parameter.attribute for parameter in self.parameters]

    @property
    def n_copies(self) -> np.ndarray:
        """Of each column's parameters, which known groups may multiply."""
        return np.ones(self.n_columns, int)

    @property
    def dependent_sets(self) -> np.ndarray:
        """For each column a number, which it shares with those that it may depend on."""
        return np.arange(self.n_columns)

    @property
    def owner_of_estimates(self) -> np.ndarray:
        """As ``owner``, for the columns of its parameters side by side."""
        return self.owner

    def are_determined(self, is_answered: np.ndarray) -> np.ndarray:
        """Which of those can be estimated from answers to some of the columns."""
        return is_answered[self.owner_of_estimates]

    @property
    def parameter_widths(self) -> list[int]:
        """By default, all but the last have a column for each of the table's."""
        first = [self.n_columns] * (len(self.parameters) - 1)
        return [*first, len(self.owner_of_estimates) - sum(first)]

    @abstractmethod
    def parameters_by_column(self, n_classes: int) -> np.ndarray:
        """The number of free ones."""

    def count_parameters(self, n_classes: int) -> int:
        return int(self.parameters_by_column(n_classes).sum())

    @abstractmethod
    def to_estimates(self, theta: np.ndarray) -> Estimates:
        """Each row of ``theta`` is one class, and gives one row of each estimate."""

    def summarise(self, estimates: Estimates) -> None:
        """Add the estimates that also depend on the latent structure."""

    # The distribution.

    @abstractmethod
    def answered(self, rows: Rows) -> np.ndarray:
        """``(n_rows, n_columns)``."""

    @abstractmethod
    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        """Of each row's answers in each class, as ``(n_rows, n_classes)``."""

    @abstractmethod
    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        """Write answers from the given classes into ``rows``."""

    def count_visits(self, rows: Rows) -> int:
        """How many times a row has room for each of its items."""
        return 1

    def means(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        """What each class expects of each cell or number: ``(n_classes, 1 or n_rows, n)``."""
        return estimates[self.key(self.parameters[0])][:, None]

    def expected_cells(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        """For its items with categories, ``(n_rows, n_classes, n)`` indicators of the answers.

        A gap has the chances of its categories.
        """
        return np.empty((len(rows), len(estimates["weight"]), 0))

    # Fitting.

    def row_terms(
        self, rows: Rows, groups: np.ndarray | None = None, n_groups: int = 1
    ) -> RowTerms | None:
        """None if the features give the whole density. Any groups each have their own theta."""
        return None

    def complete(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """What the statistics would be without gaps in a dependent set. All else takes these."""
        return statistics

    @abstractmethod
    def m_step(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """The next ``theta``, from the statistics at this one."""

    @abstractmethod
    def gradient(self, theta: np.ndarray, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient, and about the curvature if the classes were known, in each column.

        A positive column is moved by its logarithm, and its curvature is that in its square root.
        """

    def penalty(self, theta: np.ndarray) -> np.ndarray | float:
        """What it adds to the log-likelihood that is maximised."""
        return 0.0

    @abstractmethod
    def randomize(self, theta: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        """Turn ``(n_starts, n_classes, width)`` copies of ``one_class`` into random starts."""

    @abstractmethod
    def split(self, halves: np.ndarray, patterns: Patterns, rng: np.random.Generator) -> None:
        """Move ``(n, 2, width)`` pairs of equal classes apart."""

    def signature(self, theta: np.ndarray) -> np.ndarray:
        """What two solutions are compared by, in units in which 0.01 is little."""
        return theta

    def simpler(self) -> list["Emission"]:
        """The emissions of the same columns that are special cases of it, and of no other such."""
        return []

    # Standard errors. Their coordinates are the columns of theta, or the logarithms of those.

    @abstractmethod
    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        """The gradient of each class's term in its coordinates: ``(n_rows, n_classes, width)``."""

    @abstractmethod
    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> Any:
        """About the coordinates of class ``k``, if its members were known.

        It takes that class's ``theta``, and its statistics before they are completed.
        """

    def information_of_rows(self, theta: np.ndarray, rows: Rows, weights: np.ndarray) -> Any:
        """The same from the class's weight in each row, for an emission that ``has_gaps``."""
        raise NotImplementedError

    @abstractmethod
    def jacobian(self, theta: np.ndarray, k: int) -> Any:
        """How that class's estimates move with its coordinates."""

    @abstractmethod
    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        """The coordinates that lie at a bound. A count below ``least`` is taken for zero."""

    def locations(self) -> dict[int, np.ndarray]:
        """For each item that could have a direct effect, the coordinates on which it would act."""
        return {}

    def location_scores(self, theta: np.ndarray, rows: Rows) -> dict[int, np.ndarray]:
        """For those items, the scores in a direct effect's linear predictor."""
        scores = self.row_scores(theta, rows)
        return {item: scores[..., own] for item, own in self.locations().items()}

    def flags(self, on_boundary: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        """Why an estimate has no standard error; empty if it has one."""
        return np.where(on_boundary, "boundary", "")


class NumericEmission(Emission):
    """Its items are some of the ``numeric`` columns of the rows."""

    def __init__(self, columns: slice) -> None:
        self.columns, self.n_columns = columns, columns.stop - columns.start

    def values(self, rows: Rows) -> np.ndarray:
        return rows.numeric[:, self.columns]

    def answered(self, rows: Rows) -> np.ndarray:
        return ~np.isnan(self.values(rows))

    def check(self, rows: Rows, names: Sequence[object]) -> None:
        """Refuse values that this kind of item cannot have."""


class Collapsible(Protocol):
    """An emission whose likelihood grows without bound as a class shrinks onto one value."""

    def collapsed(self, theta: np.ndarray, sizes: Callable[[], Sizes]) -> np.ndarray:
        """For each class and column, whether that is so."""

    def relax(self, theta: np.ndarray, sizes: Sizes) -> None:
        """Undo the collapse of one model, in place."""

    def offending_columns(self, theta: np.ndarray, sizes: Sizes) -> tuple[list[int], int]:
        """The columns that collapsed onto a value of many rows, and the most outlying one."""

    def item_names(self, names: Names) -> list[str]: ...

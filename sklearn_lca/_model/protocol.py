"""What every part of a model provides.

    log P(row, class) = membership(row, class) + the sum over blocks of items(row, class)

A part has two views of its parameters. *Estimates* are named, and in the user's units. ``theta``
is the part's own span of the array that EM works on, ``(..., n_classes, width)``, in units that
``fit_scaling`` chooses. A part holds no rows, so it can travel to any worker.

In a panel a person has a class at each wave. Blocks then see *occasions*, a row for each wave of
each person, and only the membership knows that those belong together.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from .._kernels.dense import Pass
from .._kernels.gaps import NormalGaps
from .._kernels.threads import Threads
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._types import Names
from .parameters import Estimates, Parameter

Features: TypeAlias = np.ndarray | sparse.sparray  # (n_features, n_rows)
# The expected rows of each class, (..., n_classes, n): in all, and then in any known groups.
Sizes: TypeAlias = np.ndarray


class Diagnosis(NamedTuple):
    """What a part may consult to judge one solution."""

    theta: np.ndarray
    sizes: Sizes
    names: Names
    patterns: Patterns
    # The totals within each class, (n_classes, n), of a function that gives (n_rows, n).
    expected: Callable[[Callable[[Rows], np.ndarray]], np.ndarray]


class Part(ABC):
    role: str  # the estimator's parameter that names its columns
    title: str  # what messages call them
    parameters: tuple[Parameter, ...]
    width: int
    n_features: int
    is_positive: np.ndarray  # for each column of theta
    one_class: np.ndarray  # the theta of the one class that fits all rows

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

    def label_groups(self, parameter: str, names: Names) -> list[str]:
        """The known group of each of those; empty for all groups together."""
        return [""] * len(self.label(parameter, names)[0])

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        return {p.attribute: estimates[p.name].copy() for p in self.parameters}

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        return {p.name: attributes[p.attribute] for p in self.parameters}


class NullMoments(NamedTuple):
    """What a superfluous class gains from a part: its share of a likelihood ratio."""

    typical: float
    variance: float


class Emission(Part):
    """Items of one kind. Its *statistics* are each class's expected sums of its features."""

    can_vanish = False  # whether an estimate can be zero
    can_collapse = False  # whether it can make the likelihood unbounded
    has_heaps = False  # whether many rows share some value, onto which it could collapse
    is_penalised = False
    pinned: Sequence[int] = ()  # the classes that it treats differently from the others
    prefers_em = False  # whether its curvature is too far from diagonal for L-BFGS
    is_tied = False  # whether the classes share a spread
    structure = ""  # what messages call it, if its items are not simply independent in each class
    n_columns: int
    n_varying: int  # the columns that say anything
    owner: np.ndarray  # for each column of theta, that of the table

    @property
    def null_moments(self) -> NullMoments:
        """Of all its columns. Categorical items need more than this can know."""
        raise NotImplementedError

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
        """The same for the columns of its parameters, side by side."""
        return self.owner

    def are_determined(self, is_answered: np.ndarray) -> np.ndarray:
        """Which of those can be estimated from answers to some of the columns."""
        return is_answered[self.owner_of_estimates]

    @property
    def parameter_widths(self) -> list[int]:
        """All but the last have a column for each of the table's."""
        first = [self.n_columns] * (len(self.parameters) - 1)
        return [*first, len(self.owner_of_estimates) - sum(first)]

    @abstractmethod
    def parameters_by_column(self, n_classes: int) -> np.ndarray: ...

    def count_parameters(self, n_classes: int) -> int:
        return int(self.parameters_by_column(n_classes).sum())

    @abstractmethod
    def answered(self, rows: Rows) -> np.ndarray:
        """``(n_rows, n_columns)``."""

    has_gaps = False  # that its features cannot express

    def gaps(
        self, rows: Rows, groups: np.ndarray | None = None, n_groups: int = 1
    ) -> NormalGaps | None:
        """What a kernel must add for gaps, if the features alone cannot give the density."""
        return None

    def complete(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """What the statistics would be if gaps in a bundle were filled. All else takes these."""
        return statistics

    @abstractmethod
    def m_step(self, statistics: np.ndarray) -> np.ndarray:
        """The M-step."""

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

    @abstractmethod
    def to_estimates(self, theta: np.ndarray) -> Estimates: ...

    def summarise(self, estimates: Estimates) -> None:
        """Add the estimates that also depend on the membership."""

    @abstractmethod
    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        """Of each row's answers in each class."""

    @abstractmethod
    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        """Write answers from the given classes into ``rows``."""

    def simulate_terms(
        self, estimates: Estimates, patterns: Patterns, uniforms: Callable[[], np.ndarray]
    ) -> Iterator[np.ndarray]:
        """For each column, the log-density in each class of the answers at some quantiles.

        ``uniforms`` gives ``(n_classes, n)`` of those; a result is ``(n_classes, n_classes * n)``.
        A block with a ``structure`` needs none.
        """
        raise NotImplementedError

    @abstractmethod
    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        """Of each class's term in its own coordinates: ``(n_rows, n_classes, width)``.

        The coordinates are ``theta``, but logits in the place of shares.
        """

    @abstractmethod
    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> Any:
        """The information about the coordinates of class ``k``, if its members were known.

        It takes that class's ``theta``, and its statistics before they are completed.
        """

    def information_of_rows(self, theta: np.ndarray, rows: Rows, weights: np.ndarray) -> Any:
        """The same from the class's weight in each row, for a block that ``has_gaps``."""
        raise NotImplementedError

    @abstractmethod
    def jacobian(self, theta: np.ndarray, k: int) -> Any:
        """How that class's estimates move with its coordinates."""

    @abstractmethod
    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        """The coordinates that lie at a bound. A count below ``least`` is taken for zero."""

    def flags(self, on_boundary: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        """Why an estimate has no standard error; empty if it has one."""
        return np.where(on_boundary, "boundary", "")

    def simpler(self) -> list["Emission"]:
        """The blocks of the same columns that are special cases of it, and of no other such."""
        return []

    # Only a block that can collapse needs the rest.

    def collapsed(self, theta: np.ndarray, sizes: Callable[[], Sizes]) -> np.ndarray:
        """For each class and column, whether the likelihood grows without bound there."""
        raise NotImplementedError

    def relax(self, theta: np.ndarray, sizes: Sizes) -> None:
        """Undo the collapse of one model, in place."""
        raise NotImplementedError

    def offending_columns(self, theta: np.ndarray, sizes: Sizes) -> tuple[list[int], int]:
        """The columns that collapsed onto a value of many rows, and the most outlying one."""
        raise NotImplementedError


class NumericEmission(Emission):
    """A block of numeric items, which are some of the ``numeric`` of the rows."""

    def __init__(self, columns: slice) -> None:
        self.columns, self.n_columns = columns, columns.stop - columns.start

    @staticmethod
    def check(values: np.ndarray, name: object) -> None:
        """Refuse a column that this kind of item cannot hold. NaN is a gap."""

    def values(self, rows: Rows) -> np.ndarray:
        return rows.numeric[:, self.columns]

    def answered(self, rows: Rows) -> np.ndarray:
        return ~np.isnan(self.values(rows))

    @abstractmethod
    def log_density(self, estimates: Estimates, column: int, values: np.ndarray) -> np.ndarray:
        """Of ``(n, 1)`` values of one column in each class; anything for a gap."""

    @abstractmethod
    def quantiles(self, estimates: Estimates, column: int, uniforms: np.ndarray) -> np.ndarray:
        """Of one column, for ``(n_classes, n)`` probabilities."""

    # Multiple imputation needs the next four.

    def imputed_sums(
        self,
        observed: np.ndarray,
        theta: np.ndarray,
        rows: Rows,
        classes: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The statistics of known classes, with gaps drawn if the ``observed`` ones will not do."""
        return observed

    @abstractmethod
    def expected_features(self, theta: np.ndarray) -> np.ndarray:
        """Of one complete row in each class."""

    @abstractmethod
    def draw_parameters(self, statistics: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A ``theta`` from its posterior."""

    @abstractmethod
    def moments(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates side by side, and their variances, if the classes are known."""

    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        total = np.zeros((len(rows), len(estimates["weight"])))
        for column, values in enumerate(self.values(rows).T[..., None]):
            total += np.where(np.isnan(values), 0, self.log_density(estimates, column, values))
        return total

    def simulate_terms(
        self, estimates: Estimates, patterns: Patterns, uniforms: Callable[[], np.ndarray]
    ) -> Iterator[np.ndarray]:
        for column in range(self.n_columns):
            values = self.quantiles(estimates, column, uniforms()).reshape(-1, 1)
            yield np.nan_to_num(self.log_density(estimates, column, values)).T


class Posteriors(NamedTuple):
    """What the answers of some people say of their classes."""

    classes: np.ndarray  # (n_people, n_waves, n_classes)
    log_likelihoods: np.ndarray
    # A wave's classes given the class before it, (n_people, n_origins, n_classes).
    following: Callable[[int], np.ndarray]

    def origins(self, wave: int) -> np.ndarray:
        """The classes before a wave. All come to the first from one origin."""
        return self.classes[:, wave - 1] if wave else np.ones((len(self.classes), 1))


class LogitDesign(NamedTuple):
    """The logit by which people enter a wave's classes, from each origin."""

    columns: np.ndarray  # of theta, whose coordinates are its coefficients
    priors: np.ndarray  # (n_people, n_origins, n_classes)
    terms: np.ndarray  # (n_people, n_origins, n_columns)


class LatentStructure(Part):
    """The prior of the classes. Its first column is a class's share, or its share at the centre."""

    collinear = np.empty(0, int)  # the terms that the table cannot tell apart
    n_shares = 1  # its leading columns, in each of which the classes sum to one
    n_terms = 0  # of covariates
    n_groups, n_waves = 0, 1
    fractions = np.ones(1)  # the known groups' shares of the rows
    # How many copies of the items' parameters there can be, and what each is for.
    n_copies, noun = 0, "group"

    def sized(self, n_classes: int) -> "LatentStructure":
        """The same for so many classes, if it has columns for each of them."""
        return self

    def reindex_classes(self, theta: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Mend such columns, if class ``i`` of ``theta`` stems from the old ``origins[..., i]``."""
        return theta

    def randomize(self, theta: np.ndarray, rng: np.random.Generator) -> None:
        """As ``Emission.scatter``. Even shares are start enough for most."""

    @abstractmethod
    def kernel(
        self, patterns: Patterns, table: Patterns, features: Features, threads: Threads, dtype: type
    ) -> Pass:
        """``table`` has the occasions of the patterns, with the cells that are no ``features``."""

    @abstractmethod
    def m_step(
        self, statistics: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """The M-step from ``theta``, and the log-normaliser that ``natural`` leaves out there."""

    @abstractmethod
    def gradient(
        self, theta: np.ndarray, statistics: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray | float, np.ndarray | float]:
        """As ``Emission.slopes``, and the log-normaliser."""

    @abstractmethod
    def shares(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        """The expected share of each class among the rows."""

    def sizes(self, theta: np.ndarray, patterns: Patterns) -> Sizes:
        return self.shares(theta, patterns)[..., None] * patterns.total

    @abstractmethod
    def influence(self, theta: np.ndarray, estimates: Estimates, patterns: Patterns) -> np.ndarray:
        """Of each pattern's covariates on its first estimates: ``(n_patterns, n_classes, n)``."""

    @abstractmethod
    def to_estimates(self, theta: np.ndarray, patterns: Patterns) -> Estimates:
        """Of one model, or of a batch of them."""

    @abstractmethod
    def reorder(self, estimates: Estimates, order: np.ndarray) -> None:
        """Mend estimates whose rows were put in that order."""

    @abstractmethod
    def infer(self, estimates: Estimates, rows: Rows, densities: np.ndarray) -> Posteriors:
        """From the log-densities of the rows' occasions in each class."""

    @abstractmethod
    def draw(self, estimates: Estimates, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """A class for each occasion."""

    @abstractmethod
    def logit_design(self, theta: np.ndarray, rows: Rows, wave: int) -> LogitDesign: ...

    @abstractmethod
    def information(
        self,
        theta: np.ndarray,
        patterns: Patterns,
        infer: Callable[[Rows], Posteriors] | None = None,
    ) -> np.ndarray:
        """About its coordinates if the classes were known, as ``(n_classes, width)`` twice.

        That depends on the origins, which are the expected ones unless it can ``infer`` them.
        """

    @abstractmethod
    def jacobians(
        self, theta: np.ndarray, patterns: Patterns, information: np.ndarray
    ) -> Sequence[np.ndarray]:
        """For each class, how its estimates move with the coordinates of all classes."""

    @abstractmethod
    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        """As ``Emission.on_boundary``."""

    @abstractmethod
    def flags(self, on_boundary: np.ndarray) -> np.ndarray:
        """As ``Emission.flags``."""

    def flag_lost(
        self, theta: np.ndarray, patterns: Patterns, errors: np.ndarray, flags: np.ndarray
    ) -> np.ndarray:
        """The flags, amended by what only the errors show."""
        return flags

    def sparse_terms(self, theta: np.ndarray, patterns: Patterns, names: Names) -> list[str]:
        """The covariates with a level too rare for a Wald test of its coefficients."""
        return []

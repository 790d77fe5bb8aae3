"""What a latent structure supplies: the prior of the classes, and the E-step that uses it."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from ..._kernels.dense import Pass
from ..._kernels.threads import Threads
from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import Estimates, Parameter
from ..part import Features, Part, Sizes


class Posteriors(NamedTuple):
    """What the answers of some people say of their classes."""

    classes: np.ndarray  # (n_people, n_waves, n_classes)
    log_likelihoods: np.ndarray
    # A wave's classes given the class before it, (n_people, n_origins, n_classes).
    following: Callable[[int], np.ndarray]
    cluster_classes: np.ndarray | None = None  # (n_people, n_cluster_classes)

    def origins(self, wave: int) -> np.ndarray:
        """The classes before a wave. The first has one origin, or the classes of the clusters."""
        if wave:
            return self.classes[:, wave - 1]
        return (
            np.ones((len(self.classes), 1))
            if self.cluster_classes is None
            else self.cluster_classes
        )


class PersonType(NamedTuple):
    """One value of what a person keeps over all waves. Most models have only one."""

    posteriors: Posteriors  # for a person of this type
    occasions: Rows  # with the type's random intercept among their predictors, if it has one
    chances: np.ndarray  # that each person is of this type, given their answers
    log_share: float = 0.0
    is_stayer: bool = False

    def chooses(self, wave: int) -> bool:
        """Whether a logit decides the class of a wave."""
        return not (wave and self.is_stayer)


class LogitDesign(NamedTuple):
    """The logit by which people enter a wave's classes, from each origin."""

    columns: np.ndarray  # of theta, whose coordinates are its coefficients
    priors: np.ndarray  # (n_people, n_origins, n_classes)
    terms: np.ndarray  # (n_people, n_origins, n_columns)
    is_free: np.ndarray = np.ones((1, 1), bool)  # (n_origins, n_classes): the moves that it offers


class LatentStructure(Part):
    """The prior of the classes. Its first column is a class's share, or its share at the centre."""

    collinear = np.empty(0, int)  # the terms that the table cannot tell apart
    n_shares = 1  # its leading columns, in each of which the classes sum to one
    n_terms = 0  # of covariates
    n_groups, n_waves, n_cluster_classes = 0, 1, 0
    row_cost = 50  # about what its E-step takes for one occasion and class, in multiplications
    n_nodes = 0  # the order of the rule that integrates any random intercept
    fractions = np.ones(1)  # the known groups' shares of the rows

    @property
    def axes(self) -> dict[str, int]:
        """How many groups and waves there are, in which the items may have their own parameters."""
        sizes = {"group": self.n_groups, "wave": self.n_waves if self.n_waves > 1 else 0}
        return {noun: size for noun, size in sizes.items() if size}

    @property
    def nouns(self) -> list[str]:
        """The columns that a table of its estimates needs, beside those of every model."""
        return [*self.axes]

    @property
    def n_types(self) -> int:
        """How many ``person_types`` it has."""
        return 1

    @property
    def logit_parameters(self) -> list[Parameter]:
        """Its last parameters, which are coefficients against the first class."""
        return [own for own in self.parameters if own.scale == "real"]

    def references(self, parameter: Parameter, values: np.ndarray) -> np.ndarray:
        """Which of its estimates are zero by definition, and so are left out of tables."""
        is_reference = np.zeros(values.shape, bool)
        is_reference[0] = parameter.scale == "real"
        return is_reference

    def occasions(self, patterns: Patterns) -> Patterns:
        """The rows that the emissions see in a fit."""
        return patterns.occasions(self.n_waves)

    def draw_occasions(self, rows: Rows, rng: np.random.Generator) -> Rows:
        """Those for which the emissions draw answers."""
        return rows.occasions(self.n_waves)

    def with_nodes(self, order: int) -> "LatentStructure":
        """With another rule for its random intercept; of order zero, without one."""
        twin = copy(self)
        twin.n_nodes = order
        return twin

    def type_scores(self, theta: np.ndarray, is_stayer: bool) -> np.ndarray:
        """The gradient of the logarithm of a type's share, in its coordinates."""
        return np.zeros(theta.shape)

    def sized(self, n_classes: int) -> "LatentStructure":
        """The same for so many classes, if it has columns for each of them."""
        return self

    def reindex_classes(self, theta: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Mend such columns, if class ``i`` of ``theta`` stems from the old ``origins[..., i]``."""
        return theta

    def signature(self, theta: np.ndarray) -> np.ndarray:
        """What else two solutions are compared by, beside the shares and the items."""
        return theta[..., :0]

    def sort_within(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        """Number any classes of its own by falling size, in one model."""
        return theta

    def randomize(self, theta: np.ndarray, rng: np.random.Generator) -> None:
        """As ``Emission.randomize``. Even shares are start enough for most."""

    @abstractmethod
    def kernel(
        self, patterns: Patterns, table: Patterns, features: Features, threads: Threads, dtype: type
    ) -> Pass:
        """The E-step of a batch of models: natural parameters in, expected statistics out.

        ``table`` has the occasions of the patterns, with the cells that are no ``features``.
        """

    @abstractmethod
    def m_step(
        self, statistics: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """The M-step from ``theta``, and the log-normaliser that ``natural`` leaves out there."""

    @abstractmethod
    def gradient(
        self, theta: np.ndarray, statistics: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray | float, np.ndarray | float]:
        """As ``Emission.gradient``, and the log-normaliser."""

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
    def person_types(
        self, estimates: Estimates, rows: Rows, log_densities: Callable[[Rows], np.ndarray]
    ) -> list[PersonType]:
        """The E-step of one model. ``log_densities`` gives those of occasions in each class."""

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
        infer: Callable[[Rows], list[PersonType]] | None = None,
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

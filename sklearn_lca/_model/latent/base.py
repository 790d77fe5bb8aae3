"""What a latent structure supplies: the prior of the classes, and the E-step that uses it."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._kernels.dense import Pass
from ..._kernels.threads import Threads
from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import Estimates
from ..part import Features, Part, Sizes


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
    def infer(self, estimates: Estimates, rows: Rows, densities: np.ndarray) -> Posteriors:
        """The E-step of one model, from the log-densities of the occasions in each class."""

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

"""What the memberships of a single wave have in common: each row has a prior and one class."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ..._kernels.dense import Pass
from ..._kernels.lookup import make_kernel
from ..._kernels.threads import Threads
from ..._rows.draws import invert_cdf
from ..._rows.patterns import Patterns
from ..._rows.rows import Rows
from ..parameters import Estimates
from ..part import Features
from .base import LatentStructure, LogitDesign, PersonType, Posteriors
from .logit import flag_shares


class OneWave(LatentStructure):
    @abstractmethod
    def log_priors(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        """Of each class, for each row or for all alike."""

    @abstractmethod
    def priors(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        """``(n_rows, n_classes)``."""

    @abstractmethod
    def terms(self, rows: Rows) -> np.ndarray:
        """What its coordinates multiply: ``(n_rows, width)``."""

    def kernel(
        self, patterns: Patterns, table: Patterns, features: Features, threads: Threads, dtype: type
    ) -> Pass:
        return make_kernel(table, threads, dtype, features)

    def reorder(self, estimates: Estimates, order: np.ndarray) -> None:
        if "coefficient" in estimates:
            estimates["coefficient"] = estimates["coefficient"] - estimates["coefficient"][0]

    def person_types(
        self, estimates: Estimates, rows: Rows, log_densities: Callable[[Rows], np.ndarray]
    ) -> list[PersonType]:
        joint = np.ascontiguousarray((self.log_priors(estimates, rows) + log_densities(rows)).T)
        shift = joint.max(axis=0)
        joint = np.exp(joint - shift)
        total = sum(joint)  # to the same bits in any batch
        classes = (joint / total).T[:, None]
        posteriors = Posteriors(classes, np.log(total) + shift, lambda wave: classes)
        return [PersonType(posteriors, rows, np.ones(len(rows)))]

    def draw(self, estimates: Estimates, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return invert_cdf(np.exp(self.log_priors(estimates, rows)), rng.random(len(rows)))

    def logit_design(self, theta: np.ndarray, rows: Rows, wave: int) -> LogitDesign:
        priors, terms = self.priors(theta, rows), self.terms(rows)
        return LogitDesign(np.arange(self.width), priors[:, None], terms[:, None])

    def influence(self, theta: np.ndarray, estimates: Estimates, patterns: Patterns) -> np.ndarray:
        return (self.priors(theta, patterns)[..., None] - estimates["weight"]) / patterns.total

    def jacobians(
        self, theta: np.ndarray, patterns: Patterns, information: np.ndarray
    ) -> Sequence[np.ndarray]:
        return [self.jacobian(information, k, patterns.total) for k in range(len(theta))]

    def jacobian(self, information: np.ndarray, k: int, total: float) -> np.ndarray:
        return information[k, :1] / total

    def implied(self, theta: np.ndarray) -> np.ndarray:
        return np.broadcast_to(np.arange(len(theta))[:, None] == 0, theta.shape)

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        return np.broadcast_to(statistics[:, :1] < least, theta.shape)

    def flags(self, on_boundary: np.ndarray) -> np.ndarray:
        return flag_shares(on_boundary[:, :1])

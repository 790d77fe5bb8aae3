"""All that a new kind of item has to supply."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from ..parameters import MEAN, PARAMETERS, VARIANCE, Parameter

# By name. A parameter has a value for each entry of ``y`` on its last axis, after any axes for
# classes and models. One that has several ``labels`` has one more axis, at the end, for those.
Params: TypeAlias = dict[str, np.ndarray]

FAMILIES: dict[str, type["Family"]] = {}  # by name
MAX_COUNT = 10**9  # beyond it, rounding in the log-factorial would show in the likelihood
EVENTS = f"whole numbers from 0 to {MAX_COUNT:,}, over a positive exposure if it has one"


@dataclass(frozen=True)
class Family(ABC):
    """The distribution of one item within a class.

    In its functions ``y`` holds values of the item, without gaps. ``given`` holds the same rows'
    values of the column that ``column_field`` names, or ones if there is no such column.

    A fit can take a parameter to within 1e-12 of its bounds, so ``log_prob`` and ``gradient`` must
    keep their precision there.
    """

    parameters: ClassVar[tuple[Parameter, ...]]  # a direct effect acts on the first free one
    column_field: ClassVar[str] = ""  # its field that may name a column, such as "exposure"
    takes_categories: ClassVar[bool] = False  # if so, y numbers ordered categories from 0
    overdispersion_remedy: ClassVar[str] = ""  # if it has a ``variance``

    def __init_subclass__(cls) -> None:
        FAMILIES[snake_case(cls.__name__)] = cls
        if any(p.scale == "variance" for p in cls.parameters) and not {MEAN, VARIANCE} <= {
            *cls.parameters
        }:
            raise TypeError("The scale 'variance' is only for VARIANCE, together with MEAN.")
        for parameter in cls.parameters:
            if PARAMETERS.setdefault(parameter.name, parameter).scale != parameter.scale:
                raise TypeError(f"Another family gives {parameter.name!r} another scale.")

    @property
    def title(self) -> str:
        """What messages and reports call it, as in "an item that is ..."."""
        return snake_case(type(self).__name__).replace("_", " ")

    @property
    def role(self) -> str:
        """The estimator's parameter that lists its columns, if a fast emission can fit it."""
        return "families"

    @property
    def column(self) -> Any:
        """The column that it names, or None."""
        return getattr(self, self.column_field, None)

    @property
    def second_degree(self) -> int:
        """In a trajectory model, the degree of a curve in the logit of its second parameter."""
        return 0

    @property
    def support(self) -> str:
        """The values that ``is_valid`` allows, in words."""
        return "numbers"

    def is_valid(self, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        return np.ones(y.shape, bool)

    @abstractmethod
    def initialize(self, y: np.ndarray, given: np.ndarray, n_categories: int) -> dict[str, Any]:
        """Rough estimates for one class from some values. They may lie on a bound."""

    @abstractmethod
    def log_prob(self, params: Params, y: np.ndarray, given: np.ndarray) -> np.ndarray:
        """The log-probability or log-density of each value, with all its constants."""

    @abstractmethod
    def gradient(self, params: Params, y: np.ndarray, given: np.ndarray) -> Params:
        """The derivative of ``log_prob`` in each parameter, shaped like that parameter."""

    @abstractmethod
    def sample(self, params: Params, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One value for each entry of ``given``. The parameters have no further axes here."""

    @abstractmethod
    def mean(self, params: Params, given: np.ndarray) -> np.ndarray:
        """The expected value, from which residuals are measured."""

    # The rest is optional.

    def variance(self, params: Params, given: np.ndarray) -> np.ndarray:
        """Only a family with an ``overdispersion_remedy`` needs it, to see when that is due."""
        raise NotImplementedError

    def doubt(self, values: np.ndarray, shares: np.ndarray) -> str:
        """Why an item may not be what the user declared, as the end of a warning; or nothing.

        It gets the item's two lowest and two highest distinct values in rising order, and the
        share of its rows that has each. If there are fewer than four, it gets all of them.
        """
        return ""

    def labels(self, categories: Sequence[str]) -> dict[str, list[str]]:
        """For each parameter that is a vector, a label for each of its entries."""
        return {}

    def is_increasing(self, parameter: Parameter) -> bool:
        """Whether the entries of a vector must rise from zero."""
        return False

    def derive(self, params: Params) -> Params:
        """The parameters that are described as ``is_derived``."""
        return {}


def snake_case(name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()


def are_counts(y: np.ndarray) -> np.ndarray:
    return (y >= 0) & (y % 1 == 0) & (y <= MAX_COUNT)


def are_events(y: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """No exposure at all is possible, but then there are no events."""
    return are_counts(y) & ((exposure > 0) | ((exposure == 0) & (y == 0)))

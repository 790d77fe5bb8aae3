"""The families that a fast emission fits, and that other parameters of an estimator name too."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Categorical:
    """Each category has its own probability in each class. Items are so by default."""

    role: ClassVar[str] = "items"


@dataclass(frozen=True)
class Normal:
    """A mean and a variance in each class. It is the same as naming a column in ``continuous``."""

    role: ClassVar[str] = "continuous"

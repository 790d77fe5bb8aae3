"""What chapters are made of."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .._reports.section import Section
from ..plotting._canvas import Display

MOST_DRAWN = 150  # items


class Figure(NamedTuple):
    caption: str
    draw: Callable[[], Display]


Chapter = list[Section | Figure]


@contextmanager
def noting(notes: list[str], refusal: str = "") -> Iterator[None]:
    """Warnings become notes. So does a statistic's refusal, if there are words to lead it."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            yield
        except ValueError as error:
            if not refusal:
                raise
            notes.append(f"{refusal} {error}")
    notes += [str(own.message) for own in caught if issubclass(own.category, UserWarning)]

"""What chapters are made of."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .._messages import collecting
from .._tables.section import Section
from ..plotting._canvas import Display

MOST_DRAWN = 150  # items


class Figure(NamedTuple):
    caption: str
    draw: Callable[[], Display]


Chapter = list[Section | Figure]


@contextmanager
def noting(notes: list[str], refusal: str = "") -> Iterator[None]:
    """Warnings become notes. So does a statistic's refusal, if there are words to lead it."""
    with collecting() as caught:
        try:
            yield
        except ValueError as error:
            if not refusal:
                raise
            notes.append(f"{refusal} {error}")
    notes += map(str, caught)

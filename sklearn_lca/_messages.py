"""Helpers for the wording and the delivery of warnings and errors."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple

import numpy as np

_LIBRARY_PACKAGES = {"sklearn_lca", "sklearn", "joblib", "contextlib"}
# Unlike warnings.catch_warnings, this holds for one thread alone.
_collected: ContextVar[tuple[type[Warning], list[Warning]] | None] = ContextVar(
    "collected", default=None
)


@contextmanager
def collecting(category: type[Warning] = Warning) -> Iterator[list[Warning]]:
    """Put this package's warnings of a category into a list, in place of issuing them."""
    found: list[Warning] = []
    token = _collected.set((category, found))
    try:
        yield found
    finally:
        _collected.reset(token)


def warn(warning: Warning) -> None:
    """Issue a warning that points at the user's line, however deep the call is."""
    if (collected := _collected.get()) and isinstance(warning, collected[0]):
        collected[1].append(warning)
        return
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARY_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def warn_all(found: Iterable[Warning]) -> None:
    for warning in found:
        warn(warning)


def listing(parts: Iterable[str], separator: str = ", ", limit: int = 10) -> str:
    """Join phrases, counting those past the limit."""
    parts = list(parts)
    rest = f" and {len(parts) - limit:,} more" if len(parts) > limit else ""
    return separator.join(parts[:limit]) + rest


def in_words(names: Iterable[str]) -> str:
    """List all the names as a sentence does: ``a, b and c``."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def quoted(values: Iterable[object], limit: int = 10) -> str:
    """List values as the user would type them."""
    return listing(map(repr, values), limit=limit)


def figure(number: float) -> str:
    """Write a count, which weights can make fractional."""
    is_whole = number == round(number) or abs(number) >= 1e5
    return f"{number:,.0f}" if is_whole else f"{number:,.6g}"


def counted(number: float, singular: str, plural: str | None = None) -> str:
    """Write a number with its noun: ``1 row``, ``1,200 rows``."""
    return f"{figure(number)} {singular if number == 1 else plural or singular + 's'}"


def show_fields(result: NamedTuple, **further: float | str) -> str:
    """A named tuple with a line for each field, rounded for reading."""
    width, lines = max(map(len, [*result._fields, *further])) + 2, []
    for name, value in (result._asdict() | further).items():
        text = f"{value:.6g}" if isinstance(value, float) else str(value)
        if isinstance(value, np.ndarray):
            text = np.array2string(value, precision=3, suppress_small=True, prefix=" " * width)
        lines.append(name.ljust(width) + text)
    return "\n".join(lines)

"""What counts as one category, and what counts as missing."""

import datetime
import math
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np


def to_label(value: Any) -> Any:
    """Return the one form under which a cell is known, or None if it is missing."""
    if value is None or type(value) is int:
        return value
    if isinstance(value, bytes):
        value = value.decode("utf-8", "backslashreplace")
    if isinstance(value, str):
        return str.strip(value) or None
    if isinstance(value, float | np.floating | Decimal):
        # Going through text makes the float32 0.1 equal to the float64 0.1.
        number = float(str(value)) if isinstance(value, np.float32 | np.float16) else float(value)
        if math.isinf(number):
            raise ValueError(f"an infinite value ({number}), which is no category")
        if math.isnan(number):
            return None
        return int(value) if number.is_integer() else number
    if isinstance(value, complex | np.complexfloating):
        raise ValueError(f"the value {value}. Complex data not supported")
    if isinstance(value, np.datetime64 | np.timedelta64):
        return value.astype(f"{value.dtype.kind}8[us]").item()
    if isinstance(value, np.generic):
        return value.item()
    if type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return None
    if type(value) is datetime.date:
        return datetime.datetime.combine(value, datetime.time())
    return value


def spelt_number(label: Any) -> Any:
    """Return the number that a text spells, or else the label itself."""
    if isinstance(label, str):
        try:
            return to_label(float(label)) if math.isfinite(float(label)) else label
        except ValueError:
            pass
    return label


class MissingCodes:
    """The user's further codes for a missing answer. The code -99 covers the text "-99" too."""

    def __init__(self, missing_values: Any) -> None:
        is_list = isinstance(missing_values, Iterable) and not isinstance(
            missing_values, str | bytes
        )
        try:
            if isinstance(missing_values, dict):
                raise TypeError
            codes = missing_values if is_list else [missing_values]
            self._infinite = {code for code in codes if _is_infinite(code)}
            self._codes = {spelt_number(to_label(c)) for c in codes if not _is_infinite(c)}
        except (TypeError, ValueError):
            raise ValueError(
                f"missing_values must be a value or a list of values; got {missing_values!r}."
            ) from None
        self._codes.discard(None)
        self.numbers = [float(c) for c in self._codes | self._infinite if isinstance(c, Real)]

    def label(self, value: Any) -> Any:
        """Like ``to_label``, with the codes read as missing."""
        if self._infinite and _is_infinite(value) and value in self._infinite:
            return None
        label = to_label(value)
        return None if self._codes and spelt_number(label) in self._codes else label


def _is_infinite(value: Any) -> bool:
    return isinstance(value, float | np.floating) and math.isinf(value)


def sort_labels(labels: Iterable[Any]) -> list[Any]:
    """Order labels of any mix of types: numbers, then text, then the rest by type."""
    groups: dict[str, list[Any]] = {}
    for label in labels:
        kind = "0" if isinstance(label, Real) else "1" if isinstance(label, str) else None
        groups.setdefault(kind or type(label).__name__, []).append(label)
    ordered = []
    for _, group in sorted(groups.items()):
        try:
            ordered += sorted(group, key=_text_order if isinstance(group[0], str) else None)
        except TypeError:
            ordered += sorted(group, key=repr)
    return ordered


def _text_order(text: str) -> tuple[bool, Any, str]:
    """Numbers that are written as text come first, in the order of their values."""
    number = spelt_number(text)
    return isinstance(number, str), number, text


def label_array(labels: list[Any]) -> np.ndarray:
    """Store labels in a numeric array where that loses nothing, or else as objects."""
    if labels and all(isinstance(label, int | float) for label in labels):
        numbers = np.array(labels)
        if numbers.tolist() == labels:
            return numbers
    return np.fromiter(labels, object, len(labels))

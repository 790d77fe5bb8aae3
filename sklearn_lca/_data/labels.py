"""What counts as one category, and what counts as missing."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._messages import quoted
from .._types import ColumnName, Label, MissingValues
from .._validation import is_sas_zero


def to_label(value: Any) -> Label:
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
        if is_sas_zero(number):
            return 0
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


def spelt_number(label: Label) -> Any:
    """Return the number that a text spells, or else the label itself."""
    if isinstance(label, str):
        try:
            return to_label(float(label)) if math.isfinite(float(label)) else label
        except ValueError:
            pass
    return label


def comparable(label: Label) -> Label:
    """What labels share if they differ only in case, in spacing, or in being written as text."""
    if not isinstance(key := spelt_number(label), str):
        return key
    key = " ".join(unicodedata.normalize("NFKC", key).casefold().split())
    return {"true": True, "false": False}.get(key, key)


def group_alike(labels: Iterable[Label]) -> dict[Label, list[Label]]:
    """The distinct labels, by what they share."""
    alike: dict[Label, list[Label]] = {}
    for label in dict.fromkeys(labels):
        alike.setdefault(comparable(label), []).append(label)
    return alike


def is_time(label: Label) -> bool:
    kinds = datetime.date, datetime.time, datetime.timedelta
    return isinstance(label, kinds) or type(label).__name__ == "Period"


def plain_words(text: str) -> str:
    """The words of a label in lower case, without the marks between them."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))


class MissingCodes:
    """The user's further codes for a missing answer. The code -99 covers the text "-99" too."""

    def __init__(self, missing_values: Any) -> None:
        is_list = isinstance(missing_values, Iterable) and not isinstance(
            missing_values, str | bytes
        )
        try:
            if isinstance(missing_values, Mapping):
                raise TypeError
            codes = list(missing_values) if is_list else [missing_values]
            self._infinite = {code for code in codes if _is_infinite(code)}
            labels = [float(c) if _is_infinite(c) else to_label(c) for c in codes]
            self.given = [label for label in labels if label is not None]
            self._codes = {spelt_number(label) for label in self.given}
        except (TypeError, ValueError):
            raise ValueError(
                "missing_values must be a value, a list of values, or a dict of those by column; "
                f"got {missing_values!r}."
            ) from None
        self.numbers = [float(code) for code in self._codes if isinstance(code, Real)]

    def label(self, value: Any) -> Label:
        """Like ``to_label``, with the codes read as missing."""
        if self._infinite and _is_infinite(value) and value in self._infinite:
            return None
        label = to_label(value)
        return None if self._codes and spelt_number(label) in self._codes else label


def _is_infinite(value: Any) -> bool:
    return isinstance(value, float | np.floating) and math.isinf(value)


def missing_by_column(missing_values: MissingValues, names: list[ColumnName]) -> list[MissingCodes]:
    """Read the ``missing_values`` parameter."""
    if not isinstance(missing_values, Mapping):
        return [MissingCodes(missing_values)] * len(names)
    refuse_strangers("missing_values", missing_values, names)
    return [MissingCodes(missing_values.get(name)) for name in names]


def refuse_strangers(parameter: str, by_column: Mapping[Any, Any], names: list[ColumnName]) -> None:
    known = set(names)
    if strangers := [name for name in by_column if name not in known]:
        raise ValueError(
            f"{parameter} names columns that X does not have: {quoted(strangers)}. Its columns "
            f"are {quoted(names)}."
        )


def label_array(labels: list[Label]) -> np.ndarray:
    """Store labels in a numeric array where that loses nothing, or else as objects."""
    if labels and all(isinstance(label, int | float) for label in labels):
        numbers = np.array(labels)
        if numbers.tolist() == labels:
            return numbers
    return np.fromiter(labels, object, len(labels))

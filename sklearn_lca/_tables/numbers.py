"""Numbers as text, with one count of decimals down each column.

A column's format is one of Python's, such as ``".3f"``, or one of these:

========  =========================================================================
measure   in the user's units; all such columns of a table get the same decimals
ratio     the same for odds ratios and rate ratios
any       of unknown units; each such column has its own decimals
p         a p-value
count     a number of rows, which weights can make fractional
error     a standard error in brackets
odds      odds, which are cut off at 9999
factor    a Bayes factor, which is cut off at 0.01 and 100
========  =========================================================================
"""

import re
from collections.abc import Mapping

import numpy as np

from .._messages import figure

_MOST_DECIMALS = {"measure": 6, "any": 6, "ratio": 4}
_LARGEST = {"ratio": 1e5}  # larger figures get an exponent
_USUAL_DECIMALS = {"error": 3, "odds": 1, "factor": 2, "p": 3}
_FIXED = re.compile(r"\.([1-9])f")


def format_columns(
    columns: Mapping[str, np.ndarray], formats: Mapping[str, str], digits: int | None = None
) -> dict[str, list[str]]:
    """The cells of columns of floats. ``digits`` sets the decimals of all but counts."""
    cells: dict[str, list[str]] = {}
    for key, values in columns.items():
        spec = formats[key]
        if spec not in _MOST_DECIMALS:
            cells[key] = [_format(value, spec, digits) for value in values.tolist()]
        elif key not in cells:
            alike = [key] if spec == "any" else [own for own in columns if formats[own] == spec]
            cells |= _format_alike({own: columns[own] for own in alike}, spec, digits)
    return cells


def _format(value: float, spec: str, digits: int | None) -> str:
    if np.isnan(value):
        return "-"
    if spec == "count":
        return figure(value)
    if spec not in _USUAL_DECIMALS:
        spec = f".{digits}f" if digits is not None and _FIXED.fullmatch(spec) else spec
        return format(value, f"z{spec}" if abs(value) < 1e12 else ".3g").rstrip(".")
    decimals = _USUAL_DECIMALS[spec] if digits is None else digits
    if spec == "p":
        decimals = max(decimals, 3)  # with fewer, 0.046 would read as 0.05
        return (
            f"<{10**-decimals:.{decimals}f}" if value < 10**-decimals else f"{value:.{decimals}f}"
        )
    if spec == "odds" and value > 9999:
        return ">9999"
    if spec == "factor" and not 0.01 <= value <= 100:
        return "<0.01" if value < 1 else ">100"
    return f"({value:.{decimals}f})" if spec == "error" else f"{value:.{decimals}f}"


def _format_alike(
    columns: Mapping[str, np.ndarray], spec: str, digits: int | None
) -> dict[str, list[str]]:
    """With enough decimals for two significant digits of each row's error, or else of its figures.

    A row that would need very many is written with exponents, so that it does not read as zero.
    """
    sizes = np.abs(np.array([*columns.values()], float))
    sizes[~(sizes < _LARGEST.get(spec, 1e12))] = 0
    largest, precision = sizes.max(axis=0), _precision(columns, spec)
    precision = np.where(precision > 0, precision, largest)
    needed = _decimals(precision, 2)
    is_tiny = needed > _MOST_DECIMALS[spec]
    usual = {"any": 4, "ratio": 2}.get(spec, min(int(_decimals(largest.max(initial=0), 4)), 3))
    decimals = int(needed[~is_tiny].max(initial=max(usual, 0)))
    if digits is not None:
        decimals, is_tiny = digits, np.zeros(len(needed), bool)

    def write(value: float, tiny: bool) -> str:
        if np.isnan(value):
            return "-"
        has_exponent = (tiny and 0 < abs(value) < 0.01) or abs(value) >= _LARGEST.get(spec, 1e12)
        return f"{value:.2e}" if has_exponent else f"{value:z.{decimals}f}"

    return {key: [*map(write, values.tolist(), is_tiny)] for key, values in columns.items()}


def _precision(columns: Mapping[str, np.ndarray], spec: str) -> np.ndarray:
    """Each row's standard error, or what its interval says of it; zero if there is neither."""
    for key, values in columns.items():
        if key == "std_error" and spec != "any":
            return np.nan_to_num(values, posinf=0)
        if key.endswith("upper") and (lower := key.replace("upper", "lower")) in columns:
            with np.errstate(invalid="ignore"):
                return np.nan_to_num(values - columns[lower], posinf=0) / (
                    2 if spec == "ratio" else 4
                )
    return np.zeros(len(values))


def _decimals(sizes: np.ndarray, n_significant: int) -> np.ndarray:
    return n_significant - 1 - np.floor(np.log10(np.where(sizes > 0, sizes, 1)))

"""Odds ratios and rate ratios, side by side with their intervals and p-values."""

from dataclasses import replace

import numpy as np

from .._types import Columns
from .section import Section

_EXTREME, _FINEST = 1e4, 1e-3
RATIO_NOTES = {
    "unbounded": (
        "A ratio that is marked as unbounded has no finite estimate, because some combination of "
        "class and category has almost no rows. Do not report its value."
    ),
    "extreme": (
        "A ratio that is marked as extreme is above 10,000 or below 1/10,000. Either some "
        "combination of class and category has almost no rows, or its covariate needs other units "
        "or centring."
    ),
    "small units": (
        "A ratio that is marked with small units is close to one because it is for one unit of "
        "its covariate. Divide that covariate by 1,000 or more."
    ),
}


def ratio_columns(logs: Columns, name: str) -> Columns:
    """From the ``estimate``, ``lower`` and ``upper`` of their logarithms."""
    with np.errstate(over="ignore"):
        ratios = {name: np.exp(logs["estimate"])}
        ratios |= {f"{name}_{end}": np.exp(logs[end]) for end in ("lower", "upper")}
    is_extreme = np.abs(logs["estimate"]) > np.log(_EXTREME)
    is_unbounded = np.isnan(logs["std_error"]) & is_extreme
    if "flag" in logs:
        is_unbounded = np.isin(logs["flag"], ["separation", "boundary"])
    is_fine = np.abs(logs["estimate"]) + logs["std_error"] < _FINEST
    return ratios | {"note": np.select([is_unbounded, is_extreme, is_fine], [*RATIO_NOTES], "")}


def with_ratios(section: Section, name: str, level: float, header: str = "") -> Section:
    """Also show the section's ``ratio_columns`` and p-values, and say what any marks mean."""
    shown = (section.shown or {}) | {
        name: (header or name.replace("_", " "), "ratio"),
        f"{name}_lower": (f"{level * 100:g}% from", "ratio"),
        f"{name}_upper": ("to", "ratio"),
        "p_value": ("p", "p"),
    }
    notes = [text for mark, text in RATIO_NOTES.items() if mark in section.table["note"]]
    if notes:
        shown["note"] = "note", ""
    return replace(section, shown=shown, notes=[*section.notes, *notes])

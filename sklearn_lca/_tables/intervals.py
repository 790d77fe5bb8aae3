"""Estimates with their intervals, in a column for each class."""

from collections.abc import Sequence

import numpy as np

from .._model.parameters import are_shares
from .._types import Columns
from .report import as_text
from .section import Section

# For each parameter a heading, and what its item and its category are.
_LAYOUTS = {
    "weight": ("Class sizes", "", ""),
    "group_weight": ("Class sizes by group", "", ""),
    "wave_weight": ("Class sizes by wave", "", ""),
    "transition": ("Transitions, from the class of a row to that of a column", "", "from"),
    "probability": ("Response probabilities", "item", "category"),
    "joint_probability": ("Joint probabilities of dependent items", "items", "categories"),
    "mean": ("Means", "item", ""),
    "variance": ("Variances", "item", ""),
    "covariance": ("Covariances", "item", "other item"),
    "rate": ("Rates", "item", ""),
}


def interval_sections(errors: Columns, classes: Sequence[str]) -> list[Section]:
    """``errors`` is laid out like the result of ``standard_errors``. Coefficients are left out."""
    sections, noun = [], "wave" if "wave" in errors else "group"
    for kind, (heading, item, category) in _LAYOUTS.items():
        own = {name: column[errors["parameter"] == kind] for name, column in errors.items()}
        if not len(own["class"]) or (kind, noun) == ("weight", "wave"):
            continue
        headers = {"item": item, noun: "into wave" if kind == "transition" else noun}
        headers |= {"category": category}
        labels = [name for name in headers if headers[name] and name in own and any(own[name])]
        table = {name: own[name][:: len(classes)] for name in labels}
        texts = _cells(own, ".3f" if are_shares(kind) else "#.4g")
        if "wald" in errors.get("interval", ()):
            texts = [*np.char.add(texts, np.where(own["interval"] == "profile", "*", ""))]
        cells = as_text(texts).reshape(-1, len(classes))
        rows = _by_item(table, noun, cells) if {"item", noun} <= table.keys() else slice(None)
        table |= {f"class_{k}": column for k, column in enumerate(cells.T)}
        shown = {name: (headers[name], "") for name in labels}
        shown |= {f"class_{k}": (name, "") for k, name in enumerate(classes)}
        sections.append(Section(heading, (), "", table, shown, grouped=len(labels) > 1, rows=rows))
    return sections


def _by_item(labels: Columns, noun: str, cells: np.ndarray) -> np.ndarray:
    """The rows to show: an item's groups together, and as one named "all" if they are alike."""
    groups, rows = labels[noun].astype(object), []
    for item in dict.fromkeys(labels["item"]):
        own = np.flatnonzero(labels["item"] == item).reshape(len(set(labels[noun])), -1)
        if (cells[own] == cells[own[0]]).all():
            own, groups[own[0]] = own[0], "all"
        rows += own.ravel().tolist()
    labels[noun] = groups
    return np.array(rows)


def _cells(table: Columns, spec: str) -> list[str]:
    cells, flags = [], table.get("flag", [""] * len(table["class"]))
    for flag, *figures in zip(
        flags, table["estimate"], table["lower"], table["upper"], strict=True
    ):
        estimate, lower, upper = (format(value, f"z{spec}").rstrip(".") for value in figures)
        has_interval = flag != "fixed" and not np.isnan(figures[1])
        reach = f"{lower},\N{NBSP}{upper}" if has_interval else flag
        if np.isnan(figures[0]):
            cells.append("not asked")
        else:
            cells.append(f"{estimate} ({reach})" if reach else estimate)
    return cells

"""Estimates with their intervals, in a column for each class."""

from collections.abc import Sequence

import numpy as np

from .._model.parameters import (
    CLASS_SHARES,
    CLUSTER_WEIGHT,
    COEFFICIENTS,
    GROUP_TRANSITION,
    GROUP_WEIGHT,
    TRANSITION,
    WEIGHT,
    Parameter,
)
from .._types import Columns
from .numbers import format_columns
from .parameters import by_parameter, number_format
from .report import as_text
from .section import Section


def interval_sections(errors: Columns, classes: Sequence[str]) -> list[Section]:
    """``errors`` is laid out like the result of ``standard_errors``. Coefficients are left out."""
    sections = []
    for parameter, own in by_parameter(errors):
        is_repeated = "wave" in errors and parameter in (WEIGHT, GROUP_WEIGHT)  # by those of waves
        if parameter.name in COEFFICIENTS or is_repeated:
            continue
        if parameter == CLUSTER_WEIGHT:
            table = {
                "cluster class": own["cluster_class"],
                "share of clusters": _marked_cells(own, parameter, errors),
            }
            sections.append(Section(parameter.heading, table=table))
            continue
        nouns = [noun for noun in ("group", "wave", "cluster_class") if any(own.get(noun, ()))]
        if len(nouns) > 1 and parameter.name not in CLASS_SHARES:
            pairs = zip(own["group"], own["wave"], strict=True)
            own["group and wave"] = as_text(", ".join(filter(None, pair)) for pair in pairs)
            nouns = ["group and wave"]
        headers = {"item": parameter.item_header} | {noun: noun.replace("_", " ") for noun in nouns}
        headers["category"], noun = parameter.category_header, "".join(nouns[:1])
        if parameter in (TRANSITION, GROUP_TRANSITION):
            headers["wave"] = "into wave"
        labels = [name for name in headers if headers[name] and name in own and any(own[name])]
        table = {name: own[name][:: len(classes)] for name in labels}
        cells = _marked_cells(own, parameter, errors).reshape(-1, len(classes))
        rows = _by_item(table, noun, cells) if {"item", noun} <= table.keys() else slice(None)
        table |= {f"class_{k}": column for k, column in enumerate(cells.T)}
        shown = {name: (headers[name], "") for name in labels}
        shown |= {f"class_{k}": (name, "") for k, name in enumerate(classes)}
        sections.append(
            Section(parameter.heading, (), "", table, shown, grouped=len(labels) > 1, rows=rows)
        )
    return sections


def _marked_cells(own: Columns, parameter: Parameter, errors: Columns) -> np.ndarray:
    """If ``errors`` has both kinds of interval, a star marks those of the profile likelihood."""
    texts = as_text(_cells(own, number_format(parameter)))
    if "wald" in errors.get("interval", ()):
        return np.char.add(texts, np.where(own["interval"] == "profile", "*", ""))
    return texts


def _by_item(labels: Columns, noun: str, cells: np.ndarray) -> np.ndarray:
    """The rows to show: an item's groups together, and as one named "all" if they are alike."""
    groups, rows = labels[noun].astype(object), []
    for item in dict.fromkeys(labels["item"]):
        places = np.flatnonzero(labels["item"] == item)
        own = places.reshape(len(set(labels[noun][places])), -1)
        if (cells[own] == cells[own[0]]).all():
            own, groups[own[0]] = own[0], "all"
        rows += own.ravel().tolist()
    labels[noun] = groups
    return np.array(rows)


def _cells(table: Columns, spec: str) -> list[str]:
    keys, cells = ("estimate", "lower", "upper"), []
    texts = format_columns({key: table[key] for key in keys}, dict.fromkeys(keys, spec))
    flags = table.get("flag", [""] * len(table["class"]))
    for row, flag in enumerate(flags):
        estimate, lower, upper = (texts[key][row] for key in keys)
        has_interval = flag != "fixed" and not np.isnan(table["lower"][row])
        reach = f"{lower},\N{NBSP}{upper}" if has_interval else flag
        if np.isnan(table["estimate"][row]):
            cells.append("not asked")
        else:
            cells.append(f"{estimate} ({reach})" if reach else estimate)
    return cells

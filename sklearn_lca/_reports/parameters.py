"""Tables with a row for each parameter of a model."""

from typing import Any

import numpy as np
from scipy import special

from .._engine.overfitting import WITHIN_CLASS
from .._engine.rubin import share_interval
from .report import ResultTable, Section, as_text

Names = dict[str, list[str]]  # of the columns of each role


def interval_columns(level: float, spec: str = ".3f") -> dict[str, tuple[str, str]]:
    return {
        "estimate": ("estimate", spec),
        "std_error": ("std. error", spec),
        "lower": (f"{level * 100:g}% from", spec),
        "upper": ("to", spec),
    }


def cell_labels(model: Any, names: Names) -> dict[str, np.ndarray]:
    """The item and the category of each cell, as two columns of a table."""
    return {
        "item": as_text(names["items"]).repeat([len(levels) for levels in model.categories_]),
        "category": as_text(label for levels in model.categories_ for label in levels.tolist()),
    }


def parameter_labels(model: Any, names: Names) -> dict[str, np.ndarray]:
    """Name the entries of ``model._parameters.T.ravel()``, in which the class changes fastest."""
    n_classes, cells = len(model.weights_), cell_labels(model, names)
    items = {
        "weight": [""],
        "probability": cells["item"].tolist(),
        "mean": names["continuous"],
        "variance": names["continuous"],
        "coefficient": ["intercept", *names["covariates"]] if names["covariates"] else [],
    }
    kinds = as_text(kind for kind, found in items.items() for _ in found)
    categories = ["", *cells["category"]] + [""] * (len(kinds) - 1 - len(cells["item"]))
    return {
        "parameter": kinds.repeat(n_classes),
        "class": np.tile(np.arange(n_classes), len(kinds)),
        "item": as_text(item for found in items.values() for item in found).repeat(n_classes),
        "category": as_text(categories).repeat(n_classes),
    }


def error_table(
    model: Any,
    names: Names,
    errors: np.ndarray,
    flags: np.ndarray,
    level: float,
    bounds: np.ndarray | None = None,
    widening: float = 1.0,
) -> ResultTable:
    """Join estimates with errors, flags and any bounds that are laid out like ``_parameters``."""
    table = parameter_labels(model, names)
    kinds, estimates, flags = table["parameter"], model._parameters.T.ravel(), flags.T.ravel()
    errors = np.select([flags == "", flags == "fixed"], [errors.T.ravel(), 0], np.nan)
    factors = 1 + (widening - 1) * np.select(
        [kinds == "weight", kinds == "coefficient"], [1, 0], WITHIN_CLASS
    )
    is_kind = [np.isin(kinds, ["weight", "probability"]), kinds == "variance"]
    if bounds is None:
        reach = special.ndtri((1 + level) / 2) * errors * factors
        with np.errstate(all="ignore"):
            signed = np.array([-reach, reach])
            scales = [
                np.array(share_interval(estimates, reach)),
                estimates * np.exp(signed / estimates),
            ]
            lower, upper = np.select(is_kind, scales, estimates + signed)
    else:
        ends = np.where(np.isnan(errors), np.nan, [bound.T.ravel() for bound in bounds])
        ends += (factors - 1) * (ends - estimates)
        lower, upper = np.select(is_kind, [ends.clip(0, 1), ends.clip(0)], ends)
    table |= {
        "estimate": estimates,
        "std_error": errors,
        "lower": lower,
        "upper": upper,
        "flag": flags,
    }
    is_reference = (kinds == "coefficient") & (table["class"] == 0)
    return ResultTable({name: column[~is_reference] for name, column in table.items()})


def coefficient_section(table: dict[str, np.ndarray], level: float, notes: list[str]) -> Section:
    """Show a logit from its ``term``, ``class``, ``estimate``, ``std_error`` and interval."""
    with np.errstate(all="ignore"):
        table = table | {
            "p_value": 2 * special.ndtr(-np.abs(table["estimate"] / table["std_error"])),
            "odds_ratio": np.exp(table["estimate"]),
            "odds_ratio_lower": np.exp(table["lower"]),
            "odds_ratio_upper": np.exp(table["upper"]),
        }
    shown = {
        "term": ("term", ""),
        "class": ("class", ""),
        "estimate": ("log-odds", "#.4g"),
        "std_error": ("std. error", "#.4g"),
        "p_value": ("p", "p"),
        "odds_ratio": ("odds ratio", "#.4g"),
        "odds_ratio_lower": (f"{level * 100:g}% from", "#.4g"),
        "odds_ratio_upper": ("to", "#.4g"),
    }
    heading = "Class membership, against class 0"
    return Section(heading, notes, "coefficients", table, shown, grouped=True)

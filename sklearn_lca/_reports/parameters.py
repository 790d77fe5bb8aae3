"""Tables with a row for each parameter of a model."""

import numpy as np
from scipy import special

from .._engine.imputation.rubin import Pooled, share_interval
from .._engine.parts.composition import Solution
from .._engine.statistics import tails
from .._engine.statistics.overfitting import WITHIN_CLASS
from .._types import Columns, Names
from .report import ResultTable, as_text
from .section import Section

CLASS_SHARES = ("weight", "group_weight", "wave_weight", "transition")
SHARES = (*CLASS_SHARES, "probability", "joint_probability")
COEFFICIENTS = ("coefficient", "transition_coefficient")


def interval_columns(level: float, spec: str = ".3f") -> dict[str, tuple[str, str]]:
    return {
        "estimate": ("estimate", spec),
        "std_error": ("std. error", spec),
        "lower": (f"{level * 100:g}% from", spec),
        "upper": ("to", spec),
    }


def parameter_labels(solution: Solution, names: Names) -> Columns:
    """Name the entries of ``solution.packed.T.ravel()``, in which the class changes fastest."""
    parameters, n_classes = solution.composition.parameters, solution.n_classes
    labels = [
        (parameter.name, *label)
        for part, parameter in parameters
        for label in zip(*part.label(parameter.name, names), strict=True)
    ]
    kinds, items, categories = (as_text(c).repeat(n_classes) for c in zip(*labels, strict=True))
    table = {"parameter": kinds, "class": np.tile(np.arange(n_classes), len(labels))}
    if classes := names.get("classes"):
        table["class_name"] = as_text(classes)[table["class"]]
    if (membership := solution.composition.membership).n_copies:
        groups = solution.composition.label_groups(names)
        table[membership.noun] = as_text(groups).repeat(n_classes)
    return table | {"item": items, "category": categories}


def estimate_table(solution: Solution, names: Names) -> Columns:
    table = parameter_labels(solution, names) | {"estimate": solution.packed.T.ravel()}
    return without_reference(table)


def error_table(
    solution: Solution,
    names: Names,
    errors: np.ndarray,
    flags: np.ndarray,
    level: float,
    bounds: np.ndarray | None = None,
    widening: float = 1.0,
    df: float | np.ndarray = np.inf,
) -> ResultTable:
    """Join estimates with errors, flags and any bounds or ``df`` that are packed like them."""
    table = parameter_labels(solution, names)
    kinds, estimates, flags = table["parameter"], solution.packed.T.ravel(), flags.T.ravel()
    errors = np.select([flags == "", flags == "fixed"], [errors.T.ravel(), 0], np.nan)
    factors = 1 + (widening - 1) * np.select(
        [np.isin(kinds, CLASS_SHARES), np.isin(kinds, COEFFICIENTS)], [1, 0], WITHIN_CLASS
    )
    parameters = [parameter for _, parameter in solution.composition.parameters]
    is_kind = [
        np.isin(kinds, [p.name for p in parameters if p.scale == scale])
        for scale in ("share", "positive")
    ]
    vanishing = [p.name for b in solution.composition.blocks if b.can_vanish for p in b.parameters]
    if bounds is None:
        reach = tails.reach(level, np.ravel(np.transpose(df))) * errors * factors
        with np.errstate(all="ignore"):
            signed = np.array([-reach, reach])
            scales = [
                np.array(share_interval(estimates, reach)),
                estimates * np.exp(signed / estimates),
            ]
            lower, upper = np.select(is_kind, scales, estimates + signed)
        # Next to zero, the log scale would stretch an interval without end.
        upper = np.minimum(
            upper, np.where(np.isin(kinds, vanishing), estimates + 2 * reach, np.inf)
        )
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
    return without_reference(table)


def without_reference(table: Columns) -> ResultTable:
    """A logit's coefficients of the first class are zero by definition."""
    is_reference = np.isin(table["parameter"], COEFFICIENTS) & (table["class"] == 0)
    return ResultTable({name: column[~is_reference] for name, column in table.items()})


def pooled_table(
    solution: Solution,
    names: Names,
    pooled: Pooled,
    flags: np.ndarray,
    level: float,
    widening: float,
) -> ResultTable:
    """``solution`` holds the pooled estimates."""
    table = error_table(solution, names, pooled.std_error, flags, level, None, widening, pooled.df)
    further = {name: np.where(flags == "", getattr(pooled, name), np.nan) for name in ("df", "fmi")}
    columns = parameter_labels(solution, names) | {n: own.T.ravel() for n, own in further.items()}
    return ResultTable(table | without_reference(columns))


def coefficient_section(
    table: Columns, level: float, notes: list[str], df: float | np.ndarray
) -> Section:
    """Show a logit from its ``term``, ``class``, ``estimate``, ``std_error`` and interval."""
    with np.errstate(all="ignore"):
        table = table | {
            "p_value": 2 * special.stdtr(df, -np.abs(table["estimate"] / table["std_error"])),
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

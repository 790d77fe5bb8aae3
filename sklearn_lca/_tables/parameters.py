"""The table with a row for each estimate of a model, which every summary, report and plot shows."""

from collections.abc import Iterator

import numpy as np

from .._impute.rubin import Pooled
from .._model.parameters import COEFFICIENT, PARAMETERS, Parameter
from .._model.solution import Solution
from .._results.intervals import Limits, pooled_limits, scales_of, usable_errors
from .._stats.tails import two_sided
from .._stats.wald import JointEstimates
from .._types import Columns, Names
from .ratios import ratio_columns, with_ratios
from .report import ResultTable, as_text
from .section import Section


def interval_columns(level: float, spec: str = ".3f") -> dict[str, tuple[str, str]]:
    return {
        "estimate": ("estimate", spec),
        "std_error": ("std. error", spec),
        "lower": (f"{level * 100:g}% from", spec),
        "upper": ("to", spec),
    }


def parameter_labels(solution: Solution, names: Names) -> Columns:
    """Name the entries of ``solution.packed.T.ravel()``, in which the class changes fastest."""
    parameters, n_classes = solution.specification.parameters, solution.n_classes
    labels = [
        (parameter.name, *label)
        for part, parameter in parameters
        for label in zip(*part.label(parameter.name, names), strict=True)
    ]
    kinds, items, categories = (as_text(c).repeat(n_classes) for c in zip(*labels, strict=True))
    table = {"parameter": kinds, "class": np.tile(np.arange(n_classes), len(labels))}
    table["class"][_are_of_clusters(kinds)] = -1
    if classes := names.get("classes"):
        table["class_name"] = as_text([*classes, "all"])[table["class"]]
    for noun in solution.specification.latent.nouns:
        table[noun] = as_text(solution.specification.label_groups(names, noun)).repeat(n_classes)
    return table | {"item": items, "category": categories}


def _are_of_clusters(kinds: np.ndarray) -> np.ndarray:
    return np.isin(kinds, [name for name, own in PARAMETERS.items() if own.is_of_clusters])


def estimate_table(solution: Solution, names: Names) -> ResultTable:
    return labelled_table(solution, names, {"estimate": solution.shown.packed})


def by_parameter(table: Columns) -> Iterator[tuple[Parameter, Columns]]:
    """Each kind of parameter that a table of estimates has, with its rows."""
    for name, parameter in PARAMETERS.items():
        if (rows := table["parameter"] == name).any():
            yield parameter, {key: column[rows] for key, column in table.items()}


def number_format(parameter: Parameter) -> str:
    return parameter.number_format or (".3f" if parameter.scale == "share" else "measure")


def error_table(
    solution: Solution,
    names: Names,
    errors: np.ndarray,
    flags: np.ndarray,
    limits: Limits,
    joint: JointEstimates | None = None,
) -> ResultTable:
    """Join estimates with errors, flags and intervals that are packed like them."""
    packed = {
        "estimate": solution.shown.packed,
        "std_error": usable_errors(errors, flags),
        "lower": limits.bounds[0],
        "upper": limits.bounds[1],
        "flag": flags,
        "interval": limits.kinds,
    }
    return labelled_table(solution, names, packed, joint)


def labelled_table(
    solution: Solution, names: Names, packed: Columns, joint: JointEstimates | None = None
) -> ResultTable:
    """A row for each estimate, but for the coefficients that are zero by definition."""
    table = parameter_labels(solution, names) | {n: own.T.ravel() for n, own in packed.items()}
    # The estimates of the cluster classes are repeated for each class of people.
    is_repeat = (table["class"] < 0) & (np.arange(len(table["class"])) % solution.n_classes > 0)
    rows = np.flatnonzero(~solution.references.T.ravel() & ~is_repeat)
    found = ResultTable({name: column[rows] for name, column in table.items()})
    found.joint = joint.take(rows) if joint else None
    return found


def with_p_values(pooled: Columns, level: float = 0.95) -> ResultTable:
    """Test against zero the estimates that can have either sign."""
    is_real = np.isin(pooled["parameter"], [n for n, p in PARAMETERS.items() if p.scale == "real"])
    p_values = two_sided(pooled["estimate"], pooled["std_error"], pooled["df"])
    table = ResultTable(pooled | {"p_value": np.where(is_real, p_values, np.nan)})
    table.level = level
    return table


def pooled_at_level(pooled: Columns, level: float) -> ResultTable:
    """The ``pooled_`` of an imputation model, laid out like the result of ``standard_errors``."""
    scales = np.array([PARAMETERS[name].scale for name in pooled["parameter"]])
    estimates, errors, df = (pooled[name] for name in ("estimate", "std_error", "df"))
    (lower, upper), kinds = pooled_limits(estimates, errors, df, scales, level)
    further = {"lower": lower, "upper": upper, "flag": np.full(len(kinds), ""), "interval": kinds}
    return with_p_values(pooled | further, level)


def pooled_table(
    solution: Solution,
    names: Names,
    pooled: Pooled,
    flags: np.ndarray,
    level: float,
) -> ResultTable:
    """``solution`` holds the pooled estimates."""
    errors = usable_errors(pooled.std_error, flags)
    limits = pooled_limits(solution.packed, errors, pooled.df, scales_of(solution), level)
    table = error_table(solution, names, pooled.std_error, flags, limits)
    further = {name: np.where(flags == "", getattr(pooled, name), np.nan) for name in ("df", "fmi")}
    return with_p_values(table | labelled_table(solution, names, further), level)


def coefficient_section(
    table: Columns, level: float, notes: list[str], df: float | np.ndarray
) -> Section:
    """Show a logit from its ``term``, ``class``, ``estimate``, ``std_error`` and interval."""
    table = table | {"p_value": two_sided(table["estimate"], table["std_error"], df)}
    table |= ratio_columns(table, "odds_ratio")
    shown = {
        "term": ("term", ""),
        "class": ("class", ""),
        "estimate": ("log-odds", "measure"),
        "std_error": ("std. error", "measure"),
    }
    section = Section(
        COEFFICIENT.heading, notes, "coefficients", table, shown, grouped=True, reference="class 0"
    )
    return with_ratios(section, "odds_ratio", level)

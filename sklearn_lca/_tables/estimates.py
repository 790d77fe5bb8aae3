"""The sections of a report that show a model's estimates."""

import numpy as np

from .._messages import counted
from .._model.latent.transitions import ORIGIN
from .._model.parameters import (
    CLASS_SHARES,
    COEFFICIENTS,
    EFFECT,
    PROBABILITY,
    TRANSITION_COEFFICIENT,
    Parameter,
)
from .._model.solution import Solution
from .._results.intervals import wald_limits
from .._results.mixture import MixtureResults
from .._stats.classification import Classification
from .._stats.tails import two_sided
from .._types import Columns, Names
from .parameters import (
    by_parameter,
    coefficient_section,
    error_table,
    estimate_table,
    interval_columns,
    number_format,
)
from .report import as_text
from .section import Section
from .transitions import transition_sections

_CLASS_COLUMNS = {
    "class": ("class", ""),
    "weight": ("weight", ".3f"),
    "n_assigned": ("assigned", "count"),
    "avepp": ("AvePP", ".3f"),
    "occ": ("OCC", "odds"),
}


def estimate_sections(model: MixtureResults, names: Names) -> list[Section]:
    solution = model.solution
    sections = [_class_section(model), *_group_sections(model, names)]
    if solution.specification.n_waves > 1:
        sections += transition_sections(*_errors(model, names))
    overall = Solution(solution.specification.invariant(), solution.estimates)
    in_groups = dict(by_parameter(estimate_table(solution, names)))
    for parameter, rows in by_parameter(estimate_table(overall, names)):
        if parameter.name not in (*CLASS_SHARES, *COEFFICIENTS, EFFECT.name):
            sections += _item_sections(model, parameter, rows, in_groups[parameter], names)
    if solution.specification.has_effects:
        sections.append(_effect_section(*_errors(model, names), _df(model)))
    for kind in COEFFICIENTS:
        if kind in solution.estimates and solution.n_classes > 1:
            table, note = _errors(model, names)
            sections.append(logit_section(kind, table, [note], _df(model)))
    return sections


def _by_class(values: np.ndarray) -> Columns:
    return {f"class_{k}": row.copy() for k, row in enumerate(values)}


def _labels(parameter: Parameter, rows: Columns, n_classes: int) -> Columns:
    labels = {"item": rows["item"][::n_classes]}
    if (header := parameter.category_header) and any(rows["category"]):
        key = "category" if parameter.scale == "share" else header.replace(" ", "_")
        labels[key] = rows["category"][::n_classes]
    return labels


def _item_sections(
    model: MixtureResults, parameter: Parameter, overall: Columns, in_groups: Columns, names: Names
) -> list[Section]:
    """From its rows in the table of all groups together, and in that of each."""
    n_classes, noun = model.solution.n_classes, model.solution.specification.latent.noun
    labels = _labels(parameter, overall, n_classes)
    table = labels | _by_class(overall["estimate"].reshape(-1, n_classes).T)
    notes = _constraint_notes(model, names) if parameter == PROBABILITY else []
    section = Section(parameter.heading, notes, parameter.table_name, table)
    section.number_format, section.grouped = number_format(parameter), len(labels) > 1
    if any(in_groups.get(noun, ())) and (
        by_group := _side_by_side(parameter, in_groups, noun, names)
    ):
        notes.append(f"These are means over the {noun}s of each class's members.")
        return [section, by_group]
    return [section]


def _side_by_side(parameter: Parameter, rows: Columns, noun: str, names: Names) -> Section | None:
    """A column for each group or wave. Invariant items would only repeat the table before."""
    groups, n_classes = names["groups"], rows["class"].max() + 1
    values = np.array([rows["estimate"][rows[noun] == group] for group in groups])
    first = {name: column[rows[noun] == groups[0]] for name, column in rows.items()}
    table = _labels(parameter, first, 1) | {
        "class": np.resize(np.arange(n_classes), values.shape[1])
    }
    shown, n_labels = {name: (name.replace("_", " "), "") for name in table}, len(table)
    for group, own in zip(groups, values, strict=True):
        table[f"{noun}_{group}"] = own
        header = group if noun == "group" else f"{noun} {group}"
        shown[f"{noun}_{group}"] = header, number_format(parameter)
    differs = np.isin(table["item"], table["item"][np.ptp(values, axis=0) != 0])
    if not differs.any():
        return None
    heading, key = f"{parameter.heading}, by {names['group'][0]}", f"{noun}_{parameter.table_name}"
    return Section(
        heading,
        (),
        key,
        table,
        shown,
        grouped=True,
        n_labels=n_labels,
        rows=np.flatnonzero(differs),
    )


def _constraint_notes(model: MixtureResults, names: Names) -> list[str]:
    cells, notes = model.solution.specification.cells, dict[str, None]()
    classes = model.class_names or [f"class {k}" for k in range(model.solution.n_classes)]
    for members, value in model.reader.schema.structure.restrictions:
        places = " = ".join(f"{names['items'][cells.item[c]]} in {classes[k]}" for k, c in members)
        if value is not None:
            notes[f"Fixed: {places}, {names['categories'][members[0][1]]} at {value:g}."] = None
        elif len(members) > 1:
            notes[f"Held equal: {places}."] = None
    return [*notes]


def _group_sections(model: MixtureResults, names: Names) -> list[Section]:
    estimates = model.solution.estimates
    if not model.solution.n_groups or model.sample is None:
        return []
    weighted = (estimates["members"].sum(axis=0) * model.sample.n_samples).round(6)
    shares = _by_class(estimates["group_weight"])
    table = {"group": as_text(names["groups"]), "n": weighted} | shares
    shown = {"group": (names["group"][0], "")}
    if (respondents := model.estimated.group_rows) is not None:
        table["respondents"], shown["respondents"] = respondents, ("rows", ",.0f")
    if model.sample.design or model.sample.weight_caveat:
        shown["n"] = "sum of weights", ",.0f"
    elif respondents is None:  # an earlier release stored the model
        shown["n"] = "rows", ",.0f"
    shown |= {name: (name.replace("_", " "), ".3f") for name in shares}
    free = model.reader.schema.structure.free
    note = "The items have the same parameters in all groups."
    notes = ([note] if not free else []) + ["The likelihood is conditional on the group."]
    return [Section("Class sizes by group", [" ".join(notes)], "groups", table, shown, n_labels=1)]


def _class_section(model: MixtureResults) -> Section:
    shares = model.solution.shares
    if model.estimation is None or len(shares) == 1:
        sizes = {"class": np.arange(len(shares)), "weight": shares.copy()}
        return Section("Class sizes", (), "classes", sizes)
    found = Classification(**model.estimation.classification)._replace(weights=shares.copy())
    return size_section(found, model.solution.specification.n_waves)


def size_section(found: Classification, n_waves: int) -> Section:
    sizes = {"class": np.arange(len(found.weights)), "weight": found.weights}
    sizes |= {"n_assigned": found.sizes, "avepp": found.avepp, "occ": found.occ}
    note = (
        "AvePP is the mean posterior of the rows assigned to a class, and OCC its odds over those "
        f"of the weight. About {found.error_rate:.1%} of the rows are assigned wrongly."
    )
    if n_waves > 1:
        note = f"Each wave of each person counts as a row here. {note}"
    heading = "Class sizes" + (", over all waves" if n_waves > 1 else "")
    shown = _CLASS_COLUMNS | {"weight": ("share of all waves" if n_waves > 1 else "weight", ".3f")}
    if found.sizes.sum() > 100 and (found.sizes % 1).any():
        shown["n_assigned"] = "assigned", ",.1f"
    return Section(heading, [note], "classes", sizes, shown)


def describe_df(df: float) -> str:
    degrees = counted(df, "degree of freedom", "degrees of freedom")
    return f"Intervals and tests allow for the survey's design, on {degrees}."


def _df(model: MixtureResults) -> float:
    return model.sample.design["df"] if model.sample and model.sample.design else np.inf


def _errors(model: MixtureResults, names: Names) -> tuple[Columns, str]:
    """The table of those that the fit kept, and where they come from."""
    note, df = "The errors come from the observed information.", _df(model)
    if model.sample and model.sample.n_weighted_rows:
        note = "The errors come from the observed information, and read the weights as counts."
    if df < np.inf:
        note = f"The errors are linearised. {describe_df(df)}"
    errors, shape = model.estimated.errors, model.solution.packed.shape
    if errors is None:
        note = "The fit kept no errors for this table. Call standard_errors."
        errors = np.full(shape, np.nan), np.full(shape, "")
    limits = wald_limits(model.solution, *errors, 0.95, df)
    return error_table(model.solution, names, *errors, limits), note


def _effect_section(errors: Columns, note: str, df: float) -> Section:
    """A slope that all classes share, or all groups, is shown once."""
    table = {name: own[errors["parameter"] == EFFECT.name] for name, own in errors.items()}
    table["term"], classes = table.pop("category"), table.get("class_name", table["class"])
    table["p_value"] = two_sided(table["estimate"], table["std_error"], df)
    labels = {"in_class": classes} | ({"in_group": table["group"]} if "group" in table else {})
    keys = [*zip(table["item"], table["term"], table["estimate"].tolist(), strict=True)]
    alike: dict[object, list[int]] = {}
    for row, key in enumerate(keys):
        alike.setdefault(key, []).append(row)
    for name, own in labels.items():
        table[name] = as_text(
            "all" if len(set(own[alike[key]])) > 1 else str(label) or "all"
            for key, label in zip(keys, own, strict=True)
        )
    shown = {name: (name.removeprefix("in_"), "") for name in ("item", "term", *labels)}
    shown |= interval_columns(0.95, "measure") | {"p_value": ("p", "p")}
    notes = [
        "A slope changes the log-odds of a categorical, ordinal or binomial item, the logarithm of "
        "a rate, or a mean. These items' other estimates hold at the means of the predictors, and "
        f"their intercepts at zero. {note}"
    ]
    rows = np.array([own[0] for own in alike.values()])
    return Section(EFFECT.heading, notes, "effects", table, shown, grouped=True, rows=rows)


def logit_section(kind: str, table: Columns, notes: list[str], df: float) -> Section:
    table = {name: column[table["parameter"] == kind] for name, column in table.items()}
    pairs = zip(table["item"], table["category"], strict=True)
    origin = "intercept from" + (" class" if "class_name" not in table else "")
    terms = as_text(f"{origin} {k}" if term == ORIGIN and k else term for term, k in pairs)
    if "group" in table:
        pairs = zip(terms, table["group"], strict=True)
        terms = as_text(f"{term} in {group}" if group else term for term, group in pairs)
    columns = ("class", "estimate", "std_error", "lower", "upper", "flag")
    section = coefficient_section({"term": terms} | {n: table[n] for n in columns}, 0.95, notes, df)
    if kind == "transition_coefficient":
        section.heading, section.key = TRANSITION_COEFFICIENT.heading, "transition_coefficients"
        section.table["wave"] = table["wave"]
        if section.shown and table["wave"][0]:
            section.shown = {"wave": ("at wave", "")} | section.shown
    elif "wave" in table:
        section.heading = "Class at the first wave"
    return section

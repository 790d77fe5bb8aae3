"""The sections of a report that show a model's estimates."""

from typing import Any

import numpy as np

from .._engine.parts.composition import Solution, core
from .._engine.parts.protocol import Block, Parameter
from .._messages import counted
from .._results.mixture import MixtureResults
from .._types import Columns, Names
from .parameters import coefficient_section, error_table
from .report import Section, as_text

_CLASS_COLUMNS = {
    "class": ("class", ""),
    "weight": ("weight", ".3f"),
    "n_assigned": ("assigned", "count"),
    "avepp": ("AvePP", ".3f"),
    "occ": ("OCC", "odds"),
}
_HEADINGS = {
    "probabilities": "Response probabilities",
    "joint_probabilities": "Joint probabilities of dependent items",
}


def estimate_sections(model: MixtureResults, names: Names) -> list[Section]:
    solution = model.solution
    sections = [_class_section(model), *_group_sections(model, names)]
    for block in solution.composition.blocks:
        for parameter in block.parameters if names[block.role] else ():
            sections += _item_sections(model, block, parameter, names)
    if "coefficient" in solution.estimates and solution.n_classes > 1:
        sections.append(_logit_section(model, names))
    return sections


def _by_class(values: np.ndarray) -> Columns:
    return {f"class_{k}": row.copy() for k, row in enumerate(values)}


def _item_sections(
    model: MixtureResults, block: Block, parameter: Parameter, names: Names
) -> list[Section]:
    solution, key = model.solution, parameter.attribute.rstrip("_")
    items, categories = map(as_text, core(block).label(parameter.name, names))
    is_share, heading = parameter.scale == "share", _HEADINGS.get(key, key.capitalize())
    labels = {"item": items}
    if is_share or any(categories):
        labels["category" if is_share else "other_item"] = categories
    spec, notes = (
        ".3f" if is_share else "#.4g",
        _constraint_notes(model, names) * (key == "probabilities"),
    )
    table = labels | _by_class(solution.estimates[parameter.name])
    layout: dict[str, Any] = {"grouped": len(labels) > 1, "number_format": spec}
    by_group = []
    if core(block) is not block:
        title = f"{heading}, by {names['group'][0]}"
        by_group = _side_by_side(title, solution, block, parameter, labels, spec, names)
    notes += ["These are means over the groups of each class's members."] * len(by_group)
    return [Section(heading, notes, key, table, **layout), *by_group]


def _side_by_side(
    heading: str,
    solution: Solution,
    block: Block,
    parameter: Parameter,
    labels: Columns,
    spec: str,
    names: Names,
) -> list[Section]:
    n_classes, groups = solution.n_classes, names["groups"]
    values = solution.estimates[block.key(parameter)].T.reshape(len(groups), -1)
    table = {name: column.repeat(n_classes) for name, column in labels.items()}
    table["class"] = np.resize(np.arange(n_classes), values.shape[1])
    shown, n_labels = {name: (name.replace("_", " "), "") for name in table}, len(table)
    for group, own in zip(groups, values, strict=True):
        table[f"group_{group}"], shown[f"group_{group}"] = own, (group, spec)
    # Invariant items would only repeat the table before.
    differs = np.ptp(values, axis=0).reshape(-1, n_classes).any(axis=1)
    rows = np.flatnonzero(np.isin(table["item"], labels["item"][differs]))
    key = f"group_{parameter.attribute.rstrip('_')}"
    section = Section(heading, (), key, table, shown, grouped=True, n_labels=n_labels, rows=rows)
    return [section] * bool(len(rows))


def _constraint_notes(model: MixtureResults, names: Names) -> list[str]:
    cells, notes = model.solution.composition.cells, dict[str, None]()
    for members, value in model.reader.schema.structure.restrictions:
        places = " = ".join(f"{names['items'][cells.item[c]]} in class {k}" for k, c in members)
        if value is not None:
            notes[f"Fixed: {places}, {names['categories'][members[0][1]]} at {value:g}."] = None
        elif len(members) > 1:
            notes[f"Held equal: {places}."] = None
    return [*notes]


def _group_sections(model: MixtureResults, names: Names) -> list[Section]:
    estimates = model.solution.estimates
    if not model.solution.n_groups or model.sample is None:
        return []
    n_rows = (estimates["members"].sum(axis=0) * model.sample.n_samples).round(6)
    shares = _by_class(estimates["group_weight"])
    table = {"group": as_text(names["groups"]), "n": n_rows} | shares
    shown = {"group": (names["group"][0], ""), "n": ("rows", ",.0f")}
    shown |= {name: (name.replace("_", " "), ".3f") for name in shares}
    free = model.reader.schema.structure.free
    note = "The items have the same parameters in all groups."
    notes = [note] * (not free) + ["The likelihood is conditional on the group."]
    return [Section("Class sizes by group", [" ".join(notes)], "groups", table, shown, n_labels=1)]


def _class_section(model: MixtureResults) -> Section:
    shares = model.solution.shares
    sizes = {"class": np.arange(len(shares)), "weight": shares.copy()}
    if model.estimation is None or len(shares) == 1:
        return Section("Class sizes", (), "classes", sizes)
    found = model.estimation.classification
    sizes |= {"n_assigned": found["sizes"], "avepp": found["avepp"], "occ": found["occ"]}
    note = (
        "AvePP is the mean posterior of the rows assigned to a class, and OCC its odds over those "
        f"of the weight. About {found['error_rate']:.1%} of the rows are assigned wrongly."
    )
    return Section("Class sizes", [note], "classes", sizes, _CLASS_COLUMNS)


def describe_df(df: float) -> str:
    degrees = counted(df, "degree of freedom", "degrees of freedom")
    return f"Intervals and tests allow for the survey's design, on {degrees}."


def _logit_section(model: MixtureResults, names: Names) -> Section:
    note = "The errors come from the observed information."
    if model.sample and model.sample.n_weighted_rows:
        note = "The errors come from the observed information, and read the weights as counts."
    df = np.inf
    if model.sample and model.sample.design:
        df = model.sample.design["df"]
        note = f"The errors are linearised. {describe_df(df)}"
    errors, shape = model.estimated.errors, model.solution.packed.shape
    if errors is None:
        note = "The model is too large for its information matrix. Use a bootstrap for errors."
        errors = np.full(shape, np.nan), np.full(shape, "")
    table = error_table(model.solution, names, errors[0], errors[1], level=0.95, df=df)
    rows = table["parameter"] == "coefficient"
    columns = ("class", "estimate", "std_error", "lower", "upper", "flag")
    terms = table["item"][rows]
    if "group" in table:
        pairs = zip(terms, table["group"][rows], strict=True)
        terms = as_text(f"{term} in {group}" if group else term for term, group in pairs)
    logit = {"term": terms} | {name: table[name][rows] for name in columns}
    return coefficient_section(logit, 0.95, [note], df)

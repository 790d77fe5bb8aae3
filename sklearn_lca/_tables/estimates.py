"""The sections of a report that show a model's estimates."""

from itertools import product

import numpy as np

from .._data.schema import RANDOM_INTERCEPT
from .._messages import counted
from .._model.latent.transitions import ORIGIN
from .._model.parameters import (
    CLASS_SHARES,
    CLUSTER_COEFFICIENT,
    COEFFICIENTS,
    EFFECT,
    PARAMETERS,
    PROBABILITY,
    TRAJECTORY,
    TRANSITION_COEFFICIENT,
    ZERO_TRAJECTORY,
    Parameter,
)
from .._model.solution import Solution
from .._results.intervals import wald_limits
from .._results.mixture import MixtureResults
from .._stats.classification import Classification
from .._stats.tails import two_sided
from .._types import Columns, Names
from .cluster_classes import cluster_logit_section, cluster_sections, name_cluster_class
from .legends import explain_assignment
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
from .trajectories import describe_time, is_far_from_zero
from .transitions import transition_sections

_CLASS_COLUMNS = {
    "class": ("class", ""),
    "weight": ("share", ".3f"),
    "n_assigned": ("assigned", "count"),
    "avepp": ("AvePP", ".3f"),
    "occ": ("OCC", "odds"),
}


def estimate_sections(model: MixtureResults, names: Names) -> list[Section]:
    solution = model.solution
    sections = [_class_section(model), *_group_sections(model, names), *cluster_sections(model)]
    if solution.specification.n_waves > 1:
        sections += transition_sections(*_errors(model, names), names)
    overall = Solution(solution.specification.invariant(), solution.estimates)
    in_groups = dict(by_parameter(estimate_table(solution, names)))
    for parameter, rows in by_parameter(estimate_table(overall, names)):
        if parameter.name in (*CLASS_SHARES, *COEFFICIENTS, EFFECT.name):
            continue
        if solution.specification.has_curves and not parameter.is_derived:
            sections.append(_curve_section(model, parameter, names))
        else:
            sections += _item_sections(model, parameter, rows, in_groups[parameter], names)
    if solution.specification.has_effects:
        has_intercept = bool(solution.specification.latent.n_nodes)
        sections.append(_effect_section(*_errors(model, names), model.df, has_intercept))
    for kind in COEFFICIENTS:
        if (
            kind in solution.estimates
            and not solution.references[:, solution.places(PARAMETERS[kind])].all()
        ):
            table, note = _errors(model, names)
            sections.append(logit_section(kind, table, [note], model.df, solution))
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
    n_classes = model.solution.n_classes
    labels = _labels(parameter, overall, n_classes)
    table = labels | _by_class(overall["estimate"].reshape(-1, n_classes).T)
    notes = _constraint_notes(model, names) if parameter == PROBABILITY else []
    section = Section(parameter.heading, notes, parameter.table_name, table)
    section.number_format, section.grouped = number_format(parameter), len(labels) > 1
    axes, sections = model.solution.specification.latent.axes, [section]
    for nouns in (["group"], ["wave"], ["group", "wave"]):
        is_own = np.all([(in_groups[n] != "") == (n in nouns) for n in axes], axis=0)
        if axes.keys() >= {*nouns} and is_own.any():
            rows = {name: column[is_own] for name, column in in_groups.items()}
            sections += filter(None, [_side_by_side(parameter, rows, nouns, names)])
    if len(sections) > 1:
        over = " and ".join(f"{noun}s" for noun in axes if any(in_groups[noun]))
        notes.append(f"These estimates are averaged over the {over} of each class's members.")
    return sections


def _side_by_side(
    parameter: Parameter, rows: Columns, nouns: list[str], names: Names
) -> Section | None:
    """A column for each group or wave. Invariant items would only repeat the table before."""
    places, n_classes = [*product(*(names[f"{n}s"] for n in nouns))], rows["class"].max() + 1
    are_at = [
        np.all([rows[n] == own for n, own in zip(nouns, at, strict=True)], 0) for at in places
    ]
    values = np.array([rows["estimate"][own] for own in are_at])
    first, noun = {name: column[are_at[0]] for name, column in rows.items()}, "_".join(nouns)
    table = _labels(parameter, first, 1) | {
        "class": np.resize(np.arange(n_classes), values.shape[1])
    }
    shown, n_labels = {name: (name.replace("_", " "), "") for name in table}, len(table)
    for place, own in zip(places, values, strict=True):
        words = (f"wave {x}" if n == "wave" else x for n, x in zip(nouns, place, strict=True))
        key = "_".join([noun, *place])
        table[key], shown[key] = own, (", ".join(words), number_format(parameter))
    differs = np.isin(table["item"], table["item"][np.ptp(values, axis=0) != 0])
    if not differs.any():
        return None
    by = " and ".join(names["group"][0] if own == "group" else own for own in nouns)
    heading, key = f"{parameter.heading}, by {by}", f"{noun}_{parameter.table_name}"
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
    fractions = estimates["members"].sum(axis=0).reshape(model.solution.n_groups, -1).sum(axis=1)
    weighted, is_panel = (fractions * model.sample.n_samples).round(6), "waves" in names
    shares = _by_class(estimates["group_weight"])
    table = {"group": as_text(names["groups"]), "n": weighted} | shares
    shown, unit = {"group": (names["group"][0], "")}, "people" if is_panel else "rows"
    if (respondents := model.estimated.group_rows) is not None:
        table["respondents"], shown["respondents"] = respondents, (unit, ",.0f")
    if model.sample.design or model.sample.weight_caveat:
        shown["n"] = "sum of weights", ",.0f"
    elif respondents is None:  # an earlier release stored the model
        shown["n"] = "rows", ",.0f"
    shown |= {name: (name.replace("_", " "), ".3f") for name in shares}
    free = model.reader.schema.structure.free_by(is_panel)["group"]
    note = "The items have the same parameters in all groups."
    notes = ([note] if not free else []) + ["The likelihood is conditional on the group."]
    heading = "Class sizes by group" + (", at the first wave" if is_panel else "")
    return [Section(heading, [" ".join(notes)], "groups", table, shown, n_labels=1)]


def _class_section(model: MixtureResults) -> Section:
    shares = model.solution.shares
    if model.estimation is None or len(shares) == 1:
        sizes = {"class": np.arange(len(shares)), "weight": shares.copy()}
        return Section("Class sizes", (), "classes", sizes)
    found = Classification(**model.estimation.classification)._replace(weights=shares.copy())
    specification = model.solution.specification
    has_people = specification.has_curves or model.solution.n_cluster_classes
    return size_section(found, specification.n_waves, "people" if has_people else "rows")


def size_section(found: Classification, n_waves: int, unit: str = "rows") -> Section:
    sizes = {"class": np.arange(len(found.weights)), "weight": found.weights}
    sizes |= {"n_assigned": found.sizes, "avepp": found.avepp, "occ": found.occ}
    note = (
        f"{explain_assignment(unit)} About {found.error_rate:.1%} of the {unit} are assigned "
        "wrongly."
    )
    if n_waves > 1:
        note = f"Each wave of each person counts as a row here. {note}"
    else:
        note = (
            f"The share of a class is its estimated size. Assigned counts the {unit} for which it "
            f"is the most probable class. {note}"
        )
    heading = "Class sizes" + (", over all waves" if n_waves > 1 else "")
    shown = _CLASS_COLUMNS | {"weight": ("share of all waves" if n_waves > 1 else "share", ".3f")}
    if found.sizes.sum() > 100 and (found.sizes % 1).any():
        shown["n_assigned"] = "assigned", ",.1f"
    return Section(heading, [note], "classes", sizes, shown)


def describe_df(df: float) -> str:
    degrees = counted(df, "degree of freedom", "degrees of freedom")
    return f"Intervals and tests allow for the survey's design, on {degrees}."


def _errors(model: MixtureResults, names: Names) -> tuple[Columns, str]:
    """The table of those that the fit kept, and where they come from."""
    note, df = "The standard errors come from the observed information.", model.df
    if model.sample and model.sample.n_weighted_rows:
        note = (
            "The standard errors come from the observed information, and read the weights as "
            "counts."
        )
    if df < np.inf:
        note = f"The standard errors come from Taylor linearisation. {describe_df(df)}"
    errors, shape = model.estimated.errors, model.solution.packed.shape
    if errors is None:
        note = "The fit stored no standard errors for this table. Call standard_errors to get them."
        errors = np.full(shape, np.nan), np.full(shape, "")
    limits = wald_limits(model.solution, *errors, 0.95, df)
    return error_table(model.solution, names, *errors, limits), note


def _error_section(parameter: Parameter, errors: Columns, df: float) -> Section:
    """An estimate that all classes share, or all groups, is shown once."""
    table = {name: own[errors["parameter"] == parameter.name] for name, own in errors.items()}
    table["term"], classes = table.pop("category"), table.get("class_name", table["class"])
    labels = {"in_class": classes} | {
        f"in_{noun}": table[noun] for noun in ("group", "wave") if any(table.get(noun, ()))
    }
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
    shown["term"] = parameter.category_header or "term", ""
    if not any(table["term"]):
        del shown["term"]
    shown |= interval_columns(0.95, number_format(parameter))
    if parameter.scale == "real":
        table["p_value"] = two_sided(table["estimate"], table["std_error"], df)
        shown["p_value"] = "p", "p"
    rows, name = np.array([own[0] for own in alike.values()]), parameter.table_name
    return Section(parameter.heading, (), name, table, shown, grouped=True, rows=rows)


def _curve_section(model: MixtureResults, parameter: Parameter, names: Names) -> Section:
    errors, note = _errors(model, names)
    section = _error_section(parameter, errors, model.df)
    if parameter == TRAJECTORY:
        section.notes = [
            "A curve gives the mean of a continuous outcome, the logarithm of the rate of a "
            "count, or the log-odds of a categorical, ordinal or binomial outcome. Its intercept "
            f"is its value at time zero, with any predictors at zero. {note}",
            describe_time(model, names),
        ]
    if parameter in (TRAJECTORY, ZERO_TRAJECTORY) and is_far_from_zero(model):
        precise = interval_columns(0.95, ".4g") | {"estimate": ("estimate", ".10g")}
        section.shown = {**(section.shown or {}), **precise}
    return section


def _effect_section(errors: Columns, note: str, df: float, has_intercept: bool) -> Section:
    section = _error_section(EFFECT, errors, df)
    notes = [
        "A slope is the change for one unit of the predictor. It is a change in the log-odds of a "
        "categorical, ordinal or binomial item, in the logarithm of a rate, or in a mean. These "
        "items' other estimates hold at the means of the predictors, and their intercepts hold "
        f"where the predictors are zero. {note}"
    ]
    is_loading = np.char.startswith(section.table["term"], RANDOM_INTERCEPT) & has_intercept
    if is_loading.any():
        section.heading = "Loadings" if is_loading.all() else "Direct effects and loadings"
        notes.append(
            "The random intercept is a standard normal trait that each person keeps over all "
            "waves. A loading is an item's slope on that trait. The items' other estimates are "
            "for a person whose trait is zero."
        )
    section.notes, section.key = notes, "effects"
    return section


def logit_section(
    kind: str, table: Columns, notes: list[str], df: float, solution: Solution
) -> Section:
    if kind == CLUSTER_COEFFICIENT.name:
        return cluster_logit_section(table, notes, df)
    table = {name: column[table["parameter"] == kind] for name, column in table.items()}
    pairs = zip(table["item"], table["category"], strict=True)
    origin = "from" + (" class" if "class_name" not in table else "")
    terms = as_text(
        f"{'intercept' if term == ORIGIN else term} {origin} {k}" if k else term
        for term, k in pairs
    )
    if solution.n_cluster_classes > 1:
        pairs = zip(terms, map(name_cluster_class, table["cluster_class"]), strict=True)
        terms = as_text(f"{term} in {kind}" if kind else term for term, kind in pairs)
    if "group" in table:
        pairs = zip(terms, table["group"], strict=True)
        terms = as_text(f"{term} in {group}" if group else term for term, group in pairs)
    columns = ("class", "estimate", "std_error", "lower", "upper", "flag")
    section = coefficient_section({"term": terms} | {n: table[n] for n in columns}, 0.95, notes, df)
    if kind == "transition_coefficient":
        section.heading, section.key = TRANSITION_COEFFICIENT.heading, "transition_coefficients"
        section.table["wave"], latent = table["wave"], solution.specification.latent
        if TRANSITION_COEFFICIENT not in latent.logit_parameters:
            section.heading, section.reference = f"{section.heading}, against staying", ""
        if latent.pinned:
            section.notes = [
                *notes,
                "Fixed transitions have no coefficients. If the transition to the usual reference "
                "class is fixed, the reference is the first class that can be entered.",
            ]
        if section.shown and any(table["wave"]):
            section.shown = {"wave": ("at wave", "")} | section.shown
    elif "wave" in table:
        section.heading = "Class at the first wave"
    return section

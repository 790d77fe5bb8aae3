"""The report on one latent class model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._data.sample import SampleSummary
from .._diagnostics.diagnostic import advising, restore, reworded, text_of
from .._messages import counted, figure, quoted
from .._model.parameters import COEFFICIENT, WEIGHT
from .._results.mixture import MixtureResults
from .._stats.criteria import UNADJUSTED, unadjusted_criteria
from .._types import Columns, Names
from . import legends
from .cluster_classes import (
    CLUSTER_FIT_COLUMNS,
    CLUSTER_FIT_NOTE,
    count_cluster_classes,
    describe_clusters,
)
from .dependence_path import path_sections
from .estimates import estimate_sections
from .parameters import (
    by_parameter,
    coefficient_section,
    interval_columns,
    labelled_table,
    number_format,
)
from .report import Report, as_text
from .section import Section

FIT_COLUMNS = {
    "log_likelihood": ("log-lik", ".2f"),
    "n_parameters": ("params", ""),
    "aic": ("AIC", ".1f"),
    "aic3": ("AIC3", ".1f"),
    "bic": ("BIC", ".1f"),
    "sabic": ("SABIC", ".1f"),
    "caic": ("CAIC", ".1f"),
    "icl": ("ICL", ".1f"),
    "relative_entropy": ("rel. entropy", ".3f"),
}
UNADJUSTED_COLUMNS = {
    f"{name}_unadjusted": (f"unadjusted {FIT_COLUMNS[name][0]}", ".1f") for name in UNADJUSTED
}
SURVEY_CRITERIA = (
    "The criteria allow for the survey's design effect. AIC follows Lumley and Scott (2015), and "
    "the others use this package's own extension of that method. The unadjusted ones ignore the "
    "design, as those of Mplus do."
)
_KNOWN_GROUPS = (
    "These figures take each row's group as given. Mplus counts the known groups among the "
    "classes, so its log-likelihood, criteria and entropy differ from these."
)
_DESIGN_COLUMNS = {
    **{name: (name, ",") for name in ("respondents", "strata", "clusters", "replicates")},
    "df": ("degrees of freedom", ","),
    "design_effect": ("design effect", ".2f"),
    "weighting_effect": ("of the weights alone", ".2f"),
}


def mixture_report(model: MixtureResults, names: Names, caveats: list[Warning]) -> Report:
    n_waves = model.solution.specification.n_waves
    size = counted(model.solution.n_classes, "class", "classes")
    kind = "class" if n_waves == 1 else "transition"
    title = f"Latent {'trajectory' if 'time_name' in names else kind} model with {size}"
    if n_kinds := model.solution.n_cluster_classes:
        title = f"Multilevel model with {size} and {count_cluster_classes(n_kinds)}"
    if model.sample is None:
        origin = Section("", ["Made from given parameters, not fitted to data."])
        return Report(title, [origin, *estimate_sections(model, names)])
    statistics = {name: np.array([value]) for name, value in model.estimated.statistics.items()}
    search = _describe_search(model, advising("Raise n_init", "n_init"))
    search += [f"{legends.CRITERIA} {legends.FIT_CRITERIA}", legends.RELATIVE_ENTROPY]
    shown = FIT_COLUMNS
    if n_kinds:
        shown, search = shown | CLUSTER_FIT_COLUMNS, [*search, CLUSTER_FIT_NOTE]
    if model.solution.n_groups:
        search.append(_KNOWN_GROUPS)
    if model.sample.design:
        sizes = statistics["n_parameters"], model.sample.n_samples
        statistics |= unadjusted_criteria(statistics["log_likelihood"], *sizes)
        shown, search = shown | UNADJUSTED_COLUMNS, [*search, SURVEY_CRITERIA]
    sections = [
        Section("", describe_data(model.sample, names, n_waves) + describe_clusters(model, names)),
        *_design_sections(model),
        Section("Fit", search, "fit", statistics, shown, n_labels=1),
        *warning_sections(caveats + model.warnings()),
        *path_sections(model.dependence_path, item_names(names), n_kinds > 0),
        *estimate_sections(model, names),
        *_residual_sections(model, names),
    ]
    return Report(title, sections)


def pooled_report(model: MixtureResults, names: Names, warnings: list[Warning]) -> Report:
    pooling = model.pooling
    assert pooling and model.sample
    pooled = pooling.table | labelled_table(model.solution, names, {})
    notes = [
        f"Pooled over {pooling.n_imputations} imputations, {pooling.thin} sweeps apart "
        f"(autocorrelation {pooling.autocorrelation:z.2f}). A sweep is one iteration of the "
        "sampler. An autocorrelation near 0 means that the imputations are close to independent.",
        f"{legends.FMI} The unknown classes count as missing data too.",
        *_describe_search(pooling.start, "Fit with another random_state, and compare the results"),
    ]
    sections = [
        Section("", describe_data(model.sample, names)),
        Section("Imputation", notes, "fit"),
        *warning_sections(warnings),
        *_pooled_sections(pooled),
    ]
    size = counted(model.solution.n_classes, "class", "classes")
    return Report(f"Latent class model with {size}, by multiple imputation", sections)


def _pooled_sections(table: Columns) -> list[Section]:
    """Show a table with a row for each parameter, as ``parameter_labels`` begins it."""
    extra = {"df": ("df", ".0f"), "fmi": ("FMI", ".2f")}
    sections = []
    for parameter, own in by_parameter(table):
        if parameter == COEFFICIENT:
            continue
        headers = {"item": parameter.item_header, "category": parameter.category_header}
        shown = {
            name: (header, "") for name, header in (headers | {"class": "class"}).items() if header
        }
        is_grouped, key = len(shown) > 1, "classes" if parameter == WEIGHT else parameter.table_name
        shown |= interval_columns(0.95, number_format(parameter)) | extra
        part = {name: own[name] for name in shown}
        sections.append(Section(parameter.heading, (), key, part, shown, grouped=is_grouped))
    if (rows := table["parameter"] == "coefficient").any():
        columns = "class", *interval_columns(0.95), *extra
        logit = {"term": table["item"][rows]} | {name: table[name][rows] for name in columns}
        section = coefficient_section(logit, 0.95, [], logit["df"])
        sections.append(replace(section, shown={**(section.shown or {}), "fmi": extra["fmi"]}))
    return sections


def item_names(names: Names) -> list[str]:
    """The categorical items, and then the numeric ones in the order of the measures."""
    roles = "items", "continuous", "counts", "families"
    return [name for role in roles for name in names.get(role, ())]


def describe_data(sample: SampleSummary, names: Names, n_waves: int = 1) -> list[str]:
    gaps, n_items = sample.gaps, len(item_names(names))
    n_rows = gaps.get("rows", sample.n_samples)  # 0.1.0 kept only sums of weights
    unit = ("person", "people") if names.get("id") or names.get("cluster") else ("row", "rows")
    size = f"{counted(n_rows, *unit)} and {counted(n_items, 'item')}"
    size, n_items = size + (f" at {n_waves} waves" if n_waves > 1 else ""), n_items * n_waves
    if "values" in gaps:  # those of a trajectory model, in which no visit is expected of anybody
        notes = [
            f"{size}, with {counted(gaps['values'], 'observed value')}. People have "
            f"{gaps['visits'] / n_rows:.1f} visits on average, and at most {gaps['most_visits']:,}."
        ]
    elif gaps["missing_cells"]:
        share = gaps["missing_cells"] / (n_rows * n_items)
        notes = [
            f"{size}, with {counted(gaps['missing_cells'], 'missing cell')} ({share:.1%}) in "
            f"{counted(gaps['incomplete_rows'], *unit)}."
        ]
    else:
        notes = [f"{size}, with no missing cells."]
    if questions := names.get("questions"):
        notes.append(
            f"Indicator columns, of which one is set in each row, were read as "
            f"{counted(len(questions), 'question')}: {quoted(questions)}."
        )
    if columns := names.get("gap_columns"):
        notes.append(f"These columns were read as indicators of missing values: {quoted(columns)}.")
    if sample.weight_caveat:
        notes.append(
            f"The figures below are weighted; the weights sum to {figure(sample.n_samples)}."
        )
    elif sample.n_weighted_rows:
        notes.append(
            f"These counts are sums of the weights of {counted(sample.n_weighted_rows, *unit)}."
        )
    if gaps["empty_rows"]:
        cells = counted(gaps["empty_rows"] * n_items, "more missing cell")
        cells = "" if "values" in gaps else f" ({cells})"
        notes.append(f"Not counted: {counted(gaps['empty_rows'], *unit)} with no answer{cells}.")
    return notes


def _design_sections(model: MixtureResults) -> list[Section]:
    design = model.sample.design if model.sample else None
    if design is None:
        return []
    figures = {**design, "design_effect": model.estimated.design_effect}
    shown = {name: column for name, column in _DESIGN_COLUMNS.items() if figures[name] is not None}
    notes = [
        "A design effect is the variance of an estimate under this design, divided by its "
        "variance in a simple random sample of the same size. Above 1, the design loses "
        "precision. The table gives the mean over all parameters. Figures below are weighted, "
        "with the weights scaled to a mean of one."
    ]
    if design["outside"]:
        outside = counted(design["outside"], "respondent")
        notes.append(
            f"Not analysed because their weight is zero, but kept as part of the design: {outside}."
        )
    table = {name: np.array([figures[name]]) for name in shown}
    return [Section("Sample design", notes + design["caveats"], "design", table, shown)]


def warning_sections(warnings: list[Warning] | list[str]) -> list[Section]:
    texts = [own if isinstance(own, str) else text_of(own) for own in warnings]
    return [Section("Warnings", texts, "warnings")] if texts else []


def _describe_search(model: MixtureResults, remedy: str) -> list[str]:
    assert model.sample
    found = model.estimated
    n_starts, n_splits = found.count_replications(model.sample.n_samples)
    reached = f"reached by {n_starts} of {counted(found.n_tried, 'start')}"
    # The split search sets out from the best solution, so its returns there confirm nothing.
    if n_starts > 1:
        notes = [
            f"The best log-likelihood was replicated: {reached}. The more random starts reach it, "
            "the less likely it is that a better solution was missed."
        ]
    else:
        origin = (
            ", and found by splitting classes and refitting" if n_splits and not n_starts else ""
        )
        text = (
            f"The best log-likelihood was not replicated: {reached}{origin}. A better solution "
            f"may exist. {remedy}."
        )
        notes = [reworded(remedy, text)]
    if not found.is_seeded:
        notes.append(
            advising(
                "In many starts a class collapsed onto a value that many rows share, and those "
                "starts were replaced. That search does not depend on random_state, so raise "
                "n_init to check it.",
                "n_init",
            )
        )
    if found.passed_over and not found.passed_over[1]:
        notes.append(restore(found.passed_over[0]))
    if found.n_failed:
        notes.append(f"{counted(found.n_failed, 'start')} failed.")
    return notes


def suggest_dependent(
    pairs: Iterable[Sequence[int]], sets: Sequence[Sequence[int]], names: Names
) -> str:
    """The argument that adds the first pair of items, and the others that share none with a set."""
    merged = [[*own] for own in sets]
    for number, pair in enumerate(pairs):
        touched = [own for own in merged if {*own} & {*pair}]
        if not number or not touched:
            merged = [own for own in merged if own not in touched]
            merged.append([*dict.fromkeys([*(item for own in touched for item in own), *pair])])
    listed = (f"({', '.join(names['references'][item] for item in own)})" for own in merged)
    return f"dependent=[{', '.join(listed)}]"


def _residual_sections(model: MixtureResults, names: Names) -> list[Section]:
    found = model.estimated.dependent_pairs
    if found is None or not len(found):
        return []
    pairs = found[:, :2].astype(int)
    first, second = as_text(names["items"])[pairs.T]
    table = {"item": first, "other_item": second, "residual": found[:, 2]}
    heading = "Large bivariate residuals"
    if model.dependence_path:
        note = (
            f"{legends.BIVARIATE_RESIDUAL} These pairs are still related. The search for dependent "
            "items found that joining them is not worth the extra parameters."
        )
        return [Section(heading, [note], "residuals", table, None, ".2f")]
    note = (
        f"{legends.BIVARIATE_RESIDUAL} The classes do not explain how these items are related. Try "
        "more classes, or let these items be related within classes:"
    )
    sets = model.reader.schema.structure.all_sets(len(names["items"]))
    code = suggest_dependent(pairs.tolist(), sets, names)
    return [Section(heading, [note], "residuals", table, None, ".2f", code=code)]

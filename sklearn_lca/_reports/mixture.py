"""The report on one latent class model."""

from typing import Any

import numpy as np

from .._messages import counted, figure
from .parameters import (
    Names,
    cell_labels,
    coefficient_section,
    error_table,
    interval_columns,
    parameter_labels,
)
from .report import Report, Section, as_text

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
_CLASS_COLUMNS = {
    "class": ("class", ""),
    "weight": ("weight", ".3f"),
    "n_assigned": ("assigned", "count"),
    "avepp": ("AvePP", ".3f"),
    "occ": ("OCC", "odds"),
}
_SAME_LIKELIHOOD = 1e-6  # per row


def mixture_report(model: Any, names: Names, doubts: list[Warning]) -> Report:
    title = f"Latent class model with {counted(len(model.weights_), 'class', 'classes')}"
    if not hasattr(model, "n_samples_"):
        origin = Section("", ["Made from given parameters, not fitted to data."])
        return Report(title, [origin, *_parameter_sections(model, names)])
    statistics = {name: np.array([value]) for name, value in model._fit_statistics.items()}
    sections = [
        Section("", describe_data(model)),
        Section("Fit", _describe_search(model, "Raise n_init"), "fit", statistics, FIT_COLUMNS),
        *warning_sections(doubts + model._model_warnings()),
        *_parameter_sections(model, names),
    ]
    return Report(title, sections)


def pooled_report(model: Any, names: Names, remarks: list[str]) -> Report:
    pooled = model.pooled_ | parameter_labels(model, names)
    notes = [
        f"Pooled over {len(model.entropies_)} imputations, {model.thin_} sweeps apart "
        f"(autocorrelation {model.autocorrelation_:z.2f}). FMI is the fraction of missing "
        "information, which includes the unknown classes.",
        *remarks,
        *_describe_search(model.em_model_, "Compare another random_state"),
    ]
    sections = [
        Section("", describe_data(model)),
        Section("Imputation", notes),
        *warning_sections(model._model_warnings()),
        *_interval_sections(pooled, {"df": ("df", ".0f"), "fmi": ("FMI", ".2f")}),
    ]
    size = counted(len(model.weights_), "class", "classes")
    return Report(f"Latent class model with {size}, by multiple imputation", sections)


def _interval_sections(table: dict[str, np.ndarray], extra: dict[str, Any]) -> list[Section]:
    """Show a table with a row for each parameter, as ``parameter_labels`` begins it."""
    figures = interval_columns(0.95) | extra
    parts = {
        "weight": ("Class sizes", "classes", ["class"]),
        "probability": ("Response probabilities", "probabilities", ["item", "category", "class"]),
    }
    sections = []
    for kind, (heading, key, labels) in parts.items():
        rows = table["parameter"] == kind
        part = {name: table[name][rows] for name in (*labels, *figures)}
        shown = {name: (name, "") for name in labels} | figures
        sections.append(Section(heading, (), key, part, shown, grouped=len(labels) > 1))
    return sections


def describe_data(model: Any) -> list[str]:
    gaps, n_items = model._gaps, model.n_features_in_ - len(model._roles["covariates"])
    n_rows = gaps.get("rows", model.n_samples_)  # 0.1.0 kept only sums of weights
    size = f"{counted(n_rows, 'row')} and {counted(n_items, 'item')}"
    if gaps["missing_cells"]:
        share = gaps["missing_cells"] / (n_rows * n_items)
        notes = [
            f"{size}, with {counted(gaps['missing_cells'], 'missing cell')} ({share:.1%}) in "
            f"{counted(gaps['incomplete_rows'], 'row')}."
        ]
    else:
        notes = [f"{size}, with no missing cells."]
    if model._weight_doubt:
        notes.append(
            f"The figures below are weighted; the weights sum to {figure(model.n_samples_)}."
        )
    elif model._n_weighted_rows:
        notes.append(f"These are sums of the weights of {counted(model._n_weighted_rows, 'row')}.")
    if gaps["empty_rows"]:
        cells = counted(gaps["empty_rows"] * n_items, "more missing cell")
        notes.append(f"Not counted: {counted(gaps['empty_rows'], 'row')} with no answer ({cells}).")
    return notes


def warning_sections(warnings: list[Warning] | list[str]) -> list[Section]:
    return [Section("Warnings", [str(warning) for warning in warnings])] if warnings else []


def _describe_search(model: Any, remedy: str) -> list[str]:
    optima = model.optima_
    distance = np.abs(optima["log_likelihood"] - model.log_likelihood_)
    is_best = distance <= _SAME_LIKELIHOOD * model.n_samples_
    n_starts, n_splits = optima["n_starts"][is_best].sum(), optima["n_splits"][is_best].sum()
    reached = f"reached by {n_starts} of {counted(model._n_tried, 'start')}"
    # The split search sets out from the best solution, so its returns there confirm nothing.
    if n_starts > 1:
        notes = [f"The best log-likelihood was replicated: {reached}."]
    else:
        origin = ", and found by the split search" * bool(n_splits and not n_starts)
        notes = [f"The best log-likelihood was not replicated: {reached}{origin}. {remedy}."]
    if model._passed_over and not model._passed_over[1]:
        notes.append(model._passed_over[0])
    if model.n_failed_starts_:
        notes.append(f"{counted(model.n_failed_starts_, 'start')} failed.")
    return notes


def _parameter_sections(model: Any, names: Names) -> list[Section]:
    sections = [_class_section(model)]
    if names["items"]:
        profiles = cell_labels(model, names) | _by_class(model._theta[:, 1:])
        sections.append(
            Section("Response probabilities", (), "probabilities", profiles, grouped=True)
        )
    if names["continuous"]:
        items = {"item": as_text(names["continuous"])}
        for key, values in (("means", model.means_), ("variances", model.variances_)):
            sections.append(
                Section(key.title(), (), key, items | _by_class(values), number_format="#.4g")
            )
    if names["covariates"] and len(model.weights_) > 1:
        sections.append(_logit_section(model, names))
    return sections


def _by_class(values: np.ndarray) -> dict[str, np.ndarray]:
    return {f"class_{k}": row.copy() for k, row in enumerate(values)}


def _class_section(model: Any) -> Section:
    sizes = {"class": np.arange(len(model.weights_)), "weight": model.weights_.copy()}
    if not hasattr(model, "_classification") or len(model.weights_) == 1:
        return Section("Class sizes", (), "classes", sizes)
    found = model._classification
    sizes |= {"n_assigned": found["sizes"], "avepp": found["avepp"], "occ": found["occ"]}
    note = (
        "AvePP is the mean posterior of the rows assigned to a class, and OCC its odds over those "
        f"of the weight. About {found['error_rate']:.1%} of the rows are assigned wrongly."
    )
    return Section("Class sizes", [note], "classes", sizes, _CLASS_COLUMNS)


def _logit_section(model: Any, names: Names) -> Section:
    note = "The errors come from the observed information."
    if model._n_weighted_rows:
        note = "The errors come from the observed information, and read the weights as counts."
    errors = model._errors
    if errors is None:
        note = "The model is too large for its information matrix. Use a bootstrap for errors."
        errors = np.full(model._parameters.shape, np.nan), np.full(model._parameters.shape, "")
    table = error_table(model, names, errors[0], errors[1], level=0.95)
    rows = table["parameter"] == "coefficient"
    columns = ("class", "estimate", "std_error", "lower", "upper", "flag")
    logit = {"term": table["item"][rows]} | {name: table[name][rows] for name in columns}
    return coefficient_section(logit, 0.95, [note])

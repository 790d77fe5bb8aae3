"""The report on one latent class model."""

from typing import Any

import numpy as np

from .._messages import counted
from .report import Report, Section, as_text

Names = dict[str, list[str]]  # of the columns of each role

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
INTERVAL_COLUMNS = {
    "estimate": ("estimate", ".3f"),
    "std_error": ("std. error", ".3f"),
    "lower": ("95% from", ".3f"),
    "upper": ("to", ".3f"),
}
_SAME_LIKELIHOOD = 1e-6  # per row


def mixture_report(model: Any, names: Names) -> Report:
    title = f"Latent class model with {counted(len(model.weights_), 'class', 'classes')}"
    if not hasattr(model, "n_samples_"):
        origin = Section("", ["Made from given parameters, not fitted to data."])
        return Report(title, [origin, *_parameter_sections(model, names)])
    statistics = {name: np.array([value]) for name, value in model._fit_statistics.items()}
    sections = [
        Section("", describe_data(model)),
        Section("Fit", _describe_search(model), "fit", statistics, FIT_COLUMNS),
        *warning_sections(model._model_warnings()),
        *_parameter_sections(model, names),
    ]
    return Report(title, sections)


def pooled_report(model: Any, names: Names) -> Report:
    pooled = model.pooled_ | parameter_labels(model, names)
    notes = [
        f"Pooled over {len(model.entropies_)} imputations, {model.thin_} sweeps apart "
        f"(autocorrelation {model.autocorrelation_:z.2f}). FMI is the fraction of missing "
        "information, which includes the unknown classes.",
        *_describe_search(model.em_model_),
    ]
    sections = [
        Section("", describe_data(model)),
        Section("Imputation", notes),
        *warning_sections(model._model_warnings()),
        *interval_sections(pooled, {"df": ("df", ".0f"), "fmi": ("FMI", ".2f")}),
    ]
    size = counted(len(model.weights_), "class", "classes")
    return Report(f"Latent class model with {size}, by multiple imputation", sections)


def interval_sections(table: dict[str, np.ndarray], extra: dict[str, Any]) -> list[Section]:
    """Show a table with a row for each parameter, as ``parameter_labels`` begins it."""
    figures = INTERVAL_COLUMNS | extra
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
    size = f"{counted(model.n_samples_, 'row')} and {counted(n_items, 'item')}"
    if gaps["missing_cells"]:
        share = gaps["missing_cells"] / (model.n_samples_ * n_items)
        notes = [
            f"{size}, with {counted(gaps['missing_cells'], 'missing cell')} ({share:.1%}) in "
            f"{counted(gaps['incomplete_rows'], 'row')}."
        ]
    else:
        notes = [f"{size}, with no missing cells."]
    if gaps["empty_rows"]:
        cells = counted(gaps["empty_rows"] * n_items, "more missing cell")
        notes.append(f"Not counted: {counted(gaps['empty_rows'], 'row')} with no answer ({cells}).")
    return notes


def warning_sections(warnings: list[Warning]) -> list[Section]:
    return [Section("Warnings", [str(warning) for warning in warnings])] if warnings else []


def _describe_search(model: Any) -> list[str]:
    optima = model.optima_
    distance = np.abs(optima["log_likelihood"] - model.log_likelihood_)
    is_best = distance <= _SAME_LIKELIHOOD * model.n_samples_
    n_starts, n_splits = optima["n_starts"][is_best].sum(), optima["n_splits"][is_best].sum()
    tried = counted(model._n_tried, "start")
    reached = f"reached by {n_starts} of {tried}"
    if n_splits:
        reached += f" and {counted(n_splits, 'time')} in the split search"
    if n_starts + n_splits > 1:
        notes = [f"The best log-likelihood was replicated: {reached}."]
    else:
        notes = [f"The best log-likelihood was not replicated: {reached}. Raise n_init."]
    if model.n_failed_starts_:
        notes.append(f"{counted(model.n_failed_starts_, 'start')} failed.")
    return notes


def _parameter_sections(model: Any, names: Names) -> list[Section]:
    sizes = {"class": np.arange(len(model.weights_)), "weight": model.weights_.copy()}
    profiles = cell_labels(model, names) | {
        f"class_{k}": row for k, row in enumerate(np.hstack(model.probabilities_))
    }
    return [
        Section("Class sizes", key="classes", table=sizes),
        Section("Response probabilities", key="probabilities", table=profiles, grouped=True),
    ]


def parameter_labels(model: Any, names: Names) -> dict[str, np.ndarray]:
    """Name the weights and then the probabilities, the class changing fastest."""
    n_classes, cells = len(model.weights_), cell_labels(model, names)
    kinds = np.array(["weight", "probability"]).repeat([1, len(cells["item"])])
    return {
        "parameter": kinds.repeat(n_classes),
        "class": np.tile(np.arange(n_classes), len(kinds)),
        **{name: np.append("", column).repeat(n_classes) for name, column in cells.items()},
    }


def cell_labels(model: Any, names: Names) -> dict[str, np.ndarray]:
    """The item and the category of each cell, as two columns of a table."""
    return {
        "item": as_text(names["items"]).repeat([len(levels) for levels in model.categories_]),
        "category": as_text(label for levels in model.categories_ for label in levels.tolist()),
    }

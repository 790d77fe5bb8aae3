"""The report on one latent class model."""

from typing import Any

import numpy as np

from .._messages import counted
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
_SAME_LIKELIHOOD = 1e-6  # per row


def mixture_report(model: Any, names: list[str]) -> Report:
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


def describe_data(model: Any) -> list[str]:
    gaps, n_items = model._gaps, model.n_features_in_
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
    tried = counted(optima["n_starts"].sum() + model.n_failed_starts_, "start")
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


def _parameter_sections(model: Any, names: list[str]) -> list[Section]:
    sizes = {"class": np.arange(len(model.weights_)), "weight": model.weights_.copy()}
    profiles = cell_labels(model, names) | {
        f"class_{k}": row for k, row in enumerate(np.hstack(model.probabilities_))
    }
    return [
        Section("Class sizes", key="classes", table=sizes),
        Section("Response probabilities", key="probabilities", table=profiles, grouped=True),
    ]


def cell_labels(model: Any, names: list[str]) -> dict[str, np.ndarray]:
    """The item and the category of each cell, as two columns of a table."""
    return {
        "item": as_text(names).repeat([len(levels) for levels in model.categories_]),
        "category": as_text(label for levels in model.categories_ for label in levels.tolist()),
    }

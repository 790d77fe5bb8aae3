"""The report on a sweep over the number of classes."""

from typing import Any

import numpy as np

from .._messages import counted
from .mixture import FIT_COLUMNS
from .report import Report, Section, as_text

CRITERION_NAMES = {name: header for name, (header, _) in FIT_COLUMNS.items()} | {
    "entropy": "entropy",
    "blrt": "bootstrap LRT",
    "cv": "held-out likelihood",
}
_OTHER_COLUMNS = {
    "n_components": ("classes", ""),
    "entropy": ("pattern entropy", ".4f"),
    "entropy_change": ("change", ".5f"),
    "entropy_threshold": ("threshold", ".5f"),
    "relative_entropy": FIT_COLUMNS["relative_entropy"],
    "maf": ("MAF", ".4f"),
    "smallest_class": ("smallest", ".3f"),
    "blrt_p_value": ("p of BLRT", ".2f"),
    "mean_test_score": ("held-out", ".4f"),
    "std_test_score": ("its sd", ".4f"),
    "converged": ("converged", ""),
}


def selection_report(selector: Any, chosen: Report) -> Report:
    results = selector.cv_results_
    fit_columns = {"n_components": ("classes", "")} | FIT_COLUMNS
    del fit_columns["relative_entropy"]
    other_columns = {name: shown for name, shown in _OTHER_COLUMNS.items() if name in results}
    if np.isnan(results["entropy"]).all():
        other_columns = {
            n: shown for n, shown in other_columns.items() if not n.startswith("entropy")
        }
    choices = {
        "criterion": as_text(CRITERION_NAMES[name] for name in selector.best_by_criterion_),
        "classes": np.array(list(selector.best_by_criterion_.values())),
    }
    sections = [
        Section("Information criteria (lower is better)", (), "candidates", results, fit_columns),
        Section("Entropy and class sizes", table=results, shown=other_columns),
        Section("Choice of each criterion", selector._doubts, "choices", choices),
        *chosen.as_sections(),
    ]
    size = counted(selector.best_n_components_, "class", "classes")
    return Report(f"{size}, chosen by {CRITERION_NAMES[selector.criterion_]}", sections)

"""The report on a sweep over the number of classes."""

from typing import Any

import numpy as np

from .._messages import counted
from .mixture import FIT_COLUMNS
from .parameters import Names
from .report import Report, Section, as_text

CRITERION_NAMES = {name: header for name, (header, _) in FIT_COLUMNS.items()} | {
    "entropy": "entropy",
    "blrt": "bootstrap LRT",
    "cv": "held-out likelihood",
}
_OTHER_COLUMNS = {
    "n_components": ("classes", ""),
    "entropy": ("pattern entropy", ".4f"),
    "sample_entropy": ("answers' entropy", ".4f"),
    "entropy_change": ("change", ".5f"),
    "entropy_threshold": ("threshold", ".5f"),
    "relative_entropy": FIT_COLUMNS["relative_entropy"],
    "maf": ("MAF", ".4f"),
    "smallest_class": ("smallest", ".3f"),
    "blrt_p_value": ("p of BLRT", ".2f"),
    "mean_test_score": ("held-out", ".4f"),
    "std_test_score": ("its sd", ".4f"),
    "converged": ("converged", ""),
    "degenerate": ("degenerate", ""),
}
_ABSORBED = 2 / 3  # of a correlation
_DEFAULT_RULE = (
    "The answers' entropy is minus the log-likelihood per row. The change is its fall with the "
    "next candidate, and the threshold a fall that superfluous classes seldom exceed."
)


def selection_report(selector: Any, chosen: Report, names: Names) -> Report:
    results = selector.cv_results_
    fit_columns = {"n_components": ("classes", "")} | FIT_COLUMNS
    del fit_columns["relative_entropy"]
    hidden = {"sample_entropy" if selector._is_published_rule else "entropy"}
    if selector._is_published_rule and np.isnan(results["entropy"]).all():
        hidden |= {"entropy", "entropy_change", "entropy_threshold"}
    if not np.any(results.get("degenerate")):
        hidden.add("degenerate")
    other_columns = {
        n: shown
        for n, shown in _OTHER_COLUMNS.items()
        if n in {*results, "sample_entropy"} - hidden
    }
    entropies = {"sample_entropy": -results["log_likelihood"] / selector._best_model.n_samples_}
    rule = [_DEFAULT_RULE] * (not selector._is_published_rule)
    choices = {
        "criterion": as_text(CRITERION_NAMES[name] for name in selector.best_by_criterion_),
        "classes": np.array(list(selector.best_by_criterion_.values())),
    }
    sections = [
        Section("Information criteria (lower is better)", (), "candidates", results, fit_columns),
        Section("Entropy and class sizes", rule, table=results | entropies, shown=other_columns),
        Section(
            "Choice of each criterion",
            [_describe_range(selector), *selector._doubts],
            "choices",
            choices,
        ),
        *_pair_sections(selector._suspect_pairs, names),
        *chosen.as_sections(),
    ]
    size = counted(selector.best_n_components_, "class", "classes")
    return Report(f"{size}, chosen by {CRITERION_NAMES[selector.criterion_]}", sections)


def _describe_range(selector: Any) -> str:
    sizes = selector.best_by_criterion_.values()
    widest = min(sizes), max(sizes)
    supported = selector._support_range or widest
    if selector._allows_for_weights:
        return f"The criteria support {_span(*supported)}, once the weights are allowed for."
    if widest == supported:
        return f"The criteria support {_span(*supported)}."
    return (
        f"The criteria support {_span(*supported)}; with AIC, which tends to take too many, and "
        f"ICL, which tends to take too few, {_span(*widest)}."
    )


def _span(low: int, high: int) -> str:
    return f"{low} to " * (low < high) + counted(high, "class", "classes")


def _pair_sections(pairs: dict[str, Any] | None, names: Names) -> list[Section]:
    if pairs is None:
        return []
    heading, (low, high) = "Dependence within classes", pairs["sizes"]
    smaller = counted(low, "class", "classes")
    if not pairs["n_found"]:
        note = f"No pair of items is clearly dependent with {smaller}."
        return [Section(heading, [note])] if low < high else []
    first, second = as_text(names["items"] + names["continuous"])[pairs["columns"]]
    table = {"item_a": first, "item_b": second}
    shown = {"item_a": ("item", ""), "item_b": ("other item", "")}
    for size, values in zip((low, high), pairs["correlations"], strict=True):
        table[f"correlation_{size}"] = values
        shown[f"correlation_{size}"] = (f"with {counted(size, 'class', 'classes')}", ".2f")
    found = counted(pairs["n_found"], "pair of items is", "pairs of items are")
    which = " for the clearest" * (pairs["n_found"] > len(first))
    note = (
        f"With {smaller}, {found} more closely related than the classes explain. The table gives "
        f"the size of the correlation within classes (Cramér's V){which}."
    )
    advice = "Consider merging each pair into one item, or dropping one of the two."
    before, after = pairs["correlations"]
    if (after < _ABSORBED * before).any():
        advice = f"Classes beyond {low} may only stand for this dependence. {advice}"
    elif low < high:
        advice = f"The classes beyond {low} do not absorb it. {advice}"
    return [Section(heading, [note, advice], "dependence", table, shown)]

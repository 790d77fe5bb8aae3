"""The report on a sweep over the number of classes."""

from typing import Any

import numpy as np

from .._messages import counted
from .mixture import FIT_COLUMNS
from .parameters import Names
from .report import Report, Section, as_text

_CRITERION_NAMES = {name: header for name, (header, _) in FIT_COLUMNS.items()} | {
    "entropy": "entropy",
    "blrt": "bootstrap LRT",
    "refit": "refit",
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
    "converged": ("converged", ""),
    "degenerate": ("degenerate", ""),
}
_ABSORBED = 2 / 3  # of a correlation
_DEFAULT_RULE = (
    "The answers' entropy is minus the log-likelihood per row. The change is its fall with the "
    "next candidate, and the threshold a fall that superfluous classes seldom exceed."
)


def name_criterion(key: str, scores_likelihood: bool = True) -> str:
    """The name of a key of ``best_by_criterion_``."""
    if key == "cv":
        return "held-out likelihood" if scores_likelihood else "held-out score"
    return _CRITERION_NAMES.get(key) or f"held-out {key.removeprefix('cv_')}"


def score_column(key: str) -> str:
    """The column of ``cv_results_`` that a key of ``best_by_criterion_`` goes by."""
    if key.startswith("cv"):
        return f"mean_test_{key.removeprefix('cv_') if key != 'cv' else 'score'}"
    return "blrt_p_value" if key == "blrt" else key


def rows_by_setting(results: dict[str, Any]) -> dict[str, np.ndarray]:
    settings = results.get("setting", as_text([""] * len(results["n_components"])))
    return {label: np.flatnonzero(settings == label) for label in dict.fromkeys(settings.tolist())}


def selection_report(selector: Any, chosen: Report, names: Names, n_samples: np.ndarray) -> Report:
    results = {n: c for n, c in selector.cv_results_.items() if not n.startswith("param")}
    row, has_settings = selector._chosen_row, "setting" in results
    first = {"setting": ("setting", "")} if has_settings else {}
    fit_columns = first | {"n_components": ("classes", "")} | FIT_COLUMNS
    fit_columns["n_parameters"] = ("params", "count")
    del fit_columns["relative_entropy"]
    hidden = {"sample_entropy" if selector._is_published_rule else "entropy"}
    if selector._is_published_rule and np.isnan(results["entropy"]).all():
        hidden |= {"entropy", "entropy_change", "entropy_threshold"}
    if not np.any(results.get("degenerate")):
        hidden.add("degenerate")
    other_columns = first | {
        n: shown
        for n, shown in _OTHER_COLUMNS.items()
        if n in {*results, "sample_entropy"} - hidden
    }
    entropies = results | {"sample_entropy": -results["log_likelihood"] / n_samples}
    rule = [_DEFAULT_RULE] * (not selector._is_published_rule)
    layout: dict[str, Any] = {
        "grouped": has_settings,
        "rows": np.concatenate([*rows_by_setting(results).values()]),
    }
    heading = "Information criteria (lower is better)"
    sections = [
        Section(heading, (), "candidates", results, fit_columns, **layout),
        Section("Entropy and class sizes", rule, "", entropies, other_columns, **layout),
    ]
    if scores := _score_columns(results):
        shown = first | {"n_components": ("classes", "")} | scores
        sections.append(
            Section("Held-out scores (higher is better)", (), "", results, shown, **layout)
        )
    sections += [
        _choice_section(selector),
        *_pair_sections(selector._suspect_pairs, names),
        *chosen.as_sections(),
    ]
    size = counted(results["n_components"][row], "class", "classes")
    setting = f" with {results['setting'][row]}" if has_settings else ""
    criterion = name_criterion(selector.criterion_, selector._scores_likelihood)
    return Report(f"{size}{setting}, chosen by {criterion}", sections)


def _score_columns(results: dict[str, Any]) -> dict[str, tuple[str, str]]:
    shown: dict[str, tuple[str, str]] = {}
    for name in (key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")):
        headers = {"mean_test": name, "std_test": "its sd", "mean_train": "in training"}
        shown |= {f"{k}_{name}": (h, ".4f") for k, h in headers.items() if f"{k}_{name}" in results}
    return shown


def _choice_section(selector: Any) -> Section:
    sizes = selector.best_by_criterion_
    choices = {
        "criterion": as_text(name_criterion(key, selector._scores_likelihood) for key in sizes),
        "classes": np.array(list(sizes.values())),
    }
    notes = [_describe_range(selector)]
    if "setting" in selector.cv_results_:
        choices["setting"] = selector.cv_results_["setting"][[*selector._chosen_rows.values()]]
        notes = [
            "Rules that compare neighbours choose within each setting, and BIC among those.",
            f"Within the chosen setting, the criteria support {_span(*selector._support_range)}.",
        ]
    return Section("Choice of each criterion", notes + selector._doubts, "choices", choices)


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

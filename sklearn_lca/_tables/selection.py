"""The report on a sweep over the number of classes."""

from collections.abc import Sequence
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np

from .._diagnostics.diagnostic import StoredDiagnostic, restore
from .._messages import counted
from .._results.bootstrap import describe_p_value
from .._stats.criteria import SWEEP_CRITERIA, unadjusted_criteria
from .._types import Columns, Names, SearchResults
from . import legends
from .cluster_classes import CLUSTER_FIT_COLUMNS, CLUSTER_FIT_NOTE, count_cluster_classes
from .mixture import FIT_COLUMNS, SURVEY_CRITERIA, UNADJUSTED_COLUMNS, item_names, suggest_dependent
from .report import Report, as_text
from .section import Section

_CRITERION_NAMES = {name: header for name, (header, _) in FIT_COLUMNS.items()} | {
    "entropy": "entropy",
    "awe": "AWE",
    "vlmr": "VLMR test",
    "blrt": "bootstrap LRT",
    "refit": "the analyst's rule",
    "manual": "the analyst",
}
BY_THE_ANALYST = ("refit", "manual")  # the keys of choices that are no criterion's
_FIT_TABLE = {
    "degenerate": ("degenerate", ""),
    "n_parameters": ("params", "count"),
    **{name: FIT_COLUMNS[name] for name in ("log_likelihood", "aic", "bic", "sabic", "caic")},
    "awe": ("AWE", ".1f"),
    "cluster_bic": CLUSTER_FIT_COLUMNS["cluster_bic"],
    "bayes_factor": ("Bayes factor", "factor"),
    "cmp": ("cmP", "p"),
    "vlmr_p": ("VLMR p", "p"),
    "blrt_text": ("BLRT p", ""),
    "relative_entropy": FIT_COLUMNS["relative_entropy"],
    "smallest_class": ("smallest", ".1%"),
    "cluster_relative_entropy": CLUSTER_FIT_COLUMNS["cluster_relative_entropy"],
    "smallest_cluster_class": ("smallest cluster class", ".1%"),
    "replicated": ("replicated", ""),
}
_OTHER_COLUMNS = {
    **{name: FIT_COLUMNS[name] for name in ("aic3", "icl")},
    "design_effect": ("design effect", ".2f"),
    **UNADJUSTED_COLUMNS,
    "blrt_statistic": ("BLRT statistic", ".2f"),
    "entropy": ("pattern entropy", ".4f"),
    "sample_entropy": ("answers' entropy", ".4f"),
    "entropy_change": ("change", ".5f"),
    "entropy_threshold": ("threshold", ".5f"),
    "maf": ("MAF", ".4f"),
    "converged": ("converged", ""),
}
# Each is shown if the table has that column.
_LEGEND = {
    "aic": f"{legends.CRITERIA} {legends.SWEEP_CRITERIA}",
    "cluster_bic": CLUSTER_FIT_NOTE,
    "cmp": (
        "A Bayes factor above 1 favours a number of classes over the next larger one. cmP is the "
        "approximate probability that a candidate is the correct model, if one of them is. Both "
        "come from BIC."
    ),
    "vlmr_p": (
        "VLMR is the Vuong-Lo-Mendell-Rubin test. A small p favours a model over the one with one "
        "class fewer. It rejects too often, so use it as a rough guide only."
    ),
    "blrt_text": (
        "BLRT is the bootstrap likelihood-ratio test. A small p favours a model over the one with "
        "one class fewer. It is shown as a bound if no bootstrap sample gave as large a "
        "statistic. The statistic comes from the same short search that the bootstrap samples "
        "get, so it can be less than twice the gain in log-lik."
    ),
    "relative_entropy": legends.RELATIVE_ENTROPY,
    "smallest_class": "Smallest is the share of the smallest class.",
    "replicated": (
        "Replicated counts the random starts that reached the best log-likelihood. A high count "
        "makes it unlikely that a better solution was missed. If the model that you report has "
        "fewer than 2, fit it again with more starts. A count of 0 means that the best "
        "solution was found by improving on those of the starts."
    ),
    "degenerate": (
        "A degenerate candidate has a class whose variance shrank to almost zero, which inflates "
        "the likelihood. Or it only repeats a simpler model, because all better solutions had "
        "such a class. Its criteria are shown with the inflation removed, by a rule of this "
        "package's own."
    ),
    "design_effect": SURVEY_CRITERIA,
}
BIC_BY_DEFAULT = (
    "The entropy criterion has no thresholds for trajectories, multilevel models, items in "
    "families or direct effects, so BIC takes its place as the default."
)
TWO_LEVEL_RULE = (
    "The people's classes were chosen first without cluster classes. Then the cluster classes were "
    "chosen by the BIC that counts the clusters, and the people's classes again, until the two "
    "agreed (Lukočienė, Varriale and Vermunt, 2010)."
)
_ABSORBED = 2 / 3  # of a correlation
_DEFAULT_RULE = (
    "The answers' entropy is minus the log-likelihood per row. Change is how much it falls with "
    "the next candidate. Threshold is a fall that unneeded classes seldom exceed, so a change "
    "above it favours more classes. This entropy criterion is this package's own, and its "
    "thresholds were set by simulation."
)
_OTHER_LEGEND = {
    "icl": legends.OTHER_CRITERIA,
    "design_effect": legends.DESIGN_EFFECT,
    "entropy": legends.PATTERN_ENTROPY,
    "sample_entropy": _DEFAULT_RULE,
    "maf": legends.MAF,
}


class DependentPairs(TypedDict):
    sizes: list[int]  # of the two models that are compared
    columns: np.ndarray  # (2, n_pairs)
    correlations: np.ndarray  # in each model
    n_found: int
    sets: NotRequired[Sequence[Sequence[int]]]  # that are declared already


class FoundCauses(TypedDict):
    """Why a criterion may have wanted so many classes."""

    size: int  # that it chose
    bic_size: int
    texts: list[str]


class SettingSummary(TypedDict):
    """What holds for all candidates of one setting."""

    rows: np.ndarray
    caveats: list[StoredDiagnostic]
    allows_for_weights: bool
    support: tuple[int, int] | None
    pairs: DependentPairs | None
    causes: NotRequired[FoundCauses | None]


class Selection(NamedTuple):
    """What a selector found."""

    results: SearchResults
    sizes: dict[str, int]  # that each criterion chose
    criterion: str
    rows: dict[str, int]  # that each chose
    caveats: list[StoredDiagnostic]
    # The defaults are those of a selector that 0.1.0 stored.
    scores_likelihood: bool = True
    is_published_rule: bool = True
    allows_for_weights: bool = False
    support: tuple[int, int] | None = None
    pairs: DependentPairs | None = None
    n_bootstrap: int = 99

    def stored_setting(self, row: int) -> SettingSummary:
        """For a selector of an earlier release, which kept this only of the setting it chose."""
        rows = next(own for own in rows_by_setting(self.results).values() if row in own)
        is_kept = self.rows[self.criterion] in rows
        return {
            "rows": rows,
            "caveats": [],
            "allows_for_weights": self.allows_for_weights,
            "support": self.support if is_kept else None,
            "pairs": self.pairs if is_kept else None,
        }


def name_criterion(key: str, scores_likelihood: bool = True) -> str:
    """The name of a key of ``best_by_criterion_``."""
    if key == "cv":
        return "held-out likelihood" if scores_likelihood else "held-out score"
    return _CRITERION_NAMES.get(key) or f"held-out {key.removeprefix('cv_')}"


def score_column(key: str) -> str:
    """The column of ``cv_results_`` that a key of ``best_by_criterion_`` goes by."""
    if key.startswith("cv"):
        return f"mean_test_{key.removeprefix('cv_') if key != 'cv' else 'score'}"
    return {"blrt": "blrt_p_value", "vlmr": "vlmr_p"}.get(key, key)


def rows_by_setting(results: SearchResults) -> Columns:
    settings = results.get("setting", as_text([""] * len(results["n_components"])))
    return {label: np.flatnonzero(settings == label) for label in dict.fromkeys(settings.tolist())}


def sweeps_only_levels(results: SearchResults) -> bool:
    """Whether the candidates are multilevel models that differ only in their numbers of classes."""
    return "cluster_bic" in results and sum(name.startswith("param_") for name in results) == 2


def as_judged(results: SearchResults) -> SearchResults:
    """With the criteria of degenerate candidates as the choice compared them."""
    penalty = results.get("degenerate_penalty", 0)
    names = *SWEEP_CRITERIA, "cluster_bic"
    return results | {name: results[name] + penalty for name in names if name in results}


def selection_report(
    found: Selection, chosen: Report, names: Names, n_samples: np.ndarray, takes_pairs: bool
) -> Report:
    """``takes_pairs`` says whether the estimator can be told of items that are related."""
    results = {n: c for n, c in as_judged(found.results).items() if not n.startswith("param")}
    row, has_settings = found.rows[found.criterion], "setting" in results
    labels = {"setting": ("setting", "")} if has_settings else {}
    if has_settings and sweeps_only_levels(found.results):
        labels = {"n_cluster_components": ("cluster classes", "count")}
    labels["n_components"] = "classes", ""
    deviance = results.get("degenerate_penalty", 0) - 2 * results["log_likelihood"]
    derived = results | {"sample_entropy": deviance / 2 / n_samples}
    if "n_starts" in results:
        counts = zip(results["n_replications"], results["n_starts"], strict=True)
        derived["replicated"] = as_text(f"{n:.0f} of {m:.0f}" if m > 0 else "-" for n, m in counts)
    if "blrt_p_value" in results:
        derived["blrt_text"] = as_text(
            "-" if np.isnan(p) else describe_p_value(p, found.n_bootstrap)
            for p in results["blrt_p_value"]
        )
    if "design_effect" in results:
        derived |= unadjusted_criteria(-deviance / 2, results["n_parameters"], n_samples)
    hidden = {"sample_entropy" if found.is_published_rule else "entropy"}
    if found.is_published_rule and np.isnan(results["entropy"]).all():
        hidden |= {"entropy", "entropy_change", "entropy_threshold"}
    if not found.is_published_rule and np.isnan(results["entropy_threshold"]).all():
        hidden |= {"sample_entropy", "entropy_change", "entropy_threshold"}
    if "cluster_bic" in results:  # the entropy criterion has no part in such a choice
        hidden |= {
            "entropy",
            "sample_entropy",
            "entropy_change",
            "entropy_threshold",
            "cmp",
            "bayes_factor",
        }
    if not np.any(results.get("degenerate")):
        hidden.add("degenerate")
    fit_columns, other_columns = (
        labels | {name: column for name, column in own.items() if name in derived.keys() - hidden}
        for own in (_FIT_TABLE, _OTHER_COLUMNS)
    )
    legend, other_legend = (
        [note for name, note in own.items() if name in derived.keys() - hidden]
        for own in (_LEGEND, _OTHER_LEGEND)
    )
    layout: dict[str, Any] = {
        "grouped": has_settings,
        "n_labels": len(labels),
        "rows": np.concatenate([*rows_by_setting(results).values()]),
    }
    sections = [
        Section("Fit table", legend, "candidates", derived, fit_columns, **layout),
        Section("Other criteria", other_legend, "", derived, other_columns, **layout),
    ]
    if scores := _score_columns(results):
        heading = "Held-out scores (higher is better)"
        sections.append(Section(heading, (), "", results, labels | scores, **layout))
    sections += [
        _choice_section(found),
        *_pair_sections(found.pairs, names, takes_pairs),
        *chosen.as_sections(),
    ]
    size = counted(results["n_components"][row], "class", "classes")
    setting = f" with {results['setting'][row]}" if has_settings else ""
    if sweeps_only_levels(found.results):
        n_kinds = int(results["n_cluster_components"][row])
        setting = f" and {count_cluster_classes(n_kinds)}"
    criterion = name_criterion(found.criterion, found.scores_likelihood)
    if found.criterion == "entropy" and found.is_published_rule:
        criterion = "the entropy rule of Larose and others"
    elif found.criterion == "entropy":  # "by entropy" would read as the relative entropy
        criterion = name_criterion("bic") if lacks_thresholds(found) else "the default criterion"
    return Report(f"{size}{setting}, chosen by {criterion}", sections)


def _score_columns(results: SearchResults) -> dict[str, tuple[str, str]]:
    shown: dict[str, tuple[str, str]] = {}
    for name in (key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")):
        headers = {"mean_test": name, "std_test": "its sd", "mean_train": "in training"}
        shown |= {f"{k}_{name}": (h, ".4f") for k, h in headers.items() if f"{k}_{name}" in results}
    return shown


def _choice_section(found: Selection) -> Section:
    sizes = found.sizes
    choices = {
        "criterion": as_text(name_criterion(key, found.scores_likelihood) for key in sizes),
        "classes": np.array(list(sizes.values())),
    }
    notes = [_describe_range(found)]
    if found.support and "setting" in found.results:
        choices["setting"] = found.results["setting"][[*found.rows.values()]]
        notes = [
            "Rules that compare each number of classes with the next choose within each setting. "
            "BIC then chooses among the settings.",
            f"Within the chosen setting, the criteria support {_span(*found.support)}.",
        ]
    if len(set(found.results.get("n_cluster_components", ()))) > 1:
        notes[0] = TWO_LEVEL_RULE + (
            " Held-out scores choose both at once." if "cv" in sizes else ""
        )
        if sweeps_only_levels(found.results):
            del choices["setting"]
            choices["cluster_classes"] = found.results["n_cluster_components"][
                [*found.rows.values()]
            ].astype(int)
    if not found.is_published_rule and lacks_thresholds(found):
        notes.append(BIC_BY_DEFAULT)
    elif "entropy" in sizes:
        notes.append(
            "Here, entropy is the name of the default criterion. It is not the relative entropy."
        )
    return Section(
        "Choice of each criterion", [*notes, *map(restore, found.caveats)], "choices", choices
    )


def lacks_thresholds(found: Selection) -> bool:
    """Whether the chosen setting has items for which the entropy criterion has none."""
    results, row = found.results, found.rows[found.criterion]
    rows = results["setting"] == results["setting"][row] if "setting" in results else slice(None)
    thresholds = results["entropy_threshold"][rows]
    return "entropy" not in found.rows or (len(thresholds) > 1 and np.isnan(thresholds).all())


def _describe_range(found: Selection) -> str:
    sizes = [size for key, size in found.sizes.items() if key not in BY_THE_ANALYST]
    widest = min(sizes), max(sizes)
    supported = found.support or widest
    if found.allows_for_weights:
        return f"The criteria support {_span(*supported)}, once the weights are allowed for."
    if widest == supported:
        return f"The criteria support {_span(*supported)}."
    strict = "ICL and AWE, which tend" if "awe" in found.sizes else "ICL, which tends"
    return (
        f"The criteria support {_span(*supported)}. That leaves out AIC, which tends to choose "
        f"too many, and {strict} to choose too few. With them the range is {_span(*widest)}."
    )


def _span(low: int, high: int) -> str:
    return (f"{low} to " if low < high else "") + counted(high, "class", "classes")


def _pair_sections(pairs: DependentPairs | None, names: Names, takes_pairs: bool) -> list[Section]:
    if pairs is None:
        return []
    heading, (low, high) = "Dependence within classes", pairs["sizes"]
    smaller = counted(low, "class", "classes")
    if not pairs["n_found"]:
        note = (
            f"No pair of items is clearly dependent with {smaller}, by a rough test of all pairs "
            "together. metrics.bivariate_residuals examines each single pair."
        )
        return [Section(heading, [note])] if low < high else []
    first, second = as_text(item_names(names))[pairs["columns"]]
    table = {"item_a": first, "item_b": second}
    shown = {"item_a": ("item", ""), "item_b": ("other item", "")}
    for size, values in zip((low, high), pairs["correlations"], strict=True):
        table[f"correlation_{size}"] = values
        shown[f"correlation_{size}"] = (f"with {counted(size, 'class', 'classes')}", ".2f")
    found = counted(pairs["n_found"], "pair of items is", "pairs of items are")
    which = " for the clearest" if pairs["n_found"] > len(first) else ""
    note = (
        f"With {smaller}, {found} more closely related than the classes explain. The table gives "
        f"the size of the correlation within classes (for categories, Cramér's V){which}. The "
        "model assumes that it is 0."
    )
    advice, code = _remedy(pairs, names, takes_pairs)
    before, after = pairs["correlations"]
    if (after < _ABSORBED * before).any():
        advice = (
            f"Classes beyond {low} may only stand for this dependence, and not for real groups. "
            f"{advice}"
        )
    elif low < high:
        advice = f"The classes beyond {low} do not remove this dependence. {advice}"
    return [Section(heading, [note, advice], "dependence", table, shown, code=code)]


def _remedy(pairs: DependentPairs, names: Names, takes_pairs: bool) -> tuple[str, str]:
    """A sentence, and the arguments that it leads up to."""
    n_items, found = len(names["items"]), pairs["columns"].T.tolist()
    continuous = range(n_items, n_items + len(names.get("continuous", [])))
    alike = [
        pair for pair in found if max(pair) < n_items or all(own in continuous for own in pair)
    ]
    if alike and takes_pairs:
        remedy = "To allow for it, give the estimator dependent='auto', or the sets themselves:"
        return remedy, suggest_dependent(alike, pairs.get("sets", ()), names)
    return "Consider merging each pair into one item, or dropping one of the two.", ""

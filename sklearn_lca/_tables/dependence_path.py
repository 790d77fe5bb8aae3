"""The section of a report on the search for dependent items."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from .._stats.dependence_search import Step
from .report import as_text
from .section import Section

_COLUMNS = {
    "step": ("step", ""),
    "n_components": ("classes", ""),
    "log_likelihood": ("log-lik", ".1f"),
    "n_parameters": ("params", "count"),
    "criterion": ("criterion", ".1f"),
}
_CRITERION = (
    "Each step lowered the criterion, which is AIC3 plus a penalty for having chosen among all "
    "pairs of items. The search uses short fits, so its log-likelihoods can differ a little from "
    "those of the final fits."
)
IGNORES_SEARCH = (
    "Standard errors, intervals and tests take these sets as given and ignore the search, so they "
    "understate the uncertainty."
)


def path_sections(
    path: Sequence[Step], names: list[str], has_clusters: bool = False
) -> list[Section]:
    """``names`` are those of the items."""
    if not path:
        return []
    table = {
        "step": as_text(["start", *(_describe(*pair, names) for pair in pairwise(path))]),
        "n_components": np.array([step.n_classes for step in path]),
        **{
            name: np.array([getattr(step, name) for step in path])
            for name in ("log_likelihood", "n_parameters", "criterion")
        },
    }
    notes = [
        "No set of items was freed, so the model treats all items as independent within classes.",
        _CRITERION,
    ]
    if sets := path[-1].sets:
        notes = [
            f"These sets were freed: {name_sets(sets, names)}. The items of such a set may be "
            "related within a class.",
            IGNORES_SEARCH,
            _CRITERION,
        ]
    if has_clusters:
        notes.append("These fits have no cluster classes.")
    return [Section("Search for dependent items", notes, "dependence_search", table, _COLUMNS)]


def name_sets(sets: Iterable[Sequence[int]], names: list[str]) -> str:
    return "; ".join(" × ".join(names[item] for item in own) for own in sets)


def _describe(before: Step, after: Step, names: list[str]) -> str:
    new, old = (
        [own for own in first.sets if own not in second.sets]
        for first, second in ((after, before), (before, after))
    )
    if left := sorted(set().union(*old) - set().union(*new)):
        return f"separate {', '.join(names[item] for item in left)}"
    if new:
        return f"free {name_sets(new, names)}"
    return "more classes" if after.n_classes > before.n_classes else "fewer classes"

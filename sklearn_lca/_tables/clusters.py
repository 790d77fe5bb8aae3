"""The report on k-modes or k-prototypes."""

from typing import NamedTuple

import numpy as np

from .._data.sample import SampleSummary
from .._messages import counted
from .._types import Label, Names
from .mixture import describe_data, warning_sections
from .report import Report, as_text
from .section import Section

_FIT_COLUMNS = {"cost": ("cost", "count"), "maf": ("MAF", ".4f")}
_CLUSTER_COLUMNS = {
    "cluster": ("cluster", ""),
    "size": ("rows", "count"),
    "share": ("share", ".3f"),
    "cost": _FIT_COLUMNS["cost"],
}


class FoundClusters(NamedTuple):
    modes: list[list[Label]]  # of each cluster
    means: np.ndarray
    sizes: np.ndarray
    costs: np.ndarray
    inertia: float
    maf: float
    gamma: float
    n_starts: int
    n_best_starts: int


def cluster_report(
    found: FoundClusters,
    sample: SampleSummary,
    names: Names,
    warnings: list[Warning],
    is_weighted: bool,
) -> Report:
    sizes, costs = found.sizes, found.costs
    fit = {"cost": np.array([found.inertia]), "maf": np.array([found.maf])}
    clusters = {
        "cluster": np.arange(len(sizes)),
        "size": sizes.copy(),
        "share": sizes / sizes.sum(),
        "cost": costs.copy(),
    }
    weighted = {"size": ("weight", "count")} if sample.weight_caveat else {}
    sections = [
        Section("", describe_data(sample, names)),
        Section(
            "Fit",
            _describe_fit(found)
            + (["Columns count by their feature_weights."] if is_weighted else []),
            "fit",
            fit,
            _FIT_COLUMNS,
        ),
        *warning_sections(warnings),
        Section("Cluster sizes", (), "clusters", clusters, _CLUSTER_COLUMNS | weighted),
    ]
    if names["items"]:
        modes = {
            f"cluster_{k}": as_text("-" if label is None else label for label in labels)
            for k, labels in enumerate(found.modes)
        }
        sections.append(Section("Modes", (), "modes", {"item": as_text(names["items"])} | modes))
    if names["continuous"]:
        means = {f"cluster_{k}": row.copy() for k, row in enumerate(found.means)}
        table = {"item": as_text(names["continuous"])} | means
        sections.append(Section("Means", (), "means", table, number_format="measure"))
    method = "K-prototypes" if names["continuous"] else "K-modes"
    return Report(f"{method} with {counted(len(sizes), 'cluster')}", sections)


def _describe_fit(found: FoundClusters) -> list[str]:
    cost = "the number of answers that differ from their cluster's mode (its most common answer)"
    if found.means.size:
        cost = f"the squared distance to the means, plus {found.gamma:.4g} for each mismatch"
    tried, best = counted(found.n_starts, "start"), found.n_best_starts
    if best > 1:
        search = f"The lowest cost was replicated: reached by {best} of {tried}."
    elif best:
        search = (
            f"The lowest cost was not replicated: reached by 1 of {tried}. A better solution may "
            "exist, so raise the estimator's n_init."
        )
    else:
        search = (
            f"The lowest cost was not replicated: moving centres improved on the best of {tried}. "
            "A better solution may exist, so raise the estimator's n_init."
        )
    return [
        f"The cost is {cost}. Lower is better. MAF (matches accounted for) is the share of "
        "observed answers that match their cluster's mode. Higher is better, but both improve "
        "whenever clusters are added.",
        search,
    ]

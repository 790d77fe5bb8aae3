"""The tables of a multilevel model's upper level."""

from dataclasses import replace

import numpy as np

from .._messages import counted
from .._model.parameters import CLUSTER_COEFFICIENT, CLUSTER_WEIGHT, WEIGHT_BY_CLUSTER_CLASS
from .._results.mixture import MixtureResults
from .._stats.classification import Classification
from .._types import Columns, Names
from .legends import explain_assignment
from .parameters import coefficient_section
from .report import as_text
from .section import Section

CLUSTER_FIT_COLUMNS = {
    "cluster_bic": ("cluster BIC", ".1f"),
    "cluster_relative_entropy": ("cluster entropy", ".3f"),
}
CLUSTER_FIT_NOTE = (
    "BIC uses the number of people as the sample size. Use it to compare numbers of classes. The "
    "cluster BIC uses the number of clusters. Use it to compare numbers of cluster classes. The "
    "cluster entropy is the relative entropy of the cluster classes."
)


def count_cluster_classes(size: int) -> str:
    return counted(size, "cluster class", "cluster classes")


def describe_clusters(model: MixtureResults, names: Names) -> list[str]:
    if (record := model.estimated.clusters) is None:
        return []
    sizes, clusters = record["sizes"], counted(record["n_clusters"], "cluster")
    span = counted(sizes[0], "person", "people") + " each"
    if sizes[0] < sizes[-1]:
        span = f"{sizes[0]:,} to {sizes[-1]:,} people, and {int(np.median(sizes)):,} at the median"
    return [f"The column {names['cluster'][0]!r} has {clusters}, with {span}."]


def cluster_class_labels(model: MixtureResults) -> np.ndarray:
    return as_text(model.cluster_class_names or range(model.solution.n_cluster_classes))


def cluster_size_section(model: MixtureResults) -> Section:
    assert model.estimated.clusters is not None
    found = Classification(**model.estimated.clusters["classification"])
    table = {"cluster_class": cluster_class_labels(model), "weight": found.weights}
    table |= {"n_assigned": found.sizes, "avepp": found.avepp, "occ": found.occ}
    shown = {
        "cluster_class": ("cluster class", ""),
        "weight": ("share of clusters", ".3f"),
        "n_assigned": ("assigned", "count"),
        "avepp": ("AvePP", ".3f"),
        "occ": ("OCC", "odds"),
    }
    note = (
        f"{explain_assignment('clusters')} About {found.error_rate:.1%} of the clusters are "
        "assigned wrongly."
    )
    return Section(CLUSTER_WEIGHT.heading, [note], "cluster_classes", table, shown)


def cluster_sections(model: MixtureResults) -> list[Section]:
    """The cluster classes, and the mix of people in each."""
    if model.solution.n_cluster_classes < 2:
        return []
    shares = model.solution.estimates[WEIGHT_BY_CLUSTER_CLASS.name]
    table = {"cluster_class": cluster_class_labels(model)}
    table |= {f"class_{k}": row.copy() for k, row in enumerate(shares)}
    note = "Each row gives the shares of the people's classes within one cluster class."
    if model.solution.specification.latent.n_terms:
        note += " The shares are averaged over the covariate values in the data."
    heading, key = WEIGHT_BY_CLUSTER_CLASS.heading, WEIGHT_BY_CLUSTER_CLASS.table_name
    return [cluster_size_section(model), Section(heading, [note], key, table, n_labels=1)]


def name_cluster_class(label: str) -> str:
    """From an entry of the column "cluster_class", which is a number or the user's name."""
    return f"cluster class {label}" if label.isdigit() else label


def cluster_logit_section(table: Columns, notes: list[str], df: float) -> Section:
    """``table`` is laid out like the result of ``standard_errors``."""
    reference = table["cluster_class"][table["parameter"] == CLUSTER_WEIGHT.name][0]
    rows = {
        name: own[table["parameter"] == CLUSTER_COEFFICIENT.name] for name, own in table.items()
    }
    # Each term has its rows together.
    order = np.arange(len(rows["item"])).reshape(len({*rows["cluster_class"]}), -1).T.ravel()
    columns = "cluster_class", "estimate", "std_error", "lower", "upper", "flag"
    logit = {"term": rows["item"][order]} | {name: rows[name][order] for name in columns}
    section = coefficient_section(logit, 0.95, notes, df)
    shown = {"term": ("term", ""), "cluster_class": ("cluster class", "")}
    shown |= {name: own for name, own in (section.shown or {}).items() if name != "class"}
    heading = f"{CLUSTER_COEFFICIENT.heading}, against {name_cluster_class(reference)}"
    return replace(section, heading=heading, key="cluster_coefficients", shown=shown, reference="")

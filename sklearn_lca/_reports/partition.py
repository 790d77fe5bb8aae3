"""The report on k-modes or k-prototypes."""

from typing import Any

import numpy as np

from .._messages import counted
from .mixture import describe_data, warning_sections
from .parameters import Names
from .report import Report, Section, as_text

_FIT_COLUMNS = {"cost": ("cost", "count"), "maf": ("MAF", ".4f")}
_CLUSTER_COLUMNS = {
    "cluster": ("cluster", ""),
    "size": ("rows", "count"),
    "share": ("share", ".3f"),
    "cost": _FIT_COLUMNS["cost"],
}


def partition_report(model: Any, names: Names) -> Report:
    sizes, costs = model._clusters["size"], model._clusters["cost"]
    fit = {"cost": np.array([model.inertia_]), "maf": np.array([model.maf_])}
    clusters = {
        "cluster": np.arange(len(sizes)),
        "size": sizes.copy(),
        "share": sizes / sizes.sum(),
        "cost": costs.copy(),
    }
    weighted = {"size": ("weight", "count")} if model._weight_doubt else {}
    sections = [
        Section("", describe_data(model)),
        Section("Fit", _describe_fit(model), "fit", fit, _FIT_COLUMNS),
        *warning_sections(model._model_warnings()),
        Section("Cluster sizes", (), "clusters", clusters, _CLUSTER_COLUMNS | weighted),
    ]
    if names["items"]:
        modes = {
            f"cluster_{k}": as_text("-" if label is None else label for label in labels)
            for k, labels in enumerate(_modes(model))
        }
        sections.append(Section("Modes", (), "modes", {"item": as_text(names["items"])} | modes))
    if names["continuous"]:
        centres = model._centres[:, len(names["items"]) :]
        means = {f"cluster_{k}": row.copy() for k, row in enumerate(centres)}
        table = {"item": as_text(names["continuous"])} | means
        sections.append(Section("Means", (), "means", table, number_format=".5g"))
    method = "K-prototypes" if names["continuous"] else "K-modes"
    return Report(f"{method} with {counted(len(sizes), 'cluster')}", sections)


def _modes(model: Any) -> list[list[Any]]:
    labels = [[*levels.tolist(), None] for levels in model.categories_]
    return [
        [levels[int(code)] for levels, code in zip(labels, centre, strict=False)]
        for centre in model._centres
    ]


def _describe_fit(model: Any) -> list[str]:
    cost = "the number of cells that differ from their mode"
    if model._roles["continuous"]:
        cost = f"the squared distance to the means, plus {model._gamma:.4g} for each mismatch"
    tried, best = counted(model._starts["tried"], "start"), model._starts["best"]
    if best > 1:
        search = f"The lowest cost was replicated: reached by {best} of {tried}."
    elif best:
        search = f"The lowest cost was not replicated: reached by 1 of {tried}."
    else:
        search = (
            f"The lowest cost was not replicated: moving centres improved on the best of {tried}."
        )
    return [f"The cost is {cost}. MAF is the share of observed answers that match.", search]

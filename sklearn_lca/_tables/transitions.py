"""The tables of a panel: the shares at each wave, the transitions, and each person's classes."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._model.latent.base import PersonType
from .._model.latent.person_types import mix_types
from .._model.parameters import (
    GROUP_TRANSITION,
    GROUP_WAVE_WEIGHT,
    STAYER_SHARE,
    TRANSITION,
    WAVE_WEIGHT,
    Parameter,
)
from .._results.intervals import usable_errors
from .._results.transitions_at import StepEstimates
from .._stats import tails
from .._stats.wald import wald_interval
from .._types import Columns, Names
from .parameters import by_parameter, interval_columns
from .report import ResultTable, as_text
from .section import Section

_KEYS = {
    WAVE_WEIGHT: "waves",
    GROUP_WAVE_WEIGHT: "group_waves",
    TRANSITION: "transitions",
    GROUP_TRANSITION: "group_transitions",
}


def transition_sections(errors: Columns, origin_of_errors: str, names: Names) -> list[Section]:
    """``errors`` is laid out like the result of ``standard_errors``."""
    sections = []
    for parameter, own in by_parameter(errors):
        if parameter == STAYER_SHARE:
            sections.append(_stayer_section(own))
        elif parameter in (WAVE_WEIGHT, GROUP_WAVE_WEIGHT):
            sections.append(_share_section(parameter, own, names, []))
        elif parameter in _KEYS:
            notes = _transition_notes(parameter, own, {*errors["parameter"]}, origin_of_errors)
            sections.append(_share_section(parameter, own, names, notes))
    return sections


def _share_section(parameter: Parameter, rows: Columns, names: Names, notes: list[str]) -> Section:
    n_classes, is_move = int(rows["class"].max()) + 1, parameter in (TRANSITION, GROUP_TRANSITION)
    waves = rows["wave"][::n_classes]
    table = {"group": rows["group"][::n_classes]} if any(rows.get("group", ())) else {}
    if is_move:
        steps = {after: f"{before} to {after}" for before, after in pairwise(names["waves"])}
        table["waves"] = as_text(steps.get(wave, "all") for wave in waves)
        table["from"] = rows["category"][::n_classes]
    else:
        table["wave"] = waves if names.get("id") else waves.astype(int)
    shown = {name: (names["group"][0] if name == "group" else name, "") for name in table}
    n_labels, word = len(table), "to" if is_move else "class"
    for k in range(n_classes):
        table[f"class_{k}"] = rows["estimate"][k::n_classes]
        table[f"std_error_{k}"] = rows["std_error"][k::n_classes]
        shown |= {f"class_{k}": (f"{word} {k}", ".3f"), f"std_error_{k}": ("(s.e.)", "error")}
    heading = "Transitions" if parameter == TRANSITION else parameter.heading
    section = Section(heading, notes, _KEYS[parameter], table, shown, grouped=True)
    section.n_labels, section.class_prefix = n_labels, "to " if is_move else ""
    return section


def _transition_notes(
    parameter: Parameter, rows: Columns, kinds: set[str], origin_of_errors: str
) -> list[str]:
    notes = []
    if parameter == TRANSITION:
        notes.append(
            "Each row gives the probabilities of the next class, for people who are in the class "
            f"under 'from'. {origin_of_errors}"
        )
        if GROUP_TRANSITION.name in kinds:
            notes.append(
                "The probabilities are averaged over the groups, in proportion to their members "
                "in the class that is left."
            )
    if STAYER_SHARE.name in kinds:
        notes.append("The probabilities are those of the movers.")
    if "transition_coefficient" in kinds:
        notes.append(
            "The probabilities are averaged over the covariates of the people in the class that "
            "is left."
        )
    if "boundary" in rows["flag"]:
        notes.append("A probability on the boundary (0 or 1) has no standard error.")
    if "fixed" in rows["flag"] and rows["class"].any():
        notes.append("A probability with a standard error of zero is fixed by the constraints.")
    return notes


def _stayer_section(rows: Columns) -> Section:
    shown = interval_columns(0.95)
    note = (
        "Stayers never leave their first class. The others are movers. They follow the transition "
        "probabilities, so a mover can also remain in a class."
    )
    return Section(STAYER_SHARE.heading, [note], "stayers", {n: rows[n][:1] for n in shown}, shown)


class TransitionTable(ResultTable):
    """The result of ``transitions_at``: a ``ResultTable`` with a row for each transition.

    Attributes
    ----------
    matrices : ndarray of shape (n_rows, n_waves - 1, n_components, n_components)
        The same estimates as transition matrices, from the class of a row to that of a column.
        ``numpy.asarray`` of the table gives these too.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_lca import LatentTransitionAnalysis, datasets
    >>> answers, _ = datasets.make_latent_transitions(300, 4, 2, 2, random_state=0)
    >>> X = np.column_stack([answers, np.linspace(0, 1, 300)])  # the last column is a covariate
    >>> waves = [[0, 1, 2, 3], [4, 5, 6, 7]]
    >>> model = LatentTransitionAnalysis(
    ...     2, waves=waves, transition_covariates=[8], n_init=2, refine=False, random_state=0
    ... ).fit(X)
    >>> model.transitions_at(X[:3]).matrices.shape
    (3, 1, 2, 2)
    """

    parameter = TRANSITION.name
    matrices: np.ndarray

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.matrices, dtype)


def transition_table(
    found: StepEstimates, names: Names, level: float, df: float
) -> TransitionTable:
    rows, steps, origins, targets = np.indices(found.chances.shape).reshape(4, -1)
    columns = {"row": rows, "wave": as_text(names["waves"][1:])[steps]}
    for key, classes in {"origin": origins, "destination": targets}.items():
        columns[key] = classes
        if names.get("classes"):
            columns[f"{key}_name"] = as_text(names["classes"])[classes]
    chances, flags = found.chances.ravel(), found.flags.ravel()
    errors = usable_errors(found.errors.ravel(), flags)
    links = np.where(flags == "", "logit", "")
    lower, upper = wald_interval(chances, tails.reach(level, df) * errors, links)
    figures = {"estimate": chances, "std_error": errors, "lower": lower, "upper": upper}
    table = TransitionTable(columns | figures | {"flag": flags})
    table.matrices, table.level = found.chances, level
    return table


def person_columns(types: list[PersonType], waves: list[str], has_intercept: bool) -> Columns:
    """What ``predict_units`` says of some people."""
    classes, columns = mix_types(types).classes, Columns()
    for wave, own in zip(waves, classes.swapaxes(0, 1), strict=True):
        columns[f"class_at_{wave}"] = own.argmax(axis=1)
        columns |= {f"probability_{k}_at_{wave}": chances for k, chances in enumerate(own.T)}
    if stayers := [own.chances for own in types if own.is_stayer]:
        columns["stayer_probability"] = np.sum(stayers, axis=0)
    if has_intercept:
        values = [own.chances * own.occasions.predictors[0, -1] for own in types]
        columns["random_intercept"] = np.sum(values, axis=0)
    return columns

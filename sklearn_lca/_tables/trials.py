"""The report on a goodness-of-fit search."""

from typing import Any

import numpy as np

from .._messages import counted
from .._types import Columns
from .legends import FIT_TESTS
from .mixture import FIT_COLUMNS, warning_sections
from .report import Report
from .section import Section

_STATISTICS = {
    "log_likelihood": FIT_COLUMNS["log_likelihood"],
    "chi2": ("X²", ".2f"),
    "g2": ("G²", ".2f"),
}
_TRIAL_COLUMNS = {
    "phase": ("phase", ""),
    "dropped": ("dropped", ""),
    "n_components": ("classes", ""),
    **_STATISTICS,
    "dof": ("df", ".6g"),
    "chi2_p_value": ("p of X²", "p"),
    "g2_p_value": ("p of G²", "p"),
    "feasible": ("passes", ""),
}
_MAX_OPTIMA = 10
_PHASES = (
    "Phase A adds classes until a model passes both tests. If none does, phase B tries subsets of "
    "the items. Phase C searches more thoroughly with one class fewer."
)


def search_report(search: Any, history: Columns, caveats: list[str], chosen: Report) -> Report:
    phase, dropped, best = history["phase"], history["dropped"], search.best_index_
    is_last = np.append(dropped[1:] != dropped[:-1], True) | (np.roll(phase, -1) == "C")
    is_shown = (phase != "B") | is_last | (np.arange(len(phase)) == best)
    notes = ["Phase B shows each subset's largest model; history_ has all."] if "B" in phase else []
    if history["constrained"][best]:
        notes.append(
            "The chosen model was held to a limit on X² or G², so its likelihood is below the "
            "maximum."
        )
    trials = Section(
        "Trials", [_PHASES, *notes, FIT_TESTS], "history", history, _TRIAL_COLUMNS, rows=is_shown
    )
    sections = [trials, *warning_sections(caveats)]
    if search.feasible_:
        n_optima, shown = len(search.optima_["count"]), _STATISTICS | {"n_starts": ("starts", "")}
        notes = (
            [f"The best {_MAX_OPTIMA} of {n_optima} are shown."] if n_optima > _MAX_OPTIMA else []
        )
        notes.append("These solutions pass both tests. Starts is how many starts reached each.")
        rows = slice(_MAX_OPTIMA)
        sections.append(
            Section("Feasible optima", notes, "optima", search.optima_, shown, rows=rows)
        )
    size = counted(search.best_n_components_, "class", "classes")
    items = f"all items but {dropped[best]}" if dropped[best] else "all items"
    verdict = "The smallest model that fits" if search.feasible_ else "No model fits. The closest"
    return Report(f"{verdict}: {size} on {items}", sections + chosen.as_sections())

"""The sections of a report on a panel: the shares at each wave, and the transitions."""

import numpy as np

from .._types import Columns
from .report import as_text
from .section import Section


def transition_sections(errors: Columns, origin_of_errors: str) -> list[Section]:
    """``errors`` is laid out like the result of ``standard_errors``."""
    n_classes = int(errors["class"].max()) + 1

    def column(kind: str, name: str) -> np.ndarray:
        return errors[name][errors["parameter"] == kind].reshape(-1, n_classes)

    def section(kind: str, heading: str, labels: Columns, word: str, notes: list[str]) -> Section:
        table, shown = labels.copy(), {name: (name, "") for name in labels}
        for k in range(n_classes):
            table[f"class_{k}"] = column(kind, "estimate")[:, k]
            table[f"std_error_{k}"] = column(kind, "std_error")[:, k]
            shown |= {f"class_{k}": (f"{word} {k}", ".3f"), f"std_error_{k}": ("(s.e.)", "error")}
        key = "waves" if kind == "wave_weight" else "transitions"
        prefix = "" if kind == "wave_weight" else "to "
        return Section(
            heading,
            notes,
            key,
            table,
            shown,
            grouped=True,
            n_labels=len(labels),
            class_prefix=prefix,
        )

    waves = {"wave": column("wave_weight", "wave")[:, 0].astype(int)}
    entered = column("transition", "wave")[:, 0]
    steps = {
        "waves": as_text(f"{int(wave) - 1} to {wave}" if wave else "all" for wave in entered),
        "from": column("transition", "category")[:, 0],
    }
    notes = [f"Each row gives the probabilities of the next class. {origin_of_errors}"]
    if "transition_coefficient" in errors["parameter"]:
        notes.append("They are means over the covariates of the members of the class left.")
    if (column("transition", "flag") == "boundary").any():
        notes.append("A probability on the boundary has no error.")
    return [
        section("wave_weight", "Class sizes by wave", waves, "class", []),
        section("transition", "Transitions", steps, "to", notes),
    ]

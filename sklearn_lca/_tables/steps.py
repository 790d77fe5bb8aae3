"""What a report says of the steps of a pipeline that come before the model."""

import re
from collections.abc import Sequence
from dataclasses import replace

from .._messages import counted, listing
from .report import Report

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
FILLED = (
    "The steps may have filled in missing values, made a category of them, or dropped their "
    "columns. The model treats a filled-in value as a real answer, so its intervals do not allow "
    "for the missing data. It can use incomplete rows as they are, if no step fills them in."
)


def after_steps(report: Report, steps: Sequence[object]) -> Report:
    """The report of a model, whose first sentence is not about the user's own table."""
    if not steps:
        return report
    first, *sections = report.sections
    size, *notes = first.notes
    passed = listing((_ADDRESS.sub("", " ".join(repr(step).split())) for step in steps), ", then ")
    # The table itself may have had gaps.
    size = size.replace(", with no missing cells.", ", without any gaps.")
    notes = [f"The table passed through {passed}.", f"The model then read {size}", *notes]
    return Report(report.heading, [replace(first, notes=notes), *sections])


def describe_table(n_rows: int, n_columns: int, n_gaps: int) -> str:
    """The table before the steps."""
    size = f"X has {counted(n_rows, 'row')} and {counted(n_columns, 'column')}"
    if not n_gaps:
        return f"{size}, and no empty cell."
    return f"{size}, with {counted(n_gaps, 'empty cell')} ({n_gaps / n_rows / n_columns:.1%})."

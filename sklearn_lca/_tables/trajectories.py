"""What summaries and reports say of the time of a trajectory model."""

from typing import cast

import numpy as np

from .._data.labels import to_label
from .._data.times import name_times
from .._data.trajectories import TrajectorySchema
from .._messages import listing
from .._results.mixture import MixtureResults
from .._types import Names

_FAR = 5  # times the length of the study
_UNITS = {"numbers": "as given", "dates": "in days since 1970", "durations": "in days"}


def is_far_from_zero(model: MixtureResults) -> bool:
    low, high = cast(TrajectorySchema, model.reader.schema).curves.domain
    return max(low, -high) > _FAR * (high - low)


def describe_time(model: MixtureResults, names: Names) -> str:
    schema = cast(TrajectorySchema, model.reader.schema)
    clock, name = schema.visiting.clock, names["time_name"][0]
    if schema.visiting.time is None:
        return "The model had no time."
    first, last = name_times([*map(to_label, clock.show(np.array(schema.curves.domain)))])
    steps = (f"{label!r} as {time:g}" for label, time in clock.ordered.items())
    units = _UNITS.get(clock.kind) or f"with {listing(steps)}"
    said = f"Time was {name!r}, from {first} to {last}, and was counted {units}."
    if not is_far_from_zero(model):
        return said
    return (
        f"{said} Time zero lies far from those times, so the intercepts and their variance mean "
        "little. Rounded coefficients will not reproduce the curves either. To report them, count "
        "time from a point within the study."
    )

"""What the columns are called when they have passed the earlier steps of a pipeline."""

from collections.abc import Sequence

from sklearn.base import BaseEstimator

from ._diagnostics.diagnostic import make_warning
from ._messages import warn
from ._types import FeatureNames


def names_after(
    steps: Sequence[BaseEstimator], model: BaseEstimator, given: FeatureNames
) -> FeatureNames:
    """The names of the columns that reach a model, or None for those that it knows.

    ``given`` names the columns before the steps or, if it cannot be those, after them.
    """
    if not steps:
        return given
    known = getattr(model, "feature_names_in_", None)
    own = _carry(steps, model, None) if known is None else [*known]
    if given is None:
        return own if known is None else None
    if isinstance(given, str) or len(given) != getattr(steps[0], "n_features_in_", len(given)):
        return given
    names = [*map(str, given)]
    if own and [name.rpartition("__")[2] for name in names] == [n.rpartition("__")[2] for n in own]:
        return given
    if found := _carry(steps, model, names):
        return found
    before = _names_in(steps[0]) or []
    if known is not None:  # the steps passed names on, although they cannot tell which
        renamed = dict(zip(before, names, strict=False))
        return ["".join(_rename(name, renamed)) for name in known]
    are_those_of_x = names == before
    outcome = "was not used" if are_those_of_x else "was taken to name the columns after the steps"
    warn(make_warning("pipeline_hides_names", outcome=outcome))
    return None if are_those_of_x else given


def _carry(
    steps: Sequence[BaseEstimator], model: BaseEstimator, given: list[str] | None
) -> list[str] | None:
    """None if some step does not tell, unless a later one knows the names and none were given."""
    names = given
    for step in steps:
        seen = _names_in(step)
        try:
            out = [*map(str, step.get_feature_names_out())]
        except (AttributeError, ValueError):
            if given:
                return None
            names = None
            continue
        if names is None or len(names) != len(seen or names):
            names = seen
        renamed = dict(zip(seen or (), names or (), strict=False))
        parts = [_rename(name, renamed) for name in out]
        names = [own for _, own in parts]
        if len(set(names)) < len(names):
            names = [prefix + own for prefix, own in parts]
    is_complete = names is not None and len(names) == getattr(model, "n_features_in_", len(names))
    return names if is_complete else None


def _names_in(step: BaseEstimator) -> list[str] | None:
    """What a step calls its own input."""
    if hasattr(step, "feature_names_in_"):
        return [*map(str, step.feature_names_in_)]
    return [f"x{p}" for p in range(getattr(step, "n_features_in_", 0))] or None


def _rename(name: str, renamed: dict[str, str]) -> tuple[str, str]:
    """Split off any prefix of the step, and rename the input, which a category may follow."""
    starts = [0, *(place + 2 for place in range(len(name)) if name.startswith("__", place))]
    for start in starts:
        for end in range(len(name), start, -1):
            if name[start:end] in renamed and name[end : end + 1] in ("", "_"):
                return name[:start], renamed[name[start:end]] + name[end:]
    return "", name

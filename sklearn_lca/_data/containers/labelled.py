"""Read the results of several analyses, and line up those that carry labels."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from ..._messages import quoted
from ..._types import Figures, Label

Labels = list[Label] | None


class LabelledFigures(NamedTuple):
    values: np.ndarray
    axes: list[Labels]

    def like(
        self, other: "LabelledFigures", name: str, *, may_differ: bool = False
    ) -> "LabelledFigures":
        """In the order of another's labels. If they ``may_differ`` wholly, positions decide."""
        if self.values.ndim != other.values.ndim:
            return self
        values, axes = self.values, [*self.axes]
        for axis, (own, wanted) in enumerate(zip(self.axes, other.axes, strict=True)):
            if own is None or wanted is None or own == wanted:
                continue
            if may_differ and set(own).isdisjoint(wanted):
                continue
            if odd := [label for label in (*own, *wanted) if (label in own) != (label in wanted)]:
                raise ValueError(
                    f"{name} must have the same labels throughout, but only some have "
                    f"{quoted(odd)}. Give every completed table the same analysis."
                )
            if len(set(own)) < len(own) or len(own) != len(wanted):
                raise ValueError(f"{name} have repeated labels in different orders: {quoted(own)}.")
            values, axes[axis] = values.take([own.index(label) for label in wanted], axis), wanted
        return LabelledFigures(values, axes)


def line_up(
    estimates: Figures, variances: Figures, complete_df: Figures | None
) -> tuple[np.ndarray, np.ndarray, Any, list[Labels]]:
    """Return arrays with an imputation to a row, and the labels that they follow."""
    estimates, variances = _beside(variances, estimates), _beside(estimates, variances)
    first, second = _read(estimates, "estimates"), _read(variances, "variances")
    if first.axes and second.axes:
        # The first axis only numbers the imputations, unless both list the same ones.
        own, wanted = (found.axes[0] or [] for found in (second, first))
        if set(own) != set(wanted) or len(set(own)) < len(own):
            second.axes[0] = None
    second = second.like(first, "estimates and variances", may_differ=True)
    if complete_df is not None:
        one = LabelledFigures(first.values.sum(axis=0), first.axes[1:]) if first.axes else first
        given = _read(complete_df, "complete_df")
        complete_df = given.like(one, "estimates and complete_df", may_differ=True).values
    return first.values, second.values, complete_df, first.axes[1:]


def line_up_matrices(
    estimates: Figures, covariances: Figures
) -> tuple[np.ndarray, np.ndarray, Labels]:
    """The same for vectors and their covariance matrices."""
    first, second = _read(estimates, "estimates"), _read(covariances, "covariances")
    if first.values.ndim == 2 and second.values.ndim == 3:
        is_unlabelled = not any(second.axes[1:])
        if (
            is_unlabelled
            and isinstance(estimates, list | tuple)
            and first.values.shape == second.values.shape[:2]
        ):
            orders = (_read(own, "estimates").axes * 2 for own in estimates)
            second = _read([*map(LabelledFigures, second.values, orders)], "covariances")
        layout = LabelledFigures(second.values, [None, first.axes[1], first.axes[1]])
        second = second.like(layout, "estimates and covariances", may_differ=True)
    return first.values, second.values, first.axes[-1] if first.axes else None


def _beside(labelled: Any, other: Any) -> Any:
    """Give figures without labels those of the figures that they came with."""
    if not isinstance(labelled, list | tuple | Mapping) or not labelled:
        return other
    name = "estimates and variances"
    given = labelled.values() if isinstance(labelled, Mapping) else labelled
    parts, found = [_read(part, name) for part in given], _read(other, name)
    is_unlabelled = any(parts[0].axes) and not any(found.axes[1:])
    if not is_unlabelled or found.values.shape != (len(parts), *parts[0].values.shape):
        return other
    return [
        LabelledFigures(values, part.axes) for values, part in zip(found.values, parts, strict=True)
    ]


def _read(given: Any, name: str) -> LabelledFigures:
    if isinstance(given, LabelledFigures):
        return given
    labels = list(given) if isinstance(given, Mapping) else None
    if labels is None and not isinstance(given, list | tuple):
        return _read_array(given, name)
    parts = [_read(part, name) for part in (given.values() if labels else given)]
    if not parts:
        return LabelledFigures(np.empty(0), [None])
    first = next((part for part in parts if any(part.axes)), parts[0])
    values = [part.like(first, name).values for part in parts]
    if len(shapes := {part.shape for part in values}) > 1:
        raise ValueError(f"{name} must have one shape throughout; got {quoted(sorted(shapes))}.")
    return LabelledFigures(np.array(values), [labels, *first.axes])


def _read_array(given: Any, name: str) -> LabelledFigures:
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}.") from None
    if nw.dependencies.is_pandas_dataframe(given) or nw.dependencies.is_pandas_series(given):
        # NaN does not equal itself, so a missing label becomes None.
        axes = [axis.to_flat_index() for axis in given.axes]
        return LabelledFigures(
            values, [axis.astype(object).where(axis.notna(), None).tolist() for axis in axes]
        )
    frame = nw.from_native(given, eager_only=True, pass_through=True)
    if isinstance(frame, nw.DataFrame):
        return LabelledFigures(values, [None, [*frame.columns]])
    return LabelledFigures(values, [None] * values.ndim)

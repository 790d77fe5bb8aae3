"""Estimators at the end of pipelines, and the weights of the steps before them."""

from collections.abc import Iterator

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from ._diagnostics.diagnostic import make_warning
from ._types import ColumnLike, TableLike


def final_step(estimator: BaseEstimator) -> BaseEstimator:
    while isinstance(estimator, Pipeline):
        estimator = estimator.steps[-1][1]
    return estimator


def thaw(estimator: BaseEstimator) -> BaseEstimator:
    """The final step, through pipelines and frozen estimators alike."""
    while isinstance(estimator := final_step(estimator), FrozenEstimator):
        estimator = estimator.estimator
    return estimator


def parameter_path(estimator: BaseEstimator, name: str) -> str:
    """What ``set_params`` calls a parameter of the final step."""
    if not isinstance(estimator, Pipeline):
        return name
    step_name, step = estimator.steps[-1]
    return f"{step_name}__{parameter_path(step, name)}"


def with_final_step(estimator: BaseEstimator, final: BaseEstimator) -> BaseEstimator:
    """A pipeline that shares the leading steps and ends in ``final``; or ``final`` itself."""
    if not isinstance(estimator, Pipeline):
        return final
    name, step = estimator.steps[-1]
    steps = [*estimator.steps[:-1], (name, with_final_step(step, final))]
    return Pipeline(**estimator.get_params(deep=False) | {"steps": steps})


def leading_steps(estimator: BaseEstimator) -> list[BaseEstimator]:
    if not isinstance(estimator, Pipeline):
        return []
    steps = [step for _, step in estimator.steps if step not in (None, "passthrough")]
    return steps[:-1] + leading_steps(steps[-1])


def fit_leading_steps(
    estimator: BaseEstimator, X: TableLike, y: ColumnLike | None, weights: np.ndarray | None
) -> tuple[BaseEstimator, TableLike]:
    """Return a copy whose leading steps are fitted, and what they hand to the final step."""
    estimator = clone(estimator)
    for step in leading_steps(estimator):
        given = {"sample_weight": weights} if weights is not None and _takes_weights(step) else {}
        if hasattr(step, "fit_transform"):
            X = step.fit_transform(X, y, **given)
        else:
            X = step.fit(X, y, **given).transform(X)
    return estimator, X


def apply_leading_steps(estimator: BaseEstimator, X: TableLike) -> TableLike:
    for step in leading_steps(estimator):
        X = step.transform(X)
    return X


def weight_request(consumer: object, method: str) -> bool | str | None:
    """What the user asked for with ``set_fit_request`` or the like; None if nothing."""
    request = getattr(get_routing_for_object(consumer), method, None)
    return getattr(request, "requests", {}).get("sample_weight")


def declines_weights(consumer: object, method: str) -> bool:
    return get_config()["enable_metadata_routing"] and weight_request(consumer, method) is False


def fit_weights(model: BaseEstimator, weights: np.ndarray | None) -> np.ndarray | None:
    return None if declines_weights(model, "fit") else weights


def _takes_weights(step: BaseEstimator) -> bool:
    if has_fit_parameter(step, "sample_weight"):
        return not declines_weights(step, "fit")
    # A composite step can pass weights on only through metadata routing.
    return bool(
        get_config()["enable_metadata_routing"]
        and get_routing_for_object(step).consumes("fit_transform", ["sample_weight"])
    )


def unweighted_step_warnings(estimator: BaseEstimator) -> Iterator[Warning]:
    """Parts of a composite step that could use the weights, and that they do not reach."""
    for step in leading_steps(estimator):
        if _takes_weights(step) or isinstance(step, FrozenEstimator):
            continue
        for part in step.get_params().values() if hasattr(step, "get_params") else ():
            if has_fit_parameter(part, "sample_weight") and not declines_weights(part, "fit"):
                yield make_warning(
                    "unweighted_step", part=type(part).__name__, step=type(step).__name__
                )

"""Between a solution and the public attributes, which are all that is stored of it."""

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from .._data.schema import Schema
from .._model.emissions.described import ATTRIBUTE
from .._model.parameters import COVARIANCE, EFFECT, MEAN, PROBABILITY, RATE, VARIANCE, Parameter
from .._model.solution import Solution

_PREFIXES = "", "group_"
_BY_ROLE = {"continuous": (MEAN, VARIANCE), "counts": (RATE,)}


def to_attributes(solution: Solution, schema: Schema) -> dict[str, Any]:
    """An item that a family's code fits is in the attributes of its role too.

    So ``probabilities_`` has an entry for each of ``categories_``, and ``means_`` a column for each
    of ``continuous``.
    """
    attributes: dict[str, Any] = solution.attributes(schema.label())
    positions = [item.position for item in schema.family_items]
    for prefix in (own for own in _PREFIXES if own + ATTRIBUTE in attributes):
        by_position = dict(zip(positions, attributes[prefix + ATTRIBUTE].values(), strict=True))
        key = prefix + PROBABILITY.attribute
        attributes[key] = _merged(attributes[key], by_position, PROBABILITY, schema.roles["items"])
        for role, parameters in _BY_ROLE.items():
            if schema.roles[role] == schema.model_roles[role]:
                continue
            for parameter in parameters:
                key = prefix + parameter.attribute
                plain = np.moveaxis(attributes.get(key, np.empty(0)), -1, 0)
                merged = _merged(plain, by_position, parameter, schema.roles[role])
                attributes[key] = np.stack(merged, axis=-1)
        if not (is_plain := _are_plain(schema, "continuous")).all():
            variances, key = attributes[prefix + VARIANCE.attribute], prefix + COVARIANCE.attribute
            matrices = np.where(np.eye(len(is_plain), dtype=bool), variances[..., None], 0)
            places = np.flatnonzero(is_plain)
            matrices[..., places[:, None], places] = attributes.get(key, 0)
            attributes[key] = matrices
        if effects := {
            schema.item_name(position): own[EFFECT.name].copy()
            for position, own in sorted(by_position.items())
            if EFFECT.name in own
        }:
            attributes[f"{prefix}effects_"] = effects
    return attributes


def _merged(
    plain: Iterable[np.ndarray],
    by_position: Mapping[int, Mapping[str, np.ndarray]],
    parameter: Parameter,
    positions: list[int],
) -> list[np.ndarray]:
    others = iter(plain)
    return [
        by_position[p][parameter.name].copy() if p in by_position else next(others)
        for p in positions
    ]


def _are_plain(schema: Schema, role: str) -> np.ndarray:
    return np.isin(schema.roles[role], schema.model_roles[role])


def from_attributes(attributes: Mapping[str, Any], schema: Schema, alpha: float) -> Solution:
    attributes = {**attributes}
    for prefix in (own for own in _PREFIXES if own + ATTRIBUTE in attributes):
        key = prefix + PROBABILITY.attribute
        attributes[key] = [*compress(attributes[key], schema.is_nominal)]
        for role, parameters in _BY_ROLE.items():
            for key in attributes.keys() & {prefix + own.attribute for own in parameters}:
                attributes[key] = attributes[key][..., _are_plain(schema, role)]
        if (key := prefix + COVARIANCE.attribute) in attributes:
            attributes[key] = attributes[key][..., *np.ix_(*[_are_plain(schema, "continuous")] * 2)]
    return Solution.of_attributes(schema.compose(alpha), attributes)

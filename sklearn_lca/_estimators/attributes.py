"""Between a solution and the public attributes, which are all that is stored of it."""

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from .._data.schema import Schema
from .._model.emissions.described import ATTRIBUTE
from .._model.parameters import (
    COVARIANCE,
    EFFECT,
    INTERCEPT,
    MEAN,
    PROBABILITY,
    RATE,
    VARIANCE,
    Parameter,
)
from .._model.solution import Solution
from .._types import ColumnName

_PREFIXES = "", "group_", "wave_", "group_wave_"
_BY_ROLE = {"continuous": (MEAN, VARIANCE), "counts": (RATE,)}


def to_attributes(solution: Solution, schema: Schema) -> dict[str, Any]:
    """An item that a family's code fits is in the attributes of its role too.

    So ``probabilities_`` has an entry for each of ``categories_``, and ``means_`` a column for each
    of ``continuous``.
    """
    attributes: dict[str, Any] = solution.attributes(schema.label())
    if solution.specification.has_curves:
        return attributes
    items, schema = _name_items(schema), schema.wave(0)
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
        for name, by_item in _slopes(by_position, schema).items():
            if by_item:
                attributes[prefix + name] = {items[p]: own for p, own in sorted(by_item.items())}
    return attributes


def _name_items(schema: Schema) -> dict[int, ColumnName]:
    """Those with a family, by position. In a wide panel they have the names that reports use."""
    positions = [item.position for item in schema.wave(0).family_items]
    if schema.options.has_waves:
        return dict(zip(positions, schema.label().get("families", ()), strict=True))
    return {position: schema.item_name(position) for position in positions}


def _slopes(
    by_position: Mapping[int, Mapping[str, np.ndarray]], schema: Schema
) -> dict[str, dict[int, Any]]:
    """The direct effects, and the loadings of any random intercept, which all classes share."""
    effects, loadings = {}, {}
    for position, own in by_position.items():
        if (slopes := own.get(EFFECT.name)) is None:
            continue
        if schema.structure.n_nodes:
            slopes, last = np.split(slopes, [-own[INTERCEPT.name].shape[-1]], axis=-1)
            shared = last[..., 0, :] if last.shape[-1] > 1 else last[..., 0, 0]
            loadings[position] = shared.copy() if shared.ndim else float(shared)
        if slopes.size:
            effects[position] = slopes.copy()
    return {"effects_": effects, "loadings_": loadings}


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
    attributes, specification, schema = {**attributes}, schema.compose(alpha), schema.wave(0)
    if specification.has_curves:
        return Solution.of_attributes(specification, attributes)
    for prefix in (own for own in _PREFIXES if own + ATTRIBUTE in attributes):
        key = prefix + PROBABILITY.attribute
        attributes[key] = [*compress(attributes[key], schema.is_nominal)]
        for role, parameters in _BY_ROLE.items():
            for key in attributes.keys() & {prefix + own.attribute for own in parameters}:
                attributes[key] = attributes[key][..., _are_plain(schema, role)]
        if (key := prefix + COVARIANCE.attribute) in attributes:
            attributes[key] = attributes[key][..., *np.ix_(*[_are_plain(schema, "continuous")] * 2)]
    return Solution.of_attributes(specification, attributes)

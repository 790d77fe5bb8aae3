"""Between a solution and the public attributes, which are all that is stored of it."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

from .._data.schema import Schema
from .._model.emissions.described import ATTRIBUTE
from .._model.parameters import PROBABILITY
from .._model.solution import Solution

_PREFIXES = "", "group_"


def to_attributes(solution: Solution, schema: Schema) -> dict[str, Any]:
    """``probabilities_`` has an entry for each of ``categories_``, and so for ordered items too."""
    attributes: dict[str, Any] = solution.attributes(schema.label())
    if schema.is_nominal.all():
        return attributes
    positions = [item.position for item in schema.family_items]
    for prefix in (own for own in _PREFIXES if own + ATTRIBUTE in attributes):
        nominal = iter(attributes[prefix + PROBABILITY.attribute])
        ordered = dict(zip(positions, attributes[prefix + ATTRIBUTE].values(), strict=True))
        attributes[prefix + PROBABILITY.attribute] = [
            ordered[position][PROBABILITY.name].copy() if position in ordered else next(nominal)
            for position in schema.roles["items"]
        ]
    return attributes


def from_attributes(attributes: Mapping[str, Any], schema: Schema, alpha: float) -> Solution:
    if not schema.is_nominal.all():
        names = attributes.keys() & {prefix + PROBABILITY.attribute for prefix in _PREFIXES}
        attributes = {**attributes} | {
            n: [*compress(attributes[n], schema.is_nominal)] for n in names
        }
    return Solution.of_attributes(schema.compose(alpha), attributes)

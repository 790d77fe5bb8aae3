"""Whether the likelihoods of two readings of a table can be compared."""

from functools import partial
from typing import Any, cast

import numpy as np

from .._model.emissions.base import NumericEmission
from .._model.emissions.general import FamilyEmission
from .._model.parameters import VARIANCE
from .._model.specification import Specification, ungrouped
from .._rows.cells import Cells
from .._rows.patterns import Patterns, Totals


def describe_answers(
    specification: Specification, patterns: Patterns
) -> tuple[list[str], np.ndarray]:
    """Equal for two models that give probabilities to the same answers.

    The first names the items that have a density in place of a probability. The second has the
    counts of all categories, ordered or not, and the variances of the other items.
    """
    patterns = patterns.occasions(specification.n_waves)
    densities, counts, variances = [], [patterns.cell_counts], [np.empty(0)]
    for own in cast(list[NumericEmission], [*map(ungrouped, specification.numeric)]):
        family = own.family if isinstance(own, FamilyEmission) else None
        if family and family.takes_categories:
            counts += patterns.total_of(partial(_count_categories, own))
            continue
        variances.append(patterns.numeric_moments[2][own.columns])
        if VARIANCE in own.parameters:
            densities += [
                repr(family if family and family.role == "families" else None)
            ] * own.n_columns
    in_order = np.sort(np.concatenate(counts))
    return sorted(densities), np.append(in_order[in_order > 0], np.sort(np.concatenate(variances)))


def _count_categories(emission: Any, patterns: Patterns) -> Totals:
    cells = Cells([len(own) for own in emission.items.categories])
    codes = np.nan_to_num(emission.values(patterns), nan=-1).astype(np.intp)
    return (cells.count(codes, patterns.weights),)

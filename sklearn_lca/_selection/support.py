"""The sizes that the criteria support, and the dependent pairs that may explain the larger ones."""

from functools import cache

import numpy as np
from scipy import special

from .._results.mixture import MixtureResults
from .._rows.patterns import Patterns
from .._stats.criteria import information_criteria
from .._stats.dependence import MAX_WIDTH, Dependence, within_class_dependence
from .._stats.design_effects import chance_inflation
from .._tables.selection import DependentPairs

_N_PAIRS = 5
_LEVEL = 0.05  # for all pairs together
_EXPLAINED = 0.4  # of a class's likelihood ratio
_STANDS_OUT = 4.0  # times the statistic of any pair that shares an item with it
_STANDS_ALONE = 20.0  # the same, for a pair to be blamed for all classes
# AIC takes too many classes at any sample size, and ICL too few if they overlap.
_SOUND_CRITERIA = ("aic3", "bic", "sabic", "caic")


def supported_range(
    fits: list[MixtureResults], patterns: Patterns, chosen: list[int]
) -> tuple[int, int]:
    """The span of the sizes that other rules have ``chosen``, and of the sound criteria.

    Undeclared sampling weights count for their effective rows, or every criterion would want more.
    """
    sizes = [*chosen]
    criteria = [
        information_criteria(
            fit.estimated.adjusted_log_likelihood,
            fit.n_parameters,
            patterns.total,
            0,
            fit.estimated.design_effect if patterns.survey else patterns.weighting.inflation,
        )
        for fit in fits
    ]
    for name in _SOUND_CRITERIA:
        sizes.append(fits[np.argmin([found[name] for found in criteria])].solution.n_classes)
    return min(sizes), max(sizes)


def suspect_pairs(
    fits: list[MixtureResults], patterns: Patterns, lowest: int, highest: int
) -> DependentPairs | None:
    """The dependent pairs under the smallest supported candidate, and under the largest.

    The comparison starts lower still if one pair alone accounts for much of a class's gain.
    """
    n_columns = patterns.cells.n_items + patterns.numeric.shape[1]
    if fits[0].solution.specification.is_repeated:
        return None
    if n_columns < 2 or patterns.cells.size + patterns.numeric.shape[1] > MAX_WIDTH:
        return None
    pairs = np.triu_indices(n_columns, 1)

    @cache
    def measure(index: int) -> Dependence:
        found = within_class_dependence(patterns, fits[index].solution)
        return Dependence(*(matrix[pairs] for matrix in found))

    def explains_next_class(index: int) -> bool:
        """A real class relates many items to each other, and a dependent pair only those two."""
        statistics = measure(index).statistic
        top = statistics.argmax()
        is_neighbour = np.isin(pairs, np.array(pairs)[:, top]).sum(axis=0) == 1
        gain = 2 * (
            fits[index + 1].estimated.adjusted_log_likelihood
            - fits[index].estimated.adjusted_log_likelihood
        )
        rival = statistics[is_neighbour].max(initial=0)
        lead = _STANDS_OUT if fits[index].solution.n_classes > 1 else _STANDS_ALONE
        return bool(statistics[top] > max(_EXPLAINED * gain, lead * rival))

    if n_columns > 2:
        lowest = next(filter(explains_next_class, range(lowest)), lowest)
    before = measure(lowest)
    limits = special.chdtri(np.maximum(before.dof, 1), _LEVEL / len(before.dof))
    limits *= chance_inflation(patterns, fits[lowest].solution)
    order = np.argsort(-before.statistic / limits, kind="stable")
    order = order[(before.statistic > limits)[order]]
    shown = order[:_N_PAIRS]
    return {
        "sizes": [fits[index].solution.n_classes for index in (lowest, highest)],
        "columns": np.array(pairs)[:, shown],
        "correlations": np.array(
            [measure(index).correlation[shown] for index in (lowest, highest)]
        ),
        "n_found": len(order),
        "sets": fits[0].reader.schema.structure.all_sets(patterns.cells.n_items),
    }

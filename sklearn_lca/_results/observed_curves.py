"""What the people of each class were seen to have, on the scale of the mean curves."""

import numpy as np

from .._model.emissions.curves import CurveEmission, sum_by_unit
from .._model.solution import Solution
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._types import Columns, Names
from .curves import curves_of, join_tables, label_means

_N_BINS, _MOST_PEOPLE = 10, 100
_FEWEST = 1.0  # the visits behind a mean that is shown


def _answers(emission: CurveEmission, visits: Rows) -> tuple[np.ndarray, np.ndarray]:
    """A column for each shown category; and one of the exposures or trials, or else of ones."""
    values, items = visits.numeric[:, emission.columns], emission.items
    if any(shown := emission.shown_categories):
        values = values == np.arange(len(items.categories[0]))[-len(shown) :]
    return 1.0 * values, visits.predictors[:, items.predictors] if items.predictors else np.ones(
        (len(visits), 1)
    )


def observed_means(solution: Solution, patterns: Patterns, names: Names) -> Columns:
    members, parts = solution.posteriors(patterns)[0] * patterns.weights[:, None], []
    for emission in curves_of(solution):
        if not len(visits := emission.visits(patterns)):
            continue
        times, weights = emission.times(visits), members[visits.units, :, None]
        edges = np.unique(times)
        if not emission.options.times:
            edges = np.quantile(times, np.arange(1, 1 + _N_BINS) / _N_BINS)
        columns = np.column_stack([np.ones(len(times)), times, *_answers(emission, visits)])
        sums = sum_by_unit(edges.searchsorted(times), len(edges), weights * columns[:, None])
        sums = np.where(sums[..., :1] >= _FEWEST * patterns.unit, sums, np.nan).swapaxes(0, 1)
        means = sums[..., 2:-1] / np.where(sums[..., -1:] > 0, sums[..., -1:], np.nan)
        own = {"time": sums[..., 1:2] / sums[..., :1], "estimate": means}
        parts.append(label_means(emission, names, own))
    table = join_tables(parts)
    return {name: own[~np.isnan(table["estimate"])] for name, own in table.items()}


def people_lines(solution: Solution, patterns: Patterns, names: Names) -> Columns:
    """Of some people of each class, drawn at random. A person's visits are in the order of time."""
    labels, rng, parts = (
        solution.posteriors(patterns)[0].argmax(axis=1),
        np.random.default_rng(0),
        [],
    )
    order = np.argsort(rng.exponential(size=len(labels)) / patterns.weights)
    chosen = np.concatenate([order[labels[order] == k][:_MOST_PEOPLE] for k in np.unique(labels)])
    for emission in curves_of(solution):
        visits = emission.visits(patterns.take(chosen))
        values, given = _answers(emission, visits)
        own = {"time": emission.times(visits), "person": visits.units}
        own["class"] = labels[chosen][visits.units]
        columns = {name: column[None, :, None] for name, column in own.items()}
        columns["estimate"] = (values / np.where(given > 0, given, np.nan))[None]
        parts.append(label_means(emission, names, columns))
    return join_tables(parts)

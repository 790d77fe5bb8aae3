"""What each column of a table holds, as a paper describes its sample."""

from contextlib import suppress

import numpy as np

from .._messages import listing
from .._types import FeatureNames, Label, TableLike
from .containers.table import Table
from .encoding import apply_codes
from .labels import to_label
from .numbers import read_numbers
from .reader import Reader
from .roles import DESIGN_ROLES
from .sample import Sample

_ROLES = {"items": "item", "counts": "count", "covariates": "covariate", "effects": "predictor"}


def describe_columns(
    reader: Reader, X: TableLike, sample: Sample, feature_names: FeatureNames
) -> list[dict[str, Label]]:
    """The gaps and the answers in each column of the model, over the respondents who count."""
    schema = reader.schema
    table = schema.view(reader.open_table(X))
    counts = np.zeros(len(sample.pattern_of_row))
    counts[sample.pattern_of_row >= 0] = sample.respondents
    counts = counts[table.visits.people.of_row] if table.visits else counts
    levels, shown = schema.learnt_levels, schema.column_levels(feature_names)
    names, rows = schema.column_names(feature_names), []
    described = (role for role in schema.roles if role not in DESIGN_ROLES)
    roles = {position: role for role in described for position in schema.roles[role]}
    for item in schema.family_items:
        roles[item.position] = item.family.title
        if item.predictor is not None and roles[item.predictor] == "predictors":
            roles[item.predictor] = item.family.column_field
    for position, role in sorted(roles.items()):
        column, found = table.select([position]), levels.get(position)
        if found is None:
            values = read_numbers(column, counts)[:, 0]
            is_known = ~np.isnan(values)
        else:
            values = apply_codes(
                column, counts, [found], "ignore", -1, schema.options.has_waves
            ).codes[:, 0]
            is_known = values >= 0
        n_missing = float(counts @ ~is_known)
        rows.append(
            {
                "column": names[position],
                "role": _ROLES.get(role, role),
                "missing": n_missing,
                "missing_share": n_missing / counts.sum(),
                "answers": _distribution(values[is_known], counts[is_known], shown.get(position)),
            }
        )
    return rows


def count_gaps(table: Table) -> int:
    """The empty cells, whatever the columns hold."""
    total = 0
    for position in range(table.shape[1]):
        if (numbers := table.plain_numbers(position)) is not None:
            total += int(np.isnan(numbers).sum())
            continue
        with suppress(TypeError, ValueError):  # a step may take cells that are no answers
            values, index_of_row, _ = table.column(position)
            total += int(
                np.array([to_label(value) is None for value in values])[index_of_row].sum()
            )
    return total


def _distribution(values: np.ndarray, counts: np.ndarray, levels: np.ndarray | None) -> str:
    if not counts.any():
        return ""
    if levels is None:
        mean = np.average(values, weights=counts)
        variance = counts @ (values - mean) ** 2 / max(counts.sum() - 1, 1)
        return f"mean {mean:.4g}, SD {variance**0.5:.4g}"
    shares = np.bincount(values, counts, len(levels)) / counts.sum()
    return listing((f"{a}: {b:.0%}" for a, b in zip(levels.tolist(), shares, strict=True)), "; ")

"""Read outcomes and predictors, which come beside the table that a model was fitted to."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from .._types import ColumnLike, ColumnName, Label, MissingValues, TableLike
from .checks.inspection import Inspection
from .containers.table import Table
from .encoding import apply_codes, learn_codes
from .indicators import count_overlaps, find_questions
from .labels import refuse_strangers
from .numbers import (
    MAX_COVARIATE_LEVELS,
    design_names,
    design_owners,
    learn_covariate,
    read_design,
    read_numbers,
    tally_covariate,
)
from .questions import Question, join_questions, label_answers


class Outcome(NamedTuple):
    name: str
    categories: list[str]  # none for a number
    values: np.ndarray  # the number, or an indicator of each category; NaN for a gap


def open_beside(
    tables: Mapping[str, ColumnLike | TableLike], n_rows: int, missing_values: MissingValues
) -> list[Table]:
    """Open tables by what their columns are called. A dict of codes may name those of any."""
    opened = [_open(given, noun, n_rows) for noun, given in tables.items()]
    if isinstance(missing_values, Mapping):
        names = [name for table in opened for name in table.names]
        refuse_strangers("missing_values", missing_values, names)
    found = []
    for noun, table in zip(tables, opened, strict=True):
        codes = missing_values
        if isinstance(missing_values, Mapping):
            codes = {name: own for name, own in missing_values.items() if name in table.names}
        found.append(table.with_missing(codes))
        found[-1].names = [*_name_columns(table.names, noun)]
    return found


def read_outcomes(
    table: Table, weights: np.ndarray, are_categorical: np.ndarray
) -> tuple[list[Outcome], list[Warning]]:
    names = [*map(str, table.names)]
    inspection = Inspection(has_categories=False)
    levels: list[np.ndarray | None] = [None] * len(names)
    if coded := np.flatnonzero(are_categorical).tolist():
        undeclared: list[list[Label] | None] = [None] * len(coded)
        found = learn_codes(table.select(coded), weights, undeclared, "ignore", inspection)
        for position, own in zip(coded, found.categories, strict=True):
            levels[position] = own
    for position in np.flatnonzero(~are_categorical).tolist():
        (levels[position],) = _learn_levels(table.select([position]), weights, inspection)
    outcomes = []
    for position, (name, labels) in enumerate(zip(names, levels, strict=True)):
        column = table.select([position])
        if labels is None or not len(labels):
            outcomes.append(Outcome(name, [], read_numbers(column, weights)))
            continue
        if len(labels) > MAX_COVARIATE_LEVELS:
            raise ValueError(
                f"Outcome {name!r} has {len(labels):,} categories, and at most "
                f"{MAX_COVARIATE_LEVELS} are compared. Merge some categories."
            )
        codes = apply_codes(column, weights, [labels], "ignore").codes
        indicators = np.where(codes < 0, np.nan, codes == np.arange(len(labels)))
        outcomes.append(Outcome(name, [str(label) for label in labels.tolist()], indicators))
    return outcomes, inspection.warnings()


def read_predictors(
    table: Table, weights: np.ndarray, noun: str
) -> tuple[np.ndarray, list[str], list[str], list[Warning]]:
    """Return the design with NaN for gaps, its terms, the predictor of each, and warnings."""
    table = _join_indicators(table, weights)
    names = [*map(str, table.names)]
    inspection = Inspection(has_categories=False)
    levels = _learn_levels(table, weights, inspection)
    for name, found in zip(names, levels, strict=True):
        if found is not None and len(found) < 2:
            raise ValueError(
                f"{noun.title()} {name!r} is constant, so it has no coefficient. Leave it out."
            )
    design = read_design(table, weights, levels)[0]
    return design, design_names(names, levels), design_owners(names, levels), inspection.warnings()


def _join_indicators(table: Table, weights: np.ndarray) -> Table:
    names = [*map(str, table.names)]
    found = find_questions(count_overlaps(table, weights), names)
    questions = [Question(own, label_answers([names[p] for p in own])) for own in found]
    later = {position for own in found for position in own[1:]}
    kept = [position for position in range(len(names)) if position not in later]
    return join_questions(table, questions, table.names).select(kept)


def _learn_levels(
    table: Table, weights: np.ndarray, inspection: Inspection
) -> list[np.ndarray | None]:
    return [
        learn_covariate(
            name, tally_covariate(table, p, weights), table.missing[p], None, inspection
        )
        for p, name in enumerate(table.names)
    ]


def _open(given: Any, kind: str, n_rows: int) -> Table:
    is_text = isinstance(given, list | tuple) and all(isinstance(own, str) for own in given)
    if isinstance(given, str) or (is_text and 0 < len(given) == len(set(given)) < n_rows):
        raise ValueError(
            f"The {kind}s must be the columns themselves, not names; got {given!r:.80}."
        )
    if hasattr(given, "__dask_graph__"):
        raise ValueError(f"The {kind}s must be in memory, not in a Dask collection.")
    if isinstance(nw.from_native(given, allow_series=True, pass_through=True), nw.Series):
        given = nw.from_native(given, series_only=True).to_frame().to_native()
    elif isinstance(given, np.ndarray) and given.ndim == 1:
        given = given[:, None]
    elif (
        np.ndim(cells := np.array(given, object) if isinstance(given, list | tuple) else given) == 1
    ):
        given = np.asarray(cells)[:, None]
    table = Table(given)
    if table.shape[0] != n_rows:
        raise ValueError(f"X has {n_rows:,} rows, but the {kind}s have {table.shape[0]:,}.")
    return table


def _name_columns(names: list[ColumnName], noun: str) -> list[str]:
    if len(names) == 1 and names[0] in (0, "", None):
        return [noun]
    return [name if isinstance(name, str) else f"{noun} {name}" for name in names]

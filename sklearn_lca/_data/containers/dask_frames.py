"""Read a Dask DataFrame, which never leaves the workers."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeGuard

import numpy as np

from ..._diagnostics.diagnostic import make_warning, reworded, text_of
from ..._messages import warn
from ..._rows.distributed import DistributedPatterns
from ..._rows.patterns import Patterns, Totals
from ..._types import ColumnName, DaskFrame, TableLike, Weights
from ..._validation import check_weights
from ..encoding import learn_levels
from ..header import Header
from ..indicators import Overlaps, add_overlaps
from ..item_families import require_order
from ..labels import label_array
from ..learning import TableEncoder
from ..numbers import ColumnTally, NumberTally, mixed_column_error
from ..sample import Sample
from ..schema import Options, Schema
from ..tally import Tally, merge_tallies
from .table import Table

_KEPT_VALUES = 1_000  # at each end of a numeric column, which is where codes for missing lie
Tallies = tuple[dict[int, ColumnTally], list[Overlaps]]


def is_dask_frame(X: object) -> TypeGuard[DaskFrame]:
    return hasattr(X, "__dask_graph__") and hasattr(X, "columns")


def example_of(X: Any) -> Any:
    """A small pandas table with the same columns."""
    return X._meta_nonempty  # noqa: SLF001


def refuse_survey(options: Options) -> None:
    if options.survey is not None:
        raise ValueError(
            "A survey's design needs a table in memory, and got a Dask table. Call its compute()."
        )


def split_frame(X: DaskFrame, sample_weight: Any) -> list[tuple[Any, Any]]:
    """Each delayed partition with its delayed weights, or None."""
    if sample_weight is None:
        return [(part, None) for part in X.to_delayed()]
    is_series = hasattr(sample_weight, "to_delayed") and getattr(sample_weight, "ndim", 0) == 1
    if not is_series or sample_weight.npartitions != X.npartitions:
        raise ValueError(
            f"With a Dask table, sample_weight must be a Dask Series with its {X.npartitions} "
            f"partitions, such as one of its columns; got {type(sample_weight).__name__}."
        )
    # Optimised apart, each would get a shuffle or a read of its own, with rows in another order.
    parts, weights = (given.to_delayed(optimize_graph=False) for given in (X, sample_weight))
    are_related = not set(parts[0].dask).isdisjoint(weights[0].dask)
    if not are_related and not (X.known_divisions and sample_weight.known_divisions):
        warn(make_warning("dask_weights_by_position"))
    return list(zip(parts, weights, strict=True))


def _read_part(
    part: Any, weights: Any, options: Options, names: list[ColumnName]
) -> tuple[Table | None, np.ndarray | None]:
    """A partition and its checked weights; no table if none of its rows counts."""
    if weights is not None and not weights.index.equals(part.index):
        weights = _line_up(part, weights)
    if not len(part) or (weights is not None and (np.asarray(weights, float) == 0).all()):
        return None, None
    table = Table(part).with_missing(options.missing_values, names)
    return table, check_weights(weights, len(part))


def _line_up(part: Any, weights: Any) -> Any:
    """Dask keeps no order within a partition, so index labels decide where they can."""
    if len(weights) != len(part):
        raise ValueError(
            f"A partition of X has {len(part):,} rows, and that of sample_weight {len(weights):,}. "
            "Take both from one Dask table."
        )
    if not part.index.sort_values().equals(weights.index.sort_values()):
        return weights
    if not part.index.is_unique:
        raise ValueError(
            "X and sample_weight have repeated index labels in different orders, so their rows "
            "cannot be paired. Take both from one Dask table."
        )
    return weights.loc[part.index]


def learn_partitions(
    X: DaskFrame, sample_weight: Weights, options: Options, header: Header
) -> tuple[Schema, Sample]:
    refuse_survey(options)
    encoder, parts = TableEncoder(header, options), split_frame(X, sample_weight)
    tallies, overlaps = _tally_parts(encoder, parts)
    encoder.join_questions(overlaps)
    if encoder.questions:
        tallies = _tally_parts(encoder, parts)[0]
    names, missing = encoder.names, encoder.missing
    categories = [
        learn_levels(names[p], tallies[p], missing[p], encoder.declared[p], encoder.inspection)
        for p in encoder.roles["items"]
    ]
    for position in encoder.unordered:
        require_order(names[position], tallies[position])
    others = {position: tallies[position] for position in encoder.other_columns}
    schema = encoder.finish([*map(label_array, categories)], others)
    encoder.add_structure(schema)
    sample = encode_partitions(schema, parts)
    sample.warnings += encoder.inspection.warnings()
    return schema, sample


def _tally_parts(encoder: TableEncoder, parts: list[tuple[Any, Any]]) -> Any:
    from dask import delayed

    tally, merge = (delayed(partial(job, encoder), pure=False) for job in (_tally, _merge))
    return merge([tally(*part) for part in parts]).compute()


def _tally(encoder: TableEncoder, part: Any, given_weights: Any) -> Tallies | None:
    table, weights = _read_part(part, given_weights, encoder.options, encoder.header.names)
    if table is None:
        return None
    joined, positions = encoder.joined(table), encoder.roles["items"] + encoder.other_columns
    tallies = {p: _trim(encoder.tally(joined, weights, p)) for p in sorted(positions)}
    return tallies, [] if encoder.questions else encoder.search.count(table, weights)


def _trim(tally: ColumnTally) -> ColumnTally:
    if isinstance(tally, Tally) or len(tally.values) <= 2 * _KEPT_VALUES:
        return tally
    return NumberTally(*(column[np.r_[:_KEPT_VALUES, -_KEPT_VALUES:0]] for column in tally))


def _merge(encoder: TableEncoder, by_part: list[Tallies | None]) -> Tallies:
    if not any(by_part):
        raise ValueError("X has no rows, or none with a positive weight.")
    tallies, overlaps = zip(*filter(None, by_part), strict=True)
    return (
        {p: _merge_column(encoder.names[p], [own[p] for own in tallies]) for p in tallies[0]},
        [add_overlaps([*own]) for own in zip(*overlaps, strict=True)],
    )


def _merge_column(name: ColumnName, tallies: list[ColumnTally]) -> ColumnTally:
    labels = [tally for tally in tallies if isinstance(tally, Tally)]
    numbers = [tally for tally in tallies if isinstance(tally, NumberTally)]
    if not labels:
        values, rows = map(np.concatenate, zip(*numbers, strict=True))
        distinct, place = np.unique(values, return_inverse=True)
        return _trim(NumberTally(distinct, np.bincount(place, rows)))
    if any(len(tally.values) for tally in numbers):
        raise mixed_column_error(name, labels[0].rows)
    return merge_tallies(labels, name)


def encode_partitions(schema: Schema, parts: list[tuple[Any, Any]]) -> Sample:
    """The rows as patterns on the workers."""
    import dask

    encode = dask.delayed(partial(_encode, schema), pure=False, nout=2)
    kept, reports = dask.persist(*zip(*(encode(*part) for part in parts), strict=True))
    gaps, n_rows, are_weighted, warnings = zip(*dask.compute(*reports), strict=True)
    patterns = DistributedPatterns(list(kept), schema.no_rows, schema.cells)
    n_weighted = sum(n_rows) * any(are_weighted)
    # One partition's warning about unknown values stands for all.
    first: list[Warning] = next(filter(None, warnings), [])
    by_row = np.empty(0, int), schema.no_rows, None
    sample = Sample(patterns, *by_row, np.sum(gaps, axis=0), n_weighted, first)
    return sample.require_answers()


def _encode(schema: Schema, part: Any, given_weights: Any) -> tuple[Patterns, Totals]:
    table, weights = _read_part(part, given_weights, schema.options, schema.names)
    rows, warnings = schema.no_rows, list[Warning]()
    if table is not None:
        codes, warnings = schema.codes(table := schema.view(table), weights)
        try:
            rows = schema.complete(codes, table, weights)
        except ValueError as error:
            where = f"This is in the partition that begins at index {part.index[0]}."
            raise ValueError(reworded(text_of(error), f"{error} {where}")) from None
    sample = Sample.of(rows, weights, schema.cells, warnings)
    is_weighted = len(part) > 0 if table is None else sample.n_weighted_rows > 0
    return sample.patterns, (sample.gaps, len(part), is_weighted, warnings)


def map_to_array(method: Callable[[TableLike], np.ndarray], X: DaskFrame, empty: np.ndarray) -> Any:
    """A lazy array of what ``method`` gives for each partition; ``empty`` is that for no rows."""
    import dask.array

    apply = dask.delayed(partial(_apply_to_rows, method, empty), pure=False)
    shape = np.nan, *empty.shape[1:]
    blocks = [dask.array.from_delayed(apply(part), shape, empty.dtype) for part in X.to_delayed()]
    return dask.array.concatenate(blocks)


def map_to_frame(
    method: Callable[[TableLike], np.ndarray], X: DaskFrame, names: np.ndarray
) -> DaskFrame:
    """The same as a Dask DataFrame, in which each row keeps its index."""
    frame = partial(_as_frame, method, names)
    return X.map_partitions(frame, meta=frame(example_of(X)[:0]))


def _apply_to_rows(
    method: Callable[[TableLike], np.ndarray], empty: np.ndarray, part: Any
) -> np.ndarray:
    return method(part) if len(part) else empty


def _as_frame(method: Callable[[TableLike], np.ndarray], names: np.ndarray, part: Any) -> Any:
    return type(part)(_apply_to_rows(method, np.empty((0, len(names))), part), part.index, names)

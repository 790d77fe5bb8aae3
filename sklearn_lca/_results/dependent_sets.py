"""Search a table that has been read for its sets of dependent items."""

from dataclasses import replace

import numpy as np

from .._data.schema import Schema
from .._data.structure import COVARIANCE_TYPES
from .._kernels.threads import Threads
from .._model.specification import Specification
from .._rows.patterns import Patterns
from .._stats.dependence import MAX_WIDTH
from .._stats.dependence_search import DependenceSearch, Sets


def set_search(
    schema: Schema, patterns: Patterns, alpha: float, threads: Threads, rng: np.random.Generator
) -> DependenceSearch:
    if (width := patterns.cells.size + patterns.numeric.shape[1]) > MAX_WIDTH:
        raise ValueError(
            f"dependent='auto' takes at most {MAX_WIDTH:,} categories and numeric items in all; "
            f"got {width:,}. List the sets in dependent."
        )
    if patterns.clusters is not None:  # they hardly bear on how one person's answers are related
        patterns, schema = patterns.without_clusters(), schema.wave(0)

    def compose(sets: Sets) -> Specification:
        structure = schema.structure.with_sets(sets, schema.cells.n_items)
        return replace(schema, structure=structure).compose(alpha)

    return DependenceSearch(compose, patterns, joinable_kinds(schema), threads, rng)


def joinable_kinds(schema: Schema) -> np.ndarray:
    """Items can be joined if they have one type, and all or none of them differ by group."""
    roles, structure = schema.model_roles, schema.structure
    positions = roles["items"] + [position for _, position in schema.measured]
    is_correlated = COVARIANCE_TYPES[structure.covariance_type][0]
    is_continuous = np.isin(positions, [] if is_correlated else roles["continuous"])
    kinds = is_continuous + 2 * np.isin(positions, structure.free)
    return np.where(np.isin(positions, roles["items"]) | is_continuous, kinds, -1)

"""The compiled kernel, and the choice between it and the NumPy one.

Neighbouring items are merged into groups, and a pattern's answers to a group into one key. A table
has a row for each key of each group, so a pass costs groups where the NumPy kernel costs cells.
"""

import math
import os
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._rows.patterns import Patterns
from .dense import Kernel
from .threads import Threads

SWITCH = "SKLEARN_LCA_NUMBA"
# Patterns times features, past which a default fit saves more than loading numba takes.
_WORTHWHILE = 4_000_000
_THREAD_ENTRIES = 2**17
_MAX_CHUNKS = 16


def make_kernel(
    patterns: Patterns,
    threads: Threads,
    dtype: type = np.float64,
    extra: Any = None,
    hard: bool = False,
) -> "Kernel | LookupKernel":
    """The choice rests on the table alone, so that a fit does not depend on what ran before it."""
    setting = os.environ.get(SWITCH) or "auto"
    if setting not in ("auto", "0", "1"):
        raise ValueError(f"{SWITCH} must be 'auto', '0' or '1'; got {setting!r}.")
    is_wanted = setting == "1" or (setting == "auto" and is_large(patterns))
    if is_wanted and (extra is None or not extra.shape[0]):
        compiled = _load_compiled()
        if isinstance(compiled, ModuleType):
            return LookupKernel(patterns, threads, dtype, hard)
        if setting == "1" and compiled is not None:
            raise ImportError(
                f"{SWITCH}=1 needs numba, which is the 'fast' extra of sklearn-lca: {compiled}"
            )
    return Kernel(patterns, threads, dtype, extra, hard)


def is_large(patterns: Patterns) -> bool:
    return patterns.workload * (patterns.cells.size + 50) >= _WORTHWHILE


@cache
def _load_compiled() -> Any:
    """The module, the error that importing it gave, or None if numba is switched off."""
    try:
        if import_module("numba").config.DISABLE_JIT:  # the vector operations exist only compiled
            return None
        return import_module(".compiled", __package__)
    except ImportError as error:
        return error


class ItemGroups(NamedTuple):
    keys: np.ndarray  # (n_groups, n_patterns)
    first_rows: np.ndarray  # of each group in the table
    features: np.ndarray  # for each row of the table, the features that it sums; then -1


def group_items(patterns: Patterns) -> ItemGroups:
    cells, codes = patterns.cells, patterns.codes
    has_gaps = codes.min(axis=0) < 0
    n_states = (cells.n_levels + has_gaps).tolist()
    most_rows = int(np.clip(len(patterns) // 48, 8, 64))
    groups: list[list[int]] = [[]]
    for item, size in enumerate(n_states):
        if groups[-1] and size * math.prod(n_states[other] for other in groups[-1]) > most_rows:
            groups.append([])
        groups[-1].append(item)

    keys = np.zeros((len(groups), len(patterns)), np.int16)
    tables: list[np.ndarray] = []
    for key, items in zip(keys, groups, strict=True):
        for item in items:
            key *= n_states[item]
            key += codes[:, item]
            key += has_gaps[item]
        shape = [n_states[item] for item in items]
        states = np.indices(shape).reshape(len(items), -1).T - has_gaps[items]
        table = np.full((len(states), 1 + max(map(len, groups))), -1)
        table[:, 0] = -1 if tables else 0  # the first group also carries the class's own term
        table[:, 1 : 1 + len(items)] = np.where(states < 0, -1, 1 + cells.offsets[items] + states)
        tables.append(table)
    return ItemGroups(keys, np.cumsum([0, *map(len, tables)]), np.concatenate(tables))


class LookupKernel:
    """What ``Kernel`` does, for categorical items alone."""

    def __init__(self, patterns: Patterns, threads: Threads, dtype: type, hard: bool) -> None:
        self._threads, self._dtype, self._hard = threads, dtype, hard
        if "groups" not in patterns.derived:
            patterns.derived["groups"] = group_items(patterns)
        self._groups: ItemGroups = patterns.derived["groups"]
        self._scale = patterns.scale
        self._shares = patterns.weights / self._scale

    def __call__(self, natural: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        compiled, (keys, first_rows, features) = _load_compiled(), self._groups
        n_models, n_classes, n_features = natural.shape
        n_columns, n_rows = n_models * n_classes, len(self._shares)
        width = -(-n_columns // compiled.LANES) * compiled.LANES
        terms: np.ndarray = np.zeros((n_features, width), self._dtype)
        terms[:, :n_columns] = natural.reshape(n_columns, n_features).T
        table = compiled.make_table(terms, features)

        # As in Kernel, the cuts do not depend on the threads.
        work = n_rows * width * (1 + len(keys) // 8)
        n_pairs = min(n_rows // (8 * len(features) // len(keys) + 4096) // 2 + 1, _MAX_CHUNKS // 2)
        n_chunks = 2 * n_pairs if work >= _THREAD_ENTRIES else 1
        counts, scores = np.zeros((n_chunks, n_features, n_columns)), np.zeros((n_chunks, n_models))

        def run(chunk: int) -> None:
            rows = n_rows * chunk // n_chunks, n_rows * (chunk + 1) // n_chunks
            data = table, features, first_rows, keys, self._shares
            compiled.run_pass(*data, *rows, n_classes, self._hard, counts[chunk], scores[chunk])

        self._threads.map(run, range(n_chunks))
        # As in Kernel, this undoes the rounding. It also marks a failed start, which the compiled
        # code would not.
        total = np.multiply(counts.sum(axis=0).T, self._scale, order="C").reshape(natural.shape)
        undone = (total * (natural - natural.astype(self._dtype))).sum(axis=(1, 2))
        return total, scores.sum(axis=0) * self._scale + undone

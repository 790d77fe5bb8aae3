"""Categorical items, some sets of which have a free joint table within each class.

To ``theta`` a set is one item, whose cells are the combinations of its answers. A row that answers
only part of a set has the summed probability of the cells that agree with it. Each such partial
answer is a feature of its own, so the log-density is still linear in the features.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.dense import block_diagonal
from ..._rows.cells import Cells
from ..._rows.patterns import Patterns, Totals
from ..._rows.rows import Rows
from ..._types import Names
from ..parameters import JOINT_PROBABILITY, PROBABILITY, Estimates
from ..part import Features
from .categorical import PROBABILITY_FLOOR, CategoricalEmission, floored_log

MAX_JOINT_CELLS = 1_024
_DENSE_ENTRIES = 50_000


class _Set:
    def __init__(self, items: Sequence[int], item_cells: Cells, start: int) -> None:
        self.items, self.shape = list(items), item_cells.n_levels[list(items)]
        self.span = slice(start, start + math.prod(self.shape.tolist()))
        self.codes = np.indices(self.shape.tolist()).reshape(len(items), -1).T  # of each cell

    def partial(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The rows that answer only some of it, and a key for what they answer."""
        codes = rows.codes[:, self.items].astype(np.intp)
        which = np.flatnonzero((codes < 0).any(axis=1) & (codes >= 0).any(axis=1))
        return which, np.ravel_multi_index(tuple(codes[which].T + 1), self.shape + 1)

    def agreeing(self, keys: np.ndarray) -> np.ndarray:
        codes = np.transpose(np.unravel_index(keys, self.shape + 1))[:, None] - 1
        return ((codes == self.codes) | (codes < 0)).all(axis=2)


def _times(values: np.ndarray, matrix: Any) -> np.ndarray:
    """Along the last axis, which a sparse matrix allows only for two axes."""
    n_rows = math.prod(values.shape[:-1])
    return (values.reshape(n_rows, -1) @ matrix).reshape(*values.shape[:-1], matrix.shape[1])


class JointEmission(CategoricalEmission):
    structure = "dependent items"

    def __init__(
        self, item_cells: Cells, sets: Sequence[Sequence[int]], alpha: float = 0.0
    ) -> None:
        self._singles = np.setdiff1d(np.arange(item_cells.n_items), [j for s in sets for j in s])
        self._single_cells = np.flatnonzero(np.isin(item_cells.item, self._singles))
        self._item_cells, self._sets = item_cells, list[_Set]()
        for items in sets:
            start = self._sets[-1].span.stop if self._sets else len(self._single_cells)
            self._sets.append(_Set(items, item_cells, start))
        n_levels = [*item_cells.n_levels[self._singles], *(len(own.codes) for own in self._sets)]
        super().__init__(Cells(n_levels), alpha)
        first = np.array([*self._singles, *(items[0] for items in sets)], np.intp)
        self.n_columns, self.owner = item_cells.n_items, first[self.cells.item]
        # For each cell of theta, the cells of the items that it is made of.
        cells, parts = [np.arange(len(self._single_cells))], [self._single_cells]
        for own in self._sets:
            cells.append(np.arange(self.width)[own.span].repeat(len(own.items)))
            parts.append((own.codes + item_cells.offsets[own.items]).ravel())
        places = np.concatenate(cells), np.concatenate(parts)
        shape = self.width, item_cells.size
        self._margins = sparse.csr_array((np.ones(len(places[0])), places), shape)
        if sets:
            self.parameters = PROBABILITY, JOINT_PROBABILITY

    @property
    def owner_of_estimates(self) -> np.ndarray:
        return np.append(self._item_cells.item, self.owner[len(self._single_cells) :])

    def are_determined(self, is_answered: np.ndarray) -> np.ndarray:
        by_set = (np.full(len(own.codes), is_answered[own.items].all()) for own in self._sets)
        return np.concatenate([is_answered[self._item_cells.item], *by_set])

    @property
    def parameter_widths(self) -> list[int]:
        return [self._item_cells.size, self.width - len(self._single_cells)]

    @property
    def dependent_sets(self) -> np.ndarray:
        dependent_sets = np.arange(self.n_columns)
        for own in self._sets:
            dependent_sets[own.items] = own.items[0]
        return dependent_sets

    def fit_scaling(self, patterns: Patterns) -> None:
        margins = self._item_cells.normalise(patterns.cell_counts + self.alpha)
        self.one_class = self.from_margins(margins)
        found = zip(*patterns.total_of(self._partial_keys)[0], strict=True)
        self._keys = [np.unique(np.concatenate(keys)) for keys in found]
        blocks = [np.empty((0, len(self._single_cells)))]
        blocks += [own.agreeing(keys) for own, keys in zip(self._sets, self._keys, strict=True)]
        self._agreeing = block_diagonal(blocks)
        self.n_features = self.width + self._agreeing.shape[0]
        # A sparse product has an overhead that only a large matrix repays.
        is_small = math.prod(self._agreeing.shape) <= _DENSE_ENTRIES
        self._to_cells = self._agreeing.toarray() if is_small else self._agreeing

    def _partial_keys(self, patterns: Patterns) -> Totals:
        return ([[np.unique(own.partial(patterns)[1]) for own in self._sets]],)

    def _whole(self, rows: Rows) -> Rows:
        """With each set as one item, which is missing unless all of it is answered."""
        columns = [rows.codes[:, self._singles]]
        for own in self._sets:
            codes = rows.codes[:, own.items]
            joint = np.ravel_multi_index(tuple(codes.T), own.shape, mode="clip")
            columns.append(np.where((codes >= 0).all(axis=1), joint, -1))
        return Rows(np.column_stack(columns))

    def _partial(
        self, theta: np.ndarray, rows: Rows
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For each set, its partly answered rows, and the chances of the cells that agree."""
        for own in self._sets:
            which, keys = own.partial(rows)
            chances = np.maximum(theta[:, own.span], PROBABILITY_FLOOR)
            yield own.span, which, own.agreeing(keys)[:, None] * chances

    def features(self, rows: Rows) -> Features:
        blocks = [super().features(self._whole(rows))]
        for own, known in zip(self._sets, self._keys, strict=True):
            which, keys = own.partial(rows)
            entries = np.ones(len(keys)), (known.searchsorted(keys), which)
            blocks.append(sparse.csc_array(entries, (len(known), len(rows))))
        return sparse.vstack(blocks)

    def from_margins(self, probabilities: np.ndarray) -> np.ndarray:
        return np.exp(_times(np.log(probabilities + 1e-300), self._margins.T))

    def rank(self, patterns: Patterns) -> np.ndarray:
        codes, rank = self._item_cells.code[patterns.cell_rank], self.cells.offsets[self.cells.item]
        rank[: len(self._single_cells)] += codes[self._single_cells]
        for own in self._sets:
            ranked = codes[own.codes + self._item_cells.offsets[own.items]]
            rank[own.span] += np.ravel_multi_index(tuple(ranked.T), own.shape)
        return rank

    def natural(self, theta: np.ndarray) -> np.ndarray:
        if self.n_features == self.width:
            return floored_log(theta)
        return floored_log(np.concatenate([theta, _times(theta, self._to_cells.T)], axis=-1))

    def complete(self, statistics: np.ndarray, theta: np.ndarray) -> np.ndarray:
        if self.n_features == self.width:
            return statistics
        theta = np.maximum(theta, PROBABILITY_FLOOR)
        shared = statistics[..., self.width :] / _times(theta, self._to_cells.T)
        return statistics[..., : self.width] + theta * _times(shared, self._to_cells)

    def to_estimates(self, theta: np.ndarray) -> Estimates:
        joint = {"joint_probability": theta[:, len(self._single_cells) :].copy()}
        return {"probability": theta @ self._margins} | (joint if self._sets else {})

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        singles = estimates["probability"][:, self._single_cells]
        return np.hstack([singles, estimates["joint_probability"]]) if self._sets else singles

    def log_densities(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        theta = self.to_theta(estimates)
        total = super().log_densities(estimates | {"probability": theta}, self._whole(rows))
        for _, which, chances in self._partial(theta, rows):
            total[which] += np.log(chances.sum(axis=2))
        return total

    def draw(
        self, estimates: Estimates, classes: np.ndarray, rows: Rows, rng: np.random.Generator
    ) -> None:
        super().draw({"probability": self.to_theta(estimates)}, classes, rows, rng)
        whole, rows.codes = rows.codes, np.empty((len(classes), self.n_columns), np.int16, "F")
        rows.codes[:, self._singles] = whole[:, : len(self._singles)]
        for own, joint in zip(self._sets, whole.T[len(self._singles) :], strict=True):
            rows.codes[:, own.items] = own.codes[joint]

    def filled(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        filled = super().filled(theta, self._whole(rows)).repeat(len(theta), axis=1)
        for span, which, chances in self._partial(theta, rows):
            filled[which, :, span] = chances / chances.sum(axis=2, keepdims=True)
        return filled

    def expected_answers(self, estimates: Estimates, rows: Rows, cells: slice) -> np.ndarray:
        theta = self.to_theta(estimates)
        filled = self.filled(theta, rows)
        return _times(
            filled + (1 - self.cells.item_totals(filled)) * theta, self._margins[:, cells]
        )

    def row_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        filled = self.filled(theta, rows)
        return filled - self.cells.item_totals(filled) * theta

    def _lost(self, theta: np.ndarray, statistics: np.ndarray) -> np.ndarray:
        """The information that one class's partial answers do not have."""
        chances = self._agreeing.multiply(np.maximum(theta, PROBABILITY_FLOOR))
        chances = sparse.csr_array(chances.multiply(1 / chances.sum(axis=1).reshape(-1, 1)))
        counted = chances.multiply(statistics[self.width :, None])
        return np.diag(np.ravel(counted.sum(axis=0))) - (chances.T @ counted).toarray()

    def information(self, theta: np.ndarray, statistics: np.ndarray, k: int) -> np.ndarray:
        whole = super().information(theta, self.complete(statistics, theta), k)
        return whole - self._lost(theta, statistics)

    def _to_estimates(self, by_cell: np.ndarray) -> np.ndarray:
        return np.vstack([self._margins.T @ by_cell, by_cell[len(self._single_cells) :]])

    def jacobian(self, theta: np.ndarray, k: int) -> np.ndarray:
        return self._to_estimates(self._covariance(theta))

    def flags(self, on_boundary: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        return self._with_margins(super().flags(on_boundary, statistics, least))

    def _with_margins(self, flags: np.ndarray) -> np.ndarray:
        """A margin lacks an error if all its cells do, or if it is all that its item has left."""
        has_error = (flags == "") @ self._margins.astype(float) > 0
        is_alone = self._item_cells.item_totals(1.0 * has_error) == 1
        of_first = flags[:, np.ravel(self._margins.argmax(axis=0))] if flags.size else flags
        margins = np.where(has_error, np.where(is_alone, "boundary", ""), of_first)
        return np.hstack([margins, flags[:, len(self._single_cells) :]])

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        cells = self._item_cells
        if parameter == "probability":
            return [names[self.role][item] for item in cells.item], names["categories"]
        items, categories = [], []
        for own in self._sets:
            for combination in own.codes + cells.offsets[own.items]:
                items.append(" × ".join(names[self.role][item] for item in own.items))
                categories.append(" × ".join(names["categories"][cell] for cell in combination))
        return items, categories

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        theta = self.to_theta(estimates)
        tables = [theta[:, own.span].reshape(-1, *own.shape).copy() for own in self._sets]
        margins: dict[str, object] = {
            "probabilities_": self._item_cells.split(estimates["probability"])
        }
        return margins | ({"joint_probabilities_": tables} if tables else {})

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        estimates = super().from_attributes(attributes)
        if self._sets:
            tables = attributes["joint_probabilities_"]
            estimates["joint_probability"] = np.hstack([t.reshape(len(t), -1) for t in tables])
        return estimates

    def cell_of(self, item_cell: int) -> int:
        """Where ``theta`` has a cell of an item that is in no set."""
        return int(self._single_cells.searchsorted(item_cell))

"""Read the columns that a ``Survey`` names, and check that they make a design."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy import special

from .._diagnostics.diagnostic import diagnostic
from .._messages import counted, listing, quoted
from .._rows.survey_design import DesignSummary, SampleDesign, renumber
from .._types import MissingValues
from .containers.table import Table
from .identifiers import identifier_column, rank_labels, show_cell
from .numbers import read_numbers
from .roles import Roles
from .survey import Survey

_NOTABLY_WIDER = 1.1  # an interval on a subpopulation's own degrees of freedom
_FOLLOWS_WEIGHT = 0.25  # of the weights' spread, by which the replicates' mean may stray


def _examples(group: np.ndarray) -> np.ndarray:
    """A row of each group."""
    rows = np.empty(group.max() + 1, np.intp)
    rows[group] = np.arange(len(group))
    return rows


class DesignColumns:
    """A row whose ``sample_weight`` is zero is absent, and nothing in it is checked."""

    def __init__(
        self,
        survey: Survey,
        positions: Roles,
        table: Table,
        counts: np.ndarray | None,
        missing: MissingValues,
    ) -> None:
        self._survey, self._table, self._missing = survey, table, missing
        self._positions = positions
        self.counts = np.ones(table.shape[0]) if counts is None else counts
        if (fractions := self.counts[self.counts % 1 != 0]).size:
            raise ValueError(
                f"With a survey, sample_weight counts rows and must be whole; got {fractions[0]}. "
                "Put sampling weights in X, and name them in Survey(weight=...)."
            )

    def has(self, role: str) -> bool:
        return bool(self._positions[role]) and self._table.has(self._positions[role])

    def _name(self, role: str) -> str:
        return quoted(self._table.names[p] for p in self._positions[role])

    def _column(self, position: int) -> Table:
        if not self._table.has([position]):
            name = self._table.names[position]
            raise ValueError(
                f"X lacks {name!r}, which the model's survey names. Add that column to X. Only "
                "predictions can be made without the survey's columns."
            )
        return identifier_column(self._table, position, self._missing)

    def _refuse(self, column: Table, is_bad: np.ndarray, rule: str) -> None:
        if (rows := np.flatnonzero(is_bad & (self.counts > 0))).size:
            raise ValueError(
                f"The survey column {column.names[0]!r} has {show_cell(column.column(0), rows[0])} "
                f"in row {column.row_number(0, rows[0])} ({counted(len(rows), 'such row')} in "
                f"all). {rule}."
            )

    def _read_weights(self, position: int) -> np.ndarray:
        column = self._column(position)
        weights = read_numbers(column, self.counts)[:, 0]
        rule = "A weight cannot be missing or negative; one of 0 leaves its row out"
        self._refuse(column, ~(weights >= 0), rule)
        weights[self.counts == 0] = 0
        if not weights.any():
            raise ValueError(f"Every weight in the survey column {column.names[0]!r} is 0.")
        return self.counts * (weights / weights.max())

    @cached_property
    def weights(self) -> np.ndarray:
        """Those of the rows, in no particular scale."""
        return next(map(self._read_weights, self._positions["weight"]), self.counts)

    @property
    def inside(self) -> np.ndarray | None:
        """The counts of the rows of positive weight, or None if each counts once."""
        counts = self.counts * (self.weights > 0)
        return None if (counts == 1).all() else counts

    def _number(self, position: int, within: np.ndarray) -> np.ndarray:
        """Number the combinations of a column's labels with some groups, in sorted order."""
        column = self._column(position)
        ranks = rank_labels(column, self.counts)
        self._refuse(column, ranks < 0, "Every row needs its stratum and cluster, even at weight 0")
        ranks = renumber(ranks[self.counts > 0])
        if (within[_examples(ranks)][ranks] == within).all():  # no label occurs in two groups
            return ranks
        return renumber(within * (ranks.max() + 1) + ranks)

    def _labels(self, role: str, rows: Iterable[int]) -> list[str]:
        columns = [self._table.select([p]).column(0) for p in self._positions[role]]
        return ["/".join(show_cell(cells, row) for cells in columns) for row in rows]

    def design(self, pattern_of_row: np.ndarray) -> tuple[SampleDesign, DesignSummary]:
        """``pattern_of_row`` is -1 for a row that has no answer or no weight."""
        present, positions = np.flatnonzero(self.counts), self._positions
        stratum, cluster = np.zeros(len(present), np.intp), None
        for position in positions["strata"]:
            stratum = self._number(position, stratum)
        sizes: np.ndarray = np.bincount(stratum, self.counts[present])
        if positions["cluster"]:
            cluster = self._number(positions["cluster"][0], stratum)
            sizes = np.bincount(stratum[_examples(cluster)]) * 1.0
        is_counted = pattern_of_row[present] >= 0
        rows = present[is_counted]
        counts = self.counts[rows]
        weights = np.maximum(self.weights[rows], 1e-150 * self.weights[rows].max())
        design = SampleDesign(
            pattern_of_row[rows],
            counts,
            weights * (counts.sum() / weights.sum()),
            stratum[is_counted],
            sizes,
            None if cluster is None else cluster[is_counted],
            *self._replicates(rows),
        )
        self._require_variation(design, rows[0])
        lone = present[_examples(stratum)[sizes == 1]]
        return design, {
            "respondents": int(counts.sum()),
            "strata": len(sizes) if positions["strata"] else None,
            "clusters": int(sizes.sum()) if positions["cluster"] else None,
            "replicates": len(design.scales) or None,
            "df": int(design.df),
            "weighting_effect": float(design.squares.sum() / counts.sum()),
            "outside": int(self.counts @ (self.weights == 0)),
            "caveats": [*self._caveats(design, lone)],
        }

    def _replicates(self, rows: np.ndarray) -> tuple[np.ndarray | None, np.ndarray]:
        positions = self._positions["replicate_weights"]
        if not positions:
            return None, np.empty(0)
        weights = np.array([self._read_weights(position)[rows] for position in positions])
        totals = weights.sum(axis=1, keepdims=True)
        if not totals.all():
            raise ValueError(
                f"The replicate weight {self._table.names[positions[totals.argmin()]]!r} is 0 in "
                "every row that is analysed, so these rows are too few for a variance."
            )
        weights *= self.counts[rows].sum() / totals
        return weights, np.full(len(positions), self._survey.replicate_scale, float)

    def _require_variation(self, design: SampleDesign, row: int) -> None:
        cluster = design.cluster_of_row
        if cluster is not None and (cluster == cluster[0]).all():
            raise ValueError(
                f"All analysed rows are in one cluster: the survey column {self._name('cluster')} "
                f"is {self._labels('cluster', [row])[0]} for them. Standard errors need at least "
                "two clusters."
            )
        if design.counts.sum() < 2:
            raise ValueError("A survey needs at least two respondents with an answer and a weight.")
        if design.replicates is not None and np.allclose(design.replicates, design.weights, 1e-9):
            raise ValueError(
                f"The replicate weights {self._name('replicate_weights')} do not differ from the "
                "weight, so they give no variance. Check that replicate_weights names the right "
                "columns."
            )

    def _caveats(self, design: SampleDesign, lone: np.ndarray) -> Iterator[str]:
        """``lone`` has a row of each stratum of one unit."""
        unit = "respondent" if design.cluster_of_row is None else "cluster"
        if design.replicates is not None:
            typical = design.scales @ design.replicates / design.scales.sum() / design.counts
            weights = design.weights / design.counts
            if typical.std() < _FOLLOWS_WEIGHT * weights.std() and weights.std() > 1e-6:
                yield diagnostic("replicates_off_weight", weight=self._name("weight"))
            return
        if len(lone):
            labels = self._labels("strata", lone)
            yield diagnostic(
                "lone_cluster",
                strata=counted(len(lone), "stratum has", "strata have"),
                unit=unit,
                labels=listing(labels),
                column=self._name("strata"),
            )
        if design.cluster_of_row is not None:
            n_clusters, n_strata = (
                np.count_nonzero(np.bincount(g))
                for g in (design.cluster_of_row, design.stratum_of_row)
            )
            df, own = design.df, max(n_clusters - n_strata, 1)
            if special.stdtrit(own, 0.975) > _NOTABLY_WIDER * special.stdtrit(df, 0.975):
                yield diagnostic(
                    "few_clusters_in_domain",
                    n_clusters=n_clusters,
                    n_all=design.sizes.sum(),
                    df=df,
                )

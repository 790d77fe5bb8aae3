"""The table of a multilevel model, which has a row for each person and a column of clusters.

The covariates of both levels are read as one list. The model knows which terms act at which level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from .._model.latent.two_level import TwoLevel
from .._model.latent.two_level_estimates import Levels
from .._model.specification import Specification
from .._rows.rows import Rows
from .containers.table import Table
from .header import Header
from .identifiers import as_identifiers, identifier_column
from .learning import TableEncoder
from .numbers import term_spans
from .roles import Roles, find_roles
from .schema import Options, Schema
from .units import TableUnits
from .visits import find_one

_VARIES = (
    "If it describes people, list it in covariates alone, or give cluster_covariates its mean."
)
_NO_METHOD = (
    "A multilevel model cannot use sampling weights of single people, because the cluster classes "
    "would depend on how the weights are scaled."
)
_WEIGHT_REMEDY = (
    "Fit without them, and put the columns that they were made from into covariates. If only the "
    "clusters were sampled unequally, give each cluster's weight as survey=Survey(weight=...). "
    "For weighted class sizes without cluster classes, use "
    "LatentClassAnalysis(survey=Survey(weight=..., cluster=...))."
)


class Nesting(NamedTuple):
    """The model's settings for one table. An estimator stores it as a tuple."""

    n_cluster_classes: int = 1
    # The positions of the covariates of each level. A column may be in both lists.
    of_people: Sequence[int] = ()
    of_clusters: Sequence[int] = ()
    shared_slopes: bool = True


@dataclass
class MultilevelSchema(Schema):
    nesting: Nesting = Nesting()  # noqa: RUF009

    def wave(self, number: int) -> Schema:
        """That of the same columns, for a model without cluster classes."""
        return Schema(**_learnt(self))

    def compose(self, alpha: float = 0.0) -> Specification:
        spans = dict(zip(self.roles["covariates"], term_spans(self.covariate_levels), strict=True))
        size, of_people, of_clusters, shared_slopes = self.nesting
        terms = [
            [term for p in own if p in spans for term in range(spans[p].start, spans[p].stop)]
            for own in (of_people, of_clusters)
        ]
        return self.compose_with(TwoLevel(Levels(size, terms[0], terms[1], shared_slopes)), alpha)

    def view(self, table: Table) -> Table:
        table = table.with_missing(self.options.missing_values, self.names)
        (position,), codes = self.roles["cluster"], self.options.missing_values
        return super().view(open_clusters(table, position, self.nesting.of_clusters, codes))

    def complete(
        self, codes: np.ndarray, table: Table, weights: np.ndarray | None, all_rows: bool = False
    ) -> Rows:
        rows = super().complete(codes, table, weights, all_rows)
        return _in_clusters(rows, table, weights)


def _learnt(schema: Schema) -> dict[str, Any]:
    return {own.name: getattr(schema, own.name) for own in fields(Schema)}


def open_clusters(
    table: Table, position: int, constant: Sequence[int], missing_values: Any
) -> Table:
    """A table that knows its clusters, in which a cluster's own values fill their gaps."""
    clusters = TableUnits.read(identifier_column(table, position, missing_values), "cluster")
    clusters.noun = "cluster"
    clusters.one_row_each(table, constant, _VARIES)
    table = clusters.filled(table, constant)
    table.clusters = clusters
    return table


def design_of_clusters(table: Table, positions: Roles, missing_values: Any) -> tuple[Table, Roles]:
    """The columns of a survey, which must be the same for all people of a cluster.

    Unless it names larger units, the clusters are what was sampled.
    """
    clusters: TableUnits = table.clusters
    present = {field: [p for p in own if table.has([p])] for field, own in positions.items()}
    columns = [position for own in present.values() for position in own]
    table = as_identifiers(table, columns, missing_values)
    remedy = f"{_NO_METHOD} {_WEIGHT_REMEDY}"
    clusters.one_row_each(table, present["weight"] + present["replicate_weights"], remedy)
    remedy = "In a multilevel model, each stratum and sampling unit must hold whole clusters."
    clusters.one_row_each(table, present["strata"] + present["cluster"], remedy)
    if not positions["cluster"] and not positions["replicate_weights"]:
        positions = positions | {"cluster": [table.positions.index(*clusters.column.positions)]}
    return clusters.filled(table, columns), positions


def _in_clusters(rows: Rows, table: Table, counts: np.ndarray | None) -> Rows:
    if counts is not None and (fractions := counts[counts % 1 != 0]).size:
        raise ValueError(
            "In a multilevel model, sample_weight counts the people of a cluster who answered "
            f"alike, so it must be whole; got {fractions[0]:g}. {_NO_METHOD} {_WEIGHT_REMEDY}"
        )
    rows.clusters = table.clusters.of_row
    rows.people = rows.has_answer() * (1.0 if counts is None else counts)
    return rows


class MultilevelLearner:
    """Learns the schema of such a table."""

    def __init__(self, table: Table, options: Options, header: Header) -> None:
        given, named = options.model_options, find_roles(header, options.columns)
        named["cluster"] = [find_one("cluster", given.cluster, header)]
        of_people = named["covariates"]
        of_clusters = header.find("cluster_covariates", given.cluster_covariates)
        named["covariates"] = of_people + [p for p in of_clusters if p not in of_people]
        self._nesting = Nesting(
            int(given.n_cluster_components), of_people, of_clusters, bool(given.shared_slopes)
        )
        self._encoder = TableEncoder(header, options, named)
        self.table = open_clusters(table, named["cluster"][0], of_clusters, options.missing_values)

    def learn(self, weights: np.ndarray | None) -> tuple[Schema, Rows, list[Warning]]:
        encoder = self._encoder
        plain, codes, warnings = encoder.learn(self.table, weights)
        schema = MultilevelSchema(**_learnt(plain), nesting=self._nesting)
        rows = schema.complete(codes, encoder.joined(self.table), weights)
        return schema, rows, warnings + encoder.inspection.warnings()

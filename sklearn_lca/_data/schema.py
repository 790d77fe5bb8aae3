"""What was learnt of a table's columns, and so how its rows are encoded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress
from typing import NamedTuple

import numpy as np

from .._engine.parts.composition import Composition
from .._engine.parts.groups import Groups
from .._engine.parts.protocol import Block, MeasureBlock, Membership
from .._engine.parts.regression import Regression
from .._engine.parts.shares import Shares
from .._engine.patterns import Cells, Rows
from .._types import Categories, ColumnName, ColumnRefs, FeatureNames, Label, MissingValues, Names
from .._validation import is_auto
from .encoding import apply_codes, decode, learn_codes
from .groups import learn_groups, read_groups
from .header import Header
from .inspection import Inspection
from .labels import missing_by_column
from .numbers import (
    ColumnTally,
    design_names,
    learn_covariate,
    read_design,
    read_numbers,
    refuse_gaps,
    tally_covariate,
    tally_labels,
    tally_numbers,
)
from .roles import Roles, complete_roles, declared_by_column, find_roles
from .structure import Structure, Wishes, read_structure
from .survey import Survey
from .table import Table
from .tally import Tally


class Options(NamedTuple):
    """The parameters of an estimator that say how to read a table."""

    kinds: Sequence[type[MeasureBlock]]  # of the numeric items that it takes
    columns: Mapping[str, ColumnRefs]  # by role
    categories: Categories
    missing_values: MissingValues
    handle_unknown: str
    survey: Survey | None = None
    wishes: Wishes = Wishes()
    imputes_covariates: bool = False  # and so takes their gaps, as NaN
    survey_columns: Roles | None = None  # the positions that the survey names, once they are found


@dataclass
class Schema:
    options: Options
    names: list[ColumnName]
    roles: Roles
    categories: list[np.ndarray]
    covariate_levels: list[np.ndarray | None]
    groups: np.ndarray | None = None
    structure: Structure = Structure()  # noqa: RUF009
    support: np.ndarray | None = None  # which columns of a wider table these are

    @cached_property
    def cells(self) -> Cells:
        return Cells([len(levels) for levels in self.categories])

    @cached_property
    def measured(self) -> list[tuple[type[MeasureBlock], int]]:
        """The kind and the position of each numeric item, in the order of the measures."""
        return [(kind, p) for kind in self.options.kinds for p in self.roles.get(kind.role, [])]

    def compose(self, alpha: float = 0.0) -> Composition:
        membership: Membership = Regression(self._n_terms) if self.roles["covariates"] else Shares()
        if self.groups is not None:
            membership = Groups(len(self.groups), self._n_terms)
        return self.compose_with(membership, alpha)

    def compose_with(self, membership: Membership, alpha: float) -> Composition:
        structure = self.structure
        blocks: list[Block] = [structure.items(self.cells, alpha)]
        for kind in self.options.kinds:
            if places := [n for n, (own, _) in enumerate(self.measured) if own is kind]:
                blocks.append(structure.measures(kind, slice(places[0], places[-1] + 1)))
        items, *measures = (structure.copied(b, self.roles[b.role], membership) for b in blocks)
        return Composition(items, measures, membership, self.cells)

    @property
    def _n_terms(self) -> int:
        return sum(1 if found is None else len(found) - 1 for found in self.covariate_levels)

    @property
    def no_rows(self) -> Rows:
        codes = np.empty((0, self.cells.n_items), np.int8)
        design = np.empty((0, self._n_terms + (self.groups is not None)))
        return Rows(codes, np.empty((0, len(self.measured))), design)

    def codes(
        self, table: Table, weights: np.ndarray | None, unknown_code: int = -1
    ) -> tuple[np.ndarray, list[Warning]]:
        items, policy = table.select(self.roles["items"]), self.options.handle_unknown
        codes, _, warnings = apply_codes(items, weights, self.categories, policy, unknown_code)
        return codes, warnings

    def complete(
        self, codes: np.ndarray, table: Table, weights: np.ndarray | None, all_rows: bool = False
    ) -> Rows:
        """Add measures, covariates and groups. Unless ``all_rows``, an empty row needs none."""
        rows, counts = Rows(codes), np.True_ if weights is None else weights > 0
        if self.measured:
            rows.measures = read_numbers(table.select([p for _, p in self.measured]), weights)
            for (kind, position), values in zip(self.measured, rows.measures.T, strict=True):
                kind.check(values if weights is None else values[counts], table.names[position])
            rows.measures[~np.broadcast_to(counts, len(rows))] = np.nan
        if self.roles["covariates"]:
            rows.design = self.read_terms(
                rows, table, weights, (all_rows | rows.has_answer()) & counts
            )
        if self.groups is not None:
            needed = (all_rows | rows.has_answer()) & counts
            groups = read_groups(table.select(self.roles["group"]), weights, self.groups, needed)
            rows.design = np.column_stack([rows.design, groups])
        return rows

    def read_terms(
        self, rows: Rows, table: Table, weights: np.ndarray | None, needed: np.ndarray
    ) -> np.ndarray:
        covariates = table.select(self.roles["covariates"])
        design, is_gap = read_design(covariates, weights, self.covariate_levels)
        if self.options.imputes_covariates:
            return design
        if (is_gap := is_gap & needed[:, None]).any():
            refuse_gaps(is_gap, covariates.names, self._explain_imputation())
        return np.nan_to_num(design)

    def _references(self, role: str) -> list[ColumnName]:
        """How a program names some columns."""
        return [
            self.names[p] if isinstance(self.names[p], str | tuple) else p for p in self.roles[role]
        ]

    def _explain_imputation(self) -> str:
        options, survey = self.options, self.options.survey
        roles = [*(kind.role for kind in options.kinds), "covariates"]
        columns = {role: self._references(role) for role in roles if self.roles.get(role)}
        columns["covariates"] += self._references("group") if self.roles.get("group") else []
        note, tables = "", ["tables = imputer.fit(X).impute(X)"]
        if survey is not None:
            kept = {*self._references("items"), *chain(*columns.values())}
            design = self._references("survey")
            inner = f"inner = X.drop(columns={[name for name in design if name not in kept]!r})"
            note = " In pandas, with the design left out and put back:"
            tables = [inner, "tables = imputer.fit(inner).impute(inner)"]
            # The imputer must learn the population's model.
            for position in (options.survey_columns or {}).get("weight", []):
                tables = [
                    "import numpy as np",
                    f"w = X[{self.names[position]!r}]",
                    "counts = np.diff((w * w.sum() / (w**2).sum()).cumsum().round(), prepend=0)",
                    f"{inner}.where(w > 0)",
                    "tables = imputer.fit(inner, sample_weight=counts).impute(inner)",
                ]
            tables.append(f"tables = [own.assign(**X[{design!r}])[X.columns] for own in tables]")
        arguments = [f"{role}={names!r}" for role, names in columns.items()]
        if self.structure.covariance_type != "diag":
            arguments.append("covariance_type=model.covariance_type")
        arguments += ["categories=model.categories"] * (not is_auto(options.categories))
        arguments += ["missing_values=model.missing_values"] * (options.missing_values is not None)
        arguments.append("random_state=model.random_state")
        lines = [
            "from sklearn_lca import MultipleImputationLCA, inference",
            f"imputer = MultipleImputationLCA(model.n_components, {', '.join(arguments)})",
            *tables,
            "inference.pool_fits(model, tables)",
        ]
        return "\n    ".join([f"impute them and pool the fits of this model.{note}", *lines])

    def decode(self, rows: Rows) -> np.ndarray:
        codes, categories, positions = rows.codes, self.categories, self.roles["items"]
        if self.groups is not None:
            codes, categories = np.column_stack([codes, rows.groups]), [*categories, self.groups]
            positions = positions + self.roles["group"]
        return decode(codes, categories, rows.measures, positions + [p for _, p in self.measured])

    def levels(self, feature_names: FeatureNames = None) -> dict[str, list[Label] | None]:
        """Those of each item, covariate and group; None for a numeric covariate."""
        names, roles = name_columns(self.names, feature_names, self.support), self.roles
        positions = roles["items"] + roles["covariates"] + roles.get("group", [])
        pairs = zip(
            positions, [*self.categories, *self.covariate_levels, self.groups], strict=False
        )
        return {names[p]: None if found is None else found.tolist() for p, found in pairs}

    def label(self, feature_names: FeatureNames = None) -> Names:
        """What reports call the columns of each role; covariates as the terms of the design."""
        names = name_columns(self.names, feature_names, self.support)
        by_role = {role: [names[p] for p in positions] for role, positions in self.roles.items()}
        by_role.pop("survey", None)
        return by_role | {
            "groups": [] if self.groups is None else [*map(str, self.groups.tolist())],
            "references": [*map(repr, self._references("items"))],
            "covariates": design_names(by_role["covariates"], self.covariate_levels),
            "categories": [str(label) for levels in self.categories for label in levels.tolist()],
        }


def name_columns(
    names: list[ColumnName], feature_names: FeatureNames, support: np.ndarray | None = None
) -> list[str]:
    if feature_names is None:
        positions = list(range(len(names)))
        kept = positions if support is None else np.flatnonzero(support).tolist()
        return [f"x{p}" for p in kept] if names in (positions, kept) else [*map(str, names)]
    if support is not None and np.shape(feature_names) == support.shape:
        feature_names = list(compress(feature_names, support))
    if isinstance(feature_names, str) or len(feature_names) != len(names):
        raise ValueError(
            f"feature_names must name each of the {len(names)} columns; got {feature_names!r:.200}."
        )
    return [*map(str, feature_names)]


class Learner:
    """Learns a schema from the tallies of a table's columns, however those were made."""

    def __init__(self, header: Header, options: Options, roles: Roles | None = None) -> None:
        names = header.names
        self.header, self.names, self.options = header, names, options
        self.roles = roles or complete_roles(
            names, find_roles(header, options.columns), options.survey_columns
        )
        self.declared = declared_by_column(options.categories, names, self.roles)
        self.inspection = Inspection()

    def tally(self, table: Table, weights: np.ndarray | None, position: int) -> ColumnTally:
        if position in self.roles["items"] or position in self.roles.get("group", ()):
            return tally_labels(table, position, weights)
        if position in self.roles["covariates"]:
            return tally_covariate(table, position, weights, self.declared[position] is not None)
        return tally_numbers(read_numbers(table.select([position]), weights)[:, 0], weights)

    def finish(self, categories: list[np.ndarray], tallies: Mapping[int, ColumnTally]) -> Schema:
        """``tallies`` has those of all columns but the items."""
        missing, levels = missing_by_column(self.options.missing_values, self.names), {}
        roles = {p: kind.role for kind in self.options.kinds for p in self.roles[kind.role]}
        groups = None
        for p, tally in tallies.items():
            if p in self.roles.get("group", ()) and isinstance(tally, Tally):
                groups = learn_groups(self.names[p], tally, self.declared[p])
                if self.declared[p] is None:
                    self.inspection.add_groups(self.names[p], tally, missing[p])
                continue
            column = self.names[p], tally, missing[p], self.declared[p], self.inspection
            levels[p] = learn_covariate(*column, role=roles.get(p, ""))
        covariate_levels = [levels[position] for position in self.roles["covariates"]]
        learnt = self.names, self.roles, categories
        structure = read_structure(self.options.wishes, self.header, self.roles, categories)
        return Schema(self.options, *learnt, covariate_levels, groups, structure)

    def read(
        self, table: Table, weights: np.ndarray | None
    ) -> tuple[Schema, np.ndarray, list[Warning]]:
        """Learn from a table in memory, and also return the codes of its items."""
        items, policy = self.roles["items"], self.options.handle_unknown
        declared = [self.declared[position] for position in items]
        codes, categories, warnings = learn_codes(
            table.select(items), weights, declared, policy, self.inspection
        )
        others = sorted(set(range(table.shape[1])) - {*items, *self.roles.get("survey", ())})
        schema = self.finish(categories, {p: self.tally(table, weights, p) for p in others})
        return schema, codes, warnings


def learn_table(
    table: Table, weights: np.ndarray | None, options: Options, header: Header
) -> tuple[Schema, Rows, list[Warning]]:
    learner = Learner(header, options)
    schema, codes, warnings = learner.read(table, weights)
    return schema, schema.complete(codes, table, weights), warnings + learner.inspection.warnings()

"""What was learnt of a table's columns, and so how its rows are encoded."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, groupby
from typing import Any, NamedTuple, cast

import numpy as np

from .._model.emissions.base import NumericEmission
from .._model.emissions.described import FamilyItems, Term
from .._model.latent.base import LatentStructure
from .._model.latent.logit_mixture import LogitMixture
from .._model.latent.shares import Shares
from .._model.specification import Specification
from .._rows.cells import Cells
from .._rows.patterns import Patterns, Totals
from .._rows.rows import Rows
from .._types import Categories, ColumnName, ColumnRefs, FeatureNames, Label, MissingValues, Names
from .._validation import is_auto
from .containers.table import Table
from .effects import EffectColumn
from .encoding import apply_codes, decode
from .groups import read_groups
from .header import name_as_text
from .imputation_advice import IMPUTE, explain_imputation
from .item_families import FamilyItem
from .labels import label_array, missing_by_column
from .numbers import design_names, design_owners, read_design, read_numbers, refuse_gaps, term_spans
from .questions import (
    Question,
    as_indicators,
    join_questions,
    label_answers,
    name_question,
    stem_of,
)
from .roles import Roles
from .structure import ModelOptions, Structure
from .survey import Survey

RANDOM_INTERCEPT = "random intercept"  # its name among the terms of the effects


class Options(NamedTuple):
    """The parameters of an estimator that say how to read a table."""

    kinds: Sequence[type[NumericEmission]]  # of the numeric items that it takes
    columns: Mapping[str, ColumnRefs]  # by role
    categories: Categories
    missing_values: MissingValues
    handle_unknown: str
    survey: Survey | None = None
    model_options: ModelOptions = ModelOptions()
    imputes_covariates: bool = False  # and so takes their gaps, as NaN
    survey_columns: Roles | None = None  # the positions that the survey names, once they are found

    @property
    def has_waves(self) -> bool:
        """Waves come from different files, which may write one answer in different ways."""
        return self.model_options.waves is not None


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
    questions: Sequence[Question] = ()  # that came as indicator columns
    is_learnt: bool = True  # False while the training table is read

    @property
    def n_waves(self) -> int:
        return 1

    def wave(self, number: int) -> "Schema":
        """That of the columns of one wave of a panel."""
        return self

    @property
    def family_items(self) -> list[FamilyItem]:
        return [*map(FamilyItem._make, self.structure.families)]

    @property
    def model_roles(self) -> Roles:
        """The roles as the model has them, for which any item of a family is a numeric one."""
        if not (positions := [item.position for item in self.family_items]):
            return self.roles
        others = {role: [p for p in own if p not in positions] for role, own in self.roles.items()}
        return others | {"families": positions}

    @property
    def effect_columns(self) -> list[EffectColumn]:
        """Rows hold their terms after any exposures and trials."""
        return [*map(EffectColumn._make, self.structure.effect_columns)]

    @property
    def effect_spans(self) -> list[slice]:
        """Where the predictors of the rows have each of those."""
        first, spans = len(self.predictors), term_spans([own.levels for own in self.effect_columns])
        return [slice(first + span.start, first + span.stop) for span in spans]

    @property
    def n_predictor_columns(self) -> int:
        """Of one wave's rows."""
        one = self.wave(0)
        return max([len(one.predictors), *(span.stop for span in one.effect_spans)])

    @property
    def exposure_places(self) -> np.ndarray:
        """Where the predictors of the rows have the exposures and trials, wave by wave."""
        starts = self.n_predictor_columns * np.arange(self.n_waves)[:, None]
        return (starts + np.arange(len(self.wave(0).predictors))).ravel()

    def occasions(self, patterns: Patterns) -> Patterns:
        """The rows as ``wave(0)`` describes them."""
        return patterns.occasions(self.n_waves)

    def centre_effects(self, patterns: Patterns) -> None:
        """Items keep their own parameters at the training table's means of the terms."""
        sums, total = self.occasions(patterns).total_of(_sum_predictors)
        means = sums / total
        pairs = zip(self.effect_columns, self.effect_spans, strict=True)
        columns = [tuple(own._replace(centres=means[span].tolist())) for own, span in pairs]
        self.structure = self.structure._replace(effect_columns=columns)

    def effect_terms(self, item: FamilyItem) -> list[Term]:
        pairs = zip(self.effect_columns, self.effect_spans, strict=True)
        found, terms = {own.position: (own, span) for own, span in pairs}, []
        for position, by_class in item.effects:
            own, span = found[position]
            for place, column in enumerate(range(span.start, span.stop)):
                centre = own.centres[place] if own.centres else 0.0
                terms.append(Term(column, column - len(self.predictors), centre, by_class))
        if self.structure.n_nodes:  # the chain adds the random intercept to the predictors
            column = self.n_predictor_columns
            terms.append(Term(column, column - len(self.predictors), 0.0, False, is_random=True))
        return terms

    @cached_property
    def is_nominal(self) -> np.ndarray:
        """For each column with categories, whether those are unordered."""
        return np.isin(self.roles["items"], self.model_roles["items"])

    @cached_property
    def cells(self) -> Cells:
        return Cells([len(levels) for levels in compress(self.categories, self.is_nominal)])

    @cached_property
    def measured(self) -> list[tuple[Any, int]]:
        """The kind and the position of each numeric item, in the order in which rows hold them."""
        roles = self.model_roles
        linear = [(kind, p) for kind in self.options.kinds for p in roles.get(kind.role, [])]
        return [*linear, *((item.kind, item.position) for item in self.family_items)]

    @property
    def answer_positions(self) -> list[int]:
        """Those of the items in the table, in the order in which rows hold them."""
        return self.model_roles["items"] + [position for _, position in self.measured]

    @property
    def predictors(self) -> list[FamilyItem]:
        """The items whose family names a column. Rows hold a copy of it for each."""
        return [item for item in self.family_items if item.predictor is not None]

    @property
    def ignores_unknown(self) -> bool:
        """Whether an unknown level or group counts as the first, as in ``OneHotEncoder``."""
        return self.options.handle_unknown == "ignore" and self.is_learnt

    def compose(self, alpha: float = 0.0) -> Specification:
        n_groups = 0 if self.groups is None else len(self.groups)
        has_logit = n_groups or self.roles["covariates"]
        latent = LogitMixture(self._n_terms, n_groups) if has_logit else Shares()
        return self.compose_with(latent, alpha)

    def numeric_emissions(self) -> Iterator[NumericEmission]:
        """One for each run of numeric columns that are of one kind."""
        items, levels = self.family_items, self.learnt_levels
        start, n_predictors, first = 0, 0, len(self.measured) - len(items)
        for kind, run in groupby(kind for kind, _ in self.measured):
            columns = slice(start, start := start + len([*run]))
            if columns.start < first:
                yield self.structure.numeric(kind, columns)
                continue
            own, predictors = items[names := slice(columns.start - first, start - first)], None
            if own[0].predictor is not None:
                predictors = slice(n_predictors, n_predictors := n_predictors + len(own))
            labels = (np.asarray(levels.get(item.position, [])).tolist() for item in own)
            categories = [[*map(str, found)] for found in labels]
            terms = self.effect_terms(own[0])
            yield self.structure.of_family(
                FamilyItems(own[0].family, columns, names, predictors, categories, terms)
            )

    def compose_with(self, latent: LatentStructure, alpha: float) -> Specification:
        structure, positions = self.structure, [position for _, position in self.measured]
        items = structure.copied(
            structure.items(self.cells, alpha), self.model_roles["items"], latent
        )
        numeric = [
            structure.copied(e, positions[e.columns], latent) for e in self.numeric_emissions()
        ]
        return Specification(items, numeric, latent, self.cells)

    @property
    def _n_terms(self) -> int:
        return sum(1 if found is None else len(found) - 1 for found in self.covariate_levels)

    @property
    def no_rows(self) -> Rows:
        codes = np.empty((0, self.cells.n_items), np.int8)
        rows = Rows(codes, np.empty((0, len(self.measured))), np.empty((0, self._n_terms)))
        rows.predictors = np.empty((0, self.n_predictor_columns))
        return rows if self.groups is None else rows.replace(groups=np.empty(0, np.intp))

    def view(self, table: Table) -> Table:
        """A table with the columns seen in ``fit``, as the methods below take it."""
        table = table.with_missing(self.options.missing_values, self.names)
        return join_questions(table, self.questions, self.names)

    def columns_of(self, position: int) -> list[int]:
        """Those of the item or covariate that a column stands for."""
        return next((own for own, _ in self.questions if own[0] == position), [position])

    def codes(
        self, table: Table, weights: np.ndarray | None, unknown_code: int = -1
    ) -> tuple[np.ndarray, list[Warning]]:
        items, policy = table.select(self.roles["items"]), self.options.handle_unknown
        codes, _, warnings = apply_codes(
            items, weights, self.categories, policy, unknown_code, self.options.has_waves
        )
        return codes, warnings

    def complete(
        self, codes: np.ndarray, table: Table, weights: np.ndarray | None, all_rows: bool = False
    ) -> Rows:
        """Add measures, covariates and groups. Unless ``all_rows``, an empty row needs none."""
        rows = self.read_answers(codes, table, weights, all_rows)
        if self.roles["covariates"] or self.groups is not None:
            needed = needed_rows(rows, weights, all_rows)
            if self.roles["covariates"]:
                rows.covariates = self.read_terms(rows, table, weights, needed)
            if self.groups is not None:
                rows.groups = self.read_groups(table, weights, needed)
        return rows

    def read_answers(
        self, codes: np.ndarray, table: Table, weights: np.ndarray | None, all_rows: bool = False
    ) -> Rows:
        """Add the measures, and the columns that act on the items."""
        rows, counts = Rows(codes), np.True_ if weights is None else weights > 0
        if self.measured:
            rows = self._with_numeric(codes, table, weights)
            self._check_values(rows, np.broadcast_to(counts, len(rows)), table.names)
        if self.structure.effect_columns:
            terms = self._read_effects(table, weights, needed_rows(rows, weights, all_rows))
            rows.predictors = np.asfortranarray(np.hstack([rows.predictors, terms]))
        return rows

    def read_groups(
        self, table: Table, weights: np.ndarray | None, needed: np.ndarray
    ) -> np.ndarray:
        assert self.groups is not None
        column = table.select(self.roles["group"])
        return read_groups(column, weights, self.groups, needed, self.ignores_unknown).astype(
            np.intp
        )

    def _with_numeric(self, codes: np.ndarray, table: Table, weights: np.ndarray | None) -> Rows:
        positions = [position for _, position in self.measured]
        if not self.structure.families:
            return Rows(codes, read_numbers(table.select(positions), weights))
        numeric, coded = np.empty((len(codes), len(positions)), order="F"), self.roles["items"]
        for values, position in zip(numeric.T, positions, strict=True):
            if position in coded:
                own = codes[:, coded.index(position)]
                values[:] = np.where(own < 0, np.nan, own)
            else:
                values[:] = read_numbers(table.select([position]), weights)[:, 0]
        predictors = np.empty((len(codes), len(self.predictors)), order="F")
        for values, item in zip(predictors.T, self.predictors, strict=True):
            values[:] = read_numbers(table.select([cast(int, item.predictor)]), weights)[:, 0]
            values[np.isnan(numeric[:, positions.index(item.position)])] = 1  # a gap needs none
        return Rows(codes.T[self.is_nominal].T, numeric, predictors=predictors)

    def _check_values(self, rows: Rows, counts: np.ndarray, names: list[ColumnName]) -> None:
        """A row of weight zero may hold anything. If that is out of range, it becomes a gap."""
        names = [names[position] for _, position in self.measured]
        counted = rows if counts.all() else rows.take(np.flatnonzero(counts))
        for emission in self.numeric_emissions():
            emission.check(counted, names[emission.columns])
            try:
                emission.check(rows.take(np.flatnonzero(~counts)), names[emission.columns])
            except ValueError:
                emission.values(rows)[~counts] = np.nan

    def read_levels(self, table: Table, weights: np.ndarray | None = None) -> np.ndarray:
        """For each covariate, predictor and group, each row's code: -1 for a gap, -2 if unknown.

        A number has the code 0.
        """
        levels, codes = self.learnt_levels, [np.empty((table.shape[0], 0), int)]
        roles = "covariates", "group", "effects"
        for position in chain(*(self.roles.get(role, []) for role in roles)):
            column, found = table.select([position]), levels[position]
            if found is None:
                codes.append(-1 * np.isnan(read_numbers(column, weights)))
            else:
                codes.append(apply_codes(column, weights, [found], "ignore", -2).codes)
        return np.hstack(codes)

    def levels_in(self, rows: Rows) -> np.ndarray:
        """A column for the group and for each covariate that has levels, or only two values."""
        columns = [np.empty((len(rows), 0)) if rows.groups is None else 1.0 * rows.groups[:, None]]
        designs = [rows.covariates[:, span] for span in term_spans(self.covariate_levels)]
        designs += [rows.predictors[:, span] for span in self.effect_spans]
        levels = self.covariate_levels + [own.levels for own in self.effect_columns]
        for found, design in zip(levels, designs, strict=True):
            values = design @ np.arange(1, 1 + design.shape[1])
            if found is not None or len(np.unique(values[~np.isnan(values)])) <= 2:
                columns.append(values[:, None])
        return np.hstack(columns)

    def read_terms(
        self, rows: Rows, table: Table, weights: np.ndarray | None, needed: np.ndarray
    ) -> np.ndarray:
        covariates = table.select(self.roles["covariates"])
        design, is_gap = read_design(
            covariates, weights, self.covariate_levels, self.ignores_unknown
        )
        if self.options.imputes_covariates:
            return design
        if (is_gap := is_gap & needed[:, None]).any():
            refuse_gaps(is_gap, covariates.names, self._explain_imputation())
        return np.nan_to_num(design)

    def _read_effects(
        self, table: Table, weights: np.ndarray | None, needed: np.ndarray
    ) -> np.ndarray:
        columns = table.select([own.position for own in self.effect_columns])
        levels = [own.levels for own in self.effect_columns]
        design, is_gap = read_design(columns, weights, levels, self.ignores_unknown)
        if (is_gap := is_gap & needed[:, None]).any():
            refuse_gaps(is_gap, columns.names, self._explain_imputation(), "Predictor")
        return np.nan_to_num(design)

    def _reference(self, position: int) -> ColumnName:
        name = self.names[position]
        return name if isinstance(name, str | tuple) else position

    def item_name(self, position: int) -> ColumnName:
        """That of its column, or of its question if it came as indicator columns."""
        is_joined = any(own.columns[0] == position for own in self.questions)
        return self.column_names()[position] if is_joined else self.names[position]

    def item_references(self) -> list[ColumnName]:
        """How ``dependent`` names the categorical items, and then the continuous ones."""
        names, joined = self.column_names(), {own.columns[0] for own in self.questions}
        positions = self.model_roles["items"] + self.model_roles.get("continuous", [])
        return [names[p] if p in joined else self._reference(p) for p in positions]

    def _explain_imputation(self) -> str:
        given = self.options.model_options
        if given.is_panel or given.has_curves or given.n_cluster_components:
            return IMPUTE
        columns = {
            role: [self._reference(p) for first in own for p in self.columns_of(first)]
            for role, own in self.roles.items()
        }
        options, roles = self.options, [kind.role for kind in self.options.kinds]
        weights = [self.names[p] for p in (options.survey_columns or {}).get("weight", [])]
        is_set = {
            "covariance_type": self.structure.covariance_type != "diag",
            "categories": not is_auto(options.categories),
            "missing_values": options.missing_values is not None,
            "random_state": True,
        }
        return explain_imputation(columns, roles, weights, [n for n in is_set if is_set[n]])

    def decode(self, rows: Rows, given: dict[int, Any] | None = None) -> np.ndarray:
        """The rows as the user's table would have them, with any ``given`` codes and labels."""
        positions, levels_of = self.model_roles["items"], self.learnt_levels
        columns: dict[int, Any] = {
            p: (own, levels_of[p]) for p, own in zip(positions, rows.codes.T, strict=True)
        }
        numbers = {p: own for (_, p), own in zip(self.measured, rows.numeric.T, strict=True)}
        for position in numbers.keys() & levels_of.keys():
            columns[position] = (
                np.nan_to_num(numbers.pop(position), nan=-1).astype(int),
                levels_of[position],
            )
        for item, own in zip(self.predictors, rows.predictors.T[self.exposure_places], strict=True):
            numbers[cast(int, item.predictor)] = own
        if self.groups is not None:
            columns[self.roles["group"][0]] = rows.groups, self.groups
        for own in (own for own in self.questions if own.columns[0] in columns):
            codes, levels = columns[own.columns[0]]
            marks = np.where(codes < 0, -1, as_indicators(own, levels, codes))
            columns |= {p: (m, np.arange(2)) for p, m in zip(own.columns, marks, strict=True)}
        columns |= {p: own for p, own in (given or {}).items() if p not in numbers}
        all_codes = np.array([codes for codes, _ in columns.values()], int).reshape(-1, len(rows)).T
        categories = [levels for _, levels in columns.values()]
        numeric = np.array([*numbers.values()]).reshape(-1, len(rows)).T
        return decode(all_codes, categories, numeric, [*columns, *numbers])

    def column_names(self, feature_names: FeatureNames = None) -> list[str]:
        """What reports call each column. The first of a question's has the name of the question."""
        names = name_columns(self.names, feature_names, self.support)
        texts = self._texts(feature_names)
        for columns, _ in self.questions:
            names[columns[0]] = name_question([texts[p] for p in columns])
        return names

    def _texts(self, feature_names: FeatureNames) -> list[str]:
        if feature_names is None and any(isinstance(name, tuple) for name in self.names):
            return [*map(name_as_text, self.names)]
        return name_columns(self.names, feature_names, self.support)

    @property
    def learnt_levels(self) -> dict[int, np.ndarray | None]:
        """Those of each item, covariate and group, by position; None for a numeric covariate."""
        positions = self.roles["items"] + self.roles["covariates"] + self.roles.get("group", [])
        known = [*self.categories, *self.covariate_levels, self.groups]
        of_effects = {own.position: own.levels for own in self.effect_columns}
        return of_effects | dict(zip(positions, known, strict=False))

    def column_levels(self, feature_names: FeatureNames = None) -> dict[int, np.ndarray | None]:
        """The same as reports show them."""
        levels, texts = self.learnt_levels, self._texts(feature_names)
        for columns, labels in self.questions:
            own, found = [texts[p] for p in columns], levels.get(columns[0])
            # Columns that had no names in the fit get their labels from feature_names.
            if found is not None and not stem_of([name_as_text(self.names[p]) for p in columns]):
                shown = dict(
                    zip(labels, (text.removeprefix(stem_of(own)) for text in own), strict=True)
                )
                levels[columns[0]] = label_array([shown[label] for label in found.tolist()])
        return levels

    def levels(self, feature_names: FeatureNames = None) -> dict[str, list[Label] | None]:
        """The same by name."""
        names, levels = self.column_names(feature_names), self.column_levels(feature_names)
        return {names[p]: None if own is None else own.tolist() for p, own in levels.items()}

    def label(self, feature_names: FeatureNames = None) -> Names:
        """What reports call the columns of each role; covariates as the terms of the design."""
        names, levels = self.column_names(feature_names), self.column_levels(feature_names)
        by_role = {
            role: [names[p] for p in positions] for role, positions in self.model_roles.items()
        }
        by_role.pop("survey", None)
        items, joined = self.model_roles["items"], {own.columns[0] for own in self.questions}
        texts = self._texts(feature_names)
        covariate_levels = [levels[p] for p in self.roles["covariates"]]
        return by_role | {
            "groups": [] if self.groups is None else [*map(str, self.groups.tolist())],
            "references": [*map(repr, self.item_references())],
            "effect_terms": design_names(
                [names[own.position] for own in self.effect_columns],
                [levels[own.position] for own in self.effect_columns],
            )
            + ([RANDOM_INTERCEPT] if self.structure.n_nodes else []),
            "covariates": design_names(by_role["covariates"], covariate_levels),
            "covariate_owners": design_owners(by_role["covariates"], covariate_levels),
            "categories": [str(x) for p in items for x in np.asarray(levels[p]).tolist()],
            "questions": [names[p] for p in levels if p in joined],
            "gap_columns": [
                texts[p]
                for own in self.questions
                for p, label in zip(*own, strict=True)
                if label is None
            ],
        }

    def gaps_read_as_answers(self, feature_names: FeatureNames) -> list[str]:
        """The indicators that stand for gaps, as their names show, which the fit did not know."""
        texts, missing = (
            self._texts(feature_names),
            missing_by_column(self.options.missing_values, self.names),
        )
        return [
            texts[p]
            for columns, labels in self.questions
            for p, fitted, label in zip(
                columns, labels, label_answers([texts[p] for p in columns]), strict=True
            )
            if missing[p].label(label) is None and missing[p].label(fitted) is not None
        ]


def needed_rows(rows: Rows, weights: np.ndarray | None, all_rows: bool) -> np.ndarray:
    """The rows that must have what the model takes as given."""
    return (all_rows | rows.has_answer()) & (True if weights is None else weights > 0)


def _sum_predictors(patterns: Patterns) -> Totals:
    weights = patterns.weights * patterns.has_answer()
    return weights @ patterns.predictors, weights.sum()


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

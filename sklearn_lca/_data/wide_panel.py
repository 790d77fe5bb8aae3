"""A wide table, which has a row for each person and the same items at several waves."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from .._diagnostics.diagnostic import make_warning
from .._messages import listing, quoted
from .._model.emissions.base import NumericEmission
from .._rows.rows import Rows
from .._types import ColumnName, FeatureNames, Names
from .containers.table import Table
from .encoding import is_battery
from .header import Header, name_as_text
from .imputation_advice import IMPUTE
from .item_families import FamilyItem
from .labels import label_array, spelt_number
from .learning import TableEncoder
from .numbers import design_names, read_design, refuse_gaps
from .panel import PanelSchema, describe_chain
from .roles import ITEM_ROLES, find_roles
from .schema import Options, Schema
from .wave_items import (
    effects_at_all_waves,
    name_stems,
    predictors_by_wave,
    sets_of_first_wave,
    spread_items,
)
from .waves import (
    check_levels,
    check_names,
    match_spellings,
    name_items,
    order_by_wave,
    pool_levels,
    read_step_covariates,
    read_waves,
    require_same_items,
    share_declared,
)


@dataclass
class WideSchema(PanelSchema):
    """Its roles and categories are those of all waves in turn, and its structure is the first's."""

    def _items_at(self, number: int) -> dict[str, list[int]]:
        found = {}
        for role in self.roles.keys() & ITEM_ROLES:
            size = len(self.roles[role]) // self.n_waves
            found[role] = self.roles[role][number * size : (number + 1) * size]
        return found

    def wave(self, number: int) -> Schema:
        first, own = self._items_at(0), self._items_at(number)
        moved = {a: b for role in first for a, b in zip(first[role], own[role], strict=True)}
        if predictors := self.panel.predictors:
            moved |= dict(zip(predictors[0], predictors[number], strict=True))
        learnt = self.names, self.roles | own, self.categories[: len(own["items"])]
        further = self.covariate_levels, self.groups, self.structure.moved(moved)
        return Schema(self.options, *learnt, *further, None, self.questions, self.is_learnt)

    @property
    def _waves(self) -> list[Schema]:
        return [*map(self.wave, range(self.n_waves))]

    @property
    def family_items(self) -> list[FamilyItem]:
        return (
            [i for own in self._waves for i in own.family_items] if self.structure.families else []
        )

    @cached_property
    def measured(self) -> list[tuple[type[NumericEmission], int]]:
        return [item for own in self._waves for item in own.measured]

    @property
    def effect_spans(self) -> list[slice]:
        return self.wave(0).effect_spans

    @property
    def learnt_levels(self) -> dict[int, np.ndarray | None]:
        waves = self._waves if self.structure.effect_columns else []
        of_effects = {
            column.position: column.levels for own in waves for column in own.effect_columns
        }
        return of_effects | super().learnt_levels

    def read_answers(
        self, codes: np.ndarray, table: Table, weights: np.ndarray | None, all_rows: bool = False
    ) -> Rows:
        """A wave without an answer needs no predictors."""
        if not self.measured:
            return Rows(codes)
        pairs = zip(self._waves, np.hsplit(codes, self.n_waves), strict=True)
        found = [own.read_answers(part, table, weights).fields for own, part in pairs]
        return Rows(**{n: np.vstack([own[n].T for own in found]).T for n in found[0]})

    def read_terms(
        self, rows: Rows, table: Table, weights: np.ndarray | None, needed: np.ndarray
    ) -> np.ndarray:
        covariates = table.select(self.roles["covariates"])
        design = read_design(covariates, weights, self.covariate_levels, self.ignores_unknown)[0]
        is_gap = np.isnan(design) & self.needed_terms(rows, needed)
        columns = {position: column for column, (position, *_) in enumerate(self.design_columns)}
        refuse_gaps(is_gap[:, [*columns.values()]], [table.names[p] for p in columns], IMPUTE)
        return self.with_means(design)

    def label(self, feature_names: FeatureNames = None) -> Names:
        names, first = self.column_names(feature_names), super().label(feature_names)
        if feature_names is None:
            pairs = zip(self.names, names, strict=True)
            names = [
                name_as_text(own) if shown == str(own) and isinstance(own, tuple) else shown
                for own, shown in pairs
            ]
        roles, waves = [role for role in ITEM_ROLES if role in first], self._waves
        positions = (own.model_roles for own in waves)
        stems = iter(name_items([[names[p] for r in roles for p in own[r]] for own in positions]))
        by_role = {role: [next(stems) for _ in first[role]] for role in roles}
        renamed = {a: b for r in roles for a, b in zip(first[r], by_role[r], strict=True)}
        by_role["questions"] = [renamed.get(name, name) for name in first["questions"]]
        if self.structure.effect_columns:
            levels, own = self.column_levels(feature_names), self.effect_columns
            terms = name_items([[names[c.position] for c in w.effect_columns] for w in waves])
            found = design_names(terms, [levels[column.position] for column in own])
            by_role["effect_terms"] = found + first["effect_terms"][len(found) :]
        return first | by_role


class WideLearner:
    """Learns the schema of a training table."""

    def __init__(self, table: Table, options: Options, header: Header) -> None:
        self.table, self._options, self._header = table, options, header
        given = options.model_options
        waves, named = read_waves(given.waves, header), find_roles(header, options.columns)
        steps = read_step_covariates(given.transition_covariates, len(waves) - 1, header)
        self._covariates, self._waves = [named["covariates"], *steps], waves
        named["covariates"] = [*dict.fromkeys(p for own in self._covariates for p in own)]
        if len({*map(len, waves)}) == 1:  # indicator columns are matched once they are joined
            stems = name_stems(header, waves, header.names)
            given = given._replace(effects=effects_at_all_waves(given.effects, stems, header))
        declared = options.categories
        if isinstance(declared, list | tuple) and not is_battery(declared):
            require_same_items(waves, header.names)
        self._encoder = TableEncoder(header, options._replace(model_options=given), named, waves)

    def learn(self, weights: np.ndarray | None) -> tuple[Schema, Rows, list[Warning]]:
        encoder, header, table = self._encoder, self._header, self.table
        encoder.join_questions(encoder.search.count(table, weights))
        waves = [[p for p in own if header.first_columns.get(p, p) == p] for own in self._waves]
        roles = encoder.roles = order_by_wave(encoder.roles, waves, encoder.names)
        n_items = len(roles["items"]) // len(waves)
        for item in range(n_items):
            share_declared(encoder.declared, roles["items"][item::n_items], table.names)
        by_wave = spread_items(encoder.families, waves, encoder.names)
        learnt, codes, warnings = encoder.read(table, weights)
        fields = table.names, roles, learnt.categories, learnt.covariate_levels, learnt.groups
        schema = WideSchema(self._options, *fields, questions=encoder.questions, is_learnt=False)
        schema.panel = describe_chain(schema, self._covariates)
        codes = codes.astype(np.int16)
        warnings += self._pool_items(schema, codes, weights)
        self._add_structure(schema, waves, by_wave)
        rows = schema.complete(codes, encoder.joined(table), weights)
        schema.learn_means(rows, weights)
        encoder.inspection.excuse_idle(_varying_columns(schema, rows, encoder.names))
        doubts = check_names(waves, encoder.names)
        return schema, rows, [*doubts, *warnings, *encoder.inspection.warnings()]

    def _pool_items(
        self, schema: WideSchema, codes: np.ndarray, weights: np.ndarray | None
    ) -> list[Warning]:
        items, warnings, respelt = schema.roles["items"], list[Warning](), list[str]()
        for item in range(len(items) // schema.n_waves):
            if self._encoder.declared[items[item]] is None:
                doubts, words = _pool_item(schema, codes, weights, item, self._encoder.names)
                warnings, respelt = warnings + doubts, respelt + words
        if respelt:
            warnings.append(make_warning("respelt_answers", respelt=listing(respelt, "; ", 3)))
        return warnings

    def _add_structure(
        self, schema: WideSchema, waves: list[list[int]], by_wave: list[list[FamilyItem]]
    ) -> None:
        """That of the first wave, whose columns stand for those of all."""
        encoder, header, given = self._encoder, self._header, self._options.model_options
        name_stems(header, waves, encoder.names)
        header.first_wave = {p: q for own in waves for p, q in zip(own, waves[0], strict=True)}
        given = given._replace(dependent=sets_of_first_wave(given.dependent, waves, header))
        encoder.families, encoder.options = (
            by_wave[0],
            encoder.options._replace(model_options=given),
        )
        one = schema.wave(0)
        encoder.add_structure(one)
        predictors = predictors_by_wave(by_wave, encoder.levels, encoder.names)
        schema.structure, schema.panel = one.structure, schema.panel._replace(predictors=predictors)


def _varying_columns(schema: WideSchema, rows: Rows, names: list[ColumnName]) -> set[ColumnName]:
    """Those of the items that vary over the people or the waves."""
    values = rows.occasions(schema.n_waves).numeric
    varying = np.tile(np.fmax.reduce(values) > np.fmin.reduce(values), schema.n_waves)
    positions = schema.answer_positions
    return {names[p] for p in compress(positions, [*(schema.cells.n_levels > 1), *varying])}


def _pool_item(
    schema: WideSchema,
    codes: np.ndarray,
    weights: np.ndarray | None,
    item: int,
    column_names: list[ColumnName],
) -> tuple[list[Warning], list[str]]:
    """Give an item the categories of all its waves, in place. Also say which words were merged."""
    columns = range(item, len(schema.categories), len(schema.categories) // schema.n_waves)
    by_wave = [schema.categories[column].tolist() for column in columns]
    spelling, counts = match_spellings(by_wave), []
    levels = pool_levels([[spelling[label] for label in own] for own in by_wave])
    code_of = {label: code for code, label in enumerate(levels)}
    for column, own in zip(columns, by_wave, strict=True):
        lookup = np.array([*(code_of[spelling[label]] for label in own), -1])
        codes[:, column], schema.categories[column] = lookup[codes[:, column]], label_array(levels)
        counts.append(np.bincount(codes[:, column] + 1, weights, len(levels) + 1)[1:])
    names = [column_names[schema.roles["items"][column]] for column in columns]
    respelt = [(a, b) for a, b in spelling.items() if a != b and isinstance(spelt_number(b), str)]
    found = [f"{a!r} as {b!r} in {quoted(names)}" for a, b in respelt]
    return [*check_levels(np.array(counts), levels, names)], found

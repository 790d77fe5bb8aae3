"""A table with a row for each person, and the same items at several waves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._diagnostics.diagnostic import make_warning
from .._messages import listing, quoted
from .._model.emissions.base import NumericEmission
from .._model.latent.transitions import Transitions
from .._model.specification import Specification
from .._rows.rows import Rows
from .._types import ColumnName, FeatureNames, Names
from .containers.table import Table
from .encoding import is_battery
from .header import Header, name_as_text
from .labels import label_array, spelt_number
from .learning import TableEncoder
from .numbers import read_design, refuse_gaps, term_spans
from .roles import complete_roles, find_roles
from .schema import Options, Schema
from .structure import read_structure
from .waves import (
    check_levels,
    check_names,
    match_spellings,
    name_items,
    order_by_wave,
    pool_levels,
    read_invariant,
    read_step_covariates,
    read_waves,
    share_declared,
)


class Panel(NamedTuple):
    """An estimator stores it as a tuple, so it holds only built-ins."""

    covariates: Sequence[Sequence[int]] = ()  # for each wave, those that predict its class
    is_stationary: bool = False
    means: Sequence[
        float
    ] = ()  # of the terms, which stand in for gaps after a person's last answer


@dataclass
class PanelSchema(Schema):
    """Its roles and categories are those of all waves, one after the other."""

    panel: Panel = Panel()  # noqa: RUF009

    @property
    def n_waves(self) -> int:
        return len(self.panel.covariates)

    def wave(self, number: int) -> Schema:
        roles = self.roles.copy()
        for role in ("items", *(kind.role for kind in self.options.kinds)):
            size = len(roles[role]) // self.n_waves
            roles[role] = roles[role][number * size : (number + 1) * size]
        learnt = self.names, roles, self.categories[: len(roles["items"])], self.covariate_levels
        return Schema(self.options, *learnt, None, self.structure, questions=self.questions)

    @cached_property
    def measured(self) -> list[tuple[type[NumericEmission], int]]:
        return [own for number in range(self.n_waves) for own in self.wave(number).measured]

    def compose(self, alpha: float = 0.0) -> Specification:
        spans = dict(zip(self.roles["covariates"], term_spans(self.covariate_levels), strict=True))
        terms = [
            [t for p in own for t in range(spans[p].start, spans[p].stop)]
            for own in self.panel.covariates
        ]
        return self.wave(0).compose_with(Transitions(terms, self.panel.is_stationary), alpha)

    def read_terms(
        self, rows: Rows, table: Table, weights: np.ndarray | None, needed: np.ndarray
    ) -> np.ndarray:
        """A step after a person's last answer is no part of the likelihood."""
        is_present = rows.occasions(self.n_waves).has_answer().reshape(len(rows), self.n_waves)
        counts = np.logical_or.accumulate(is_present[:, ::-1], axis=1)[:, ::-1] & needed[:, None]
        positions, by_wave = self.roles["covariates"], self.panel.covariates
        firsts = [[p in own for own in by_wave].index(True) for p in positions]
        covariates = table.select(positions)
        design, is_gap = read_design(
            covariates, weights, self.covariate_levels, self.ignores_unknown
        )
        remedy = "impute them, and fit the completed tables with inference.pool_fits."
        refuse_gaps(is_gap & counts[:, firsts], covariates.names, remedy)
        return np.where(np.isnan(design), self.panel.means or np.nan, design)

    def label(self, feature_names: FeatureNames = None) -> Names:
        names, first = self.column_names(feature_names), self.wave(0).label(feature_names)
        if feature_names is None:
            pairs = zip(self.names, names, strict=True)
            names = [
                name_as_text(own) if shown == str(own) and isinstance(own, tuple) else shown
                for own, shown in pairs
            ]
        roles = "items", *(kind.role for kind in self.options.kinds)
        waves = map(self.wave, range(self.n_waves))
        stems = iter(name_items([[names[p] for r in roles for p in w.roles[r]] for w in waves]))
        by_role = {role: [next(stems) for _ in first[role]] for role in roles}
        pairs = zip(first["items"], by_role["items"], strict=True)
        by_role["questions"] = [stem for name, stem in pairs if name in first["questions"]]
        by_role |= {"group": ["wave"], "groups": [*map(str, range(1, self.n_waves + 1))]}
        return first | by_role


def learn_panel(
    table: Table, weights: np.ndarray | None, options: Options, header: Header
) -> tuple[Schema, Rows, list[Warning]]:
    model_options, names = options.model_options, table.names
    waves, named = read_waves(model_options.waves, header), find_roles(header, options.columns)
    steps = read_step_covariates(model_options.transition_covariates, len(waves) - 1, header)
    covariates = [named["covariates"], *steps]
    named["covariates"] = [*dict.fromkeys(p for own in covariates for p in own)]
    roles, declared = complete_roles(names, named, options.survey_columns), options.categories
    if isinstance(declared, list | tuple) and not is_battery(declared):
        roles = order_by_wave(roles, waves, names)
        if len(declared) * len(waves) == len(roles["items"]):
            declared = [*declared] * len(waves)
    encoder = TableEncoder(header, options._replace(categories=declared), roles, waves)
    encoder.join_questions(encoder.search.count(table, weights))
    waves = [[p for p in own if header.first_columns.get(p, p) == p] for own in waves]
    roles = encoder.roles = order_by_wave(encoder.roles, waves, encoder.names)
    n_items = len(roles["items"]) // len(waves)
    for item in range(n_items):
        share_declared(encoder.declared, roles["items"][item::n_items], names)
    learnt, codes, warnings = encoder.read(table, weights)
    table = encoder.joined(table)
    schema = PanelSchema(options, names, roles, learnt.categories, learnt.covariate_levels)
    schema.panel, schema.questions = (
        Panel(covariates, bool(model_options.stationary)),
        encoder.questions,
    )
    schema.is_learnt = False
    codes, respelt = codes.astype(np.int16), list[str]()
    for item in range(n_items):
        if encoder.declared[roles["items"][item]] is None:
            doubts, words = _pool_item(schema, codes, weights, item, encoder.names)
            warnings, respelt = warnings + doubts, respelt + words
    if respelt:
        warnings.append(make_warning("respelt_answers", respelt=listing(respelt, "; ", 3)))
    if not isinstance(model_options.invariant, bool | np.bool_ | None):
        invariant = read_invariant(model_options.invariant, waves, header, encoder.names)
        model_options = model_options._replace(invariant=invariant)
    one = schema.wave(0)
    schema.structure = read_structure(model_options, header, one.roles, one.categories)
    _require_same_terms(schema)
    rows = schema.complete(codes, table, weights)
    counts = (
        ~np.isnan(rows.covariates).T * rows.has_answer() * (1.0 if weights is None else weights)
    )
    means = (np.nan_to_num(rows.covariates).T * counts).sum(axis=1) / np.maximum(
        counts.sum(1), 1e-300
    )
    schema.panel = schema.panel._replace(means=means.tolist())
    rows.covariates = np.where(np.isnan(rows.covariates), means, rows.covariates)
    encoder.inspection.excuse_idle(_varying_columns(schema, rows, encoder.names))
    return (
        schema,
        rows,
        [*check_names(waves, encoder.names), *warnings, *encoder.inspection.warnings()],
    )


def _varying_columns(schema: PanelSchema, rows: Rows, names: list[ColumnName]) -> set[ColumnName]:
    """Those of the items that vary over the people or the waves."""
    values = rows.occasions(schema.n_waves).numeric
    varying = np.tile(np.fmax.reduce(values) > np.fmin.reduce(values), schema.n_waves)
    positions = schema.roles["items"] + [position for _, position in schema.measured]
    return {names[p] for p in compress(positions, [*(schema.cells.n_levels > 1), *varying])}


def _pool_item(
    schema: PanelSchema,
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


def _require_same_terms(schema: PanelSchema) -> None:
    pairs = zip(schema.roles["covariates"], schema.covariate_levels, strict=True)
    levels = {position: found if found is None else found.tolist() for position, found in pairs}
    _, first, *later = schema.panel.covariates
    for own in later if schema.panel.is_stationary else ():
        if [levels[p] for p in own] != [levels[p] for p in first]:
            ends = (f"[{quoted(schema.names[p] for p in step)}]" for step in (first, own))
            raise ValueError(
                "With stationary=True all steps share their slopes, so each must have as many "
                f"transition_covariates, with the same levels; got {' and '.join(ends)}."
            )

"""Learn a schema from a training table."""

from collections.abc import Mapping

import numpy as np

from .._rows.rows import Rows
from .checks.inspection import Inspection
from .containers.table import Table
from .effects import EffectColumn, add_effects, predictor_positions, read_effects, with_all_items
from .encoding import learn_codes
from .groups import learn_groups
from .header import Header
from .indicators import Overlaps
from .item_families import arrange_families, assign_families, require_order
from .labels import missing_by_column
from .numbers import (
    ColumnTally,
    NumberTally,
    learn_covariate,
    read_numbers,
    tally_covariate,
    tally_labels,
    tally_numbers,
)
from .question_search import QuestionSearch
from .questions import Question, as_texts, join_questions, name_question
from .roles import DESIGN_ROLES, Roles, declared_by_column, find_roles
from .schema import Options, Schema
from .structure import COVARIANCE_TYPES, Structure, read_structure
from .tally import Tally


class TableEncoder:
    """Learns a schema from the tallies of a table's columns, however those were made."""

    def __init__(
        self,
        header: Header,
        options: Options,
        named: Roles | None = None,
        waves: list[list[int]] | None = None,
    ) -> None:
        """``named`` has the roles that parameters name, and ``waves`` a wide panel's columns."""
        self.header, self.names, self.options = header, [*header.names], options
        self.effects = read_effects(options.model_options.effects)
        named, given = named or find_roles(header, options.columns), options.model_options.families
        if predictors := {p for own in self.effects for p in predictor_positions(own, header)}:
            named["effects"] = sorted(predictors - {*named["covariates"], *named.get("group", ())})
        self.roles, self.families = assign_families(
            given, header, named, options.survey_columns, waves
        )
        self.declared = declared_by_column(options.categories, header.names, self.roles, waves)
        self.missing = missing_by_column(options.missing_values, header.names)
        self.inspection = Inspection()
        self.questions: list[Question] = []
        items, vouched = self.roles["items"], {p for p, own in enumerate(self.declared) if own}
        is_item = {*items}
        by_wave = [items] if waves is None else [[p for p in own if p in is_item] for own in waves]
        covariates = [] if waves else self.roles["covariates"]
        self.search = QuestionSearch(header, options.model_options, by_wave, covariates, vouched)

    def join_questions(self, overlaps: list[Overlaps]) -> None:
        """From here on, the first column of a question stands for all of them."""
        texts, (self.questions, notes) = as_texts(self.header.names), self.search.conclude(overlaps)
        for note in notes:
            self.inspection.add_note(note)
        for columns, _ in self.questions:
            self.names[columns[0]] = name_question([texts[p] for p in columns])
            self.header.item_names[self.names[columns[0]]] = columns[0]
        first = {p: own.columns[0] for own in self.questions for p in own.columns}
        self.header.first_columns = first
        self.families = [
            own for own in self.families if first.get(own.position, own.position) == own.position
        ]
        self.roles = {
            role: [p for p in own if first.get(p, p) == p] for role, own in self.roles.items()
        }
        self.families = add_effects(self.effects, self.header, self.roles, self.families)
        if self.options.model_options.random_intercept or self.options.model_options.has_curves:
            self.families = with_all_items(self.roles, self.families)

    def joined(self, table: Table) -> Table:
        return join_questions(table, self.questions, self.header.names)

    @property
    def other_columns(self) -> list[int]:
        """Those of the model that are no categorical items."""
        roles = self.roles.keys() - {"items", *DESIGN_ROLES}
        return sorted(position for role in roles for position in self.roles[role])

    def tally(self, table: Table, weights: np.ndarray | None, position: int) -> ColumnTally:
        if position in self.roles["items"] or position in self.roles.get("group", ()):
            return tally_labels(table, position, weights)
        if position in self.roles["covariates"] + self.roles.get("effects", []):
            return tally_covariate(table, position, weights, self.declared[position] is not None)
        return tally_numbers(read_numbers(table.select([position]), weights)[:, 0], weights)

    def finish(self, categories: list[np.ndarray], tallies: Mapping[int, ColumnTally]) -> Schema:
        """``tallies`` has those of ``other_columns``. The schema has no structure yet."""
        missing, levels = self.missing, {}
        roles = {p: kind.role for kind in self.options.kinds for p in self.roles[kind.role]}
        roles |= dict.fromkeys(self.roles.get("families", ()), "numeric")
        for item in self.families:  # one count over several exposures gives several rates
            own = tallies.get(item.position)
            if item.predictor is not None and isinstance(own, NumberTally) and own.values.any():
                roles[item.position] = ""
        self.inspection.ordered = {self.names[position] for position in self.unordered}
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
        learnt = self.header.names, self.roles, categories, covariate_levels, groups
        self.levels = levels | dict.fromkeys(self.roles.get("group", ()), groups)
        return Schema(self.options, *learnt, questions=self.questions, is_learnt=False)

    @property
    def unordered(self) -> list[int]:
        """The items that need an order of their categories, and were given none."""
        ordinal = (
            own.position
            for own in self.families
            if own.family.takes_categories and own.family.role == "families"
        )
        return [position for position in ordinal if self.declared[position] is None]

    def add_structure(self, schema: Schema) -> None:
        levels = dict(zip(schema.roles["items"], schema.categories, strict=True))
        items = arrange_families(self.families, self.names, levels)
        degree = max((own.family.second_degree for own in items), default=0)
        if degree and not self.options.model_options.has_curves:
            raise ValueError(
                f"degree={degree} lets the extra zeros change over time, and this model has no "
                "time. Leave degree=0, or use LatentTrajectoryAnalysis."
            )
        families = [*map(tuple, items)]
        schema.structure = Structure(families=families)
        roles, model_options = schema.model_roles, self.options.model_options
        structure = read_structure(
            model_options, self.header, roles, [levels[p] for p in roles["items"]]
        )
        predictors = sorted({position for own in items for position, _ in own.effects})
        columns = [tuple(EffectColumn(p, self.levels[p])) for p in predictors]
        schema.structure = structure._replace(families=families, effect_columns=columns)
        is_correlated = COVARIANCE_TYPES[structure.covariance_type][0]
        continuous = schema.roles.get("continuous", [])
        if is_correlated and len(continuous) > 1 and roles["continuous"] != continuous:
            raise ValueError(
                "A continuous item with a direct effect cannot be correlated with others. Use "
                "covariance_type='diag' or 'tied_diag'; dependent can correlate the other items."
            )

    def read(
        self, table: Table, weights: np.ndarray | None
    ) -> tuple[Schema, np.ndarray, list[Warning]]:
        """Learn from a table in memory, and also return the codes of its items."""
        table, items, policy = self.joined(table), self.roles["items"], self.options.handle_unknown
        declared = [self.declared[position] for position in items]
        codes, categories, warnings = learn_codes(
            table.select(items), weights, declared, policy, self.inspection, self.options.has_waves
        )
        for position in self.unordered:
            require_order(self.names[position], tally_labels(table, position, weights))
        tallies = {p: self.tally(table, weights, p) for p in self.other_columns}
        return self.finish(categories, tallies), codes, warnings

    def learn(
        self, table: Table, weights: np.ndarray | None
    ) -> tuple[Schema, np.ndarray, list[Warning]]:
        """As ``read``, with the questions joined first and the structure added afterwards."""
        self.join_questions(self.search.count(table, weights))
        schema, codes, warnings = self.read(table, weights)
        self.add_structure(schema)
        return schema, codes, warnings


class TableLearner:
    """Learns the schema of a training table of one wave."""

    def __init__(self, table: Table, options: Options, header: Header) -> None:
        self.table, self._encoder = table, TableEncoder(header, options)

    def learn(self, weights: np.ndarray | None) -> tuple[Schema, Rows, list[Warning]]:
        encoder, table = self._encoder, self.table
        schema, codes, warnings = encoder.learn(table, weights)
        rows = schema.complete(codes, encoder.joined(table), weights)
        return schema, rows, warnings + encoder.inspection.warnings()

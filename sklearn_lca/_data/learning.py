"""Learn a schema from a training table."""

from collections.abc import Iterator, Mapping, Sized
from contextlib import suppress

import numpy as np

from .._engine.patterns import Rows
from .._messages import listing, quoted
from .._types import Foreign
from .constraints import Equal, Fixed
from .encoding import learn_codes
from .groups import learn_groups
from .header import Header, is_list
from .indicators import (
    MAX_INDICATORS,
    Overlaps,
    add_overlaps,
    count_overlaps,
    find_incomplete,
    find_questions,
)
from .inspection import Inspection
from .labels import missing_by_column
from .numbers import (
    ColumnTally,
    learn_covariate,
    read_numbers,
    tally_covariate,
    tally_labels,
    tally_numbers,
)
from .questions import Question, as_texts, join_questions, label_answers, name_question
from .roles import Roles, complete_roles, declared_by_column, find_roles
from .schema import Options, Schema
from .structure import read_structure
from .table import Table
from .tally import Tally


class Learner:
    """Learns a schema from the tallies of a table's columns, however those were made."""

    def __init__(
        self, header: Header, options: Options, roles: Roles | None = None, n_waves: int = 1
    ) -> None:
        self.header, self.names, self.options = header, [*header.names], options
        self.roles = roles or complete_roles(
            header.names, find_roles(header, options.columns), options.survey_columns
        )
        self.declared = declared_by_column(options.categories, header.names, self.roles)
        self.missing = missing_by_column(options.missing_values, header.names)
        self.inspection = Inspection()
        self.questions: list[Question] = []
        self._searched = self._columns_to_search(n_waves)

    def _columns_to_search(self, n_waves: int) -> dict[str, np.ndarray]:
        """By role, the columns that may be indicators, with a row for each wave.

        Those that another argument names are meant as they are.
        """
        wishes, items = self.options.wishes, np.reshape(self.roles["items"], (n_waves, -1))
        named = {p for p, levels in enumerate(self.declared) if levels is not None}
        for columns in _named_items(wishes.dependent, wishes.constraints):
            with suppress(ValueError):  # it may be the name of a question
                named.update(self.header.find("dependent", columns))
        by_role = {"items": items}
        if isinstance(given := wishes.probabilities_init, Sized) and len(given) == items.shape[1]:
            by_role = {}
        if n_waves == 1:
            by_role["covariates"] = np.array([self.roles["covariates"]])
        free = {role: own[:, ~np.isin(own, [*named]).any(axis=0)] for role, own in by_role.items()}
        return {role: own for role, own in free.items() if 1 < own.shape[1] <= MAX_INDICATORS}

    def count_overlaps(self, table: Table, weights: np.ndarray | None) -> dict[str, Overlaps]:
        return {
            role: add_overlaps(
                [count_overlaps(table.select(own), weights) for own in waves.tolist()]
            )
            for role, waves in self._searched.items()
        }

    def find_questions(self, overlaps: Mapping[str, Overlaps]) -> None:
        """From here on, the first column of a question stands for all of them."""
        texts = as_texts(self.header.names)
        for role, waves in self._searched.items():
            names = [texts[p] for p in waves[0]]
            found = find_questions(overlaps[role], names)
            for own in found:
                labels = label_answers([names[place] for place in own])
                self.questions += [Question(columns, labels) for columns in waves[:, own].tolist()]
            if role == "items":
                taken = {place for own in found for place in own}
                incomplete = find_incomplete(overlaps[role], names, taken)
                for note in _explain_incomplete([[names[p] for p in own] for own in incomplete]):
                    self.inspection.add_note(note)
        for columns, _ in self.questions:
            self.names[columns[0]] = name_question([texts[p] for p in columns])
            self.header.item_names[self.names[columns[0]]] = columns[0]
        for note in _explain_none(self.questions, texts):
            self.inspection.add_note(note)
        first = {p: own.columns[0] for own in self.questions for p in own.columns}
        self.header.first_columns = first
        self.roles = {
            role: [p for p in own if first.get(p, p) == p] for role, own in self.roles.items()
        }

    def joined(self, table: Table) -> Table:
        return join_questions(table, self.questions, self.header.names)

    @property
    def other_columns(self) -> list[int]:
        """Those of the model that are no categorical items."""
        roles = self.roles.keys() - {"items", "survey"}
        return sorted(position for role in roles for position in self.roles[role])

    def tally(self, table: Table, weights: np.ndarray | None, position: int) -> ColumnTally:
        if position in self.roles["items"] or position in self.roles.get("group", ()):
            return tally_labels(table, position, weights)
        if position in self.roles["covariates"]:
            return tally_covariate(table, position, weights, self.declared[position] is not None)
        return tally_numbers(read_numbers(table.select([position]), weights)[:, 0], weights)

    def finish(self, categories: list[np.ndarray], tallies: Mapping[int, ColumnTally]) -> Schema:
        """``tallies`` has those of ``other_columns``. The schema has no structure yet."""
        missing, levels = self.missing, {}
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
        learnt = self.header.names, self.roles, categories, covariate_levels, groups
        return Schema(self.options, *learnt, questions=self.questions, is_learnt=False)

    def add_structure(self, schema: Schema) -> None:
        wishes = self.options.wishes
        schema.structure = read_structure(wishes, self.header, schema.roles, schema.categories)

    def read(
        self, table: Table, weights: np.ndarray | None
    ) -> tuple[Schema, np.ndarray, list[Warning]]:
        """Learn from a table in memory, and also return the codes of its items."""
        self.find_questions(self.count_overlaps(table, weights))
        table, items, policy = self.joined(table), self.roles["items"], self.options.handle_unknown
        declared = [self.declared[position] for position in items]
        codes, categories, warnings = learn_codes(
            table.select(items), weights, declared, policy, self.inspection, self.options.has_waves
        )
        tallies = {p: self.tally(table, weights, p) for p in self.other_columns}
        return self.finish(categories, tallies), codes, warnings


def _named_items(dependent: Foreign, constraints: Foreign) -> Iterator[Foreign]:
    """Whatever names columns in these two arguments, which are checked later."""
    for own in dependent if is_list(dependent) else ():
        yield own
        yield from own if is_list(own) else ()
    for own in constraints if is_list(constraints) else [constraints]:
        if isinstance(own, Fixed):
            yield [own.item]
        elif isinstance(own, Equal):
            yield from (pair[:1] for pair in own.members if isinstance(pair, list | tuple))


def _explain_incomplete(sets: list[list[str]]) -> Iterator[str]:
    if sets:
        yield (
            f"Some columns look like the dummies of one question, but some rows have none of them "
            f"set: {listing(map(quoted, sets), '; ')}. They were fitted as separate items, and "
            "since they exclude each other, that invents classes. Give the questions without an "
            "encoder; or drop no level and give gaps a column, as get_dummies(dummy_na=True) does. "
            "If they are separate items, list their values in categories."
        )


def _explain_none(questions: list[Question], names: list[str]) -> Iterator[str]:
    """An answer "None" is named like a gap, and only its place among the others can tell."""
    doubtful = [
        names[position]
        for columns, labels in questions
        for position, label in zip(columns, labels, strict=True)
        if label is None and names[position].endswith("None")
        if all(isinstance(other, str) and other < "None" for other in labels if other is not None)
    ]
    if doubtful:
        yield (
            f'The columns {quoted(doubtful)} were read as marking gaps. If "None" is an answer '
            "there, give it another name, or give the questions without an encoder."
        )


def learn_table(
    table: Table, weights: np.ndarray | None, options: Options, header: Header
) -> tuple[Schema, Rows, list[Warning]]:
    learner = Learner(header, options)
    schema, codes, warnings = learner.read(table, weights)
    learner.add_structure(schema)
    rows = schema.complete(codes, learner.joined(table), weights)
    return schema, rows, warnings + learner.inspection.warnings()

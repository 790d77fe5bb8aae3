"""A long table, which has a row for each person and time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._diagnostics.diagnostic import make_warning
from .._messages import counted
from .._rows.cells import Cells
from .._rows.rows import Rows
from .._validation import check_entries
from .containers.table import Table
from .header import Header
from .identifiers import identifier_column, rank_labels
from .imputation_advice import IMPUTE
from .labels import label_array
from .learning import TableEncoder
from .numbers import read_design, refuse_gaps
from .panel import PanelSchema, describe_chain
from .questions import join_questions
from .roles import find_roles
from .schema import Options, Schema, needed_rows
from .times import declared_times, learn_times, name_times
from .units import TableUnits, refuse_blank
from .visits import Visits, VisitSchema, find_one, visits_of
from .waves import MAX_WAVES, read_step_covariates

_THINLY_FILLED = 0.1  # the share of all people's waves that have a row


@dataclass
class LongSchema(VisitSchema, PanelSchema):
    """Its roles are those of the table's columns. Weights and encoded rows are those of people."""

    @property
    def wave_names(self) -> list[str]:
        return name_times([*self.panel.times])

    def changes(self, position: int) -> bool:
        return position not in self.panel.constant

    @cached_property
    def cells(self) -> Cells:
        return Cells(np.tile(self.wave(0).cells.n_levels, self.n_waves))

    @property
    def answer_positions(self) -> list[int]:
        """Each wave counts on from the last column of the one before."""
        first, n_items = super().answer_positions, self.wave(0).cells.n_items
        starts = range(0, self.n_waves * len(self.names), len(self.names))
        kinds = first[:n_items], first[n_items:]
        return [start + position for own in kinds for start in starts for position in own]

    def view(self, table: Table) -> Table:
        table = table.with_missing(self.options.missing_values, self.names)
        ids, times = (
            identifier_column(table, position, self.options.missing_values)
            for position in self.panel.id_and_time
        )
        visits = Visits.read(TableUnits.read(ids, "id"), times, [*self.panel.times])
        table = _with_visits(table, visits, [*self.panel.constant], self.roles.get("group", []))
        return join_questions(table, self.questions, self.names)

    def complete(
        self, codes: np.ndarray, table: Table, weights: np.ndarray | None, all_rows: bool = False
    ) -> Rows:
        visits = visits_of(table)
        people, of_rows = visits.people, visits.people.spread(weights)
        own = self.wave(0).read_answers(visits.lengthen(codes), table, of_rows)
        rows = Rows(visits.widen(own.codes, -1), visits.widen(own.numeric, np.nan))
        rows.predictors = visits.widen(own.predictors, 1.0)
        needed = needed_rows(rows, weights, all_rows)
        if self.roles["covariates"]:
            rows.covariates = self.read_terms(rows, table, of_rows, needed)
        if self.groups is not None:
            rows.groups = self.read_groups(table, of_rows, needed[people.of_row])[people.first_rows]
        return rows

    def read_terms(
        self, rows: Rows, table: Table, weights: np.ndarray | None, needed: np.ndarray
    ) -> np.ndarray:
        visits, covariates = visits_of(table), table.select(self.roles["covariates"])
        plain = read_design(covariates, weights, self.covariate_levels, self.ignores_unknown)[0]
        by_wave = visits.widen(plain, np.nan).reshape(len(rows), self.n_waves, -1)
        design = np.empty((len(rows), len(self.design_columns)))
        for column, (position, term, wave) in enumerate(self.design_columns):
            design[:, column] = by_wave[:, wave, term]
            if wave < 0:
                design[:, column] = plain[visits.people.first_rows, term]
            elif position == self.panel.id_and_time[1]:  # it is known of those who missed a wave
                known = self.panel.means[column] if self.panel.means else np.nan
                design[:, column] = np.fmax.reduce(design[:, column], initial=np.nan)
                design[np.isnan(design[:, column]), column] = known
        self._refuse_gaps(np.isnan(design) & self.needed_terms(rows, needed), visits)
        return self.with_means(design)

    def _refuse_gaps(self, is_gap: np.ndarray, visits: Visits) -> None:
        if not is_gap.any():
            return
        column = is_gap.any(axis=0).argmax()
        (position, _, wave), people = self.design_columns[column], visits.people
        name, is_own = self.names[position], is_gap[people.of_row, column]
        if wave < 0:
            refuse_gaps(is_own[:, None], [name], IMPUTE)
        in_table = np.flatnonzero(is_own & (visits.wave_of_row == wave))
        row = in_table[0] if len(in_table) else is_own.argmax()
        where = f"in row {row}" if len(in_table) else "who has no row for that time"
        raise ValueError(
            f"Covariate {name!r} changes over time, so it is needed at every wave that it "
            f"predicts, up to a person's last answer. At time {self.wave_names[wave]} it is "
            "missing for "
            f"{counted(int(is_gap[:, column].sum()), 'person', 'people')}, first for "
            f"{people.name(row)}, {where}. Give those waves a row with its value, and leave the "
            f"answers there blank. If the values are not known, {IMPUTE}"
        )

    def levels_in(self, rows: Rows) -> np.ndarray:
        """A wave is like a level: a model knows it only if somebody was seen at it."""
        is_seen = rows.occasions(self.n_waves).has_answer().reshape(-1, self.n_waves)
        return np.hstack([super().levels_in(rows), np.where(is_seen, 1.0, np.nan)])

    def decode_visits(self, rows: Rows, visits: Visits, given: dict[int, Any]) -> np.ndarray:
        """A long table with the answers of some people at their visits."""
        return self.wave(0).decode(rows.occasions(self.n_waves).take(visits.places), given)

    def all_visits(self, n_people: int) -> tuple[Visits, dict[int, Any]]:
        """Of new people at every wave, with the codes and labels of their two columns."""
        people, waves = np.divmod(np.arange(n_people * self.n_waves), self.n_waves)
        columns = (people, np.arange(n_people)), (waves, label_array([*self.panel.times]))
        visits = Visits(TableUnits(people, Table(people[:, None])), waves, self.n_waves)
        return visits, dict(zip(self.panel.id_and_time, columns, strict=True))


def _with_visits(table: Table, visits: Visits, constant: list[int], group: list[int]) -> Table:
    remedy = "For something that changes over time, use transition_covariates in place of group."
    visits.people.one_row_each(table, group, remedy)
    table = visits.people.filled(table, constant)
    table.visits = visits
    return table


class LongLearner:
    """Learns the waves and the people of a training table, and then its schema."""

    def __init__(self, table: Table, options: Options, header: Header) -> None:
        self._options, self._header, given = options, header, options.model_options
        self._id_and_time = [find_one(n, getattr(given, n), header) for n in ("id", "time")]
        if len({*self._id_and_time}) < 2:
            raise ValueError(f"id and time must be different columns; got {given.id!r} for both.")
        ids, times = (
            identifier_column(table, position, options.missing_values)
            for position in self._id_and_time
        )
        people = TableUnits.read(ids, "id")
        refuse_blank(rank_labels(times) < 0, times, "time")
        self._times = learn_times(times, declared_times(options.categories, times))
        _check_size(len(self._times.labels), people, table, times)
        named = find_roles(header, options.columns)
        n_steps = len(self._times.labels) - 1
        steps = read_step_covariates(given.transition_covariates, n_steps, header)
        self._covariates = [named["covariates"], *steps]
        named["covariates"] = [*dict.fromkeys(p for own in self._covariates for p in own)]
        named |= {"id": self._id_and_time[:1], "time": self._id_and_time[1:]}
        self._encoder = TableEncoder(header, options, named)
        roles = self._encoder.roles
        others = (roles.get(role, []) for role in ("covariates", "group", "effects", "predictors"))
        self._constant = people.constant_columns(table, (p for own in others for p in own))
        visits = Visits.read(people, times, self._times.labels)
        self.table = _with_visits(table, visits, self._constant, roles["group"])

    def learn(self, weights: np.ndarray | None) -> tuple[Schema, Rows, list[Warning]]:
        """``weights`` are those of the people."""
        encoder, table, visits = self._encoder, self.table, visits_of(self.table)
        of_rows = visits.people.spread(weights)
        if of_rows is not None:
            self._refuse_uncounted_waves(np.bincount(visits.wave_of_row, of_rows))
        one, codes, warnings = encoder.learn(table, of_rows)
        schema = LongSchema(**{name: vars(one)[name] for name in Schema.__dataclass_fields__})
        kept = {*one.roles["covariates"]}
        covariates = [[p for p in own if p in kept] for own in self._covariates]
        schema.panel = describe_chain(schema, covariates)._replace(
            id_and_time=self._id_and_time, times=self._times.labels, constant=self._constant
        )
        rows = schema.complete(visits.widen(codes, -1), encoder.joined(table), weights)
        schema.learn_means(rows, weights)
        return schema, rows, [*self._doubts(visits), *warnings, *encoder.inspection.warnings()]

    def _refuse_uncounted_waves(self, totals: np.ndarray) -> None:
        if totals.any() and not totals.all():
            time = name_times(self._times.labels)[totals.argmin()]
            raise ValueError(
                f"The time {time} occurs only in rows that are not analysed, because their weight "
                "is zero or they are outside the subpopulation. It would add a wave to the model, "
                "so drop the rows of that time."
            )

    def _doubts(self, visits: Visits) -> Iterator[Warning]:
        name = self._header.names[self._id_and_time[1]]
        rows_each = len(visits.wave_of_row) / len(visits.people)
        if rows_each < _THINLY_FILLED * visits.n_waves:
            yield make_warning("own_times", name=name, n_waves=visits.n_waves, rows_each=rows_each)
        elif self._options.model_options.stationary:
            yield from self._times.uneven_warnings(name)


def _check_size(n_waves: int, people: TableUnits, table: Table, times: Table) -> None:
    name = times.names[0]
    if n_waves < 2:
        raise ValueError(
            f"The time column {name!r} has only one value, and transitions need two or more waves. "
            "For one wave use LatentClassAnalysis."
        )
    remedy = "If people were seen on different dates, round those to the waves that they belong to"
    if n_waves > MAX_WAVES:
        raise ValueError(
            f"Each distinct value of the time column {name!r} is a wave. It has {n_waves:,}, and "
            f"there can be at most {MAX_WAVES:,}. {remedy}."
        )
    if len(people) == table.shape[0]:
        raise ValueError(
            f"No value of the id column {people.column.names[0]!r} occurs twice, so nobody was "
            "seen at two times. It must name the person, and not the row."
        )
    size = f"{len(people):,} people at {n_waves:,} waves"
    check_entries(len(people) * n_waves * table.shape[1], size, remedy)

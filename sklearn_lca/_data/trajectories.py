"""The table of a trajectory model, in which each person has their own times."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from .._messages import counted, quoted
from .._model.emissions.base import NumericEmission
from .._model.emissions.curves import CurveOptions, Layout
from .._model.emissions.described import FamilyItems
from .._model.emissions.family_curves import FamilyCurves
from .._model.emissions.growth import GrowthModel
from .._rows.cells import Cells
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._types import FeatureNames, Names, TableLike
from .._validation import check_entries
from .containers.stacked import StackedTable
from .containers.table import Table
from .given_rows import open_given
from .identifiers import identifier_column
from .imputation_advice import IMPUTE
from .labels import label_array, to_label
from .numbers import read_design, read_numbers, refuse_gaps
from .questions import join_questions
from .schema import name_columns, needed_rows
from .times import Clock
from .units import TableUnits, refuse_blank
from .visits import Visits, VisitSchema, visits_of
from .waves import name_items

_N_TYPICAL_TIMES = 11


class Visiting(NamedTuple):
    """How a table records its visits. An estimator stores it as a tuple."""

    id: int
    time: int | None
    constant: Sequence[int] = ()  # the columns that are the same for a person
    time_fields: tuple[Any, ...] = ()  # those of its ``Clock``
    # In a wide table: each wave's columns, and each wave's column of times or else its time.
    waves: Sequence[Sequence[int]] = ()
    time_columns: Sequence[int] = ()
    wave_times: Sequence[float] = ()

    @property
    def clock(self) -> Clock:
        return Clock(*self.time_fields)

    def stack(self, table: Table) -> Table:
        """A long table."""
        if not self.waves:
            return table
        times = [*self.time_columns] or np.array(self.wave_times, float)
        return StackedTable(table, [[*own] for own in self.waves], times)


@dataclass
class TrajectorySchema(VisitSchema):
    """Its names and roles are those of a long table. Its encoded rows are people."""

    visiting: Visiting = Visiting(0, None)  # noqa: RUF009
    curves: CurveOptions = CurveOptions()  # noqa: RUF009

    @property
    def given_names(self) -> list[Any]:
        """Those of the user's table."""
        return self.names[:-2] if self.visiting.waves else self.names

    @cached_property
    def cells(self) -> Cells:
        return Cells([])

    @property
    def layout(self) -> Layout:
        return Layout(len(self.measured), self.n_predictor_columns + 1)

    def numeric_emissions(self) -> Iterator[NumericEmission]:
        """One for each item."""
        levels, exposures = self.learnt_levels, [item.position for item in self.predictors]
        for number, item in enumerate(self.family_items):
            own, exposure = slice(number, number + 1), None
            if item.position in exposures:
                exposure = slice(place := exposures.index(item.position), place + 1)
            labels = [*map(str, np.asarray(levels.get(item.position, [])).tolist())]
            items = FamilyItems(item.family, own, own, exposure, [labels], self.effect_terms(item))
            kind = GrowthModel if item.family.role == "continuous" else FamilyCurves
            yield kind(items, self.curves, self.layout)

    def as_visits(self, rows: Rows) -> Rows:
        """A row for each visit of each person, with the gaps at the end."""
        n_visits = rows.predictors.shape[1] // self.layout.n_predictors
        units = np.arange(len(rows)).repeat(n_visits)
        numeric, predictors = (
            own.reshape(len(units), -1) for own in (rows.numeric, rows.predictors)
        )
        return Rows(np.empty((len(units), 0), np.int8), numeric, predictors=predictors, units=units)

    def occasions(self, patterns: Patterns) -> Patterns:
        visits = self.as_visits(patterns)
        return Patterns(visits, patterns.weights[visits.units], patterns.cells, patterns.cell_rank)

    def view(self, table: Table) -> Table:
        table = table.with_missing(self.options.missing_values, self.given_names)
        table = open_visits(
            table, self.visiting, self.options.missing_values, self.roles["covariates"]
        )
        return join_questions(table, self.questions, self.names)

    def complete(
        self, codes: np.ndarray, table: Table, weights: np.ndarray | None, all_rows: bool = False
    ) -> Rows:
        visits = visits_of(table)
        people, of_rows = visits.people, visits.people.spread(weights)
        own = self.wave(0).read_answers(visits.lengthen(codes), table, of_rows)
        is_needed = needed_rows(own, of_rows, False)
        self._check_times(visits.times, is_needed, table)
        predictors = np.c_[own.predictors, visits.times]
        numeric = np.where(is_needed[:, None], own.numeric, np.nan)
        rows = Rows(np.empty((len(people), 0), np.int8), visits.widen(numeric, np.nan))
        rows.predictors = _widen_predictors(visits, predictors, is_needed)
        if positions := self.roles["covariates"]:
            columns, levels = table.select(positions), self.covariate_levels
            design, is_gap = read_design(columns, of_rows, levels, self.ignores_unknown)
            needed = needed_rows(rows, weights, all_rows)
            is_first = people.first_rows[people.of_row] == np.arange(len(design))
            refuse_gaps(is_gap & (needed[people.of_row] & is_first)[:, None], columns.names, IMPUTE)
            rows.covariates = np.nan_to_num(design[people.first_rows])
        return rows

    @property
    def typical_times(self) -> np.ndarray:
        """The distinct times of the training table, or evenly spaced ones if those are many."""
        own = self.curves.times or sorted(self.visiting.clock.ordered.values())
        return np.array(own) if own else np.linspace(*self.curves.domain, _N_TYPICAL_TIMES)

    def regular_visits(self, n_people: int) -> np.ndarray:
        """A table without answers, of people who are seen at the typical times."""
        visiting, times = self.visiting, self.visiting.clock.show(self.typical_times)
        if visiting.time_columns or {*self.given_positions} - {visiting.id, visiting.time}:
            raise ValueError(
                "This model says nothing about the distribution of its covariates, predictors, "
                "exposures or columns of times. Give their values, as in sample(X=table)."
            )
        shape = n_people * (1 if visiting.waves else len(times)), len(self.given_names)
        check_entries(8 * shape[0] * shape[1], f"n_samples={n_people}", "Draw in batches")
        cells = np.full(shape, None)
        if not visiting.waves:
            cells[:, visiting.id] = np.arange(n_people).repeat(len(times))
            if visiting.time is not None:
                cells[:, visiting.time] = times.tolist() * n_people
        return cells

    def to_draw(self, X: TableLike) -> tuple[Rows, Table]:
        """People without answers, who have the visits of a table; and that table as a long one."""
        visiting, one = self.visiting, self.wave(0)
        changing = {own[0]: own for own in zip(*visiting.waves, strict=True)}
        needed = [p for own in self.given_positions for p in changing.get(own, [own])]
        needed = [p for p in (*needed, *visiting.time_columns) if p < len(self.given_names)]
        table = self.view(open_given(replace(one, names=self.given_names), X, needed, "To draw")[0])
        visits, codes = visits_of(table), self.codes(table, None)[0]
        is_needed = ~np.isnan(visits.times)
        given = one.read_answers(visits.lengthen(codes), table, 1.0 * is_needed, True).predictors
        exposures = [cast(int, item.predictor) for item in self.predictors]
        given[:, : len(exposures)] = read_numbers(table.select(exposures), None)
        given = np.c_[given, visits.times]
        if (is_lacking := np.isnan(given).any(axis=1) & is_needed).any():
            row = is_lacking.argmax() % (len(visits.people) if visiting.waves else len(given))
            raise ValueError(f"To draw answers, row {row} of X needs its exposure or its trials.")
        self._check_times(visits.times, is_needed, table)
        rows = self.complete(codes, table, None, all_rows=True)
        return rows.replace(predictors=_widen_predictors(visits, given, is_needed)), table

    @property
    def given_positions(self) -> list[int]:
        """Those of the columns that the model takes as given."""
        roles = "covariates", "effects", "predictors", "id", "time"
        return [position for role in roles for position in self.roles.get(role, [])]

    def decode_drawn(self, rows: Rows, table: Table) -> np.ndarray:
        """The inverse of ``to_draw``, once the people have answers."""
        visiting, columns = self.visiting, {}
        for position in self.given_positions:
            values, codes, _ = table.column(position)
            columns[position] = codes, label_array([*map(to_label, values)])
        visits = self.as_visits(rows).take(visits_of(table).places)
        visits.numeric[np.isnan(visits_of(table).times)] = np.nan  # those did not take place
        long = self.wave(0).decode(visits, columns)
        if not visiting.waves:
            return long
        kept = sorted({*columns, *self.answer_positions})
        place = {p: (0, p) for p in kept if p < len(self.given_names)}
        for wave, own in enumerate(visiting.waves):
            place |= {p: (wave, first) for p, first in zip(own, visiting.waves[0], strict=True)}
        place |= {p: (wave, kept[-1]) for wave, p in enumerate(visiting.time_columns)}
        by_wave = long.reshape(len(visiting.waves), len(rows), -1)
        sources = (place[position] for position in sorted(place))
        return np.column_stack([by_wave[wave, :, kept.index(p)] for wave, p in sources])

    def _check_times(self, times: np.ndarray, is_needed: np.ndarray, table: Table) -> None:
        if self.visiting.time is None:
            return
        refuse_blank(np.isnan(times) & is_needed, table.select([self.visiting.time]), "time")
        if "time" not in self.curves.residual_variance or not self.is_learnt:
            return
        if (others := np.flatnonzero(is_needed & ~np.isin(times, self.curves.times))).size:
            raise ValueError(
                f"Row {others[0]} has the time {times[others[0]]:.10g}, for which the model has no "
                f"residual variance. It has one for each of {quoted(self.curves.times)}. Drop that "
                "row, or fit a model whose residual_variance is 'shared' or 'class'."
            )

    def levels_in(self, rows: Rows) -> np.ndarray:
        columns = [own for own in rows.covariates.T if len(np.unique(own)) <= 2]
        if "time" in self.curves.residual_variance:  # a model knows only the times that it saw
            visits = self.as_visits(rows)
            times = np.where(visits.has_answer(), visits.predictors[:, -1], np.nan)
            are_seen = ((times == own).reshape(len(rows), -1) for own in self.curves.times)
            columns += [np.where(own.any(axis=1), 1.0, np.nan) for own in are_seen]
        return np.column_stack([np.empty((len(rows), 0)), *columns])

    def _stacked_names(self, feature_names: FeatureNames) -> FeatureNames:
        """In a wide table, an item is called by what the names of its columns have in common."""
        if not (waves := self.visiting.waves):
            return feature_names
        names = name_columns(self.given_names, feature_names)
        stems = name_items([[names[position] for position in own] for own in waves])
        for position, stem in zip(waves[0], stems, strict=True):
            names[position] = stem
        return [*names, "id", "time"]

    def column_names(self, feature_names: FeatureNames = None) -> list[str]:
        return self.wave(0).column_names(self._stacked_names(feature_names))

    def column_levels(self, feature_names: FeatureNames = None) -> dict[int, np.ndarray | None]:
        return self.wave(0).column_levels(self._stacked_names(feature_names))

    def label(self, feature_names: FeatureNames = None) -> Names:
        time, names = self.visiting.time, self.column_names(feature_names)
        found = self.wave(0).label(self._stacked_names(feature_names))
        return found | {"time_name": ["time" if time is None else names[time]]}

    def gaps_read_as_answers(self, feature_names: FeatureNames) -> list[str]:
        return [] if self.visiting.waves else super().gaps_read_as_answers(feature_names)


def _widen_predictors(visits: Visits, predictors: np.ndarray, is_needed: np.ndarray) -> np.ndarray:
    """All gaps get those of one real visit, so that answers could be drawn for them too."""
    wide = visits.widen(np.where(is_needed[:, None], predictors, np.nan), np.nan)
    filler = np.nan_to_num(predictors[is_needed.argmax()], nan=1.0)
    np.copyto(wide, np.tile(filler, visits.n_waves), where=np.isnan(wide))
    return wide


def open_visits(
    table: Table, visiting: Visiting, missing_values: Any, covariates: list[int]
) -> Table:
    """A long table that knows its visits, in which a person's own values fill their gaps."""
    table, column = visiting.stack(table), None
    times = np.zeros(table.shape[0])
    people = TableUnits.read(identifier_column(table, visiting.id, missing_values), "id")
    if visiting.time is not None:
        column = identifier_column(table, visiting.time, missing_values)
        times = (Clock() if visiting.wave_times else visiting.clock).read_column(column)
    visits = Visits.in_order(people, column, times, is_stacked=bool(visiting.waves))
    size = f"{counted(len(people), 'person', 'people')} with up to {visits.n_waves:,} visits"
    remedy = "Keep fewer visits of the people who have the most"
    check_entries(8 * len(people) * visits.n_waves * min(table.shape[1], 8), size, remedy)
    people.one_row_each(table, covariates, "For something that changes over time, use effects.")
    table = people.filled(table, visiting.constant)
    table.visits = visits
    return table

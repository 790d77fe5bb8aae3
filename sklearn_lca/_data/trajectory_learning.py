"""Learn the schema of a trajectory model from a long or a wide training table."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._diagnostics.diagnostic import advising, make_warning
from .._messages import quoted
from .._model.emissions.curves import CurveOptions
from .._rows.rows import Rows
from .containers.table import Table
from .header import Header, is_list, name_as_text
from .identifiers import identifier_column
from .learning import TableEncoder
from .roles import find_roles
from .schema import Options, Schema
from .times import Clock, declared_times, learn_times, name_kind
from .trajectories import TrajectorySchema, Visiting, open_visits
from .units import TableUnits
from .visits import find_one, visits_of
from .waves import name_items, read_waves, require_same_items

MAX_OWN_VARIANCES = 50  # times
_MOST_CODES = 5  # of an unordered outcome that is plausibly meant to be one
RANDOM_EFFECTS = None, "intercept", "slope"


class StackedHeader(Header):
    """That of a wide table as a long one. Any of an item's columns names the first."""

    def __init__(self, wide: Header, waves: list[list[int]]) -> None:
        super().__init__([*wide.names, "id", "time"])
        self._wide = wide
        self._first = {p: first for own in waves for p, first in zip(own, waves[0], strict=True)}
        stems = name_items([[name_as_text(wide.names[p]) for p in own] for own in waves])
        wide.item_names |= dict(zip(stems, waves[0], strict=True))
        self.item_names = wide.item_names

    def find(self, parameter: str, columns: Any) -> list[int]:
        return [*dict.fromkeys(self._first.get(p, p) for p in self._wide.find(parameter, columns))]

    def silent(self) -> Header:
        return self


class TrajectoryLearner:
    def __init__(self, table: Table, options: Options, header: Header) -> None:
        given = options.model_options
        if given.waves is None:
            time = None if given.time is None else find_one("time", given.time, header)
            visiting, repeats = Visiting(find_one("id", given.id, header), time), []
        else:
            visiting = _read_wide(given.waves, given.times, header)
            repeats = [*(p for own in visiting.waves[1:] for p in own), *visiting.time_columns]
            header = StackedHeader(header, [[*own] for own in visiting.waves])
            options = options._replace(categories=_by_first_wave(options.categories, header))
        named = find_roles(header, options.columns) | {"id": [visiting.id], "repeats": repeats}
        named["time"] = [] if visiting.time is None else [visiting.time]
        self._options, long = options, visiting.stack(table)
        self._encoder = TableEncoder(header, options._replace(missing_values=None), named)
        self._encoder.missing, roles = long.missing, self._encoder.roles
        if visiting.waves:
            _require_roles(visiting, roles, header)
        if visiting.time is not None:
            column = identifier_column(long, visiting.time, options.missing_values)
            clock = Clock(name_kind(column))
            if clock.kind == "labels":
                found = learn_times(column, declared_times(options.categories, column))
                if found.has_unclear_steps:
                    raise ValueError(
                        f"The times {quoted(found.labels)} do not say how far apart they are. "
                        "Make them numbers or dates."
                    )
                ordered = dict(zip(found.labels, found.values.tolist(), strict=True))
                clock = clock._replace(ordered=ordered)
            visiting = visiting._replace(time_fields=visiting.time_fields or tuple(clock))
        people = TableUnits.read(identifier_column(long, visiting.id, options.missing_values), "id")
        others = (roles.get(role, []) for role in ("covariates", "effects", "predictors"))
        constant = people.constant_columns(long, (p for own in others for p in own))
        self._visiting = visiting._replace(constant=constant)
        self.table = open_visits(table, self._visiting, options.missing_values, roles["covariates"])

    def learn(self, weights: np.ndarray | None) -> tuple[Schema, Rows, list[Warning]]:
        encoder, table, visits = self._encoder, self.table, visits_of(self.table)
        one, codes, warnings = encoder.learn(table, visits.people.spread(weights))
        if constant := [encoder.names[position] for position in one.model_roles["items"]]:
            raise ValueError(
                f"The outcomes {quoted(constant)} never vary, so they have no curves. Leave them "
                "out."
            )
        fields = {name: vars(one)[name] for name in Schema.__dataclass_fields__}
        fields["options"] = self._options
        schema = TrajectorySchema(**fields, visiting=self._visiting)
        rows = schema.complete(visits.widen(codes, -1), encoder.joined(table), weights)
        schema.curves = _describe_curves(schema, rows)
        return schema, rows, [*warnings, *encoder.inspection.warnings(), *_doubt_scales(schema)]


def _doubt_scales(schema: TrajectorySchema) -> Iterator[Warning]:
    """A score that nobody named would get a curve for each of its values."""
    names, levels = schema.column_names(), schema.learnt_levels
    for item in schema.family_items:
        if item.family.role != "items" or item.n_categories <= _MOST_CODES:
            continue
        if all(isinstance(own, Real) for own in np.asarray(levels[item.position]).tolist()):
            doubt = (
                f"it holds {item.n_categories} different numbers, and each gets its own curve. If "
                "they are a score or a count, name the column in continuous, counts or families."
            )
            name, title = names[item.position], "read as unordered answers"
            yield make_warning("doubtful_family", name=name, title=title, doubt=doubt)


def _read_wide(waves: Any, times: Any, header: Header) -> Visiting:
    columns, width = read_waves(waves, header), len(header.names)
    require_same_items(columns, header.names)
    visiting = Visiting(width, width + 1, waves=columns)
    if not is_list(times) or len(times := [*times]) != len(columns):
        raise ValueError(
            f"A wide table needs times, with the time of each of its {len(columns)} waves or the "
            f"name of the column that has it; got {times!r:.200}."
        )
    if all(header.has(own) and not isinstance(own, Real) for own in times):
        return visiting._replace(time_columns=header.find("times", times))
    if (kind := name_kind(Table([[own] for own in times]))) == "labels":
        raise ValueError(f"times must be numbers, dates or columns of X; got {times!r:.200}.")
    values = Clock(kind).read_list(times)
    if len(np.unique(values)) < len(values):
        raise ValueError(f"Each wave must have its own time; got times={times!r:.200}.")
    return visiting._replace(wave_times=values.tolist(), time_fields=(kind,))


def _by_first_wave(categories: Any, header: Header) -> Any:
    if not isinstance(categories, Mapping):
        return categories
    pairs = ((header.find("categories", [name])[0], own) for name, own in categories.items())
    return {header.names[position]: levels for position, levels in pairs}


def _require_roles(visiting: Visiting, roles: Mapping[str, list[int]], header: Header) -> None:
    items = {
        p for role in ("items", "continuous", "counts", "families") for p in roles.get(role, [])
    }
    if stray := sorted(items - {*visiting.waves[0]}):
        raise ValueError(
            "X has columns that are in no wave, and have no other role such as a covariate: "
            f"{quoted(header.names[p] for p in stray)}. Leave them out of X."
        )


def _describe_curves(schema: TrajectorySchema, rows: Rows) -> CurveOptions:
    given, visits = schema.options.model_options, schema.as_visits(rows)
    times = np.unique(visits.predictors[visits.has_answer(), -1])
    degrees = [int(own) for own in np.ravel(given.degree)]
    families = [item.family for item in schema.family_items]
    if given.random_effects and not any(own.role == "continuous" for own in families):
        raise ValueError(
            advising(
                "random_effects are for normal outcomes, and here the outcome is "
                f"{families[0].title}. If it is a measurement, name it in continuous. Otherwise "
                "set random_effects=None.",
                "random_effects",
            )
        )
    if "time" in given.residual_variance:
        _check_own_variances(given.residual_variance, len(times), families)
    low, high = (times[0], times[-1]) if len(times) else (0.0, 0.0)
    return CurveOptions(
        degrees if len({*degrees}) > 1 else degrees[:1],
        (float(low), float(high)) if low < high else (low - 1.0, high + 1.0),
        RANDOM_EFFECTS.index(given.random_effects),
        given.random_covariance,
        given.residual_variance,
        times.tolist() if len(times) <= MAX_OWN_VARIANCES else (),
    )


def _check_own_variances(form: str, n_times: int, families: list[Any]) -> None:
    has_variance = [own for own in families if "variance" in (p.name for p in own.parameters)]
    if others := [own for own in has_variance if own.role != "continuous"] or (
        [] if has_variance else families
    ):
        raise ValueError(
            f"residual_variance={form!r} is for normal outcomes, and one here is "
            f"{others[0].title}. Use 'shared' or 'class'."
        )
    if n_times > MAX_OWN_VARIANCES:
        raise ValueError(
            f"residual_variance={form!r} gives each distinct time its own variance. There are "
            f"{n_times:,} times, and the limit is {MAX_OWN_VARIANCES}. Round them to the waves "
            "that they belong to, or use 'shared' or 'class'."
        )

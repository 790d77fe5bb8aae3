"""Spot columns that can be fitted but probably do not hold what the user thinks."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from ..._diagnostics.diagnostic import as_warning, diagnostic
from ..._messages import listing, quoted
from ..._types import ColumnName, Label
from ..labels import MissingCodes, group_alike, plain_words, spelt_number
from ..scales import sort_labels
from ..tally import CONTINUOUS_REMEDY, Tally
from .refusals import suspect_labels, suspect_numbers

_MANY_NUMBERS = 20
_MANY_FRACTIONS = 12
_FEWEST_IDS = 10
_ROWS_PER_LABEL = 25  # with this many, a label of one or two rows stands out
_FEWEST_SUMMED = 10
_SUMMARY_WORDS = {"total", "totals", "grand total", "subtotal", "sum", "mean", "overall"}
# With the names in NHANES, the GSS and the BRFSS.
_DESIGN_NAMES = {"stratum", "strata", "psu", "sdmvstra", "sdmvpsu", "vstrat", "vpsu", "ststr"}


@dataclass
class _Item:
    name: ColumnName
    rows: dict[Label, int]
    counts: Mapping[Label, float]  # the respondents that the rows may stand for
    refusals: list[Label]
    is_group: bool = False  # and so may well have many labels, or rare ones

    @property
    def is_tall(self) -> bool:
        return sum(self.counts.values()) >= _ROWS_PER_LABEL * len(self.rows) > 0

    @property
    def rare(self) -> list[Label]:
        return [k for k, count in self.counts.items() if count <= 2 and k not in self.refusals]


@dataclass
class Inspection:
    """Collects what is odd about the columns of one table, to warn once of each kind."""

    has_categories: bool = True  # whether the caller has that parameter
    ordered: set[ColumnName] = field(default_factory=set)  # items that may have many categories
    _items: list[_Item] = field(default_factory=list)
    _missing: dict[ColumnName, MissingCodes] = field(default_factory=dict)
    _refusals: dict[ColumnName, list[Label]] = field(default_factory=dict)
    _answers: dict[ColumnName, set[Label] | np.ndarray] = field(
        default_factory=dict
    )  # not suspected
    _totals: dict[ColumnName, list[Label]] = field(default_factory=dict)
    _empty: list[ColumnName] = field(default_factory=list)
    _constant: list[ColumnName] = field(default_factory=list)
    _ticked: list[ColumnName] = field(default_factory=list)
    _idle_measures: dict[str, list[ColumnName]] = field(default_factory=dict)
    _notes: list[str] = field(default_factory=list)

    def add_note(self, text: str) -> None:
        self._notes.append(text)

    def add_item(
        self, name: ColumnName, tally: Tally, missing: MissingCodes, declared: list[Label] | None
    ) -> None:
        """A user who ``declared`` the categories vouches for them."""
        labels, refusals = list(tally.rows), []
        if not labels:
            self._empty.append(name)
        elif len(labels) == 1 and tally.n_gaps:
            self._ticked.append(name)
        elif len(labels) == 1:
            self._constant.append(name)
        if declared is None:
            is_tall = tally.rows.total() >= _ROWS_PER_LABEL * len(labels)
            counts = {k: n if is_tall else max(n, tally.weights[k]) for k, n in tally.rows.items()}
            refusals = sort_labels(suspect_labels(counts))
            self._items.append(_Item(name, tally.rows, counts, refusals))
            if totals := _total_labels(tally):
                self._totals[name] = totals
        answers = {spelt_number(label) for label in declared or labels if label not in refusals}
        self._note_codes(name, missing, refusals, answers)

    def add_groups(self, name: ColumnName, tally: Tally, missing: MissingCodes) -> None:
        refusals = sort_labels(suspect_labels(tally.rows))
        self._items.append(_Item(name, tally.rows, tally.rows, refusals, is_group=True))
        answers = {spelt_number(label) for label in tally.rows if label not in refusals}
        self._note_codes(name, missing, refusals, answers)

    def add_numbers(
        self,
        name: ColumnName,
        values: np.ndarray,
        counts: np.ndarray,
        missing: MissingCodes,
        *,
        role: str,
    ) -> None:
        """``values`` are distinct and sorted. Only an item has a ``role``."""
        if role and len(values) < 2:
            self._idle_measures.setdefault(role, []).append(name)
        if _ends_in_total(values, counts):
            self._totals[name] = [float(f"{values[-1]:.10g}")]
        codes = suspect_numbers(values, counts) if len(values) > 1 else []
        self._note_codes(name, missing, [*codes], values[~np.isin(values, codes)])

    def _note_codes(
        self,
        name: ColumnName,
        missing: MissingCodes,
        refusals: list[Label],
        answers: set[Label] | np.ndarray,
    ) -> None:
        self._missing[name] = missing
        self._answers[name] = answers
        if refusals:
            self._refusals[name] = refusals

    def excuse_idle(self, names: set[ColumnName]) -> None:
        """These columns are waves of items that vary, so they may be constant or empty."""
        for found in (self._empty, self._constant, self._ticked, *self._idle_measures.values()):
            found[:] = [name for name in found if name not in names]

    def _spread_refusals(self) -> None:
        """A code that is plain in one item is one in other items of the same scale too."""
        scales = {
            (frozenset(item.rows) - set(item.refusals), frozenset(item.refusals))
            for item in self._items
            if item.refusals
        }
        for item in self._items:
            for answers, codes in scales:
                if not item.refusals and item.rows.keys() <= answers | codes:
                    found = sort_labels(item.rows.keys() & codes)
                    if found and sum(item.counts[k] for k in found) < sum(item.counts.values()) / 4:
                        item.refusals = self._refusals[item.name] = found
                        self._answers[item.name] = {*map(spelt_number, item.rows.keys() - codes)}

    def warnings(self) -> list[Warning]:
        self._spread_refusals()
        kinds: list[Callable[[], Iterator[str]]] = [
            self._report_labels,
            self._report_strays,
            self._report_shapes,
            self._report_idle,
        ]
        return [*map(as_warning, [*self._notes, *(text for kind in kinds for text in kind())])]

    def _if_right(self, start: str) -> str:
        return f" {start} in categories." if self.has_categories else ""

    def _report_labels(self) -> Iterator[str]:
        twins = {item.name: _twin_labels(list(item.rows)) for item in self._items}
        found = []
        for name in self._missing:
            parts = [listing(twins[name], limit=3)] if twins.get(name) else []
            if name in self._refusals:
                parts.append(quoted(self._refusals[name]))
            if parts:
                found.append(f"column {name!r} has {' and '.join(parts)}")
        if not found:
            return
        hint = " (often a code for a refusal or a missing answer)" if self._refusals else ""
        recode = "; if they mean the same answer, recode them" if any(twins.values()) else ""
        has_item = any(item.refusals or twins[item.name] for item in self._items)
        vouch = self._if_right("If they are right, list them") * has_item
        line = f"\n    missing_values={self._remedy()!r}" if self._refusals else ""
        yield diagnostic(
            "doubtful_values",
            hint=hint,
            found=listing(found, "; "),
            recode=recode,
            vouch=vouch,
            line=line,
        )

    def _remedy(self) -> list[Label] | dict[ColumnName, list[Label]]:
        """The present codes and the suspects: one list, unless that would drop some answer."""
        by_column = {
            name: codes
            for name, missing in self._missing.items()
            if (codes := [*missing.given, *self._refusals.get(name, [])])
        }
        keys = list(dict.fromkeys(spelt_number(c) for codes in by_column.values() for c in codes))
        numbers = [key for key in keys if isinstance(key, Real)]
        for answers in self._answers.values():
            if isinstance(answers, set):
                if not answers.isdisjoint(keys):
                    return by_column
            # A measure may well take a value in its range when new rows come.
            elif len(answers) and any(answers[0] <= number <= answers[-1] for number in numbers):
                return by_column
        return keys

    def _report_strays(self) -> Iterator[str]:
        strays = _stray_labels([item for item in self._items if not item.is_group])
        for name, totals in self._totals.items():
            strays[name] = list(dict.fromkeys([*totals, *strays.get(name, [])]))
        if found := [f"{quoted(labels)} in column {name!r}" for name, labels in strays.items()]:
            has_item = any(item.name in strays for item in self._items)
            vouch = self._if_right("If they are right, list them") if has_item else ""
            yield diagnostic("stray_values", found=listing(found, "; "), vouch=vouch)

    def _report_shapes(self) -> Iterator[str]:
        name, *others = self._missing or [None]
        if not others and any(mark in str(name) for mark in ";\t"):
            yield diagnostic("one_column", name=name)
        design = [item.name for item in self._items if _names_design(item)]
        if design:
            yield diagnostic(
                "design_as_items",
                design=quoted(design),
                vouch=self._if_right("If they are meant so, list their values"),
            )
        excused = {*design, *self.ordered}
        if many := [i for i in self._items if _looks_continuous(i) and i.name not in excused]:
            found = [f"{item.name!r} ({len(item.rows):,} values)" for item in many]
            remedy = f" {CONTINUOUS_REMEDY}." if self.has_categories else ""
            yield diagnostic(
                "continuous_as_items",
                found=listing(found),
                remedy=remedy,
                vouch=self._if_right("If the column is categorical, list its values"),
            )

    def _report_idle(self) -> Iterator[str]:
        if self._empty:
            yield diagnostic("empty_columns", empty=quoted(self._empty))
        if self._constant:
            yield diagnostic("constant_columns", constant=quoted(self._constant))
        if self._ticked:
            blanks = ["", *dict.fromkeys(c for n in self._ticked for c in self._missing[n].given)]
            yield diagnostic(
                "tick_boxes",
                ticked=quoted(self._ticked),
                boxes=self._ticked,
                blanks=blanks,
            )
        for role, names in self._idle_measures.items():
            if names:
                yield diagnostic("idle_numeric_columns", role=role, names=quoted(names))


def _twin_labels(labels: list[Label]) -> list[str]:
    alike = group_alike(labels)
    return [" beside ".join(map(repr, group)) for group in alike.values() if len(group) > 1]


def _total_labels(tally: Tally) -> list[Label]:
    """A word such as "Total" in very few rows, or a number that is the sum of all the others."""
    rows, half = tally.rows, tally.weights.total() / 2
    few = max(2, 0.01 * rows.total()) * (rows.total() >= _FEWEST_SUMMED)
    found: list[Label] = [
        label
        for label, count in rows.items()
        if count <= few
        and isinstance(label, str)
        and (
            plain_words(label) in _SUMMARY_WORDS
            or (label == "All" and tally.weights[label] >= half)
        )
    ]
    numbers = {n: label for label in rows if type(n := spelt_number(label)) in (int, float)}
    if numbers and rows[numbers[max(numbers)]] == 1 and max(map(abs, numbers)) < 2**53:
        values = sorted(numbers)
        if _ends_in_total(np.array(values), np.array([rows[numbers[n]] for n in values])):
            found.append(numbers[values[-1]])
    return found


def _ends_in_total(values: np.ndarray, counts: np.ndarray) -> bool:
    if len(values) < 2 or counts[-1] > 1 or counts.sum() < _FEWEST_SUMMED:
        return False
    is_sum = np.isclose(values[:-1] @ counts[:-1], values[-1], rtol=1e-4, atol=0)
    return bool(is_sum and values[-1] > 4 * abs(values[-2]))


def _stray_labels(items: list[_Item]) -> dict[ColumnName, list[Label]]:
    """Rare text among numbers, or a rare value in every column, as from a stray row."""
    tall = [item for item in items if item.is_tall]
    is_row = len(tall) >= 3 and all(item.rare for item in tall)
    found = {}
    for item in tall:
        common = [spelt_number(k) for k in item.rows.keys() - item.rare - set(item.refusals)]
        if common and all(isinstance(number, Real) for number in common):
            largest, are_whole = max(map(abs, common)), all(type(n) is int for n in common)
            odd = [
                label
                for label, value in zip(item.rare, map(spelt_number, item.rare), strict=True)
                if not isinstance(value, Real)
                or (is_row and abs(float(value)) > 5 * largest)
                or (is_row and are_whole and type(value) is float)
            ]
        else:
            odd = item.rare * is_row
        if odd and not _twin_labels(list(item.rows)):
            found[item.name] = odd
    return found


def _names_design(item: _Item) -> bool:
    return not item.is_group and str(item.name).strip("_").casefold() in _DESIGN_NAMES


def _looks_continuous(item: _Item) -> bool:
    n_labels = len(item.rows)
    if n_labels < _FEWEST_IDS or item.is_group:
        return False
    if n_labels >= sum(item.counts.values()) * (0.5 if n_labels > _MANY_NUMBERS else 1):
        return True
    spelt = (label.replace(",", ".") if isinstance(label, str) else label for label in item.rows)
    numbers = [n for n in map(spelt_number, spelt) if isinstance(n, Real)]
    has_fractions = any(isinstance(number, float) for number in numbers)
    return len(numbers) > (_MANY_FRACTIONS if has_fractions else _MANY_NUMBERS)

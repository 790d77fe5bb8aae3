"""The reports on three-step analyses."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._types import Columns
from .mixture import warning_sections
from .parameters import coefficient_section, interval_columns
from .report import Report
from .section import Section

Records = Sequence[Mapping[str, object]]

_WALD_COLUMNS = {"wald": ("Wald", ".2f"), "dof": ("df", ""), "p_value": ("p", "p")}
_TEST_COLUMNS = {"wald": _WALD_COLUMNS["wald"], "score": ("score", ".2f")} | _WALD_COLUMNS
_TWO_STATISTICS = (
    "Wald's statistic allows for unequal variances, and the score statistic for rare or extreme "
    "values. The p-value is that of the smaller."
)


def outcome_report(
    estimates: Records,
    overall: Records,
    pairwise: Records,
    notes: list[str],
    level: float,
    method: list[str],
) -> Report:
    labels = ["outcome", *["category"] * any(row["category"] for row in estimates), "class"]
    shown = {name: (name, "") for name in labels} | interval_columns(level, "#.4g")
    tests = {"outcome": ("outcome", ""), "n": ("rows", "count")} | _TEST_COLUMNS
    pairs = {"outcome": ("outcome", ""), "class_a": ("class", ""), "class_b": ("against", "")}
    unadjusted = ["These p-values are not adjusted for the number of comparisons."]
    sections = [
        Section(
            "Class means and shares",
            notes + method,
            "estimates",
            _table(estimates),
            shown,
            grouped=True,
        ),
        Section("Are all classes equal?", [_TWO_STATISTICS], "overall", _table(overall), tests),
        Section(
            "Pairs of classes",
            unadjusted,
            "pairwise",
            _table(pairwise),
            pairs | _TEST_COLUMNS,
            grouped=True,
        ),
    ]
    return Report("Distal outcomes, by the BCH method", sections)


def predictor_report(
    coefficients: Records,
    overall: Records,
    warnings: list[Warning],
    level: float,
    method: list[str],
    df: float,
) -> Report:
    tests = {"predictor": ("predictor", "")} | _WALD_COLUMNS
    sections = [
        *warning_sections(warnings),
        coefficient_section(_table(coefficients), level, method, df),
        Section("Does the predictor matter?", (), "overall", _table(overall), tests),
    ]
    return Report("Predictors of the class, by stepwise maximum likelihood", sections)


def _table(records: Records) -> Columns:
    return {name: np.array([record[name] for record in records]) for name in records[0]}

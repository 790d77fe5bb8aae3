"""The reports on three-step analyses."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._types import Columns
from .mixture import warning_sections
from .parameters import coefficient_section, interval_columns
from .report import Report
from .section import Section

Records = Sequence[Mapping[str, object]]

_WALD_COLUMNS = {"wald": ("Wald", ".2f"), "dof": ("df", ""), "p_value": ("p", "p")}
_TEST_COLUMNS = {
    "test": ("test", ""),
    "statistic": ("statistic", ".2f"),
    "dof": ("df", ""),
    "p_value": ("p", "p"),
}
_TESTS = {
    "wald": "The Wald test of means allows for unequal variances (Bakk and Vermunt, 2016).",
    "score": "The score test (Rao, 1948) is for shares and very skewed numbers.",
}
_SHARE_INTERVALS = (
    "The intervals of shares are score intervals (Wilson, 1927). Adding the variance that the "
    "unknown classes bring is this package's own step; the textbook's interval is the estimate "
    "plus and minus about two errors."
)
_BY_ROW = (
    "Rows differ in their gaps or covariates, so each row's weights allow for its own. That "
    "extension of BCH is this package's own. The textbook figures use one matrix of classification "
    "errors for all rows, which biases them if the outcome is related to those differences."
)


class OutcomeRows(NamedTuple):
    estimates: list[Mapping[str, object]]
    overall: list[Mapping[str, object]]
    pairwise: list[Mapping[str, object]]


def outcome_report(
    rows: OutcomeRows, notes: list[str], level: float, method: list[str], is_uniform: bool
) -> Report:
    estimates, overall, pairwise = map(_table, rows)
    for tests in (overall, pairwise):
        tests["statistic"] = np.where(tests["test"] == "score", tests["score"], tests["wald"])
    labels = (
        ["outcome", "category", "class"] if any(estimates["category"]) else ["outcome", "class"]
    )
    shown = {name: (name, "") for name in labels} | interval_columns(level, "#.4g")
    test_columns, notes = _TEST_COLUMNS, notes + method
    if not is_uniform:
        shown["textbook_estimate"] = "textbook", "#.4g"
        shown["textbook_std_error"] = "its error", "#.4g"
        test_columns = test_columns | {"textbook_p_value": ("textbook p", "p")}
        notes.append(_BY_ROW)
    if "wilson" in estimates["interval"]:
        notes.append(_SHARE_INTERVALS)

    outcome = {"outcome": ("outcome", "")}
    of_all = outcome | {"n": ("rows", "count")} | test_columns
    of_pairs = outcome | {"class_a": ("class", ""), "class_b": ("against", "")} | test_columns
    used = [" ".join(text for name, text in _TESTS.items() if name in overall["test"])]
    unadjusted = ["These p-values are not adjusted for the number of comparisons."]
    sections = [
        Section("Class means and shares", notes, "estimates", estimates, shown, grouped=True),
        Section("Are all classes equal?", used, "overall", overall, of_all),
        Section("Pairs of classes", unadjusted, "pairwise", pairwise, of_pairs, grouped=True),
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

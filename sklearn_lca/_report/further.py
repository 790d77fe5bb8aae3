"""The chapters on results that the user hands in: outcomes, predictors and tests."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._results.mixture import MixtureResults
from .._tables.class_comparisons import ThreeStepReport
from .._tables.report import ResultTable
from .._tables.statistical_tests import StatisticalTest, section_of_tests
from .parts import Chapter

Tests = StatisticalTest | Sequence[StatisticalTest] | Mapping[str, StatisticalTest] | None


class Further(NamedTuple):
    chapters: dict[str, Chapter]
    methods: list[str]  # paragraphs
    warnings: list[str]


def further_results(
    model: MixtureResults | None, outcomes: object, predictors: object, comparisons: Tests
) -> Further:
    found, first_step = Further({}, [], []), dict[str, None]()
    if tests := _read_tests(comparisons):
        found.chapters["Comparisons"] = [section_of_tests(tests)]
        found.methods.append(" ".join(dict.fromkeys(own.method for _, own in tests)))
    for kind, given in {"predictors": predictors, "outcomes": outcomes}.items():
        chapter = found.chapters[kind.title()] = []
        for report in _read_reports(kind, given, model):
            for section in report.sections:
                if section.key == "warnings":
                    found.warnings.extend(section.notes)
                chapter.append(section)
            found.methods.append(" ".join(report.methods))
            first_step |= dict.fromkeys(report.first_step)
    if first_step:
        found.methods.append(" ".join(first_step))
    return found


def _read_reports(kind: str, given: object, model: MixtureResults | None) -> list[ThreeStepReport]:
    reports = _as_list(given)
    for report in reports:
        if not isinstance(report, ThreeStepReport) or report.kind != kind:
            other = (
                f"that of three_step_{report.kind}" if isinstance(report, ThreeStepReport) else ""
            )
            raise ValueError(
                f"{kind} must be what inference.three_step_{kind} returned, or a list of those; "
                f"got {other or f'a {type(report).__name__}'}."
            )
        shares = model.maximum.solution.shares if model else np.empty(0)
        if shares.shape != report.class_shares.shape or not np.allclose(
            shares, report.class_shares, atol=1e-4
        ):
            raise ValueError(
                f"These {kind} belong to another model, or to its classes in another order. Run "
                f"three_step_{kind} on the model of the report, after any relabel."
            )
    return reports


def _read_tests(given: Tests) -> list[tuple[str, StatisticalTest]]:
    """Each under its label."""
    if isinstance(given, Mapping) and not isinstance(given, ResultTable):
        named = [(str(name), test) for name, test in given.items()]
    else:
        named = [(getattr(test, "hypothesis", ""), test) for test in _as_list(given)]
    for _, test in named:
        if not isinstance(test, StatisticalTest):
            raise ValueError(
                "comparisons must be what compare, wald_test, bootstrap_lrt, vlmr_test, "
                "goodness_of_fit or pool_test returned, or a list or dict of those; got a "
                f"{type(test).__name__}."
            )
    return named


def _as_list(given: object) -> list[Any]:
    """The result of a test is a tuple too."""
    if isinstance(given, list | tuple) and not hasattr(given, "_fields"):
        return [*given]
    return [] if given is None else [given]

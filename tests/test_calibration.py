"""The calibration suite runs, can fail, and is what the manual shows."""

import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.calibration.__main__ import replicate
from benchmarks.calibration.judging import judge
from benchmarks.calibration.results import Result
from benchmarks.calibration.suite import ANALYSES
from sklearn_lca._estimators.likelihood import LikelihoodMixture
from sklearn_lca._optimize.local import Settings

PAGE = (Path(__file__).parent.parent / "docs/evidence/calibration.md").read_text(encoding="utf-8")
SMALLEST = (
    "n = 300",
    "values",
    "rounded",
    "3 levels",
    "binomial",
    "few rows",
    "n = 150",
    "20 clusters",
)
FEW = {"N_TEST_REPLICATES": 2, "N_INTERVAL_REPLICATES": 5, "_N_BOOTSTRAP": 5, "_N_POOLED": 2}


@pytest.fixture
def little_effort(monkeypatch):
    """Only the names of the rows matter here, so rough fits and few replicates will do."""
    for name, module in [*sys.modules.items()]:
        if name.startswith("benchmarks.calibration."):
            for constant in vars(module).keys() & FEW:
                monkeypatch.setattr(module, constant, FEW[constant])
    monkeypatch.setattr(LikelihoodMixture, "_settings", Settings(2, False, 1000, 1e-7))
    for limit in ("_WORK", "_WORK_FOR_SHARES"):
        monkeypatch.setattr(f"sklearn_lca._results.intervals.{limit}", 0)


@pytest.mark.parametrize("name", ANALYSES)
def test_the_manual_has_every_row(name, little_effort, capsys):
    function, conditions, _ = ANALYSES[name]
    results = replicate(function, next(conditions[c] for c in SMALLEST if c in conditions), 0)
    assert results and not [result.row for result in results if f"| {result.row} |" not in PAGE]
    assert not capsys.readouterr().err  # which would say that the analysis was cut short


def results(kind, *n_hits, was_warned=False, row="row"):
    """A hundred samples, with so many hits for each parameter."""
    return [Result(row, kind, hits, was_warned) for hits in 1.0 * (np.c_[:100] < n_hits)]


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (results("test", 8), ("8.0", True)),
        (results("test", 9), ("**9.0**", False)),
        (results("test", 30, was_warned=True), ("**30.0** w100", True)),
        (results("interval", 92), ("92.0", True)),
        (results("interval", 91), ("**91.0**", False)),
        (results("interval", 100, 100, 89, row="class shares"), ("96.3 (**89**)", False)),
        (results("interval", 100, 100, 89), ("96.3 (89)", True)),
        (results("interval", 100, 100, 100, 75), ("93.8 (**75**)", False)),
    ],
)
def test_a_miss_passes_only_with_a_warning(found, expected):
    assert judge(found, 100) == expected


def test_figures_that_were_not_given_count_as_wrong():
    assert judge([], 100) == ("**none**", False)
    assert judge(results("test", 0), 120) == ("**16.7** n17", False)
    withheld = [Result("row", "interval", np.array([np.nan]), True)] * 100
    assert not judge(withheld, 100).holds


def test_the_short_run_allows_for_chance_but_not_for_a_test_without_power():
    assert judge(results("test", 12), 100, results("test", 90), 0.002) == ("12.0 / 90", True)
    assert not judge(results("test", 21), 100, results("test", 90), 0.002).holds
    assert not judge(results("test", 0), 100, results("test", 10), 0.002).holds

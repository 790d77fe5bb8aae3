"""The calibration suite runs, can fail, and is what the manual shows."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.calibration.__main__ import judge, replicate
from benchmarks.calibration.conditions import CONDITIONS
from benchmarks.calibration.results import Result
from benchmarks.calibration.rows import ANALYSES

PAGE = (Path(__file__).parent.parent / "docs" / "calibration.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ANALYSES)
def test_the_manual_has_every_row(name):
    results = replicate(ANALYSES[name], CONDITIONS["n = 300"], 0)
    assert results and not [result.row for result in results if f"| {result.row} |" not in PAGE]


@pytest.mark.parametrize(
    ("is_test", "n_hits", "was_warned", "expected"),
    [
        (True, 8, False, ("8.0", True)),
        (True, 9, False, ("**9.0**", False)),
        (True, 30, True, ("**30.0** w100", True)),
        (False, 92, False, ("92.0", True)),
        (False, 91, False, ("**91.0**", False)),
    ],
)
def test_a_miss_passes_only_with_a_warning(is_test, n_hits, was_warned, expected):
    hits = 1.0 * (np.arange(100)[:, None] < n_hits)
    assert judge([Result("row", is_test, hit, was_warned) for hit in hits]) == expected

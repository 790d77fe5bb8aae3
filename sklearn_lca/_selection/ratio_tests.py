"""Test each candidate of a sweep against the one before it."""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from .._engine.patterns import Patterns
from .._engine.statistics.information import Information
from .._engine.statistics.nested import vlmr
from .._results.bootstrap import LikelihoodRatio, replicate, tail_share
from .._results.mixture import MixtureResults
from .._results.precision import require_invertible
from .._types import Columns
from .._validation import check_option
from .sweep import Sweep

TESTS = ("vlmr", "blrt")
N_REPLICATES = 99
LEVEL = 0.05


class RatioTests(NamedTuple):
    asked: tuple[str, ...]  # for the table, and so for every size
    criterion: str | None

    @classmethod
    def of(cls, tests: object, criterion: str | None) -> Self:
        names = [tests] if isinstance(tests, str) else tests
        if not isinstance(names, Collection):
            raise ValueError(f"tests must be a list of 'vlmr' and 'blrt'; got {tests!r}.")
        for name in names:
            check_option("Each of tests", name, TESTS)
        return cls(tuple(names), criterion)

    @property
    def names(self) -> list[str]:
        return [name for name in TESTS if name in (*self.asked, self.criterion)]

    def columns(self, fits: list[MixtureResults], patterns: Patterns, sweep: Sweep) -> Columns:
        columns = {}
        if "vlmr" in self.names:
            columns["vlmr_p"] = _vlmr_p_values(fits, patterns)
        if "blrt" in self.names:
            columns["blrt_p"] = _bootstrap_p_values(fits, patterns, sweep, "blrt" in self.asked)
            columns["blrt_p_value"] = columns["blrt_p"]  # its name in 0.1.0
        return columns


def _gain(smaller: MixtureResults, larger: MixtureResults) -> float:
    return larger.solution.log_likelihood - smaller.solution.log_likelihood


def _vlmr_p_values(fits: list[MixtureResults], patterns: Patterns) -> np.ndarray:
    require_invertible(fits[-1], "Leave 'vlmr' out, or narrow the range of n_components.")
    models = pairwise(Information(fit.solution, patterns) for fit in fits)
    tests = (vlmr(*pair, _gain(*own)) for pair, own in zip(models, pairwise(fits), strict=True))
    return np.array([np.nan, *(test.p_value for test in tests)])


def _bootstrap_p_values(
    fits: list[MixtureResults], patterns: Patterns, sweep: Sweep, in_full: bool
) -> np.ndarray:
    p_values = np.full(len(fits), np.nan)
    for index, (smaller, larger) in enumerate(pairwise(fits), 1):
        ratio = LikelihoodRatio(
            smaller.solution, smaller.settings, larger.solution.n_classes, patterns
        )
        replicates = replicate(ratio, N_REPLICATES, sweep.seed, sweep.n_jobs, sweep.progress)
        p_values[index] = tail_share(replicates, 2 * _gain(smaller, larger))
        if p_values[index] > LEVEL and not in_full:
            break
    return p_values


def choose_by_tests(p_values: np.ndarray) -> int:
    return int(np.append(p_values[1:] > LEVEL, True).argmax())

"""Test each candidate of a sweep against the one before it."""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from .._results.bootstrap import tail_share
from .._results.mixture import MixtureResults
from .._results.precision import require_invertible
from .._results.ratios import MoreClasses, own_stream, replicate_ratios
from .._rows.patterns import Patterns
from .._stats.information import Information
from .._stats.nested import vlmr
from .._types import Columns
from .._validation import MAX_REPLICATES, check_integer, check_option
from .sweep import Sweep

TESTS = ("vlmr", "blrt")
LEVEL = 0.05


class RatioTests(NamedTuple):
    asked: tuple[str, ...]  # for the table, and so for every size
    criterion: str | None
    n_bootstrap: int

    @classmethod
    def of(cls, tests: object, criterion: str | None, n_bootstrap: int) -> Self:
        names = [tests] if isinstance(tests, str) else tests
        if not isinstance(names, Collection):
            raise ValueError(f"tests must be a list of 'vlmr' and 'blrt'; got {tests!r}.")
        for name in names:
            check_option("Each of tests", name, TESTS)
        check_integer("n_bootstrap", n_bootstrap, maximum=MAX_REPLICATES)
        tests = cls(tuple(names), criterion, n_bootstrap)
        if "blrt" in tests.names and 1 / (n_bootstrap + 1) > LEVEL:
            raise ValueError(
                f"With n_bootstrap={n_bootstrap} the p-value is at least 1/{n_bootstrap + 1}, so "
                f"the test could never reject at {LEVEL:.0%}. Use at least 19."
            )
        return tests

    @property
    def names(self) -> list[str]:
        return [name for name in TESTS if name in (*self.asked, self.criterion)]

    def columns(self, fits: list[MixtureResults], patterns: Patterns, sweep: Sweep) -> Columns:
        columns = {}
        if "vlmr" in self.names:
            columns["vlmr_p"] = _vlmr_p_values(fits, patterns)
        if "blrt" in self.names:
            columns["blrt_p"], columns["blrt_statistic"] = self._bootstrap(fits, patterns, sweep)
            columns["blrt_p_value"] = columns["blrt_p"]  # its name in 0.1.0
        return columns

    def _bootstrap(
        self, fits: list[MixtureResults], patterns: Patterns, sweep: Sweep
    ) -> np.ndarray:
        """The p-values, and the statistics that the replicates were compared with."""
        p_values, statistics = found = np.full((2, len(fits)), np.nan)
        ratios = {
            index: MoreClasses(
                smaller.solution, larger.solution.n_classes, smaller.settings, patterns
            )
            for index, (smaller, larger) in enumerate(pairwise(fits), 1)
            if _are_sound(smaller, larger)
        }
        # A criterion needs no test after the first that does not reject, or that cannot be made.
        stages = [[*ratios]] if "blrt" in self.asked else [[n] for n in range(1, len(fits))]
        execution = sweep.seed, sweep.n_jobs, sweep.progress
        for places in stages:
            if not (tested := [ratios[n] for n in places if n in ratios]):
                break
            replicates = replicate_ratios(tested, self.n_bootstrap, *execution)
            statistics[places] = [ratio.observed(own_stream(sweep.seed)) for ratio in tested]
            p_values[places] = tail_share(replicates.T, statistics[places])
            if not p_values[places[-1]] <= LEVEL:
                break
        return found


def _are_sound(*fits: MixtureResults) -> bool:
    """The likelihood ratio of a degenerate fit has no test."""
    return not any(fit.estimated.is_degenerate for fit in fits)


def _gain(smaller: MixtureResults, larger: MixtureResults) -> float:
    return larger.solution.log_likelihood - smaller.solution.log_likelihood


def _vlmr_p_values(fits: list[MixtureResults], patterns: Patterns) -> np.ndarray:
    require_invertible(fits[-1], "Leave 'vlmr' out, or narrow the range of n_components.")
    models = pairwise(Information(fit.solution, patterns) for fit in fits)
    p_values = [
        vlmr(*pair, _gain(*own)).p_value if _are_sound(*own) else np.nan
        for pair, own in zip(models, pairwise(fits), strict=True)
    ]
    return np.array([np.nan, *p_values])


def choose_by_tests(p_values: np.ndarray) -> int:
    """The last candidate before the first test that does not reject."""
    return int(np.append(p_values[1:] <= LEVEL, False).argmin())

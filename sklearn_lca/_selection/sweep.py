"""Fit one model for each number of classes, on a table that is read once."""

from dataclasses import dataclass
from functools import partial
from itertools import count
from time import perf_counter
from typing import NamedTuple

import numpy as np

from .._data.sample import Sample
from .._interface import Candidate
from .._kernels.threads import use_threads
from .._parallel import count_workers, run_jobs, run_timed_jobs
from .._progress import Progress
from .failures import Failures

# Below this many patterns times cells, threads mostly wait for Python's global lock.
_PARALLEL_WORK = 150_000


class Fitted(NamedTuple):
    place: int  # among the sizes
    candidate: Candidate
    seconds: float


@dataclass
class Sweep:
    sizes: list[int]
    seed: int
    n_jobs: int | None
    progress: Progress

    def count_workers(self, sample: Sample) -> int:
        patterns = sample.patterns
        if not patterns.is_local:  # each pass already fills the cluster
            return 1
        return count_workers(self.n_jobs, len(patterns) * patterns.cells.size >= _PARALLEL_WORK)

    def fit(self, template: Candidate, sample: Sample, failures: Failures) -> list[Fitted]:
        """Fit copies of an estimator that has read the table, and return those that succeed.

        With the default search, each size also starts from the solutions of its neighbours.
        """
        n_workers, given = self.count_workers(sample), template.estimator
        # A second thread lets the longest candidate use a core that the others have left.
        n_threads = 2 if n_workers > 1 else self.n_jobs or given.n_jobs
        settings = {"random_state": self.seed, "n_jobs": n_threads, "verbose": 0}
        candidates = [template.resized(size, **settings) for size in self.sizes]
        run_all = partial(run_jobs, n_workers=n_workers, progress=self.progress, prefer="threads")
        fitted = []
        if len(candidates) > 1 and candidates[-1].can_share(sample):
            n_threads = n_workers if n_workers > 1 else n_threads
            with use_threads(n_threads) as threads, failures.noted(len(candidates)):
                times = template.fit_together(candidates, sample, threads, run_all)
                fitted = [*map(Fitted, count(), candidates, times)]
        else:
            longest_first = [(own, sample, failures.are_raised) for own in reversed(candidates)]
            if n_workers == 1 and sample.patterns.is_local:
                # On a small table threads would not pay, but processes may.
                results = run_timed_jobs(_fit_timed, longest_first, self.n_jobs, self.progress)
            else:
                results = run_all(_fit_timed, longest_first)
            for place, (found, seconds) in enumerate(results[::-1]):
                if isinstance(found, Exception):
                    failures.note(found)
                else:
                    fitted.append(Fitted(place, found, seconds))
        for own in fitted:
            own.candidate.estimator.set_params(n_jobs=given.n_jobs, verbose=given.verbose)
        return fitted


def _fit_timed(
    candidate: Candidate, sample: Sample, raises: bool
) -> tuple[Candidate | Exception, float]:
    start = perf_counter()
    try:
        candidate.fit(sample)
    except Exception as error:
        if raises:
            raise
        return error, np.nan
    return candidate, perf_counter() - start

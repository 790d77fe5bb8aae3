"""Fit one model for each number of classes, on a table that is read once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from .._data.sample import Sample
from .._engine.fitting.sizes import Rung
from .._engine.kernels.threads import Threads, use_threads
from .._interface import Candidate
from .._parallel import count_workers, run_jobs
from .._progress import Progress
from .failures import Failures

# Below this many patterns times cells, threads mostly wait for Python's global lock.
_PARALLEL_WORK = 50_000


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

    def fit(
        self, template: Candidate, sample: Sample, failures: Failures, *, may_share: bool = False
    ) -> list[Fitted]:
        """Fit copies of an estimator that has read the table, and return those that succeed.

        If they ``may_share``, each size can start from the solutions of its neighbours.
        """
        n_workers, given = self.count_workers(sample), template.estimator
        # A second thread lets the longest candidate use a core that the others have left.
        n_threads = 2 if n_workers > 1 else self.n_jobs or given.n_jobs
        settings = {"random_state": self.seed, "n_jobs": n_threads, "verbose": 0}
        candidates = [template.resized(size, **settings) for size in self.sizes]
        results: Sequence[tuple[Candidate | Exception, float]] | None = None
        if may_share:
            run_all = partial(self._run_round, n_workers)
            with use_threads(n_threads) as threads, failures.noted(len(candidates)):
                results = []  # if it fails
                # A pool of threads cannot travel to a worker.
                shared = threads if n_workers == 1 else Threads()
                times = template.fit_together(candidates, sample, shared, run_all)
                results = None if times is None else [*zip(candidates, times, strict=True)]
        if results is None:
            jobs = [
                (own, sample, failures.are_raised) for own in reversed(candidates)
            ]  # longest first
            results = run_jobs(_fit_timed, jobs, n_workers, self.progress, prefer="threads")[::-1]
        fitted = []
        for place, (found, seconds) in enumerate(results):
            if isinstance(found, Exception):
                failures.note(found)
            else:
                found.estimator.set_params(n_jobs=given.n_jobs, verbose=given.verbose)
                fitted.append(Fitted(place, found, seconds))
        return fitted

    def _run_round(
        self, n_workers: int, step: Callable[..., Rung], jobs: Sequence[tuple[object, ...]]
    ) -> list[Rung]:
        return run_jobs(
            step, jobs, min(n_workers, max(len(jobs), 1)), self.progress, prefer="threads"
        )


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

"""Fit one model for each number of classes, on a table that is read once."""

from copy import deepcopy
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

from .._engine.scattered import ScatteredPatterns
from .._estimators.base import Prepared
from .._parallel import count_workers, run_jobs
from .._progress import Progress
from .failures import Failures

# Below this many patterns times cells, threads mostly wait for Python's global lock.
_PARALLEL_WORK = 50_000


class Fitted(NamedTuple):
    place: int  # among the sizes
    model: Any
    seconds: float


@dataclass
class Sweep:
    sizes: list[int]
    seed: int
    n_jobs: int | None
    progress: Progress

    def count_workers(self, prepared: Prepared) -> int:
        patterns = prepared.patterns
        if isinstance(patterns, ScatteredPatterns):  # each pass already fills the cluster
            return 1
        return count_workers(self.n_jobs, len(patterns) * patterns.cells.size >= _PARALLEL_WORK)

    def fit(self, template: Any, prepared: Prepared, failures: Failures) -> list[Fitted]:
        """Fit copies of an estimator that has read the table, and return those that succeed."""
        n_workers = self.count_workers(prepared)
        # A second thread lets the longest candidate use a core that the others have left.
        n_threads = 2 if n_workers > 1 else self.n_jobs or template.n_jobs
        settings = {"random_state": self.seed, "n_jobs": n_threads, "verbose": 0}
        jobs = [
            (
                deepcopy(template).set_params(**{template._size_parameter: size}, **settings),
                prepared,
                failures.are_raised,
            )
            for size in reversed(self.sizes)  # the longest first
        ]
        results = run_jobs(_fit_timed, jobs, n_workers, self.progress, prefer="threads")[::-1]
        fitted = []
        for place, (model, seconds) in enumerate(results):
            if isinstance(model, Exception):
                failures.note(model)
            else:
                model.set_params(n_jobs=template.n_jobs, verbose=template.verbose)
                fitted.append(Fitted(place, model, seconds))
        return fitted


def _fit_timed(model: Any, prepared: Prepared, raises: bool) -> tuple[Any, float]:
    start = perf_counter()
    try:
        model._fit_prepared(prepared)
    except Exception as error:
        if raises:
            raise
        model = error
    return model, perf_counter() - start

"""Run independent jobs with joblib, under one progress bar."""

import multiprocessing
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from time import perf_counter
from typing import TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from ._kernels.threads import Stop, joblib_setting, single_threaded_blas
from ._progress import SILENT, Progress

Result = TypeVar("Result")

# Less work than this does not repay starting processes, or sending jobs to those that run already.
# Starting takes a second or two, and the estimate is high because the longest jobs come first.
_SECONDS_TO_START, _SECONDS_TO_SEND = 8.0, 0.2


def count_workers(n_jobs: int | None, worthwhile: bool = True) -> int:
    """How many jobs to run at once. A backend that the user chose is always used."""
    backend, configured_jobs = get_active_backend()
    is_default = backend is not get_active_backend()[0]  # only the default is made anew each time
    if is_default and not worthwhile:
        return 1
    return backend.effective_n_jobs(n_jobs or joblib_setting("n_jobs") or configured_jobs)


def run_jobs(
    function: Callable[..., Result],
    jobs: Sequence[tuple[object, ...]],
    n_workers: int,
    progress: Progress = SILENT,
    prefer: str = "processes",
) -> list[Result]:
    """Return ``function(*job)`` for each job, in order."""
    results: dict[int, Result] = {}
    stop = Stop()
    try:
        with single_threaded_blas():
            for number, result in _dispatch(partial(_run, function, stop), jobs, n_workers, prefer):
                results[number] = result
                progress.advance()
    finally:
        stop.is_asked = True  # after Ctrl-C or an error, joblib lets its threads run on
    return [results[number] for number in range(len(jobs))]


def run_timed_jobs(
    function: Callable[..., Result],
    jobs: Sequence[tuple[object, ...]],
    n_jobs: int | None,
    progress: Progress = SILENT,
) -> list[Result]:
    """The same, but in this process until the time of the jobs shows that others would pay."""
    results, start = list[Result](), perf_counter()
    least = _SECONDS_TO_SEND if multiprocessing.active_children() else _SECONDS_TO_START
    for n_done, job in enumerate(jobs):
        seconds_left = (perf_counter() - start) / max(n_done, 1) * (len(jobs) - n_done)
        if (n_workers := count_workers(n_jobs, seconds_left > least)) > 1:
            return results + run_jobs(function, jobs[n_done:], n_workers, progress)
        results += run_jobs(function, [job], 1, progress)
    return results


def _dispatch(
    run: Callable[..., Result], jobs: Sequence[tuple[object, ...]], n_workers: int, prefer: str
) -> Iterable[Result]:
    if n_workers == 1:  # Dask's backend would take even these, whatever n_jobs is
        return (run(*job) for job in enumerate(jobs))
    streams = get_active_backend()[0].supports_return_generator
    hint = {} if joblib_setting("prefer") or joblib_setting("require") else {"prefer": prefer}
    # Jobs write to their arrays, which joblib would otherwise share as read-only.
    returns = "generator_unordered" if streams else "list"
    parallel = Parallel(n_workers, return_as=returns, mmap_mode="c", **hint)
    return parallel(delayed(run)(*job) for job in enumerate(jobs))


def _run(
    function: Callable[..., Result], stop: Stop, number: int, job: tuple[object, ...]
) -> tuple[int, Result]:
    with stop.obeyed():
        return number, function(*job)

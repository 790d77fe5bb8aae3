"""Run independent jobs with joblib, under one progress bar."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from ._kernels.threads import Stop, joblib_setting, single_threaded_blas
from ._progress import SILENT, Progress

Result = TypeVar("Result")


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

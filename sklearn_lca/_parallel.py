"""Run independent jobs with joblib, under one progress bar."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from ._engine.threads import single_threaded_blas
from ._progress import SILENT, Progress

Result = TypeVar("Result")


def count_workers(n_jobs: int | None, worthwhile: bool = True) -> int:
    """How many jobs to run at once. A backend that the user chose is always used."""
    backend, configured_jobs = get_active_backend()
    is_default = backend is not get_active_backend()[0]  # only the default is made anew each time
    if is_default and not worthwhile:
        return 1
    return backend.effective_n_jobs(configured_jobs if n_jobs is None else n_jobs)


def run_jobs(
    function: Callable[..., Result],
    jobs: Sequence[tuple[Any, ...]],
    n_workers: int,
    progress: Progress = SILENT,
    prefer: str = "processes",
    is_expected: bool = False,  # whether the bar counts these jobs already
) -> list[Result]:
    """Return ``function(*job)`` for each job, in order."""
    results: dict[int, Result] = {}
    progress.expect(0 if is_expected else len(jobs))
    with single_threaded_blas():
        for number, result in _dispatch(function, jobs, n_workers, prefer):
            results[number] = result
            progress.advance()
    return [results[number] for number in range(len(jobs))]


def _dispatch(
    function: Callable[..., Result], jobs: Sequence[tuple[Any, ...]], n_workers: int, prefer: str
) -> Iterable[tuple[int, Result]]:
    if n_workers == 1:  # Dask's backend would take even these, whatever n_jobs is
        return (_run(function, *job) for job in enumerate(jobs))
    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(
        n_workers, prefer=prefer, return_as="generator_unordered" if streams else "list"
    )
    return parallel(delayed(_run)(function, *job) for job in enumerate(jobs))


def _run(function: Callable[..., Result], number: int, job: tuple[Any, ...]) -> tuple[int, Result]:
    return number, function(*job)

"""Our own threads over blocks of rows, with BLAS held to one thread beneath them."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")

_lock = threading.Lock()
_users = 0
_limiter: Any = None


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@cache
def _n_cores() -> int:
    return cpu_count()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS. The limit is process-wide, so the last fit to leave lifts it."""
    global _users, _limiter
    with _lock:
        if _users == 0:
            _limiter = _blas().limit(limits=1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limiter.restore_original_limits()


def count_threads(n_jobs: int | None) -> int:
    """None takes over the threads that BLAS may use, which joblib limits in its workers."""
    if n_jobs is None:
        return min([_n_cores(), *(library.num_threads for library in _blas().lib_controllers)])
    return n_jobs if n_jobs > 0 else max(_n_cores() + 1 + n_jobs, 1)


class Threads:
    """An ordered ``map`` in which the calling thread takes its share of the work."""

    def __init__(self, n_threads: int = 1, pool: ThreadPoolExecutor | None = None) -> None:
        self._n_threads, self._pool = n_threads, pool

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        n_shares = min(self._n_threads, len(tasks))
        if self._pool is None or n_shares < 2:
            return [function(task) for task in tasks]
        results: list[Any] = [None] * len(tasks)
        waiting = iter(range(len(tasks)))

        def work() -> None:
            for number in waiting:
                results[number] = function(tasks[number])

        helpers = [self._pool.submit(work) for _ in range(n_shares - 1)]
        work()
        for helper in helpers:
            # A helper that has not woken up by now has nothing left to do.
            if not helper.cancel():
                helper.result()
        return results


@contextmanager
def use_threads(n_jobs: int | None) -> Iterator[Threads]:
    n_threads = count_threads(n_jobs)
    with single_threaded_blas(), ThreadPoolExecutor(max(n_threads - 1, 1)) as pool:
        yield Threads(n_threads, pool)

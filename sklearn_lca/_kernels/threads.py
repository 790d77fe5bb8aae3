"""Our own threads over blocks of rows, with BLAS held to one thread beneath them."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from joblib import cpu_count, parallel_config
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")

_lock = threading.Lock()
_owner: int | None = None  # the thread that holds the limit on BLAS


class Stop:
    """Tells the jobs in other threads that nobody waits for them any longer."""

    def __init__(self) -> None:
        self._outer, self.is_asked = _thread.stop, False

    def __reduce__(self) -> tuple[object, ...]:
        return Stop, ()  # joblib ends a process itself

    def __bool__(self) -> bool:
        return self.is_asked or bool(self._outer)

    @contextmanager
    def obeyed(self) -> Iterator[None]:
        before, _thread.stop = _thread.stop, self
        try:
            checkpoint()
            yield
        finally:
            _thread.stop = before


class _ThreadState(threading.local):
    stop: Stop | None = None
    limits: ExitStack | None = None  # inside single_threaded_blas


_thread = _ThreadState()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _n_cores() -> int:
    return cpu_count()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS, which is process-wide. Only the thread that set a limit can lift it."""
    if _thread.limits is not None:
        yield
        return
    try:
        with ExitStack() as _thread.limits:
            checkpoint()
            yield
    finally:
        _thread.limits = None


@contextmanager
def _own_limit() -> Iterator[None]:
    global _owner
    with _lock:
        is_free = _owner is None
        _owner = threading.get_ident() if is_free else _owner
    try:
        with _blas().limit(limits=1) if is_free else nullcontext():
            yield
    finally:
        if is_free:
            _owner = None


def checkpoint() -> None:
    """Between passes: end a job that was stopped, and take over a limit that another fit lifted."""
    if _thread.stop:
        raise CancelledError
    if _owner is None and _thread.limits is not None:
        _thread.limits.enter_context(_own_limit())


def joblib_setting(name: str) -> Any:
    """What the user set with ``joblib.parallel_config``, or None."""
    with parallel_config() as config:
        return config[name] if isinstance(config[name], str | Integral) else None


def count_threads(n_jobs: int | None) -> int:
    """None takes over the threads that BLAS may use, within joblib's configuration."""
    if n_jobs is None:
        allowed = [library.num_threads for library in _blas().lib_controllers]
        return min([count_threads(joblib_setting("n_jobs") or -1), _n_cores(), *allowed])
    return n_jobs if n_jobs > 0 else max(_n_cores() + 1 + n_jobs, 1)


class Threads:
    """An ordered ``map`` in which the calling thread takes its share of the work."""

    def __init__(self, n_threads: int = 1, pool: ThreadPoolExecutor | None = None) -> None:
        self._n_threads, self._pool = n_threads, pool
        self._jobs: set[int] = set()

    def __reduce__(self) -> tuple[object, ...]:
        return Threads, ()  # a pool cannot travel to another process

    @contextmanager
    def occupied(self) -> Iterator[None]:
        """Mark one of several jobs that run side by side, so that ``map`` uses only idle cores."""
        self._jobs.add(threading.get_ident())
        try:
            yield
        finally:
            self._jobs.discard(threading.get_ident())

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        checkpoint()
        n_shares = min(self._n_threads - max(len(self._jobs) - 1, 0), len(tasks))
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

"""One progress bar, whose total is the most that a job can take."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any


class Progress:
    """Counts work done; without a bar it shows nothing."""

    def __init__(self, bar: Any = None, total: int = 0) -> None:
        self._bar, self._n_done, self._end = bar, 0, total

    def __reduce__(self) -> tuple[object, ...]:
        return Progress, ()  # a bar stays in its own process

    def advance(self, n_done: int = 1) -> None:
        if n_done := min(n_done, self._end - self._n_done):
            self._n_done += n_done
            self._bar.update(n_done)

    def in_steps(self, size: int, n_steps: int) -> "Progress":
        """For work that counts for ``size`` here, and is done in fewer and larger steps."""
        return Progress(
            SimpleNamespace(update=lambda n: self.advance(n * -(-size // n_steps))), n_steps
        )

    @contextmanager
    def stage(self, size: int) -> Iterator[None]:
        """A part of the job that counts for ``size``, however much work it turns out to be."""
        end, self._end = self._end, min(self._end, self._n_done + size)
        try:
            yield
            self.advance(size)
        finally:
            self._end = end


SILENT = Progress()


@contextmanager
def progress_bar(verbose: int, title: str, unit: str, total: int) -> Iterator[Progress]:
    if not verbose:
        yield SILENT
        return
    from tqdm import tqdm

    with tqdm(total=int(total), desc=title, unit=unit) as bar:
        progress = Progress(bar, int(total))
        yield progress
        progress.advance(int(total))

"""One progress bar for a job whose size may grow as it runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Progress:
    """Counts work done; without a bar it shows nothing."""

    def __init__(self, bar: Any = None) -> None:
        self._bar = bar

    def __reduce__(self) -> tuple[Any, ...]:
        return Progress, ()  # a bar stays in its own process

    def expect(self, n_more: int) -> None:
        if self._bar is not None:
            self._bar.total += n_more
            self._bar.refresh()

    def advance(self, n_done: int = 1) -> None:
        if self._bar is not None:
            self._bar.update(n_done)


SILENT = Progress()


@contextmanager
def progress_bar(verbose: int, title: str, unit: str) -> Iterator[Progress]:
    if not verbose:
        yield SILENT
        return
    from tqdm import tqdm

    with tqdm(total=0, desc=title, unit=unit) as bar:
        yield Progress(bar)

"""What becomes of candidates that raise an error."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real

from .._diagnostics.diagnostic import make_warning
from .._messages import counted, listing


class Failures:
    def __init__(self, error_score: float | str) -> None:
        self.are_raised = isinstance(error_score, str) and error_score == "raise"
        if not self.are_raised and not isinstance(error_score, Real):
            raise ValueError(f"error_score must be 'raise' or a number; got {error_score!r}.")
        self.score = error_score
        self.first: Exception | None = None
        self._counts: Counter[str] = Counter()

    def note(self, error: Exception, n_failed: int = 1) -> None:
        if self.are_raised:
            raise error
        self.first = self.first or error
        self._counts[f"{type(error).__name__}: {error}"] += n_failed

    @contextmanager
    def noted(self, n_failed: int = 1) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.note(error, n_failed)

    def no_score(self) -> ValueError:
        cause = f"{type(self.first).__name__}: {self.first}" if self.first else "a score of NaN."
        error = ValueError(f"No candidate has a score in every fold. The first cause was {cause}")
        error.__cause__ = self.first
        return error

    def warnings(self) -> list[Warning]:
        if not self._counts:
            return []
        causes = listing((f"{n} with {text}" for text, n in self._counts.items()), " Also ", 5)
        return [
            make_warning(
                "failed_fits",
                fits=counted(self._counts.total(), "fit or score", "fits or scores"),
                score=self.score,
                causes=causes,
            )
        ]

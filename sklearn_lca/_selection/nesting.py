"""Make sure that no sound candidate fits worse than one that is nested in it."""

from collections.abc import Iterable, Iterator

from .._data.sample import Sample
from .._interface import Candidate


def warm_start_from_nested(
    candidates: list[Candidate], sample: Sample, others: Iterable[Candidate] = ()
) -> None:
    """Search again from any better candidate that is smaller, or is among ``others``.

    The candidates are those of one setting, by rising size.
    """
    others = [*others]
    for place, own in enumerate(candidates):
        smaller = [other for other in candidates[:place] if not other.is_degenerate]
        best_smaller = sorted(smaller, key=lambda other: other.objective)[-1:]
        for nested in (*simpler_and_better(own, others), *best_smaller):
            if own.objective < nested.objective:
                own.warm_start(nested, sample)


def simpler_and_better(own: Candidate, others: list[Candidate]) -> Iterator[Candidate]:
    """Those of the same size with fewer parameters, which may be special cases of it."""
    for other in others:
        is_simpler = other.size == own.size and other.n_parameters < own.n_parameters
        if is_simpler and not other.is_degenerate and other.objective > own.objective:
            yield other

"""Encoded rows: their answers, and what a model takes as given."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np


class Rows:
    """Each field is an array with an entry for each row, or None if the rows lack it."""

    FIELDS = (
        *("codes", "numeric", "covariates", "predictors", "groups", "times", "units"),
        *("clusters", "people", "cluster_sizes", "cluster_logs"),
    )

    def __init__(
        self,
        codes: np.ndarray,  # (n_rows, n_items), column-major, -1 for a gap
        numeric: np.ndarray | None = None,  # the other items, NaN for a gap
        covariates: np.ndarray | None = None,  # the terms that predict the class
        predictors: np.ndarray | None = None,  # the columns that act on items, such as exposures
        groups: np.ndarray | None = None,  # the number of each row's known group
        times: np.ndarray | None = None,  # the number of each occasion's wave
        units: np.ndarray | None = None,  # the number of each occasion's person
        # The others are for a multilevel model. ``Solution.with_clusters`` adds the last two.
        clusters: np.ndarray | None = None,  # the number of each row's cluster
        people: np.ndarray | None = None,  # how many members of its cluster each row stands for
        cluster_sizes: np.ndarray | None = None,  # the people of each row's whole cluster
        cluster_logs: np.ndarray | None = None,  # the log-posteriors of that cluster's class
    ) -> None:
        self.codes = codes
        self.numeric, self.covariates, self.predictors = (
            np.empty((len(codes), 0)) if own is None else own
            for own in (numeric, covariates, predictors)
        )
        self.groups: Any = groups
        self.times: Any = times
        self.units: Any = units
        self.clusters: Any = clusters
        self.people: Any = people
        self.cluster_sizes: Any = cluster_sizes
        self.cluster_logs: Any = cluster_logs

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def fields(self) -> dict[str, np.ndarray]:
        """Those that the rows have."""
        return {name: own for name in self.FIELDS if (own := getattr(self, name)) is not None}

    @property
    def given(self) -> np.ndarray:
        """All that the likelihood of a row is conditional on, side by side."""
        groups = [] if self.groups is None else [self.groups[:, None]]
        return np.hstack([self.covariates, *groups, self.predictors])

    @property
    def are_categorical(self) -> bool:
        """Whether they have categorical items and nothing else."""
        is_one_population = self.groups is None and self.clusters is None
        return not self.numeric.shape[1] + self.covariates.shape[1] and is_one_population

    def replace(self, **fields: np.ndarray | None) -> "Rows":
        return Rows(**(self.fields | fields))  # type: ignore[arg-type]

    def take(self, rows: np.ndarray | slice) -> "Rows":
        """Select rows and stay column-major."""
        if isinstance(rows, slice):
            return Rows(**{name: own[rows] for name, own in self.fields.items()})
        return Rows(**{name: own.T.take(rows, axis=-1).T for name, own in self.fields.items()})

    def occasions(self, n_waves: int) -> "Rows":
        """A row for each wave of each person in turn."""
        if n_waves == 1:
            return self
        units, times = np.divmod(np.arange(len(self) * n_waves), n_waves)
        by_wave = {
            name: _reshaped(self.fields[name], len(units))
            for name in ("codes", "numeric", "predictors")
        }
        groups = None if self.groups is None else self.groups[units]
        return Rows(**by_wave, groups=groups, times=times, units=units)

    def with_answers_of(self, occasions: "Rows") -> "Rows":
        """The same people, with the answers of their occasions."""
        codes, numeric = (_reshaped(own, len(self)) for own in (occasions.codes, occasions.numeric))
        return self.replace(codes=codes, numeric=numeric)

    def with_answers_from(self, other: "Rows", columns: np.ndarray) -> "Rows":
        """From rows that hold the same items elsewhere, since their model has other emissions.

        ``columns`` has the place of each among the other's codes and then its numbers.
        """
        answers = np.hstack([np.where(other.codes < 0, np.nan, other.codes), other.numeric])
        codes, numeric = np.hsplit(answers[:, columns], [self.codes.shape[1]])
        codes = np.nan_to_num(codes, nan=-1).astype(np.int16, order="F")
        return self.replace(codes=codes, numeric=np.asfortranarray(numeric))

    def with_gaps_of(self, other: "Rows") -> "Rows":
        """In place."""
        self.codes[other.codes < 0] = -1
        self.numeric[np.isnan(other.numeric)] = np.nan
        return self

    def without_answers(self) -> "Rows":
        blank = np.full_like(self.codes, -1), np.full_like(self.numeric, np.nan)
        return self.replace(codes=blank[0], numeric=blank[1])

    def has_answer(self) -> np.ndarray:
        has_item = self.codes.max(axis=1, initial=-1) >= 0
        return has_item | ~np.isnan(self.numeric).all(axis=1) if self.numeric.size else has_item

    def count_gaps(self) -> np.ndarray:
        counter = np.min_scalar_type(self.codes.shape[1] + self.numeric.shape[1])
        gaps = self.codes < 0, np.isnan(self.numeric)
        return np.add(*(is_gap.view(np.uint8).sum(axis=1, dtype=counter) for is_gap in gaps))


def _reshaped(values: np.ndarray, n_rows: int) -> np.ndarray:
    return np.asfortranarray(values.reshape(n_rows, values.size // max(n_rows, 1)))


def blank_rows(n_rows: int) -> Rows:
    """Rows without any column."""
    return Rows(np.empty((n_rows, 0), np.int8))


def concatenate_rows(parts: Sequence[Rows]) -> Rows:
    fields = {name: [getattr(part, name) for part in parts] for name in parts[0].fields}
    return Rows(**{name: np.asfortranarray(np.concatenate(own)) for name, own in fields.items()})


def split_rows(numbers: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each number that occurs, such as that of a group, and the rows that have it."""
    order, counts = np.argsort(numbers, kind="stable"), np.bincount(numbers)
    return ((n, own) for n, own in enumerate(np.split(order, counts.cumsum())) if len(own))

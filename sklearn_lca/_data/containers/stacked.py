"""A wide table as a long one, without a copy."""

import numpy as np

from ..labels import MissingCodes
from .table import Column, Table, factorise_array


class StackedTable(Table):
    """It has the rows of the first wave, then those of the second, and so on.

    Its columns are those of the wide table, followed by the number of the person and the time. The
    first wave's columns stand for those of all waves.
    """

    def __init__(self, wide: Table, waves: list[list[int]], times: list[int] | np.ndarray) -> None:
        """``times`` has the positions of each wave's column of times, or is an array of times."""
        (n_people, width), n_waves = wide.shape, len(waves)
        vars(self).update(vars(wide))
        self._wide, self.shape = wide, (n_people * n_waves, width + 2)
        self.native, self.names = np.empty((self.shape[0], 0)), [*wide.names, "id", "time"]
        self.positions, self.readers = [*range(width + 2)], [None] * (width + 2)
        self._changing = {own[0]: [*own] for own in zip(*waves, strict=True)}
        self._numbers = {width: np.tile(np.arange(n_people), n_waves)}
        if isinstance(times, list):
            self._changing[width + 1] = times
        else:
            self._numbers[width + 1] = times.repeat(n_people)
        self._n_waves, self.missing = n_waves, [*wide.missing, *[MissingCodes(None)] * 2]
        for position in self._changing:  # each wave's own codes are applied as it is read
            self.missing[position] = MissingCodes(None)

    def _sources(self, position: int) -> list[int]:
        own = self.positions[position]
        return self._changing.get(own, [own] * self._n_waves)

    def has(self, positions: list[int]) -> bool:
        return self._wide.has([self._sources(position)[0] for position in positions])

    def rows(self, rows: np.ndarray) -> Table:
        return self.picked(dict.fromkeys(range(self.shape[1]), rows), len(rows))

    def is_categorical(self, position: int) -> bool:
        if self.readers[position] or self.positions[position] in self._numbers:
            return bool(self.readers[position])
        return self._wide.is_categorical(self._sources(position)[0])

    def _stacked_numbers(self, position: int) -> np.ndarray | None:
        if (own := self.positions[position]) in self._numbers:
            return self._numbers[own].astype(float)
        parts = []
        for source in self._sources(position):
            if (numbers := self._wide.plain_numbers(source)) is None:
                return None
            if own in self._changing:
                numbers[np.isin(numbers, self._wide.missing[source].numbers)] = np.nan
            parts.append(numbers)
        return np.concatenate(parts)

    def plain_numbers(self, position: int) -> np.ndarray | None:
        numbers = self._stacked_numbers(position)
        return None if numbers is None else self._pick(position, numbers)

    def _factorise(self, position: int) -> Column:
        own, sources = self.positions[position], self._sources(position)
        if own not in self._changing and own not in self._numbers:
            found = self._wide.column(own)
            return found._replace(index_of_row=np.tile(found.index_of_row, self._n_waves))
        if (numbers := self._stacked_numbers(position)) is not None:
            return factorise_array(numbers)
        place_of, parts = dict[object, int](), []
        columns = [*map(self._wide.column, sources)]
        for source, (values, index_of_row, _) in zip(sources, columns, strict=True):
            labels = map(self._wide.missing[source].label, values)
            lookup = np.array([place_of.setdefault(label, len(place_of)) for label in labels])
            parts.append(lookup[index_of_row])
        is_ordered = all(own.ordered for own in columns) and len(place_of) <= len(columns[0].values)
        return Column([*place_of], np.concatenate(parts), is_ordered)

"""The clusters of a multilevel model, such as schools, and sums over their people."""

import numpy as np

from .rows import Rows
from .survey_design import membership, renumber

_FEWEST_PEOPLE = 50  # that a sample keeps of a cluster, so that its mix of classes still shows


class Clusters:
    """Those of some rows, numbered from zero in the order of the rows' own numbers."""

    def __init__(self, rows: Rows) -> None:
        self.of_row, self._people = renumber(rows.clusters), rows.people
        self.sizes = np.bincount(self.of_row, rows.people)
        self.examples = np.empty(len(self.sizes), np.intp)  # a row of each
        self.examples[self.of_row] = np.arange(len(rows))
        # (n_clusters, n_rows). Times a value for each row, it sums over each cluster's people.
        self.members = membership(self.of_row[:, None], len(self.sizes), rows.people)

    def __len__(self) -> int:
        return len(self.sizes)

    def weights(self, of_rows: np.ndarray) -> np.ndarray:
        """Each cluster's own weight. That of a row is this times the row's people."""
        return of_rows[self.examples] / self._people[self.examples]

    def blocks(self, n_rows: int) -> list[slice]:
        """Cut rows that are sorted by cluster after about so many, but never within a cluster."""
        ends = np.bincount(self.of_row).cumsum()
        cuts = ends[np.flatnonzero(np.diff(ends // n_rows, prepend=0))]
        edges = np.unique([0, *cuts, ends[-1]]).tolist()
        return [*map(slice, edges[:-1], edges[1:])]

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Each row's people in a sample of about so many. The rows must be sorted by cluster.

        Large clusters are thinned first. If that is not enough, only some clusters are kept.
        """
        most = float(self.sizes.max())
        while most > _FEWEST_PEOPLE and np.minimum(self.sizes, most).sum() > size:
            most = max(0.8 * most, _FEWEST_PEOPLE)
        kept = np.minimum(self.sizes, most)
        kept *= _evenly(np.full(len(self), min(size / kept.sum(), 1)), rng)
        return _evenly(self._people * (kept / self.sizes)[self.of_row], rng)


def _evenly(expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Whole numbers with those expectations, by systematic sampling."""
    return np.diff(np.floor(expected.cumsum() + rng.random()), prepend=0)

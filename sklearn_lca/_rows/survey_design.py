"""How the rows were sampled, and so how much a weighted total of them varies between samples."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypedDict

import numpy as np
from scipy import sparse

_ROUNDING = 1e-6  # as a share of the largest variance; files round their replicate weights


def membership(groups: np.ndarray, n_groups: int, weights: np.ndarray) -> sparse.csc_array:
    """What sums weighted rows by group, as ``(n_groups, n_rows)``. A row may be in several."""
    n_rows, n_each = groups.shape
    entries = weights.repeat(n_each), groups.ravel(), np.arange(n_rows + 1) * n_each
    return sparse.csc_array(entries, (n_groups, n_rows))


def renumber(keys: np.ndarray) -> np.ndarray:
    """Number the distinct keys from zero, in their order."""
    if keys.max() > 4 * len(keys):
        return np.unique(keys, return_inverse=True)[1]
    return ((np.bincount(keys) > 0).cumsum() - 1)[keys]


class Variance(NamedTuple):
    """The covariance of weighted totals: squares of single rows, plus squares of sums of rows."""

    own: np.ndarray  # the factor of each row's square
    sums: sparse.csc_array | np.ndarray  # (n_sums, n_rows)
    factors: np.ndarray  # of the squares of those
    df: float = np.inf

    @classmethod
    def independent(cls, own: np.ndarray) -> Self:
        """Counts enter as they are, and sampling weights squared."""
        return cls(own, np.empty((0, len(own))), np.empty(0))

    def merged(self, group: np.ndarray) -> Self:
        """For values that are the same within each group of rows."""
        merge = membership(group[:, None], group.max() + 1, np.ones(len(group)))
        return self._replace(own=merge @ self.own, sums=self.sums @ merge.T)

    def of(self, values: np.ndarray) -> np.ndarray:
        """For ``(n_rows, n)`` influences, whose weighted totals are zero."""
        return self.of_blocks([(slice(None), values)])

    def of_blocks(self, blocks: Iterable[tuple[slice, np.ndarray]]) -> np.ndarray:
        """The same, a few rows at a time."""
        squares = totals = np.zeros(())
        for rows, values in blocks:
            totals = totals + self.sums[:, rows] @ values
            if self.own[rows].any():
                squares = squares + (values.T * self.own[rows]) @ values
        return squares + (totals.T * self.factors) @ totals


class DesignSummary(TypedDict):
    """What a fitted estimator keeps. A count is None if the design has no such thing."""

    respondents: int
    strata: int | None
    clusters: int | None
    replicates: int | None
    df: int
    weighting_effect: float  # Kish's
    outside: int  # respondents of weight zero
    caveats: list[str]


@dataclass
class SampleDesign:
    """The design of the rows that count. Its sizes include the units that have none of them."""

    pattern_of_row: np.ndarray
    counts: np.ndarray  # the respondents behind each row
    weights: np.ndarray  # of all of those together; a respondent's is one on average
    stratum_of_row: np.ndarray
    sizes: np.ndarray  # the clusters of each stratum, or without any its respondents
    cluster_of_row: np.ndarray | None
    replicates: np.ndarray | None  # (n_replicates, n_rows), each with the total of ``weights``
    scales: np.ndarray  # of those

    @classmethod
    def simple(cls, counts: np.ndarray) -> Self:
        """Of a simple random sample, from the counts of its patterns."""
        rows, sizes = np.arange(len(counts)), counts.sum(keepdims=True)
        return cls(rows, counts, counts, 0 * rows, sizes, None, None, np.empty(0))

    @classmethod
    def of_clusters(cls, patterns: np.ndarray, counts: np.ndarray, clusters: np.ndarray) -> Self:
        """Of a simple random sample of clusters, from each row's pattern, count and cluster."""
        sizes = np.array([clusters.max() + 1.0])
        return cls(patterns, counts, counts, 0 * patterns, sizes, clusters, None, np.empty(0))

    @property
    def squares(self) -> np.ndarray:
        """For each row, the sum of its respondents' squared weights."""
        return self.weights**2 / self.counts

    @cached_property
    def df(self) -> float:
        if self.replicates is None or self.cluster_of_row is not None:
            # If all are alone, they are in effect one stratum.
            return float(self.sizes.sum() - len(self.sizes) or len(self.sizes) - 1)
        moves = self.replicates - self.weights
        values = np.linalg.eigvalsh(moves @ moves.T)
        return float(min((values > _ROUNDING * values[-1]).sum(), len(moves) - 1))

    def df_within(self, group_of_row: np.ndarray) -> np.ndarray:
        """Those of each group, which has only the clusters that it occurs in."""
        if self.cluster_of_row is None:
            return np.full(group_of_row.max() + 1, self.df)
        keys = group_of_row * (self.cluster_of_row.max() + 1) + self.cluster_of_row
        rows = np.unique(keys, return_index=True)[1]
        present = np.zeros((group_of_row.max() + 1, len(self.sizes)))
        np.add.at(present, (group_of_row[rows], self.stratum_of_row[rows]), 1)
        contrasts = np.minimum(present, np.maximum(self.sizes - 1, 1)).sum(axis=1)
        return np.minimum(np.minimum(contrasts, present.sum(axis=1) - 1), self.df)

    @cached_property
    def linearised(self) -> Variance:
        """Totals of clusters about their stratum's mean; that of a lone one about zero."""
        sizes, stratum, cluster = self.sizes, self.stratum_of_row, self.cluster_of_row
        factors = sizes / np.maximum(sizes - 1, 1)
        centring = -factors / sizes * (sizes > 1)
        if cluster is None:
            sums = membership(stratum[:, None], len(sizes), self.weights)
            return Variance(factors[stratum] * self.squares, sums, centring, self.df)
        of_cluster = np.zeros(cluster.max() + 1)
        of_cluster[cluster] = factors[stratum]
        factors = np.append(of_cluster, centring)
        sums = membership(np.c_[cluster, len(of_cluster) + stratum], len(factors), self.weights)
        return Variance(0 * self.weights, sums, factors, self.df)

    @cached_property
    def variance(self) -> Variance:
        """By the replicate weights if there are any, for they also know how weights were raked."""
        if self.replicates is None:
            return self.linearised
        return Variance(0 * self.weights, self.replicates - self.weights, self.scales, self.df)


class Units:
    """What was sampled: clusters, or else respondents. Those that are alike are one, with copies.

    Their order does not depend on that of the rows.
    """

    def __init__(self, design: SampleDesign) -> None:
        stratum, pattern, self.sizes = design.stratum_of_row, design.pattern_of_row, design.sizes
        is_clustered = design.cluster_of_row is not None
        traits = (
            [design.cluster_of_row] if is_clustered else [pattern, design.weights / design.counts]
        )
        kinds, unit = np.unique(np.column_stack([stratum, *traits]), axis=0, return_inverse=True)
        unit, strata = unit.ravel(), kinds[:, 0].astype(np.intp)
        copies = np.ones(len(kinds)) if is_clustered else np.bincount(unit, design.counts)
        # Those outside a subpopulation are sampled too, and bring nothing.
        n_inside = np.bincount(strata, copies, len(self.sizes))
        mixed = np.flatnonzero((n_inside > 0) & (n_inside < self.sizes))
        self.strata = np.append(strata, mixed)
        self.copies = np.append(copies, (self.sizes - n_inside)[mixed])
        shape = pattern.max() + 1, len(self.copies)
        self._weights = sparse.csr_array((design.weights / copies[unit], (pattern, unit)), shape)

    def __len__(self) -> int:
        return len(self.copies)

    @property
    def jackknife_scales(self) -> np.ndarray:
        sizes = self.sizes[self.strata]
        return self.copies * np.maximum(sizes - 1, 1) / sizes

    def without(self, unit: int) -> np.ndarray:
        """The weights of the patterns if the rest of its stratum stands in for a unit."""
        copies, size = self.copies.copy(), self.sizes[self.strata[unit]]
        copies[unit] -= 1
        copies[self.strata == self.strata[unit]] *= size / max(size - 1, 1)
        return self._weights @ copies

    def resampled(self, rng: np.random.Generator) -> np.ndarray:
        """The same from one unit fewer than each stratum has (Rao and Wu, 1988)."""
        order = np.argsort(self.strata, kind="stable")
        sizes = self.sizes[np.unique(self.strata)].astype(np.intp)
        places = (sizes.cumsum() - sizes).repeat(sizes - 1) + rng.integers(sizes.repeat(sizes - 1))
        drawn = order[self.copies[order].cumsum().searchsorted(places, "right")]
        sizes = self.sizes[self.strata]
        copies = np.bincount(drawn, minlength=len(self)) * sizes / np.maximum(sizes - 1, 1)
        # A lone unit gets the same mean and variance as it has in the linearised errors.
        copies[sizes == 1] = 2 * rng.integers(2, size=(sizes == 1).sum())
        return self._weights @ copies

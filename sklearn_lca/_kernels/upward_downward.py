"""The E-step of a two-level mixture (Vermunt, 2003), for a batch of models.

The upward pass sums the log-likelihoods of each cluster's people, for each class that the cluster
could be in. That gives the cluster's posteriors, and the downward pass hands those back to its
people. People who answer alike are one row whatever their clusters, so the work on the items does
not grow with the number of clusters.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._rows.patterns import Patterns, Totals, add_parts
from .dense import Kernel, exponentiate
from .threads import Threads

_BATCH_ENTRIES = 2**22  # of the arrays that are kept between the two passes
_DENSE_SHARE = 0.15  # of the cells of a sparse matrix, past which a dense product is quicker


class ClusterTable(NamedTuple):
    """What the kernel knows beside the items. Terms begin with a one."""

    members: Any  # (n_clusters, n_rows), sparse: the people of each cluster who have each row
    weights: np.ndarray  # of the clusters
    person_terms: np.ndarray  # (n_rows, n)
    cluster_terms: np.ndarray  # (n_clusters, n)


class _Upward(NamedTuple):
    """What the downward pass needs of a block of rows. The last axis is that of the rows."""

    densities: np.ndarray  # (n_models, n_classes, n), relative to each row's largest
    priors: np.ndarray  # (n_models, n_cluster_classes, n_classes, n or 1)
    likelihoods: np.ndarray  # (n_models, n_cluster_classes, n), on the scale of the densities
    left_out: np.ndarray  # the log-likelihood that this scale leaves out


class TwoLevelKernel(Kernel):
    def __init__(
        self, patterns: Patterns, threads: Threads, dtype: type, extra: Any, table: ClusterTable
    ) -> None:
        super().__init__(patterns, threads, dtype, extra)
        members = table.members
        is_dense = members.nnz > _DENSE_SHARE * members.shape[0] * members.shape[1]
        self._members = members.toarray() if is_dense else members.tocsr()
        self._clusters_of_row = self._members.T if is_dense else members.T.tocsr()
        self._cluster_shares, self._cluster_terms = table.weights / self._scale, table.cluster_terms
        self._terms: np.ndarray = np.ascontiguousarray(table.person_terms.T, dtype)

    def run(
        self, natural: np.ndarray, lower: np.ndarray, upper: np.ndarray, by_row: np.ndarray | None
    ) -> Totals:
        """Take the natural parameters of the items, and the coefficients of the two logits.

        ``lower`` is ``(n_models, n_cluster_classes, n_classes, n_terms)``, and ``upper`` has no
        axis for the classes. Return what ``Kernel`` returns. Then come the sums of the terms for
        each logit, whose second axis has those under the posteriors and those under the priors.
        """
        n_models, n_cluster_classes, n_classes, _ = lower.shape
        n_rows = max(self._members.shape)
        step = max(_BATCH_ENTRIES // (n_cluster_classes * n_classes * n_rows), 1)
        if step >= n_models:
            return self._run(natural, lower, upper, by_row)
        found = []
        for first in range(0, n_models, step):
            own, classes = (
                slice(first, first + step),
                slice(first * n_classes, (first + step) * n_classes),
            )
            terms = None if by_row is None else by_row[classes]
            found.append(self._run(natural[own], lower[own], upper[own], terms))
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    def _run(
        self, natural: np.ndarray, lower: np.ndarray, upper: np.ndarray, by_row: np.ndarray | None
    ) -> Totals:
        (exact, stacked), shape = self._stack(natural), upper.shape[:2]
        if (width := lower[..., 0].size) not in self._cuts:
            self._cuts[width] = self._chunks(width, stacked.shape[1])
        blocks = [rows for chunk in self._cuts[width] for rows in chunk]

        # The sums over a large cluster need double precision.
        logs = np.empty((len(self._patterns), shape[0] * shape[1]))
        upward = partial(self._upward, stacked, lower.astype(self._dtype), by_row, logs)
        kept = self._threads.map(upward, blocks)

        priors = upper @ self._cluster_terms.T
        priors -= _log_sum_exp(priors.copy())[:, None]
        posteriors = (self._members @ logs).T.reshape(*shape, -1) + priors
        log_likelihood = _log_sum_exp(posteriors) @ self._cluster_shares
        log_likelihood += sum(own.left_out for own in kept)
        posteriors *= self._cluster_shares / np.add.reduce(posteriors, 1, keepdims=True)
        expected = np.exp(priors) * self._cluster_shares
        of_clusters = np.stack([posteriors, expected], axis=1) @ self._cluster_terms

        weights = self._clusters_of_row @ posteriors.reshape(logs.shape[1], -1).T
        downward = partial(self._downward, weights, by_row)
        counts, of_people = add_parts(
            self._threads.map(downward, [*zip(blocks, kept, strict=True)])
        )
        sums = self._finish(counts, log_likelihood, exact, stacked)
        return *sums, of_people * self._scale, of_clusters * self._scale

    def _upward(
        self,
        stacked: np.ndarray,
        lower: np.ndarray,
        by_row: np.ndarray | None,
        logs: np.ndarray,
        rows: slice,
    ) -> _Upward:
        """Write the rows' log-likelihoods in each class of clusters into ``logs``."""
        densities = self._joint(stacked, lower.shape[2], self._stored(rows), by_row, rows)
        left_out = exponentiate(densities).astype(float, copy=False) @ self._shares[rows]
        has_covariates = len(self._terms) > 1
        priors = lower.copy()
        if has_covariates:
            priors = lower.reshape(-1, lower.shape[-1]) @ self._terms[:, rows]
            priors = priors.reshape(*lower.shape[:-1], -1)
        exponentiate(priors)
        priors /= np.add.reduce(priors, 2, keepdims=True)
        if has_covariates:
            likelihoods = np.einsum("mwkp,mkp->mwp", priors, densities)
        else:
            likelihoods = priors[..., 0] @ densities
        logs[rows] = np.log(likelihoods).reshape(logs.shape[1], -1).T
        return _Upward(densities, priors, likelihoods, left_out)

    def _downward(
        self, weights: np.ndarray, by_row: np.ndarray | None, block: tuple[slice, _Upward]
    ) -> Totals:
        """``weights`` has each row's people in each class of clusters."""
        rows, (densities, priors, likelihoods, _) = block
        people: np.ndarray = np.ascontiguousarray(weights[rows].T, self._dtype)
        people = people.reshape(likelihoods.shape)
        factors = people / likelihoods
        if len(self._terms) > 1:
            joint = priors * densities[:, None]
            joint *= factors[:, :, None]
            priors *= people[:, :, None]
            members, terms = np.add.reduce(joint, 1), self._terms[:, rows].T
            observed, expected = (
                (own.reshape(-1, len(terms)) @ terms).reshape(*own.shape[:-1], -1)
                for own in (joint, priors)
            )
        else:
            members = densities * (priors[..., 0].swapaxes(1, 2) @ factors)
            observed = priors * (factors @ densities.swapaxes(1, 2))[..., None]
            expected = priors * np.add.reduce(people, 2)[..., None, None]
        counts = self._count(members, self._stored(rows), by_row, rows)
        return counts, np.stack([observed, expected], axis=1).astype(float, copy=False)


def _log_sum_exp(logs: np.ndarray) -> np.ndarray:
    """Over the second axis. It leaves ``logs`` as ``exponentiate`` does."""
    return exponentiate(logs) + np.log(np.add.reduce(logs, 1))

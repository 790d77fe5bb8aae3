"""What a multilevel fit refuses, doubts and keeps of its clusters."""

import math
from collections.abc import Iterator
from typing import Any, TypedDict

import numpy as np
from scipy.spatial.distance import pdist

from .._data.schema import Schema
from .._diagnostics.diagnostic import advising, diagnostic
from .._messages import counted, listing
from .._model.parameters import CLUSTER_COEFFICIENT, WEIGHT_BY_CLUSTER_CLASS
from .._model.solution import Solution
from .._rows.clusters import Clusters
from .._rows.patterns import Patterns
from .._stats.cluster_classes import assess_clusters
from .._stats.delta_method import AnalyticErrors

_TWIN_DISTANCE = 0.005
_N_SIZES = 101  # quantiles


class ClusterRecord(TypedDict):
    n_clusters: int
    sizes: np.ndarray  # evenly spaced quantiles, from the smallest to the largest
    classification: dict[str, Any]
    covariance: np.ndarray | None  # of the coefficients of the cluster classes


def refuse_few_clusters(schema: Schema, patterns: Patterns) -> None:
    size, n_clusters = schema.compose().latent.n_cluster_classes, len(Clusters(patterns))
    if n_clusters < max(size, 2):
        remedy = "Use fewer cluster classes" if n_clusters > 1 else "Check that column"
        raise ValueError(
            advising(
                f"The cluster column {schema.label()['cluster'][0]!r} has "
                f"{counted(n_clusters, 'cluster')} with answers, which is too few for "
                f"a multilevel model with n_cluster_components={size}. {remedy}. To compare a few "
                "known groups, use LatentClassAnalysis(group=...).",
                "n_cluster_components",
            )
        )


def diagnose_clusters(solution: Solution, patterns: Patterns) -> Iterator[str]:
    """Cluster classes that the table cannot show, that hold no cluster, or that repeat another."""
    size, n_classes = solution.n_cluster_classes, solution.n_classes
    if size < 2:
        return
    if n_classes == 1:
        yield diagnostic("cluster_classes_of_one_class")
        return
    largest, latent = int(Clusters(patterns).sizes.max()), solution.two_level
    # All that a cluster can show of its class is how many of its people are in each class.
    if not latent.n_terms and math.comb(largest + n_classes - 1, n_classes - 1) < size * n_classes:
        yield diagnostic(
            "clusters_too_small", largest=counted(largest, "person", "people"), size=size
        )
        return
    is_empty = solution.cluster_posteriors(patterns).sum(axis=0) < 0.5
    if is_empty.any():
        yield diagnostic("empty_cluster_classes", empty=listing(map(str, np.flatnonzero(is_empty))))
    slopes = latent.person_coefficients(solution.estimates)[..., 1:]
    slopes = slopes * patterns.covariates[:, latent.levels.person_terms].std(axis=0)
    mixes = np.c_[solution.estimates[WEIGHT_BY_CLUSTER_CLASS.name].T, slopes.reshape(size, -1)]
    occupied = np.flatnonzero(~is_empty)
    pairs = occupied[np.transpose(np.triu_indices(len(occupied), 1))]
    if len(twins := pairs[pdist(mixes[occupied], "chebyshev") < _TWIN_DISTANCE]):
        yield diagnostic(
            "twin_cluster_classes", found=listing((f"{a} and {b}" for a, b in twins), "; ")
        )


def record_clusters(
    solution: Solution, patterns: Patterns, errors: AnalyticErrors | None
) -> ClusterRecord | None:
    if not solution.n_cluster_classes:
        return None
    sizes, covariance = Clusters(patterns).sizes, None
    if errors and CLUSTER_COEFFICIENT.name in solution.estimates:
        slopes = errors.slopes[0][solution.places(CLUSTER_COEFFICIENT)].toarray()
        covariance = slopes @ errors.covariance @ slopes.T
    return {
        "n_clusters": len(sizes),
        "sizes": np.quantile(sizes, np.linspace(0, 1, _N_SIZES), method="nearest").astype(int),
        "classification": assess_clusters(solution, patterns)[1]._asdict(),
        "covariance": covariance,
    }

"""The upper level of a multilevel model: how well it fits, and how clear its classes are."""

import numpy as np
from scipy.special import entr

from .._model.solution import Solution
from .._rows.clusters import Clusters
from .._rows.patterns import Patterns
from .classification import Classification, classify, tally_classes
from .criteria import information_criteria

CLUSTER_STATISTICS = "cluster_bic", "cluster_relative_entropy"


def assess_clusters(solution: Solution, patterns: Patterns) -> tuple[float, Classification]:
    """The relative entropy of the clusters' posteriors, and the clusters' classes."""
    posteriors, weights = solution.cluster_posteriors(patterns), cluster_weights(patterns)
    highest = len(weights) * np.log(solution.n_cluster_classes) * (solution.n_classes > 1)
    relative = float(1 - weights @ entr(posteriors).sum(axis=1) / highest) if highest else np.nan
    tally = tally_classes(posteriors, weights, posteriors.argmax(axis=1))
    return relative, classify(*tally, solution.estimates["cluster_weight"][0])


def cluster_weights(patterns: Patterns) -> np.ndarray:
    """Those of a survey, scaled to a mean of one."""
    weights = Clusters(patterns).weights(patterns.weights)
    return weights / weights.mean()


def cluster_statistics(
    solution: Solution, patterns: Patterns, statistics: dict[str, float], design_effect: float
) -> dict[str, float]:
    """Beside the ``statistics`` of any mixture; nothing for a model without clusters.

    The n of this BIC is the number of clusters (Lukočienė, Varriale and Vermunt, 2010).
    """
    if not solution.n_cluster_classes:
        return {}
    sizes = int(statistics["n_parameters"]), len(Clusters(patterns))
    bic = information_criteria(statistics["log_likelihood"], *sizes, 0, design_effect)["bic"]
    return dict(zip(CLUSTER_STATISTICS, (bic, assess_clusters(solution, patterns)[0]), strict=True))

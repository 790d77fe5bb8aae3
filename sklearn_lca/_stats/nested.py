"""Likelihood ratios of nested models, judged from their scores and without a bootstrap."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .delta_method import invert
from .design_effects import effective_parameters
from .information import Information
from .tails import mixture_tail

VLMR_METHODS = ("mplus", "vuong")
# Of ``leverage_excess``. In simulations the first takes the level of the chi-square test from 5% to
# about 8%; the bootstrap kept its level at 2, and had 11% at 11.
CHI_SQUARE_EXCESS, BOOTSTRAP_EXCESS = 0.62, 5.0
_SOME = 0.1  # of a parameter; there is none to test if all that are freed end on the boundary


class VLMRTest(NamedTuple):
    statistic: float
    p_value: float
    mean: float
    sd: float
    adjusted_statistic: float
    adjusted_p_value: float


def vlmr(smaller: Information, larger: Information, gain: float, method: str = "mplus") -> VLMRTest:
    """Vuong (1989) weights each model by its inverse information, and Mplus by its sandwich."""
    patterns, models = larger.patterns, (larger, smaller)
    scores = np.hstack([model.scores() for model in models])
    joint, size = patterns.variance.of(scores), larger.coordinates.size
    inverses = [invert(model).covariance for model in models]
    if method == "mplus":
        fillings = joint[:size, :size], joint[size:, size:]
        inverses = [own @ filling @ own for own, filling in zip(inverses, fillings, strict=True)]
    # The eigenvalues of the product are those of a symmetric matrix.
    scale = np.sqrt(np.abs(joint.diagonal())) + 1e-150
    values, vectors = np.linalg.eigh(joint / np.outer(scale, scale))
    root = scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    weights = np.linalg.eigvalsh(root.T @ block_diag(inverses[0], -inverses[1]) @ root)
    first, second = (m.specification.count_parameters(len(m.theta)) for m in models)
    statistic = max(2 * gain, 0.0)
    adjusted = float(statistic / (1 + 1 / ((first - second) * np.log(patterns.total))))
    p_value, adjusted_p_value = (
        mixture_tail(value, weights) if value else 1.0 for value in (statistic, adjusted)
    )
    moments = float(weights.sum()), float(np.sqrt(2 * weights @ weights))
    return VLMRTest(statistic, p_value, *moments, adjusted, adjusted_p_value)


def difference_scaling(
    restricted: Information, general: Information, pattern_of: np.ndarray, df: int
) -> float:
    """The design effect on the parameters that only the general model has.

    That of Satorra and Bentler (2001) is a difference between the models, and can be negative. Then
    that of Satorra (2000), which looks at those parameters directly, takes its place.
    ``pattern_of`` gives the restricted model's pattern for each of the general one's.
    """
    before, after = (effective_parameters(model, "observed") for model in (restricted, general))
    if after > before:
        return (after - before) / df
    patterns, information = general.patterns, general.observed
    roots = np.sqrt(patterns.weights)[:, None]
    # The directions in which the restricted model can move, among the general one's parameters.
    kept = np.linalg.lstsq(general.scores() * roots, restricted.scores()[pattern_of] * roots, None)[
        0
    ]
    within = kept @ np.linalg.pinv(kept.T @ information @ kept, 1e-10, True) @ kept.T
    tested = invert(general).covariance - within
    filling, n_tested = general.score_covariance(patterns.variance), (tested * information).sum()
    direct = (tested * filling).sum() / n_tested if n_tested > _SOME else 0.0
    return float(direct) if direct > 0 else patterns.weighting.inflation


def leverage_excess(restricted: Information, general: Information, df: int) -> float:
    """How far few rows raise the ratio above its chi-square distribution.

    That grows with the squared leverages of the rows, as Bartlett's correction does.
    """
    before, after = map(_squared_leverages, (restricted, general))
    return float((after - before) / np.sqrt(2 * df))


def _squared_leverages(information: Information) -> float:
    # The outer product of a multilevel model is that of its clusters, which may be few.
    method = "observed" if information.solution.n_cluster_classes else "outer_product"
    patterns, inverse = information.patterns, invert(information, method).covariance
    by_block = (
        patterns.weights[rows] @ ((scores @ inverse) * scores).sum(axis=1) ** 2
        for rows, scores in information.score_blocks()
    )
    return float(sum(by_block)) * patterns.weighting.inflation

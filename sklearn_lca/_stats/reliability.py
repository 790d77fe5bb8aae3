"""How much a row's answers can say about its class, given its gaps and its covariates."""

from collections.abc import Iterator
from typing import cast

import numpy as np
from scipy import special

from .._model.emissions.linear import LinearEmission
from .._rows.patterns import row_blocks
from .first_step import FirstStep

_DRAW_WORK = 4e7
_ROW_WORK = 2e6  # the same, where whole rows are drawn
_FEWEST_DRAWS, _MOST_DRAWS = 32, 1024
_LEAST_RELIABILITY = 0.2  # of the mean; rows that say less would bring more noise than they remove

# Some of the given patterns, and (n, n_classes, n_classes * n_draws) posteriors of rows like them.
Simulated = Iterator[tuple[slice, np.ndarray]]


def amplifiers(first: FirstStep) -> np.ndarray:
    """For each pattern, the matrix that undoes the shrinkage of its posterior towards its prior.

    Times posterior less prior, it gives a vector whose expectation in class k is the indicator of k
    less the prior. It is estimated from simulated answers. The error in that depends on no row's
    own answers, so it cannot make an unrelated variable look related.
    """
    _, example, stratum = np.unique(
        first.conditions, axis=0, return_index=True, return_inverse=True
    )
    stratum, priors = stratum.ravel(), np.maximum(first.priors[example], 1e-12)
    n_classes, roots = priors.shape[1], np.sqrt(priors)
    is_additive = first.is_additive
    work = _DRAW_WORK if is_additive else _ROW_WORK
    n_draws = int(np.clip(work / priors.size / n_classes, _FEWEST_DRAWS, _MOST_DRAWS))
    reliability = np.empty((len(priors), n_classes, n_classes))
    simulate = _add_terms if is_additive else _simulate_rows
    for rows, posteriors in simulate(first, example, n_draws):
        moves = (posteriors - priors[rows, :, None]) / roots[rows, :, None]
        chances = priors[rows, None].repeat(n_draws, axis=2) / n_draws
        reliability[rows] = (moves * chances) @ moves.swapaxes(1, 2)
    values, vectors = np.linalg.eigh(reliability)
    weights = first.pattern_weights * first.has_class
    mean = np.average(values[stratum].sum(axis=1), weights=weights) / (n_classes - 1)
    gains = 1 / np.maximum(values, _LEAST_RELIABILITY * mean)
    gains[:, 0] = 0  # posteriors never move along the sum of the classes
    whitened = (vectors * gains[:, None]) @ vectors.swapaxes(1, 2)
    return (whitened * roots[..., None] / roots[:, None])[stratum]


def _add_terms(first: FirstStep, patterns: np.ndarray, n_draws: int) -> Simulated:
    """Where a row's log-density is a sum over its columns, one set of answers serves all rows."""
    terms = _simulate_terms(first, n_draws)
    for rows in row_blocks(len(patterns), terms[0].size):
        joint = np.tensordot(first.conditions[patterns[rows], : len(terms)], terms, 1)
        priors = np.maximum(first.priors[patterns[rows], :, None], 1e-12)
        yield rows, special.softmax(joint + np.log(priors), axis=1)


def _simulate_rows(first: FirstStep, patterns: np.ndarray, n_draws: int) -> Simulated:
    n_classes, rng = len(first.sizes), np.random.default_rng(0)
    classes = np.arange(n_classes).repeat(n_draws)
    for rows in row_blocks(len(patterns), len(classes) * first.conditions.shape[1]):
        like = patterns[rows].repeat(len(classes))
        posteriors = first.draw_posteriors(like, np.resize(classes, len(like)), rng)
        yield rows, posteriors.reshape(-1, len(classes), n_classes).swapaxes(1, 2)


def _simulate_terms(first: FirstStep, n_draws: int) -> np.ndarray:
    """Log-densities as ``(n_columns, n_classes, n)``, of ``n_draws`` answers from each class."""
    solution, patterns = first.information.solution, first.information.patterns
    strata, rng = (
        np.tile(np.arange(n_draws) + 0.5, (solution.n_classes, 1)),
        np.random.default_rng(0),
    )

    def uniforms() -> np.ndarray:
        return rng.permuted(strata, axis=1) / n_draws

    emissions = cast(list[LinearEmission], solution.specification.emissions)
    return np.array(
        [t for b in emissions for t in b.simulate_terms(solution.estimates, patterns, uniforms)]
    )

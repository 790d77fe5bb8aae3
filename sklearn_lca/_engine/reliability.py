"""How much a row's answers can say about its class, given its gaps and its covariates."""

import numpy as np
from scipy import special

from .first_step import FirstStep
from .logit import row_blocks
from .mixed import MixedModel
from .model import floored_log
from .scoring import invert_cdf

_DRAW_WORK = 4e7
_FEWEST_DRAWS, _MOST_DRAWS = 32, 1024
_LEAST_RELIABILITY = 0.2  # of the mean; rows that say less would bring more noise than they remove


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
    n_draws = int(np.clip(_DRAW_WORK / priors.size / n_classes, _FEWEST_DRAWS, _MOST_DRAWS))
    terms = _simulate_terms(first, n_draws)
    reliability = np.empty((len(priors), n_classes, n_classes))
    for rows in row_blocks(len(priors), terms[0].size):
        joint = np.tensordot(first.conditions[example[rows], : len(terms)], terms, 1)
        posteriors = special.softmax(joint + np.log(priors[rows, :, None]), axis=1)
        moves = (posteriors - priors[rows, :, None]) / roots[rows, :, None]
        chances = priors[rows, None].repeat(n_draws, axis=2) / n_draws
        reliability[rows] = (moves * chances) @ moves.swapaxes(1, 2)
    values, vectors = np.linalg.eigh(reliability)
    mean = np.average(values[stratum].sum(axis=1), weights=first.counts) / (n_classes - 1)
    gains = 1 / np.maximum(values, _LEAST_RELIABILITY * mean)
    gains[:, 0] = 0  # posteriors never move along the sum of the classes
    whitened = (vectors * gains[:, None]) @ vectors.swapaxes(1, 2)
    return (whitened * roots[..., None] / roots[:, None])[stratum]


def _simulate_terms(first: FirstStep, n_draws: int) -> np.ndarray:
    """Log-densities as ``(n_columns, n_classes, n)``, of ``n_draws`` answers from each class."""
    model, theta = first.information.model, first.information.theta
    cells, rng = model.cells, np.random.default_rng(0)

    def uniforms() -> np.ndarray:
        strata = np.tile(np.arange(n_draws) + 0.5, (len(theta), 1))
        return rng.permuted(strata, axis=1) / n_draws

    terms = []
    # Commonest category first, so that no draw depends on what the categories are called.
    for table in cells.split(theta[:, 1 + np.argsort(model.patterns.cell_rank)]):
        table = table if table.size else np.ones((len(theta), 1))
        codes = [invert_cdf(shares, marks) for shares, marks in zip(table, uniforms(), strict=True)]
        terms.append(floored_log(table)[:, np.ravel(codes)])
    if isinstance(model, MixedModel):
        for means, variances in zip(theta.T[model.means], theta.T[model.variances], strict=True):
            means, variances = means[:, None], variances[:, None]
            values = (means + np.sqrt(variances) * special.ndtri(uniforms())).ravel()
            terms.append(-((values - means) ** 2 / variances + np.log(variances)) / 2)
    return np.array(terms)

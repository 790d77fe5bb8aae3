"""The transitions of people with given covariates, with errors by the delta method."""

from typing import NamedTuple

import numpy as np

from .._model.latent.chain_estimates import ChainEstimates
from .._model.parameters import GROUP_TRANSITION, TRANSITION, TRANSITION_COEFFICIENT
from .._model.solution import Solution
from .._rows.rows import Rows
from .estimation import Estimation


class StepEstimates(NamedTuple):
    """Each is ``(n_rows, n_steps, from, to)``."""

    chances: np.ndarray
    errors: np.ndarray  # NaN if the fit kept none
    flags: np.ndarray


def transitions_of(solution: Solution, estimation: Estimation, rows: Rows) -> StepEstimates:
    chain = solution.specification.latent
    assert isinstance(chain, ChainEstimates)
    shape, fixed = (len(rows), solution.n_classes, solution.n_classes), chain.logits[1].fixed.T
    links = chain.published_links(solution.estimates, rows)[1:]
    chances = np.stack([np.broadcast_to(link.matrices(), shape) for link in links], axis=1)
    chances = np.where(np.isnan(fixed), chances, fixed)
    has_slopes = TRANSITION_COEFFICIENT.name in solution.estimates
    if estimation.errors is None or (has_slopes and estimation.transition_covariance is None):
        return StepEstimates(chances, np.full(chances.shape, np.nan), np.full(chances.shape, ""))

    kept = [solution.unpack(own) for own in estimation.errors]
    parameter, groups = GROUP_TRANSITION if chain.n_groups else TRANSITION, chain.groups_of(rows)
    errors, flags = (
        np.broadcast_to(
            chain.by_step(own, parameter).transpose(1, 2, 3, 0)[groups.numbers], chances.shape
        ).copy()
        for own in kept
    )
    if has_slopes:
        assert estimation.transition_covariance is not None
        errors = _delta_method(chain, rows, chances, estimation.transition_covariance)
        by_logit = chain.by_logit(kept[1])
        for step, number in enumerate(chain.logit_of[1:]):
            for flag in ("unidentified", "separation"):  # such a slope has no variance to pass on
                flags[:, step][(flags[:, step] == "") & (by_logit[number] == flag).any()] = flag
    return StepEstimates(chances, errors, flags)


def _delta_method(
    chain: ChainEstimates, rows: Rows, chances: np.ndarray, covariance: np.ndarray
) -> np.ndarray:
    """``covariance`` is that of the coefficients, as ``(n_classes, n_columns)`` twice."""
    ends = np.cumsum([0, *(len(logit.columns) for logit in chain.logits[1:])])
    variances, groups = np.empty(chances.shape), chain.groups_of(rows)
    for step, number in enumerate(chain.logit_of[1:]):
        logit, span = chain.logits[number], slice(ends[number - 1], ends[number])
        terms = logit.terms_by_origin(rows.covariates[:, chain.terms[step + 1]], groups)
        own = covariance[:, span, :, span]
        of_logits = np.einsum("njc,kcld,njd->njkl", terms, own, terms, optimize=True)
        free = chances[:, step] * logit.is_free.T
        choices = free / (free.sum(axis=2, keepdims=True) + 1e-300)
        slopes = free[..., None] * (np.eye(chain.n_classes) - choices[:, :, None])
        variances[:, step] = ((slopes @ of_logits) * slopes).sum(axis=-1)
    return np.sqrt(np.abs(variances))

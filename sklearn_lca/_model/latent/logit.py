"""The multinomial logit that gives the prior of the classes, in every latent structure.

A row belongs to one *stratum*: its known group, its class at the wave before, or the class of its
cluster. Each stratum has its own intercepts, and all share the slopes of the covariates. ``theta``
holds the intercepts as class shares at the mean of the covariates, since a share can reach zero.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from ..._diagnostics.diagnostic import diagnostic
from ..._messages import quoted
from ..._rows.patterns import Patterns, row_blocks
from ..emissions.categorical import PROBABILITY_FLOOR, floored_log
from .whitening import Whitening


@dataclass(frozen=True)
class MultinomialLogit:
    """Its methods take arrays that are laid out like the ``theta`` of a latent structure."""

    shares: slice  # a column for each stratum
    slopes: slice  # a column for each whitened term
    whitening: Whitening
    waves: Sequence[int] = (0,)  # whose classes it predicts

    @cached_property
    def columns(self) -> np.ndarray:
        return np.r_[self.shares, self.slopes]

    @property
    def has_terms(self) -> bool:
        return self.slopes.stop > self.slopes.start

    def m_step(
        self,
        theta: np.ndarray,
        observed: np.ndarray,
        expected: np.ndarray,
        n_rows: np.ndarray | float,
    ) -> np.ndarray:
        """Its next columns, before they are normalised.

        The statistics are the ones that the answers imply, and the ones that ``theta`` expects.
        With covariates this is the mean of two steps that each gain: proportional fitting of the
        shares, and the step of Böhning (1992) for the slopes.
        """
        counts = np.maximum(observed[..., self.shares], 0) + 1e-200
        if not self.has_terms:
            return counts
        ratios = counts / (expected[..., self.shares] + 1e-200)
        shares = np.maximum(theta[..., self.shares], PROBABILITY_FLOOR) * ratios**0.5
        step = (observed - expected)[..., self.slopes] / (n_rows * len(self.waves))
        return np.concatenate([shares, theta[..., self.slopes] + step], axis=-1)

    def curvature(self, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """About that of its columns, as ``Emission.gradient`` defines it."""
        curvature = 4 * observed[..., self.columns].sum(axis=-2, keepdims=True)
        curvature = curvature.repeat(observed.shape[-2], axis=-2)
        n_strata = self.shares.stop - self.shares.start
        curvature[..., n_strata:] = expected[..., self.shares].sum(axis=-1, keepdims=True)
        return curvature

    def to_coefficients(self, theta: np.ndarray) -> np.ndarray:
        """The intercepts and then the slopes, in the user's units and against the first class."""
        plain = theta[..., self.slopes] @ self.whitening.to_user[1:]
        intercepts = floored_log(theta[..., self.shares]) + plain[..., :1]
        found = np.concatenate([intercepts, plain[..., 1:]], axis=-1)
        return found - found[..., :1, :]

    def from_coefficients(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse, which gives its columns of one model."""
        intercepts, slopes = np.hsplit(coefficients, [self.shares.stop - self.shares.start])
        shares = softmax(intercepts + slopes @ self.whitening.centre[:, None], axis=0)
        return np.hstack([shares, self.whitening.to_whitened(slopes)])

    def on_boundary(self, observed: np.ndarray, least: float) -> np.ndarray:
        """Its shares of zero, and the slopes of any class that has only those."""
        is_empty = observed[:, self.shares] < least
        n_terms = self.slopes.stop - self.slopes.start
        return np.hstack([is_empty, is_empty.all(axis=1, keepdims=True).repeat(n_terms, axis=1)])

    def flag_coefficients(self, on_boundary: np.ndarray) -> np.ndarray:
        own = on_boundary[:, self.columns]
        flags = np.where(own | own[0], "boundary", "")
        flags[0] = "fixed"
        return flags

    def separated(self, information: np.ndarray, patterns: Patterns) -> np.ndarray:
        """The terms whose coefficients are running off to infinity."""
        own = information[np.ix_(*2 * (np.arange(len(information)), self.columns))]
        return self.whitening.separated_within(own, patterns)

    def flag_separation(self, errors: np.ndarray, flags: np.ndarray) -> None:
        """Mark, in place, the coefficients that the data say nothing about under separation."""
        are_lost = self.whitening.are_lost(errors, self.shares.stop - self.shares.start)
        flags[are_lost | (flags == "unidentified")] = "separation"


def normalise_logits(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn ``(..., n_classes, n_rows)`` into shares in place; also return the log-sum-exps."""
    shift = logits.max(axis=-2, keepdims=True)
    logits -= shift
    np.exp(logits, out=logits)
    total = logits.sum(axis=-2, keepdims=True)
    logits /= total
    return logits, (shift + np.log(total))[..., 0, :]


def class_shares(coefficients: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return normalise_logits(coefficients @ terms.T)[0]


def logit_information(shares: np.ndarray, terms: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The Hessian of the summed normaliser, for shares of ``(..., n_classes, n_rows)``."""
    *batch, n_classes, _ = shares.shape
    n_terms, (first, second) = terms.shape[1], np.triu_indices(n_classes, 1)
    sums = np.zeros((math.prod(batch) * len(first), n_terms**2))
    for rows in row_blocks(len(terms), max(sums.shape)):
        own, some = terms[rows], shares[..., rows]
        products = (own[:, :, None] * (own * counts[rows, None])[:, None]).reshape(len(own), -1)
        sums += (some[..., first, :] * some[..., second, :]).reshape(-1, len(own)) @ products
    blocks = np.zeros((*batch, n_classes, n_classes, n_terms, n_terms))
    between = -sums.reshape(*batch, len(first), n_terms, n_terms)
    blocks[..., first, second, :, :] = blocks[..., second, first, :, :] = between
    # Shares sum to one, so the blocks of a class sum to zero.
    blocks[..., range(n_classes), range(n_classes), :, :] = -blocks.sum(axis=-3)
    return blocks.swapaxes(-3, -2).reshape(*batch, n_classes * n_terms, -1)


def flag_shares(is_absent: np.ndarray) -> np.ndarray:
    """Of columns of shares. A share of one is what remains when the other classes are absent."""
    is_bounded = is_absent | ((~is_absent).sum(axis=0) == 1)
    return np.where(is_bounded, "boundary" if len(is_absent) > 1 else "fixed", "")


def explain_separation(covariates: list[str]) -> Iterator[str]:
    if covariates:
        yield diagnostic("separation", covariates=quoted(covariates))


def explain_sparse(covariates: list[str], other_remedy: str = "") -> Iterator[str]:
    if covariates:
        yield diagnostic(
            "rare_covariate_level", covariates=quoted(covariates), other_remedy=other_remedy
        )

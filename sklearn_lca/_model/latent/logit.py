"""The multinomial logit that takes covariates to class probabilities.

Coefficients have shape ``(..., n_classes, n_terms)``, where the first term is the intercept.
"""

import math

import numpy as np
from scipy.special import softmax

from ..._rows.patterns import Patterns, row_blocks
from ..emissions.categorical import floored_log

_COLLINEAR = 1e-10
_NO_INFORMATION = 0.01  # a standard error of 10 for a change of one standard deviation
_FEWEST_EVENTS = 2  # with one or so, a 5% Wald test rejects in 7% to 10% of samples


class Whitening:
    """Turns covariates into uncorrelated terms of unit variance, after a leading one."""

    def __init__(self, centre: np.ndarray, covariance: np.ndarray) -> None:
        spread = np.sqrt(covariance.diagonal())
        varies = spread > 1e-13 * np.abs(centre)  # less is the rounding of the mean
        self.centre, self.spread = centre, np.where(varies, spread, 1)
        scale = varies / self.spread
        values, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
        is_null = values < _COLLINEAR
        self.collinear = np.flatnonzero((np.abs(vectors[:, is_null]) > 1e-4).any(axis=1))
        rotation = vectors / np.sqrt(np.where(is_null, np.inf, values)) @ vectors.T
        self._unrotation = vectors * np.sqrt(np.where(is_null, 0, values)) @ vectors.T
        # Coefficients of the terms, times this, are those of the covariates.
        self.to_user = np.eye(1 + len(values))
        self.to_user[1:, 1:] = rotation / self.spread
        self.to_user[1:, 0] = -self.to_user[1:, 1:] @ self.centre

    def terms(self, design: np.ndarray) -> np.ndarray:
        return np.column_stack(
            [np.ones(len(design)), (design - self.centre) @ self.to_user[1:, 1:].T]
        )

    def separated(self, information: np.ndarray, unit: float) -> np.ndarray:
        """The covariates along which the information about classes 1 and up has vanished."""
        values, vectors = np.linalg.eigh(information)
        flat = vectors[:, values < _NO_INFORMATION * unit].T.reshape(-1, len(self.to_user))
        loadings = (np.abs(flat @ self.to_user)[:, 1:] * self.spread).max(axis=0, initial=0)
        return np.flatnonzero(loadings > 0.2 * loadings.max(initial=0))

    def separated_within(self, information: np.ndarray, patterns: Patterns) -> np.ndarray:
        """The same from what several intercepts leave of ``(n_classes, width)`` twice."""
        n_others, n_terms = len(information) - 1, len(self.centre)
        if not n_terms or not n_others:
            return np.empty(0, int)
        width = information.shape[1]
        matrix = information[1:, :, 1:].reshape(n_others * width, -1)
        is_slope = np.tile(np.arange(width) >= width - n_terms, n_others)
        cross, shares = matrix[is_slope][:, ~is_slope], matrix[~is_slope][:, ~is_slope]
        explained = cross @ np.linalg.pinv(shares, hermitian=True) @ cross.T
        padded = patterns.total * np.eye(n_others * (1 + n_terms))
        places = np.flatnonzero(np.arange(len(padded)) % (1 + n_terms))
        padded[np.ix_(places, places)] = matrix[is_slope][:, is_slope] - explained
        return self.separated(padded, patterns.unit)

    def sparse(self, events: np.ndarray) -> np.ndarray:
        """The indicators whose rarer side is expected to hold next to none of some class's events.

        ``events`` has each class's sum of p (1 - p) over the rows. One without any has no test.
        """
        is_indicator = np.isclose(self.spread**2, self.centre * (1 - self.centre), atol=0)
        fewest = events[events > _NO_INFORMATION].min(initial=np.inf)
        rarer = np.minimum(self.centre, 1 - self.centre)
        return np.flatnonzero(is_indicator & (rarer < _FEWEST_EVENTS / fewest))

    def to_coefficients(self, shares: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Intercepts and then slopes against the first class, from shares at the centre."""
        plain = slopes @ self.to_user[1:]
        found = np.concatenate([floored_log(shares) + plain[..., :1], plain[..., 1:]], axis=-1)
        return found - found[..., :1, :]

    def from_coefficients(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse, for one model."""
        intercepts, slopes = np.hsplit(coefficients, [coefficients.shape[1] - len(self.centre)])
        shares = softmax(intercepts + slopes @ self.centre[:, None], axis=0)
        return shares, slopes * self.spread @ self._unrotation

    def are_lost(self, errors: np.ndarray, n_intercepts: int = 1) -> np.ndarray:
        """Which coefficients, given separation and these errors, the data say nothing about."""
        leverage = 1 + np.abs(self.centre / self.spread).sum()
        return errors * np.append([1 / leverage] * n_intercepts, self.spread) > 5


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


def flag_logits(on_boundary: np.ndarray) -> np.ndarray:
    """Of coefficients against the first class."""
    flags = np.where(on_boundary | on_boundary[0], "boundary", "")
    flags[0] = "fixed"
    return flags

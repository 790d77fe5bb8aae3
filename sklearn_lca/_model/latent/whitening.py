"""Covariates as uncorrelated terms, and the signs that their coefficients cannot be estimated."""

import numpy as np

from ..._rows.patterns import Patterns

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

    def collinear_within(
        self, covariance: np.ndarray, sums: np.ndarray, fractions: np.ndarray
    ) -> np.ndarray:
        """The covariates that are constant or collinear within known groups.

        ``sums`` has each group's part of the mean of the centred covariates.
        """
        within = covariance - sums.T / (fractions + 1e-300) @ sums
        values, vectors = np.linalg.eigh(within / np.outer(self.spread, self.spread))
        return np.flatnonzero((np.abs(vectors[:, values < _COLLINEAR]) > 1e-4).any(axis=1))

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

    def to_whitened(self, slopes: np.ndarray) -> np.ndarray:
        """The slopes of the terms that equal some slopes of the covariates."""
        return slopes * self.spread @ self._unrotation

    def are_lost(self, errors: np.ndarray, n_intercepts: int = 1) -> np.ndarray:
        """Which coefficients, given separation and these errors, the data say nothing about."""
        leverage = 1 + np.abs(self.centre / self.spread).sum()
        return errors * np.append([1 / leverage] * n_intercepts, self.spread) > 5

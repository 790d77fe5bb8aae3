"""The posterior of a multinomial logit, taken as normal about its mode."""

import numpy as np
from scipy import linalg

from .._model.latent.logit import logit_information
from .._rows.draws import rough_shares

# Of each outcome's coefficients: for the intercept, and for a standard deviation or a dummy.
_INTERCEPT_SPREAD, _SPREAD = 5.0, 2.5
_LONGEST_MOVE, _MOST_STEPS = 4.0, 30
_REFRESH = 7  # updates for which the information is kept, as long as the mode hardly moves


class LogitPosterior:
    """Its weak prior keeps the coefficients finite where a rare level lacks an outcome.

    That prior treats all outcomes alike, so no result depends on which is the reference.
    """

    def __init__(self, predictors: np.ndarray, n_outcomes: int) -> None:
        self._centre = predictors.mean(axis=0)
        centred, (low, high) = predictors - self._centre, (predictors.min(0), predictors.max(0))
        is_dummy = ((predictors == low) | (predictors == high)).all(axis=0)
        covariance = centred.T @ centred / len(centred)
        ridge = is_dummy * (high - low) ** 2 + 1e-6 * covariance.diagonal() + (high == low)
        self._precision = linalg.block_diag(
            _INTERCEPT_SPREAD**-2, (covariance + np.diag(ridge)) / _SPREAD**2
        )
        self._mode, self._n_updates = np.zeros((n_outcomes, 1 + len(ridge))), 0

    def update(
        self, predictors: np.ndarray, outcomes: np.ndarray, tol: float = 0.5
    ) -> "LogitPosterior":
        """Newton's steps from the last mode, until one moves no row's logits by ``tol``."""
        terms = np.vstack([np.ones(len(outcomes)), (predictors - self._centre).T]).T
        hits = outcomes == np.arange(len(self._mode))[:, None]
        for number in range(_MOST_STEPS):
            shares = rough_shares(self._mode @ terms.T).astype(float)
            if number or not self._n_updates % _REFRESH:
                information = logit_information(shares, terms, terms[:, 0])
                self._root = np.linalg.cholesky(
                    information + np.kron(np.eye(len(hits)), self._precision)
                )
            gradient = (hits - shares) @ terms - self._mode @ self._precision
            step = linalg.cho_solve((self._root, True), gradient.ravel()).reshape(gradient.shape)
            move = np.ptp(step @ terms.T, axis=0).max()
            self._mode = self._mode + step / max(move / _LONGEST_MOVE, 1)
            if move < tol:
                break
        self._n_updates += 1
        return self

    def _published(self, coefficients: np.ndarray) -> np.ndarray:
        """For the predictors as they are, and against the first outcome."""
        found = coefficients - coefficients[..., :1, :]
        found[..., 0] -= found[..., 1:] @ self._centre
        return found

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        noise = linalg.solve_triangular(self._root.T, rng.standard_normal(self._mode.size))
        return self._published(self._mode + noise.reshape(self._mode.shape))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mode, and the variance of each coefficient against each outcome in turn."""
        spreads = linalg.solve_triangular(self._root, np.eye(self._mode.size), lower=True)
        spreads = self._published(spreads.reshape(-1, *self._mode.shape))
        variances = [((spreads - own[:, None]) ** 2).sum(axis=0) for own in spreads.swapaxes(0, 1)]
        return self._published(self._mode), np.array(variances)

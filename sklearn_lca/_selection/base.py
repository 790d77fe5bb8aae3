"""A search that hands predictions to the best model it found."""

from typing import Any

import numpy as np
from sklearn.base import MetaEstimatorMixin
from sklearn.utils.validation import check_is_fitted

from .._estimators.base import TableEstimator
from .._estimators.wrapped import apply_leading_steps, final_step


class ModelSearch(MetaEstimatorMixin, TableEstimator):
    best_estimator_: Any

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "best_estimator_")

    @property
    def _best_model(self) -> Any:
        check_is_fitted(self)
        return final_step(self.best_estimator_)

    def _model_input(self, X: Any) -> Any:
        return apply_leading_steps(self.best_estimator_, X)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the chosen model's class probabilities, of shape (n_rows, n_classes)."""
        return self._best_model.predict_proba(self._model_input(X))

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable class of each row under the chosen model."""
        return self._best_model.predict(self._model_input(X))

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> np.ndarray:
        """Search, and return the most probable class of each row under the chosen model."""
        return self.fit(X, y, sample_weight).predict(X)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the chosen model's score on ``X``; higher is better."""
        return self._best_model.score(self._model_input(X), sample_weight=sample_weight)

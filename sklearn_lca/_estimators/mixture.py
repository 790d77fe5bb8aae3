"""What a fitted latent class model can do, however it was estimated."""

from typing import Any

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, DensityMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._data.partitions import is_dask_frame
from .._engine import criteria
from .._engine.classification import Classification, classify, tally_classes
from .._engine.model import floored_log
from .._engine.patterns import Patterns, Rows
from .._engine.scoring import draw_items, invert_cdf, posteriors
from .._validation import check_entries, check_integer, make_rng
from .base import CategoricalEstimator, require_answers
from .scattered import encode_scattered, map_rows
from .weights import warn_of_weights


class Mixture(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, DensityMixin, CategoricalEstimator
):
    weights_: np.ndarray
    probabilities_: list[np.ndarray]
    n_parameters_: int

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "weights_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    @property
    def _n_features_out(self) -> int:
        return len(self.weights_)

    @property
    def _theta(self) -> np.ndarray:
        return np.column_stack([self.weights_, *self.probabilities_])

    @property
    def _parameters(self) -> np.ndarray:
        """All estimates of each class: ``_theta``, means, variances, intercept and slopes."""
        further = ("means_", "variances_", "intercept_", "coef_")
        return np.column_stack(
            [self._theta, *(getattr(self, n) for n in further if hasattr(self, n))]
        )

    def _posteriors(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        return posteriors(self._log_prior(rows), self._theta[:, 1:], self._cells, rows.codes)

    def _log_prior(self, rows: Rows) -> np.ndarray:
        """Everything in a class's joint log-probability but the categorical items."""
        return floored_log(self.weights_)

    def _patterns(self, X: Any, sample_weight: Any) -> Patterns:
        """Like ``_collapse``, for what can be summed over the partitions of a Dask table too."""
        if is_dask_frame(X):
            return encode_scattered(self, X, sample_weight)
        return self._collapse(X, sample_weight)

    def _tally(self, patterns: Patterns) -> tuple[Any, ...]:
        (shares, log_likelihoods), counts = self._posteriors(patterns), patterns.counts
        entropy = criteria.classification_entropy(shares, counts)
        return float(counts @ log_likelihoods), entropy, *tally_classes(shares, counts)

    def _assess(
        self, patterns: Patterns, log_likelihood: float | None = None
    ) -> tuple[dict[str, float], Classification]:
        found, entropy, joint, sizes = patterns.sum_blocks(self._tally)
        found = found if log_likelihood is None else log_likelihood
        statistics = self._name_statistics(found, patterns.total, entropy)
        return statistics, classify(joint, sizes, self.weights_)

    def _criteria(self, X: Any, sample_weight: Any) -> dict[str, float]:
        patterns = self._patterns(X, sample_weight)
        warn_of_weights(patterns, "criteria")
        statistics = self._assess(patterns)[0]
        return {name: statistics[name] for name in criteria.INFORMATION_CRITERIA}

    def _name_statistics(
        self, log_likelihood: float, n_samples: float, entropy: float
    ) -> dict[str, float]:
        return {
            "log_likelihood": log_likelihood,
            "n_parameters": self.n_parameters_,
            "classification_entropy": entropy,
            "relative_entropy": criteria.relative_entropy(entropy, n_samples, len(self.weights_)),
            **criteria.information_criteria(log_likelihood, self.n_parameters_, n_samples, entropy),
        }

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the posterior probability of each class, given the answers that a row has.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            Rows with the columns seen in ``fit``. A row without answers gets the class weights.

        Returns
        -------
        ndarray of shape (n_rows, n_components)
            Each row sums to one. For a Dask table it is a lazy Dask array.
        """
        check_is_fitted(self)
        if is_dask_frame(X):
            return map_rows(self, "predict_proba", X, np.empty((0, len(self.weights_))))
        return self._posteriors(self._encode(X, all_rows=True)[0])[0]

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable class of each row; one without answers draws a warning."""
        if is_dask_frame(X):
            return map_rows(self, "predict", X, np.empty(0, np.intp))
        check_is_fitted(self)
        basis = "by its covariates alone" if self._roles["covariates"] else "with the largest class"
        return self._posteriors(self._encode_for_labels(X, basis, all_rows=True))[0].argmax(axis=1)

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> np.ndarray:
        """Fit the model, and return the most probable class of each row."""
        return self.fit(X, y, sample_weight).predict(X)

    def transform(self, X: Any) -> np.ndarray:
        """Return the posteriors of ``predict_proba`` as features for a later step."""
        return self.predict_proba(X)

    def score_samples(self, X: Any) -> np.ndarray:
        """Return the log-likelihood of each row's answers; zero for a row without any."""
        if is_dask_frame(X):
            return map_rows(self, "score_samples", X, np.empty(0))
        rows, counts = self._encode(X)
        return np.where(counts > 0, self._posteriors(rows)[1], 0.0)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean log-likelihood of the rows that have an answer; higher is better."""
        if is_dask_frame(X):
            patterns = self._patterns(X, sample_weight)
            return self._assess(patterns)[0]["log_likelihood"] / patterns.total
        rows, counts = self._encode(X, sample_weight)
        return float(counts @ self._posteriors(rows)[1]) / require_answers(counts)

    def aic(self, X: Any, sample_weight: Any = None) -> float:
        """Return Akaike's information criterion on ``X``; lower is better."""
        return self._criteria(X, sample_weight)["aic"]

    def bic(self, X: Any, sample_weight: Any = None) -> float:
        """Return the Bayesian information criterion on ``X``; lower is better."""
        return self._criteria(X, sample_weight)["bic"]

    def sample(self, n_samples: int = 1, random_state: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """Draw complete rows from the model.

        Parameters
        ----------
        n_samples : int, default=1
            How many rows to draw.
        random_state : int, RandomState or Generator, default=None
            By default, that of the estimator.

        Returns
        -------
        X : ndarray of shape (n_samples, n_columns)
            The answers, in the labels of ``categories_``.
        classes : ndarray of shape (n_samples,)
            The class that each row was drawn from.
        """
        check_is_fitted(self)
        check_integer("n_samples", n_samples)
        if self._roles["covariates"]:
            raise ValueError(
                "A model with covariates says nothing about their distribution, so it cannot draw "
                "rows. Fit it without covariates, or use from_parameters."
            )
        check_entries(n_samples * self.n_features_in_, f"n_samples={n_samples}", "Draw in batches")
        rng = make_rng(self.random_state if random_state is None else random_state)
        classes = invert_cdf(self.weights_, rng.random(n_samples))
        rows = self._draw_rows(classes, rng)
        return self._decode(rows.codes, rows.measures), classes

    def _draw_rows(self, classes: np.ndarray, rng: np.random.Generator) -> Rows:
        return Rows(draw_items(classes, self.probabilities_, rng))

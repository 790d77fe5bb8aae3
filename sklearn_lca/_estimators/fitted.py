"""Find the latent class model in what a user hands to a statistic."""

from typing import Any

import numpy as np

from .._engine.patterns import Patterns, collapse
from .base import require_answers
from .lca import LatentClassAnalysis
from .mixture import Mixture
from .wrapped import unwrap


def unwrap_mixture(estimator: Any, X: Any = None) -> tuple[Any, Any]:
    """Like ``unwrap``, for statistics that only a latent class model has."""
    model, X = unwrap(estimator, X)
    if not isinstance(model, Mixture):
        raise ValueError(
            "This needs a fitted latent class model, or a search or pipeline that holds one; "
            f"got {model!r}."
        )
    return model, X


def unwrap_fit(estimator: Any, X: Any, sample_weight: Any) -> tuple[LatentClassAnalysis, Patterns]:
    """The maximum-likelihood model, and the table as patterns."""
    model, X = unwrap_mixture(estimator, X)
    model = getattr(model, "em_model_", model)
    return model, model._collapse(X, sample_weight)


def explain_other_table(model: LatentClassAnalysis, patterns: Patterns) -> str | None:
    """Say so if the model was fitted to other rows, for most statistics assume these."""
    if not hasattr(model, "log_likelihood_"):
        return None
    found = patterns.counts @ model._posteriors(patterns)[1]
    if abs(found - model.log_likelihood_) <= 1e-7 * (abs(found) + patterns.total):
        return None
    return (
        f"X and sample_weight are not those that the model was fitted to: they give n = "
        f"{patterns.total:,.10g} and a log-likelihood of {found:.2f}, and the fit had "
        f"{model.n_samples_:,.10g} and {model.log_likelihood_:.2f}."
    )


def require_training_table(model: LatentClassAnalysis, patterns: Patterns) -> None:
    if other := explain_other_table(model, patterns):
        raise ValueError(f"{other} Pass the same table and weights as to fit.")


def read_training_rows(
    model: LatentClassAnalysis, X: Any, sample_weight: Any
) -> tuple[Patterns, np.ndarray, np.ndarray]:
    """The training table as patterns, with the pattern and the weight of each of its rows."""
    rows, weights = model._encode(X, sample_weight)
    require_answers(weights)
    patterns, pattern_of_row = collapse(rows, weights, model._cells)
    require_training_table(model, patterns)
    return patterns, pattern_of_row, weights


def require_categorical(model: Any, statistic: str, instead: str) -> None:
    """Refuse a statistic of the table of patterns, which other kinds of columns do not have."""
    for role, columns in (("continuous", "continuous items"), ("covariates", "covariates")):
        if model._roles[role]:
            raise ValueError(
                f"{statistic} is not defined for a model with {columns}. Use {instead}."
            )

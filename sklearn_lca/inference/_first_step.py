"""A fitted model and its table, as the first step of a three-step analysis."""

from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._diagnostics.diagnostic import as_warning, make_warning
from .._interface import results_for
from .._messages import warn_all
from .._results.errors import estimate_errors
from .._results.intervals import explain_few_rows, is_far_from_quadratic
from .._results.mixture import MixtureResults
from .._results.precision import require_invertible
from .._results.resampling import Execution
from .._results.weight_warnings import warn_of_weights, weight_warnings
from .._stats.first_step import FirstStep
from .._tables.estimates import describe_df
from .._types import TableLike, Weights
from .._validation import check_flag

_LARGEST_CONDITION = 1e4


class Assignment(NamedTuple):
    model: MixtureResults
    first: FirstStep
    weights: np.ndarray  # of every row
    n_rows: np.ndarray  # the respondents behind each row that counts
    doubts: list[Warning]  # which were issued, and belong in the report too


def read_first_step(
    estimator: BaseEstimator, X: TableLike, sample_weight: Weights, sampling_weights: bool
) -> Assignment:
    check_flag("sampling_weights", sampling_weights)
    model, X = results_for(estimator, X)
    model = model.maximum
    instead = "its covariates and transition_covariates, or a LatentClassAnalysis of one wave"
    model.require_one_wave("A three-step analysis", instead)
    sample = model.read_training(X, sample_weight)
    require_invertible(model, "Use fewer classes or items.")
    if sampling_weights and sample.patterns.survey and sample_weight is not None:
        raise ValueError(
            "sampling_weights=True is for a model without a survey. This one takes its sampling "
            "weights from Survey(weight=...), and reads sample_weight as counts."
        )
    if sampling_weights:
        sample.declare_sampling_weights()
    patterns, weights = sample.patterns, sample.weights
    method = "sandwich" if patterns.survey or sampling_weights else "observed"
    found = estimate_errors(model, sample, method, Execution(0, None, None, 0))
    information, rows = found.information, weights > 0
    by_row = sample.pattern_of_row[rows], weights[rows], sample.independent_variance
    first, n_rows = FirstStep(information, *by_row, model.is_fitted), sample.respondents
    errors = first.errors
    if len(errors) < 2 or not np.linalg.cond(np.nan_to_num(errors)) < _LARGEST_CONDITION:
        sizes = np.bincount(first.labels[first.pattern_of_row], n_rows, len(errors))
        raise ValueError(
            f"A three-step analysis needs at least two classes that assignment can tell apart; "
            f"the rows assigned to each are {sizes.astype(int).tolist()}."
        )
    warn_all(map(as_warning, model.estimation.diagnostics if model.estimation else []))
    warn_of_weights(patterns, "three_step")
    doubts = explain_few_rows(model, information)
    if is_far_from_quadratic(model, found):
        doubts.append(make_warning("weak_first_step"))
    warn_all(doubts)
    return Assignment(model, first, weights, n_rows, doubts)


def describe_first_step(model: MixtureResults, first: FirstStep) -> list[str]:
    """Sentences on how the estimates and their errors came about."""
    notes = ["The errors take the model's given parameters as known."]
    if model.is_fitted:
        notes = [
            "The three-step errors are robust, and allow for the uncertainty of the fitted model "
            "(Bakk, Oberski and Vermunt, 2014)."
        ]
    weighting = first.information.patterns.weighting
    if first.information.patterns.survey:
        notes.append(f"{describe_df(first.variance.df)} A test that has more gets no p-value.")
    elif weighting.kind == "sampling":
        notes.append("The weights are read as sampling weights, without strata or clusters.")
    return [*notes, *map(str, weight_warnings(weighting.caveat, "three_step"))]

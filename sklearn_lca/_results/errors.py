"""The standard errors of a fitted model, by the method that suits its sample."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._data.sample import Sample
from .._rows.survey_design import SampleDesign, Variance
from .._stats.delta_method import analytic_errors, delta_method, flag_limits
from .._stats.information import MAX_PARAMETERS, Information
from .._stats.wald import JointEstimates
from .bootstrap import check_drawable
from .mixture import MixtureResults
from .precision import require_invertible
from .resampling import (
    Execution,
    Refitter,
    bootstrap_draws,
    jackknife_deviations,
    replicate_deviations,
)

_OF_THE_MODEL = ("observed", "outer_product")  # these hold only if the model is right
_ANALYTIC = (*_OF_THE_MODEL, "sandwich")
METHODS = ("auto", *_ANALYTIC, "bootstrap", "jackknife", "replicates")


class Errors(NamedTuple):
    """The arrays are packed like the estimates."""

    errors: np.ndarray
    flags: np.ndarray
    df: np.ndarray
    draws: np.ndarray | None  # of a bootstrap
    information: Information
    is_robust: bool  # whether they allow for weights, a design or a wrong model
    joint: JointEstimates | None = None  # of ``packed.T.ravel()``


def estimate_errors(
    model: MixtureResults, sample: Sample, method: str, execution: Execution
) -> Errors:
    solution, patterns, draws = model.solution, sample.patterns, None
    method = _settle_method(method, patterns.survey)
    if (
        method == "sandwich"
        and patterns.clusters is None
        and not patterns.weighting.is_frequency_table
    ):
        sample.declare_sampling_weights()
    information = Information(solution, patterns)
    if method == "outer_product" and information.n_lacking_scores:
        raise ValueError(
            "method='outer_product' needs more clusters than the model has parameters "
            f"({model.n_parameters}). Use method='observed', the default."
        )
    if method in _ANALYTIC:
        require_invertible(model, "Use method='bootstrap'.")
        variance = _linearised(sample) if method == "sandwich" else None
        errors, flags, _, by_class, inner = delta_method(information, method, variance)
        order = np.arange(errors.size).reshape(errors.shape).T.ravel()
        slopes = sparse.csr_array(sparse.vstack(by_class))[order]
    else:
        check_drawable(patterns)
        is_small = model.n_parameters <= MAX_PARAMETERS
        flags = analytic_errors(information)[1] if is_small else flag_limits(information)
        refitter = Refitter(solution, model.settings, patterns)
        if method == "bootstrap":
            draws = bootstrap_draws(refitter, execution)
            deviations = (draws - draws.mean(axis=0)) / np.sqrt(len(draws) - 1)
        else:
            replicated = jackknife_deviations if method == "jackknife" else replicate_deviations
            deviations = replicated(refitter, execution)
        errors = np.linalg.norm(deviations, axis=0)
        slopes, inner = deviations.T.reshape(errors.size, -1), None
    is_robust = method in ("sandwich", "jackknife") or bool(
        patterns.design and method not in _OF_THE_MODEL
    )
    df = np.full(errors.shape, patterns.variance.df if is_robust else np.inf)
    if patterns.survey and solution.n_groups:
        names = model.names()
        groups = np.array(solution.specification.label_groups(names))
        for group, own in zip(names["groups"], patterns.df_by_group, strict=True):
            df[:, groups == group] = own
    joint = JointEstimates(solution.packed.T.ravel(), slopes, inner, df.T.ravel())
    return Errors(errors, flags, df, draws, information, is_robust, joint)


def _settle_method(method: str, survey: SampleDesign | None) -> str:
    has_replicates = survey is not None and survey.replicates is not None
    usual = "replicates" if has_replicates else "sandwich" if survey else "observed"
    if method == "replicates" and not has_replicates:
        raise ValueError(
            "method='replicates' needs a model with survey=Survey(replicate_weights=...). Without "
            "such columns, method='jackknife' makes its own."
        )
    if survey and method in _OF_THE_MODEL:
        raise ValueError(
            f"method={method!r} assumes a simple random sample, and the model has a survey. Use "
            f"method={usual!r}, the default."
        )
    lacks_clusters = has_replicates and survey is not None and survey.cluster_of_row is None
    if lacks_clusters and method in ("bootstrap", "jackknife"):
        raise ValueError(
            f"method={method!r} needs the clusters, and the survey has replicate weights in their "
            "place. Use method='replicates', the default."
        )
    return usual if method == "auto" else method


def _linearised(sample: Sample) -> Variance:
    """That of the patterns: by strata and clusters, unless only replicate weights are known."""
    survey = sample.patterns.survey
    design = sample.patterns.design
    if design and (design.replicates is None or design.cluster_of_row is None):
        return sample.patterns.variance
    variance = survey.linearised if survey else sample.independent_variance
    return variance.merged(sample.pattern_of_row[sample.pattern_of_row >= 0])

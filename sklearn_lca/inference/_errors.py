"""Standard errors and confidence intervals."""

import numpy as np
from sklearn.base import BaseEstimator

from .._data.sample import Sample
from .._engine.sampling import SampleDesign, Variance
from .._engine.statistics.delta_method import analytic_errors, flag_limits
from .._engine.statistics.information import MAX_PARAMETERS, Information
from .._interface import results_for
from .._messages import counted, warn, warn_all
from .._reports.parameters import SHARES, error_table
from .._reports.report import ResultTable
from .._results.bootstrap import check_drawable, warn_if_not_estimates
from .._results.precision import interval_widening, require_invertible, widening_warnings
from .._results.resampling import (
    Execution,
    Refitter,
    bootstrap_draws,
    jackknife_errors,
    replicate_errors,
)
from .._results.weight_warnings import warn_of_weights
from .._types import FeatureNames, Seed, TableLike, Weights
from .._validation import MAX_REPLICATES, check_integer, check_number, check_option
from ..exceptions import ModelWarning

_ANALYTIC = ("observed", "outer_product", "sandwich")
METHODS = ("auto", *_ANALYTIC, "bootstrap", "jackknife", "replicates")
_FEW_CELLS = 10
_FLAG_MEANINGS = {
    "boundary": "on the boundary (such as a probability of 0, or a variance at its floor)",
    "unidentified": "not identified",
    "separation": "lost to separation",
}


def standard_errors(
    estimator: BaseEstimator,
    X: TableLike,
    sample_weight: Weights = None,
    *,
    method: str = "auto",
    level: float = 0.95,
    n_bootstrap: int = 500,
    feature_names: FeatureNames = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> ResultTable:
    """Return a standard error and an interval for every parameter of a model.

    Parameters
    ----------
    estimator : estimator
        A fitted ``LatentClassAnalysis``, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The table that it was fitted to.
    sample_weight : array-like of shape (n_rows,), default=None
        The weights that it was fitted with.
    method : str, default="auto"
        "observed" information; the "outer_product" of the scores, as in poLCA; or the "sandwich" of
        the two, which linearises a survey's design, and without one reads ``sample_weight`` as
        sampling weights. The others refit the model: the "bootstrap" to resampled rows or clusters,
        the "jackknife" without each in turn, and "replicates" under a survey's replicate weights.
        "auto" is "replicates" if there are any, "sandwich" for another survey, or else "observed".
    level : float, default=0.95
        The confidence level. Intervals are symmetric on the logit scale for shares and on the log
        scale for other positive parameters; those of a bootstrap of rows are percentiles. A
        survey's use Student's t. All are widened where the rows are few for the model.
    n_bootstrap : int, default=500
        The number of replicates, for that method.
    feature_names : list of str, default=None
        Names for the columns of a table that had none.
    n_jobs, random_state, verbose : optional
        For the refits, as in the estimators.

    Returns
    -------
    dict of ndarrays
        A row for each parameter: ``parameter``, ``class``, ``item``, ``category``, ``estimate``,
        ``std_error``, ``lower``, ``upper`` and ``flag``; with known groups also ``group``, which is
        empty for what holds in all. A covariance has its second item under ``category``. An
        estimate that is flagged "boundary", "unidentified" or "separation" has NaN for the other
        three, and draws a warning.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X = datasets.load_caries().data
    >>> table = inference.standard_errors(LatentClassAnalysis(2, random_state=0).fit(X), X)
    >>> table["estimate"][:2].round(3), table["std_error"][:2].round(3)
    (array([0.804, 0.196]), array([0.009, 0.009]))
    """
    check_option("method", method, METHODS)
    check_number("level", level, positive=True, below=1)
    check_integer("n_bootstrap", n_bootstrap, 2, MAX_REPLICATES)
    model, X = results_for(estimator, X)
    if model.pooling:
        raise ValueError(
            "A MultipleImputationLCA has its standard errors in pooled_. For those of maximum "
            "likelihood, pass its em_model_."
        )
    sample, solution = model.read_training(X, sample_weight), model.solution
    patterns, bounds = sample.patterns, None
    method = _settle_method(method, patterns.survey)
    warn_if_not_estimates(model, patterns)
    if method == "sandwich":
        sample.declare_sampling_weights()
    information = Information(solution, patterns)
    if method in _ANALYTIC:
        require_invertible(model, "Use method='bootstrap'.")
        variance = _linearised(sample) if method == "sandwich" else None
        errors, flags = analytic_errors(information, method, variance)
    else:
        check_drawable(patterns)
        is_small = model.n_parameters <= MAX_PARAMETERS
        flags = analytic_errors(information)[1] if is_small else flag_limits(information)
        refitter = Refitter(solution, model.settings, patterns)
        execution = Execution(n_bootstrap, random_state, n_jobs, verbose)
        if method == "bootstrap":
            draws = bootstrap_draws(refitter, execution)
            errors = draws.std(axis=0, ddof=1)
            if not patterns.survey:  # percentiles would not allow for the clusters being few
                bounds = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        else:
            replicated = jackknife_errors if method == "jackknife" else replicate_errors
            errors = replicated(refitter, execution)
    warn_of_weights(patterns, "errors")
    widening, names = interval_widening(model, information), model.names(feature_names)
    warn_all(widening_warnings(widening))
    df = patterns.variance.df
    by_group = patterns.df_by_group if patterns.survey and solution.n_groups else ()
    table = error_table(solution, names, errors, flags, level, bounds, widening, df, by_group)
    _warn_of_flags(table)
    return table


def _settle_method(method: str, survey: SampleDesign | None) -> str:
    has_replicates = survey is not None and survey.replicates is not None
    usual = "replicates" if has_replicates else "sandwich" if survey else "observed"
    if method == "replicates" and not has_replicates:
        raise ValueError(
            "method='replicates' needs a model with survey=Survey(replicate_weights=...). Without "
            "such columns, method='jackknife' makes its own."
        )
    if survey and method in ("observed", "outer_product"):
        raise ValueError(
            f"method={method!r} takes the rows for a simple random sample, and the model has a "
            f"survey. Use method={usual!r}, the default."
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
    if survey and (survey.replicates is None or survey.cluster_of_row is None):
        return sample.patterns.variance
    variance = survey.linearised if survey else sample.independent_variance
    return variance.merged(sample.pattern_of_row[sample.pattern_of_row >= 0])


def _warn_of_flags(table: ResultTable) -> None:
    # A share of one is only what zeros leave over, and no estimate of its own.
    is_implied = np.isin(table["parameter"], SHARES) & (table["estimate"] > 0.5)
    flags = table["flag"][~(is_implied & (table["flag"] == "boundary"))]
    found = [
        f"{counted(int((flags == flag).sum()), 'estimate is', 'estimates are')} {meaning}"
        for flag, meaning in _FLAG_MEANINGS.items()
        if flag in flags
    ]
    is_empty = table["flag"][table["parameter"] == "joint_probability"] == "boundary"
    if is_empty.sum() > max(_FEW_CELLS, len(is_empty) / 3):
        warn(
            ModelWarning(
                "The joint tables of the dependent items have many empty cells, so the intervals "
                "of the other cells are unreliable. Report the margins, or merge categories."
            )
        )
    if found:
        warn(
            ModelWarning(
                f"{'; '.join(found)}. Such estimates have no standard error or interval, "
                "and standard_errors marks them under 'flag'. The other errors "
                "take boundary values as known."
            )
        )

"""Regress the class on predictors, with the classes as they were fitted."""

import numpy as np
from sklearn.base import BaseEstimator

from .._data.auxiliary import read_predictors
from .._data.checks.misplaced_weights import order_warnings
from .._diagnostics.diagnostic import as_warning, make_warning
from .._messages import counted, warn_all
from .._model.latent.logit import explain_separation, explain_sparse
from .._model.latent.whitening import Whitening
from .._results.unfit import refuse_collinear
from .._stats.class_logit import class_logit
from .._stats.wald import wald_figures, wald_test
from .._tables.class_comparisons import predictor_report
from .._tables.report import Report
from .._types import ColumnLike, MissingValues, TableLike, Weights
from .._validation import check_number
from ._first_step import describe_first_step, read_first_step


def three_step_predictors(
    estimator: BaseEstimator,
    X: TableLike,
    predictors: ColumnLike | TableLike,
    sample_weight: Weights = None,
    *,
    missing_values: MissingValues = None,
    sampling_weights: bool = False,
    level: float = 0.95,
) -> Report:
    """Regress the class on predictors, by maximum likelihood with the classes held as fitted.

    Without gaps this is the three-step estimator of Vermunt (2010), and with them the two-step
    one of Bakk and Kuha (2018), which uses each row's own answers.

    Parameters
    ----------
    estimator, X, sample_weight, missing_values, sampling_weights, level : various
        As in :func:`three_step_outcomes`. The model must have no covariates.
    predictors : column or table with n_rows rows
        In the order of ``X``. Categoricals, and text other than numbers, are dummy-coded.
        Rows that lack a predictor are left out of this step, with a warning.

    Returns
    -------
    Report
        Its ``tables`` are ``"coefficients"``, the log-odds against class 0 with odds ratios, and
        ``"overall"``, a Wald test of each predictor.
    """
    check_number("level", level, positive=True, below=1)
    model, first, weights, n_rows, doubts = read_first_step(
        estimator, X, sample_weight, sampling_weights
    )
    if model.names()["covariates"] or model.solution.n_groups:
        raise ValueError(
            "The model has covariates or groups, so its classes already depend on predictors. Add "
            "these to its covariates, or fit it without any."
        )
    design, terms, owners, warnings = read_predictors(predictors, weights, missing_values)
    design = design[weights > 0]
    is_complete = ~np.isnan(design).any(axis=1)
    if not is_complete.any():
        raise ValueError("Every row lacks some predictor, so there is nothing to regress.")
    known, counts = design[is_complete], first.weights[is_complete]
    covariance = np.atleast_2d(np.cov(known.T, aweights=counts, ddof=0))
    whitening = Whitening(np.average(known, axis=0, weights=counts), covariance)
    refuse_collinear(whitening.collinear, terms)
    result, separated = class_logit(first, design, is_complete, whitening)
    if n_lost := float(n_rows @ ~is_complete):
        lost = counted(n_lost, "row lacks", "rows lack")
        warnings.append(make_warning("missing_predictors", lost=lost))
    warnings += map(as_warning, explain_separation([terms[term] for term in separated]))
    shares, weighting = model.solution.shares, first.information.patterns.weighting
    n_known = weighting.n_effective * counts.sum() / first.weights.sum()
    sparse = np.setdiff1d(whitening.sparse(shares * (1 - shares) * n_known), separated)
    warnings += map(as_warning, explain_sparse([terms[term] for term in sparse]))
    warn_all([*order_warnings(X, predictors, "predictors"), *warnings])

    df = first.variance.df
    figures = wald_figures(result, level, df)
    coefficients = [
        {"term": term, "class": k + 1} | {key: table[k, column] for key, table in figures.items()}
        for column, term in enumerate(["intercept", *terms])
        for k in range(len(result.values))
    ]
    unit, overall = np.eye(len(result.values)), []
    for name in dict.fromkeys(owners):
        tested = np.eye(len(terms) + 1)[1:][np.array(owners) == name]
        overall.append({"predictor": name} | wald_test(result, np.kron(unit, tested), df))
    method = describe_first_step(model, first)
    if first.is_uniform:
        method.append("The estimator is the three-step one of Vermunt (2010).")
    else:
        method.append(
            "Rows differ in their gaps, so this is the estimator of Bakk and Kuha (2018)."
        )
    report = predictor_report(coefficients, overall, doubts + warnings, level, method, df)
    return report.with_classes(model.class_names)

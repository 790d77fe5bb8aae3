"""Three-step analyses, which leave the classes as they were fitted."""

from itertools import combinations

import numpy as np
from sklearn.base import BaseEstimator

from .._data.auxiliary import read_outcomes, read_predictors
from .._data.misplaced_weights import order_warnings
from .._engine.parts.logit import Whitening
from .._engine.parts.regression import explain_separation, explain_sparse
from .._engine.statistics import tails
from .._engine.statistics.bch import ClassMeans, ClassWeights
from .._engine.statistics.class_logit import class_logit
from .._engine.statistics.first_step import FirstStep, WithCovariance
from .._engine.statistics.information import Information
from .._interface import results_for
from .._messages import counted, warn, warn_all
from .._reports.class_comparisons import outcome_report, predictor_report
from .._reports.estimates import describe_df
from .._reports.report import Report
from .._results.mixture import MixtureResults
from .._results.precision import (
    explain_widening,
    interval_widening,
    require_invertible,
    widening_warnings,
)
from .._results.unfit import refuse_collinear
from .._results.weight_warnings import warn_of_weights, weight_warnings
from .._types import ColumnLike, Columns, MissingValues, TableLike, Weights
from .._validation import check_flag, check_number
from ..exceptions import DataWarning, ModelWarning

_LARGEST_CONDITION = 1e4
_FEWEST_ROWS = 10


def three_step_outcomes(
    estimator: BaseEstimator,
    X: TableLike,
    outcomes: ColumnLike | TableLike,
    sample_weight: Weights = None,
    *,
    categorical: bool = False,
    missing_values: MissingValues = None,
    sampling_weights: bool = False,
    level: float = 0.95,
) -> Report:
    """Compare distal outcomes between the classes, by the BCH method.

    Where rows differ in their gaps or covariates, each row's weights allow for its own.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The table that it was fitted to.
    outcomes : column or table with n_rows rows
        In the order of ``X``. Numbers give class means, also if written as text; other text and
        categoricals give class shares. Each outcome uses the rows that have it.
    sample_weight : array-like of shape (n_rows,), default=None
        The weights that the model was fitted with.
    categorical : bool, default=False
        Whether to read numbers as categories too.
    missing_values : value, list of values or dict of those by column, default=None
        Further codes that mean a missing outcome. Those of the model do not apply.
    sampling_weights : bool, default=False
        Whether the weights are sampling weights, not frequencies. It changes only the errors.
        A model with a ``survey`` needs no such setting.
    level : float, default=0.95
        The confidence level.

    Returns
    -------
    Report
        Its ``tables`` are ``"estimates"``, and the tests ``"overall"`` and ``"pairwise"``. A
        ``p_value`` is that of the smaller of two statistics: ``wald``, which allows for unequal
        variances, and ``score``, which allows for rare or extreme values.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> votes, party = datasets.load_house_votes(return_X_y=True)
    >>> model = LatentClassAnalysis(2, random_state=0).fit(votes)
    >>> report = inference.three_step_outcomes(model, votes, party)
    >>> report.tables["estimates"]["estimate"].round(2)  # Democrats in each class, then Republicans
    array([0.98, 0.22, 0.02, 0.78])
    """
    check_flag("categorical", categorical)
    check_number("level", level, positive=True, below=1)
    model, first, weights, n_rows = _assign(estimator, X, sample_weight, sampling_weights)
    n_classes, labels = model.solution.n_classes, first.labels[first.pattern_of_row]
    columns, warnings = read_outcomes(outcomes, weights, missing_values, categorical)
    warn_all([*order_warnings(X, outcomes, "outcomes"), *warnings])
    class_weights, unit, df = ClassWeights(first), np.eye(n_classes), first.variance.df
    widening = interval_widening(model, first.information)
    warn_all(widening_warnings(widening))
    estimates, overall, pairwise, notes = [], [], [], explain_widening(widening)
    for name, categories, values in columns:
        values = values[weights > 0]
        is_observed = ~np.isnan(values[:, 0])
        fewest = np.bincount(labels, is_observed * n_rows, n_classes).min()
        if not fewest:
            raise ValueError(f"Outcome {name!r} is missing for all who are assigned to some class.")
        if fewest < _FEWEST_ROWS:
            notes.append(
                f"Some class has only {counted(fewest, 'row')} with {name}, too few for its errors "
                "and tests to hold."
            )
            warn(ModelWarning(notes[-1]))
        means = ClassMeans(class_weights, values)
        figures = _figures(means.estimates, level, df)
        figures["lower"], figures["upper"] = means.intervals(level, widening)
        for column, k in np.ndindex(len(categories) or 1, n_classes):
            row = {
                "outcome": name,
                "category": categories[column] if categories else "",
                "class": k,
            }
            estimates.append(row | {key: table[k, column] for key, table in figures.items()})
        # The last share follows from the others.
        tested = np.eye(values.shape[1])[: -1 if categories else None]
        test = _compare(means, list(range(n_classes)), np.kron(unit[1:] - unit[0], tested), df)
        overall.append({"outcome": name, "n": float(n_rows @ is_observed)} | test)
        for a, b in combinations(range(n_classes), 2):
            test = _compare(means, [a, b], np.kron(unit[a] - unit[b], tested), df)
            pairwise.append({"outcome": name, "class_a": a, "class_b": b} | test)
        if n_missing := float(n_rows @ ~is_observed):
            notes.append(f"{name} is missing in {counted(n_missing, 'row')}.")
        low, high = np.nanmin(values), np.nanmax(values)
        if low == high and not categories:
            warn(
                DataWarning(f"Outcome {name!r} is constant, so its errors and tests mean nothing.")
            )
        elif (np.abs(means.values - (low + high) / 2) > (0.5 + 1e-9) * (high - low) + 1e-12).any():
            kind = "shares" if categories else "means"
            notes.append(
                f"Some {kind} of {name} lie outside {low:g} to {high:g}, as BCH allows near those "
                "ends."
            )
    report = outcome_report(estimates, overall, pairwise, notes, level, _describe(model, first))
    return report.with_classes(model.class_names)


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
    model, first, weights, n_rows = _assign(estimator, X, sample_weight, sampling_weights)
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
        warnings.append(
            DataWarning(f"{lost} a predictor, and the third step leaves such rows out.")
        )
    warnings += map(ModelWarning, explain_separation([terms[term] for term in separated]))
    shares, weighting = model.solution.shares, first.information.patterns.weighting
    n_known = weighting.n_effective * counts.sum() / first.weights.sum()
    sparse = np.setdiff1d(whitening.sparse(shares * (1 - shares) * n_known), separated)
    warnings += map(ModelWarning, explain_sparse([terms[term] for term in sparse]))
    warn_all([*order_warnings(X, predictors, "predictors"), *warnings])

    df = first.variance.df
    figures, widening = _figures(result, level, df), interval_widening(model, first.information)
    for bound in (figures["lower"], figures["upper"]):  # an intercept is as biased as the shares
        bound[:, 0] += (widening - 1) * (bound - figures["estimate"])[:, 0]
    coefficients = [
        {"term": term, "class": k + 1} | {key: table[k, column] for key, table in figures.items()}
        for column, term in enumerate(["intercept", *terms])
        for k in range(len(result.values))
    ]
    unit, overall = np.eye(len(result.values)), []
    for name in dict.fromkeys(owners):
        tested = np.eye(len(terms) + 1)[1:][np.array(owners) == name]
        overall.append({"predictor": name} | _wald(result, np.kron(unit, tested), df))
    method = _describe(model, first)
    report = predictor_report(coefficients, overall, warnings, level, method, df)
    return report.with_classes(model.class_names)


def _assign(
    estimator: BaseEstimator, X: TableLike, sample_weight: Weights, sampling_weights: bool
) -> tuple[MixtureResults, FirstStep, np.ndarray, np.ndarray]:
    """Also return the weight of every row, and the respondents behind each row that counts."""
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
    information, rows = Information(model.solution, patterns), weights > 0
    by_row = sample.pattern_of_row[rows], weights[rows], sample.independent_variance
    first, n_rows = FirstStep(information, *by_row, model.is_fitted), sample.respondents
    errors = first.errors
    if len(errors) < 2 or not np.linalg.cond(np.nan_to_num(errors)) < _LARGEST_CONDITION:
        sizes = np.bincount(first.labels[first.pattern_of_row], n_rows, len(errors))
        raise ValueError(
            f"A three-step analysis needs at least two classes that assignment can tell apart; "
            f"the rows assigned to each are {sizes.astype(int).tolist()}."
        )
    warn_all(map(ModelWarning, model.estimation.caveats if model.estimation else []))
    warn_of_weights(patterns, "three_step")
    return model, first, weights, n_rows


def _describe(model: MixtureResults, first: FirstStep) -> list[str]:
    """Sentences on how the estimates and their errors came about."""
    notes = ["The errors take the model's given parameters as known."]
    if model.is_fitted:
        notes = ["The errors allow for the uncertainty of the fitted model."]
    if not first.is_uniform:
        notes.append("Each row's classification allows for its own gaps and any covariates.")
    weighting = first.information.patterns.weighting
    if first.information.patterns.survey:
        notes.append(f"{describe_df(first.variance.df)} A test that has more gets no p-value.")
    elif weighting.kind == "sampling":
        notes.append("The weights are read as sampling weights, without strata or clusters.")
    return [*notes, *map(str, weight_warnings(weighting.caveat, "three_step"))]


def _compare(
    means: ClassMeans, classes: list[int], contrasts: np.ndarray, df: float
) -> dict[str, float]:
    """Each statistic is too large where the other holds, so the smaller one decides."""
    values, covariance = means.if_alike(classes)
    alike = WithCovariance(values, covariance * means.clustering_effect(contrasts))
    wald, score = (_wald(found, contrasts, df) for found in (means.estimates, alike))
    p_value = np.fmax(wald["p_value"], score["p_value"])
    return {"wald": wald["wald"], "score": score["wald"], "dof": wald["dof"], "p_value": p_value}


def _figures(result: WithCovariance, level: float, df: float) -> Columns:
    errors = np.sqrt(np.abs(result.covariance.diagonal())).reshape(result.values.shape)
    reach = tails.reach(level, df) * errors
    values = result.values
    return {
        "estimate": values,
        "std_error": errors,
        "lower": values - reach,
        "upper": values + reach,
    }


def _wald(result: WithCovariance, contrasts: np.ndarray, df: float) -> dict[str, float]:
    """Test that the contrasts are zero. There is no test if a variance is zero or unknown."""
    contrasts = np.atleast_2d(contrasts)
    used = contrasts.any(axis=0)
    contrasts, values = contrasts[:, used], result.values.ravel()[used]
    covariance = contrasts @ result.covariance[np.ix_(used, used)] @ contrasts.T
    gaps, scale = contrasts @ values, np.sqrt(np.abs(covariance.diagonal()))
    if not len(gaps) or not (scale > 1e-13 * np.abs(contrasts) @ np.abs(values)).all():
        return {"wald": np.nan, "dof": len(gaps), "p_value": np.nan}
    inverse = np.linalg.pinv(covariance / np.outer(scale, scale), 1e-13, hermitian=True)
    statistic = float(gaps / scale @ inverse @ (gaps / scale))
    return {
        "wald": statistic,
        "dof": len(gaps),
        "p_value": tails.wald_tail(statistic, len(gaps), df),
    }

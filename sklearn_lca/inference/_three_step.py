"""Three-step analyses, which leave the classes as they were fitted."""

from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from .._data.external import read_outcomes, read_predictors
from .._data.weighting import doubt_order
from .._engine.logit import Whitening
from .._engine.three_step import Assignment, Estimates, class_logit, class_means
from .._estimators.errors import information_of, require_invertible
from .._estimators.findings import doubt_separation, refuse_collinear
from .._estimators.fitted import read_training_rows, unwrap_mixture
from .._messages import counted, warn
from .._reports.report import Report
from .._reports.three_step import outcome_report, predictor_report
from .._validation import check_flag, check_number
from ..exceptions import DataWarning, ModelWarning

_LARGEST_CONDITION = 1e4
_FEWEST_ROWS = 10


def three_step_outcomes(
    estimator: Any,
    X: Any,
    outcomes: Any,
    sample_weight: Any = None,
    *,
    categorical: bool = False,
    missing_values: Any = None,
    sampling_weights: bool = False,
    level: float = 0.95,
) -> Report:
    """Compare distal outcomes between the classes, by the BCH method.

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
    missing_values : value or list of values, default=None
        Further codes that mean a missing outcome. Those of the model do not apply.
    sampling_weights : bool, default=False
        Whether the weights are sampling weights, not frequencies. It changes only the errors.
    level : float, default=0.95
        The confidence level.

    Returns
    -------
    Report
        Its ``tables`` are ``"estimates"``, and the Wald tests ``"overall"`` and ``"pairwise"``.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> votes, party = datasets.load_house_votes(return_X_y=True)
    >>> model = LatentClassAnalysis(2, random_state=0).fit(votes)
    >>> report = inference.three_step_outcomes(model, votes, party)
    >>> report.tables["estimates"]["estimate"].round(2)  # Democrats in each class, then Republicans
    array([0.97, 0.23, 0.03, 0.77])
    """
    check_flag("categorical", categorical)
    check_number("level", level, positive=True, below=1)
    model, assignment, weights = _assign(estimator, X, sample_weight, sampling_weights)
    n_classes = len(model.weights_)
    columns, warnings = read_outcomes(outcomes, weights, missing_values, categorical)
    for warning in [*doubt_order(X, outcomes, "outcomes"), *warnings]:
        warn(warning)
    estimates, overall, pairwise, notes = [], [], [], []
    for name, categories, values in columns:
        values = values[weights > 0]
        is_observed = ~np.isnan(values[:, 0])
        if len(set(assignment.labels[is_observed])) < n_classes:
            raise ValueError(f"Outcome {name!r} is missing for all who are assigned to some class.")
        fewest = np.bincount(
            assignment.labels, is_observed * np.maximum(assignment.weights, 1)
        ).min()
        if fewest < _FEWEST_ROWS:
            notes.append(
                f"Some class has only {counted(fewest, 'row')} with {name}, too few for its errors "
                "and tests to hold."
            )
            warn(ModelWarning(notes[-1]))
        result = class_means(assignment, values)
        figures = _figures(result, level)
        for column, k in np.ndindex(len(categories) or 1, n_classes):
            labels = {
                "outcome": name,
                "category": categories[column] if categories else "",
                "class": k,
            }
            estimates.append(labels | {key: table[k, column] for key, table in figures.items()})
        # The last share follows from the others.
        tested = np.eye(values.shape[1])[: -1 if categories else None]
        unit, n_rows = np.eye(n_classes), float(assignment.weights @ is_observed)
        overall.append(
            {"outcome": name, "n": n_rows} | _wald(result, np.kron(unit[1:] - unit[0], tested))
        )
        for a, b in combinations(range(n_classes), 2):
            test = _wald(result, np.kron(unit[a] - unit[b], tested))
            pairwise.append({"outcome": name, "class_a": a, "class_b": b} | test)
        if n_missing := float(assignment.weights @ ~is_observed):
            notes.append(f"{name} is missing in {counted(n_missing, 'row')}.")
        if categories and (np.abs(result.values - 0.5) > 0.5 + 1e-9).any():
            notes.append(
                f"Some shares of {name} lie outside 0 to 1, as BCH allows near those ends."
            )
    return outcome_report(estimates, overall, pairwise, notes, level)


def three_step_predictors(
    estimator: Any,
    X: Any,
    predictors: Any,
    sample_weight: Any = None,
    *,
    missing_values: Any = None,
    sampling_weights: bool = False,
    level: float = 0.95,
) -> Report:
    """Regress the class on predictors, with the maximum-likelihood correction (Vermunt, 2010).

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
    model, assignment, weights = _assign(estimator, X, sample_weight, sampling_weights)
    if model._roles["covariates"]:
        raise ValueError(
            "The model has covariates, so its classes already depend on predictors. Add these to "
            "its covariates, or fit it without any."
        )
    design, terms, owners, warnings = read_predictors(predictors, weights, missing_values)
    design = design[weights > 0]
    is_complete = ~np.isnan(design).any(axis=1)
    if not is_complete.any():
        raise ValueError("Every row lacks some predictor, so there is nothing to regress.")
    whitening = Whitening(design[is_complete], assignment.weights[is_complete])
    refuse_collinear(whitening.collinear, terms)
    result, separated = class_logit(assignment, design, is_complete, whitening)
    if n_lost := float(assignment.weights @ ~is_complete):
        lost = counted(n_lost, "row lacks", "rows lack")
        warnings.append(
            DataWarning(f"{lost} a predictor, and the third step leaves such rows out.")
        )
    warnings += map(ModelWarning, doubt_separation([terms[term] for term in separated]))
    for warning in [*doubt_order(X, predictors, "predictors"), *warnings]:
        warn(warning)

    figures = _figures(result, level)
    coefficients = [
        {"term": term, "class": k + 1} | {key: table[k, column] for key, table in figures.items()}
        for column, term in enumerate(["intercept", *terms])
        for k in range(len(result.values))
    ]
    unit, overall = np.eye(len(result.values)), []
    for name in dict.fromkeys(owners):
        tested = np.eye(len(terms) + 1)[1:][np.array(owners) == name]
        overall.append({"predictor": name} | _wald(result, np.kron(unit, tested)))
    return predictor_report(coefficients, overall, warnings, level)


def _assign(
    estimator: Any, X: Any, sample_weight: Any, sampling_weights: bool
) -> tuple[Any, Assignment, np.ndarray]:
    check_flag("sampling_weights", sampling_weights)
    model, X = unwrap_mixture(estimator, X)
    model = getattr(model, "em_model_", model)
    patterns, pattern_of_row, weights = read_training_rows(model, X, sample_weight)
    require_invertible(model, "Use fewer classes or items.")
    kept = weights[weights > 0]
    information = information_of(model, patterns, kept.min() if sampling_weights else None)
    is_estimated = hasattr(model, "log_likelihood_")
    assignment = Assignment(
        information, pattern_of_row[weights > 0], kept, sampling_weights, is_estimated
    )
    errors = assignment.errors
    sizes = np.bincount(assignment.labels, kept, len(errors))
    if len(errors) < 2 or not np.linalg.cond(np.nan_to_num(errors)) < _LARGEST_CONDITION:
        raise ValueError(
            f"A three-step analysis needs at least two classes that assignment can tell apart; "
            f"the rows assigned to each are {sizes.tolist()}."
        )
    for doubt in getattr(model, "_doubts", []):
        warn(ModelWarning(doubt))
    return model, assignment, weights


def _figures(result: Estimates, level: float) -> dict[str, np.ndarray]:
    errors = np.sqrt(result.covariance.diagonal()).reshape(result.values.shape)
    reach = special.ndtri((1 + level) / 2) * errors
    values = result.values
    return {
        "estimate": values,
        "std_error": errors,
        "lower": values - reach,
        "upper": values + reach,
    }


def _wald(result: Estimates, contrasts: np.ndarray) -> dict[str, Any]:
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
    return {"wald": statistic, "dof": len(gaps), "p_value": special.chdtrc(len(gaps), statistic)}

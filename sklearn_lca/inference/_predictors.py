"""Regress the class on predictors, with the classes as they were fitted."""

import numpy as np
from sklearn.base import BaseEstimator

from .._data.checks.misplaced_weights import order_warnings
from .._diagnostics.diagnostic import as_warning
from .._messages import in_words, quoted, warn_all
from .._model.latent.logit import explain_separation, explain_sparse
from .._stats.class_logit import class_logit
from .._stats.first_step import WithCovariance
from .._stats.wald import JointEstimates, wald_figures, wald_test
from .._tables.class_comparisons import ThreeStepReport, predictor_report
from .._tables.report import Report
from .._types import ColumnLike, MissingValues, TableLike, Weights
from .._validation import check_number
from ._design import read_design, with_terms_of_model
from ._first_step import Assignment, Wave, describe_classes, describe_first_step, read_first_step


def three_step_predictors(
    estimator: BaseEstimator,
    X: TableLike,
    predictors: ColumnLike | TableLike,
    sample_weight: Weights = None,
    *,
    wave: Wave = -1,
    unit: str = "person",
    missing_values: MissingValues = None,
    sampling_weights: bool = False,
    level: float = 0.95,
) -> Report:
    """Test which variables predict a person's class, without changing the fitted classes.

    It fits a multinomial logistic regression of the class on the predictors. Unlike a regression on
    the predicted classes, it allows for the uncertainty about each person's class. Unlike
    ``covariates`` in the model, the predictors cannot alter what the classes mean.

    Without missing answers, this is the three-step maximum-likelihood estimator of Vermunt (2010).
    With them, it is the two-step estimator of Bakk and Kuha (2018), which uses each row's own
    answers. If the model has covariates or known groups, they stay in the regression, so the
    predictors are adjusted for them. For a latent transition model, only the groups stay.

    In a multilevel model, the log-odds of the people's classes refer to all clusters together.

    If ``wave`` is a pair, the later class is regressed on the predictors within each earlier class.
    The coefficients are then the log-odds of each move against staying.

    Parameters
    ----------
    estimator, X, sample_weight, wave, unit, missing_values, sampling_weights, level : various
        As in :func:`three_step_outcomes`.
    predictors : column or table with n_rows rows
        The predictors, with rows in the order of ``X``. Categorical columns, and text other than
        numbers, are dummy-coded. Rows with a missing predictor are left out of this step, with a
        warning.

    Returns
    -------
    Report
        A report to print, with two ``tables``. ``"coefficients"`` has the log-odds of each class
        against class 0, and the odds ratios. An odds ratio above 1 means that higher values of the
        predictor make that class more likely, relative to class 0. ``"overall"`` has a Wald test of
        each predictor. Use :func:`wald_test` for other hypotheses.

    Examples
    --------
    In these simulated data, each unit of the predictor adds 1 to the log-odds of class 1.

    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X, classes = datasets.make_latent_classes(1000, 6, 2, random_state=0)
    >>> stress = np.random.default_rng(0).normal(classes)
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> report = inference.three_step_predictors(model, X, stress)
    >>> print(report.tables["coefficients"]["estimate"][-1].round(1))
    1.2
    """
    check_number("level", level, positive=True, below=1)
    step = read_first_step(
        estimator, X, sample_weight, sampling_weights, wave, unit, is_for_weights=False
    )
    model, first = step.model, step.first
    (table,) = step.open_beside({"predictor": predictors}, missing_values)
    own, warnings = read_design(table, step, "predictor")
    design = with_terms_of_model(own, step)
    terms, owners, whitening = design.terms, design.owners, design.whitening
    logits, classes = _logits(step)
    result, separated = class_logit(first, design.values, design.is_complete, whitening, logits)
    size = len(classes) * (1 + len(terms))  # the logit of the earlier class is not shown
    result = WithCovariance(result.values[-len(classes) :], result.covariance[-size:, -size:])
    warnings += map(as_warning, explain_separation([terms[term] for term in separated]))
    shares, weighting = first.sizes / first.sizes.sum(), first.information.patterns.weighting
    n_rows = len(first.weights) if unit == "cluster" else weighting.n_effective
    n_known = n_rows * np.average(design.is_complete, weights=first.weights)
    sparse = np.setdiff1d(whitening.sparse(shares * (1 - shares) * n_known), separated)
    warnings += map(as_warning, explain_sparse([terms[term] for term in sparse]))
    warn_all([*order_warnings(X, predictors, "predictors"), *warnings])

    df = first.variance.df
    figures = wald_figures(result, level, df)
    coefficients = [
        {"term": term, "class": own} | {key: table[k, column] for key, table in figures.items()}
        for column, term in enumerate(["intercept", *terms])
        for k, own in enumerate(classes)
    ]
    each, overall = np.eye(len(result.values)), []
    for name in dict.fromkeys(owners):
        tested = np.eye(len(terms) + 1)[1:][np.array(owners) == name]
        overall.append({"predictor": name} | wald_test(result, np.kron(each, tested), df))
    first_step = describe_first_step(model, first)
    method = [*describe_classes(step), *first_step]
    if added := [*dict.fromkeys(owners[len(own.owners) :])]:
        method.append(
            f"The predictors are adjusted for the model's own {quoted(added)}, whose coefficients "
            "are estimated anew."
        )
    if first.is_uniform:
        method.append("The estimator is the three-step one of Vermunt (2010).")
    else:
        method.append(
            "Rows differ in their gaps or covariates, so this is the two-step estimator of Bakk "
            "and Kuha (2018). Its slopes differ somewhat from those of the three-step estimator."
        )
    covariance = np.moveaxis(result.covariance.reshape(2 * result.values.shape), (0, 2), (1, 3))
    values = result.values.T.ravel()
    joint = JointEstimates.of(values, covariance.reshape(len(values), -1), df)
    of_moves = step.moves is not None
    report = predictor_report(
        coefficients, overall, step.doubts + warnings, level, method, joint, of_moves
    )
    opening = (
        f"The class was regressed on {in_words(dict.fromkeys(own.owners))} by a multinomial logit, "
        "with the parameters of the items held as they were fitted."
    )
    return ThreeStepReport.of(
        report, "predictors", model, step.class_names, [opening, *method], first_step
    )


def _logits(step: Assignment) -> tuple[list[np.ndarray], list[int]]:
    """As ``class_logit`` takes them, and the classes whose coefficients are shown."""
    if step.moves is None:
        return [classes := np.arange(len(step.first.sizes))], classes[1:].tolist()
    left, entered = step.moves.T
    logits, shown = [np.unique(left, return_inverse=True)[1]], list[int]()
    for origin in np.unique(left):
        own = np.flatnonzero(left == origin)
        if len(own) > 1 and origin not in entered[own]:
            raise ValueError(
                f"Nobody stays in class {origin} between these waves, so there are no odds of "
                "moving against staying. Analyse the class at the later wave."
            )
        own = own[np.argsort(entered[own] != origin, kind="stable")]
        logits.append(np.full(len(left), -1))
        logits[-1][own] = np.arange(len(own))
        shown += own[1:].tolist()
    if not shown:
        raise ValueError("Nobody moves between these waves. Analyse the class at one of them.")
    return [own for own in logits if own.max() > 0], shown

"""Compare distal outcomes between the classes, which stay as they were fitted."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from sklearn.base import BaseEstimator

from .._data.auxiliary import read_outcomes
from .._data.checks.misplaced_weights import order_warnings
from .._diagnostics.diagnostic import make_warning
from .._messages import counted, warn_all
from .._stats.bch import ClassMeans, ClassWeights
from .._stats.first_step import FirstStep, WithCovariance
from .._stats.wald import wald_figures, wald_test
from .._tables.class_comparisons import OutcomeRows, outcome_report
from .._tables.report import Report
from .._types import ColumnLike, MissingValues, TableLike, Weights
from .._validation import check_flag, check_number
from ._first_step import describe_first_step, read_first_step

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

    Means are compared by the robust Wald test of Bakk and Vermunt (2016). Shares, and outcomes
    with only two values, are compared by a score test. So is a number that is too skewed for the
    size of its classes, with a warning.

    Where rows differ in their gaps or covariates, each row's weights allow for its own. That
    extension is this package's own, so the figures of the textbook method stand beside it.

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
        Its ``tables`` are ``"estimates"``, and the tests ``"overall"`` and ``"pairwise"``. The
        tests have a ``wald`` and a ``score`` statistic, and ``test`` names the one behind the
        ``p_value``. Columns that begin with ``textbook`` use one matrix of classification errors
        for all rows, with Wald's test and interval.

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
    model, first, weights, n_rows, doubts = read_first_step(
        estimator, X, sample_weight, sampling_weights
    )
    columns, warnings = read_outcomes(outcomes, weights, missing_values, categorical)
    warn_all([*order_warnings(X, outcomes, "outcomes"), *warnings])

    class_weights = textbook_weights = ClassWeights(first)
    if not first.is_uniform:
        textbook_weights = ClassWeights(first, by_row=False)
    rows, notes = OutcomeRows([], [], []), [*map(str, doubts)]
    for name, categories, values in columns:
        values = values[weights > 0]
        is_observed = ~np.isnan(values[:, 0])
        fewest = _count_fewest(name, first, is_observed * n_rows)
        means = textbook = ClassMeans(class_weights, values)
        if not first.is_uniform:
            textbook = ClassMeans(textbook_weights, values)

        rows.estimates.extend(_estimates(name, categories, means, textbook, level))
        classes = range(len(means.values))
        overall = {"outcome": name, "n": float(n_rows @ is_observed)}
        rows.overall.append(overall | _compare([*classes], means, textbook, bool(categories)))
        for a, b in combinations(classes, 2):
            pair = {"outcome": name, "class_a": a, "class_b": b}
            rows.pairwise.append(pair | _compare([a, b], means, textbook, bool(categories)))

        found = [*_doubts(name, categories, values, means, fewest)]
        warn_all(found)
        notes += [*map(str, found), *_notes(name, categories, values, means, n_rows)]
    method = describe_first_step(model, first)
    report = outcome_report(rows, notes, level, method, first.is_uniform)
    return report.with_classes(model.class_names)


def _count_fewest(name: str, first: FirstStep, n_rows: np.ndarray) -> float:
    """The respondents with the outcome in the class that has fewest."""
    fewest = np.bincount(first.labels[first.pattern_of_row], n_rows, len(first.sizes)).min()
    if not fewest:
        raise ValueError(f"Outcome {name!r} is missing for all who are assigned to some class.")
    return float(fewest)


def _estimates(
    name: str, categories: list[str], means: ClassMeans, textbook: ClassMeans, level: float
) -> Iterator[dict[str, object]]:
    figures, plain = (wald_figures(own.estimates, level, own.df) for own in (means, textbook))
    figures |= {f"textbook_{key}": values for key, values in plain.items()}
    if means.are_shares:
        figures["lower"], figures["upper"] = means.share_intervals(level)
    for column, k in np.ndindex(means.values.T.shape):
        row = {"outcome": name, "category": categories[column] if categories else "", "class": k}
        kind = {"interval": "wilson" if means.are_shares else "wald"}
        yield row | {key: table[k, column] for key, table in figures.items()} | kind


def _compare(
    classes: list[int], means: ClassMeans, textbook: ClassMeans, has_categories: bool
) -> dict[str, object]:
    """Test that some classes are alike."""
    unit, tested = np.eye(len(means.values)), np.eye(means.values.shape[1])
    if has_categories:  # the last share follows from the others
        tested = tested[:-1]
    contrasts = np.kron(unit[classes[1:]] - unit[classes[0]], tested)
    values, covariance = means.if_alike(classes)
    alike = WithCovariance(values, covariance * means.clustering_effect(contrasts))
    wald, score, plain = (
        wald_test(found, contrasts, means.df)
        for found in (means.estimates, alike, textbook.estimates)
    )
    # Wald's statistic takes a class that happens to lack the rare, large values for known.
    by_score = means.are_shares or means.is_too_skewed
    return {
        "wald": wald["wald"],
        "score": score["wald"],
        "dof": wald["dof"],
        "p_value": (score if by_score else wald)["p_value"],
        "test": "score" if by_score else "wald",
        "textbook_p_value": plain["p_value"],
    }


def _doubts(
    name: str, categories: list[str], values: np.ndarray, means: ClassMeans, fewest: float
) -> Iterator[Warning]:
    if np.nanmin(values) == np.nanmax(values) and not categories:
        yield make_warning("constant_outcome", name=name)
    elif fewest < _FEWEST_ROWS:
        yield make_warning("few_rows_with_outcome", rows=counted(fewest, "row"), name=name)
    elif means.is_too_skewed:
        yield make_warning(
            "skewed_outcome",
            name=name,
            skewness=means.skewness,
            rows_needed=means.rows_needed,
            n_effective=means.n_effective.min(),
        )


def _notes(
    name: str, categories: list[str], values: np.ndarray, means: ClassMeans, n_rows: np.ndarray
) -> Iterator[str]:
    if n_missing := float(n_rows @ np.isnan(values[:, 0])):
        yield f"{name} is missing in {counted(n_missing, 'row')}."
    low, high = np.nanmin(values), np.nanmax(values)
    is_outside = np.abs(means.values - (low + high) / 2) > (0.5 + 1e-9) * (high - low) + 1e-12
    if is_outside.any() and (low < high or categories):
        kind = "shares" if categories else "means"
        ends = f"{low:g} to {high:g}"
        yield f"Some {kind} of {name} lie outside {ends}, as BCH allows near those ends."

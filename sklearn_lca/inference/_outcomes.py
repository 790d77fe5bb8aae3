"""Compare distal outcomes between the classes, which stay as they were fitted."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from sklearn.base import BaseEstimator

from .._data.auxiliary import Outcome, read_outcomes
from .._data.checks.misplaced_weights import order_warnings
from .._diagnostics.diagnostic import make_warning
from .._messages import counted, quoted, warn_all
from .._stats.adjusted_means import AdjustedMeans, Covariates
from .._stats.bch import ClassMeans, ClassWeights
from .._stats.first_step import FirstStep
from .._tables.class_comparisons import ThreeStepReport, outcome_report
from .._tables.report import Report
from .._types import ColumnLike, MissingValues, TableLike, Weights
from .._validation import check_number, is_auto
from ._design import Design, read_design
from ._first_step import Wave, describe_classes, describe_first_step, read_first_step
from ._outcome_rows import OutcomeTables

_FEWEST_ROWS = 10
_SKEWED = 0.5  # from here on, whole numbers that begin at zero are taken for counts
_MAX_COEFFICIENTS = 1_000

_MOST_CODES = 9  # an outcome with no more whole values than this may be categorical


def three_step_outcomes(
    estimator: BaseEstimator,
    X: TableLike,
    outcomes: ColumnLike | TableLike,
    sample_weight: Weights = None,
    *,
    covariates: ColumnLike | TableLike | None = None,
    by_class: bool | Sequence[str] = False,
    wave: Wave = -1,
    unit: str = "person",
    categorical: bool | Sequence[str] = False,
    counts: bool | Sequence[str] | Literal["auto"] = "auto",
    missing_values: MissingValues = None,
    sampling_weights: bool = False,
    level: float = 0.95,
) -> Report:
    """Test whether the classes differ on outcomes that were not part of the model.

    Such a variable, for example later income, is called a distal outcome. Comparing it between the
    predicted classes would understate the differences, because some rows are assigned to the wrong
    class. This function corrects for those errors by the method of Bolck, Croon and Hagenaars
    (BCH). The three steps are to fit the model, assign the rows, and compare the classes. The
    classes stay as they were fitted.

    Means are compared by the robust Wald test of Bakk and Vermunt (2016). Shares, and outcomes with
    only two values, are compared by a score test. A numeric outcome that is too skewed for the size
    of the classes also gets the score test, with a warning.

    With ``covariates``, each outcome is regressed on them and on the class. The means and shares
    are then those that each class would have if its covariates were like those of the whole sample.

    If rows differ in their missing answers or covariates, each row gets a correction that allows
    for its own. That extension is this package's own, so the results of the textbook method are
    shown beside it.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The table that it was fitted to.
    outcomes : column or table with n_rows rows
        The outcomes, with rows in the order of ``X``. For numbers, even if they are written as
        text, you get the mean of each class. For other text and for categorical columns, you get
        the share of each category. Each outcome uses the rows in which it is not missing.
    sample_weight : array-like of shape (n_rows,), default=None
        The weights that the model was fitted with.
    covariates : column or table with n_rows rows, default=None
        Variables to adjust for, with rows in the order of ``X``. Categorical columns, and text
        other than numbers, are dummy-coded. Rows with a missing covariate are left out of this
        step, with a warning.
    by_class : bool or list of str, default=False
        Whether the covariates have their own slopes in each class. A list names those that do.
    wave : int or pair of int, default=-1
        For a latent transition model, the position of the wave whose classes are compared. The
        default is the last. A pair such as ``(0, 1)`` compares the transitions between two waves.
        With a long table, give a person's outcome or covariate in all of their rows or in just one.
    unit : {"person", "cluster"}, default="person"
        In a multilevel model, whether to compare the classes of the people or of the clusters. Give
        a cluster's outcome or covariate in all of its rows or in just one.
    categorical : bool or list of str, default=False
        Whether to treat numeric outcomes as categories. A list names the outcomes to treat so.
    counts : bool, list of str or "auto", default="auto"
        Whether to treat numeric outcomes as counts, or a list of the outcomes to treat so. Counts
        get rate ratios, and are adjusted on the log scale. "auto" treats whole numbers as counts if
        they begin at zero and their skewness exceeds 0.5.
    missing_values : value, list of values or dict of those by column, default=None
        Further codes that mean a missing outcome or covariate. Those of the model do not apply.
    sampling_weights : bool, default=False
        Whether ``sample_weight`` holds sampling weights, and not frequencies. This changes only the
        standard errors. Leave it out for a model with a ``survey``.
    level : float, default=0.95
        The confidence level.

    Returns
    -------
    Report
        A report to print. Its attribute ``tables`` holds these tables:

        - ``"estimates"`` has the mean or the shares of each class.
        - ``"overall"`` tests whether any classes differ.
        - ``"pairwise"`` tests each pair of classes. ``difference`` is the first class minus the
          second, and has an interval.
        - ``"odds_ratios"`` is added for shares, and ``"differences"`` if there are more than two
          categories.
        - ``"rate_ratios"`` is added for counts.
        - ``"slopes"`` is added for ``covariates``, and the tests ``"equal_slopes"`` for
          ``by_class``.

        Each test has a ``wald`` and a ``score`` statistic, and ``test`` says which of them gave the
        ``p_value``. Columns that begin with ``textbook`` use one matrix of classification errors
        for all rows, with the Wald test and interval.

    Examples
    --------
    The classes are found from votes alone. Democrats make up 98% of class 0 and 22% of class 1.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> votes, party = datasets.load_house_votes(return_X_y=True)
    >>> model = LatentClassAnalysis(2, random_state=0).fit(votes)
    >>> report = inference.three_step_outcomes(model, votes, party)
    >>> report.tables["estimates"]["estimate"].round(2)  # Democrats in each class, then Republicans
    array([0.98, 0.22, 0.02, 0.78])
    """
    check_number("level", level, positive=True, below=1)
    if covariates is None and (np.iterable(by_class) or by_class):
        raise ValueError(
            "by_class gives each class its own slopes, so it needs covariates. Pass covariates, or "
            "leave by_class out."
        )
    step = read_first_step(estimator, X, sample_weight, sampling_weights, wave, unit)
    first, given = step.first, {"outcome": outcomes}
    if covariates is not None:
        given["covariate"] = covariates
    table, *others = step.open_beside(given, missing_values)
    names = [*map(str, table.names)]
    are_categorical = _chosen("categorical", categorical, names, "outcomes")
    are_counts = None if is_auto(counts) else _chosen("counts", counts, names, "outcomes")
    columns, warnings = read_outcomes(table, step.weights, are_categorical)
    warnings += order_warnings(X, outcomes, "outcomes")
    design, differs, notes = None, np.empty(0, bool), list[str]()
    if others:
        design, found = read_design(others[0], step, "covariate")
        differs = _chosen("by_class", by_class, design.owners, "covariates")
        warnings += [*order_warnings(X, covariates, "covariates"), *found]
    warn_all(warnings)

    # Where rows differ, the textbook's weights give a second set of figures.
    weights = [ClassWeights(first), *([] if first.is_uniform else [ClassWeights(first, False)])]
    tables = OutcomeTables(first, level, design, differs, step.class_names)
    for number, outcome in enumerate(columns):
        outcome = outcome._replace(values=outcome.values[step.weights > 0])
        n_missing = float(step.n_rows @ (np.isnan(outcome.values[:, 0]) & step.has_class))
        outcome.values[~step.has_class] = np.nan
        is_count = _is_count(
            outcome, None if are_counts is None else are_counts[number], first.weights
        )
        if design:
            outcome.values[~design.is_complete] = np.nan
        n_rows = step.n_rows * ~np.isnan(outcome.values[:, 0])
        fewest = _count_fewest(outcome.name, first, n_rows)
        means, *textbook = (
            _adjusted(own, outcome, design, differs, is_count)
            if design
            else ClassMeans(own, outcome.values)
            for own in weights
        )
        tables.add(outcome, means, (textbook or [means])[0], float(n_rows.sum()), is_count)
        found = [*_doubts(outcome, means, fewest, design)]
        warn_all(found)
        warnings += found
        notes += _notes(outcome, means, n_missing)
    method, of_classes = describe_first_step(step.model, first), describe_classes(step)
    report, methods = outcome_report(
        tables.result(), step.doubts + warnings, of_classes + notes, level, method, first.is_uniform
    )
    return ThreeStepReport.of(
        report, "outcomes", step.model, step.class_names, methods + of_classes, method
    )


def bch_weights(
    estimator: BaseEstimator,
    X: TableLike,
    sample_weight: Weights = None,
    *,
    wave: Wave = -1,
    unit: str = "person",
) -> np.ndarray:
    """Return weights that let you use the classes in a regression or other model of your own.

    These are the weights of Bolck, Croon and Hagenaars (BCH). They correct for rows that are
    assigned to the wrong class. Each row has a weight for each class. A row's weights sum to one,
    and some are negative.

    To use them, repeat each row once for each class, and fit your model to that table with these
    weights. Use standard errors that are clustered by the original row. Such errors ignore the
    uncertainty of the latent class model, whereas those of :func:`three_step_outcomes` include it.

    Parameters
    ----------
    estimator, X, sample_weight, wave, unit : various
        As in :func:`three_step_outcomes`, which uses the same weights. They do not include
        ``sample_weight`` or a survey's weights, so multiply them by those.

    Returns
    -------
    ndarray of shape (n_rows, n_classes)
        The weights. If all rows answer the same items, they are those that Mplus saves. A row that
        did not count in the fit, such as one without any answer, has zeros. In a long table, all
        rows of a person have that person's weights, and the same holds for a cluster. For a pair of
        waves, there is a column for each pair of classes, in the order (0, 0), (0, 1) and so on.

    Examples
    --------
    The weighted share of Democrats in each class is that of :func:`three_step_outcomes`.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> votes, party = datasets.load_house_votes(return_X_y=True)
    >>> weights = inference.bch_weights(LatentClassAnalysis(2, random_state=0).fit(votes), votes)
    >>> ((party == "democrat") @ weights / weights.sum(axis=0)).round(2)
    array([0.98, 0.22])
    """
    step = read_first_step(estimator, X, sample_weight, False, wave, unit)
    size, rows = len(step.first.sizes), np.flatnonzero(step.weights > 0)
    columns = np.arange(size)
    if step.moves is not None:
        n_classes = step.model.solution.n_classes
        size, columns = n_classes**2, step.moves @ [n_classes, 1]
    weights = np.zeros((len(step.weights), size))
    values = ClassWeights(step.first).values[step.first.pattern_of_row]
    weights[np.ix_(rows, columns)] = values * step.has_class[:, None]
    return weights[step.units.of_row] if step.units else weights


def _chosen(parameter: str, given: bool | Sequence[str], names: list[str], noun: str) -> np.ndarray:
    """Whether a parameter that is a flag, or lists some columns, holds for each name."""
    if isinstance(given, bool | np.bool_):
        return np.full(len(names), given)
    listed = [given] if isinstance(given, str) or not np.iterable(given) else [*given]
    if unknown := [name for name in listed if name not in names]:
        raise ValueError(
            f"{parameter} must be True, False or names of {noun}; got {quoted(unknown)}. The "
            f"{noun} are {quoted(dict.fromkeys(names))}."
        )
    return np.array([name in listed for name in names])


def _is_count(outcome: Outcome, is_declared: bool | None, weights: np.ndarray) -> bool:
    """If nothing is declared, the values decide."""
    is_known = ~np.isnan(outcome.values[:, 0])
    values, weights = outcome.values[is_known, 0], weights[is_known]
    if outcome.categories or len(np.unique(values)) < 3:
        return False
    if is_declared is not None:
        if is_declared and values.min() < 0:
            raise ValueError(
                f"In a count no value can be negative, but outcome {outcome.name!r} has "
                f"{values.min():g}. If that is a code for a missing value, list it in "
                "missing_values. Otherwise leave the outcome out of counts."
            )
        return bool(is_declared)
    if values.min() != 0 or (values % 1).any():
        return False
    deviations = values - np.average(values, weights=weights)
    squares, cubes = (np.average(deviations**n, weights=weights) for n in (2, 3))
    return bool(cubes > _SKEWED * squares**1.5)


def _adjusted(
    weights: ClassWeights, outcome: Outcome, design: Design, differs: np.ndarray, is_count: bool
) -> AdjustedMeans:
    name, n_classes = outcome.name, len(weights.first.sizes)
    if name in design.owners:
        raise ValueError(f"Outcome {name!r} is also a covariate. Leave it out of one of the two.")
    size = (n_classes + np.where(differs, n_classes, 1).sum()) * max(len(outcome.categories) - 1, 1)
    if size > _MAX_COEFFICIENTS:
        raise ValueError(
            f"The regression of outcome {name!r} would have {size:,} coefficients, and the limit "
            f"is {_MAX_COEFFICIENTS:,}. Merge categories, or use fewer covariates."
        )
    if len(collinear := design.whitening_of(~np.isnan(outcome.values[:, 0])).collinear):
        raise ValueError(
            f"Among the rows that have outcome {name!r}, the covariates "
            f"{quoted(design.terms[term] for term in collinear)} are constant or collinear. Drop "
            "one, or merge its levels."
        )
    whitening, is_complete = design.whitening, design.is_complete
    terms = (design.values[is_complete] - whitening.centre) / whitening.spread
    covariates = Covariates(
        is_complete, np.c_[np.ones(len(terms)), terms], whitening.spread, differs
    )
    means = AdjustedMeans(weights, outcome.values, covariates, is_count)
    if not means.has_solution:
        raise ValueError(
            f"The regression of outcome {name!r} has no solution, as some class has too few rows "
            "or events for it. Use fewer covariates, or let the classes share their slopes. For a "
            "count, counts=False fits a linear regression in its place."
        )
    return means


def _count_fewest(name: str, first: FirstStep, n_rows: np.ndarray) -> float:
    """The respondents with the outcome in the class that has fewest."""
    fewest = np.bincount(first.labels[first.pattern_of_row], n_rows, len(first.sizes)).min()
    if not fewest:
        raise ValueError(
            f"Outcome {name!r} is missing for all who are assigned to some class. Leave that "
            "outcome out, or use fewer classes."
        )
    return float(fewest)


def _doubts(
    outcome: Outcome, means: ClassMeans, fewest: float, design: Design | None
) -> Iterator[Warning]:
    name, categories, values = outcome
    if design and isinstance(means, AdjustedMeans) and means.are_slopes_lost.any():
        terms = np.array(design.terms)[means.are_slopes_lost.any(axis=(0, 1))]
        yield make_warning("outcome_separation", name=name, terms=quoted(terms.tolist()))
    if means.on_boundary.any():
        yield make_warning("outcome_on_boundary", name=name)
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


def _notes(outcome: Outcome, means: ClassMeans, n_missing: float) -> Iterator[str]:
    name, categories, values = outcome
    if n_missing:
        yield f"{name} is missing in {counted(n_missing, 'row')}."
    low, high = np.nanmin(values), np.nanmax(values)
    is_outside = np.abs(means.values - (low + high) / 2) > (0.5 + 1e-9) * (high - low) + 1e-12
    if is_outside.any() and (low < high or categories):
        kind = "shares" if categories else "means"
        ends = f"{low:g} to {high:g}"
        yield (
            f"Some {kind} of {name} lie outside {ends}. The correction for wrong assignments can "
            "push an estimate just past an end. Read it as that end, and report its interval."
        )
    if categories:
        return
    distinct = np.unique(values[~np.isnan(values)])
    if 2 < len(distinct) <= _MOST_CODES and not (distinct % 1).any():
        yield (
            f"{name} has only {len(distinct)} different values, and was averaged. If they are "
            "codes of categories, name it in the argument categorical."
        )

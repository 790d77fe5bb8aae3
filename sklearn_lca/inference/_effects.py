"""Find the direct effects that a model lacks."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._data.auxiliary import open_beside, read_predictors
from .._data.checks.misplaced_weights import order_warnings
from .._data.header import Header, is_list
from .._data.numbers import read_design
from .._data.roles import OTHER_ROLES, item_positions
from .._data.sample import Sample
from .._diagnostics.diagnostic import as_warning
from .._interface import names_for, results_for
from .._messages import counted, quoted, warn_all
from .._model.latent.logit_mixture import LogitMixture
from .._model.specification import Specification
from .._optimize.em import Runs
from .._optimize.local import LocalOptimizer
from .._optimize.model import Model
from .._results.mixture import MixtureResults
from .._results.precision import require_invertible
from .._results.weight_warnings import warn_of_weights
from .._rows.patterns import Patterns
from .._stats.effect_scores import EffectScores, holm
from .._stats.information import Information
from .._stats.tails import f_tail
from .._tables.mixture import item_names
from .._tables.report import ResultTable, as_text
from .._types import FeatureNames, MissingValues, TableLike, Weights
from .._validation import check_flag


def effect_tests(
    estimator: BaseEstimator,
    X: TableLike,
    predictors: Any,
    sample_weight: Weights = None,
    *,
    by_class: bool = False,
    missing_values: MissingValues = None,
    feature_names: FeatureNames = None,
) -> ResultTable:
    """Find items that a variable such as sex affects directly, even within a class.

    Such a direct effect is also called differential item functioning. There is a test for each pair
    of an item and a predictor whose effect the model does not have yet. A small
    ``adjusted_p_value`` suggests adding that :class:`~sklearn_lca.Effect` to the model.

    These are score tests, so the effects need not be fitted. A predictor may be related to the
    classes without affecting any item directly. To allow for that, the model is first refitted with
    all predictors as covariates.

    Parameters
    ----------
    estimator : estimator
        A fitted ``LatentClassAnalysis``, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The table that it was fitted to.
    predictors : list of columns, or a column or table with n_rows rows
        The names or positions of columns of X that are not items, or else the values themselves.
        Categorical columns, and text other than numbers, are dummy-coded.
    sample_weight : array-like of shape (n_rows,), default=None
        The frequencies that it was fitted with.
    by_class : bool, default=False
        Whether to test a slope for each class, and not one for all classes.
    missing_values : value, list of values or dict, default=None
        Codes that mean a missing value, for predictors that are given as values. A missing value
        raises an error.
    feature_names : list of str, default=None
        Names for the columns of a table that had none.

    Returns
    -------
    dict of ndarrays
        A table with a row for each ``item`` and ``predictor``, strongest evidence first.
        ``statistic`` is about twice the gain in log-likelihood that the effect would bring, and has
        ``df`` degrees of freedom. ``p_value`` is for that test alone. ``adjusted_p_value`` allows
        for the number of tests (Holm, 1979). Items that are correlated, in a dependent set or
        constrained cannot have direct effects, so they have no row.

    Examples
    --------
    In these simulated data, women answer 1 to item 4 more often than men of the same class.

    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X, _ = datasets.make_latent_classes(1000, 6, 2, random_state=0)
    >>> rng = np.random.default_rng(0)
    >>> female = rng.random(1000) < 0.5
    >>> X[female & (rng.random(1000) < 0.3), 4] = 1
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> tests = inference.effect_tests(model, X, female)
    >>> tests["item"][tests["adjusted_p_value"] < 0.05].tolist()
    ['x4']
    """
    check_flag("by_class", by_class)
    feature_names, (model, table) = names_for(estimator, feature_names), results_for(estimator, X)
    model = model.maximum
    model.require_one_wave("effect_tests", "a LatentClassAnalysis of one wave")
    model.refuse_clusters("effect_tests", "Fit the model with an effect, and test it with compare")
    sample = model.read_training(table, sample_weight)
    require_invertible(model, "Use fewer classes or items.")
    if _are_names(predictors, len(sample.weights)):
        designs = _from_columns(model, table, predictors, sample, feature_names)
    else:
        (given,) = open_beside({"predictor": predictors}, len(sample.weights), missing_values)
        design, _, owners, warnings = read_predictors(given, sample.weights, "predictor")
        warn_all([*order_warnings(X, predictors, "predictors"), *warnings])
        designs = {name: design[:, np.array(owners) == name] for name in owners}
    weights = sample.weights[sample.weights > 0]
    terms = [_standardise(name, own[sample.weights > 0], weights) for name, own in designs.items()]
    warn_all(map(as_warning, model.estimation.diagnostics if model.estimation else []))
    warn_of_weights(sample.patterns, "tests")

    survey = sample.patterns.survey
    scores = EffectScores(_with_covariates(model, sample, np.hstack(terms)), terms, by_class)
    cells, restrictions = sample.patterns.cells, model.reader.schema.structure.restrictions
    constrained = {cells.item[cell] for members, _ in restrictions for _, cell in members}
    tests = scores.tests(survey.variance if survey else None)
    tests = [own for own in tests if own.item not in constrained]
    df = survey.variance.df if survey else np.inf
    p_values = np.array([f_tail(own.statistic / own.dof, own.dof, df) for own in tests])
    items, names = item_names(model.names(feature_names)), [*designs]
    columns = {
        "item": as_text(items[own.item] for own in tests),
        "predictor": as_text(names[own.predictor] for own in tests),
        "statistic": np.array([own.statistic for own in tests]),
        "df": np.array([own.dof for own in tests], int),
        "p_value": p_values,
        "adjusted_p_value": holm(p_values),
    }
    order = np.lexsort((-columns["statistic"], p_values))
    return ResultTable({name: own[order] for name, own in columns.items()})


def _are_names(predictors: Any, n_rows: int) -> bool:
    if isinstance(predictors, str | int | np.integer | tuple) or callable(predictors):
        return True
    return is_list(predictors) and np.ndim(predictors) == 1 and len(predictors) != n_rows


def _from_columns(
    model: MixtureResults, X: TableLike, columns: Any, sample: Sample, feature_names: FeatureNames
) -> dict[str, np.ndarray]:
    schema, given = model.reader.schema, model.reader.open_table(X)
    if is_list(columns) and len(columns) > given.shape[1]:
        raise ValueError(
            f"X has {given.shape[0]:,} rows, but the predictors have {len(columns):,}. Give the "
            "predictors one row for each row of X."
        )
    header, table = Header(schema.names, given.native), schema.view(given)
    header.first_columns = {p: own.columns[0] for own in schema.questions for p in own.columns}
    header.item_names = {schema.item_name(own[0]): own[0] for own, _ in schema.questions}
    positions, names = (
        item_positions("predictors", columns, header),
        schema.column_names(feature_names),
    )
    allowed = {p for role in OTHER_ROLES for p in schema.roles.get(role, [])}
    if items := [names[position] for position in positions if position not in allowed]:
        raise ValueError(
            f"A predictor cannot be an item, as {quoted(items)} is in this model. Fit the model "
            "with it in covariates."
        )
    if not positions:
        raise ValueError("predictors must name at least one column.")
    levels = schema.learnt_levels
    return {
        names[p]: read_design(table.select([p]), sample.weights, [levels.get(p)])[0]
        for p in positions
    }


def _standardise(name: str, design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if n_gaps := int(np.isnan(design).any(axis=1).sum()):
        raise ValueError(
            f"Predictor {name!r} is missing in {counted(n_gaps, 'row')}. Fit the model without "
            "those rows, or impute them first."
        )
    if not np.ptp(design, axis=0).all():
        raise ValueError(f"Predictor {name!r} is constant, so it can have no effect. Leave it out.")
    centred = design - np.average(design, 0, weights)
    return centred / np.sqrt(np.average(centred**2, 0, weights))


def _with_covariates(model: MixtureResults, sample: Sample, terms: np.ndarray) -> Information:
    """The model refitted with the terms as further covariates. It has a pattern for each row."""
    patterns, solution, is_counted = sample.patterns, model.solution, sample.weights > 0
    rows, own = patterns.take(sample.pattern_of_row[is_counted]), solution.specification
    groups = np.zeros(len(rows)) if rows.groups is None else rows.groups
    known = np.hstack([groups[:, None] == np.unique(groups), rows.covariates])
    known = np.linalg.qr(known / np.abs(known).max(axis=0))[0]
    vectors, values, _ = np.linalg.svd(terms - known @ (known.T @ terms), full_matrices=False)
    further = vectors[:, values > 1e-4 * np.sqrt(len(rows))]
    rows.covariates = np.hstack([rows.covariates, further])
    by_row = Patterns(rows, sample.weights[is_counted], patterns.cells, patterns.cell_rank)
    by_row.weighting = patterns.weighting
    if not further.size or solution.n_classes == 1:
        by_row.covariates = rows.covariates[:, : own.latent.n_terms]
        return Information(solution, by_row)

    latent = LogitMixture(rows.covariates.shape[1], solution.n_groups)
    extended = Model.of(by_row, Specification(own.items, own.numeric, latent, own.cells))
    start = np.zeros((solution.n_classes, latent.width))
    start[:, : latent.n_shares] = solution.shares[:, None]
    spans = [emission.to_theta(solution.estimates) for emission in extended.specification.emissions]
    theta = extended.specification.normalise(extended.specification.join([start, *spans]))
    optimizer = LocalOptimizer(model.settings, np.random.default_rng(0))
    best = optimizer.final_stage(extended, optimizer.optimize(extended, Runs.begin(theta[None])))
    return Information(extended.solution(best.theta[0]), by_row)

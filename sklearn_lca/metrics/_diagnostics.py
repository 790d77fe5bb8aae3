"""Local dependence, and the quality of the classification."""

from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator

from .._interface import names_for, results_for
from .._model.solution import Solution
from .._results.bootstrap import (
    Refitted,
    bootstrap,
    check_simulable,
    tail_share,
    warn_if_not_estimates,
)
from .._results.mixture import MixtureResults
from .._results.precision import require_invertible
from .._results.weight_warnings import warn_of_weights
from .._rows.patterns import Patterns
from .._stats.classification import assess
from .._stats.cluster_classes import assess_clusters
from .._stats.discrepancy import live_cells
from .._stats.panel_residuals import PanelItems, panel_residuals
from .._stats.residuals import pair_residuals, residual_table
from .._tables.mixture import item_names
from .._tables.report import ResultTable, as_text
from .._tables.single_results import ClassificationDiagnostics
from .._types import Columns, FeatureNames, Names, Seed, TableLike, Weights
from .._validation import MAX_REPLICATES, check_integer

_MAX_CELLS = 5_000


def bivariate_residuals(
    estimator: BaseEstimator,
    X: TableLike,
    sample_weight: Weights = None,
    *,
    n_bootstrap: int = 0,
    feature_names: FeatureNames = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> ResultTable:
    """Measure the association that the classes leave between each pair of categorical items.

    A residual is Pearson's statistic of the pair's table against the model, over its degrees of
    freedom. It is not chi-square distributed, so p-values come from a bootstrap (Oberski, van
    Kollenburg and Vermunt, 2013). Under a survey each is divided by its design effect, and its
    p-value is that of Rao and Scott.

    In a panel, every item at every wave is paired with every other, within its wave and across
    the waves. Ordinal items and those with effects are included.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The answers. A gap enters a table as its expectation, given the rest of the row.
    sample_weight : array-like of shape (n_rows,), default=None
        Frequencies.
    n_bootstrap : int, default=0
        How many tables to draw from the model and refit, for p-values.
    feature_names : list of str, default=None
        Names for the columns of X. They follow the columns through the steps of a pipeline.
    n_jobs, random_state, verbose : optional
        For the bootstrap, as in the estimators.

    Returns
    -------
    dict of ndarrays
        A row for each pair, largest first: ``item_a``, ``item_b``, ``n``, ``dof``, ``residual``
        (NaN if no row has both, 0 within a ``dependent`` set) and, with a bootstrap, ``p_value``. A
        survey adds ``design_effect`` and ``p_value``, which are NaN for a table that the model must
        fit exactly. A panel adds ``wave_a`` and ``wave_b``.
    """
    check_integer("n_bootstrap", n_bootstrap, 0, MAX_REPLICATES)
    (model, X), feature_names = results_for(estimator, X), names_for(estimator, feature_names)
    model = model.maximum
    patterns, names = model.read(X, sample_weight), model.names(feature_names)
    if n_bootstrap:
        check_simulable(patterns, "Leave n_bootstrap out: those of one wave come with p-values")
    is_panel = model.solution.specification.n_waves > 1
    table, pairs = (_of_panel if is_panel else _of_one_wave)(model, patterns, names)
    warn_of_weights(patterns, "tests")
    if n_bootstrap:
        model.require_training(patterns)
        warn_if_not_estimates(model, patterns)
        of_pairs = partial(_pair_statistics, panel_residuals if is_panel else pair_residuals, pairs)
        statistic = Refitted(of_pairs, model.solution, model.settings, patterns)
        replicates = bootstrap(statistic, n_bootstrap, random_state, n_jobs, verbose)
        table["p_value"] = tail_share(replicates, table["residual"] * table["dof"])
    order = np.argsort(-table["residual"], kind="stable")
    return ResultTable({name: column[order] for name, column in table.items()})


def _find_pairs(n_levels: np.ndarray, n_cells: int) -> np.ndarray:
    """Of the items that vary, as ``(2, n_pairs)``."""
    varying = np.flatnonzero(n_levels > 1)
    if len(varying) < 2 or n_cells > _MAX_CELLS:
        raise ValueError(
            f"Bivariate residuals need two categorical items that vary, and at most {_MAX_CELLS:,} "
            f"categories in all; got {len(varying)} and {n_cells:,}. Models can "
            "still be compared by BIC or bootstrap_lrt."
        )
    return varying[np.array(np.triu_indices(len(varying), 1))]


def _of_one_wave(
    model: MixtureResults, patterns: Patterns, names: Names
) -> tuple[Columns, np.ndarray]:
    pairs = _find_pairs(live_cells(patterns, model.solution.table).n_levels, patterns.cells.size)
    if patterns.survey:
        model.require_training(patterns)
        require_invertible(model, "Use fewer classes or items.")
    first, second = as_text(names["items"])[pairs]
    table = {"item_a": first, "item_b": second}
    return table | residual_table(model.solution, patterns, pairs.T), pairs


def _of_panel(
    model: MixtureResults, patterns: Patterns, names: Names
) -> tuple[Columns, np.ndarray]:
    if patterns.survey:
        raise ValueError(
            "The bivariate residuals of a panel have no form for a survey's design. Test a "
            "dependent set or a direct effect with compare, or look at each wave with a "
            "LatentClassAnalysis."
        )
    items, n_waves = PanelItems.of(model.solution.specification), len(names["waves"])
    codes = items.codes(patterns, n_waves).reshape(len(patterns) * n_waves, -1)
    is_used = items.cells.count(codes, None) > 0
    n_levels = np.tile(np.bincount(items.cells.item, is_used, len(items.numbers)), n_waves)
    pairs = _find_pairs(n_levels, items.cells.size * n_waves)
    statistics, n_rows = (own[*pairs] for own in panel_residuals(model.solution, patterns))
    waves, numbers = np.divmod(pairs, len(items.numbers))
    item, wave = as_text(item_names(names))[items.numbers][numbers], as_text(names["waves"])[waves]
    dof = (n_levels[pairs] - 1).prod(axis=0).astype(int)
    table = {"item_a": item[0], "wave_a": wave[0], "item_b": item[1], "wave_b": wave[1]}
    return table | {"n": n_rows.round(6), "dof": dof, "residual": statistics / dof}, pairs


def _pair_statistics(
    residuals: Callable[[Solution, Patterns], tuple[np.ndarray, np.ndarray]],
    pairs: np.ndarray,
    solution: Solution,
    patterns: Patterns,
) -> np.ndarray:
    return residuals(solution, patterns)[0][*pairs]


def classification_diagnostics(
    estimator: BaseEstimator, X: TableLike, sample_weight: Weights = None, *, unit: str = "person"
) -> ClassificationDiagnostics:
    """Describe how cleanly rows fall into their most probable class.

    The arguments are those of :func:`information_criteria`. With ``unit="cluster"`` it describes
    the clusters of a multilevel model, and their classes.

    Returns
    -------
    namedtuple
        For each class: the model's ``weights``; ``sizes``, the rows assigned to it; ``avepp``,
        their mean posterior; and ``occ``, the odds of that over the odds of the weight. Nagin
        (2005) asks for an AvePP above 0.7 and an OCC above 5. ``error_matrix[k, s]`` is the
        probability that a member of class k is assigned to s, and ``error_rate`` the expected
        share of wrong assignments.
    """
    model, X = results_for(estimator, X)
    patterns = model.read(X, sample_weight, takes_dask=True)
    if model.is_of_clusters(unit):
        found = ClassificationDiagnostics(*assess_clusters(model.solution, patterns)[1])
        found.class_names, found.unit = model.cluster_class_names, "clusters"
        return found
    found = ClassificationDiagnostics(*assess(model.solution, patterns)[2])
    found.class_names, found.n_waves = model.class_names, model.solution.specification.n_waves
    return found

"""Local dependence, and the quality of the classification."""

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
from .._results.precision import require_invertible
from .._results.weight_warnings import warn_of_weights
from .._rows.patterns import Patterns
from .._stats.classification import assess
from .._stats.discrepancy import live_cells
from .._stats.residuals import pair_residuals, residual_table
from .._tables.report import ResultTable, as_text
from .._tables.single_results import ClassificationDiagnostics
from .._types import FeatureNames, Seed, TableLike, Weights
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
        fit exactly.
    """
    check_integer("n_bootstrap", n_bootstrap, 0, MAX_REPLICATES)
    (model, X), feature_names = results_for(estimator, X), names_for(estimator, feature_names)
    model = model.maximum
    model.require_one_wave("bivariate_residuals", "it on a LatentClassAnalysis of each wave")
    patterns = model.read(X, sample_weight)
    cells = live_cells(patterns, model.solution.table)
    varying = np.flatnonzero(cells.n_levels > 1)
    first, second = varying[np.array(np.triu_indices(len(varying), 1))]
    if not len(first) or patterns.cells.size > _MAX_CELLS:
        raise ValueError(
            f"Bivariate residuals need two categorical items that vary, and at most {_MAX_CELLS:,} "
            f"categories in all; got {len(varying)} and {patterns.cells.size:,}. Models can "
            "still be compared by BIC or bootstrap_lrt."
        )
    if n_bootstrap:
        check_simulable(patterns, "Leave n_bootstrap out: these residuals come with p-values")
    warn_of_weights(patterns, "tests")
    if patterns.survey:
        model.require_training(patterns)
        require_invertible(model, "Use fewer classes or items.")
    names = as_text(model.names(feature_names)["items"])
    table = {"item_a": names[first], "item_b": names[second]}
    table |= residual_table(model.solution, patterns, np.column_stack([first, second]))
    if n_bootstrap:
        model.require_training(patterns)
        warn_if_not_estimates(model, patterns)
        statistic = Refitted(
            partial(_pair_statistics, first, second), model.solution, model.settings, patterns
        )
        replicates = bootstrap(statistic, n_bootstrap, random_state, n_jobs, verbose)
        table["p_value"] = tail_share(replicates, table["residual"] * table["dof"])
    order = np.argsort(-table["residual"], kind="stable")
    return ResultTable({name: column[order] for name, column in table.items()})


def _pair_statistics(
    first: np.ndarray, second: np.ndarray, solution: Solution, patterns: Patterns
) -> np.ndarray:
    return pair_residuals(solution, patterns)[0][first, second]


def classification_diagnostics(
    estimator: BaseEstimator, X: TableLike, sample_weight: Weights = None
) -> ClassificationDiagnostics:
    """Describe how cleanly rows fall into their most probable class.

    The arguments are those of :func:`information_criteria`.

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
    found = ClassificationDiagnostics(*assess(model.solution, patterns)[2])
    found.class_names, found.n_waves = model.class_names, model.solution.specification.n_waves
    return found

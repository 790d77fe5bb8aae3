"""Find items that stay related within a class, and measure how well rows are classified."""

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
    """Find pairs of categorical items that are more related than the classes can explain.

    A latent class model assumes that items are independent within a class. A large residual shows a
    pair for which that fails. A common rule of thumb is to look at residuals above 3.84. To allow
    for such a pair, list it in the model's ``dependent``, or add a class.

    The residual is Pearson's statistic for the pair's cross-table against the model, divided by its
    degrees of freedom. It does not follow a chi-square distribution, so p-values come from a
    bootstrap (Oberski, van Kollenburg and Vermunt, 2013). With a survey design, each residual is
    divided by its design effect, and its p-value is that of Rao and Scott.

    In a latent transition model, every item at every wave is paired with every other, within its
    wave and across the waves. There, ordinal items and items with direct effects are included.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The answers. A missing answer is spread over the categories by its probabilities, given the
        rest of the row.
    sample_weight : array-like of shape (n_rows,), default=None
        How many people each row stands for.
    n_bootstrap : int, default=0
        The number of tables to simulate from the model and refit, to get p-values.
    feature_names : list of str, default=None
        Names for the columns of X. They follow the columns through the steps of a pipeline.
    n_jobs, random_state, verbose : optional
        For the bootstrap, as in the estimators.

    Returns
    -------
    dict of ndarrays
        A table with a row for each pair, largest residual first. Its columns are ``item_a``,
        ``item_b``, the number of rows ``n``, the degrees of freedom ``dof``, and ``residual``. The
        residual is NaN if no row has both items, and 0 within a ``dependent`` set.

        A bootstrap adds ``p_value``. A survey design adds ``design_effect`` and ``p_value``, which
        are NaN for a pair that the model must fit exactly. A latent transition model adds
        ``wave_a`` and ``wave_b``.

    Examples
    --------
    Two classes do not explain how often these two dentists agree.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> X = datasets.load_caries(as_frame=True).data
    >>> table = metrics.bivariate_residuals(LatentClassAnalysis(2, random_state=0).fit(X), X)
    >>> print(table["item_a"][0], table["item_b"][0], table["residual"][0].round(1))
    dentist1 dentist3 16.3
    """
    check_integer("n_bootstrap", n_bootstrap, 0, MAX_REPLICATES)
    (model, X), feature_names = results_for(estimator, X), names_for(estimator, feature_names)
    model = model.maximum
    patterns, names = model.read(X, sample_weight), model.names(feature_names)
    if n_bootstrap:
        check_simulable(
            patterns,
            "Leave n_bootstrap out. With a survey design, the residuals of a single wave already "
            "have p-values",
        )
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
            "The bivariate residuals of a panel cannot allow for a survey's design. Test a "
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
    """Measure how reliably rows can be assigned to their most probable class.

    Parameters
    ----------
    estimator, X, sample_weight : various
        As in :func:`information_criteria`.
    unit : {"person", "cluster"}, default="person"
        In a multilevel model, whether to describe the classes of the people or of the clusters.

    Returns
    -------
    namedtuple
        A result with these fields, of which the first four have an entry for each class:

        - ``weights`` is the share of the class in the model.
        - ``sizes`` is the number of rows that are assigned to the class.
        - ``avepp`` is the average posterior probability (AvePP), which is the mean probability of
          the class among those rows. Nagin (2005) recommends more than 0.7.
        - ``occ`` is the odds of correct classification (OCC), which is the odds of ``avepp``
          divided by the odds of ``weights``. 1 is no better than chance, and Nagin recommends more
          than 5.
        - ``error_matrix[k, s]`` is the probability that a member of class k is assigned to class s.
        - ``error_rate`` is the expected share of rows that are assigned to the wrong class.

    Examples
    --------
    Both classes pass the limit of 0.7, and few teeth are expected to be misclassified.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(2, random_state=0).fit(X)
    >>> quality = metrics.classification_diagnostics(model, X)
    >>> quality.avepp.round(2).tolist(), round(quality.error_rate, 2)
    ([0.95, 0.94], 0.05)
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

"""Test the number of classes, by the bootstrap (McLachlan, 1987) or by Vuong's theory."""

from sklearn.base import BaseEstimator

from .._diagnostics.diagnostic import as_warning
from .._interface import results_for
from .._kernels.threads import use_threads
from .._messages import warn_all
from .._model.solution import Solution
from .._optimize.model import Model
from .._optimize.search import Search
from .._progress import progress_bar
from .._results.bootstrap import check_simulable, tail_share
from .._results.mixture import MixtureResults
from .._results.precision import require_invertible
from .._results.ratios import (
    MoreClasses,
    MoreClusterClasses,
    doubt_short_search,
    own_stream,
    replicate_ratios,
)
from .._results.weight_warnings import warn_of_weights
from .._rows.patterns import Patterns
from .._stats.information import Information
from .._stats.nested import VLMR_METHODS, vlmr
from .._tables.statistical_tests import LikelihoodRatioTest, VLMRResult, name_sizes
from .._types import Seed, TableLike, Weights
from .._validation import (
    MAX_REPLICATES,
    check_execution,
    check_integer,
    check_option,
    draw_seed,
    make_rng,
)


def bootstrap_lrt(
    estimator: BaseEstimator,
    X: TableLike,
    sample_weight: Weights = None,
    *,
    unit: str = "person",
    n_bootstrap: int = 99,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> LikelihoodRatioTest:
    """Test whether a model fits better than one with one class fewer, by simulation.

    This is the bootstrap likelihood-ratio test (BLRT). A small p-value means that the extra class
    is needed.

    Each replicate is a table simulated from the smaller model, in which every row keeps its
    covariates and its pattern of missing answers. Both models are fitted to it with a short search
    for the best solution. For the p-value, your own table gets the same short search. A longer
    search would find larger gains by chance, and the test would reject too often.

    Parameters
    ----------
    estimator : estimator
        A fitted model of at least two classes, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The table that it was fitted to.
    sample_weight : array-like of shape (n_rows,), default=None
        How many people each row stands for, in whole numbers.
    unit : {"person", "cluster"}, default="person"
        In a multilevel model, whether to test the classes of the people or of the clusters. The
        other level keeps its number of classes.
    n_bootstrap : int, default=99
        The number of replicates. The p-value is at least ``1 / (n_bootstrap + 1)``.
    n_jobs, random_state, verbose : optional
        As in the estimators.

    Returns
    -------
    namedtuple
        ``statistic`` is twice the gain in log-likelihood from the extra class. ``p_value`` is small
        if the smaller model is not enough. ``n_components`` is the number of classes of the larger
        model. ``replicates`` holds the statistic of each simulated table.

        The replicates are compared with the attribute ``compared_statistic``, which is what the
        short search found on your table. It equals ``statistic`` unless that search missed the best
        solution.

    Examples
    --------
    The third class is needed. Use more replicates in a real analysis.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X = datasets.load_caries().data
    >>> model = LatentClassAnalysis(3, random_state=0).fit(X)
    >>> inference.bootstrap_lrt(model, X, n_bootstrap=19, random_state=0)
    2 against 3 classes: statistic = 108.32, p ≤ 0.05 (19 replicates)
    """
    check_integer("n_bootstrap", n_bootstrap, maximum=MAX_REPLICATES)
    model, patterns = _read_training("bootstrap_lrt", estimator, X, sample_weight, unit)
    solution, seed, of_clusters = model.solution, draw_seed(random_state), unit == "cluster"
    n_classes = solution.n_cluster_classes if of_clusters else solution.n_classes
    check_simulable(
        patterns, "Compare the models by BIC" if solution.n_cluster_classes else "Use vlmr_test"
    )
    check_execution(n_jobs, verbose)
    if model.estimated.is_degenerate:
        warn_all(map(as_warning, model.estimated.diagnostics))
    warn_of_weights(patterns, "tests")
    smaller = _fit_one_fewer(model, patterns, n_jobs, seed, of_clusters)
    statistic = max(2 * (model.solution.log_likelihood - smaller.log_likelihood), 0.0)
    ratio = (MoreClusterClasses if of_clusters else MoreClasses)(
        smaller, n_classes, model.settings, patterns
    )
    compared = ratio.observed(own_stream(seed))
    with progress_bar(verbose, "Bootstrap", "replicate", n_bootstrap) as progress:
        (replicates,) = replicate_ratios([ratio], n_bootstrap, seed, n_jobs, progress)
    p_value = float(tail_share(replicates, compared))
    warn_all(doubt_short_search(statistic, compared, not model.estimated.is_seeded))
    result = LikelihoodRatioTest(statistic, p_value, n_classes, replicates)
    result.compared_statistic, result.is_of_clusters = compared, of_clusters
    return result


def vlmr_test(
    estimator: BaseEstimator,
    X: TableLike,
    sample_weight: Weights = None,
    method: str = "mplus",
    *,
    random_state: Seed = 0,
) -> VLMRResult:
    """Test whether a model fits better than one with one class fewer, without simulation.

    This is the Vuong-Lo-Mendell-Rubin (VLMR) test, after Vuong (1989) and Lo, Mendell and Rubin
    (2001). A small p-value favours the larger model.

    It is faster than :func:`bootstrap_lrt`, and it allows for a survey design. But its theory does
    not hold when the extra class is not needed. So it rejects a correct smaller model well over 5%
    of the time. In a survey with a design effect, the default ``method`` has the opposite fault,
    and hardly ever rejects a correct smaller model.

    Parameters
    ----------
    estimator, X, sample_weight : various
        As in :func:`bootstrap_lrt`.
    method : {"mplus", "vuong"}, default="mplus"
        How to compute the distribution that the statistic is compared with. "mplus" uses the robust
        (sandwich) covariance, as TECH11 of Mplus does. "vuong" uses the observed information, as
        Vuong's paper and Latent GOLD do.
    random_state : int, RandomState or Generator, default=0
        The seed for fitting the smaller model.

    Returns
    -------
    namedtuple
        ``statistic`` is twice the gain in log-likelihood from the extra class, and ``p_value`` is
        its p-value. ``mean`` and ``sd`` describe the distribution that it is compared with.
        ``adjusted_statistic`` and ``adjusted_p_value`` have the adjustment of Lo, Mendell and
        Rubin.

    Examples
    --------
    The test favours three classes over two.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X = datasets.load_caries().data
    >>> test = inference.vlmr_test(LatentClassAnalysis(3, random_state=0).fit(X), X)
    >>> round(test.statistic, 2), test.p_value < 0.001
    (108.32, True)
    """
    check_option("method", method, VLMR_METHODS)
    model, patterns = _read_training("vlmr_test", estimator, X, sample_weight)
    model.refuse_clusters("vlmr_test", "Use bootstrap_lrt, or compare the models by BIC")
    require_invertible(model, "Compare the models by BIC.")
    warn_all(map(as_warning, model.estimated.diagnostics))
    warn_of_weights(patterns, "tests")
    smaller, larger = _fit_one_fewer(model, patterns, None, random_state), model.solution
    gain = larger.log_likelihood - smaller.log_likelihood
    models = Information(smaller, patterns), Information(larger, patterns)
    result = VLMRResult(*vlmr(*models, gain, method))
    result.hypothesis = name_sizes(larger.n_classes)
    return result


def _read_training(
    test: str, estimator: BaseEstimator, X: TableLike, sample_weight: Weights, unit: str = "person"
) -> tuple[MixtureResults, Patterns]:
    model, X = results_for(estimator, X)
    model = model.maximum
    patterns = model.read(X, sample_weight)
    if model.solution.n_classes < 2 or not model.is_fitted:
        raise ValueError(
            f"{test} compares a model with one that has one class fewer, so it needs a model with "
            f"at least 2 classes that was fitted to X; got {estimator!r}."
        )
    if model.is_of_clusters(unit):
        if model.solution.n_cluster_classes < 2:
            raise ValueError(
                f"{test} tests one cluster class fewer, so it needs a model with at least 2 "
                "cluster classes. Raise n_cluster_components."
            )
        model.require_training(patterns)
        return model, patterns
    specification = model.solution.specification
    if specification.has_curves and specification.pinned:
        raise ValueError(
            f"{test} drops a class, so it needs one degree for all classes. Test the number of "
            "classes first, and lower single degrees afterwards."
        )
    if model.solution.n_classes - 1 in specification.pinned:
        raise ValueError(
            f"{test} drops the last class, and the constraints name it. Number the constrained "
            "classes first, or compare the models by BIC."
        )
    model.require_training(patterns)
    return model, patterns


def _fit_one_fewer(
    model: MixtureResults,
    patterns: Patterns,
    n_jobs: int | None,
    seed: Seed,
    of_clusters: bool = False,
) -> Solution:
    n_classes, specification = model.solution.n_classes, model.solution.specification
    if of_clusters:
        specification = specification.with_cluster_classes(model.solution.n_cluster_classes - 1)
    else:
        specification = specification.sized(n_classes := n_classes - 1)
    with use_threads(n_jobs) as threads:
        engine, rng = Model.of(patterns, specification, threads), make_rng(seed)
        starts = engine.random_starts(model.settings.n_starts, n_classes, rng)
        return Search(model.settings, rng).solve(engine, starts)

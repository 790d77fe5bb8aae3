"""Check whether a model fits the data, and whether its parameters are identified."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._diagnostics.diagnostic import make_warning
from .._interface import results_for, results_of
from .._messages import show_fields, warn, warn_all
from .._model.solution import Solution
from .._results.bootstrap import (
    Refitted,
    bootstrap,
    check_simulable,
    tail_share,
    warn_if_not_estimates,
)
from .._results.mixture import MixtureResults
from .._results.weight_warnings import warn_of_weights
from .._rows.patterns import Patterns
from .._stats.discrepancy import Benchmark, Discrepancy, Tested, as_float, live_cells, p_value
from .._stats.identifiability import class_bounds, jacobian_rank
from .._stats.information import BOUNDARY_ROWS
from .._stats.rao_scott import table_effects
from .._stats.saturated import count_saturated_parameters
from .._stats.tails import rao_scott_tail
from .._tables.statistical_tests import GoodnessOfFit, SurveyFit
from .._types import Seed, TableLike, Weights
from .._validation import MAX_REPLICATES, check_integer

_TOO_MANY_GAPS = "The missing answers could be filled in too many ways to compute X² and G²"
_MAX_RANK_PARAMETERS = 2_000


class Identifiability(NamedTuple):
    identified: bool
    rank: int
    n_parameters: int
    dof: int
    counting_bound: int
    binary_bound: int | None

    def __repr__(self) -> str:
        return show_fields(self)


def goodness_of_fit(
    estimator: BaseEstimator,
    X: TableLike,
    sample_weight: Weights = None,
    *,
    n_bootstrap: int = 0,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> GoodnessOfFit:
    """Test whether a model reproduces how often each pattern of answers occurs.

    It gives Pearson's chi-square (X²) and the likelihood-ratio statistic (G²). A small p-value
    means that the model does not fit, and may need more classes. If many patterns are rare, the
    chi-square p-values are unreliable. There is then a warning, and you should set ``n_bootstrap``.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The table that the model was fitted to. If its missing answers could be filled in more than
        four million ways, only the complete rows are tested. There is then a warning, and there are
        no chi-square p-values.
    sample_weight : array-like of shape (n_rows,), default=None
        How many people each row stands for.
    n_bootstrap : int, default=0
        The number of tables to simulate from the model and refit. This gives p-values that remain
        valid when many patterns are rare.
    n_jobs, random_state, verbose : optional
        For the bootstrap, as in the estimators.

    Returns
    -------
    namedtuple
        A result with these fields:

        - ``chi2`` and ``g2`` are the statistics, and ``dof`` is their degrees of freedom.
        - ``chi2_p_value`` and ``g2_p_value`` are NaN if no degrees of freedom are left.
        - ``chi2_bootstrap_p_value`` and ``g2_bootstrap_p_value`` are NaN unless you set
          ``n_bootstrap``.
        - ``n_tested`` and ``n_left_out`` count the rows.

        With a survey design, it also has the attribute ``design_effect``.

    Notes
    -----
    Both statistics compare the model with the saturated model, which gives every pattern its own
    probability. With missing answers, the saturated model is fitted to all rows by the
    expectation-maximisation (EM) algorithm. Both statistics are then those that Mplus prints. The
    p-values of X² then come from this package's own form of the statistic, which is valid whenever
    answers are missing at random. For the textbook p-value, compare ``chi2`` with a chi-square
    distribution on ``dof`` degrees of freedom.

    With a survey design, both statistics are divided by their mean design effect. The p-values then
    use the second-order correction of Rao and Scott.

    Examples
    --------
    The p-value is above 0.05, so the test does not reject three classes.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> X = datasets.load_caries().data
    >>> fit = metrics.goodness_of_fit(LatentClassAnalysis(3, random_state=0).fit(X), X)
    >>> round(fit.g2, 2), fit.dof, round(fit.g2_p_value, 3)
    (21.53, 14, 0.089)
    """
    check_integer("n_bootstrap", n_bootstrap, 0, MAX_REPLICATES)
    model, X = results_for(estimator, X)
    model = model.maximum
    patterns = model.read(X, sample_weight)
    model.require_one_wave("X² (like G²)", "compare, bootstrap_lrt or BIC")
    model.require_categorical("X² (like G²)", "bivariate_residuals, bootstrap_lrt or BIC")
    if n_bootstrap:
        check_simulable(patterns, "Leave n_bootstrap out to get the tests of Rao and Scott")
    tested = Tested(model.solution, patterns)
    benchmark = Benchmark(tested.patterns)
    if patterns.survey and not benchmark.keeps_gaps:
        raise ValueError(
            f"{_TOO_MANY_GAPS}. Use bivariate_residuals, which checks one pair of items at a time."
        )
    if not len(benchmark.patterns):
        raise ValueError(f"{_TOO_MANY_GAPS}, and X has no complete row. Use bivariate_residuals.")
    dof = _degrees_of_freedom(model, benchmark, tested.patterns)
    log_probabilities = tested.log_probabilities(benchmark.patterns)
    observed = benchmark.measure(log_probabilities)
    chi2 = benchmark.customary_chi2(log_probabilities)
    warn_if_not_estimates(model, patterns)
    if other := model.explain_other_table(patterns):
        warn(make_warning("other_table", other=other))
    warn_of_weights(patterns, "tests")
    effect = 1.0
    tail: Callable[[float], float] = partial(p_value, dof=dof)
    if patterns.survey:
        effect, tail = _correction(model, patterns, dof)
        chi2, observed = chi2 / effect, Discrepancy(*(value / effect for value in observed))
    is_survey = patterns.survey is not None
    doubts = [*_test_warnings(benchmark, tested.theta, dof, bool(n_bootstrap), is_survey)]
    if not doubts and not n_bootstrap and not is_survey and _has_boundary_estimate(model, patterns):
        doubts.append(make_warning("fit_test_on_boundary"))
    warn_all(doubts)
    noise = max(2 * np.sqrt(2 * as_float(max(dof, 0))), observed.chi2 / 4)
    if abs(chi2 - observed.chi2) > noise:
        warn(make_warning("distorted_chi2", chi2=chi2, adjusted=observed.chi2))
    p_values = [tail(value) if benchmark.keeps_gaps else np.nan for value in observed]
    shares = [np.nan, np.nan]
    if n_bootstrap and dof > 0:
        statistic = Refitted(
            partial(_measure, benchmark.keeps_gaps), model.solution, model.settings, patterns
        )
        replicates = bootstrap(statistic, n_bootstrap, random_state, n_jobs, verbose)
        shares = tail_share(replicates, observed).tolist()
    n_tested = patterns.total if benchmark.keeps_gaps else benchmark.patterns.total
    fields = [chi2, observed.g2, dof, *p_values, *shares, n_tested, patterns.total - n_tested]
    if not patterns.survey:
        found = GoodnessOfFit._make(fields)
        found.n_bootstrap = n_bootstrap
        return found
    result = SurveyFit._make(fields)
    result.design_effect = effect
    return result


def _degrees_of_freedom(model: MixtureResults, benchmark: Benchmark, patterns: Patterns) -> int:
    solution = model.solution
    # A fitted model expects an unused level only through alpha, or for want of any answer.
    live = live_cells(patterns, None if model.is_fitted else solution.table)
    if not solution.specification.structure:
        return benchmark.degrees_of_freedom(solution.n_classes, live)
    if live.size < patterns.cells.size:
        raise ValueError(
            f"With {solution.specification.structure}, X² and G² need every category and group of "
            "the model to occur in X. Leave those that nobody chose out of categories."
        )
    return benchmark.count_parameters(live) - model.n_parameters - max(solution.n_groups - 1, 0)


def _correction(
    model: MixtureResults, patterns: Patterns, dof: int
) -> tuple[float, Callable[[float], float]]:
    """The mean design effect, and the p-value of a statistic that was divided by it."""
    model.require_training(patterns)
    effects = table_effects(model.solution, patterns)
    if dof <= 0 or not effects.trace() > 0:
        return patterns.weighting.inflation, lambda _: np.nan
    size, df = as_float(dof), patterns.variance.df
    return float(effects.diagonal().mean()), lambda x: rao_scott_tail(x / size, effects, size, df)


def _has_boundary_estimate(model: MixtureResults, patterns: Patterns) -> bool:
    """Whether a free probability of an answer that occurs was estimated as zero."""
    counts = patterns.total * model.solution.shares[:, None] * model.solution.table[:, 1:]
    is_zero = (counts < BOUNDARY_ROWS) & (patterns.cell_counts > 0)
    for members, value in model.reader.schema.structure.restrictions:
        if value is not None:
            is_zero[tuple(np.transpose(members))] = False
    return model.is_fitted and bool(is_zero.any())


def _test_warnings(
    benchmark: Benchmark,
    theta: np.ndarray,
    dof: int,
    has_bootstrap: bool,
    is_survey: bool,
) -> Iterator[Warning]:
    if dof <= 0:
        yield make_warning("no_degrees_of_freedom", dof=dof)
    elif not benchmark.keeps_gaps:
        yield make_warning("fit_test_on_complete_rows")
    elif is_survey:
        if benchmark.is_sparse(theta, dof):
            yield make_warning("sparse_survey_table")
    elif not has_bootstrap and benchmark.is_sparse(theta, dof):
        yield make_warning("sparse_table")
    elif has_bootstrap and benchmark.has_few_rows:
        yield make_warning("sparse_even_for_bootstrap")


def _measure(keeps_gaps: bool, solution: Solution, patterns: Patterns) -> Discrepancy:
    tested = Tested(solution, patterns)
    benchmark = Benchmark(tested.patterns, keeps_gaps)
    return benchmark.measure(tested.log_probabilities(benchmark.patterns))


def identifiability(estimator: BaseEstimator) -> Identifiability:
    """Check whether the items hold enough information to estimate so many classes.

    A model is *identified* if the distribution of the answers determines its parameters. If it is
    not, different estimates fit equally well, and you should use fewer classes or more items. The
    check is local, so it looks only at parameters close to the estimates. For a fitted model, it
    takes into account that some items may never have been answered together.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model of at most 2,000 parameters, or a search or pipeline that holds
        one.

    Returns
    -------
    namedtuple
        A result with these fields:

        - ``identified`` is True if ``rank`` equals ``n_parameters``.
        - ``rank`` is the number of parameters that the answers can determine. It is the rank of the
          Jacobian matrix at the estimates.
        - ``dof`` is the degrees of freedom that the model leaves.
        - ``counting_bound`` is the largest number of classes for which ``dof`` is not negative.
        - ``binary_bound`` is the largest number of classes that is sure to be identified (Allman,
          Matias and Rhodes, 2009). It is None unless all items are binary.

    Examples
    --------
    Five yes/no items identify two classes. They could not identify more than five.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> model = LatentClassAnalysis(2, random_state=0).fit(datasets.load_caries().data)
    >>> check = metrics.identifiability(model)
    >>> print(check.identified, check.n_parameters, check.counting_bound)
    True 11 5
    """
    model = results_of(estimator)
    model.require_categorical("This check", "standard_errors, which flags what is unidentified")
    if structure := model.solution.specification.structure:
        raise ValueError(
            f"The bounds of this check do not hold for a model with {structure}. Such a model "
            "warns during fit if it is not identified. Use standard_errors to see which parameters "
            "are affected."
        )
    cells, n_parameters = model.reader.schema.cells, model.n_parameters
    if n_parameters > _MAX_RANK_PARAMETERS:
        raise ValueError(
            f"The rank is computed for at most {_MAX_RANK_PARAMETERS:,} parameters; got "
            f"{n_parameters:,}. Check a model with fewer classes or items."
        )
    estimation, table = model.maximum.estimation, model.solution.table
    answered = estimation.limiting_forms if estimation else None
    rank = jacobian_rank(table[:, 0], table[:, 1:], cells, answered)
    counting, *binary = class_bounds(cells)
    n_saturated = cells.n_patterns - 1
    if answered is not None:
        n_saturated = count_saturated_parameters(answered, cells)
    dof = n_saturated - n_parameters
    return Identifiability(
        rank == n_parameters, rank, n_parameters, dof, counting, next(iter(binary), None)
    )

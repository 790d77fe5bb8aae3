"""Standard errors and confidence intervals."""

from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator

from .._engine.fitting.climber import Settings
from .._engine.fitting.optima import match_classes
from .._engine.parts.composition import Solution
from .._engine.patterns import Patterns
from .._engine.statistics.delta_method import analytic_errors, flag_limits
from .._engine.statistics.information import MAX_PARAMETERS, Information
from .._interface import results_for
from .._messages import counted, warn, warn_all
from .._reports.parameters import error_table
from .._reports.report import ResultTable
from .._results.bootstrap import bootstrap, check_drawable, refit, warn_if_not_estimates
from .._results.precision import interval_widening, require_invertible, widening_warnings
from .._results.weight_warnings import warn_of_weights
from .._types import FeatureNames, Seed, TableLike, Weights
from .._validation import MAX_REPLICATES, check_integer, check_number, check_option
from ..exceptions import ModelWarning

METHODS = ("observed", "outer_product", "sandwich", "bootstrap")
_FLAG_MEANINGS = {
    "boundary": "on the boundary (such as a probability of 0, or a variance at its floor)",
    "unidentified": "not identified",
    "separation": "lost to separation",
}


def standard_errors(
    estimator: BaseEstimator,
    X: TableLike,
    sample_weight: Weights = None,
    *,
    method: str = "observed",
    level: float = 0.95,
    n_bootstrap: int = 500,
    feature_names: FeatureNames = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> ResultTable:
    """Return a standard error and an interval for every parameter of a model.

    Parameters
    ----------
    estimator : estimator
        A fitted ``LatentClassAnalysis``, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The table that it was fitted to.
    sample_weight : array-like of shape (n_rows,), default=None
        The weights that it was fitted with.
    method : {"observed", "outer_product", "sandwich", "bootstrap"}, default="observed"
        The observed information; the outer product of the scores, as in poLCA; the sandwich of the
        two, which alone reads the weights as sampling weights; or resampled rows, with each
        replicate's classes aligned to the model's.
    level : float, default=0.95
        The confidence level. Intervals are symmetric on the logit scale for shares and on the log
        scale for other positive parameters; those of the bootstrap are percentiles. All are widened
        where the rows are few for the model.
    n_bootstrap : int, default=500
        The number of replicates, for that method.
    feature_names : list of str, default=None
        Names for the columns of a table that had none.
    n_jobs, random_state, verbose : optional
        For the bootstrap, as in the estimators.

    Returns
    -------
    dict of ndarrays
        A row for each parameter: ``parameter``, ``class``, ``item``, ``category``, ``estimate``,
        ``std_error``, ``lower``, ``upper`` and ``flag``. An estimate that is flagged "boundary",
        "unidentified" or "separation" has NaN for the other three, and draws a warning.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X = datasets.load_caries().data
    >>> table = inference.standard_errors(LatentClassAnalysis(2, random_state=0).fit(X), X)
    >>> table["estimate"][:2].round(3), table["std_error"][:2].round(3)
    (array([0.804, 0.196]), array([0.009, 0.009]))
    """
    check_option("method", method, METHODS)
    check_number("level", level, positive=True, below=1)
    check_integer("n_bootstrap", n_bootstrap, 2, MAX_REPLICATES)
    model, X = results_for(estimator, X)
    if model.pooling:
        raise ValueError(
            "A MultipleImputationLCA has its standard errors in pooled_. For those of maximum "
            "likelihood, pass its em_model_."
        )
    sample, solution = model.read_training(X, sample_weight), model.solution
    patterns, bounds, squares = sample.patterns, None, None
    warn_if_not_estimates(model, patterns)
    if method == "sandwich":
        sample.declare_sampling_weights()
        squares = np.bincount(sample.pattern_of_row + 1, sample.weights**2)[1:]
    information = Information(solution, patterns)
    if method == "bootstrap":
        check_drawable(patterns)
        is_small = model.n_parameters <= MAX_PARAMETERS
        flags = analytic_errors(information)[1] if is_small else flag_limits(information)
        statistic = _Resampled(solution, model.settings, patterns)
        draws = bootstrap(statistic, n_bootstrap, random_state, n_jobs, verbose)
        draws = _drop_failures(draws, solution.packed)
        errors = draws.std(axis=0, ddof=1)
        bounds = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    else:
        require_invertible(model, "Use method='bootstrap'.")
        errors, flags = analytic_errors(information, method, squares)
    warn_of_weights(patterns, "errors")
    widening, names = interval_widening(model, information), model.names(feature_names)
    warn_all(widening_warnings(widening))
    table = error_table(solution, names, errors, flags, level, bounds, widening)
    _warn_of_flags(table)
    return table


def _warn_of_flags(table: ResultTable) -> None:
    # A share of one is only what zeros leave over, and no estimate of its own.
    is_implied = np.isin(table["parameter"], ["weight", "probability"]) & (table["estimate"] > 0.5)
    flags = table["flag"][~(is_implied & (table["flag"] == "boundary"))]
    found = [
        f"{counted(int((flags == flag).sum()), 'estimate is', 'estimates are')} {meaning}"
        for flag, meaning in _FLAG_MEANINGS.items()
        if flag in flags
    ]
    if found:
        warn(
            ModelWarning(
                f"{'; '.join(found)}. Such estimates have no standard error or interval, "
                "and standard_errors marks them under 'flag'. The other errors "
                "take boundary values as known."
            )
        )


def _drop_failures(draws: np.ndarray, estimates: np.ndarray) -> np.ndarray:
    failed = (np.isnan(draws) & ~np.isnan(estimates)).any(axis=(1, 2))
    message = (
        f"In {failed.sum()} of {len(draws)} replicates a rare level of a covariate, or a rarely "
        "observed item, was missed and could not be estimated."
    )
    if (~failed).sum() < 2:
        raise ValueError(f"{message} Merge such levels, or drop the item.")
    if failed.any():
        warn(ModelWarning(f"{message} Those replicates were left out."))
    return draws[~failed]


@dataclass
class _Resampled:
    """The estimates from rows drawn with replacement, in the model's order of classes."""

    solution: Solution
    settings: Settings
    patterns: Patterns

    def __call__(self, rng: np.random.Generator) -> np.ndarray:
        solution, total = self.solution, self.patterns.total
        table = self.patterns.recounted(rng.multinomial(int(total), self.patterns.weights / total))
        if len(solution.composition.suited(table).membership.collinear):
            return np.full(solution.packed.shape, np.nan)
        twin = refit(solution, self.settings, table, 0, rng)
        members = (fit.posteriors(table)[0].T * np.sqrt(table.weights) for fit in (solution, twin))
        return twin.reordered(match_classes(*members)).packed

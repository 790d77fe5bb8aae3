"""Standard errors and confidence intervals."""

import numpy as np
from sklearn.base import BaseEstimator

from .._interface import results_for
from .._messages import counted, warn, warn_all
from .._reports.parameters import SHARES, error_table
from .._reports.report import ResultTable
from .._results.bootstrap import warn_if_not_estimates
from .._results.errors import METHODS, estimate_errors
from .._results.precision import widening_warnings
from .._results.resampling import (
    Execution,
)
from .._results.weight_warnings import warn_of_weights
from .._types import FeatureNames, Seed, TableLike, Weights
from .._validation import MAX_REPLICATES, check_integer, check_number, check_option
from ..exceptions import ModelWarning

_FEW_CELLS = 10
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
    method: str = "auto",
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
    method : str, default="auto"
        "observed" information; the "outer_product" of the scores, as in poLCA; or the "sandwich" of
        the two, which linearises a survey's design, and without one reads ``sample_weight`` as
        sampling weights. The others refit the model: the "bootstrap" to resampled rows or clusters,
        the "jackknife" without each in turn, and "replicates" under a survey's replicate weights.
        "auto" is "replicates" if there are any, "sandwich" for another survey, or else "observed".
    level : float, default=0.95
        The confidence level. Intervals are symmetric on the logit scale for shares and on the log
        scale for other positive parameters; those of a bootstrap of rows are percentiles. A
        survey's use Student's t. All are widened where the rows are few for the model.
    n_bootstrap : int, default=500
        The number of replicates, for that method.
    feature_names : list of str, default=None
        Names for the columns of a table that had none.
    n_jobs, random_state, verbose : optional
        For the refits, as in the estimators.

    Returns
    -------
    dict of ndarrays
        A row for each parameter: ``parameter``, ``class``, ``item``, ``category``, ``estimate``,
        ``std_error``, ``lower``, ``upper`` and ``flag``; with known groups also ``group``, which is
        empty for what holds in all. A covariance has its second item under ``category``. An
        estimate that is flagged "boundary", "unidentified" or "separation" has NaN for the other
        three, and draws a warning.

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
    sample, names = model.read_training(X, sample_weight), model.names(feature_names)
    warn_if_not_estimates(model, sample.patterns)
    found = estimate_errors(
        model, sample, method, Execution(n_bootstrap, random_state, n_jobs, verbose)
    )
    bounds = None
    if found.draws is not None and not sample.patterns.survey:
        # Under a survey, percentiles would not allow for the clusters being few.
        bounds = np.quantile(found.draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    warn_of_weights(sample.patterns, "errors")
    warn_all(widening_warnings(found.widening))
    table = error_table(
        model.solution, names, found.errors, found.flags, level, bounds, found.widening, found.df
    )
    warn_of_flags(table)
    return table


def warn_of_flags(table: ResultTable) -> None:
    # A share of one is only what zeros leave over, and no estimate of its own.
    is_implied = np.isin(table["parameter"], SHARES) & (table["estimate"] > 0.5)
    flags = table["flag"][~(is_implied & (table["flag"] == "boundary"))]
    found = [
        f"{counted(int((flags == flag).sum()), 'estimate is', 'estimates are')} {meaning}"
        for flag, meaning in _FLAG_MEANINGS.items()
        if flag in flags
    ]
    is_empty = table["flag"][table["parameter"] == "joint_probability"] == "boundary"
    if is_empty.sum() > max(_FEW_CELLS, len(is_empty) / 3):
        warn(
            ModelWarning(
                "The joint tables of the dependent items have many empty cells, so the intervals "
                "of the other cells are unreliable. Report the margins, or merge categories."
            )
        )
    if found:
        warn(
            ModelWarning(
                f"{'; '.join(found)}. Such estimates have no standard error or interval, "
                "and standard_errors marks them under 'flag'. The other errors "
                "take boundary values as known."
            )
        )

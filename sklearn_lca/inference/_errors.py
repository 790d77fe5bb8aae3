"""Standard errors and confidence intervals."""

from collections.abc import Sequence

from sklearn.base import BaseEstimator

from .._diagnostics.diagnostic import as_warning, diagnostic, make_warning, reworded, text_of
from .._interface import names_for, results_for
from .._messages import counted, warn
from .._model.parameters import are_shares
from .._results.bootstrap import warn_if_not_estimates
from .._results.errors import METHODS, estimate_errors
from .._results.intervals import INTERVALS, confidence_limits, explain_few_rows
from .._results.mixture import MixtureResults
from .._results.resampling import Execution
from .._results.weight_warnings import warn_of_weights
from .._tables.parameters import error_table, estimate_table, pooled_at_level
from .._tables.report import ResultTable
from .._types import FeatureNames, Seed, TableLike, Weights
from .._validation import MAX_REPLICATES, check_integer, check_number, check_option

_FEW_CELLS = 10
_FLAG_MEANINGS = {
    "boundary": "on the boundary (such as a probability of 0, or a variance at its floor)",
    "unidentified": "not identified",
    "separation": "affected by separation",
}


def standard_errors(
    estimator: BaseEstimator,
    X: TableLike,
    sample_weight: Weights = None,
    *,
    method: str = "auto",
    intervals: str = "auto",
    level: float = 0.95,
    n_bootstrap: int = 500,
    feature_names: FeatureNames = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> ResultTable:
    """Return the standard error and a confidence interval for every parameter of a model.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model, or a search or pipeline that holds one. A
        ``MultipleImputationLCA`` gives its pooled errors. Its table also has ``df``, ``p_value``
        and ``fmi``, the fraction of missing information.
    X : table of shape (n_rows, n_columns)
        The table that it was fitted to.
    sample_weight : array-like of shape (n_rows,), default=None
        The weights that it was fitted with.
    method : str, default="auto"
        How to compute the standard errors.

        - "auto" is "replicates" if there are replicate weights, "sandwich" for any other survey
          design, and otherwise "observed".
        - "observed" uses the observed information matrix.
        - "outer_product" uses the outer product of the scores, as poLCA does.
        - "sandwich" combines those two into robust errors. With a survey design, this is Taylor
          linearisation. Without one, it treats ``sample_weight`` as sampling weights,
          unless the table plainly lists each pattern of answers with its count.
        - "bootstrap" refits the model to resampled rows or clusters.
        - "jackknife" refits the model without each row or cluster in turn.
        - "replicates" refits the model with each of a survey's replicate weights.

        In a multilevel model, all methods treat the clusters as the independent units.
    intervals : {"auto", "profile", "wald", "percentile"}, default="auto"
        How to compute the confidence intervals.

        - "profile" gives all values that a likelihood-ratio test would not reject.
        - "wald" gives the textbook interval, as Mplus prints it. At 95%, it is the estimate plus
          and minus about two standard errors, on the logit scale for shares.
        - "percentile" gives the percentiles of the bootstrap, and needs ``method="bootstrap"``.
        - "auto" uses profile intervals for class shares and variances, and wherever the Wald
          interval or the percentiles would be unreliable.
    level : float, default=0.95
        The confidence level. With a survey design, intervals use Student's t distribution.
    n_bootstrap : int, default=500
        The number of resamples for ``method="bootstrap"``.
    feature_names : list of str, default=None
        Names for the columns of X. They follow the columns through the steps of a pipeline.
    n_jobs, random_state, verbose : optional
        For the refits, as in the estimators.

    Returns
    -------
    dict of ndarrays
        A table with a row for each parameter. ``parameter``, ``class``, ``item`` and ``category``
        identify the row. A covariance has its second item under ``category``. The results are
        ``estimate``, ``std_error``, the limits ``lower`` and ``upper``, and the kind of
        ``interval``. Pass the table to :func:`wald_test` to test your own hypotheses.

        ``flag`` marks estimates whose standard error is NaN, and these also cause a warning.
        "boundary" is an estimate at the end of its range, such as a probability of 0. It still has
        a profile interval. "unidentified" means that the data do not determine the estimate.
        "separation" means that a slope has no finite estimate. Those two have no interval.

        Known groups add ``group``, which is empty for parameters that all groups share. A
        multilevel model adds ``cluster_class``, and has the class -1 for the parameters of its
        clusters.

    Examples
    --------
    The first two rows are the shares of the classes.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> X = datasets.load_caries().data
    >>> table = inference.standard_errors(LatentClassAnalysis(2, random_state=0).fit(X), X)
    >>> table["estimate"][:2].round(3), table["std_error"][:2].round(3)
    (array([0.804, 0.196]), array([0.009, 0.009]))
    """
    check_option("method", method, METHODS)
    check_option("intervals", intervals, INTERVALS)
    check_number("level", level, positive=True, below=1)
    check_integer("n_bootstrap", n_bootstrap, 2, MAX_REPLICATES)
    (model, X), feature_names = results_for(estimator, X), names_for(estimator, feature_names)
    if model.pooling:
        return _pooled_errors(model, X, sample_weight, (method, intervals), level, feature_names)
    sample, names = model.read_training(X, sample_weight), model.names(feature_names)
    if intervals == "percentile" and (method != "bootstrap" or sample.patterns.design):
        raise ValueError(
            "intervals='percentile' needs method='bootstrap' and a model without a survey or "
            "clusters. Use intervals='auto'."
        )
    if model.estimation and model.estimation.is_degenerate:
        warn(make_warning("degenerate_errors"))
    warn_if_not_estimates(model, sample.patterns)
    found = estimate_errors(
        model, sample, method, Execution(n_bootstrap, random_state, n_jobs, verbose)
    )
    limits, doubts = confidence_limits(model, found, level, intervals)
    warn_of_weights(sample.patterns, "errors")
    table = error_table(model.solution, names, found.errors, found.flags, limits, found.joint)
    table.level = level
    warn_of_flags(table, doubts + explain_few_rows(model, found.information))
    return table


def _pooled_errors(
    model: MixtureResults,
    X: TableLike,
    sample_weight: Weights,
    methods: tuple[str, str],
    level: float,
    feature_names: FeatureNames,
) -> ResultTable:
    assert model.pooling
    if methods != ("auto", "auto"):
        raise ValueError(
            "A MultipleImputationLCA has its errors and intervals from Rubin's rules, so method "
            "and intervals must be 'auto'. For those of maximum likelihood, pass its em_model_."
        )
    model.maximum.read_training(X, sample_weight)
    labels = estimate_table(model.solution, model.names(feature_names))
    return pooled_at_level(model.pooling.table | labels, level)


def warn_of_flags(table: ResultTable, doubts: Sequence[Warning] = ()) -> None:
    """One warning also holds any ``doubts`` about the intervals, which often have that cause."""
    # A share of one is only what zeros leave over, and no estimate of its own.
    is_implied = are_shares(table["parameter"]) & (table["estimate"] > 0.5)
    flags = table["flag"][~(is_implied & (table["flag"] == "boundary"))]
    found = [
        f"{counted(int((flags == flag).sum()), 'estimate is', 'estimates are')} {meaning}"
        for flag, meaning in _FLAG_MEANINGS.items()
        if flag in flags
    ]
    is_empty = table["flag"][table["parameter"] == "joint_probability"] == "boundary"
    if is_empty.sum() > max(_FEW_CELLS, len(is_empty) / 3):
        warn(make_warning("empty_joint_cells"))
    texts = [*map(text_of, doubts)]
    if found:
        code = "estimates_on_boundary" if "boundary" in flags else "flagged_estimates"
        texts.insert(0, diagnostic(code, found="; ".join(found)))
    if texts:
        warn(as_warning(reworded(texts[0], " ".join(texts))))

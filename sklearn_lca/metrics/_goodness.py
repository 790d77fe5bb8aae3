"""Absolute fit, and identifiability."""

from typing import Any, NamedTuple

import numpy as np

from .._engine import identifiability as engine
from .._engine.discrepancy import (
    Discrepancy,
    complete_rows,
    degrees_of_freedom,
    discrepancy,
    is_sparse,
    live_cells,
    p_value,
)
from .._engine.entropy import pattern_probabilities
from .._engine.patterns import Cells, Patterns
from .._estimators.fitted import (
    explain_other_table,
    require_categorical,
    unwrap_fit,
    unwrap_mixture,
)
from .._estimators.resampling import (
    Refitted,
    bootstrap,
    check_drawable,
    doubt_given_model,
    tail_share,
)
from .._messages import counted, show_fields, warn
from .._validation import check_integer
from ..exceptions import DataWarning, ModelWarning

_ENUMERATED_PATTERNS = 2**20
_MAX_RANK_PARAMETERS = 2_000


class GoodnessOfFit(NamedTuple):
    chi2: float
    g2: float
    dof: int
    chi2_p_value: float
    g2_p_value: float
    chi2_bootstrap_p_value: float
    g2_bootstrap_p_value: float
    n_tested: float
    n_left_out: float

    def __repr__(self) -> str:
        return show_fields(self)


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
    estimator: Any,
    X: Any,
    sample_weight: Any = None,
    *,
    n_bootstrap: int = 0,
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: int = 0,
) -> GoodnessOfFit:
    """Test the model against the counts of complete patterns, by Pearson's X² and by G².

    Only the observed patterns are visited, so many items cost no more than their rows.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model, or a search or pipeline that holds one.
    X : table of shape (n_rows, n_columns)
        The table that it was fitted to. Rows with gaps are left out, with a warning.
    sample_weight : array-like of shape (n_rows,), default=None
        Frequencies.
    n_bootstrap : int, default=0
        How many tables to draw from the model and refit, for p-values that hold on sparse tables.
    n_jobs, random_state, verbose : optional
        For the bootstrap, as in the estimators.

    Returns
    -------
    namedtuple
        ``chi2``, ``g2`` and ``dof``; ``chi2_p_value`` and ``g2_p_value``, NaN without degrees of
        freedom; ``chi2_bootstrap_p_value`` and ``g2_bootstrap_p_value``, NaN unless asked for;
        and the numbers of rows ``n_tested`` and ``n_left_out``.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, metrics
    >>> X = datasets.load_caries().data
    >>> fit = metrics.goodness_of_fit(LatentClassAnalysis(3, random_state=0).fit(X), X)
    >>> round(fit.g2, 2), fit.dof, round(fit.g2_p_value, 3)
    (21.53, 14, 0.089)
    """
    check_integer("n_bootstrap", n_bootstrap, minimum=0)
    model, patterns = unwrap_fit(estimator, X, sample_weight)
    require_categorical(model, "X² (like G²)", "bivariate_residuals, bootstrap_lrt or BIC")
    n_tested = complete_rows(patterns).total
    if not n_tested:
        raise ValueError("X² and G² need complete rows, and X has none. Use bivariate_residuals.")
    cells = live_cells(patterns, model._theta)
    observed, dof = _measure(model, patterns), degrees_of_freedom(len(model.weights_), cells)
    doubt_given_model(model, patterns)
    if other := explain_other_table(model, patterns):
        warn(DataWarning(f"{other} The degrees of freedom and p-values assume that they are."))
    if n_tested < patterns.total:
        warn(
            DataWarning(
                f"X² and G² use only the {counted(n_tested, 'complete row')}, of "
                f"{patterns.total:,.10g}. That is valid if the gaps are completely at random."
            )
        )
    if dof <= 0:
        warn(ModelWarning(f"No degrees of freedom are left ({dof}), so there is no p-value."))
    elif not n_bootstrap and _is_too_sparse(model, cells, n_tested):
        warn(
            ModelWarning(
                "The table is too sparse for the chi-square distribution, so these p-values are "
                "unreliable. Set n_bootstrap, for example to 500."
            )
        )
    shares = [np.nan, np.nan]
    if n_bootstrap and dof > 0:
        check_drawable(patterns)
        statistic = Refitted(_measure, model, patterns)
        replicates = bootstrap(statistic, n_bootstrap, random_state, n_jobs, verbose)
        shares = tail_share(replicates, observed).tolist()
    p_chi2, p_g2 = (p_value(statistic, dof) for statistic in observed)
    left_out = patterns.total - n_tested
    return GoodnessOfFit(*observed, dof, p_chi2, p_g2, shares[0], shares[1], n_tested, left_out)


def _measure(model: Any, patterns: Patterns) -> Discrepancy:
    complete = complete_rows(patterns)
    return discrepancy(model._posteriors(complete)[1], complete.counts)


def _is_too_sparse(model: Any, live: Cells, n_rows: float) -> bool:
    """Under five rows to a pattern, or a fifth of the patterns expected less than once."""
    if is_sparse(n_rows, live):
        return True
    if engine.count_table_cells(model._cells) > _ENUMERATED_PATTERNS:
        return False
    expected = n_rows * pattern_probabilities(model._theta[None], model._cells)
    return bool((expected >= 1).sum() < 0.8 * engine.count_table_cells(live))


def identifiability(estimator: Any) -> Identifiability:
    """Check whether the distribution of the answers determines a model's parameters.

    Parameters
    ----------
    estimator : estimator
        A fitted latent class model of at most 2,000 parameters, or what holds one.

    Returns
    -------
    namedtuple
        ``identified``, whether the ``rank`` of the Jacobian at the estimates equals
        ``n_parameters``; ``dof``; ``counting_bound``, the most classes that leave ``dof`` at zero
        or more; and if all items are binary ``binary_bound``, the most that are sure to be
        identified (Allman, Matias and Rhodes, 2009).
    """
    model, _ = unwrap_mixture(estimator)
    require_categorical(model, "This check", "standard_errors, which flags what is unidentified")
    cells, n_parameters = model._cells, model.n_parameters_
    if n_parameters > _MAX_RANK_PARAMETERS:
        raise ValueError(
            f"The rank is computed for at most {_MAX_RANK_PARAMETERS:,} parameters; got "
            f"{n_parameters:,}."
        )
    rank = engine.jacobian_rank(model.weights_, model._theta[:, 1:], cells)
    counting, *binary = engine.class_bounds(cells)
    dof = degrees_of_freedom(len(model.weights_), cells)
    return Identifiability(
        rank == n_parameters, rank, n_parameters, dof, counting, next(iter(binary), None)
    )

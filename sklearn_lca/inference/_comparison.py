"""The likelihood-ratio test of nested models with the same number of classes."""

import numpy as np
from sklearn.base import BaseEstimator

from .._data.containers.table import Table
from .._data.trajectories import TrajectorySchema
from .._diagnostics.diagnostic import as_warning, make_warning
from .._interface import input_columns, results_for, unwrap
from .._messages import quoted, warn, warn_all
from .._model.latent.markov import MarkovChain
from .._results.bootstrap import bootstrap, check_simulable, tail_share
from .._results.mixture import MixtureResults
from .._results.precision import require_invertible
from .._results.ratios import MoreParameters, doubt_short_search, own_stream
from .._results.weight_warnings import warn_of_weights
from .._stats.information import MAX_PARAMETERS, Information
from .._stats.nested import BOOTSTRAP_EXCESS, CHI_SQUARE_EXCESS, difference_scaling, leverage_excess
from .._stats.tails import f_tail
from .._tables.statistical_tests import BootstrapComparison, Comparison
from .._types import Seed, TableLike, Weights
from .._validation import MAX_REPLICATES, check_integer, draw_seed
from ._nesting import (
    count_restrictions,
    match_items,
    require_nested,
    require_same_rows,
    require_settings_nested,
    require_structure_nested,
)

_ROUNDING = 1e-7  # of a log-likelihood, per row
_MODEL_SETTINGS = (
    *("covariates", "transition_covariates", "effects", "group", "invariant", "stationary"),
    *("constraints", "dependent", "covariance_type", "families", "invariant_groups"),
    *("slopes_by_origin", "stayers", "random_intercept"),
    *("degree", "random_effects", "random_covariance", "residual_variance"),
    *("cluster_covariates", "shared_slopes"),
)
_NO_TEST = "n_bootstrap does not mend that. Free fewer parameters at a time, or merge categories"


def compare(
    restricted: BaseEstimator,
    general: BaseEstimator,
    X: TableLike,
    sample_weight: Weights = None,
    *,
    n_bootstrap: int = 0,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> Comparison:
    """Test whether a model with extra parameters fits better than a simpler version of it.

    This is the likelihood-ratio test of nested models. Use it, for example, to test a covariate, or
    whether items work alike in all groups. A small p-value favours the general model. Both models
    must have the same items and the same number of classes. To test the number of classes, use
    :func:`bootstrap_lrt`.

    Parameters
    ----------
    restricted, general : estimators
        The simpler model, and the model with extra parameters. They must be fitted to the same
        rows. Each may also be a search or pipeline that holds a model.
    X : table of shape (n_rows, n_columns)
        The table that the general model was fitted to. If the restricted model has fewer columns,
        they are picked by name. In a table without names, it gets the first columns.
    sample_weight : array-like of shape (n_rows,), default=None
        The frequencies that both were fitted with.
    n_bootstrap : int, default=0
        If positive, the p-value comes from this many tables, simulated from the restricted model. A
        warning tells you when the usual chi-square p-value is unreliable.
    n_jobs, random_state, verbose : optional
        For the bootstrap, as in the estimators.

    Returns
    -------
    namedtuple
        ``statistic`` is twice the gain in log-likelihood, divided by ``scaling``. ``df`` is its
        degrees of freedom, and ``p_value`` is small if the restricted model fits worse. The
        attribute ``hypothesis`` names the settings in which the models differ.

        ``scaling`` is 1 without a survey design. With one, it is the correction of Satorra and
        Bentler (2001), and the p-value comes from an F distribution on the design's degrees of
        freedom. A bootstrap adds ``compared_statistic``, as in :func:`bootstrap_lrt`.

    Examples
    --------
    Being a predator does not significantly predict the class of an animal.

    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> zoo = datasets.load_zoo(as_frame=True).data
    >>> X = zoo[["hair", "eggs", "toothed", "airborne", "predator"]]
    >>> plain = LatentClassAnalysis(2, random_state=0).fit(X.drop(columns="predator"))
    >>> general = LatentClassAnalysis(2, covariates=["predator"], random_state=0).fit(X)
    >>> test = inference.compare(plain, general, X)
    >>> test.df, test.p_value > 0.05
    (1, True)
    """
    check_integer("n_bootstrap", n_bootstrap, 0, MAX_REPLICATES)
    (small, small_X), (large, large_X) = (
        _open(estimator, X) for estimator in (restricted, general)
    )
    df = count_restrictions(small, large)
    samples = []
    for name, model, table in (("restricted", small, small_X), ("general", large, large_X)):
        samples.append(model.reader.sample(table, sample_weight))
        if other := model.explain_other_table(samples[-1].patterns):
            raise ValueError(
                f"Both models must be fitted to the same data. For the {name} one, {other}"
            )
    require_settings_nested(small, large)
    schemas = small.reader.schema, large.reader.schema
    columns, exposures = match_items(*schemas), [own.exposure_places for own in schemas]
    pattern_of = require_same_rows(samples[0], samples[1], columns, exposures)
    require_nested(small, large, *samples)
    require_structure_nested(small, large)
    patterns = samples[1].patterns
    gain = large.solution.log_likelihood - small.solution.log_likelihood
    if gain < -_ROUNDING * patterns.total:
        message = (
            f"The general model's log-likelihood is {-gain:.3g} below the restricted one's, so it "
            "is not at its maximum. Refit it with a larger n_init, and with alpha=0."
        )
        if not n_bootstrap:
            raise ValueError(message)
        warn(make_warning("general_below_restricted", message=message))
    if n_bootstrap:
        check_simulable(
            patterns, "Leave n_bootstrap out to get the scaled test, which allows for it"
        )
    warn_all(
        map(as_warning, dict.fromkeys(small.estimated.diagnostics + large.estimated.diagnostics))
    )
    warn_of_weights(patterns, "tests")
    ratio, scaling = max(2 * gain, 0.0), 1.0
    first = Information(small.solution, samples[0].patterns)
    second = Information(large.solution, patterns)
    excess = leverage_excess(first, second, df) if large.n_parameters <= MAX_PARAMETERS else 0.0
    if n_bootstrap:
        if excess > BOOTSTRAP_EXCESS:
            warn(make_warning("no_valid_comparison"))
        given = samples[0].patterns.take(pattern_of)
        if large.solution.specification.has_curves:  # each visit has the items in that order
            columns = (
                np.arange(0, given.numeric.shape[1], len(columns))[:, None] + columns
            ).ravel()
        seed = draw_seed(random_state)
        rng, solutions = own_stream(seed), (small.solution, large.solution)
        replicate = MoreParameters.of(*solutions, large.settings, patterns, given, columns, rng)
        compared = replicate.observed(rng)
        replicates = bootstrap(replicate, n_bootstrap, seed, n_jobs, verbose)
        result = BootstrapComparison(ratio, df, float(tail_share(replicates, compared)), 1.0)
        result.n_bootstrap, result.compared_statistic = n_bootstrap, compared
        result.hypothesis = _name_difference(restricted, general)
        warn_all(doubt_short_search(ratio, compared, not large.estimated.is_seeded))
        return result

    require_invertible(large, "Set n_bootstrap, or compare the models by BIC.")
    if patterns.survey:
        scaling = difference_scaling(first, second, pattern_of, df)
    remedy = "Compare the models by BIC too" if patterns.survey else "Set n_bootstrap, say to 500"
    if _count_zeros(small) > _count_zeros(large):
        warn(make_warning("restricted_on_boundary", remedy=remedy))
    if excess > CHI_SQUARE_EXCESS:
        warn(
            make_warning(
                "few_rows_to_compare", remedy=_NO_TEST if excess > BOOTSTRAP_EXCESS else remedy
            )
        )
    design_df = patterns.variance.df if patterns.survey else np.inf
    if patterns.survey and large.solution.n_groups:
        # The variance of each group's difference rests on its own clusters.
        own = np.sort(patterns.df_by_group)[:-1]
        design_df = min(design_df, len(own) ** 2 / (1 / own).sum())
    p_value = f_tail(ratio / scaling / df, df, design_df)
    test = Comparison(ratio / scaling, df, p_value, scaling)
    test.hypothesis = _name_difference(restricted, general)
    return test


def _name_difference(restricted: BaseEstimator, general: BaseEstimator) -> str:
    """The settings of the model in which the two differ."""
    small, large = (unwrap(own, None)[0].get_params() for own in (restricted, general))
    texts = ((name, repr(small.get(name)), repr(large.get(name))) for name in _MODEL_SETTINGS)
    return "; ".join(f"{name}: {a} against {b}" for name, a, b in texts if a != b)


def _count_zeros(model: MixtureResults) -> int:
    """A model without stayers, or without a random effect, has a zero in their place."""
    restrictions, chain = (
        model.reader.schema.structure.restrictions,
        model.solution.specification.latent,
    )
    n_zeros = sum(len(members) for members, value in restrictions if value == 0)
    if isinstance(chain, MarkovChain):
        n_zeros += int((chain.logits[1].fixed == 0).sum())
        n_zeros += (not chain.options.has_stayers) + (not chain.n_nodes)
    if isinstance(schema := model.reader.schema, TrajectorySchema):
        n_zeros += 2 - schema.curves.n_random
    return n_zeros


def _open(estimator: BaseEstimator, X: TableLike) -> tuple[MixtureResults, TableLike]:
    table, names = Table(X), input_columns(estimator)
    if names is not None and set(names) < set(table.names):
        X = table.take_columns([table.names.index(name) for name in names])
    elif names is not None and len(names) != table.shape[1]:
        raise ValueError(
            f"Both models must be fitted to columns of X, but one has {quoted(names)} and X has "
            f"{quoted(table.names)}. Pass the table that the general model was fitted to."
        )
    model, X = results_for(estimator, X)
    if not model.is_fitted:
        raise ValueError(
            "compare needs fitted models, and one was made from given parameters. Fit both models "
            "to X."
        )
    if model.pooling and model.reader.schema.roles["covariates"]:
        raise ValueError(
            "A MultipleImputationLCA does not maximise the likelihood with its covariates, so "
            "compare cannot test them. Its summary() has a p-value for each coefficient, and "
            "inference.pool_test tests several at once. To compare the models of the items alone, "
            "pass its em_model_."
        )
    return model.maximum, X

"""The likelihood-ratio test of nested models with the same number of classes."""

from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._data.sample import Sample
from .._data.table import Table
from .._engine.statistics.information import Information
from .._engine.statistics.nested import difference_scalings
from .._engine.statistics.tails import f_tail
from .._interface import input_columns, results_for
from .._messages import quoted, show_fields, warn, warn_all
from .._results.mixture import MixtureResults
from .._results.precision import require_invertible
from .._results.weight_warnings import warn_of_weights
from .._types import TableLike, Weights
from ..exceptions import ModelWarning

_ROUNDING = 1e-7  # of a log-likelihood, per row


class Comparison(NamedTuple):
    statistic: float
    df: int
    p_value: float
    scaling: float

    def __repr__(self) -> str:
        return show_fields(self)


def compare(
    restricted: BaseEstimator, general: BaseEstimator, X: TableLike, sample_weight: Weights = None
) -> Comparison:
    """Test a model against one that has the same classes and items, and further parameters.

    Parameters
    ----------
    restricted, general : estimators
        Models that were fitted to the same rows, or searches or pipelines that hold them.
    X : table of shape (n_rows, n_columns)
        The table of the general model. If the restricted one was fitted to fewer columns, it gets
        those of its names, or in a table without names the first ones.
    sample_weight : array-like of shape (n_rows,), default=None
        The frequencies that both were fitted with.

    Returns
    -------
    namedtuple
        ``statistic``, twice the gain in log-likelihood over ``scaling``; ``df``; and ``p_value``,
        which is small if the restricted model is not enough. Under a survey ``scaling`` is that of
        Satorra and Bentler, and the p-value comes from F on the design's degrees of freedom and
        allows for that scaling being too low by chance. Otherwise it is 1.

    Examples
    --------
    >>> from sklearn_lca import LatentClassAnalysis, datasets, inference
    >>> zoo = datasets.load_zoo(as_frame=True).data
    >>> X = zoo[["hair", "eggs", "toothed", "airborne", "predator"]]
    >>> plain = LatentClassAnalysis(2, random_state=0).fit(X.drop(columns="predator"))
    >>> general = LatentClassAnalysis(2, covariates=["predator"], random_state=0).fit(X)
    >>> test = inference.compare(plain, general, X)
    >>> test.df, test.p_value > 0.05
    (1, True)
    """
    (small, small_X), (large, large_X) = (
        _open(estimator, X) for estimator in (restricted, general)
    )
    df = _count_restrictions(small, large)
    samples = []
    for name, model, table in (("restricted", small, small_X), ("general", large, large_X)):
        samples.append(model.reader.sample(table, sample_weight))
        if other := model.explain_other_table(samples[-1].patterns):
            raise ValueError(
                f"Both models must be fitted to the same data. For the {name} one, {other}"
            )
    pattern_of = _require_same_rows(*samples)
    _require_nested(small, large, *samples)
    _require_structure_nested(small, large)
    patterns = samples[1].patterns
    gain = large.solution.log_likelihood - small.solution.log_likelihood
    if gain < -_ROUNDING * patterns.total:
        raise ValueError(
            f"The general model's log-likelihood is {-gain:.3g} below the restricted one's, so it "
            "is not at its maximum. Refit it with a larger n_init, and with alpha=0."
        )
    scaling = direct = 1.0
    if patterns.survey:
        require_invertible(large, "Compare the models by BIC.")
        first, second = (
            Information(small.solution, samples[0].patterns),
            Information(large.solution, patterns),
        )
        scaling, direct = difference_scalings(first, second, pattern_of, df)
    caveats = dict.fromkeys(small.estimated.caveats + large.estimated.caveats)
    warn_all(map(ModelWarning, caveats))
    warn_of_weights(patterns, "tests")
    statistic = max(2 * gain, 0.0) / scaling
    p_value = f_tail(statistic * min(scaling / direct, 1) / df, df, patterns.variance.df)
    return Comparison(statistic, df, p_value, scaling)


def _open(estimator: BaseEstimator, X: TableLike) -> tuple[MixtureResults, TableLike]:
    table, names = Table(X), input_columns(estimator)
    if names is not None and set(names) < set(table.names):
        X = table.take_columns([table.names.index(name) for name in names])
    elif names is not None and len(names) != table.shape[1]:
        raise ValueError(
            f"Both models must be fitted to columns of X, but one has {quoted(names)} and X has "
            f"{quoted(table.names)}."
        )
    model, X = results_for(estimator, X)
    if not model.is_fitted:
        raise ValueError("compare needs fitted models, and one was made from given parameters.")
    return model.maximum, X


def _count_restrictions(restricted: MixtureResults, general: MixtureResults) -> int:
    sizes = [model.solution.n_classes for model in (restricted, general)]
    if sizes[0] != sizes[1]:
        raise ValueError(
            f"The models have {sizes[0]} and {sizes[1]} classes, and such a likelihood ratio is "
            "not chi-square distributed. Use vlmr_test or bootstrap_lrt."
        )
    first, second = (model.reader.schema for model in (restricted, general))
    kinds = [([kind for kind, _ in own.measured], own.cells.n_items) for own in (first, second)]
    if kinds[0] != kinds[1]:
        raise ValueError(
            "The models do not have the same items of the same kinds, so they are fitted to "
            "different data. Leave a covariate or group out of the restricted model's table, or it "
            "is read as an item."
        )
    if general.n_parameters <= restricted.n_parameters:
        raise ValueError(
            f"The restricted model comes first and must have fewer parameters; these have "
            f"{restricted.n_parameters} and {general.n_parameters}."
        )
    return general.n_parameters - restricted.n_parameters


def _require_same_rows(restricted: Sample, general: Sample) -> np.ndarray:
    """Return the restricted model's pattern for each of the general one's."""
    pairs = [
        (restricted.weights, general.weights),
        (restricted.patterns.margins, general.patterns.margins),
    ]
    first, second = restricted.patterns.survey, general.patterns.survey
    if first and second:
        probe = np.random.default_rng(0).standard_normal((len(general.weights), 1))
        rows = (probe[own.pattern_of_row >= 0] for own in (restricted, general))
        pairs.append((first.variance.of(next(rows)), second.variance.of(next(rows))))
    is_same = all(a.shape == b.shape and np.allclose(a, b, 1e-9, 0) for a, b in pairs)
    if not is_same or bool(first) != bool(second):
        raise ValueError(
            "The models are fitted to different data: their answers, missing_values or survey "
            "differ, so their likelihoods cannot be compared."
        )
    is_counted = general.pattern_of_row >= 0
    pattern_of = np.empty(len(general.patterns), np.intp)
    pattern_of[general.pattern_of_row[is_counted]] = restricted.pattern_of_row[is_counted]
    return pattern_of


def _terms(model: MixtureResults, sample: Sample, rows: np.ndarray) -> np.ndarray:
    """What predicts the class, with dummies for any groups, in standard units."""
    terms, n_groups = sample.patterns.design[sample.pattern_of_row[rows]], model.solution.n_groups
    if n_groups:
        terms = np.hstack([terms[:, :-1], terms[:, -1:] == np.arange(n_groups)])
    return (terms - terms.mean(axis=0)) / terms.std(axis=0)


def _not_nested(what: str) -> ValueError:
    return ValueError(f"The models are not nested: {what}. Compare them by BIC.")


def _require_structure_nested(restricted: MixtureResults, general: MixtureResults) -> None:
    small, large = (model.solution.composition for model in (restricted, general))
    if (
        (small.bundles[:, None] == small.bundles) > (large.bundles[:, None] == large.bundles)
    ).any():
        raise _not_nested("only the restricted one lets some items depend on each other")
    for own, other in zip(small.blocks, large.blocks, strict=True):
        if other.is_tied > own.is_tied:
            raise _not_nested("only the general one ties the spread of the classes")
        is_free, is_free_too = (getattr(block, "is_free", np.False_) for block in (own, other))
        if (is_free > is_free_too).any():
            raise _not_nested("only the restricted one lets some items differ between groups")
    # Parameters that obey no more than the restricted model's constraints must obey the others.
    theta = np.random.default_rng(0).uniform(
        1, 2, (restricted.solution.n_classes, small.categorical.width)
    )
    small.categorical.normalise(theta)
    margins = small.categorical.publish(theta)["probability"]
    large.categorical.normalise(theta := large.categorical.from_margins(margins.copy()))
    if not np.allclose(large.categorical.publish(theta)["probability"], margins):
        raise _not_nested("the general one has constraints that the restricted one lacks")
    if (margins == 0).sum() > sum(
        v == 0 and len(m) for m, v in general.reader.schema.structure.restrictions
    ):
        warn(
            ModelWarning(
                "The restricted model fixes probabilities at zero, on the boundary of the general "
                "one, so the p-value is too large: by about a factor of two for one such zero."
            )
        )


def _require_nested(
    restricted: MixtureResults, general: MixtureResults, small: Sample, large: Sample
) -> None:
    is_counted, names = large.pattern_of_row >= 0, restricted.names()
    own, other = _terms(restricted, small, is_counted), _terms(general, large, is_counted)
    is_outside = np.abs(own - other @ np.linalg.lstsq(other, own, rcond=None)[0]).max(axis=0) > 1e-5
    if is_outside.any():
        terms = np.array(names["covariates"] + names.get("group", []) * len(names["groups"]))
        raise _not_nested(
            f"only the restricted one has {quoted(dict.fromkeys(terms[is_outside].tolist()))}"
        )
    if small.patterns.cells.size != large.patterns.cells.size:
        raise ValueError(
            "The models list different categories, and one that nobody chose cannot be tested. "
            "Give both the same."
        )

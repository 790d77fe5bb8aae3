"""Refuse two models unless one is a special case of the other, on the same data."""

from collections.abc import Iterable
from dataclasses import replace
from operator import gt, itemgetter
from typing import Any, cast

import numpy as np

from .._data.sample import Sample
from .._data.schema import Schema
from .._data.trajectories import TrajectorySchema
from .._data.wide_panel import WideSchema
from .._messages import quoted
from .._model.emissions.curves import COVARIANCE_FORMS
from .._model.latent.markov import MarkovChain
from .._model.latent.two_level import TwoLevel
from .._model.specification import Specification
from .._results.mixture import MixtureResults
from .._rows.patterns import Patterns
from .._types import ColumnName


def count_restrictions(restricted: MixtureResults, general: MixtureResults) -> int:
    sizes = [model.solution.n_classes for model in (restricted, general)]
    if sizes[0] != sizes[1]:
        raise ValueError(
            f"The models have {sizes[0]} and {sizes[1]} classes, and such a likelihood ratio is "
            "not chi-square distributed. To test the number of classes, use vlmr_test, or "
            "bootstrap_lrt if there is no survey design."
        )
    sizes = [model.solution.n_cluster_classes for model in (restricted, general)]
    if sizes[0] != sizes[1]:
        raise ValueError(
            "Both models must be multilevel ones with the same number of cluster classes, or else "
            "their likelihood ratio is not chi-square distributed. To test that number, use "
            "bootstrap_lrt(general, X, unit='cluster')."
        )
    first, second = (model.reader.schema for model in (restricted, general))
    if _wave_columns(restricted) != _wave_columns(general):
        raise _not_nested("they do not have the same waves")
    if _kinds(first) != _kinds(second):
        raise ValueError(
            "The models do not have the same items of the same kinds, so they are fitted to "
            "different data or are not nested. Leave a covariate or group out of the restricted "
            "model's table, or it is read as an item. Compare different families by BIC."
        )
    if general.n_parameters <= restricted.n_parameters:
        hint = ""
        if general.n_parameters < restricted.n_parameters:
            hint = " Swap the two models."
        elif restricted.solution.specification.n_waves == 2:
            hint = " Two waves have one step, so stationary=True restricts nothing."
        raise ValueError(
            f"The restricted model comes first and must have fewer parameters; these have "
            f"{restricted.n_parameters} and {general.n_parameters}.{hint}"
        )
    return general.n_parameters - restricted.n_parameters


def _wave_columns(model: MixtureResults) -> tuple[int, list[object]]:
    """The number of waves, and which of the answers go to each."""
    schema = model.reader.schema
    if isinstance(schema, WideSchema):
        waves = {p: w for w in range(schema.n_waves) for p in schema.wave(w).answer_positions}
        return schema.n_waves, [waves[position] for position in sorted(waves)]
    if isinstance(schema, TrajectorySchema):
        return 0, []
    return schema.n_waves, [*model.names().get("waves", ())]


def _kinds(schema: Schema) -> list[object]:
    """The family of each item, in the order of the table."""
    kinds: dict[int, object] = {p: role for role, own in schema.roles.items() for p in own}
    for item in schema.family_items:
        role, plain = item.family.role, item._replace(effects=())
        if item.family.second_degree:  # it is compared with the other degrees
            plain = plain._replace(family=replace(cast(Any, item.family), degree=0))
        kinds[item.position] = plain.kind if role == "families" else role
    return [kinds[position] for position in sorted(schema.answer_positions) if position in kinds]


def match_items(restricted: Schema, general: Schema) -> np.ndarray:
    """Where the rows of the restricted model hold each item of the general one."""
    first, second = (np.argsort(own.answer_positions) for own in (restricted, general))
    return first[np.argsort(second)]


def _margins(patterns: Patterns, exposures: np.ndarray) -> np.ndarray:
    counts = np.sort(patterns.cell_counts[patterns.cell_counts > 0])
    given = np.sort(patterns.weights @ patterns.predictors[:, exposures])
    return np.concatenate([counts, np.sort(patterns.numeric_moments[2]), given])


def require_same_rows(
    restricted: Sample, general: Sample, columns: np.ndarray, exposures: list[np.ndarray]
) -> np.ndarray:
    """Return the restricted model's pattern for each of the general one's.

    ``exposures`` has the places of those and of any trials, among the predictors of each.
    """
    small, large = restricted.patterns, general.patterns
    if small.codes.shape[1] > large.codes.shape[1]:  # an effect moves an item among the numbers
        rows = small.replace(codes=np.empty((len(small), large.codes.shape[1])))
        rows = rows.with_answers_from(small, columns)
        small = Patterns(rows, small.weights, large.cells, large.cell_rank)
    pairs = [
        (restricted.weights, general.weights),
        (_margins(small, exposures[0]), _margins(large, exposures[1])),
    ]
    if restricted.clusters and general.clusters:
        firsts = (own.first_rows[own.of_row] for own in (restricted.clusters, general.clusters))
        if not np.array_equal(*firsts):
            raise _not_nested("they do not have the same clusters")
    first, second = restricted.patterns.survey, general.patterns.survey
    if first and second:
        probe = np.random.default_rng(0).standard_normal((len(general.weights), 1))
        probes = (probe[own.pattern_of_row >= 0] for own in (restricted, general))
        pairs.append((first.variance.of(next(probes)), second.variance.of(next(probes))))
    is_same = all(a.shape == b.shape and np.allclose(a, b, 1e-9, 0) for a, b in pairs)
    if not is_same or bool(first) != bool(second):
        raise ValueError(
            "The models are fitted to different data: their answers, missing_values or survey "
            "differ, so their likelihoods cannot be compared. Fit both to the same rows, with the "
            "same missing_values and survey."
        )
    is_counted = general.pattern_of_row >= 0
    pattern_of = np.empty(len(general.patterns), np.intp)
    pattern_of[general.pattern_of_row[is_counted]] = restricted.pattern_of_row[is_counted]
    return pattern_of


def _terms(model: MixtureResults, sample: Sample, rows: np.ndarray) -> np.ndarray:
    """What predicts the class, with dummies for any groups, in standard units."""
    own = sample.patterns.take(sample.pattern_of_row[rows])
    terms = own.covariates
    if n_groups := model.solution.n_groups:
        terms = np.hstack([terms, own.groups[:, None] == np.arange(n_groups)])
    return (terms - terms.mean(axis=0)) / terms.std(axis=0)


def _not_nested(what: str) -> ValueError:
    return ValueError(f"The models are not nested: {what}. Compare them by BIC.")


def require_settings_nested(restricted: MixtureResults, general: MixtureResults) -> None:
    """Of any chain, curves and effects. Some change how rows are stored, so they go first."""
    first, second = (model.solution.specification.latent for model in (restricted, general))
    if isinstance(first, MarkovChain) and isinstance(second, MarkovChain):
        _require_chain_nested(first, second)
    if isinstance(first, TwoLevel) and isinstance(second, TwoLevel):
        has_own_slopes = first.levels.person_terms and not first.levels.shared_slopes
        if has_own_slopes and second.levels.shared_slopes:
            raise _not_nested("only the restricted one has slopes for each cluster class")
    if restricted.solution.specification.has_curves:
        _require_curves_nested(restricted, general)
    small, large = (_effects(model.reader.schema) for model in (restricted, general))
    for (item, predictor), by_class in small.items():
        if large.get((item, predictor), -1) < by_class:
            what = "an effect by class" if (item, predictor) in large else "an effect"
            raise _not_nested(f"only the restricted one has {what} of {predictor!r} on {item!r}")


def _effects(schema: Schema) -> dict[tuple[ColumnName, ColumnName], bool]:
    return {
        (schema.names[item.position], schema.names[position]): by_class
        for item in schema.family_items
        for position, by_class in item.effects
    }


def _by_item(specification: Specification, attribute: str) -> np.ndarray:
    """What each item's emission has under that name, or False."""
    found = ((getattr(own, attribute, False), own.n_columns) for own in specification.emissions)
    return np.concatenate([np.broadcast_to(*own) for own in found])


def _constraints(model: MixtureResults) -> set[tuple[frozenset[object], float | None]]:
    names, cells = model.names(), model.solution.specification.cells
    return {
        (frozenset((k, names["items"][cells.item[c]], cells.code[c]) for k, c in members), value)
        for members, value in model.reader.schema.structure.restrictions
    }


def _free_along(specification: Specification, noun: str) -> np.ndarray:
    """Whether each item differs between the groups, or the waves."""
    found = ((getattr(own, "free", {}), own.n_columns) for own in specification.emissions)
    return np.concatenate([free.get(noun, np.zeros(size, bool)) for free, size in found])


def require_structure_nested(restricted: MixtureResults, general: MixtureResults) -> None:
    small, large = (model.solution.specification for model in (restricted, general))
    columns = match_items(restricted.reader.schema.wave(0), general.reader.schema.wave(0))
    sets = small.dependent_sets[columns]
    if ((sets[:, None] == sets) > (large.dependent_sets[:, None] == large.dependent_sets)).any():
        raise _not_nested("only the restricted one lets some items depend on each other")
    if (_by_item(large, "is_tied") > _by_item(small, "is_tied")[columns]).any():
        raise _not_nested("only the general one ties the spread of the classes")
    for noun in small.latent.axes:
        if (_free_along(small, noun)[columns] > _free_along(large, noun)).any():
            raise _not_nested(f"only the restricted one lets some items differ between {noun}s")
    if small.cells.n_items != large.cells.n_items:
        if not _constraints(general) <= _constraints(restricted):
            raise _not_nested("the general one has constraints that the restricted one lacks")
        return
    # Parameters that obey no more than the restricted model's constraints must obey the others.
    theta = np.random.default_rng(0).uniform(
        1, 2, (restricted.solution.n_classes, small.categorical.width)
    )
    small.categorical.normalise(theta)
    margins = small.categorical.to_estimates(theta)["probability"]
    large.categorical.normalise(theta := large.categorical.from_margins(margins.copy()))
    if not np.allclose(large.categorical.to_estimates(theta)["probability"], margins):
        raise _not_nested("the general one has constraints that the restricted one lacks")


def _require_chain_nested(small: MarkovChain, large: MarkovChain) -> None:
    if len(small.logits) > len(large.logits):
        raise _not_nested("only the general one is stationary")
    features = {
        "slopes_by_origin": "slopes by origin",
        "has_stayers": "stayers",
        "n_nodes": "a random intercept",
    }
    for field, words in features.items():
        if getattr(small.options, field) and not getattr(large.options, field):
            raise _not_nested(f"only the restricted one has {words}")
    first, second = small.logits[1], large.logits[1]
    if not np.allclose(first.fixed[~second.is_free], second.fixed[~second.is_free]):
        raise _not_nested("the general one fixes transitions that the restricted one does not")


def _require_curves_nested(restricted: MixtureResults, general: MixtureResults) -> None:
    small, large = (cast(TrajectorySchema, own.reader.schema) for own in (restricted, general))
    first, second, n_classes = small.curves, large.curves, restricted.solution.n_classes
    if first.domain != second.domain or first.times != second.times:
        raise _not_nested("they do not have the same times")
    degrees = (np.sort(np.resize(own.degrees, n_classes)) for own in (first, second))
    of_zeros = (
        [item.family.second_degree for item in sorted(own.family_items, key=itemgetter(0))]
        for own in (small, large)
    )
    forms = (COVARIANCE_FORMS.index(own.random_covariance) for own in (first, second))
    is_wider = {
        "a higher degree": np.greater(*degrees).any() or any(map(gt, *of_zeros)),
        "more random effects": first.n_random > second.n_random,
        "a freer random_covariance": first.n_random and next(forms) > next(forms),
        "a freer residual_variance": any(
            word in first.residual_variance and word not in second.residual_variance
            for word in ("class", "time")
        ),
    }
    if found := [words for words, holds in is_wider.items() if holds]:
        raise _not_nested(f"the restricted one has {found[0]}")


def require_nested(
    restricted: MixtureResults, general: MixtureResults, small: Sample, large: Sample
) -> None:
    is_counted, names = large.pattern_of_row >= 0, restricted.names()
    own, other = _terms(restricted, small, is_counted), _terms(general, large, is_counted)
    terms = np.array(names["covariates"] + names.get("group", []) * restricted.solution.n_groups)
    first, second = (model.solution.specification.latent for model in (restricted, general))
    by_logit: Iterable[tuple[Any, Any]] = [(slice(None), slice(None))]
    if isinstance(first, MarkovChain) and isinstance(second, MarkovChain):
        # The dummies of the groups come last. A covariate cannot stand in for those.
        some, all_ = ([*range(-chain.n_groups, 0)] for chain in (first, second))
        by_logit = [(a, [*b, *all_]) for a, b in zip(first.terms, second.terms, strict=True)]
        by_logit.append((some, all_))
    if isinstance(first, TwoLevel) and isinstance(second, TwoLevel):
        by_logit = [
            (first.levels.person_terms, second.levels.person_terms),
            (first.levels.cluster_terms, second.levels.cluster_terms),
        ]
    for some, all_ in by_logit:
        fitted = other[:, all_] @ np.linalg.lstsq(other[:, all_], own[:, some], rcond=None)[0]
        if lacked := terms[some][np.abs(own[:, some] - fitted).max(axis=0) > 1e-5].tolist():
            raise _not_nested(f"only the restricted one has {quoted(dict.fromkeys(lacked))}")
    if len({sum(map(len, own.reader.schema.categories)) for own in (restricted, general)}) > 1:
        raise ValueError(
            "The models list different categories, and one that nobody chose cannot be tested. "
            "Give both models the same categories."
        )

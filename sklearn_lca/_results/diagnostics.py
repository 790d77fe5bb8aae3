"""Reasons to doubt a fitted mixture, as sentences for a warning or a report."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import cast

import numpy as np
from scipy.spatial.distance import pdist

from .._diagnostics.diagnostic import diagnostic
from .._messages import counted, listing, quoted
from .._model.emissions.base import Emission
from .._model.emissions.described import DescribedEmission
from .._model.latent.logit import explain_sparse
from .._model.part import Diagnosis
from .._model.solution import Solution
from .._model.specification import ungrouped
from .._optimize.em import Runs
from .._optimize.model import Model, class_members
from .._stats.generic_rank import explain_flat
from .._types import Names
from .cluster_classes import diagnose_clusters

_TWIN_DISTANCE = 0.005
_FEWEST_PEOPLE = 2.5


def diagnose(model: Model, theta: np.ndarray, solution: Solution, names: Names) -> Iterator[str]:
    patterns, specification = model.patterns, model.specification
    is_empty = solution.shares * patterns.total * specification.n_waves < 0.5 * patterns.unit
    yield from _diagnose_size(len(theta), model)
    yield from _diagnose_unasked(model, names)
    yield from _diagnose_groups(model, len(theta), names)
    for inner in map(ungrouped, specification.emissions):
        if isinstance(inner, DescribedEmission):
            yield from inner.explain_doubts(patterns, names)
    latent, *emissions = zip(specification.parts, specification.cut(theta), strict=True)
    profiles = [emission.signature(own) for emission, own in model.emissions(theta)]
    yield from _diagnose_classes(is_empty, np.hstack([latent[1][:, 1:], *profiles]))
    yield from diagnose_clusters(solution, patterns)
    if specification.has_curves:
        yield from _diagnose_few_people(solution.shares * patterns.total / patterns.unit, is_empty)
    expected, sizes = partial(model.expected, solution), model.sizes(theta)
    members = partial(class_members, solution, patterns)
    # The membership of an empty class says nothing.
    for part, own in emissions + ([latent] if not is_empty.any() else []):
        yield from part.diagnose(Diagnosis(own, sizes, names, patterns, expected, members))


def diagnose_tests(model: Model, theta: np.ndarray, names: Names) -> Iterator[str]:
    """For a model that is otherwise sound."""
    latent, own = model.specification.latent, model.specification.cut(theta)[0]
    remedy = (
        ", or test them by inference.compare with n_bootstrap" if not model.patterns.survey else ""
    )
    if latent.n_terms:
        yield from explain_sparse(latent.sparse_terms(own, model.patterns, names), remedy)


def count_respondents(model: Model) -> np.ndarray | None:
    """Of each known group. Weights that may be no counts leave them unknown."""
    latent, patterns = model.specification.latent, model.patterns
    if not latent.n_groups:
        return None
    if survey := patterns.survey:
        return np.bincount(patterns.groups[survey.pattern_of_row], survey.counts)
    is_counted = patterns.weighting.kind == "frequency"
    return (latent.fractions * patterns.total).round() if is_counted else None


def _diagnose_unasked(model: Model, names: Names) -> Iterator[str]:
    for emission in model.specification.by_group:
        is_blank = ~emission.is_answered & emission.is_free & emission.is_answered.any(axis=0)
        wording = {"group": "in {!r}", "wave": "at wave {}"}
        by_noun = (map(wording[noun].format, names[f"{noun}s"]) for noun in emission.free)
        places = [*map(" ".join, product(*by_noun))]
        if blank := [
            f"{emission.item_names(names)[j]!r} {places[g]}" for g, j in np.argwhere(is_blank)
        ]:
            yield diagnostic("unasked_items", structure=emission.structure, blank=listing(blank))


def _diagnose_groups(model: Model, n_classes: int, names: Names) -> Iterator[str]:
    specification, patterns = model.specification, model.patterns
    if not (latent := specification.latent).n_groups:
        return
    if (n_rows := count_respondents(model)) is None:
        n_rows = latent.fractions * patterns.total / patterns.unit
    n_own = np.full(latent.n_groups, n_classes - 1)
    for emission in (own for own in specification.by_group if "group" in own.free):
        is_own = emission.is_answered & emission.free["group"] & ~emission.is_repeat
        by_copy = is_own @ emission.inner.parameters_by_column(n_classes)
        n_own += by_copy.reshape(latent.n_groups, -1).sum(axis=1)
    small = [
        (
            f"{names['groups'][g]!r} ({counted(n_rows[g].round(6), 'row')} for "
            f"{counted(n_own[g], 'parameter')})"
        )
        for g in np.flatnonzero(n_rows.round(6) <= n_own)
    ]
    if small:
        yield diagnostic("small_groups", group=names["group"][0], small=listing(small))


def _diagnose_size(n_classes: int, model: Model) -> Iterator[str]:
    """What follows from the number of classes alone."""
    if n_classes > len(model.occasions):
        yield diagnostic("more_classes_than_rows", n_classes=n_classes, n_rows=len(model.occasions))
    elif reason := explain_flat(model, n_classes):
        yield diagnostic("too_many_classes", n_classes=n_classes, reason=reason)


def _diagnose_classes(is_empty: np.ndarray, profiles: np.ndarray) -> Iterator[str]:
    """Classes that hold nobody or repeat another."""
    if is_empty.any():
        empty = np.flatnonzero(is_empty)
        yield diagnostic(
            "empty_classes",
            classes=counted(len(empty), "empty class", "empty classes"),
            empty=listing(map(str, empty)),
        )
    occupied = np.flatnonzero(~is_empty)
    pairs = occupied[np.transpose(np.triu_indices(len(occupied), 1))]
    twins = pairs[pdist(profiles[occupied], "chebyshev") < _TWIN_DISTANCE]
    if len(twins):
        found = listing((f"{first} and {second}" for first, second in twins), "; ")
        yield diagnostic("twin_classes", found=found)


def _diagnose_few_people(sizes: np.ndarray, is_empty: np.ndarray) -> Iterator[str]:
    """A person's visits are enough to fit a whole curve, so one outlier can take a class."""
    is_tiny = (sizes < min(_FEWEST_PEOPLE, sizes.sum() / len(sizes) / 5)) & ~is_empty
    if tiny := listing(map(str, np.flatnonzero(is_tiny))):
        yield diagnostic("class_of_few_people", tiny=tiny)


def explain_unidentified(solution: Solution, flags: np.ndarray) -> str:
    """One class's curve can run off to infinity, and leave the rest of the model sound."""
    is_lost = flags == "unidentified"
    if solution.specification.has_curves and not is_lost[:, 0].any() and not is_lost.any(1).all():
        lost = listing(map(str, np.flatnonzero(is_lost.any(axis=1))))
        return diagnostic("undetermined_curve", lost=lost)
    return diagnostic("not_identified")


def explain_passed_over(
    model: Model, degenerate: Runs, objective: float, names: Names
) -> tuple[str, bool]:
    """Describe a degenerate solution that beat the one returned, and say if the data caused it.

    Any table lets a class shrink onto a row or two. That is chance, unless the solution still wins
    when the class is given the usual spread.
    """
    theta, (found,) = degenerate.theta[0], degenerate.objective - model.penalty(degenerate.theta)
    start = f"A degenerate solution with a higher log-likelihood ({found:.2f}) was passed over"
    sizes = model.sizes(theta)
    emission, own = next(
        (emission, own)
        for emission, own in model.collapsible_emissions(theta)
        if emission.collapsed(own, lambda: sizes).any()
    )
    heaped_columns, outlying = emission.offending_columns(own, sizes)
    if heaped := [emission.item_names(names)[column] for column in heaped_columns]:
        if ungrouped(cast(Emission, emission)).structure:
            return (diagnostic("passed_over_singular", start=start, heaped=quoted(heaped))), True
        return (diagnostic("passed_over_heap", start=start, heaped=quoted(heaped))), True
    if model.adjusted_objective(theta) > objective:
        column = emission.item_names(names)[outlying]
        return (diagnostic("passed_over_outliers", start=start, column=column)), True
    return diagnostic("passed_over_spike", start=start), False


def explain_fallback(model: Model, degenerate: Runs | None, names: Names) -> str:
    """For a fit that returned the solution of a smaller or simpler model."""
    columns = []
    for theta in degenerate.theta[:1] if degenerate else ():
        for emission, own in model.collapsible_emissions(theta):
            columns += [
                emission.item_names(names)[j]
                for j in emission.offending_columns(own, model.sizes(theta))[0]
            ]
    where = f"one value of {quoted(columns)}" if columns else "one value or a few rows"
    return diagnostic("repeats_simpler_model", where=where)

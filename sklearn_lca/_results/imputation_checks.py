"""Reasons to doubt multiple imputations."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from .._diagnostics.diagnostic import make_warning
from .._messages import listing
from .._model.solution import Solution
from .._rows.patterns import Patterns
from .._stats.delta_method import analytic_errors
from .._stats.dependence import MAX_WIDTH, within_class_dependence
from .._stats.information import Information
from .._types import Names
from .errors import Errors
from .intervals import has_overlap, is_far_from_quadratic
from .mixture import MixtureResults

_LEVEL = 0.01  # for all pairs together
_HARMFUL_BIAS = 0.5  # standard errors; from there on a 95% interval covers in under 92% of samples
_N_NAMED = 3
_MOST_PARAMETERS = 500  # with more, checking the classes would take longer than imputing
_POORLY_MIXED, _OFTEN = 0.4, 0.25


def find_lost_associations(solution: Solution, patterns: Patterns) -> np.ndarray:
    """Pairs of the items, measures and covariates' terms, as ``(n, 2)``, the worst first.

    Rows that have a gap in a pair get none of what the classes leave of its association. So the
    completed tables understate that by the share of those rows.
    """
    is_gap = np.hstack(
        [patterns.codes < 0, np.isnan(patterns.numeric), np.isnan(patterns.covariates)]
    )
    width = patterns.cells.size + patterns.numeric.shape[1] + patterns.covariates.shape[1]
    if not is_gap.any() or is_gap.shape[1] < 2 or width > MAX_WIDTH:
        return np.empty((0, 2), np.intp)
    pairs = np.triu_indices(is_gap.shape[1], 1)
    found = within_class_dependence(patterns, solution, with_covariates=True)
    statistic, dof = found.statistic[pairs], np.maximum(found.dof[pairs], 1)
    complete = ((~is_gap.T * patterns.weights) @ ~is_gap)[pairs] / patterns.total
    bias = (1 - complete) * np.sqrt(statistic / dof / np.maximum(complete, 1e-12))
    is_lost = (statistic > special.chdtri(dof, _LEVEL / len(dof))) & (bias > _HARMFUL_BIAS)
    return np.transpose(pairs)[is_lost][np.argsort(-bias[is_lost], kind="stable")]


def explain_lost_associations(
    pairs: Sequence[tuple[int, int]],
    columns: list[str],
    names: Names,
    settings: Mapping[str, object],
) -> Iterator[Warning]:
    """``columns`` are the items and measures, and ``settings`` the imputer's parameters."""
    if not pairs:
        return
    involved, n_items = np.array(pairs), len(names["items"])
    is_continuous = (involved >= n_items) & (involved < n_items + len(names.get("continuous", [])))
    has_size, kind = settings["n_components"] != "auto", settings["covariance_type"]
    is_independent = kind in ("diag", "tied_diag") or (kind == "auto" and has_size)
    changes = ["n_components='auto'"] if has_size else []
    if is_continuous.all(axis=1).any() and is_independent:
        changes.append("covariance_type='full'")
    remedy = "Check whether your analysis depends on those pairs."
    if changes:
        remedy = f"Set {' or '.join(changes)}."
    if (involved >= len(columns)).any():
        remedy += " To keep a covariate's direct relation to an item, impute it as an item."
    columns = columns + names["covariates"]
    named = listing((f"{columns[a]!r} and {columns[b]!r}" for a, b in pairs), "; ", _N_NAMED)
    yield make_warning("lost_associations", named=named, remedy=remedy)


def has_weak_classes(start: MixtureResults, patterns: Patterns) -> bool:
    """Of the maximum-likelihood model at which a chain began."""
    if not has_overlap(start) or start.n_parameters > _MOST_PARAMETERS:
        return False
    information = Information(start.solution, patterns)
    errors, flags = analytic_errors(information)
    found = Errors(errors, flags, np.full(errors.shape, np.inf), None, information, False)
    return is_far_from_quadratic(start, found)


def explain_weak_classes(are_weak: bool) -> Iterator[Warning]:
    if are_weak:
        yield make_warning("weak_imputed_classes")


def explain_near_collapse(refused_share: float) -> Iterator[Warning]:
    if refused_share > _OFTEN:
        yield make_warning("nearly_degenerate", refused_share=refused_share)


def explain_poor_mixing(autocorrelation: float, thin: int) -> Iterator[Warning]:
    if autocorrelation > _POORLY_MIXED:
        yield make_warning("poor_mixing", autocorrelation=autocorrelation, thin=thin)


def explain_stored_widening(factor: float) -> Iterator[Warning]:
    if factor > 1:
        yield make_warning("stored_widening", factor=factor)

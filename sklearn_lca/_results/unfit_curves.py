"""Refuse, before any fit, curves and variances that the times of a table cannot identify."""

import numpy as np

from .._diagnostics.diagnostic import advising
from .._messages import counted, quoted
from .._model.emissions.curves import CurveEmission
from .._model.emissions.normal_curves import NormalCurves
from .._model.latent.whitening import Whitening
from .._rows.patterns import Patterns
from .._types import Names

_MANY_STEPS = 20  # from one visit to the next; fewer could be without a change by chance


def refuse_unfit_curves(emission: CurveEmission, patterns: Patterns, names: Names) -> None:
    visits, (name,) = emission.visit_patterns(patterns), emission.item_names(names)
    values, family = visits.numeric[:, emission.columns.start], emission.items.family
    if len(np.unique(values)) < 2 and not (emission.items.predictors and values.any()):
        raise ValueError(f"The outcome {name!r} never varies, so it has no curves. Leave it out.")
    is_next = np.diff(visits.units) == 0
    if is_next.sum() >= _MANY_STEPS and not np.diff(values)[is_next].any():
        raise ValueError(
            f"Column {name!r} never changes within a person, so it cannot be the outcome of a "
            "trajectory. Name it in covariates, or leave it out of X."
        )
    n_times = len(np.unique(emission.times(visits)))
    if (degree := max(emission.degree, family.second_degree)) >= n_times:
        raise ValueError(
            advising(
                f"A curve of degree {degree} needs at least {degree + 1} distinct times, and "
                f"{name!r} was observed at {counted(n_times, 'time')}. Set degree to "
                f"{n_times - 1} or less.",
                "degree",
            )
        )
    if emission.items.terms:
        _refuse_idle_terms(emission, visits, names)
    if isinstance(emission, NormalCurves) and emission.n_random:
        _refuse_variances(emission, visits, name)


def _refuse_idle_terms(emission: CurveEmission, visits: Patterns, names: Names) -> None:
    design = np.delete(emission.design(visits), np.s_[1 + emission.degree : emission.n_basis], 1)[
        :, 1:
    ]
    means = design.mean(axis=0) + np.append(np.zeros(emission.degree), emission.centres)
    idle = Whitening(means, np.atleast_2d(np.cov(design.T))).collinear - emission.degree
    if terms := [
        names["effect_terms"][emission.items.terms[n].number] for n in idle.tolist() if n >= 0
    ]:
        raise ValueError(
            f"The predictors {quoted(terms)} are constant, or follow from each other and from the "
            f"time, so their effects on {emission.item_names(names)[0]!r} are not "
            "identified. Drop one."
        )


def _refuse_variances(emission: NormalCurves, visits: Patterns, name: str) -> None:
    """The variances and the covariances of the visits are linear in the variance components."""
    times, n_random = emission.design(visits)[:, 1], emission.n_random
    numbers, n_columns = emission.variance_of(visits), 2 * n_random - 1
    products = np.zeros((n_columns + emission.n_variances,) * 2)
    for lag in range(3):  # a visit with itself, and with the next two
        first = np.flatnonzero(visits.units[lag:] == visits.units[: len(visits) - lag])
        early, late = times[first], times[first + lag]
        random = np.column_stack([np.ones(len(first)), early + late, early * late])[:, :n_columns]
        design = np.hstack([random, np.eye(emission.n_variances)[numbers[first]] * (not lag)])
        products += design.T @ design
        if lag == 1 and not len(first):
            raise ValueError(
                advising(
                    f"Random effects need people with several visits, and nobody has more than one "
                    f"value of {name!r}. Set random_effects=None, and check that id names the "
                    "person.",
                    "random_effects",
                )
            )
    is_used = products.diagonal() > 0
    is_used[:n_columns] = True
    if np.linalg.matrix_rank(products[np.ix_(is_used, is_used)]) < is_used.sum():
        simpler = "random_effects='intercept'" if n_random > 1 else "residual_variance='shared'"
        raise ValueError(
            advising(
                f"The visits of {name!r} are too few to tell the random effects from the residual "
                f"variance. Random slopes need three different times or more. Set {simpler}.",
                "random_effects",
            )
        )

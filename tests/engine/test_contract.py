"""What every emission must satisfy under every latent structure.

A new family is found by itself. It is given whole numbers from 0 to 4, and 4 to 6 in its column.
If it does not allow those, they are moved to lie above zero, or between zero and one.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from sklearn_lca import (
    Effect,
    Equal,
    Fixed,
    LatentClassAnalysis,
    LatentTrajectoryAnalysis,
    MultilevelLCA,
    families,
)
from sklearn_lca._kernels.dense import one_hot
from sklearn_lca._model.emissions.family import FAMILIES
from sklearn_lca._model.latent.markov import ChainOptions
from sklearn_lca._model.latent.transitions import Transitions
from sklearn_lca._model.part import Part
from sklearn_lca._model.solution import Solution
from sklearn_lca._model.specification import ungrouped
from sklearn_lca._optimize.em import Runs
from sklearn_lca._optimize.local import LocalOptimizer, Settings
from sklearn_lca._optimize.model import Model
from sklearn_lca._rows.cells import Cells
from sklearn_lca._rows.merging import collapse
from sklearn_lca._stats.delta_method import jacobian
from sklearn_lca._stats.information import Information
from sklearn_lca._tables.parameters import by_parameter, estimate_table
from sklearn_lca.datasets import make_latent_trajectories

N_ROWS, N_WAVES = 900, 3
OWN = ["y", "z"]


def each_family():
    """Each is tried alone, unless a fast emission would fit it, and with direct effects."""
    effects = [Effect(OWN, "dose", by_class=True), Effect(OWN, "arm")]
    for name, kind in FAMILIES.items():
        family = kind(**{kind.column_field: "given"} if kind.column_field else {})
        if family.role == "families":
            yield name, {"families": dict.fromkeys(OWN, family)}
        yield f"{name} with effects", {"families": dict.fromkeys(OWN, family), "effects": effects}


EMISSIONS = {
    "categorical": {},
    "dependent": {"dependent": [OWN]},
    "constrained": {"constraints": [Fixed("y", 0, {4: 0.03}), Equal(("a", 0), ("b", 0))]},
    "normal": {"continuous": OWN, "covariance_type": "tied_diag"},
    "correlated": {"continuous": OWN, "covariance_type": "full"},
    "correlated sets": {"continuous": ["y", "x", "z"], "dependent": [OWN]},
    "counts": {"counts": OWN},
    **dict(each_family()),
    "adjacent": {"families": dict.fromkeys(OWN, families.Ordinal("adjacent"))},
    "censored at both ends": {"families": dict.fromkeys(OWN, families.Censored(0, 4))},
}
# The estimator's settings, and for a panel the columns of each wave's covariates.
STRUCTURES = {
    "shares": ({}, None),
    "covariates": ({"covariates": ["age"]}, None),
    "groups": ({"covariates": ["age"], "group": "site", "invariant": ["a", "b", "c", "d"]}, None),
    "Markov chain": ({"covariates": ["age"]}, [[0], [], [0]]),
    "clusters": (
        {"covariates": ["age"], "cluster": "school", "cluster_covariates": ["size"]},
        None,
    ),
}
# Effects are the same code for every family, so two families stand for all under most structures.
CASES = [
    (emission, structure)
    for emission in EMISSIONS
    for structure in STRUCTURES
    if "effects" not in emission or structure == "shares" or emission.startswith(("cat", "normal"))
]
CURVES = {
    "normal": {"continuous": ["y"], "residual_variance": "class_time", "degree": [2, 1]},
    "intercept": {"continuous": ["y"], "random_effects": "intercept", "residual_variance": "class"},
    **{
        form: {"continuous": ["y"], "random_effects": "slope", "random_covariance": form}
        for form in ("shared", "proportional", "class")
    },
    "extra zeros": {"families": families.ZeroInflatedPoisson(degree=1)},
    "censored": {"families": families.Censored(0), "degree": [0, 1]},
    "ordinal": {"families": "ordinal"},
    "unordered": {},
}
CASES += [(emission, "curves") for emission in CURVES]


@cache
def make_table():
    rng = np.random.default_rng(0)
    age = rng.normal(50, 10, N_ROWS // N_WAVES).repeat(N_WAVES)
    is_high = rng.logistic(size=N_ROWS) + (age - 50) / 10 > 0.3
    table = pd.DataFrame(rng.random((N_ROWS, 4)) < 0.15 + 0.7 * is_high[:, None], columns=[*"abcd"])
    chances = rng.beta(0.6 + 0.5 * is_high[:, None], 1.2, (N_ROWS, 2))
    table[OWN] = rng.binomial(4, chances)
    table = (1.0 * table).mask(rng.random(table.shape) < 0.1)
    table["x"] = np.where(table["a"].isna(), np.nan, np.random.default_rng(1).normal(is_high))
    table[["dose", "arm"]] = np.random.default_rng(2).integers([3, 0], [6, 2], (N_ROWS, 2))
    # Schools of two kinds, with people of most ages in each.
    is_rich = np.random.default_rng(5).random(N_ROWS) < 0.2 + 0.6 * is_high
    table["school"] = np.random.default_rng(3).integers(15, size=N_ROWS) + 15 * is_rich
    table["size"] = np.random.default_rng(4).normal(np.arange(30) // 15)[table["school"]]
    return table.assign(
        age=age, site=rng.integers(2, size=N_ROWS), given=rng.integers(4, 7, N_ROWS)
    )


def valid_values(family, values):
    options = values, values + 1, (values + 0.5) / 5
    known = ~np.isnan(values)
    return next(y for y in options if family.is_valid(y[known], np.full(known.sum(), 4)).all())


@cache
def fitted(emission, structure):
    """A model on weighted rows with gaps, its maximum, and the names of its columns."""
    if structure == "curves":
        return fitted_curves(CURVES[emission])
    (settings, terms), table = STRUCTURES[structure], make_table()
    kind = MultilevelLCA if "cluster" in settings else LatentClassAnalysis
    estimator = kind(**EMISSIONS[emission], **settings)
    for name, family in (estimator.families or {}).items():
        table = table.assign(**{name: valid_values(family, table[name].to_numpy())})
    has_column = any(own.column for own in (estimator.families or {}).values())
    others = {"age": estimator.covariates, "site": "group" in settings, "given": has_column}
    others |= dict.fromkeys(["school", "size"], kind is MultilevelLCA)
    others |= dict.fromkeys(["dose", "arm"], estimator.effects)
    others["x"] = "x" in (estimator.continuous or ())
    table = table.drop(columns=[name for name, is_used in others.items() if not is_used])
    sample, schema = estimator._prepare(table, None), estimator._reader.schema
    rows = sample.patterns.take(sample.pattern_of_row)
    specification, names, cells = schema.compose(), schema.label(), schema.cells
    if terms:
        specification = schema.compose_with(Transitions(terms, ChainOptions()), 0.0).sized(2)
        people = rows.take(slice(None, None, N_WAVES)).with_answers_of(rows)
        rows = people.replace(predictors=rows.predictors.reshape(len(people), -1))
        cells, names = Cells(np.tile(cells.n_levels, N_WAVES)), names | {"waves": [*"123"]}
    return maximise(rows, cells, specification, names)


def fitted_curves(settings):
    covariance, rng = [[0.5, 0], [0, 0.1]], np.random.default_rng(0)
    X, _ = make_latent_trajectories(300, 5, 2, random_covariance=covariance, random_state=0)
    table = pd.DataFrame(X, columns=["id", "time", "y"]).assign(dose=rng.integers(3, size=len(X)))
    table = table.sample(frac=0.9, random_state=0)
    if "continuous" not in settings:
        table["y"] = (table["y"] / 2).round().clip(0, 3) * (rng.random(len(table)) < 0.7)
    settings = {"id": "id", "time": "time", "degree": 1, "effects": Effect("y", "dose")} | settings
    estimator = LatentTrajectoryAnalysis(**settings)
    sample, schema = estimator._prepare(table, None), estimator._reader.schema
    rows = sample.patterns.take(sample.pattern_of_row)
    return maximise(rows, schema.cells, schema.compose(), schema.label())


def maximise(rows, cells, specification, names):
    rng = np.random.default_rng(0)
    model = Model.of(collapse(rows, rng.integers(1, 3, len(rows)) * 1.0, cells)[0], specification)
    starts = Runs.begin(model.random_starts(4, 2, rng))
    optimizer = LocalOptimizer(Settings(4, False, 2000, 1e-13), rng)
    return (
        model,
        optimizer.final_stage(model, optimizer.multistart(model, starts)[0]).theta[0],
        names,
    )


@pytest.fixture(params=CASES, ids=", ".join)
def case(request):
    return fitted(*request.param)


def test_every_emission_and_structure_is_covered():
    def kinds(base):
        own = [
            kind
            for kind in base.__subclasses__()
            if kind.__module__.startswith("sklearn_lca._model")
        ]
        return {*own}.union(*map(kinds, own))

    parts = [p for own in CASES for p in fitted(*own)[0].specification.parts]
    covered = {type(own) for part in parts for own in (part, ungrouped(part))}
    assert {kind for kind in kinds(Part) if not kind.__abstractmethods__} == covered


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_keeps_its_precision_near_its_bounds(name):
    """A fit to data that lie on a bound would otherwise climb on rounding errors."""
    family, given = EMISSIONS[f"{name} with effects"]["families"]["y"], np.full(5, 4.0)
    y = valid_values(family, np.arange(5.0))
    start = {key: np.array([own] * 5) for key, own in family.initialize(y, given, 5).items()}
    assert np.isfinite(family.log_prob(start, y, given)).all()
    for own in family.parameters:
        if own.scale in ("share", "positive") and not own.is_derived:
            near, below, above = (
                start | {own.name: np.full(5, 1e-12 * factor)} for factor in (1, 0.999, 1.001)
            )
            np.testing.assert_allclose(
                family.log_prob(above, y, given) - family.log_prob(below, y, given),
                2e-15 * family.gradient(near, y, given)[own.name],
                rtol=1e-4,
                atol=1e-8,
            )


def test_the_e_step_and_the_estimates_give_one_likelihood(case):
    model, _, _ = case
    theta = model.random_starts(2, 2, np.random.default_rng(1))
    by_row = [model.solution(own).posteriors(model.patterns)[1] for own in theta]
    np.testing.assert_allclose(model.em_step(theta)[1], by_row @ model.patterns.weights)


def test_each_step_of_em_gains(case):
    model, _, _ = case
    theta, path = model.random_starts(3, 2, np.random.default_rng(1)), []
    for _ in range(12):
        theta, objective = model.em_step(theta)
        path.append(objective)
    assert (np.diff(path, axis=0) > -1e-8).all() and (path[-1] > path[0] + 1).all()


def test_the_gradient_matches_finite_differences(case):
    model, rng = case[0], np.random.default_rng(1)
    roots, _, gradient, _ = model.gradient(model.roots(model.random_starts(1, 2, rng)))
    steps = 1e-6 * rng.standard_normal((4, *roots.shape[1:]))
    up, down = (model.em_step(model.squares(roots + own))[1] for own in (steps, -steps))
    np.testing.assert_allclose((steps * gradient).sum(axis=(1, 2)), (up - down) / 2, rtol=1e-4)


def test_scores_and_information_match_finite_differences(case):
    """Along a path through the maximum, whose direction follows from the estimates' Jacobian."""
    (model, theta, _), size = case, 1e-3
    information = Information(model.solution(theta), model.patterns)
    is_positive = model.specification.join([part.is_positive for part in model.specification.parts])
    step = size * np.random.default_rng(1).standard_normal(theta.shape)
    step[model.specification.join(information.on_boundary)] = 0
    down, top, up = (
        model.solution(
            model.specification.normalise(np.where(is_positive, theta * np.exp(own), theta + own))
        )
        for own in (-step, 0 * step, step)
    )
    slopes = np.concatenate([jacobian(information, k) for k in range(2)])
    change = (up.packed - down.packed).ravel() / 2
    direction = np.linalg.lstsq(slopes, change, rcond=None)[0]
    np.testing.assert_allclose(slopes @ direction, change, atol=1e-3 * size)

    before, at, after = (own.posteriors(model.patterns)[1] for own in (down, top, up))
    scores = information.scorer.scores(top.with_clusters(model.patterns))
    errors = scores @ direction - (after - before) / 2
    if top.n_cluster_classes:  # only these are independent
        errors = np.bincount(model.patterns.clusters, errors * model.patterns.weights)
    np.testing.assert_allclose(errors, 0, atol=1e-2 * size)
    bend = (2 * at - before - after) @ model.patterns.weights
    assert direction @ information.observed @ direction == pytest.approx(bend, rel=1e-3)


def test_the_description_fits_the_estimates(case):
    model, theta, names = case
    specification, solution = model.specification, model.solution(theta)
    table = estimate_table(solution, names)
    labels = [table[name] for name in table if name != "estimate"]
    assert len({*zip(*labels, strict=True)}) == len(table["estimate"]) > 0
    assert {*table["parameter"]} == {parameter.name for parameter, _ in by_parameter(table)}

    stored = Solution.of_attributes(specification, solution.attributes(names))
    again = model.solution(specification.to_theta(stored.estimates))
    np.testing.assert_allclose(again.packed, solution.packed, atol=1e-8)

    inside = model.random_starts(1, 2, np.random.default_rng(1))[0]
    information = Information(model.solution(inside), model.patterns)
    spans = specification.cut(inside)
    is_implied = specification.join(
        [p.implied(own) for p, own in zip(specification.parts, spans, strict=True)]
    )
    n_held = (specification.join(information.on_boundary) & ~is_implied).sum()
    assert 0 <= specification.count_parameters(2) - information.coordinates.size <= n_held


def test_samples_have_the_model_s_means_and_scores_of_zero(case):
    (model, theta, _), rng = case, np.random.default_rng(1)
    solution, patterns = model.solution(theta), model.patterns
    given = patterns.take(rng.integers(len(patterns), size=4000))
    if solution.n_cluster_classes:  # so that the rows are independent
        given = given.replace(clusters=np.arange(4000), people=np.ones(4000))
    rows, classes = solution.draw(given, rng)
    found = [Information(solution, patterns).scorer.scores(solution.with_clusters(rows))]
    if not model.specification.has_curves:  # their means are tested through the estimator
        occasions = rows.occasions(model.specification.n_waves)
        cells = one_hot(occasions.codes, model.specification.cells).toarray()[:, 1:]
        values = np.hstack([cells, occasions.numeric])
        means = np.broadcast_to(solution.means(occasions), (2, *values.shape))
        found.append(values - means[classes, np.arange(len(classes))])
    for own in found:
        assert (np.abs(own.mean(axis=0)) <= 4.5 * own.std(axis=0) / len(own) ** 0.5 + 1e-3).all()

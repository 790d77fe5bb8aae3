"""Covariances, dependent sets, groups and constraints together, against a naive likelihood."""

import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from sklearn.base import clone

from sklearn_lca import Equal, Fixed, Survey, inference, metrics
from sklearn_lca._interface import results_for
from sklearn_lca._stats.delta_method import jacobian
from sklearn_lca._stats.information import Information
from tests.helpers import make_structured, quick_model

ITEMS, MEASURES = list("abcde"), ["x", "y", "z"]
CONSTRAINTS = [Fixed("c", 0, {2: 0.1}), Equal(("d", 0), ("e", 0)), Fixed("e", 1, {0: 0.3})]
N_COMBINATIONS = 14


def random_case(seed):
    rng, table = np.random.default_rng(seed), make_structured(500, seed)
    choices = {
        "continuous": MEASURES,
        "counts": ["n"],
        "covariates": ["age"],
        "group": "site",
        "dependent": [("c", "a") if seed % 3 else ("b", "a")],
        "constraints": CONSTRAINTS[bool(seed % 3) :],
        "survey": Survey(weight="wt", cluster="psu"),
    }
    params = {name: value for name, value in choices.items() if rng.random() < 0.65 or not seed}
    params["covariance_type"] = ["full", "tied", "tied_diag", "diag"][seed % 4]
    if "group" in params:
        some = ["d", "e", *["x"] * ("continuous" in params and seed % 4 > 1)]
        params["invariant"] = [some, False, True][seed // 2 % 3]
    columns = {"survey": ["wt", "psu"], "group": ["site"], "dependent": [], "constraints": []}
    used = [c for name in choices if name in params for c in columns.get(name, params[name])]
    table = table[ITEMS + used].dropna(how="all", subset=ITEMS)
    table.attrs["seed"] = seed
    with warnings.catch_warnings(action="ignore"):
        return quick_model(tol=1e-12, **params).fit(table), table


def naive_log_likelihoods(model, table):
    """From the public attributes alone, with a sum over every way to fill a set's gaps."""
    found, sets = [], [list(own) for own in model.dependent or ()]
    for row in table.to_dict("records"):
        g = model.groups_.tolist().index(row["site"]) if model.group else None

        def own(name, g=g):
            values = getattr(model, name if g is None else f"group_{name}")
            return (
                values
                if g is None
                else [v[g] for v in values]
                if type(values) is list
                else values[g]
            )

        joint = own("weights_").copy()
        if model.covariates:
            intercepts = model.intercept_ if g is None else model.intercept_[g]
            joint = special.softmax(intercepts + model.coef_[:, 0] * row["age"])
        tables = [([j], p) for j, p in zip(ITEMS, own("probabilities_"), strict=True)]
        tables = [(j, p) for j, p in tables if not any(j[0] in items for items in sets)]
        for items, p in tables + (
            list(zip(sets, own("joint_probabilities_"), strict=True)) if sets else []
        ):
            options = (
                range(n) if np.isnan(row[j]) else [int(row[j])]
                for j, n in zip(items, p.shape[1:], strict=True)
            )
            joint *= sum(p[:, *cell] for cell in itertools.product(*options))
        values = np.array([row.get(name, np.nan) for name in MEASURES])
        if (seen := np.flatnonzero(~np.isnan(values))).size:
            moments = zip(own("means_"), own("covariances_"), strict=True)
            joint *= [
                stats.multivariate_normal.pdf(values[seen], m[seen], c[np.ix_(seen, seen)])
                for m, c in moments
            ]
        if model.counts and not np.isnan(row["n"]):
            joint *= stats.poisson.pmf(row["n"], own("rates_")[:, 0])
        found.append(np.log(joint.sum()))
    return np.array(found)


def count_parameters(model):
    n_groups, free = (3, model.invariant is not True) if model.group else (1, False)
    shared = model.invariant if isinstance(model.invariant, list) else []
    by_column = dict.fromkeys(ITEMS, 2) | {"c": 4, "n": 2 * bool(model.counts)}
    for first, _ in model.dependent or ():
        by_column["a"] += by_column[first]
    for constraint in model.constraints or ():
        by_column[getattr(constraint, "item", "d")] -= 1
    spreads = {"diag": 2, "tied_diag": 1, "tied": 2, "full": 4}[model.covariance_type]
    by_column |= dict.fromkeys(MEASURES, (2 + spreads) * bool(model.continuous))
    copies = {name: n_groups if free and name not in shared else 1 for name in by_column}
    return (
        n_groups + bool(model.covariates) + sum(n * copies[name] for name, n in by_column.items())
    )


@pytest.fixture(scope="module", params=range(N_COMBINATIONS))
def case(request):
    return random_case(request.param)


def test_the_likelihood_is_the_naive_one(case):
    model, table = pickle.loads(pickle.dumps(case[0])), case[1]
    np.testing.assert_allclose(
        model.score_samples(table[:60]), naive_log_likelihoods(model, table[:60]), 1e-7
    )
    weights = table["wt"] / table["wt"].mean() if model.survey else 1
    assert model.log_likelihood_ == pytest.approx((weights * model.score_samples(table)).sum())
    assert model.n_parameters_ == count_parameters(model)


def test_constraints_and_invariance_hold(case):
    model = case[0]
    *_, c, d, e = (
        model.group_probabilities_ if model.group else [p[None] for p in model.probabilities_]
    )
    if model.constraints:
        np.testing.assert_allclose(d[:, 0], e[:, 0])
        np.testing.assert_allclose(e[:, 1], np.tile([0.3, 0.7], (len(e), 1)))
        assert len(model.constraints) < 3 or c[:, 0, 2] == pytest.approx(0.1)
    if model.group:
        assert (np.ptp(d, axis=0).max() < 1e-12) == (model.invariant is not False)
        assert (np.ptp(c, axis=0).max() < 1e-12) == (model.invariant is True)
    if model.continuous:
        is_tied = (
            np.ptp(
                model.covariances_ if not model.group else model.group_covariances_[0], axis=0
            ).max()
            < 1e-12
        )
        assert is_tied == model.covariance_type.startswith("tied")
        assert (model.covariances_[0, 0, 1] == 0) == model.covariance_type.endswith("diag")


def test_it_is_a_maximum_with_the_right_information(case):
    """The estimates move in random directions, and the likelihood follows the information."""
    results, table = results_for(*case)
    patterns, solution = results.read(table, None), results.solution
    information, rng = Information(solution, patterns), np.random.default_rng(0)
    slopes = np.array([jacobian(information, k) for k in range(2)])
    parameters = information.specification.parameters
    keys, ends = (
        [part.key(p) for part, p in parameters],
        np.cumsum([solution.estimates[part.key(p)].shape[1] for part, p in parameters]),
    )

    def by_row(step):
        moved = np.split(solution.packed + slopes @ step, ends[:-1], axis=1)
        twin = type(solution)(
            solution.specification, solution.estimates | dict(zip(keys, moved, strict=True))
        )
        return twin.posteriors(patterns)[1]

    root = np.linalg.cholesky(np.linalg.inv(information.complete.toarray()))
    for step in rng.normal(0, 1e-3, (3, len(root))) @ root.T:
        up, down = by_row(step), by_row(-step)
        np.testing.assert_allclose(
            (up - down) / 2, information.scores() @ step, atol=2e-7, rtol=1e-3
        )
        assert abs(patterns.weights @ (up - down)) < 2e-5
        fall = patterns.weights @ (2 * by_row(0 * step) - up - down)
        assert fall == pytest.approx(step @ information.observed @ step, rel=2e-3)


@pytest.mark.filterwarnings("ignore:.*boundary", "ignore:The rows are few", "ignore:The search for")
@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_every_analysis_takes_it(case, monkeypatch):
    monkeypatch.setattr("sklearn_lca._stats.reliability._MOST_DRAWS", 64)
    model, table = case
    # Profiles are slow, so only the first case of each form of covariance gets them.
    intervals = "auto" if table.attrs["seed"] < 4 else "wald"
    errors = pd.DataFrame(inference.standard_errors(model, table, intervals=intervals))
    assert (errors["flag"] == "").mean() > 0.7 and (
        errors.query("flag == ''")["std_error"] > 0
    ).all()
    assert ("group" in errors) == bool(model.group)
    residuals = pd.DataFrame(metrics.bivariate_residuals(model, table))
    assert len(residuals) == 10 and (residuals["residual"] == 0).sum() == bool(model.dependent)
    assert max(map(len, model.summary().splitlines())) <= 100
    outcomes = inference.three_step_outcomes(model, table, np.ones(len(table)) + table.index % 2)
    np.testing.assert_allclose(outcomes.tables["estimates"]["estimate"], 1.5, atol=0.15)


@pytest.mark.filterwarnings("ignore:.*boundary", "ignore:The rows are few")
@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_fitting_its_own_samples_recovers_the_parameters():
    table = make_structured(900, 0)[[*ITEMS, *MEASURES, "site"]]
    params = {"dependent": [("b", "a")], "constraints": CONSTRAINTS, "invariant": ["d", "e"]}
    model = quick_model(continuous=MEASURES, covariance_type="full", group="site", **params).fit(
        table
    )
    drawn = pd.DataFrame(model.sample(6000)[0], columns=table.columns)
    again = clone(model).fit(drawn)
    np.testing.assert_allclose(again.group_shares_, model.group_shares_, atol=0.03)
    first, second = model.parameters(), inference.standard_errors(again, drawn, intervals="wald")
    distances = (second["estimate"] - first["estimate"]) / np.where(
        second["flag"] == "", second["std_error"], np.nan
    )
    assert np.nanmax(np.abs(distances)) < 4.5 and 0.7 < np.nanstd(distances) < 1.3

"""The rows of panels with groups, constraints, slopes by origin, stayers or random intercepts.

They also have the three-step analyses and the residuals of a panel.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from sklearn_lca import FixedTransition, LatentTransitionAnalysis, inference, metrics

from .results import N_TEST_REPLICATES, bias, comparison, errors_of, interval, listening, test

_N_WAVES, _ITEMS = 4, [*"abcde"]
_LEAVING = np.array([-1.4, -0.8])  # the log-odds of leaving each class
_SLOPES = np.array([1.0, -0.5])
_OF_GROUP = 0.8  # what the second group adds to the log-odds of leaving class 0
_STAYERS, _LOADING = 0.35, 1.0
_DROPOUT = 0.25, 0.05  # after each answer to a wave's first item


class Case(NamedTuple):
    n_people: int = 1000
    logit: float = 1.6  # of an answer that is typical of the class
    has_gaps: bool = False
    departure: float = 0.0  # one makes every null hypothesis false, to measure power


CASES = {
    "clean": Case(),
    "gaps and dropout": Case(has_gaps=True),
    "weak": Case(logit=1.0),
    "n = 300": Case(300),
}


class LongPanel:
    """Two classes, of which class 1 mostly answers 1."""

    def __init__(
        self, case, seed, leaving=_LEAVING, slopes=0.0, of_group=0.0, stayers=0.0, loading=0.0
    ):
        self.case, self.seed, self.rng = case, seed, np.random.default_rng(seed)
        rng, n = self.rng, case.n_people
        self.x, self.group = rng.normal(size=n), rng.integers(2, size=n)
        logits = leaving + np.outer(self.x, slopes) + np.outer(self.group, [of_group, 0])
        path, is_mover = [1 * (rng.random(n) < 0.45)], rng.random(n) >= stayers
        for _ in range(1, _N_WAVES):
            leaves = rng.random(n) < expit(logits[np.arange(n), path[-1]])
            path.append(path[-1] ^ (leaves & is_mover))
        self.classes = np.column_stack(path)
        predictor = case.logit * (2 * self.classes - 1) + loading * rng.normal(size=(n, 1))
        self.answers = 1.0 * (rng.logistic(size=(n, _N_WAVES, len(_ITEMS))) < predictor[..., None])

    def table(self, **of_people):
        answers, rng = self.answers.copy(), self.rng
        person, wave = np.divmod(np.arange(self.classes.size), _N_WAVES)
        is_present = np.ones(self.classes.shape, bool)
        if self.case.has_gaps:
            answers[rng.random(answers.shape) < 0.1] = np.nan
            leaves = rng.random(is_present.shape) < np.where(answers[..., 0] == 1, *_DROPOUT)
            is_present[:, 1:] = ~np.logical_or.accumulate(leaves, axis=1)[:, :-1]
        table = pd.DataFrame(answers.reshape(len(person), -1), columns=_ITEMS)
        table = table.assign(
            id=person, wave=wave, **{n: own[person] for n, own in of_people.items()}
        )
        return table[is_present.ravel()]

    def fit(self, X, **settings):
        """With the classes in their true order."""
        settings = {"stationary": True, "n_init": 4, "refine": False} | settings
        model = LatentTransitionAnalysis(id="id", time="wave", random_state=self.seed, **settings)
        highs = np.sum([own[:, 1] for own in model.fit(X).probabilities_], axis=0)
        return model.relabel(np.argsort(highs))


def _moves(table, kind):
    """The rows of the chances of leaving."""
    return (table["parameter"] == kind) & (table["category"] != table["class"].astype(str))


def panel_groups(case, seed):
    found = LongPanel(case, seed, of_group=_OF_GROUP)
    is_biased = (found.group == 1)[:, None] & (found.rng.random(found.classes.shape) < 0.1)
    found.answers[is_biased & bool(case.departure), 0] = 1
    X = found.table(group=found.group)
    model, free = found.fit(X, group="group"), found.fit(X, group="group", invariant_groups=False)
    table, said = errors_of(model, X)
    truth = expit([_LEAVING, _LEAVING + np.array([_OF_GROUP, 0])])
    rows = _moves(table, "group_transition")
    yield interval("panel: transitions by group", table, rows, truth, said)
    yield comparison("panel, `compare`: invariant groups", model, free, X)


def panel_one_way(case, seed):
    found = LongPanel(case, seed, leaving=np.array([_LEAVING[0], -np.inf]))
    X = found.table()
    table, said = errors_of(found.fit(X, constraints=[FixedTransition(1, 0)]), X)
    rows = _moves(table, "transition") & (table["class"] == 1)
    yield interval("panel: a transition beside a fixed one", table, rows, expit(_LEAVING[0]), said)


def panel_origins(case, seed):
    found = LongPanel(case, seed, slopes=_SLOPES)
    X = found.table(x=found.x)
    model = found.fit(X, transition_covariates=["x"], slopes_by_origin=True)
    table, said = errors_of(model, X)
    rows = table["parameter"] == "transition_coefficient"
    yield interval("panel: coefficients by origin", table, rows, [_LEAVING, _SLOPES], said)
    table = model.transitions_at(pd.DataFrame({"x": [-1, 0, 2]}))
    rows = (table["wave"] == "1") & (table["origin"] != table["destination"])
    truth = expit(_LEAVING + np.outer([-1, 0, 2], _SLOPES))
    yield interval("`transitions_at`", table, rows, truth)


def panel_stayers(case, seed):
    found = LongPanel(case, seed, leaving=_LEAVING + 1, stayers=_STAYERS)
    X = found.table()
    table, said = errors_of(found.fit(X, stayers=True), X)
    rows = np.flatnonzero(table["parameter"] == "stayer_share")[:1]
    yield interval("panel: share of stayers", table, rows, _STAYERS, said)
    rows = _moves(table, "transition")
    yield interval("panel: transitions of movers", table, rows, expit(_LEAVING + 1), said)


def panel_random_intercept(case, seed):
    found = LongPanel(case, seed, loading=_LOADING)
    X = found.table()
    table, said = errors_of(found.fit(X, random_intercept=True), X)
    rows = (table["parameter"] == "effect") & (table["class"] == 0)
    yield interval("panel: loadings", table, rows, _LOADING, said)
    name, rows = "panel: transitions beside a random intercept", _moves(table, "transition")
    yield interval(name, table, rows, expit(_LEAVING), said)


def panel_three_steps(case, seed):
    found = LongPanel(case, seed, slopes=_SLOPES)
    X, (first, second, *_, last) = found.table(), found.classes.T
    model, noise = found.fit(X, stationary=False), found.rng.normal(size=(3, case.n_people))
    outcomes = partial(inference.three_step_outcomes, model, X)
    predictors = partial(inference.three_step_predictors, model, X, wave=(0, 1))
    people, every = X["id"].to_numpy(), slice(None)
    unrelated = (noise[2] + case.departure * (first != second) + case.departure * last)[people]
    with listening() as said:
        at_last = outcomes(np.c_[(last + noise[0])[people], unrelated]).tables
        of_moves = outcomes(np.c_[((first < second) + noise[1])[people], unrelated], wave=(0, 1))
        slopes, of_unrelated = predictors(found.x[people]).tables, predictors(unrelated).tables
    means, moves = at_last["estimates"], of_moves.tables["estimates"]
    yield interval("three steps: means at the last wave", means, slice(2), [0, 1], said)
    yield bias("three steps: their difference", at_last["pairwise"]["difference"][0] * -1 - 1)
    yield interval("three steps: means of transitions", moves, slice(4), [0, 1, 0, 0], said)
    yield bias("three steps: the gain of a move", np.diff(moves["estimate"][:2]) - 1)
    slopes = slopes["coefficients"]
    yield interval("three steps: predictors of a move", slopes, every, [_LEAVING, _SLOPES], said)
    yield bias("three steps: the slope of a move", slopes["estimate"][2] / _SLOPES[0] - 1)
    yield test("three steps: equal means at a wave", at_last["overall"]["p_value"][1], said)
    p_value = of_moves.tables["overall"]["p_value"][1]
    yield test("three steps: equal means of transitions", p_value, said)
    yield test("three steps: a predictor of moves", of_unrelated["overall"]["p_value"], said)


def panel_residuals(case, seed):
    found = LongPanel(case, seed)
    is_repeated = found.rng.random(case.n_people) < 0.3 * case.departure
    found.answers[is_repeated] = found.answers[is_repeated, :1, :1]
    X = found.table()
    with listening() as said:
        options = {"n_bootstrap": N_TEST_REPLICATES, "random_state": seed}
        table = metrics.bivariate_residuals(found.fit(X), X, **options)
    is_within = table["wave_a"] == table["wave_b"]
    yield test("panel: residuals within a wave", table["p_value"][is_within], said)
    yield test("panel: residuals across waves", table["p_value"][~is_within], said)


ANALYSES = (
    panel_groups,
    panel_one_way,
    panel_origins,
    panel_stayers,
    panel_random_intercept,
    panel_three_steps,
    panel_residuals,
)

"""The rows for direct effects: the intervals of slopes, and the tests for absent effects."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sklearn_lca import Effect, LatentClassAnalysis, Survey, inference

from .item_rows import own_numbers
from .results import class_order, errors_of, interval, listening, places, test

_N_ITEMS, _SLOPE = 6, 0.6
_SEX, _AGE = _N_ITEMS, _N_ITEMS + 1  # their positions


class EffectCase(NamedTuple):
    """Two classes on six items. A binary and a continuous predictor both go with the class."""

    n_rows: int = 1_000
    logits: tuple = (-1.4, 1.4)  # of the items in each class
    is_mixed: bool = False  # whether the items are of six families, with a tenth missing
    has_survey: bool = False
    departure: float = 0.0

    def draw(self, rng, slopes):
        """``slopes`` are those of sex on the first item, in each class."""
        clusters = np.arange(self.n_rows) % 50
        shifts = rng.normal(0, 0.4 * self.has_survey, (50, 2 + _N_ITEMS))[clusters]
        sex, age = 1.0 * (rng.random(self.n_rows) < 0.4), rng.normal(shifts[:, 0])
        classes = 1 * (rng.logistic(shifts[:, 1] + sex + 0.5 * age) > 0.9)
        eta = np.array(self.logits)[classes, None] + shifts[:, 2:] / 2
        eta[:, 0] += np.array(slopes)[classes] * sex
        answers, settings = 1.0 * (rng.random(eta.shape) < expit(eta)), {"covariates": [_SEX, _AGE]}
        if self.is_mixed:
            answers[:, 1] = (eta[:, [1]] * [0, 1, -1] + rng.gumbel(size=(len(eta), 3))).argmax(1)
            answers[:, 2] = np.digitize(rng.logistic(eta[:, 2]), [-1, 0, 1])
            answers[:, 3] = rng.normal(eta[:, 3] / 2)
            answers[:, 4] = rng.poisson(np.exp(eta[:, 4] / 2))
            answers[:, 5] = rng.negative_binomial(2, 2 / (2 + np.exp(1 + eta[:, 5] / 2)))
            answers[rng.random(answers.shape) < 0.1] = np.nan
            names = "ordinal", "normal", "poisson", "negative_binomial"
            settings["families"] = dict(enumerate(names, 2))
        X = np.column_stack([answers, sex, age])
        if self.has_survey:
            X = np.column_stack([X, rng.lognormal(0, 0.5, self.n_rows), clusters])
            settings["survey"] = Survey(weight=_AGE + 1, cluster=_AGE + 2)
        return X, classes, settings


CASES = {
    "binary": EffectCase(),
    "few rows": EffectCase(250),
    "rare answers": EffectCase(logits=(-3.5, 0.0)),
    "six families": EffectCase(is_mixed=True),
    "survey": EffectCase(has_survey=True),
}


def effect_intervals(case, seed):
    slopes = np.array([_SLOPE, -_SLOPE])
    X, classes, settings = case.draw(own_numbers(seed), slopes)
    effects = [Effect(0, _SEX, by_class=True), Effect(3, _AGE)]
    model = LatentClassAnalysis(2, effects=effects, random_state=seed, **settings).fit(X)
    sample = SimpleNamespace(n_classes=2, classes=classes)
    (table, said), order = errors_of(model, X), class_order(sample, model, X)
    rows = places(table, "effect", order)
    yield interval("effects: slopes", table, rows, np.array([slopes, [0, 0]]), said)


def effect_tests(case, seed):
    """Whether any of the twelve adjusted p-values is small."""
    X, _, settings = case.draw(own_numbers(seed), [_SLOPE * case.departure] * 2)
    model = LatentClassAnalysis(2, random_state=seed, **settings).fit(X)
    for by_class, row in ((False, "effects: all tests"), (True, "effects: all tests, by class")):
        with listening() as said:
            found = inference.effect_tests(model, X, [_SEX, _AGE], by_class=by_class)
        yield test(row, found["adjusted_p_value"].min(), said)

"""The rows of latent transition models."""

from functools import partial

import numpy as np
from scipy.special import softmax

from sklearn_lca import LatentTransitionAnalysis, inference

from .conditions import SLOPES, Sample, SurveySample
from .results import (
    against_first,
    bootstrap_p_value,
    class_order,
    comparison,
    errors_of,
    interval,
    listening,
    places,
    test,
)

_N_WAVES = 3
_DROPOUT = 0.3, 0.05  # after each answer to a wave's first item, in the conditions with gaps


class Panel:
    """Further waves for the people of a sample, who keep their class or draw a new one."""

    def __init__(self, sample, slopes=0.0):
        self.sample, self.first = sample, sample.classes
        stay, size = 0.94 if sample.condition.is_rare else 0.6, sample.n_classes
        self.matrix = stay * np.eye(size) + (1 - stay) * sample.shares
        waves, is_gone = [sample.X], np.zeros(len(sample.X), bool)
        self.changing = []  # a covariate for each step
        departure = sample.condition.departure
        for wave in range(1, _N_WAVES):
            self.changing.append(sample.draw_predictor(len(sample.X)))
            logits = np.log(self.matrix[sample.classes]) + np.outer(self.changing[-1], slopes)
            # As departures, the group and the step matter, and an item drifts at the last wave.
            logits += departure * np.outer(sample.group + wave - 1, SLOPES[:size])
            sample.priors = softmax(logits, axis=1)
            sample.classes = sample.draw_classes()
            answers = [sample.draw_answers(table[sample.classes]) for table in sample.probabilities]
            if departure and wave == _N_WAVES - 1:
                answers[1] = np.where(sample.rng.random(len(is_gone)) < 0.1, 0, answers[1])
            if sample.condition.gaps:
                is_gone |= sample.rng.random(len(is_gone)) < np.where(waves[-1][:, 0], *_DROPOUT)
            waves.append(sample.with_gaps(np.column_stack(answers).astype(float)))
            waves[-1][is_gone] = np.nan
        sample.classes, sample.X = self.first, np.hstack(waves)
        self.waves = np.arange(sample.X.shape[1]).reshape(_N_WAVES, -1)

    def fit(self, X, n_classes=None, offset=0, **settings):
        settings = {"n_init": 3, "refine": False, "random_state": self.sample.seed} | settings
        size, waves = n_classes or self.sample.n_classes, (self.waves + offset).tolist()
        return LatentTransitionAnalysis(size, waves=waves, **settings).fit(X)

    def intervals(self, name, model, X, kinds):
        (table, said), order = errors_of(model, X), class_order(self.sample, model, X)
        tables = zip(self.sample.probabilities, model.categories_, strict=True)
        items = np.concatenate([own[:, seen.astype(int)].T for own, seen in tables])
        truths = {
            "class shares": ("wave_weight", self.sample.shares),
            "transitions": ("transition", self.matrix[np.argsort(order)]),
            "probabilities": ("probability", items),
        }
        for kind in kinds:
            rows = places(table, truths[kind][0], order)
            truth = np.resize(truths[kind][1], rows.shape)
            yield interval(f"{name}: {kind}", table, rows, truth, said)


def panel(condition, seed):
    found = Panel(Sample(condition, seed, n_items=6))
    X = found.sample.X
    model, free = found.fit(X), found.fit(X, invariant=False)
    yield from found.intervals("panel", model, X, ["class shares", "transitions", "probabilities"])
    yield from found.intervals("panel, free", free, X, ["transitions", "probabilities"])


def panel_comparisons(condition, seed):
    found = Panel(Sample(condition, seed, n_items=6))
    X = found.sample.X
    model, free = found.fit(X), found.fit(X, invariant=False)
    yield comparison("panel, `compare`: stationary", found.fit(X, stationary=True), model, X)
    yield comparison("panel, `compare`: invariant", model, free, X)


def panel_covariates(condition, seed):
    sample = Sample(condition, seed, n_items=6, slopes=True)
    found = Panel(sample, SLOPES)
    X = np.column_stack([sample.X, sample.predictor, sample.group, *found.changing])
    steps = [[20, 19], [21, 19]]
    with listening() as said_of_tests:
        model = found.fit(X, covariates=[18], transition_covariates=steps, stationary=True)
    (table, said), order = errors_of(model, X), class_order(sample, model, X)
    truths = {
        "coefficient": [np.log(sample.shares), SLOPES],
        "transition_coefficient": [*np.log(found.matrix[np.argsort(order)]), SLOPES, 0 * SLOPES],
    }
    for kind, truth in truths.items():
        name, rows = f"panel: {kind.replace('_', ' ')}s", table["parameter"] == kind
        yield interval(name, table, rows, against_first(truth, order), said)
    p_values = model.summary().tables["transition_coefficients"]["p_value"][-2:]
    yield test("panel: p of a transition coefficient", p_values, said + said_of_tests)


def panel_bootstrap(condition, seed):
    """What the warning about a rare level offers."""
    found = Panel(sample := Sample(condition, seed, n_items=6))
    X = np.column_stack([sample.X, sample.group])
    plain = found.fit(sample.X, stationary=True)
    general = found.fit(X, stationary=True, transition_covariates=[18])
    run = partial(inference.compare, plain, general, X, random_state=seed)
    yield test("panel, `compare`, bootstrap: a transition covariate", bootstrap_p_value(run))


def panel_survey(condition, seed):
    found = Panel(SurveySample(condition, seed, n_items=6))
    X, survey = found.sample.declared()
    model, same = (found.fit(X, offset=3, survey=survey, stationary=own) for own in (False, True))
    yield from found.intervals("panel, survey", model, X, ["class shares", "transitions"])
    yield comparison("panel, survey, `compare`: stationary", same, model, X)


def panel_ratio_test(condition, seed):
    """One class against two, on the answers of a sample that are shuffled within each column."""
    found = Panel(Sample(condition, seed, n_items=2))
    X = found.sample.X
    if not condition.departure:
        X = found.sample.rng.permuted(X[:, :2].repeat(_N_WAVES, axis=0), axis=0)
        X = X.reshape(len(found.first), -1)
    model = found.fit(X, 2, stationary=True, n_init=10, tol=1e-6)
    p_value = bootstrap_p_value(partial(inference.bootstrap_lrt, model, X, random_state=seed))
    yield test("panel: bootstrap likelihood ratio", p_value)


ANALYSES = (
    panel,
    panel_comparisons,
    panel_covariates,
    panel_bootstrap,
    panel_survey,
    panel_ratio_test,
)

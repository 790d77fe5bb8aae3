"""The rows of models with covariances, dependent items, constraints or known groups."""

from functools import partial

import numpy as np

from sklearn_lca import Equal, Fixed, inference, metrics

from .conditions import MEANS, Sample, small_sample
from .results import (
    bootstrap_p_value,
    class_order,
    comparison,
    errors_of,
    fit,
    interval,
    listening,
    places,
    test,
)

_QUICK = {"n_init": 3, "refine": False}
_COVARIANCE = np.array([[1, 0.6, -0.3], [0.6, 1.5, 0], [-0.3, 0, 0.8]])
_COPIED = 0.4  # the rows in which the last item repeats the second


def covariances(condition, seed):
    sample, means = Sample(condition, seed), np.outer(MEANS, [1, 0, 2])
    measures = sample.rng.multivariate_normal(np.zeros(3), _COVARIANCE, len(sample.X))
    measures *= 1 + sample.null_means[sample.classes, None]
    X = np.c_[
        sample.X, sample.with_gaps(np.c_[sample.X[:, 0], measures + means[sample.classes]])[:, 1:]
    ]
    truths = {
        "mean": means.T,
        "variance": _COVARIANCE.diagonal().repeat(3),
        "covariance": _COVARIANCE[np.triu_indices(3, 1)].repeat(3),
    }
    models = {}
    for name in ("tied", "full"):
        model = models[name] = fit(sample, X, continuous=[8, 9, 10], covariance_type=name, **_QUICK)
        (table, said), order = errors_of(model, X), class_order(sample, model, X)
        for kind, truth in truths.items():
            yield interval(f"{name}: {kind}s", table, places(table, kind, order), truth, said)
    yield comparison("`compare`: tied against full", *models.values(), X)


def _seen(sample, model):
    """The true probabilities of the categories that occur, as ``(n_categories, n_classes)``."""
    pairs = zip(sample.probabilities, model.categories_, strict=True)
    return [table[:, seen.astype(int)].T for table, seen in pairs]


def dependence_and_constraints(condition, seed):
    sample = Sample(condition, seed)
    X = sample.X
    is_copied = (sample.rng.random(len(X)) < _COPIED) & ~np.isnan(X[:, [1, 7]]).any(axis=1)
    X[is_copied, 7] = X[is_copied, 1]
    # Each holds in one class only, or the fit could pick the class in which it holds best.
    fixed = sample.probabilities[6, 0, 0] * (1 + condition.departure / 2)
    constraints = [Fixed(6, 0, {0: fixed}), Equal((0, 0), (2, 1))]
    general = fit(sample, dependent=[(1, 7)], **_QUICK)
    model = fit(sample, dependent=[(1, 7)], constraints=constraints, refine=False)
    (table, said), order, truth = (
        errors_of(model, X),
        class_order(sample, model, X),
        _seen(sample, model),
    )
    pair = truth[1][:, None] * (
        (1 - _COPIED) * truth[7] + _COPIED * np.eye(len(truth[1]))[..., None]
    )
    rows = places(table, "joint_probability", order)
    yield interval("dependent: joint probabilities", table, rows, pair, said)
    rows = places(table, "probability", order)
    for name, items in {"dependent: margins": "17", "constraints: probabilities": "026"}.items():
        is_used = np.isin(table["item"][rows], [f"x{j}" for j in items]) & (
            table["flag"][rows] != "fixed"
        )
        yield interval(name, table, rows[is_used], np.concatenate(truth)[is_used], said)
    yield comparison("`compare`: constraints", model, general, X)


def _with_groups(sample):
    """As a departure, a fifth of one group give the first answer to the first item."""
    is_moved = sample.group & (sample.rng.random(len(sample.X)) < sample.condition.departure / 5)
    return np.c_[np.where(is_moved, 0, sample.X[:, 0]), sample.X[:, 1:], sample.group]


def groups(condition, seed):
    sample = Sample(condition, seed)
    X = _with_groups(sample)
    invariant = fit(sample, X, group=8, **_QUICK)
    mostly, free = (
        fit(sample, X, group=8, invariant=own, **_QUICK) for own in (range(1, 8), False)
    )
    for name, model in {"invariant": invariant, "free": free}.items():
        (table, said), order = errors_of(model, X), class_order(sample, model, X)
        rows = places(table, "group_weight", order)
        yield interval(f"groups, {name}: class shares", table, rows, [sample.shares] * 2, said)
    truth = np.concatenate(_seen(sample, free) * 2)
    yield interval(
        "groups, free: probabilities", table, places(table, "probability", order), truth, said
    )
    yield comparison("`compare`: one item invariant", invariant, mostly, X)
    yield comparison("`compare`: all items invariant", invariant, free, X)


def bootstrap_comparison(condition, seed):
    sample = Sample(condition, seed)
    X = _with_groups(sample)
    models = [fit(sample, X, group=8, invariant=own, **_QUICK) for own in (True, False)]
    with listening() as said:
        p_value = bootstrap_p_value(partial(inference.compare, *models, X, random_state=seed))
    yield test("`compare`: all items invariant, bootstrap", p_value, said)


def structured_fit_tests(condition, seed):
    sample = small_sample(condition, seed)
    X = np.c_[sample.X, sample.group]
    model = fit(sample, X, group=X.shape[1] - 1, dependent=[(1, 2)], **_QUICK)
    with listening() as said:
        found = metrics.goodness_of_fit(model, X)
    yield test("groups and a dependent pair: X²", found.chi2_p_value, said)
    yield test("groups and a dependent pair: G²", found.g2_p_value, said)


ANALYSES = (
    covariances,
    dependence_and_constraints,
    groups,
    bootstrap_comparison,
    structured_fit_tests,
)

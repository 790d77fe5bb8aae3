"""The rows for items of each family: intervals of two real classes, and the test on pure noise."""

from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sklearn_lca import LatentClassAnalysis, inference
from sklearn_lca.families import (
    Binomial,
    Censored,
    NegativeBinomial,
    Ordinal,
    Poisson,
    ZeroInflatedPoisson,
)

from .item_rows import own_numbers
from .results import bootstrap_p_value, class_order, errors_of, interval, listening, places, test

_N_ITEMS, _SHARES = 4, np.array([0.6, 0.4])
_GIVEN = _N_ITEMS  # the position of the exposure or the trials


class FamilyCase(NamedTuple):
    family: object
    truth: dict  # each parameter in the two classes, which is the same for all items
    draw: object  # of a generator, the given column and those parameters
    departure: float = 0.0

    def table(self, rng, classes):
        """With 10% gaps."""
        given = rng.integers(1, 6, (len(classes), 1))
        truth = [np.array(own)[classes][:, None].repeat(_N_ITEMS, 1) for own in self.truth.values()]
        X = np.where(rng.random(truth[0].shape) < 0.1, np.nan, self.draw(rng, given, *truth))
        return X if self.family.column is None else np.hstack([X, given])


def _choose(rng, cumulative):
    return (rng.random((*cumulative.shape[:2], 1)) > cumulative).sum(axis=2)


def _logits(shift, threshold):
    return np.dstack([0 * shift, threshold]) - shift[..., None]


def _cumulative(rng, given, shift, threshold):
    return _choose(rng, expit(_logits(shift, threshold)))


def _adjacent(rng, given, shift, threshold):
    odds = np.exp(np.dstack([0 * shift, -_logits(shift, threshold).cumsum(axis=2)]))
    return _choose(rng, (odds.cumsum(axis=2) / odds.sum(axis=2, keepdims=True))[..., :-1])


CASES = {
    "Poisson": FamilyCase(
        Poisson(_GIVEN), {"rate": [0.3, 1.0]}, lambda rng, n, rate: rng.poisson(rate * n)
    ),
    "negative binomial": FamilyCase(
        NegativeBinomial(_GIVEN),
        {"rate": [0.4, 2.0], "dispersion": [0.8, 0.4]},
        lambda rng, n, rate, dispersion: rng.negative_binomial(
            1 / dispersion, 1 / (1 + dispersion * rate * n)
        ),
    ),
    "zero-inflated": FamilyCase(
        ZeroInflatedPoisson(_GIVEN),
        {"rate": [0.7, 2.0], "zero_probability": [0.4, 0.2]},
        lambda rng, n, rate, extra: rng.poisson(rate * n) * (rng.random(rate.shape) > extra),
    ),
    "binomial": FamilyCase(
        Binomial(_GIVEN),
        {"success_probability": [0.25, 0.65]},
        lambda rng, n, chance: rng.binomial(n, chance),
    ),
    "censored": FamilyCase(
        Censored(0),
        {"mean": [0.3, 2.0], "variance": [1.0, 1.5]},
        lambda rng, n, mean, variance: rng.normal(mean, np.sqrt(variance)).clip(0),
    ),
    "cumulative": FamilyCase(
        Ordinal(), {"shift": [0.0, 2.7], "threshold": [[1.5, 3.0]] * 2}, _cumulative
    ),
    "adjacent": FamilyCase(
        Ordinal("adjacent"), {"shift": [-0.3, 1.2], "threshold": [[0.5, 1.0]] * 2}, _adjacent
    ),
}


def family_intervals(case, seed):
    rng = own_numbers(seed)
    sample = SimpleNamespace(n_classes=2, classes=rng.choice(2, 500, p=_SHARES))
    X = case.table(rng, sample.classes)
    model = LatentClassAnalysis(2, families=case.family, random_state=seed).fit(X)
    (table, said), order = errors_of(model, X), class_order(sample, model, X)
    yield interval("families: class shares", table, places(table, "weight", order), _SHARES, said)
    rows = np.concatenate([places(table, name, order) for name in case.truth])
    truth = np.concatenate(
        [np.tile(np.transpose(own), (_N_ITEMS, 1)) for own in case.truth.values()]
    )
    yield interval("families: parameters of the items", table, rows, truth, said)


def family_ratio_test(case, seed):
    """One class against two. Without a departure all rows are of the first class."""
    rng = own_numbers(seed)
    X = case.table(rng, 1 * (rng.random(200) < case.departure * _SHARES[1]))
    model = LatentClassAnalysis(2, families=case.family, random_state=seed).fit(X)
    with listening() as said:
        p_value = bootstrap_p_value(partial(inference.bootstrap_lrt, model, X, random_state=seed))
    yield test("families: bootstrap likelihood ratio", p_value, said)

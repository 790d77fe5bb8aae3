"""What a replicate yields, and the means to hold a fit against the truth."""

import warnings
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from sklearn_lca import LatentClassAnalysis, inference

# With 19 replicates a bootstrap test has a level of exactly 5%.
N_TEST_REPLICATES, N_INTERVAL_REPLICATES = 19, 100


class Result(NamedTuple):
    row: str
    kind: str  # "test", "interval" or "bias"
    # Rejections, coverages, or errors as shares of the truth; NaN where the package gave no figure.
    hits: np.ndarray
    was_warned: bool = False  # whether it said that the figures are unreliable


def bias(row, errors):
    return Result(row, "bias", np.ravel(errors))


def test(row, p_values, said=()):
    p_values = np.ravel(p_values)
    return Result(row, "test", np.where(np.isnan(p_values), np.nan, p_values <= 0.05), bool(said))


def interval(row, table, rows, truth, said=()):
    lower, upper, truth = (
        table["lower"][rows].ravel(),
        table["upper"][rows].ravel(),
        np.ravel(truth),
    )
    covers = (lower <= truth) & (truth <= upper)
    return Result(row, "interval", np.where(np.isnan(lower), np.nan, covers), bool(said))


@contextmanager
def listening():
    """Collect the warnings that call figures unreliable."""
    said = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield said
    said += [w for w in caught if "unreliable" in str(w.message)]


def fit(sample, X=None, weights=None, n_classes=None, **roles):
    model = LatentClassAnalysis(n_classes or sample.n_classes, random_state=sample.seed, **roles)
    return model.fit(sample.X if X is None else X, sample_weight=weights)


def class_order(sample, model, X):
    """For each true class, the model's class that holds most of its rows at the first wave."""
    posteriors = model.transform(X)[:, : sample.n_classes]
    overlap = np.eye(sample.n_classes)[sample.classes].T @ posteriors
    return linear_sum_assignment(overlap, maximize=True)[1]


def places(table, kind, order):
    """The rows of one kind of parameter, with a column for each true class."""
    return np.flatnonzero(table["parameter"] == kind).reshape(-1, len(order))[:, order]


def shares_and_probabilities(name, table, sample, model, order, said=()):
    truth = [
        t[:, seen.astype(int)].T
        for t, seen in zip(sample.probabilities, model.categories_, strict=True)
    ]
    yield interval(
        f"{name}: class shares", table, places(table, "weight", order), sample.shares, said
    )
    rows = places(table, "probability", order)
    yield interval(f"{name}: probabilities", table, rows, np.concatenate(truth), said)


def against_first(values, order):
    """True logits as the model gives them: of its classes 1 and up, against its class 0."""
    values = np.atleast_2d(values)[:, np.argsort(order)]
    return values[:, 1:] - values[:, :1]


def vlmr_rows(prefix, model, X):
    for method in ("mplus", "vuong"):
        found = inference.vlmr_test(model, X, method=method)
        yield test(f"{prefix}VLMR, {method}", found.p_value)
        yield test(f"{prefix}VLMR, {method}, adjusted", found.adjusted_p_value)


def errors_of(model, X):
    with listening() as said:
        return inference.standard_errors(model, X), said


def comparison(row, restricted, general, X):
    """A search that left the general model below the restricted one has failed."""
    if general.log_likelihood_ < restricted.log_likelihood_ - 1e-6:
        return test(row, np.nan)
    with listening() as said:
        p_value = inference.compare(restricted, general, X).p_value
    return test(row, p_value, said)


def bootstrap_p_value(run):
    """A seed fixes each replicate, so one early one that reaches the statistic settles the test."""
    for n_bootstrap in (1, 4, N_TEST_REPLICATES):
        p_value = run(n_bootstrap=n_bootstrap).p_value
        if p_value > 1 / (n_bootstrap + 1):
            break
    return p_value

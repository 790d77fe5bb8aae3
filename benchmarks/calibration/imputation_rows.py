"""The rows of imputed covariates and numeric items, and of pooled fits and tests."""

import numpy as np

from sklearn_lca import LatentClassAnalysis, MultipleImputationLCA, inference

from .conditions import MEANS, SPREADS, Sample, SurveySample
from .results import against_first, bias, class_order, interval, listening, places, test

_N_POOLED = 5  # of the tables, since each needs a fit
_QUICK = {"n_init": 3, "refine": False}


def with_gaps(sample):
    """A measure that lacks 20% of its values, and a covariate that lacks 30% by the first item."""
    is_hit = sample.X[:, 0] == 0
    rate = 0.3 + 0.35 * (is_hit - is_hit.mean())
    measure, predictor = (
        np.where(sample.rng.random(len(values)) < own, np.nan, values)
        for values, own in ((sample.measure, 0.2), (sample.predictor, rate))
    )
    return measure, predictor, sample.group


def slopes(name, table, sample, order, said):
    """The table's last four rows are the slopes of the predictor and of the group."""
    truth, rows = against_first(sample.slopes, order), np.arange(-4, -2)
    yield interval(f"{name}: slopes", table, rows, truth, said)
    # The contrast between the true classes 1 and 2, whichever is the reference.
    found = np.append(0, table["estimate"][rows])[order]
    yield bias(f"{name}: bias of slopes", (found[1] - found[2]) / np.diff(-sample.slopes)[1] - 1)


def order_of(table, sample):
    """For each true class, the table's class whose mean of the measure is in the same place."""
    return np.argsort(table["estimate"][table["parameter"] == "mean"])[
        np.argsort(np.argsort(MEANS))
    ]


def imputed_covariates(condition, seed):
    sample = Sample(condition, seed, slopes=True)
    X, roles = (
        np.column_stack([sample.X, *with_gaps(sample)]),
        {"continuous": [8], "covariates": [9, 10]},
    )
    with listening() as said:
        model = MultipleImputationLCA(3, **roles, random_state=seed).fit(X)
    table, order = model.pooled_, class_order(sample, model, X)
    yield from slopes("imputed covariate", table, sample, order, said)
    truths = {"weight": sample.population_shares, "mean": MEANS, "variance": SPREADS**2}
    for kind, truth in truths.items():
        name = "class shares" if kind == "weight" else f"{kind}s"
        yield interval(f"imputed covariate: {name}", table, places(table, kind, order), truth, said)
    p_values = model.summary().tables["coefficients"]["p_value"][-2:]
    yield test("imputed covariate: p of a coefficient", p_values, said)

    tables, plain = model.impute(X), LatentClassAnalysis(3, **roles, **_QUICK, random_state=seed)
    with listening() as said:
        table = inference.pool_fits(plain, tables[:_N_POOLED])
    yield from slopes("`pool_fits`", table, sample, order_of(table, sample), said)
    yield test("`pool_test`", joint_p_value(tables, sample), said)

    complete = X[~np.isnan(X[:, 9])]
    table = inference.standard_errors(plain.fit(complete), complete)
    order = class_order(sample, plain, np.c_[X[:, :9], sample.predictor, sample.group])
    yield from slopes("complete cases", table, sample, order, ())


def joint_p_value(tables, sample):
    """The predictor is regressed on the group and on noise, and depends on neither."""
    terms = np.column_stack(
        [np.ones(len(sample.X)), sample.group, sample.rng.normal(size=len(sample.X))]
    )
    inverse, df = np.linalg.inv(terms.T @ terms), len(terms) - 3
    estimates, squares = np.linalg.lstsq(terms, np.transpose([own[:, 9] for own in tables]), None)[
        :2
    ]
    return inference.pool_test(
        estimates[1:].T, np.multiply.outer(squares / df, inverse[1:, 1:]), df
    ).p_value


def imputed_survey(condition, seed):
    """The imputer is fitted with the weights, rounded to counts that sum to Kish's effective n."""
    sample = SurveySample(condition, seed, slopes=True)
    X, survey = sample.declared(*with_gaps(sample))
    inner, w = X[:, 3:], X[:, 0]
    counts = np.diff((w * w.sum() / (w**2).sum()).cumsum().round(), prepend=0)
    imputer = MultipleImputationLCA(
        3, continuous=[8], covariates=[9, 10], n_imputations=_N_POOLED, random_state=seed
    )
    tables = [
        np.c_[X[:, :3], own] for own in imputer.fit(inner, sample_weight=counts).impute(inner)
    ]
    roles = {"continuous": [11], "covariates": [12, 13], "survey": survey}
    with listening() as said:
        table = inference.pool_fits(
            LatentClassAnalysis(3, **roles, **_QUICK, random_state=seed), tables
        )
    yield from slopes("survey, `pool_fits`", table, sample, order_of(table, sample), said)


ANALYSES = imputed_covariates, imputed_survey

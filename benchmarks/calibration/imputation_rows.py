"""The rows of imputed covariates and numeric items, and of pooled fits and tests."""

from functools import cache

import numpy as np

from sklearn_lca import LatentClassAnalysis, MultipleImputationLCA, inference

from .conditions import MEANS, SPREADS, Sample, SurveySample
from .item_rows import Items, own_numbers, scale_means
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


def _skewed(values, rng):
    return np.exp(values / 2)


def _bands(values, rng):
    return np.digitize(values, [-0.5, 0.5]).astype(float)


TABLES = {
    "normal": Items(None, "continuous"),
    "scale means": Items(scale_means, "continuous"),
    "skewed": Items(_skewed, "continuous"),
    "3 levels": Items(_bands),
}


def _regression_table(items, n_rows, rng):
    """Three correlated predictors and a response, without any classes."""
    predictors = rng.multivariate_normal(np.zeros(3), 0.3 + 0.7 * np.eye(3), n_rows)
    response = predictors @ [0.5, 0, -0.3] + rng.normal(0, 0.8, n_rows)
    return items.answers(np.column_stack([predictors, response]), rng)


def _slope(table):
    """That of the first predictor, and its variance by the sandwich."""
    terms = np.column_stack([table[:, :3], np.ones(len(table))])
    solver = np.linalg.pinv(terms)
    coefficients = solver @ table[:, 3]
    return coefficients[0], solver[0] ** 2 @ (table[:, 3] - terms @ coefficients) ** 2


def imputed_slope(items, seed):
    """The first predictor lacks 30% of its values, and the completed tables go to a regression."""
    rng = own_numbers(seed)
    X, truth = _regression_table(items, 1000, rng), _true_slope(items)
    X[rng.random(len(X)) < 0.3, 0] = np.nan
    settings = {
        "default": {},
        '`covariance_type="full"`': {"covariance_type": "full"},
        '`n_components="auto"`': {"n_components": "auto"},
    }
    roles = {items.role: range(4)} if items.role else {}
    for name, own in settings.items():
        imputer = MultipleImputationLCA(n_imputations=10, **roles, **own, random_state=seed)
        with listening() as said:
            tables = imputer.fit(X).impute(X)
        pooled = inference.pool(*np.transpose([*map(_slope, tables)]), len(X) - 4)
        bounds = {"lower": np.ravel(pooled.lower), "upper": np.ravel(pooled.upper)}
        yield interval(f"imputed predictor, {name}: slope", bounds, slice(None), truth, said)


@cache
def _true_slope(items):
    return _slope(_regression_table(items, 500_000, np.random.default_rng(0)))[0]


ANALYSES = imputed_covariates, imputed_survey

"""Pooling of fits and of joint tests over completed tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_lca import (
    Fixed,
    KModes,
    LatentClassAnalysis,
    LatentTransitionAnalysis,
    MultipleImputationLCA,
    Survey,
    datasets,
    inference,
)
from sklearn_lca.exceptions import ModelWarning

ITEMS, CLASSES = datasets.make_latent_classes(800, 6, 2, weights=[0.5, 0.5], random_state=0)
RNG = np.random.default_rng(0)
X = pd.DataFrame(ITEMS).add_prefix("q").assign(age=RNG.normal(CLASSES))
# The larger class is another in each.
TABLES = [X.assign(age=RNG.normal(X["age"], 0.3)) for _ in range(4)]
for number, table in enumerate(TABLES):
    table.iloc[:40, :6] = pd.DataFrame(ITEMS[number % 2 == CLASSES][:40])
MODEL = LatentClassAnalysis(covariates=["age"], n_init=3, refine=False, random_state=0)


def test_it_equals_rubins_rules_on_fits_that_were_lined_up_by_hand():
    fits = [LatentClassAnalysis(**MODEL.get_params()).fit(table) for table in TABLES]
    signs = np.sign([fit.coef_[1, 0] for fit in fits])
    assert len(set(signs)) == 2
    errors = [
        inference.standard_errors(*pair)["std_error"][-1] for pair in zip(fits, TABLES, strict=True)
    ]
    found = inference.pool_fits(MODEL, TABLES)
    slopes = np.sign(found["estimate"][-1]) * np.abs([fit.coef_[1, 0] for fit in fits])
    expected = inference.pool(slopes, np.square(errors))
    for name in ("estimate", "std_error", "lower", "upper", "df", "fmi"):
        assert found[name][-1] == pytest.approx(getattr(expected, name), rel=1e-4)
    assert found["estimate"][0] > 0.5
    twin = make_pipeline(
        FunctionTransformer(), MultipleImputationLCA(covariates=["age"], random_state=0)
    )
    np.testing.assert_allclose(
        inference.pool_fits(twin, iter(TABLES), n_jobs=2)["estimate"], found["estimate"], atol=1e-4
    )


SURVEYED = X.assign(w=RNG.uniform(1, 3, 800), psu=np.arange(800) // 40, site=np.arange(800) // 600)
DESIGN = {
    "survey": Survey("w", cluster="psu"),
    "covariates": ["age"],
    "n_init": 3,
    "refine": False,
    "random_state": 0,
}


@pytest.mark.filterwarnings("ignore:.*(boundary|separation)")
@pytest.mark.parametrize(
    "model",
    [
        LatentClassAnalysis(group="site", invariant=False, **DESIGN),
        LatentClassAnalysis(constraints=[Fixed("q0", 0, {0: 0.1})], **DESIGN),
        LatentTransitionAnalysis(
            waves=[[0, 1, 2], [3, 4, 5]], invariant=False, transition_covariates=["site"], **DESIGN
        ),
    ],
    ids=["groups", "constraints", "panel"],
)
@pytest.mark.usefixtures("no_check_for_weak_classes")
def test_equal_tables_give_the_design_based_errors_of_one(model):
    found = inference.pool_fits(model, [SURVEYED] * 2)
    expected = inference.standard_errors(model.fit(SURVEYED), SURVEYED, intervals="wald")
    assert found["flag"].tolist() == expected["flag"].tolist() and np.nanmax(found["df"]) < 19
    for name in ("estimate", "std_error"):
        np.testing.assert_allclose(found[name], expected[name], atol=1e-6)


def test_classes_that_do_not_correspond_draw_a_warning():
    other = X.assign(**{name: 1 - X[name] for name in ("q0", "q1", "q2")})
    with pytest.warns(ModelWarning, match=r"1 table \(0, counting from 0\) do not correspond"):
        inference.pool_fits(MODEL, [other, *TABLES])


@pytest.mark.parametrize(
    ("model", "tables", "message"),
    [
        (MODEL, [X], "at least 2"),
        (MODEL, X, "list of completed tables"),
        (MODEL, [X, X[1:]], r"table 1 is \(799, 7\)"),
        (MODEL, [X, X.rename(columns={"q1": "p"})], "table 0 has 'q1', table 1 has 'p'"),
        (MODEL, [X, X.replace({"q2": {1: 0.9}})], "'q2' has 0, 1 in table 0, and 0.0, 0.9"),
        (MODEL, [X, X.assign(age=np.nan)], "'age' is missing"),
        (KModes(), [X, X], "needs a latent class"),
    ],
)
def test_tables_that_differ_are_refused(model, tables, message):
    with pytest.raises(ValueError, match=message):
        inference.pool_fits(model, tables)


# Two terms of a regression on five imputations, as mice 3.15 with mitml 0.4 tests them.
ESTIMATES = [
    [42.8155729174, 65.6304831156],
    [15.572573518, 37.0049290979],
    [59.5575857935, 87.096418304],
    [41.2682096501, 59.5077020934],
    [39.8016346728, 62.081582075],
]
COVARIANCES = [
    [[first, both], [both, second]]
    for first, both, second in [
        (182.938982371, 94.2402514296, 206.920784724),
        (354.533075879, 134.552978491, 399.659830075),
        (380.838180894, 173.735230358, 388.975452384),
        (230.914990068, 95.9868491281, 260.172624155),
        (245.479229576, 119.687395617, 291.247160744),
    ]
]


@pytest.mark.parametrize(
    ("complete_df", "df2", "p_value"),
    [(21, 6.14962616399, 0.0875563426085), (None, 18.7085834277, 0.0438125805644)],
)
def test_the_joint_test_is_that_of_mice(complete_df, df2, p_value):
    expected = 3.71427023528, 2, df2, p_value
    assert inference.pool_test(ESTIMATES, COVARIANCES, complete_df) == pytest.approx(expected)
    series = [pd.Series(own, ["a", "b"]) for own in ESTIMATES]
    frames = [pd.DataFrame(own, ["a", "b"], ["a", "b"]).iloc[::-1, ::-1] for own in COVARIANCES]
    assert inference.pool_test(series, frames, complete_df) == pytest.approx(expected)
    series[1], matrices = (
        series[1][::-1],
        [COVARIANCES[0], np.flip(COVARIANCES[1]), *COVARIANCES[2:]],
    )
    assert inference.pool_test(series, matrices, complete_df) == pytest.approx(expected)


def test_the_joint_test_at_its_limits():
    same = inference.pool_test([[1.0, 2.0]] * 3, [np.eye(2)] * 3)
    assert same.p_value == pytest.approx(stats.chi2.sf(5, 2))
    for m, complete_df in ((2, 21), (5, 5)):  # where the form of Reiter has no value
        assert (
            0 < inference.pool_test(ESTIMATES[:m], COVARIANCES[:m], complete_df).df2 < complete_df
        )
    with pytest.raises(ValueError, match="positive definite"):
        inference.pool_test(ESTIMATES, np.ones((5, 2, 2)))
    with pytest.raises(ValueError, match=r"shapes \(5, 2\) and \(5, 2\)"):
        inference.pool_test(ESTIMATES, np.ones((5, 2)))

"""Fitting a multilevel model, and predicting with it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, GroupKFold

from sklearn_lca import LatentClassAnalysis, MultilevelLCA, Survey
from sklearn_lca.datasets import make_multilevel_classes
from tests.multilevel.schools import ITEMS, ROLES, TABLE, fitted, model, naive

X = TABLE[[*ITEMS, "school"]]


def posteriors(units):
    return np.transpose([own for name, own in units.items() if name.startswith("probability")])


@pytest.mark.parametrize("name", ROLES)
def test_the_likelihood_and_the_posteriors_equal_plain_loops(name):
    found, table = fitted(name)
    logs, of_schools, of_pupils = naive(found, table)
    assert found.log_likelihood_ == pytest.approx(logs.sum())
    np.testing.assert_allclose(np.bincount(table["school"], found.score_samples(table)), logs)
    np.testing.assert_allclose(posteriors(found.predict_units(table)), of_schools, atol=1e-10)
    np.testing.assert_allclose(found.predict_proba(table), of_pupils, atol=1e-10)
    np.testing.assert_array_equal(found.labels_, of_pupils.argmax(axis=1))
    assert found.n_parameters_ == 10 + {"plain": 3, "shared slopes": 5, "own slopes": 5}[name]


def test_one_cluster_class_is_the_model_without_clusters():
    ours = model(n_cluster_components=1, covariates="age").fit(TABLE.drop(columns="budget"))
    plain = LatentClassAnalysis(covariates="age", random_state=0).fit(TABLE[[*ITEMS, "age"]])
    assert ours.log_likelihood_ == pytest.approx(plain.log_likelihood_, abs=1e-6)
    assert ours.n_parameters_ == plain.n_parameters_
    np.testing.assert_allclose(ours.coef_, plain.coef_, atol=1e-4)


def test_the_truth_is_recovered():
    table, classes, kinds = make_multilevel_classes(300, 40, 8, missing_rate=0.1, random_state=0)
    found = MultilevelLCA(3, cluster=0, random_state=0).fit(table)
    mixes = np.sort(found.weights_by_cluster_class_)
    np.testing.assert_allclose(mixes, [[1 / 6, 1 / 6, 2 / 3]] * 2, atol=0.025)
    assert adjusted_rand_score(kinds, found.predict_units(table)["class"]) > 0.98
    assert adjusted_rand_score(classes, found.labels_) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_the_kinds_of_large_clusters_are_found(seed):
    """Their posteriors are 0 or 1 from the first step, so EM alone keeps any division of them."""
    sizes = [1, 20_000, *[2500] * 22]
    table, _, kinds = make_multilevel_classes(24, sizes, 8, 4, 4, contrast=0.2, random_state=1)
    found = MultilevelLCA(4, cluster=0, n_cluster_components=4, random_state=seed).fit(table)
    assert adjusted_rand_score(kinds[1:], found.predict_units(table)["class"][1:]) == 1


def test_counts_order_and_labels_of_the_rows_change_nothing():
    expected, counted = fitted("plain")[0], X.fillna(-1).value_counts().reset_index()
    counts = counted.pop("count")
    named = X.sample(frac=1, random_state=0).assign(school=lambda own: (-own["school"]).map(str))
    for found in model(missing_values=-1).fit(counted, sample_weight=counts), model().fit(named):
        assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_, abs=1e-6)
        assert (found.n_samples_, found.n_clusters_) == (len(X), 40)
        np.testing.assert_allclose(found.cluster_weights_, expected.cluster_weights_, atol=1e-4)


def test_a_cluster_s_weight_counts_it_so_many_times():
    is_double = X["school"] % 3 == 0
    twice = pd.concat([X, X[is_double].assign(school=lambda own: own["school"] + 100)])
    weighted = model(survey=Survey(weight="w")).fit(X.assign(w=7.5 * (1 + is_double)))
    for name in ("weights_", "cluster_weights_", "weights_by_cluster_class_"):
        expected = getattr(model().fit(twice), name)
        np.testing.assert_allclose(getattr(weighted, name), expected, atol=1e-4)


def test_a_cluster_covariate_may_stand_in_one_row():
    expected, table = fitted("shared slopes")
    sparse = table.assign(budget=table["budget"].mask(table["school"].duplicated()))
    found = model(**ROLES["shared slopes"]).fit(sparse)
    assert found.log_likelihood_ == pytest.approx(expected.log_likelihood_)


def test_only_the_given_rows_of_a_cluster_move_a_person():
    found, person = fitted("plain")[0], pd.DataFrame([[1, 1, 0, 0, np.nan, 7]], columns=X.columns)
    alone = found.predict_proba(person)[0]
    np.testing.assert_allclose(found.predict_proba(person.assign(school=999))[0], alone)
    high = found.probabilities_[0][:, 1].argmax()
    for answer in (0, 1):
        others = pd.DataFrame([[answer] * 5 + [7]] * 10, columns=X.columns)
        moved = found.predict_proba(pd.concat([person, others]))[0, high] - alone[high]
        assert moved > 0.1 if answer else moved < -0.1
        apart = found.predict_proba(pd.concat([person, others.assign(school=8)]))[0]
        np.testing.assert_allclose(apart, alone)


def test_a_person_without_answers_gets_the_mix_of_the_cluster():
    found, blank = fitted("plain")[0], X.copy()
    blank.loc[0, ITEMS] = np.nan
    of_school = posteriors(found.predict_units(blank))[blank["school"][0]]
    expected = of_school @ found.weights_by_cluster_class_
    np.testing.assert_allclose(found.predict_proba(blank)[0], expected)


@pytest.mark.parametrize("name", ROLES)
def test_relabelling_keeps_the_model(name):
    found, table = fitted(name)
    twin = found.relabel([1, 0], cluster_order=[1, 0], cluster_names=["rich", "poor"])
    twin = pickle.loads(pickle.dumps(twin))
    assert naive(twin, table)[0].sum() == pytest.approx(found.log_likelihood_)
    np.testing.assert_allclose(twin.predict_proba(table), found.predict_proba(table)[:, ::-1])
    np.testing.assert_array_equal(twin.labels_, 1 - found.labels_)
    units = (own.predict_units(table)["class"] for own in (twin, found))
    assert (sum(units) == 1).all() and "rich" in twin.summary()
    assert twin.relabel(cluster_order=["poor", "rich"]).cluster_class_names_[0] == "poor"


def test_samples_come_from_the_model():
    found = fitted("plain")[0]
    drawn, classes = found.sample(30_000, random_state=0)
    again = model().fit(pd.DataFrame(drawn, columns=X.columns))
    np.testing.assert_allclose(np.bincount(classes) / 30_000, found.weights_, atol=0.02)
    np.testing.assert_allclose(
        np.sort(again.weights_by_cluster_class_, axis=None),
        np.sort(found.weights_by_cluster_class_, axis=None),
        atol=0.02,
    )
    assert again.n_clusters_ == pytest.approx(30_000 * 40 / len(X), rel=0.05)


def test_a_grid_search_finds_the_cluster_classes():
    search = GridSearchCV(model(), {"n_cluster_components": [1, 2]}, cv=GroupKFold(2))
    assert search.fit(X, groups=X["school"]).best_params_ == {"n_cluster_components": 2}


@pytest.mark.parametrize(
    ("settings", "table", "message"),
    [
        ({"n_cluster_components": 4}, X.assign(school=X["school"] % 3), "3 clusters"),
        ({}, X.assign(school=X["school"].mask(X.index == 7)), "'school'.*(gap|missing)"),
        ({"cluster_covariates": "age"}, X.assign(age=TABLE["age"]), "'age' must have one value"),
        ({"cluster": "town"}, X, "town"),
        ({"cluster": None}, X, "Name the column"),
        ({"n_cluster_components": 101}, X, "n_cluster_components"),
        ({"survey": Survey(weight="w")}, X.assign(w=TABLE["age"]), "cannot use sampling weights"),
    ],
)
def test_mistakes_are_named(settings, table, message):
    with pytest.raises(ValueError, match=message):
        model(**settings).fit(table)


def test_sampling_weights_of_people_are_refused():
    with pytest.raises(ValueError, match="Survey"):
        model().fit(X, sample_weight=TABLE["age"])


@pytest.mark.parametrize(
    ("n_classes", "table", "message"),
    [(1, X, "one class"), (2, X.assign(school=X.index), "1 person")],
)
def test_cluster_classes_that_the_table_cannot_show_draw_a_warning(n_classes, table, message):
    with pytest.warns(UserWarning, match=message):
        model(n_classes).fit(table)

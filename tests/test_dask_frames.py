"""Dask tables as they come from files, shuffles and merges; on the threaded scheduler."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from sklearn_lca import EntropyClassSelector
from sklearn_lca.exceptions import DataWarning
from tests.helpers import assert_same_mixture, levels_of, make_mixed, make_survey, quick_model

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")

X = make_survey()
ITEMS = list(X)
TABLE = X.assign(n=np.where(X.sum(axis=1) <= 7, 3.0, 1.0), key=range(600))
WEIGHTED = quick_model(tol=1e-10).fit(X, sample_weight=TABLE["n"])


@pytest.fixture(autouse=True)
def threads():
    with dask.config.set(scheduler="threads", num_workers=2):
        yield


@pytest.mark.parametrize("source", ["parquet", "shuffle", "merge", "filter"])
def test_weights_stay_with_their_rows(source, tmp_path):
    dd.from_pandas(TABLE, 4).to_parquet(tmp_path)
    stored = dd.read_parquet(tmp_path)
    lazy = {
        "parquet": stored,
        "shuffle": stored.shuffle("key", ignore_index=True),
        "merge": stored[["key", *ITEMS]].merge(dd.from_pandas(TABLE[["key", "n"]], 3)),
        "filter": stored.shuffle("key").query("n > 0"),
    }[source]
    model = quick_model(tol=1e-10).fit(lazy[ITEMS], sample_weight=lazy["n"])
    assert_same_mixture(model, WEIGHTED, atol=1e-4)
    expected = WEIGHTED.bic(X, TABLE["n"])
    assert WEIGHTED.bic(lazy[ITEMS], lazy["n"]) == pytest.approx(expected)


def test_weights_from_another_table_are_paired_by_index_or_refused():
    lazy = dd.from_pandas(TABLE, 3)
    backwards = lazy["n"].map_partitions(lambda part: part[::-1])
    expected = WEIGHTED.score(X, sample_weight=TABLE["n"])
    assert WEIGHTED.score(lazy[ITEMS], sample_weight=backwards) == pytest.approx(expected)
    with pytest.raises(ValueError, match="from one Dask table"):
        WEIGHTED.score(lazy[ITEMS], sample_weight=lazy["n"][lazy["key"] > 5])


def test_reports_know_the_weights_of_the_last_fit_alone():
    lazy, model = dd.from_pandas(TABLE, 2), quick_model().fit(X, sample_weight=TABLE["n"])
    assert "weights of 600 rows" not in model.fit(lazy[ITEMS]).summary()
    assert "weights of 600 rows" in model.fit(lazy[ITEMS], sample_weight=lazy["n"]).summary()


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("is_search", [False, True])
def test_lazy_results_belong_to_the_fit_that_made_them(output, is_search):
    model = EntropyClassSelector(quick_model(), [2]) if is_search else quick_model()
    lazy = dd.from_pandas(X.set_index(X.index + 7), 2)
    features = model.set_output(transform=output).fit_transform(lazy)
    results = [features, model.transform(lazy), model.predict(lazy), model.score_samples(lazy)]
    expected = [*[model.predict_proba(X)] * 2, model.predict(X), model.score_samples(X)]
    model.fit(3 - X)
    for result, values in zip(results, expected, strict=True):
        np.testing.assert_allclose(result.compute(), values)
    if output == "pandas":
        assert features.compute().index[0] == 7
        assert list(features.columns) == list(model.get_feature_names_out())


def test_polars_output_is_refused():
    with pytest.raises(ValueError, match="Dask table stays lazy"):
        quick_model().set_output(transform="polars").fit_transform(dd.from_pandas(X, 2))


@pytest.mark.parametrize("drops_unused", [False, True])
def test_ordered_categories_from_files(drops_unused, tmp_path):
    order = ["z", "a", "m"]
    table = make_survey(order).astype(pd.CategoricalDtype(order, ordered=True))
    table = table.sort_values("q1", ascending=False, ignore_index=True)
    for start in range(0, 600, 100):
        part = table[start : start + 100]
        if drops_unused:
            part = part.apply(lambda column: column.cat.remove_unused_categories())
        part.to_parquet(tmp_path / f"{start}.parquet", index=False)
    assert levels_of(quick_model().fit(dd.read_parquet(tmp_path))) == [order] * 5


def test_input_is_read_as_in_memory():
    table = make_survey(["Never", "Often", "Always"]).assign(q4=X["q4"], q5=X["q5"])
    table.loc[::20, ["q4", "q5"]] = 7
    said = []
    for given in (table, dd.from_pandas(table, 3)):
        with pytest.warns(DataWarning, match=r"missing_values=\[7\]") as caught:
            model = quick_model(missing_values={"q4": 7}).fit(given)
        said.append((str(caught[0].message), levels_of(model)))
    assert said[0] == said[1]


def test_weights_that_were_computed_apart_draw_a_warning():
    lazy = dd.from_pandas(TABLE, 3).shuffle("key", ignore_index=True)
    with pytest.warns(DataWarning, match="one Dask computation"):
        WEIGHTED.score(lazy[ITEMS].persist(), sample_weight=lazy["n"].persist())
    lazy = lazy.persist()
    expected = WEIGHTED.score(X, sample_weight=TABLE["n"])
    assert WEIGHTED.score(lazy[ITEMS], sample_weight=lazy["n"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    "roles",
    [
        {"continuous": ["score", "dose"]},
        {"covariates": ["age", "group"]},
        {"continuous": ["score", "dose"], "covariates": ["age", "group"]},
    ],
    ids=lambda roles: " and ".join(roles),
)
@pytest.mark.parametrize("items", ["vwxyz", ""])
def test_numeric_items_and_covariates_are_fitted_as_in_memory(roles, items):
    columns = [*items, *(name for names in roles.values() for name in names)]
    if columns == roles.get("covariates"):
        columns = [*"vwx", *columns]
    # Sorted, so that partitions differ in their means and lack levels.
    table = make_mixed(400)[0].sort_values(["group", "score"], ignore_index=True)
    table["n"] = np.arange(400) % 3
    lazy, model = dd.from_pandas(table, 3), quick_model(n_init=6, tol=1e-11, **roles)
    local = clone(model).fit(table[columns], sample_weight=table["n"])
    model.fit(lazy[columns], sample_weight=lazy["n"])
    assert model.log_likelihood_ == pytest.approx(local.log_likelihood_, abs=1e-5)
    for key, expected in local.summary().tables.items():
        found = pd.DataFrame(model.summary().tables[key])
        pd.testing.assert_frame_equal(found, pd.DataFrame(expected), rtol=1e-3, atol=1e-4)
    shares = model.predict_proba(lazy[columns]).compute()
    np.testing.assert_array_equal(shares, model.predict_proba(table[columns]))


def test_the_selector_and_the_checks_of_numeric_columns():
    table = make_mixed(400)[0]
    model = quick_model(continuous=["score", "dose"], covariates=["age", "group"], n_init=6)
    local, remote = (
        EntropyClassSelector(model, [2]).fit(given) for given in (table, dd.from_pandas(table, 2))
    )
    assert remote.best_score_ == pytest.approx(local.best_score_)
    for changed, cause in [
        (table.assign(age=table["age"].where(table.index < 399)), "'age' is missing"),
        (table.assign(group=["a"] * 200 + ["1"] * 200), "'group' mixes numbers"),
        (table.assign(age=1.1), "constant or collinear"),
    ]:
        with pytest.raises(ValueError, match=cause):
            model.fit(dd.from_pandas(changed, 2))
    with pytest.warns(DataWarning, match="'score' has -99"):
        model.set_params(n_components=1).fit(dd.from_pandas(table.fillna({"score": -99}), 2))

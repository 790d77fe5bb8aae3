"""Every form of input that the manual lists."""

import copy
import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from sklearn_lca import LatentClassAnalysis
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import DataWarning
from tests.helpers import assert_same_mixture

COMPLETE = make_latent_classes(120, 5, 2, n_categories=[2, 2, 3, 3, 4], random_state=0)[0]
GAPS = np.random.default_rng(0).random(COMPLETE.shape) < 0.1
WITH_GAPS = np.where(GAPS, np.nan, COMPLETE)
LETTERS = np.array(list("abcd"), object)[COMPLETE]
NAMES = list("vwxyz")


def fit(X, sample_weight=None, **params):
    model = LatentClassAnalysis(n_init=2, refine=False, random_state=0, **params)
    return model.fit(X, sample_weight=sample_weight)


def with_marker(marker, cells=LETTERS):
    cells = cells.astype(object)
    for row, column in np.argwhere(GAPS):
        cells[row, column] = marker
    return cells


def frame(cells=LETTERS):
    return pd.DataFrame(cells, columns=NAMES)


def mixed_pandas():
    types = dict(zip(NAMES, ["boolean", "Float32", "Int64", "category", "string"], strict=True))
    table = frame(WITH_GAPS)
    table[["y", "z"]] = with_marker(None)[:, 3:]
    return table.astype(types)


def mixed_polars():
    return pl.from_pandas(mixed_pandas()).with_columns(pl.col("z").cast(pl.Enum(list("abcde"))))


COMPLETE_FORMS = {
    "int8": COMPLETE.astype(np.int8),
    "uint64": COMPLETE.astype(np.uint64),
    "far apart": COMPLETE * 10**12 - 5,
    "float32": (COMPLETE / 10).astype(np.float32),
    "float16": COMPLETE.astype(np.float16),
    "text": LETTERS.astype(str),
    "bytes": LETTERS.astype("S"),
    "dates": COMPLETE.astype("datetime64[D]"),
    "records": np.rec.fromarrays(COMPLETE.T),
    "lists": LETTERS.tolist(),
    "csr": sparse.csr_matrix(COMPLETE),
    "coo": sparse.coo_array(COMPLETE),
    "pandas bool": frame(COMPLETE).astype({"v": bool}),
    "polars": pl.DataFrame(COMPLETE),
}
GAP_FORMS = {
    **{repr(m): with_marker(m) for m in (None, np.nan, pd.NA, pd.NaT, "", " \t")},
    "lists": with_marker(float("nan")).tolist(),
    "masked": np.ma.array(COMPLETE, mask=GAPS),
    "masked rows": list(np.ma.array(COMPLETE, mask=GAPS)),
    "masked constant": with_marker(np.ma.masked),
    "sparse": sparse.csr_array(WITH_GAPS),
    "pandas object": frame(with_marker(pd.NA)),
    "pandas mixed": mixed_pandas(),
    "pandas arrow": mixed_pandas().convert_dtypes(dtype_backend="pyarrow"),
    "polars mixed": mixed_polars(),
    "polars NaN": pl.DataFrame(WITH_GAPS),
    "arrow": pa.Table.from_pandas(mixed_pandas()),
}


@pytest.mark.parametrize(
    ("X", "plain"),
    [pytest.param(X, COMPLETE, id=name) for name, X in COMPLETE_FORMS.items()]
    + [pytest.param(X, WITH_GAPS, id=f"gaps {name}") for name, X in GAP_FORMS.items()],
)
def test_every_container_gives_the_same_model(X, plain):
    model, reference = fit(X), fit(plain)
    assert_same_mixture(model, reference)
    np.testing.assert_allclose(model.predict_proba(X), reference.predict_proba(plain))
    if not sparse.issparse(X):
        np.testing.assert_allclose(model.predict_proba(X[:3]), reference.predict_proba(plain[:3]))


@pytest.mark.parametrize(
    ("marker", "codes"),
    [(-99, -99), (-99.0, [-99, 7]), ("-99", -99), (-99, "-99"), (" NA ", "NA"), (np.inf, np.inf)],
)
def test_missing_values(marker, codes):
    assert_same_mixture(fit(with_marker(marker, COMPLETE), missing_values=codes), fit(WITH_GAPS))


def test_spellings_of_one_value_are_one_category():
    spelt = COMPLETE.astype(object)
    spelt[::2] = spelt[::2] * 1.0
    assert_same_mixture(fit(spelt), fit(COMPLETE))
    padded = LETTERS.copy()
    padded[::2] = " " + padded[::2] + "\xa0"
    assert fit(padded).categories_[0].tolist() == ["a", "b"]
    np.testing.assert_array_equal(fit(LETTERS).predict(padded), fit(padded).predict(LETTERS))
    assert fit(WITH_GAPS).categories_[2].dtype.kind == "i"
    assert fit(COMPLETE).score(WITH_GAPS) == fit(COMPLETE * 1.0).score(GAP_FORMS["masked"])
    assert fit(COMPLETE / 10).score(COMPLETE_FORMS["float32"]) == fit(COMPLETE).score(COMPLETE)


def test_dates_match_across_containers():
    days = [[datetime.date(1970, 1, 1 + day) for day in row] for row in COMPLETE.tolist()]
    assert fit(COMPLETE_FORMS["dates"]).score(days) == fit(COMPLETE).score(COMPLETE)


@pytest.mark.parametrize(
    ("cells", "value"),
    [(LETTERS, v) for v in ("A", "NA", "N/A", ".", "?", "nan")]
    + [(COMPLETE, v) for v in ("1", -99, 999)],
)
def test_doubtful_labels_are_kept_apart_with_one_warning(cells, value):
    table = frame(cells).astype(object)
    table.loc[:5, ["x", "y"]] = value
    with pytest.warns(DataWarning, match="column 'x'.*column 'y'.*missing_values") as caught:
        model = fit(table)
    assert len(caught) == 1 and repr(value) in str(caught[0].message)
    assert caught[0].filename == __file__
    levels = model.categories_[2].tolist()
    assert len(levels) == 4
    assert_same_mixture(fit(table, categories={"x": levels, "y": levels}), model)


def test_ordered_categories_keep_their_order_and_unused_levels_add_nothing():
    order = ["c", "unused", "a", "b"]
    table = frame().astype({"x": pd.CategoricalDtype(order, ordered=True)})
    for X in (table, pl.from_pandas(frame()).with_columns(pl.col("x").cast(pl.Enum(order)))):
        model = fit(X)
        assert model.categories_[2].tolist() == ["c", "a", "b"]
        assert model.n_parameters_ == fit(COMPLETE).n_parameters_
    listed = fit(table, categories={"x": order})
    assert listed.n_parameters_ == model.n_parameters_ + 2
    assert listed.probabilities_[2][:, 1].max() < 1e-12


def test_unknown_category_is_missing():
    new, blank = frame()[:4].copy(), frame()[:4].copy()
    new.loc[:1, "x"], blank.loc[:1, "x"] = "other", None
    with pytest.warns(DataWarning, match="'other' in column 'x'") as caught:
        shares = fit(frame()).predict_proba(new)
    assert len(caught) == 1
    np.testing.assert_array_equal(shares, fit(frame()).predict_proba(blank))
    np.testing.assert_array_equal(shares, fit(frame(), handle_unknown="ignore").predict_proba(new))
    with pytest.raises(ValueError, match="'other' in column 'x'"):
        fit(frame(), handle_unknown="error").predict(new)
    with pytest.warns(DataWarning, match="'c' in column 'x'"):
        fit(frame(), categories={"x": ["a", "b"]})


def test_a_row_gets_the_same_answer_in_any_batch():
    model = fit(WITH_GAPS)
    together = model.predict_proba(WITH_GAPS)
    alone = np.vstack([model.predict_proba([row]) for row in WITH_GAPS])
    np.testing.assert_array_equal(alone, together)
    np.testing.assert_array_equal(model.predict_proba(WITH_GAPS[::-1])[::-1], together)


@pytest.mark.parametrize("table", [frame(), pl.from_pandas(frame()), pd.DataFrame(LETTERS)])
def test_reordered_columns_are_refused(table):
    with pytest.raises(ValueError, match="same order"):
        fit(table).predict(table[list(table.columns)[::-1]])


def test_renamed_columns_are_refused():
    with pytest.raises(ValueError, match="unseen at fit time"):
        fit(frame()).predict(frame().rename(columns={"x": "other"}))


def test_empty_rows_do_not_count():
    padded = np.vstack([WITH_GAPS, np.full((7, 5), np.nan)])
    model, reference = fit(padded), fit(WITH_GAPS)
    assert model.n_samples_ == 120
    assert model.bic(padded) == pytest.approx(reference.bic(WITH_GAPS))
    assert model.score(padded) == pytest.approx(reference.log_likelihood_ / 120)
    np.testing.assert_allclose(model.predict_proba(padded)[-1], model.weights_)
    assert model.score_samples(padded)[-1] == 0


def test_no_complete_row():
    X, _, truth = make_latent_classes(3000, 6, 2, return_model=True, random_state=0)
    X = np.where(np.arange(6) == np.arange(3000)[:, None] % 6, np.nan, X)
    assert_same_mixture(fit(X), truth, atol=0.04)


@pytest.mark.parametrize(("value", "cause"), [("same", "constant"), (None, "wholly missing")])
@pytest.mark.parametrize("position", [0, 2, 5])
def test_uninformative_columns(value, cause, position):
    table = frame()
    table.insert(position, "extra", value)
    with pytest.warns(DataWarning, match=f"{cause}.*'extra'"):
        model = fit(table)
    assert model.log_likelihood_ == pytest.approx(fit(COMPLETE).log_likelihood_)
    assert model.n_parameters_ == fit(COMPLETE).n_parameters_
    assert set(model.sample(3)[0][:, position]) == {value}


@pytest.mark.parametrize(
    "values", [np.linspace(0, 1, 120), np.arange(120) % 40, [f"id{i}" for i in range(120)]]
)
def test_continuous_or_id_column_warns(values):
    with pytest.warns(DataWarning, match="continuous or like an ID: 'extra'.*continuous="):
        fit(frame().assign(extra=values))


def test_too_many_categories_are_refused():
    with pytest.raises(ValueError, match="'id' has more than 10,000"):
        fit(pd.DataFrame({"id": np.arange(10_001)}))


def test_thousands_of_items():
    rng = np.random.default_rng(0)
    classes = rng.integers(2, size=100)
    X = 1.0 * (rng.random((100, 2000)) < np.where(classes, 0.8, 0.2)[:, None])
    X[rng.random(X.shape) < 0.1] = np.nan
    model = fit(X)
    assert np.mean(model.predict(X) == classes) in (0, 1)
    assert model.log_likelihood_ == pytest.approx(model.score_samples(X).sum())


def test_thousands_of_categories():
    X, _ = make_latent_classes(9000, 4, 2, n_categories=[3000, 200, 2, 2], random_state=0)
    with pytest.warns(DataWarning, match="like an ID"):
        single, double = fit(X, n_components=1), fit(X)
    counts = np.concatenate([np.unique(column, return_counts=True)[1] for column in X.T])
    assert single.log_likelihood_ == pytest.approx(counts @ np.log(counts / len(X)))
    assert double.log_likelihood_ == pytest.approx(double.score_samples(X).sum())


@pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
def test_hundreds_of_classes():
    X, _ = make_latent_classes(600, 30, 5, random_state=0)
    model = fit(X, n_components=300, tol=1e-4)
    assert model.predict(X).max() > 255
    assert model.log_likelihood_ == pytest.approx(model.score_samples(X).sum())


@pytest.mark.parametrize(
    ("weights", "quoted"),
    [
        (np.r_[-2.5, np.ones(119)], "-2.5"),
        (np.r_[np.nan, np.ones(119)], "nan"),
        (np.r_[np.inf, np.ones(119)], "inf"),
        (np.zeros(120), "zero"),
        (np.ones(3), r"\(3,\)"),
        (["a"] * 120, "'a'"),
    ],
)
def test_bad_weights(weights, quoted):
    with pytest.raises(ValueError, match=quoted):
        fit(COMPLETE, weights)


@pytest.mark.parametrize(
    ("X", "quoted"),
    [
        (np.where(GAPS, np.inf, COMPLETE), "inf"),
        (with_marker(-np.inf), "-inf"),
        (COMPLETE[:, 0], r"\(120,\)"),
        (pd.Series([1, 2]), r"\(2,\)"),
        (COMPLETE[:0], r"\(0, 5\)"),
        (frame()[[]], r"\(120, 0\)"),
        (COMPLETE + 2j, "2j"),
        ([[1, 2], [1]], "row 1 has 1"),
        ("answers.csv", "answers.csv"),
        (pl.DataFrame(COMPLETE).lazy(), "collect"),
        (np.full((3, 2), np.nan), "Every answer"),
    ],
)
def test_bad_tables(X, quoted):
    with pytest.raises(ValueError, match=quoted):
        fit(X)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_components", 0),
        ("n_components", 2.5),
        ("n_init", "many"),
        ("refine", "no"),
        ("max_iter", -1),
        ("tol", np.nan),
        ("alpha", -0.5),
        ("handle_unknown", "drop"),
        ("categories", [[0, 1]]),
        ("missing_values", [{"x": 1}]),
        ("n_jobs", 0),
        ("random_state", "seed"),
        ("verbose", -1),
        ("weights_init", [1.0]),
    ],
)
def test_bad_parameters(name, value):
    with pytest.raises(ValueError, match=name) as caught:
        LatentClassAnalysis(**{name: value}).fit(COMPLETE)
    assert repr(value) in str(caught.value)


def test_input_is_never_changed():
    table, weights = mixed_pandas(), np.arange(120.0)
    before = copy.deepcopy(table)
    weights.flags.writeable = False
    fit(table, weights).predict(table)
    pd.testing.assert_frame_equal(table, before)


def test_zero_weight_rows_teach_no_category():
    X = np.vstack([COMPLETE, np.full(5, 7)])
    assert_same_mixture(fit(X, np.r_[np.ones(120), 0]), fit(COMPLETE))

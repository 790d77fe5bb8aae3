import itertools
from copy import copy

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse, special
from sklearn.exceptions import ConvergenceWarning
from sklearn.impute import SimpleImputer

from sklearn_lca import LatentClassImputer, MultipleImputationLCA
from sklearn_lca._impute.sampler import Sampler
from sklearn_lca._rows.cells import Cells
from sklearn_lca._rows.merging import collapse
from sklearn_lca._rows.rows import Rows
from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import DataWarning
from sklearn_lca.inference import pool
from tests.helpers import assert_same_mixture, load_frame

X, _, TRUTH = make_latent_classes(
    1000, 6, 2, n_categories=[2, 2, 2, 3, 3, 4], missing_rate=0.2, return_model=True, random_state=0
)
LETTERS = np.array(["a", "bb", "c", "d", None])[np.nan_to_num(X, nan=4).astype(int)]
FRAME = pd.DataFrame(
    {
        "flag": pd.array(X[:, 0], "boolean"),
        "number": X[:, 1].astype(np.float32),
        "coded": np.nan_to_num(X[:, 2], nan=-99).astype(np.int8),
        "nullable": pd.array(X[:, 3], "Int64"),
        "text": pd.array(LETTERS[:, 4], "string"),
        "level": pd.Categorical(LETTERS[:, 5], ["d", "c", "bb", "a"], ordered=True),
    },
    index=np.arange(1000)[::-1] // 2,
)
FRAME["level"] = FRAME["level"].cat.rename_categories({"a": " a "})


def fit(table, sample_weight=None, **params):
    params = {"n_imputations": 5, "thin": 10, "missing_values": -99, "random_state": 0} | params
    return MultipleImputationLCA(**params).fit(table, sample_weight=sample_weight)


def test_the_chain_has_the_exact_posterior():
    """On seven rows, every assignment to classes can be enumerated."""
    codes = np.array([[0, 0]] * 5 + [[1, -1], [1, 1]], np.int8)
    log_odds, sizes = [], []
    for classes in map(np.array, itertools.product(range(2), repeat=7)):
        tables = [np.bincount(classes, minlength=2)] + [
            np.bincount(column[(classes == k) & (column >= 0)], minlength=2)
            for k in range(2)
            for column in codes.T
        ]
        log_odds.append(sum(special.betaln(*(table + 0.5)) for table in tables))
        sizes.append(classes.sum())
    expected = np.bincount(sizes, special.softmax(log_odds))

    sampler, rng = (
        Sampler(collapse(Rows(codes), None, Cells([2, 2]))[0], 0.5),
        np.random.default_rng(0),
    )
    theta = np.full((20_000, 2, 5), 0.5)
    for _ in range(40):
        counts = sampler.count(sampler.draw_classes(theta, rng))
        theta = sampler.draw_parameters(counts, rng)
    found = np.bincount(counts[:, 1, 0].astype(int)) / len(counts)
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_pooled_estimates_recover_the_truth():
    model = fit(X, n_imputations=20, thin="auto")
    assert_same_mixture(model, TRUTH, atol=0.07)
    pooled, truth = pd.DataFrame(model.pooled_), TRUTH._results.solution.table.T.ravel()
    assert pl.DataFrame(model.pooled_).shape == (34, 11)
    assert ((pooled.lower < truth) & (truth < pooled.upper)).mean() > 0.85
    assert (pooled.lower > 0).all() and (pooled.upper < 1).all() and pooled.fmi.between(0, 1).all()
    assert model.log_likelihood_ == pytest.approx(model.score_samples(X).sum())
    assert model.entropies_.shape == (20,)
    assert "20 imputations" in model.summary()


def test_pooled_table_follows_from_the_completed_tables():
    answered = X[~np.isnan(X).all(axis=1)]
    model = fit(answered)
    tables, classes = model.impute(answered, return_classes=True)
    sizes = (classes == 1).sum(axis=1)
    hits = ((np.array(tables)[:, :, 5] == 2) & (classes == 1)).sum(axis=1)
    shares = (hits + 0.5) / (sizes + 2)
    expected = pool(shares, shares * (1 - shares) / (sizes + 3), sizes.mean() - 1)
    row = pd.DataFrame(model.pooled_).set_index(["item", "category", "class"]).loc["x5", "2", 1]
    for name in ("estimate", "std_error", "df", "fmi"):
        assert row[name] == pytest.approx(getattr(expected, name))


def test_labels_are_aligned():
    rows, _ = make_latent_classes(25, 8, 2, weights=[0.5, 0.5], separation=0.6, random_state=0)
    model = fit(rows, n_imputations=200, thin=20)
    gap = np.diff(np.hstack(model.probabilities_), axis=0)
    assert np.abs(gap).mean() > 0.35


def test_dataframes_keep_their_index_dtypes_and_cells():
    is_gap = np.isnan(X)
    tables = fit(FRAME).impute(FRAME)
    for table in tables:
        assert table.dtypes.equals(FRAME.dtypes) and table.index.equals(FRAME.index)
        assert table.notna().all().all() and table["coded"].min() == 0
        assert (table.to_numpy()[~is_gap] == FRAME.to_numpy()[~is_gap]).all()
    assert not tables[0].equals(tables[1])
    frame = pl.from_pandas(FRAME).with_columns(pl.col("text").cast(pl.Enum(["c", "a", "bb"])))
    filled = fit(frame).impute(frame)[0]
    assert filled.schema == frame.schema
    assert filled.to_numpy().tolist() == tables[0].to_numpy().tolist()


@pytest.mark.parametrize(
    "table",
    [
        X,
        X.tolist(),
        LETTERS,
        np.where(np.isnan(X), "", LETTERS).astype(str),
        np.ma.masked_invalid(X),
        sparse.csr_array(X),
    ],
    ids=["float", "list", "object", "text", "masked", "sparse"],
)
def test_arrays_keep_their_type(table):
    model = fit(table)
    filled = model.impute(table)[0]
    assert type(filled) is type(table)
    assert getattr(filled, "dtype", None) == getattr(table, "dtype", None)
    codes = model._reader.rows(filled)[0].codes
    assert codes.min() == 0
    np.testing.assert_array_equal(codes[~np.isnan(X)], X[~np.isnan(X)])


def test_new_rows_whose_container_cannot_hold_the_labels():
    names = list("uvwxyz")
    model = fit(pd.DataFrame(LETTERS, columns=names))
    for blank in (
        pd.DataFrame(np.full((1, 6), np.nan), columns=names),
        pl.DataFrame({n: [None] for n in names}),
    ):
        assert set(model.impute(blank)[0].to_numpy().ravel()) <= {"a", "bb", "c", "d"}
    narrow = np.array([["", "a", "a", "a", "a", "?"]] * 200)
    with pytest.warns(DataWarning, match="unknown"):
        filled = fit(LETTERS).impute(narrow)[0]
    assert set(filled[:, 0]) == {"a", "bb"} and set(filled[:, 5]) == {"?"}


def test_slow_mixing_warns_and_auto_thins_further():
    caries = load_frame("caries")
    with pytest.warns(ConvergenceWarning, match="autocorrelated.*Raise thin"):
        fit(caries, n_components=3, thin=1, n_imputations=50)
    assert fit(caries, n_components=3, thin="auto").thin_ > fit(X, thin="auto").thin_


def test_fractional_weights_are_refused():
    with pytest.raises(ValueError, match=r"whole numbers; got 0\.5"):
        fit(X, np.full(len(X), 0.5))


def test_imputer_takes_the_most_probable_answer():
    imputer = LatentClassImputer(random_state=0).fit(X)
    filled = imputer.transform(X)
    for row in np.flatnonzero(np.isnan(X[:, 5]))[:20]:
        options = np.tile(X[row], (4, 1))
        options[:, 5] = range(4)
        assert filled[row, 5] == imputer.model_.score_samples(options).argmax()


def test_imputer_draws_keep_the_association():
    imputer = LatentClassImputer(2, sample_posterior=True, random_state=0).fit(X)
    drawn = imputer.transform(np.full((20_000, 6), np.nan))
    expected = np.corrcoef(imputer.model_.sample(20_000)[0].T)
    np.testing.assert_allclose(np.corrcoef(drawn.T), expected, atol=0.04)


def test_imputer_beats_the_most_frequent_answer():
    votes = load_frame("house_votes").replace({"y": 1, "n": 0}).astype(float).to_numpy()
    hidden = (np.random.default_rng(0).random(votes.shape) < 0.1) & ~np.isnan(votes)
    ours, simple = (
        np.mean(imputer.fit_transform(np.where(hidden, np.nan, votes))[hidden] == votes[hidden])
        for imputer in (LatentClassImputer(random_state=0), SimpleImputer(strategy="most_frequent"))
    )
    assert ours > simple + 0.15


def test_imputer_output():
    imputer = LatentClassImputer(2, missing_values=-99, random_state=0).fit(FRAME)
    assert isinstance(imputer.transform(FRAME), np.ndarray)
    assert imputer.set_output(transform="pandas").transform(FRAME).dtypes.equals(FRAME.dtypes)
    filled = imputer.set_output(transform="polars").transform(FRAME)
    assert filled.columns == list(FRAME.columns) and pl.Object not in filled.dtypes


@pytest.mark.parametrize("n_levels", [20, 50])
def test_the_prior_does_not_swamp_items_of_many_levels(n_levels):
    rows, classes = make_latent_classes(
        160, 6, 3, n_categories=n_levels, separation=0.8, random_state=0
    )
    levels = [list(range(n_levels))] * 6
    model = fit(rows, n_components=3, categories=levels)
    imputer = LatentClassImputer(3, categories=levels, random_state=0).fit(rows)
    found = [np.max(m.probabilities_, axis=2).mean() for m in (model, imputer.model_)]
    modal = [np.bincount(item).max() / len(item) for k in range(3) for item in rows[classes == k].T]
    assert found == pytest.approx([np.mean(modal)] * 2, abs=0.04)


def test_draws_differ_between_calls_and_repeat_after_a_refit():
    rows = np.c_[X, np.random.default_rng(1).integers(0, 2, 1000)]
    imputer = LatentClassImputer(2, sample_posterior=True, random_state=0)
    blank = np.c_[X, np.full(1000, np.nan)]
    first, second = (imputer.fit(rows).transform(blank)[:, -1], imputer.transform(blank)[:, -1])
    assert np.mean(first == second) == pytest.approx(0.5, abs=0.06)
    np.testing.assert_array_equal(imputer.fit(rows).transform(blank)[:, -1], first)

    # Rows that come one by one, also to copies of the imputer, must not share their luck.
    model, singles = (
        fit(rows, n_imputations=2),
        np.unique(np.nan_to_num(blank, nan=-99), axis=0)[:150, None],
    )
    singles[singles == -99] = np.nan
    for fill in (lambda row: copy(imputer).transform(row), lambda row: model.impute(row)[0]):
        assert np.mean([fill(row)[0, -1] for row in singles]) == pytest.approx(0.5, abs=0.15)

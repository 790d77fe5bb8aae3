"""Arrow's types, in each container that can hold them, act as plain codes do."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone

from sklearn_lca import EntropyClassSelector, LatentClassImputer
from tests.helpers import QUICK_ESTIMATORS, assert_same_mixture, levels_of, make_survey, quick_model

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_lca.exceptions.ModelWarning")
CODES = make_survey([0, 1, 2], 200).mask(np.random.default_rng(1).random((200, 5)) < 0.1)
CODES = CODES.dropna(how="all")
DECIMALS = [Decimal("0.50"), Decimal("1.00"), Decimal("1.10")]
DAYS = [datetime.date(2020, 1, day) for day in (1, 2, 3)]
TYPES = {
    "decimal": (DECIMALS, pa.decimal128(4, 2)),
    "whole decimal": ([Decimal(n) for n in (1, 2, 3)], pa.decimal128(3, 0)),
    "dictionary of integers": ([10, 20, 30], pa.dictionary(pa.int8(), pa.int64())),
    "dictionary of text": (["a", "b", "c"], pa.dictionary(pa.int32(), pa.string())),
    "date32": (DAYS, pa.date32()),
    "date64": (DAYS, pa.date64()),
    "timestamp": ([datetime.datetime(2020, 1, 1, h) for h in (1, 2, 3)], pa.timestamp("ns")),
    "time": ([datetime.time(hour) for hour in (1, 2, 3)], pa.time64("us")),
    "duration": ([datetime.timedelta(n) for n in (1, 2, 3)], pa.duration("ms")),
    "string view": (["a", "b", "c"], pa.string_view()),
    "binary": ([b"a", b"b", b"c"], pa.binary()),
    "float32": ([0.25, 0.5, 2.0], pa.float32()),
    "uint8": ([1, 2, 3], pa.uint8()),
}
CONTAINERS = {
    "arrow": lambda table: table,
    "polars": pl.from_arrow,
    "pandas": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
}
IMPUTATION = QUICK_ESTIMATORS[1]


def spelt(codes, values, kind):
    """In two chunks, each of which has its own dictionary."""
    cells = {q: [None if pd.isna(c) else values[int(c)] for c in codes[q]] for q in codes}
    return pa.table(
        {
            q: pa.chunked_array([pa.array(c[:3], kind), pa.array(c[3:], kind)])
            for q, c in cells.items()
        }
    )


def cells_of(table):
    if isinstance(table, pd.DataFrame):
        return {q: table[q].array.__arrow_array__().to_pylist() for q in table}
    return table.to_pydict() if isinstance(table, pa.Table) else table.to_dict(as_series=False)


def types_of(table):
    return list(table.schema.types if isinstance(table, pa.Table) else table.dtypes)


@pytest.fixture(scope="module")
def reference():
    """The model of the plain codes, and some tables of them beside their first imputations."""
    model = clone(IMPUTATION).fit(CODES)
    tables = CODES, CODES[CODES.isna().any(axis=1) & (CODES != 2).all(axis=1)][:8]
    return model, [(codes, model.impute(codes)[0]) for codes in tables]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("name", TYPES)
def test_fitted_and_imputed_in_their_own_type(name, container, reference):
    def wrap(codes):
        return CONTAINERS[container](spelt(codes, *TYPES[name]))

    model = clone(IMPUTATION).fit(wrap(CODES))
    assert_same_mixture(model, reference[0])
    for codes, expected in reference[1]:
        given = wrap(codes)
        filled = model.impute(given)[0]
        assert cells_of(filled) == cells_of(wrap(expected))
        assert types_of(filled) == types_of(given)


@pytest.fixture(scope="module")
def score_and_filling():
    selector = EntropyClassSelector(quick_model(), [2], cv=2).fit(CODES)
    filled = LatentClassImputer(2, random_state=0).fit_transform(CODES)
    return selector.best_score_, pd.DataFrame(filled).add_prefix("q")


@pytest.mark.parametrize("name", ["decimal", "dictionary of integers", "time", "string view"])
@pytest.mark.parametrize("container", CONTAINERS)
def test_in_folds_and_transforms(name, container, score_and_filling):
    score, filled = score_and_filling
    table = CONTAINERS[container](spelt(CODES, *TYPES[name]))
    selector = EntropyClassSelector(quick_model(), [2], cv=2)
    assert selector.fit(table).best_score_ == pytest.approx(score)
    imputer = LatentClassImputer(2, random_state=0)
    expected = cells_of(spelt(filled, *TYPES[name]))
    assert imputer.fit_transform(table).T.tolist() == list(expected.values())


@pytest.mark.parametrize("container", CONTAINERS)
def test_decimals_as_measures_covariates_and_weights(container):
    rng, plain = np.random.default_rng(0), CODES.reset_index(drop=True)
    for name in ("dose", "age", "n"):
        plain[name] = rng.integers(1, 4 if name == "n" else 400, len(plain)) / (1 + (name != "n"))
    table = pa.Table.from_pandas(plain)
    for name in ("dose", "age", "n"):
        cells = pa.array([Decimal(str(number)) for number in plain[name]], pa.decimal128(6, 1))
        table = table.set_column(table.column_names.index(name), name, cells)
    model = quick_model(continuous=["dose"], covariates=["age"])
    expected = clone(model).fit(plain.drop(columns="n"), sample_weight=plain["n"])
    wrap = CONTAINERS[container]
    model.fit(wrap(table.drop_columns("n")), sample_weight=wrap(table)["n"])
    assert model.log_likelihood_ == pytest.approx(expected.log_likelihood_, rel=1e-12)


@pytest.mark.parametrize(
    "container", [*map(CONTAINERS.get, ("arrow", "pandas")), lambda table: table.to_batches()[0]]
)
def test_an_ordered_dictionary_keeps_its_order(container):
    order = ["z", "unused", "a", "m"]
    table = make_survey(["z", "a", "m"]).astype(pd.CategoricalDtype(order, ordered=True))
    model = quick_model().fit(container(pa.Table.from_pandas(table)))
    assert levels_of(model) == [["z", "a", "m"]] * 5
    assert model.feature_names_in_.tolist() == list(table)


def test_a_nested_column_is_refused_by_name():
    with pytest.raises(TypeError, match="Column 'lists'"):
        quick_model().fit(pa.table({"a": [1, 2], "lists": [[1], [2]]}))

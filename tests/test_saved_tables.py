"""A table saved as spreadsheets and survey tools save it gives the same model, or says why not."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone

from sklearn_lca.datasets import make_latent_classes
from sklearn_lca.exceptions import DataWarning
from tests.helpers import QUICK_ESTIMATORS, estimator_name, outputs

CODES, _ = make_latent_classes(300, 5, 2, missing_rate=0.04, random_state=0)
WORDS = [["1", "2"], ["no", "yes"], ["0", "1"], ["left", "right"], ["3.5", "7.0"]]
CELLS = [
    [None if np.isnan(c) else w[int(c)] for c, w in zip(row, WORDS, strict=True)] for row in CODES
]


def saved(gap="", cell="{}", blank_rows=0):
    rows = [",".join(cell.format(gap if c is None else c) for c in row) for row in CELLS]
    return "\r\n".join(["a,b,c,d,e", *rows, *[",,,,"] * blank_rows, ""]).encode("utf-8-sig")


FILES = {
    "blank rows": (saved(blank_rows=3), None),
    "padded": (saved(cell=" {}  "), None),
    "quoted": (saved(cell='"{}"'), None),
    "NA": (saved("NA"), "NA"),
    "-99": (saved("-99"), -99),
    "padded dot": (saved(".", cell=" {}"), "."),
}
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_lca.exceptions.ModelWarning", "ignore:.*tested on the"
)


def with_missing(estimator, code):
    name = "estimator__missing_values" if hasattr(estimator, "estimator") else "missing_values"
    return clone(estimator).set_params(**{name: code})


@pytest.mark.parametrize("estimator", QUICK_ESTIMATORS, ids=estimator_name)
def test_same_model(estimator):
    clean = pd.read_csv(io.BytesIO(saved()))
    expected = outputs(clone(estimator).fit(clean), clean)
    for name, (content, code) in FILES.items():
        for read in (pd.read_csv, pl.read_csv):
            table = read(io.BytesIO(content))
            found = outputs(with_missing(estimator, code).fit(table), table[:300])
            np.testing.assert_allclose(found, expected, atol=1e-6, err_msg=name)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("estimator", QUICK_ESTIMATORS, ids=estimator_name)
def test_an_undeclared_code_is_named(estimator):
    table = pl.read_csv(io.BytesIO(saved("-99")))
    with pytest.warns(DataWarning, match="-99.*missing_values"):
        clone(estimator).fit(table)

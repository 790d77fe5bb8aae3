import pickle

import numpy as np
import pandas as pd
import polars as pl

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis
from tests.helpers import load_frame

VOTES = load_frame("house_votes")
AWKWARD = "<b>$5 & up$"


def test_summary_describes_data_and_search():
    model = LatentClassAnalysis(refine=False, random_state=0).fit(VOTES)
    report = model.summary()
    for phrase in ("434 rows", "376 missing cells", "1 row with no answer", "20 of 20", "-3104.70"):
        assert phrase in report
    profiles = pd.DataFrame(report.tables["probabilities"]).set_index(["item", "category"])
    np.testing.assert_array_equal(profiles.loc["crime", "y"], model.probabilities_[13][:, 1])
    assert "not replicated" in model.set_params(n_init=1).fit(VOTES).summary()
    assert pickle.loads(pickle.dumps(report)).tables.keys() == report.tables.keys()


def test_labels_stay_text():
    table = VOTES.rename(columns={"crime": AWKWARD}).replace("y", AWKWARD)
    selector = EntropyClassSelector(n_components=[2], criterion="bic", random_state=0)
    report = selector.fit(table).summary()
    assert report.count(AWKWARD) == report._repr_html_().count("&lt;b&gt;$5 &amp; up$") == 17
    assert "<b>" not in report._repr_html_()
    for data in report.tables.values():
        assert pl.DataFrame(data).shape == pd.DataFrame(data).shape


def test_verbose_shows_one_finished_bar(capsys):
    LatentClassAnalysis(verbose=1).fit(VOTES)
    printed = capsys.readouterr().err
    assert printed.count("\n") == 1 and "100%" in printed.split("\r")[-1]

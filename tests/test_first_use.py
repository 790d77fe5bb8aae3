"""Things that a new user does, and that once misled them."""

import numpy as np
import pandas as pd
import pytest

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, datasets, inference, metrics

TEETH = datasets.load_caries(as_frame=True).data
MODEL = LatentClassAnalysis(2, n_init=2, random_state=0).fit(TEETH)


def test_the_sandwich_of_a_frequency_table_is_that_of_its_rows():
    table = TEETH.value_counts().reset_index()
    counts, options = table.pop("count"), {"method": "sandwich", "intervals": "wald"}
    counted = inference.standard_errors(MODEL, table, counts, **options)
    repeated = inference.standard_errors(MODEL, TEETH, **options)
    for name in "std_error", "lower":
        np.testing.assert_allclose(counted[name], repeated[name], rtol=1e-6)


def test_printed_diagnostics_explain_themselves_and_the_repr_names_the_fields():
    found = metrics.classification_diagnostics(MODEL, TEETH)
    assert "odds of correct classification" in str(found)
    assert "error_matrix" in repr(found)


def test_a_selector_points_to_its_model_and_does_not_say_that_entropy_chose():
    selector = EntropyClassSelector(n_components=4, random_state=0).fit(TEETH)
    assert selector.summary().heading == "3 classes, chosen by the default criterion"
    with pytest.raises(AttributeError, match=r"best_estimator_\.weights_"):
        selector.weights_  # noqa: B018
    with pytest.raises(AttributeError, match="has no attribute 'wieghts_'"):
        selector.wieghts_  # noqa: B018


def test_a_file_name_in_place_of_digits_is_explained():
    with pytest.raises(ValueError, match="writes no file"):
        MODEL.summary().to_html("report.html")


def test_codes_that_were_averaged_get_a_note():
    codes = pd.Series(np.arange(len(TEETH)) % 3 + 1, name="vote")
    for categorical in False, True:
        report = inference.three_step_outcomes(MODEL, TEETH, codes, categorical=categorical)
        notes = " ".join(note for section in report.sections for note in section.notes)
        assert ("was averaged" in notes) != categorical


def test_an_odds_ratio_whose_interval_contradicts_its_test_gets_a_note():
    votes, party = datasets.load_house_votes(return_X_y=True, as_frame=True)
    votes = votes.iloc[:, :5]
    model = LatentClassAnalysis(2, n_init=2, random_state=0).fit(votes)
    report = inference.three_step_outcomes(model, votes, party)
    ratios = report.tables["odds_ratios"]
    assert ratios["odds_ratio_upper"][0] > 1 and ratios["p_value"][0] < 0.001
    assert "An interval includes 1" in report

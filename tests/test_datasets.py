import numpy as np
import pandas as pd
import pytest

from sklearn_lca import datasets


@pytest.mark.parametrize(
    ("name", "shape", "n_missing", "n_groups", "credit"),
    [
        ("caries", (3869, 5), 0, 0, "Espeland"),
        ("five_items", (1163, 5), 0, 0, "Kotz"),
        ("symptoms", (7161, 8), 0, 0, "Kohlmann"),
        ("house_votes", (435, 16), 392, 2, "Schlimmer"),
        ("zoo", (101, 16), 0, 7, "Forsyth"),
        ("soybean", (683, 35), 2337, 19, "Michalski"),
    ],
)
def test_bundled_tables(name, shape, n_missing, n_groups, credit):
    load = getattr(datasets, f"load_{name}")
    bunch, (frame, target) = load(), load(return_X_y=True, as_frame=True)
    assert bunch.data.shape == frame.shape == shape
    assert pd.isna(bunch.data).sum() == frame.isna().sum().sum() == n_missing
    assert list(frame.columns) == bunch.feature_names
    assert (0 if target is None else target.nunique()) == n_groups
    assert credit in bunch.DESCR


def test_simulated_table_has_what_was_asked():
    X, classes = datasets.make_latent_classes(
        20_000, 3, 2, n_categories=[2, 3, 5], weights=[0.9, 0.1], missing_rate=0.2, random_state=0
    )
    assert np.nanmax(X, axis=0).tolist() == [1, 2, 4]
    assert np.isnan(X).mean() == pytest.approx(0.2, abs=0.01)
    assert classes.mean() == pytest.approx(0.1, abs=0.01)

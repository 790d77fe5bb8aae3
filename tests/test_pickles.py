"""What a release stored must open in every later one.

To add the fixtures of a release, run ``python -m tests.test_pickles <version> [name ...]`` with the
oldest supported NumPy, whose arrays all later ones can read. Never rewrite those that there are.
"""

import io
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import sklearn_lca
from tests.helpers import QUICK_ESTIMATORS, estimator_name, make_mixed, make_structured, outputs

FOLDER = Path(__file__).parent / "pickles"
PICKLES = sorted(FOLDER.glob("*/*.pickle"))
_QUICK = {"n_init": 2, "random_state": 0}
_REGRESSION = {"continuous": ["score"], "covariates": ["age"], "random_state": 0}
STORED = {estimator_name(estimator): estimator for estimator in QUICK_ESTIMATORS} | {
    "LatentTransitionAnalysis": sklearn_lca.LatentTransitionAnalysis(
        waves=[0, 1, 2, 3, 4], stationary=True, **_QUICK
    ),
    "LatentTrajectoryAnalysis": sklearn_lca.LatentTrajectoryAnalysis(
        id="id", time="year", continuous=["y"], counts=["n"], random_effects="slope", **_QUICK
    ),
    "MultilevelLCA": sklearn_lca.MultilevelLCA(
        cluster="school", covariates=["age"], cluster_covariates=["size"], **_QUICK
    ),
    "families": sklearn_lca.LatentClassAnalysis(
        families={"a": "ordinal", "n": "negative_binomial", "x": sklearn_lca.families.Normal()},
        effects=[sklearn_lca.Effect("x", "y", by_class=True)],
        dependent="auto",
        **_QUICK,
    ),
    "long_panel": sklearn_lca.LatentTransitionAnalysis(
        id="id",
        time="year",
        continuous=["y"],
        counts=["n"],
        stationary=True,
        stayers=True,
        **_QUICK,
    ),
    "regression": sklearn_lca.LatentClassAnalysis(**_REGRESSION),
    "imputed_regression": sklearn_lca.MultipleImputationLCA(
        n_imputations=3, burn_in=5, thin=2, **_REGRESSION
    ),
    "weighted_modes": sklearn_lca.KModes(2, feature_weights={"a": 2.5}, **_QUICK),
    "structures": sklearn_lca.LatentClassAnalysis(
        continuous=["x", "y"],
        covariance_type="tied",
        counts=["n"],
        group="site",
        invariant=["x", "y"],
        dependent=[("a", "b")],
        constraints=[sklearn_lca.Fixed("c", 0, {2: 0.1}), sklearn_lca.Equal(("d", 0), ("e", 0))],
        survey=sklearn_lca.Survey("wt"),
        **_QUICK,
    ),
}
RELABELLED = "imputed_regression", "weighted_modes", "structures", "MultilevelLCA"


def table_for(name, seed):
    if name in ("LatentTrajectoryAnalysis", "long_panel"):
        X = sklearn_lca.datasets.make_latent_trajectories(100, 5, 2, random_state=seed)[0]
        counts = np.random.default_rng(seed).poisson(2, len(X))
        return pd.DataFrame(np.add(X, [0, 2000, 0]), columns=["id", "year", "y"]).assign(n=counts)
    if name == "MultilevelLCA":
        X = sklearn_lca.datasets.make_multilevel_classes(40, 12, 5, 2, random_state=seed)[0]
        table = pd.DataFrame(X, columns=["school", *"abcde"])
        ages = np.random.default_rng(seed).normal(15, 2, len(X))
        return table.assign(age=ages, size=100 + table["school"] % 7)
    if name == "families":
        return make_structured(300, seed)[[*"abcdexyn"]].dropna(subset="y")
    if name == "structures":
        return make_structured(300, seed)[[*"abcdexyn", "site", "wt"]]
    table = make_mixed(200, seed)[0][["v", "w", "x", "y", "score", "z", "age"]]
    return table if "regression" in name else table[[*"vwxyz"]].set_axis([*"abcde"], axis=1)


def fit(name):
    with warnings.catch_warnings(action="ignore"):
        model = clone(STORED[name]).fit(table_for(name, 0))
    return model.relabel([1, 0], ["first", "second"]) if name in RELABELLED else model


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_opens_whole(path):
    model, stored = (
        pickle.loads(path.read_bytes()),
        json.loads(path.with_suffix(".json").read_text()),
    )
    np.testing.assert_allclose(outputs(model, stored["rows"]), stored["outputs"], atol=1e-10)
    assert set(stored["attributes"]) <= set(dir(model))
    assert clone(model).get_params().keys() >= set(stored["parameters"])
    if hasattr(model, "summary"):
        assert model.summary().tables
        assert ("first" in model.class_names_) == (path.stem in RELABELLED)
    if hasattr(model, "impute"):
        assert None not in np.ravel(model.impute(stored["rows"]))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_refits_and_is_stored_again(path):
    model = pickle.loads(path.read_bytes())
    rows = json.loads(path.with_suffix(".json").read_text())["rows"]
    again = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(outputs(again, rows), outputs(model, rows))
    table = table_for(path.stem, 1)
    if "refine" in model.get_params():
        model.set_params(refine=False)
    fresh = clone(model).fit(table)
    np.testing.assert_array_equal(outputs(model.fit(table), table), outputs(fresh, table))


def test_every_estimator_has_a_fixture():
    names = {name for name in sklearn_lca.__all__ if hasattr(getattr(sklearn_lca, name), "fit")}
    assert names and names <= {p.stem for p in PICKLES}


def test_pickles_hold_only_arrays_built_ins_and_estimators():
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            public = *sklearn_lca.__all__, *vars(sklearn_lca.families)
            assert module.startswith("numpy") or name in public, (module, name)
            return super().find_class(module, name)

    for name in STORED:
        Recorder(io.BytesIO(pickle.dumps(fit(name)))).load()


if __name__ == "__main__":
    folder = FOLDER / sys.argv[1]
    folder.mkdir(exist_ok=True)
    for name in sys.argv[2:] or STORED:
        if (folder / f"{name}.pickle").exists():
            continue
        model, table = fit(name), table_for(name, 0)
        rows = table[:20].astype(object).where(table.notna(), None).to_numpy().tolist()
        stored = {
            "rows": rows,
            "outputs": outputs(model, table[:20]).tolist(),
            "attributes": [name for name in vars(model) if name[0] != "_"],
            "parameters": list(model.get_params()),
        }
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, protocol=4))
        (folder / f"{name}.json").write_text(json.dumps(stored) + "\n")

"""Independent references that several test modules share."""

import json
import os
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.base import clone

import sklearn_lca
from sklearn_lca import datasets

_QUICK = sklearn_lca.LatentClassAnalysis(n_init=2, refine=False, tol=1e-8, random_state=0)
QUICK_ESTIMATORS = [
    _QUICK,
    sklearn_lca.MultipleImputationLCA(n_imputations=3, burn_in=10, thin=6, random_state=0),
    sklearn_lca.LatentClassImputer(2, random_state=0),
    sklearn_lca.KModes(2, n_init=2, random_state=0),
    sklearn_lca.KPrototypes(2, continuous=[4], n_init=2, random_state=0),
    sklearn_lca.EntropyClassSelector(_QUICK, [1, 2]),
    sklearn_lca.GoodnessOfFitSearch(_QUICK, max_components=2, max_subsets=6),
]

# Output of poLCA 1.6.0.2 (Linzer and Lewis, 2011) at the best of many starts.
POLCA = json.loads((Path(__file__).parent / "polca_results.json").read_text())
POLCA_PLAIN = [case for case in POLCA if "covariates" not in case]


def estimator_name(estimator):
    return type(estimator).__name__


def outputs(fitted, X):
    """Class probabilities, or for the imputer the likelihood of each filled row."""
    if hasattr(fitted, "predict_proba"):
        return fitted.predict_proba(X)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X does not have valid feature names")
        return fitted.model_.score_samples(fitted.transform(X))


def case_name(case):
    return f"{case['dataset']}-{case['n_components']}"


def load_frame(name):
    return getattr(datasets, f"load_{name}")(as_frame=True).data


def case_table(case):
    return load_frame(case["dataset"])[case["items"] + case.get("covariates", [])]


def naive_joint(X, weights, probabilities):
    """P(row, class) item by item; X holds category numbers, or NaN."""
    joint = np.tile(weights, (len(X), 1))
    for column, table in zip(np.transpose(X), probabilities, strict=True):
        is_known = ~np.isnan(column)
        joint[is_known] *= table[:, column[is_known].astype(int)].T
    return joint


def naive_em_step(X, weights, probabilities, alpha=0.0):
    joint = naive_joint(X, weights, probabilities)
    shares = joint / joint.sum(axis=1, keepdims=True)
    tables = []
    for j, table in enumerate(probabilities):
        counts = [shares[X[:, j] == c].sum(axis=0) + alpha for c in range(table.shape[1])]
        tables.append((counts / np.sum(counts, axis=0)).T)
    return shares.mean(axis=0), tables


def make_mixed(n_rows=600, seed=0):
    """Five items, two measures with gaps, and two covariates, of three classes."""
    rng = np.random.default_rng(seed)
    age, group = rng.normal(50, 10, n_rows), rng.choice(list("abc"), n_rows)
    logits = np.outer((age - 50) / 10, [0, 0.8, -0.6]) + np.outer(group == "b", [0, -0.5, 0.7])
    classes = (logits - [0, 0.5, 1] + rng.gumbel(size=(n_rows, 3))).argmax(axis=1)
    shares = np.array([[8, 8, 8, 2, 2], [2, 8, 2, 8, 2], [2, 2, 8, 8, 8]]) / 10
    table = pd.DataFrame(rng.random((n_rows, 5)) < shares[classes], columns=list("vwxyz")) * 1.0
    table["score"] = rng.normal(100 + 20 * classes, 10 + 2 * classes)
    table["dose"] = rng.normal(0.01 * (classes == 1), 0.005)
    return table.mask(rng.random(table.shape) < 0.07).assign(age=age, group=group), classes


def naive_log_likelihoods(table, weights, probabilities, means, variances, logit):
    """Each row's log-likelihood under a model of the table of ``make_mixed``."""
    table = {name: np.asarray(table[name]) for name in table}
    joint = np.tile(weights, (len(table["v"]), 1))
    for name, shares in zip("vwxyz", probabilities, strict=True):
        joint *= np.vstack([shares.T, np.ones(len(weights))])[
            np.nan_to_num(table[name], nan=2).astype(int)
        ]
    for name, mean, variance in zip(["score", "dose"], means.T, variances.T, strict=False):
        densities = stats.norm.pdf(table[name][:, None], mean, np.sqrt(variance))
        joint *= np.nan_to_num(densities, nan=1)
    if logit.size:
        design = np.c_[
            np.ones(len(joint)), table["age"], table["group"] == "b", table["group"] == "c"
        ]
        joint *= special.softmax(design @ logit.T, axis=1) / weights
    return np.log(joint.sum(axis=1))


def assert_same_mixture(first, second, atol=1e-9):
    np.testing.assert_allclose(first.weights_, second.weights_, atol=atol)
    np.testing.assert_allclose(
        np.hstack(first.probabilities_), np.hstack(second.probabilities_), atol=atol
    )


def make_survey(levels=(1, 2), n_rows=600, seed=0):
    """Five items, q1 to q5, from two classes that lean to opposite ends of a scale."""
    rng = np.random.default_rng(seed)
    lean = rng.choice([0.2, 0.8], (n_rows, 1), p=[0.6, 0.4])
    cells = np.array(levels)[rng.binomial(len(levels) - 1, lean, (n_rows, 5))]
    return pd.DataFrame(cells, columns=[f"q{number}" for number in range(1, 6)])


def quick_model(**params):
    return clone(_QUICK).set_params(**params)


def with_setting(estimator, **params):
    """A copy with parameters that, in a search, go on its estimator."""
    prefix = "estimator__" * hasattr(estimator, "estimator")
    return clone(estimator).set_params(**{prefix + name: v for name, v in params.items()})


def levels_of(model):
    return [levels.tolist() for levels in model.categories_]


def run_python(script, **environment):
    """What a script prints in a fresh interpreter."""
    command = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


ITEMS = list("abcde")
DESIGN = sklearn_lca.Survey(weight="wt", strata="stratum", cluster="psu")


def make_clustered(n_rows=720, seed=0):
    """Five items of two classes, in 6 strata of 3 clusters, with weights that follow the class."""
    rng = np.random.RandomState(seed)  # its stream never changes, and R has analysed these rows
    cluster = np.arange(n_rows) % 18
    age = rng.normal(size=n_rows)
    classes = rng.logistic(size=n_rows) + rng.normal(size=18)[cluster] + age > 0.5
    shares = np.where(classes[:, None], 0.8, 0.2) + rng.uniform(-0.1, 0.1, (18, 5))[cluster]
    table = pd.DataFrame(rng.uniform(size=shares.shape) < shares, columns=ITEMS) * 1.0
    weights = 1000 * (1 + classes) * rng.lognormal(0, 0.4, n_rows)
    return table.assign(wt=weights, stratum=cluster // 3, psu=cluster % 3), age


def make_structured(n_rows=600, seed=0, gaps=0.1):
    """Two classes in three sites. Items a and b are dependent, and x, y and z correlated."""
    rng = np.random.default_rng(seed)
    site, age = rng.integers(3, size=n_rows), rng.normal(50, 10, n_rows)
    classes = 1 * (rng.logistic(size=n_rows) + (age - 50) / 15 + 0.7 * (site - 1) > 0.4)
    uniforms = rng.random((n_rows, 5))
    uniforms[:, 1] = np.where(rng.random(n_rows) < 0.4, uniforms[:, 0], uniforms[:, 1])
    table = pd.DataFrame(uniforms < 0.25 + 0.45 * classes[:, None], columns=ITEMS) * 1.0
    table["c"] = np.where(rng.random(n_rows) < 0.1 + 0.1 * site * classes, 2, table["c"])
    noise = rng.normal(size=(n_rows, 3)) + rng.normal(0, 0.8, (n_rows, 1)) * [1, 1, -1]
    table[["x", "y", "z"]] = (noise + np.outer(classes, [2.5, 0, 2])) * [1, 100, 0.01] + [0, 500, 1]
    table["n"] = rng.poisson(1 + 2 * classes)
    table = table.mask(rng.random(table.shape) < gaps)
    design = {"wt": rng.uniform(1, 3, n_rows), "psu": np.arange(n_rows) % 40}
    return table.assign(age=age, site=np.array(["east", "north", "west"])[site], **design)


_PANEL_ITEMS = "a", "b", "c", "score", "mood", "visits"
PANEL = {
    "waves": [[f"{item}_{wave}" for item in _PANEL_ITEMS] for wave in (1, 2, 3)],
    "continuous": [f"{item}_{wave}" for item in ("score", "mood") for wave in (1, 2, 3)],
    "counts": [f"visits_{wave}" for wave in (1, 2, 3)],
}


def make_panel(n_rows, seed=0):
    """Three waves of three classes on items of every kind, with gaps, missed waves and dropout."""
    rng = np.random.default_rng(seed)
    codes, classes = datasets.make_latent_transitions(
        n_rows, 3, n_categories=[2, 3, 2], random_state=seed
    )
    table = {"sex": rng.integers(2, size=n_rows)}
    for wave, own in enumerate(classes.T, 1):
        numbers = rng.normal(2 * own), rng.normal(10 * (own == 1), 8), rng.poisson(1 + 2 * own)
        values = np.column_stack([codes[:, 3 * wave - 3 : 3 * wave], *numbers])
        values[rng.random(values.shape) < 0.1] = np.nan
        values[rng.random(n_rows) < 0.1 * (wave - 1)] = np.nan
        table |= {
            f"{item}_{wave}": column for item, column in zip(_PANEL_ITEMS, values.T, strict=True)
        }
    table = pd.DataFrame(
        table | {f"age_{wave}": rng.normal(2000 + wave, 3, n_rows) for wave in (2, 3)}
    )
    return table.replace({f"a_{wave}": {0.0: "no", 1.0: "yes"} for wave in (1, 2, 3)})

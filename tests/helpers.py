"""Independent references that several test modules share."""

import json
from pathlib import Path

import numpy as np

from sklearn_lca import datasets

# Output of poLCA 1.6.0.2 (Linzer and Lewis, 2011) at the best of many starts.
POLCA = json.loads((Path(__file__).parent / "polca_results.json").read_text())
POLCA_PLAIN = [case for case in POLCA if "covariates" not in case]


def case_name(case):
    return f"{case['dataset']}-{case['n_components']}"


def load_frame(name):
    return getattr(datasets, f"load_{name}")(as_frame=True).data


def case_table(case):
    return load_frame(case["dataset"])[case["items"] + case.get("covariates", [])]


def naive_joint(X, weights, probabilities):
    """P(row, class) by plain loops; X holds category numbers, or NaN."""
    joint = np.tile(weights, (len(X), 1))
    for i, row in enumerate(X):
        for value, table in zip(row, probabilities, strict=True):
            if not np.isnan(value):
                joint[i] *= table[:, int(value)]
    return joint


def naive_em_step(X, weights, probabilities, alpha=0.0):
    joint = naive_joint(X, weights, probabilities)
    shares = joint / joint.sum(axis=1, keepdims=True)
    tables = []
    for j, table in enumerate(probabilities):
        counts = [shares[X[:, j] == c].sum(axis=0) + alpha for c in range(table.shape[1])]
        tables.append((counts / np.sum(counts, axis=0)).T)
    return shares.mean(axis=0), tables


def assert_same_mixture(first, second, atol=1e-9):
    np.testing.assert_allclose(first.weights_, second.weights_, atol=atol)
    np.testing.assert_allclose(
        np.hstack(first.probabilities_), np.hstack(second.probabilities_), atol=atol
    )

"""Time each family of items, beside flexmix where it has one: python -m benchmarks.families"""

import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_lca import Effect, LatentClassAnalysis, families

from .common import has_r_package, medians, print_header, print_row, timed

N_ROWS, N_ITEMS, N_CLASSES, N_STARTS = 2_000, 5, 3, 20
# The family, flexmix's name for it, and how to draw from a linear predictor and the given column.
CASES = {
    "Poisson with an exposure": (
        families.Poisson("given"),
        "poisson",
        lambda rng, eta, given: rng.poisson(np.exp(eta) * given),
    ),
    "binomial": (
        families.Binomial("given"),
        "binomial",
        lambda rng, eta, given: rng.binomial(given, 1 / (1 + np.exp(-eta))),
    ),
    "negative binomial": (
        families.NegativeBinomial("given"),
        None,
        lambda rng, eta, given: rng.negative_binomial(3, 3 / (3 + np.exp(eta) * given)),
    ),
    "zero-inflated Poisson": (
        families.ZeroInflatedPoisson("given"),
        None,
        lambda rng, eta, given: rng.poisson(np.exp(eta) * given) * (rng.random(eta.shape) < 0.7),
    ),
    "censored": (families.Censored(0), None, lambda rng, eta, _: rng.normal(1 + 2 * eta).clip(0)),
    "ordinal": (
        families.Ordinal(),
        None,
        lambda rng, eta, _: np.digitize(rng.logistic(2 * eta), [-2, -1, 0, 1.5]),
    ),
}


def make_table(family, draw):
    rng = np.random.default_rng(0)
    eta = rng.normal(0, 0.7, (N_CLASSES, N_ITEMS))[rng.integers(N_CLASSES, size=N_ROWS)]
    given = rng.integers(2, 9, (N_ROWS, 1))
    table = pd.DataFrame(draw(rng, eta, given)).add_prefix("y")
    return table.assign(given=given) if family.column else table


def make_regressions():
    """One normal outcome on two predictors, with a line for each class."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(N_ROWS, 2)), columns=["x0", "x1"])
    lines = rng.normal(0, 1.5, (N_CLASSES, 3))[rng.integers(N_CLASSES, size=N_ROWS)]
    return table.assign(y0=rng.normal(lines[:, 0] + (lines[:, 1:] * table).sum(axis=1), 0.7))


def run_ours(table, settings, seed):
    model = LatentClassAnalysis(N_CLASSES, random_state=seed, **settings)
    return timed(model.fit, table)[0], model.log_likelihood_


def run_flexmix(table, family, predictors, seed):
    """Starting R and reading the file are not timed."""
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder) / "table.csv", Path(__file__).with_name("flexmix.R")
        table.to_csv(path, index=False)
        arguments = script, path, family, predictors, N_CLASSES, N_STARTS, seed
        return map(float, subprocess.check_output(["Rscript", *map(str, arguments)]).split())


def compare(name, table, settings, peer_family, predictors="1"):
    seconds, log_likelihood = medians(partial(run_ours, table, settings))
    cells = "", "", ""
    if peer_family and has_r_package("flexmix"):
        peer = medians(partial(run_flexmix, table, peer_family, predictors))
        cells = f"{peer[0]:.3g} s", f"{peer[0] / seconds:.0f}×", f"{log_likelihood - peer[1]:z.3f}"
    print_row(name, f"{seconds:.2f} s", *cells)


def main():
    print_header("items", "ours", "flexmix", "ratio", "our log-likelihood, less theirs")
    for name, (family, peer_family, draw) in CASES.items():
        compare(name, make_table(family, draw), {"families": family}, peer_family)
    settings = {"continuous": ["y0"], "effects": [Effect("y0", ["x0", "x1"], by_class=True)]}
    compare("one normal regression", make_regressions(), settings, "gaussian", "x0 + x1")


if __name__ == "__main__":
    main()

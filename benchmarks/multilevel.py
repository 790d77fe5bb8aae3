"""Time multilevel models, beside glca if R has it: python -m benchmarks.multilevel [part ...]"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

from sklearn_lca import MultilevelLCA
from sklearn_lca.datasets import make_multilevel_classes

from .common import (
    has_r_package,
    medians,
    numbers_from_r,
    print_header,
    print_row,
    read_from_r,
    timed,
)
from .scale import peak

_N_STARTS = 20
_TOBACCO = """
data(nyts18, package = "glca")
table <- data.frame(lapply(nyts18, as.integer))
table <- with(table, data.frame(table[1:5], school = SCH_ID, sex = SEX, level = SCH_LEV))
"""


def simulate(n_clusters, size, n_items=10, **design):
    design = {"separation": 0.5, "missing_rate": 0.05, "random_state": 0} | design
    X, classes, kinds = make_multilevel_classes(n_clusters, size, n_items, **design)
    table = pd.DataFrame(X.astype(np.float32)).add_prefix("q").rename(columns={"q0": "school"})
    return table, classes, kinds


def run_ours(table, settings, seed):
    model = MultilevelLCA(**{"n_components": 3} | settings, cluster="school", random_state=seed)
    with warnings.catch_warnings(action="ignore"):
        return timed(model.fit, table)[0], model.log_likelihood_


def peer():
    if not has_r_package("glca"):
        print("R does not have glca, so the comparison is skipped.")
        return
    tobacco, covariates = read_from_r(_TOBACCO), ["sex", "level"]
    cases = {
        "tobacco use": (tobacco.drop(columns=covariates), {}),
        "tobacco use, with two covariates": (tobacco, {"covariates": covariates}),
    }
    print_header("model", "glca", "ours", "ratio", "our log-likelihood, less theirs")
    for name, (table, settings) in cases.items():
        theirs = medians(partial(numbers_from_r, "glca.R", table, 3, 2, _N_STARTS), 3, 10)
        ours = medians(partial(run_ours, table, settings))
        times = f"{theirs[0]:.3g} s", f"{ours[0]:.2f} s", f"{theirs[0] / ours[0]:.0f}×"
        print_row(name, *times, f"{ours[1] - theirs[1]:z.3f}")


def large_clusters():
    """The best optimum is unknown, so the seeds are held against each other."""
    print_header("clusters", "classes at each level", "seeds that reach the best", "time")
    for n_clusters, size, n_classes in (30, 2000, 4), (20, 10_000, 5):
        sizes = {"n_components": n_classes, "n_cluster_components": n_classes}
        table = simulate(n_clusters, size, contrast=0.15, **sizes)[0]
        seconds, found = np.transpose([run_ours(table, sizes, seed) for seed in range(10)])
        reached = f"{np.sum(found > found.max() - 0.01)} of 10"
        print_row(f"{n_clusters} of {size:,}", n_classes, reached, f"{np.median(seconds):.1f} s")


def people():
    (table, classes, kinds), rng = simulate(10_000, 100), np.random.default_rng(0)
    given = {"age": rng.normal(0.3 * classes), "budget": rng.normal(0.5 * kinds).repeat(100)}
    roles = {"covariates": ["age"], "cluster_covariates": ["budget"]}
    cases = {
        "10,000 clusters, 10 binary items": (table, {}),
        "the same, with a covariate at each level": (table.assign(**given), roles),
        "10,000 clusters, 20 items of 4 categories": (
            simulate(10_000, 100, 20, n_categories=4)[0],
            {},
        ),
        "10 clusters, 10 binary items": (simulate(10, 100_000)[0], {}),
    }
    print_header("a million people", "time", "peak memory")
    for name, case in cases.items():
        seconds, megabytes = run_ours(*case, 0)[0], peak(run_ours, *case, 0)[0]
        print_row(name, f"{seconds:.1f} s", f"{megabytes:,.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, large_clusters, people)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""How well dependent="auto" finds the classes: python -m benchmarks.dependence [n] [first seed]

The search was developed on the seeds below 1,000, and the manual reports those from 1,000.
"""

import sys
import time
import warnings

import numpy as np
from joblib import Parallel, delayed

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, datasets

from .common import print_header, print_row
from .random_tables import random_related

KINDS = "repeated questions", "correlated measures", "independent questions", "independent measures"


def measure(kind, seed):
    X, n_classes, roles = random_related("measures" in kind, "independent" not in kind, seed)
    found = {}
    for name, dependent in {"plain": None, "auto": "auto", "declared": roles["dependent"]}.items():
        if name == "declared" and not dependent:
            found[name] = found["plain"]
            continue
        model = LatentClassAnalysis(**roles | {"dependent": dependent})
        selector, start = EntropyClassSelector(model, random_state=seed), time.process_time()
        with warnings.catch_warnings(action="ignore"):
            selector.fit(X)
        sets = {*selector.best_estimator_.dependent_}
        found[name] = selector.best_n_components_ == n_classes
        found[f"{name} time"] = time.process_time() - start
        found[f"{name} sets"] = sets == {*roles["dependent"]}
        found[f"{name} BIC"] = selector.best_by_criterion_["bic"] == n_classes
    return found


def bundled():
    print_header("table", "plain", "plain BIC", "auto", "auto BIC", "sets that were freed")
    for name in ("caries", "five_items", "zoo", "house_votes", "symptoms", "soybean"):
        X, sizes = getattr(datasets, f"load_{name}")(as_frame=True).data, []
        for dependent in (None, "auto"):
            model = LatentClassAnalysis(dependent=dependent)
            with warnings.catch_warnings(action="ignore"):
                selector = EntropyClassSelector(model, 12, random_state=0).fit(X)
            sizes += [selector.best_by_criterion_[key] for key in ("entropy", "bic")]
        print_row(name, *sizes, selector.best_estimator_.dependent_)


def main(n_tables=50, first_seed=1_000):
    columns = "plain", "plain BIC", "auto", "declared", "auto sets"
    print_header("design", "tables", *columns, "time, in all", "median", "longest")
    for kind in KINDS:
        seeds = range(first_seed, first_seed + n_tables)
        found = Parallel(-1, batch_size=1)(delayed(measure)(kind, seed) for seed in seeds)
        shares = (f"{np.mean([own[name] for own in found]):.0%}" for name in columns)
        auto, plain = (np.array([own[f"{n} time"] for own in found]) for n in ("auto", "plain"))
        ratios = auto.sum() / plain.sum(), np.median(auto / plain), max(auto / plain)
        print_row(kind, n_tables, *shares, *(f"{ratio:.1f}×" for ratio in ratios))


if __name__ == "__main__":
    bundled()
    main(*map(int, sys.argv[1:]))

"""How often each criterion finds the true size: python -m benchmarks.selection [group]

The default rule's constants were set on other seeds: those below 1,000 and from 10,000 on.
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, LatentTransitionAnalysis

from .common import print_header, print_row
from .random_tables import STRUCTURES, random_table

GROUPS = {
    "categorical": {"categorical": 240},
    "others": {"continuous": 25, "mixed": 20, "covariates": 15},
    "surveys": {"survey": 100},
    **{kind: {kind: 50} for kind in (*STRUCTURES, "panel")},
}
# Larger candidates take most of the time, and a criterion that wants them has erred already.
_SURPLUS = 2
_FIRST_SEED = 1000


def errors(kind, seed):
    """Each criterion's choice less the truth, with default settings."""
    X, n_classes, roles = random_table(kind, seed)
    tests = ["vlmr"] * (kind == "survey")
    model = LatentTransitionAnalysis if kind == "panel" else LatentClassAnalysis
    selector = EntropyClassSelector(
        model(**roles), n_classes + _SURPLUS, tests=tests, random_state=seed
    )
    with warnings.catch_warnings(action="ignore"):
        choices = dict(selector.fit(X).best_by_criterion_)
        if kind in ("survey", "dependent"):
            items, weights = (X[:, 3:], X[:, 0] / X[:, 0].mean()) if tests else (X, None)
            selector.set_params(estimator=None, tests=()).fit(items, sample_weight=weights)
            choices |= {f"{n}, undeclared": k for n, k in selector.best_by_criterion_.items()}
    return {name: choice - n_classes for name, choice in choices.items()}


def main():
    for name in sys.argv[1:] or GROUPS:
        jobs = [
            (kind, seed)
            for kind, n_tables in GROUPS[name].items()
            for seed in range(_FIRST_SEED, _FIRST_SEED + n_tables)
        ]
        found = Parallel(-1, batch_size=1)(delayed(errors)(*job) for job in jobs)
        print_header(f"{name}, {len(jobs)} tables", "right", "too few", "too many")
        for criterion in found[0]:
            error = np.array([row[criterion] for row in found])
            shares = error == 0, error < 0, error > 0
            print_row(criterion, *(f"{share.sum()} ({share.mean():.1%})" for share in shares))


if __name__ == "__main__":
    main()

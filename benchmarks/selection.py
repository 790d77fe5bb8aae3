"""How often each criterion finds the true number of classes: python -m benchmarks.selection"""

import itertools
import warnings

import numpy as np
from joblib import Parallel, delayed

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, datasets, metrics

from .common import print_header, print_row

ROWS = (300, 1000, 5000)
# Items as (number, categories, separation), and the number of sets in each cell.
GRIDS = {"clear": ([(10, 2, 0.7), (6, 3, 0.7)], 4), "faint": ([(16, 2, 0.5), (8, 4, 0.5)], 2)}


def choices(true_size, n_rows, items, missing_rate, seed):
    n_items, n_categories, separation = items
    X, _ = datasets.make_latent_classes(
        n_rows,
        n_items,
        true_size,
        n_categories=n_categories,
        separation=separation,
        missing_rate=missing_rate,
        random_state=seed,
    )
    # Fewer starts than the default, which mostly spares work on the superfluous classes.
    estimator = LatentClassAnalysis(n_init=6, refine=False, tol=1e-7)
    with warnings.catch_warnings(action="ignore"):
        selector = EntropyClassSelector(estimator, random_state=seed).fit(X)
    entropies = selector.cv_results_["entropy"]
    size = {"n_samples": n_rows, "parameters_per_class": 1 + n_items * (n_categories - 1)}
    variants = {
        "entropy, floor 0 (published)": metrics.entropy_rule(entropies),
        "entropy, floor 1": metrics.entropy_rule(entropies, noise_floor=1, **size),
    }
    return selector.best_by_criterion_ | {name: c.n_components for name, c in variants.items()}


def main():
    for number, (name, (items, repeats)) in enumerate(GRIDS.items()):
        grid = list(itertools.product(range(1, 7), ROWS, items, (0.1, 0.25))) * repeats
        found = Parallel(-1)(
            delayed(choices)(*cell, seed) for seed, cell in enumerate(grid, 1000 * number)
        )
        truth, n_rows = np.array([cell[:2] for cell in grid]).T
        by_size = [f"n = {n:,}" for n in ROWS]
        print_header(f"{name} grid, {len(grid)} sets", "right", "too few", "too many", *by_size)
        for criterion in found[0]:
            error = np.array([choice[criterion] for choice in found]) - truth
            shares = [error == 0, error < 0, error > 0, *(error[n_rows == n] == 0 for n in ROWS)]
            print_row(criterion, *(f"{share.mean():.1%}" for share in shares))


if __name__ == "__main__":
    main()

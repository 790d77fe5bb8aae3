"""The simulation of Larose, Harel, Kordas and Dey (2016): python -m benchmarks.larose"""

import warnings
from collections import Counter

import numpy as np
from joblib import Parallel, delayed

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, metrics
from sklearn_lca.datasets import load_zoo

from .common import print_header, print_row

ITEMS = ["hair", "feathers", "eggs", "milk", "airborne", "predator", "backbone"]
DIVISORS = (2, 4, 6, 8, 12, 14, 20)
RATES = (0.1, 0.25, 0.5)
N_RUNS = 30


def true_model():
    zoo = load_zoo()
    traits = zoo.data[:, [zoo.feature_names.index(item) for item in ITEMS]]
    types, sizes = np.unique(zoo.target, return_counts=True)
    shares = np.array([traits[zoo.target == name].mean(axis=0) for name in types]).T
    return LatentClassAnalysis.from_parameters(sizes / sizes.sum(), np.dstack([1 - shares, shares]))


def run(model, rate, seed):
    X = model.sample(1000, seed)[0].astype(float)
    odds = 1 + X[:, ITEMS.index("milk")]  # twice as often missing for animals with milk
    is_lost = np.random.default_rng([seed, 1]).random(len(X)) < rate * odds / odds.mean()
    X[is_lost, ITEMS.index("predator")] = np.nan
    estimator = LatentClassAnalysis(n_init=6, refine=False, tol=1e-7)
    with warnings.catch_warnings(action="ignore"):
        selector = EntropyClassSelector(
            estimator, range(2, 11), noise_floor=1.5, random_state=seed
        ).fit(X)
    return selector.best_by_criterion_, selector.cv_results_["entropy"]


def main():
    model, rates = true_model(), np.repeat(RATES, N_RUNS)
    results = Parallel(-1)(delayed(run)(model, rate, seed) for seed, rate in enumerate(rates))
    for name in ("aic", "bic", "entropy"):
        print(name, sorted(Counter(choices[name] for choices, _ in results).items()))

    def spread(hits):
        shares = [hits[rates == rate].mean() for rate in RATES]
        return f"{min(shares) * 100:.0f}-{max(shares):.0%}"

    print_header("change", "t", "commonest choice", "seven", "six to eight", "no choice")
    for absolute in (False, True):
        for t in DIVISORS:
            rules = [
                metrics.entropy_rule(entropies, 2, threshold_divisor=t, absolute=absolute)
                for _, entropies in results
            ]
            sizes = np.array([rule.n_components * rule.found for rule in rules])
            commonest = np.bincount(sizes[sizes > 0]).argmax()
            shares = map(spread, (sizes == 7, abs(sizes - 7) <= 1, sizes == 0))
            print_row("absolute" if absolute else "signed", t, commonest, *shares)


if __name__ == "__main__":
    main()

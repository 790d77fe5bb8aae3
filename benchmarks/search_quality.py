"""How often default settings reach the best known optimum: python -m benchmarks.search_quality"""

import numpy as np

from sklearn_lca import LatentClassAnalysis, datasets

from .common import print_header, print_row, timed
from .peers import has_polca, r_table

# The highest log-likelihoods that long searches have found.
CASES = [
    ("caries", datasets.load_caries().data, 3, -7411.2271),
    ("five items", datasets.load_five_items().data, 3, -3335.5426),
    ("symptoms, items 1-5", datasets.load_symptoms().data[:, :5], 4, -15317.8513),
    ("symptoms", datasets.load_symptoms().data, 6, -22314.3625),
    ("symptoms", datasets.load_symptoms().data, 8, -22156.8791),
    ("zoo", datasets.load_zoo().data, 7, -483.4725),
    ("soybean", datasets.load_soybean().data, 4, -11389.5532),
    ("soybean", datasets.load_soybean().data, 8, -9896.19),
]


def main(cases):
    print_header("table", "classes", "reference", "seeds that reach it", "median gap", "time")
    for name, X, n_classes, best in cases:
        models = [LatentClassAnalysis(n_classes, random_state=seed) for seed in range(10)]
        seconds = np.median([timed(model.fit, X)[0] for model in models])
        gaps = np.array([best - model.log_likelihood_ for model in models])
        reached = f"{np.sum(gaps < 0.01)} of 10"
        print_row(name, n_classes, best, reached, f"{np.median(gaps):z.2f}", f"{seconds:.2f} s")


def spread():
    """On a sparse table of many levels the best optimum is unknown, so seeds are compared."""
    X = r_table("MASS", "biopsy").iloc[:, 1:10]
    fits = [LatentClassAnalysis(7, random_state=seed).fit(X).log_likelihood_ for seed in range(6)]
    print(f"\nbiopsy, 7 classes, six seeds: {min(fits):.2f} to {max(fits):.2f}")


if __name__ == "__main__":
    main(CASES)
    if has_polca():
        spread()

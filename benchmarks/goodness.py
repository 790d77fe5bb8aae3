"""The four results of Fuchs and Neumaier, over ten seeds: python -m benchmarks.goodness"""

import numpy as np

from sklearn_lca import GoodnessOfFitSearch, datasets

from .common import print_header, print_row, timed

SYMPTOMS = datasets.load_symptoms().data
# The table, then the published classes, dropped columns, X² and G².
CASES = {
    "caries": (datasets.load_caries().data, 3, [], 21.35, 21.53),
    "five items": (datasets.load_five_items().data, 3, [], 14.12, 13.74),
    "symptoms, items 1-5": (SYMPTOMS[:, :5], 4, [], 8.53, 8.43),
    "symptoms": (SYMPTOMS, 8, [6], 81.00, 81.26),
}


def agrees(search, n_classes, dropped, chi2, g2):
    statistics = [search.history_[name][search.best_index_] for name in ("chi2", "g2")]
    return (
        search.best_n_components_ == n_classes
        and np.flatnonzero(~search.support_).tolist() == dropped
        and np.allclose(statistics, [chi2, g2], atol=0.01)
    )


if __name__ == "__main__":
    print_header("table", "seeds that give the published result", "median time", "longest")
    for name, (X, *published) in CASES.items():
        runs = [timed(GoodnessOfFitSearch(n_jobs=2, random_state=s).fit, X) for s in range(10)]
        seconds = [elapsed for elapsed, _ in runs]
        n_agreeing = sum(agrees(search, *published) for _, search in runs)
        print_row(
            name, f"{n_agreeing} of 10", f"{np.median(seconds):.1f} s", f"{max(seconds):.1f} s"
        )

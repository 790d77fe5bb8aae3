"""The default choice of the number of classes over ten seeds: python -m benchmarks.stability"""

import warnings

import numpy as np

from sklearn_lca import EntropyClassSelector, datasets

from .common import print_header, print_row, timed


def main(tables):
    print_header("table", "choices", "time")
    for name, X in tables.items():
        selectors = [EntropyClassSelector(random_state=seed) for seed in range(10)]
        with warnings.catch_warnings(action="ignore"):
            seconds = np.median([timed(selector.fit, X)[0] for selector in selectors])
        print_row(name, " ".join(str(s.best_n_components_) for s in selectors), f"{seconds:.1f} s")


if __name__ == "__main__":
    names = ("caries", "five_items", "house_votes")
    main({name: getattr(datasets, f"load_{name}")().data for name in names})

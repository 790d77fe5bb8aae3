"""The accuracy of the imputer: python -m benchmarks.imputer"""

import warnings

import numpy as np
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer

from sklearn_lca import LatentClassImputer, datasets

from .common import print_header, print_row


def accuracy():
    labels = datasets.load_house_votes().data
    votes = np.select([labels == "y", labels == "n"], [1.0, 0.0], np.nan)
    print_header("imputer", "hidden votes recovered")
    for imputer in (
        LatentClassImputer(random_state=0),
        KNNImputer(),
        IterativeImputer(random_state=0),
        SimpleImputer(strategy="most_frequent"),
    ):
        shares = []
        for seed in range(10):
            hidden = (np.random.default_rng(seed).random(votes.shape) < 0.1) & ~np.isnan(votes)
            filled = imputer.fit_transform(np.where(hidden, np.nan, votes)) > 0.5
            shares.append(np.mean(filled[hidden] == votes[hidden]))
        print_row(f"`{type(imputer).__name__}`", f"{np.mean(shares):.1%}")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):  # of IterativeImputer
        accuracy()

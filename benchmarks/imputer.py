"""The accuracy of the imputer, and the time of multiple imputation: python -m benchmarks.imputer"""

import sys
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer

from sklearn_lca import LatentClassImputer, MultipleImputationLCA, datasets

from .common import medians, print_header, print_row, timed

TABLES = "house_votes", "caries", "five_items", "symptoms", "zoo", "soybean"
IMPUTERS = (
    LatentClassImputer(random_state=0),
    KNNImputer(),
    IterativeImputer(random_state=0),
    SimpleImputer(strategy="most_frequent"),
)


def recovered(imputer, name, seed):
    """The peers take the categories as numbers, and their fills go to the nearest one."""
    table = getattr(datasets, f"load_{name}")(as_frame=True).data
    codes = np.column_stack([pd.factorize(table[column], sort=True)[0] for column in table])
    hidden = (np.random.default_rng(seed).random(codes.shape) < 0.1) & (codes >= 0)
    with warnings.catch_warnings(action="ignore"):
        filled = imputer.fit_transform(np.where(hidden | (codes < 0), np.nan, codes))
    return np.mean(filled.round().clip(0, codes.max(axis=0))[hidden] == codes[hidden])


def accuracy(seeds=range(10)):
    print_header("table", *(f"`{type(imputer).__name__}`" for imputer in IMPUTERS))
    shares = []
    for name in TABLES:
        jobs = (delayed(recovered)(imputer, name, seed) for imputer in IMPUTERS for seed in seeds)
        shares.append(np.reshape(Parallel(-1)(jobs), (len(IMPUTERS), -1)).mean(axis=1))
        print_row(name.replace("_", " "), *(f"{share:.1%}" for share in shares[-1]))
    print_row("mean", *(f"{share:.1%}" for share in np.mean(shares, axis=0)))


def speed():
    rng = np.random.default_rng(0)
    items, classes = datasets.make_latent_classes(
        10_000, 15, 4, n_categories=3, separation=0.45, missing_rate=0.1, random_state=0
    )
    covariates = pd.DataFrame(
        {
            "age": rng.normal(45 + 5 * classes, 12),
            "income": rng.lognormal(10 + 0.3 * (classes == 1), 0.7),
            "region": np.array([*"abcd"])[
                (classes * (rng.random(10_000) < 0.5) + rng.integers(3, size=10_000)) % 4
            ],
        }
    )
    X = (
        pd.DataFrame(items)
        .add_prefix("q")
        .join(covariates.mask(rng.random(covariates.shape) < 0.2))
    )

    def run(seed):
        model = MultipleImputationLCA(4, covariates=[*covariates], random_state=seed)
        return timed(lambda: model.fit(X).impute(X))[0], model.thin_

    print_header("fit and impute", "thin")
    print_row(*(f"{figure:.3g}" for figure in medians(run, 3)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""Coverage of pooled intervals, and accuracy of the imputer: python -m benchmarks.imputation"""

import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer, SimpleImputer

from sklearn_lca import LatentClassAnalysis, LatentClassImputer, MultipleImputationLCA, datasets
from sklearn_lca.inference import pool

from .common import class_order, print_header, print_row

N_RUNS = 400
*_, TRUTH = datasets.make_latent_classes(
    1, 8, 3, weights=[0.5, 0.3, 0.2], return_model=True, random_state=0
)


def flatten(model):
    """The weights, then the probability of a 1 for each item and class."""
    rows = [model.weights_, *(table[:, 1] for table in model.probabilities_)]
    return np.array(rows)[:, class_order(TRUTH, model)].ravel()


def log_odds_ratio(cells):
    return np.log(cells) @ [1, -1, -1, 1], (1 / cells).sum()


def two_way(X):
    return np.bincount((2 * X[:, 1] + X[:, 2]).astype(int), minlength=4)


def run(seed):
    X = TRUTH.sample(1000, seed)[0].astype(float)
    # The first item is always observed, and sets how often the others are lost: 25% in all.
    share = TRUTH.weights_ @ TRUTH.probabilities_[0][:, 1]
    rate = np.where(X[:, :1] == 1, (0.25 * 8 / 7 - 0.15 * (1 - share)) / share, 0.15)
    X[:, 1:][np.random.default_rng([seed, 1]).random((1000, 7)) < rate] = np.nan

    model = MultipleImputationLCA(3, random_state=seed).fit(X)
    rows = np.flatnonzero(np.isin(model.pooled_["category"], ["", "1"]))
    rows = rows.reshape(-1, 3)[:, class_order(TRUTH, model)].ravel()
    ratio = pool(*np.transpose([log_odds_ratio(two_way(table)) for table in model.impute(X)]))
    pooled = [
        np.append(model.pooled_[name][rows], getattr(ratio, name))
        for name in ("estimate", "lower", "upper")
    ]
    complete = X[~np.isnan(X).any(axis=1)]
    start = {"weights_init": TRUTH.weights_, "probabilities_init": TRUTH.probabilities_}
    with warnings.catch_warnings(action="ignore"):  # the first item is often constant there
        naive = LatentClassAnalysis(3, refine=False, categories=[[0, 1]] * 8, **start).fit(complete)
    return [*pooled, np.append(flatten(naive), log_odds_ratio(two_way(complete) + 0.5)[0])]


def coverage():
    joint = np.einsum("k,ka,kb->ab", TRUTH.weights_, *TRUTH.probabilities_[1:3]).ravel()
    truth = np.append(flatten(TRUTH), log_odds_ratio(joint)[0])
    results = np.array(Parallel(-1)(delayed(run)(seed) for seed in range(N_RUNS)))
    estimate, lower, upper, naive = results.swapaxes(0, 1)
    covered = ((lower <= truth) & (truth <= upper)).mean(axis=0)
    print_header("quantity", "coverage", "range", "largest bias", "of complete cases")
    groups = {"weights": slice(3), "probabilities": slice(3, -1), "log odds ratio": slice(-1, None)}
    for name, part in groups.items():
        biases = [f"{np.abs(e.mean(axis=0) - truth)[part].max():.3f}" for e in (estimate, naive)]
        extremes = f"{covered[part].min():.1%} to {covered[part].max():.1%}"
        print_row(name, f"{covered[part].mean():.1%}", extremes, *biases)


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
    coverage()
    with warnings.catch_warnings(action="ignore"):  # of IterativeImputer
        accuracy()

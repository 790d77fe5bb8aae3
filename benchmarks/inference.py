"""Coverage of intervals, and the bootstrap test's size and speed: python -m benchmarks.inference"""

import contextlib
import io
import warnings

import numpy as np
from joblib import Parallel, delayed
from stepmix import StepMix
from stepmix.bootstrap import blrt

from sklearn_lca import LatentClassAnalysis, datasets, inference

from .common import class_order, print_header, print_row, timed

*_, TRUTH = datasets.make_latent_classes(
    1, 8, 3, weights=[0.5, 0.3, 0.2], return_model=True, random_state=0
)
*_, NULL = datasets.make_latent_classes(1, 6, 2, separation=0.6, return_model=True, random_state=0)


def draw(model, n_rows, seed):
    X = model.sample(n_rows, seed)[0]
    return np.where(np.random.default_rng([seed, 1]).random(X.shape) < 0.1, np.nan, X)


def covers(method, seed):
    X, weights = draw(TRUTH, 1000, seed), None
    if method == "sandwich":  # keep only a third of those who say 1 to the first item
        X = draw(TRUTH, 2000, seed)
        X = X[(X[:, 0] != 1) | (np.arange(len(X)) % 3 == 0)]
        weights = np.where(X[:, 0] == 1, 3.0, 1.0)
    model = LatentClassAnalysis(3, random_state=seed).fit(X, sample_weight=weights)
    with warnings.catch_warnings(action="ignore"):
        table = inference.standard_errors(
            model, X, weights, method=method, n_bootstrap=200, random_state=seed
        )
    lower, upper = (
        table[n].reshape(-1, 3).T[class_order(TRUTH, model)] for n in ("lower", "upper")
    )
    truth = np.column_stack([TRUTH.weights_, *TRUTH.probabilities_])
    return ((lower <= truth) & (truth <= upper))[:, ::2]  # the weight, and one cell of each item


def coverage():
    print_header("method", "runs", "weights", "probabilities", "range over parameters")
    runs = {"observed": 1000, "outer_product": 1000, "sandwich": 1000, "bootstrap": 300}
    for method, n_runs in runs.items():
        shares = np.mean(Parallel(-1)(delayed(covers)(method, s) for s in range(n_runs)), axis=0)
        means = f"{shares[:, 0].mean():.1%}", f"{shares[:, 1:].mean():.1%}"
        print_row(method, n_runs, *means, f"{shares.min():.1%} to {shares.max():.1%}")


def rejects(seed):
    X = draw(NULL, 500, seed)
    with warnings.catch_warnings(action="ignore"):
        model = LatentClassAnalysis(3, random_state=seed).fit(X)
    # With 39 replicates a level of 5% is still exact.
    return inference.bootstrap_lrt(model, X, n_bootstrap=39, random_state=seed).p_value <= 0.05


def size(n_runs=300):
    share = np.mean(Parallel(-1)(delayed(rejects)(seed) for seed in range(n_runs)))
    print(f"\nA true null of two classes is rejected in {share:.1%} of {n_runs} sets.")


def speed():
    X = datasets.load_caries().data

    def ours():
        model = LatentClassAnalysis(3, random_state=0).fit(X)
        return inference.bootstrap_lrt(model, X, n_bootstrap=100, n_jobs=2, random_state=0)

    def theirs():
        models = [StepMix(k, measurement="binary", random_state=0, progress_bar=0) for k in (2, 3)]
        with (
            warnings.catch_warnings(action="ignore"),
            contextlib.redirect_stderr(io.StringIO()),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            return blrt(*models, X, n_repetitions=100, random_state=0)

    our_time, their_time = timed(ours)[0], timed(theirs)[0]
    print_header("100 replicates on caries", "StepMix", "ours", "ratio")
    print_row(
        "2 against 3", f"{their_time:.0f} s", f"{our_time:.1f} s", f"{their_time / our_time:.0f}×"
    )


if __name__ == "__main__":
    coverage()
    size()
    speed()

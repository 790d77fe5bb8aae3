"""Time latent transition models: python -m benchmarks.panels [part ...]"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from hmmlearn.hmm import CategoricalHMM

from sklearn_lca import LatentTransitionAnalysis
from sklearn_lca.datasets import make_latent_transitions

from .common import medians, print_header, print_row, timed
from .scale import peak

_N_STARTS, _TOL = 3, 1e-6  # at our default tolerance the peer takes many minutes


def model(X, n_waves, n_classes, seed=0, **settings):
    waves = np.arange(X.shape[1]).reshape(n_waves, -1).tolist()
    return LatentTransitionAnalysis(n_classes, waves=waves, random_state=seed, **settings)


def run_ours(X, n_waves, n_classes, seed, **settings):
    seconds, fitted = timed(model(X, n_waves, n_classes, seed, **settings).fit, X)
    return seconds, fitted.log_likelihood_


def run_hmmlearn(X, n_classes, seed):
    """Its tolerance is on the whole log-likelihood, and it makes one start at a time."""
    data, seconds, best = (X.reshape(-1, 1), [X.shape[1]] * len(X)), 0.0, -np.inf
    settings = {"n_iter": 5000, "tol": _TOL * len(X), "implementation": "scaling"}
    for start in range(_N_STARTS):
        peer = CategoricalHMM(n_classes, random_state=_N_STARTS * seed + start, **settings)
        seconds += timed(peer.fit, *data)[0]
        best = max(best, peer.score(*data))
    return seconds, best


def peer():
    X = make_latent_transitions(2_000, 1, 2, 7, n_categories=3, random_state=0)[0]
    peer_seconds, peer_fit = medians(partial(run_hmmlearn, X, 2))
    run = partial(run_ours, X, 7, 2, stationary=True)
    found = [
        medians(partial(run, **own), 11)
        for own in ({"n_init": _N_STARTS, "refine": False, "tol": _TOL}, {})
    ]
    print_header("`CategoricalHMM`", "ours", "default settings", "our lead")
    cells = (f"{seconds:.3g} s ({peer_seconds / seconds:.0f}×)" for seconds, _ in found)
    print_row(f"{peer_seconds:.3g} s", *cells, f"{found[0][1] - peer_fit:z.3f}")


def waves():
    print_header("waves", "stationary", "a matrix for each step")
    for n_waves in (30, 100, 300):
        X = make_latent_transitions(500, 4, 3, n_waves, random_state=0)[0]
        run = partial(run_ours, X, n_waves, 3)
        with warnings.catch_warnings(action="ignore"):
            times = [medians(partial(run, stationary=own), 3, 5)[0] for own in (True, False)]
        print_row(n_waves, *(f"{seconds:.1f} s" for seconds in times))


def people():
    print_header("100,000 people", "time", "peak memory")
    X = make_latent_transitions(
        100_000, 10, 4, 5, n_categories=3, separation=0.5, missing_rate=0.1, random_state=0
    )[0]
    for name, settings in {"invariant": {}, "free": {"invariant": False}}.items():
        seconds, (megabytes, _) = timed(peak, model(X, 5, 4, **settings).fit, X)
        print_row(name, f"{seconds:.1f} s", f"{megabytes:,.0f} MB")


def long_table():
    """Shuffled, with people named by text."""
    print_header("1,000,000 rows", "time", "peak memory")
    n_people, n_waves, rng = 200_000, 5, np.random.default_rng(0)
    X = make_latent_transitions(
        n_people, 8, 4, n_waves, n_categories=3, missing_rate=0.1, random_state=0
    )[0]
    person, wave = np.divmod(np.arange(n_people * n_waves), n_waves)
    table = pd.DataFrame(X.reshape(len(person), -1)).add_prefix("q")
    table = table.assign(person=[f"p{number}" for number in person], wave=wave)
    richer = table.assign(site=person % 2, stress=rng.normal(size=len(person)))
    cases = {
        "items alone": (table, {}),
        "with groups and a covariate": (
            richer,
            {"group": "site", "transition_covariates": ["stress"]},
        ),
    }
    for name, (given, settings) in cases.items():
        given = given.sample(frac=1, random_state=0)
        own = LatentTransitionAnalysis(4, id="person", time="wave", random_state=0, **settings)
        print_row(name, f"{timed(own.fit, given)[0]:.0f} s", f"{peak(own.fit, given)[0]:,.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, waves, people, long_table)}
    for name in sys.argv[1:] or parts:
        parts[name]()

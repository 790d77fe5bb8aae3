"""Time trajectory models, beside lcmm if R has it: python -m benchmarks.trajectories [part ...]"""

import sys
import warnings
from functools import partial

import pandas as pd

from sklearn_lca import LatentTrajectoryAnalysis
from sklearn_lca.datasets import make_latent_trajectories

from .common import (
    has_r_package,
    medians,
    numbers_from_r,
    print_header,
    print_row,
    read_from_r,
    timed,
)
from .scale import peak

_N_STARTS = 10
_RANDOM = {None: "-1", "slope": "time"}  # as lcmm has it
_PAQUID = """
data(paquid, package = "lcmm")
table <- na.omit(with(paquid, data.frame(id = ID, time = (age - 75) / 10, y = IST)))
"""


def simulate(n_people, n_visits, n_classes):
    design = {"random_covariance": [[0.5, 0], [0, 0.01]], "jitter": 0.5, "random_state": 0}
    X = make_latent_trajectories(n_people, n_visits, n_classes, **design)[0]
    return pd.DataFrame(X, columns=["id", "time", "y"])


def model(n_classes, random_effects, seed=0):
    roles = {"id": "id", "time": "time", "continuous": ["y"]}
    return LatentTrajectoryAnalysis(
        n_classes, random_effects=random_effects, random_state=seed, **roles
    )


def run_ours(table, n_classes, random_effects, seed):
    with warnings.catch_warnings(action="ignore"):
        seconds, fitted = timed(model(n_classes, random_effects, seed).fit, table)
    return seconds, fitted.log_likelihood_


def run_lcmm(table, n_classes, random_effects, seed):
    return numbers_from_r("lcmm.R", table, _RANDOM[random_effects], n_classes, _N_STARTS, seed)


def peer():
    if not has_r_package("lcmm"):
        print("R does not have lcmm, so the comparison is skipped.")
        return
    paquid = read_from_r(_PAQUID)
    cases = {
        "PAQUID, 3 classes": (paquid, 3, None),
        "PAQUID, 2 classes with random slopes": (paquid, 2, "slope"),
        "simulated, 3 classes with random slopes": (simulate(500, 6, 3), 3, "slope"),
    }
    print_header("model", "lcmm", "ours", "ratio", "our log-likelihood, less theirs")
    for name, case in cases.items():
        theirs, ours = (medians(partial(run, *case), 5, 10) for run in (run_lcmm, run_ours))
        times = f"{theirs[0]:.3g} s", f"{ours[0]:.2f} s", f"{theirs[0] / ours[0]:.0f}×"
        print_row(name, *times, f"{ours[1] - theirs[1]:z.3f}")


def people():
    print_header("people", "time", "peak memory")
    for n_people in (10_000, 100_000):
        table = simulate(n_people, 10, 4)
        seconds = medians(partial(run_ours, table, 4, "slope"), 3)[0]
        megabytes = peak(model(4, "slope").fit, table)[0]
        print_row(f"{n_people:,}", f"{seconds:.1f} s", f"{megabytes:,.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peer, people)}
    for name in sys.argv[1:] or parts:
        parts[name]()

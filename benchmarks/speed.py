"""Time LatentClassAnalysis beside its peers: python -m benchmarks.speed [workload ...]

Every side gets the same table, the same number of starts and two cores, and stops when the
log-likelihood per row gains less than 1e-10. Reading and encoding the table is timed too.
"""

import sys
import warnings
from functools import partial

import numpy as np
from stepmix import StepMix

from sklearn_lca import LatentClassAnalysis

from .common import WORKLOADS, make_table, medians, print_header, print_row, timed

TOL = 1e-10
# StepMix would take many minutes for the full number.
STEPMIX_STARTS = {"symptoms": 5, "tall": 3, "likert": 2}


def run_ours(X, n_classes, seed, **params):
    model = LatentClassAnalysis(n_classes, tol=TOL, n_jobs=2, random_state=seed, **params)
    return timed(model.fit, X)[0], model.log_likelihood_


def run_stepmix(X, n_classes, n_starts, seed):
    kind = ("binary" if np.nanmax(X) == 1 else "categorical") + "_nan" * int(np.isnan(X).any())
    model = StepMix(
        n_classes,
        measurement=kind,
        n_init=n_starts,
        abs_tol=TOL,
        max_iter=5000,
        random_state=seed,
        progress_bar=0,
    )
    with warnings.catch_warnings(action="ignore"):
        return timed(model.fit, X)[0], model.score(X) * len(X)


def main(names):
    print_header("workload", "starts", "StepMix", "ours", "ratio", "its log-lik", "our log-lik")
    for name in names:
        X, workload = make_table(name), WORKLOADS[name]
        n_starts = STEPMIX_STARTS.get(name, workload.n_starts)
        peer_time, peer_fit = medians(partial(run_stepmix, X, workload.n_classes, n_starts))
        time, fit = medians(partial(run_ours, X, workload.n_classes, n_init=n_starts, refine=False))
        starts = n_starts if n_starts == workload.n_starts else f"{n_starts} (cut)"
        times = f"{peer_time:.2f} s", f"{time:.3f} s", f"{peer_time / time:.0f}×"
        print_row(name, starts, *times, f"{peer_fit:.2f}", f"{fit:.2f}")


if __name__ == "__main__":
    main(sys.argv[1:] or WORKLOADS)

"""Time LatentClassAnalysis beside its peers: python -m benchmarks.speed [workload ...]

Every side gets the same table, the same number of starts and two cores, and stops when the
log-likelihood per row gains less than 1e-10. Reading and encoding the table is timed too.
"""

import statistics
import sys
from functools import partial

from sklearn_lca import LatentClassAnalysis

from .common import PATHS, WORKLOADS, make_table, medians, print_header, print_row, switched, timed
from .peers import TOL, has_polca, run_polca, run_stepmix

# StepMix would take many minutes for the full number, so its time is scaled up from these.
STEPMIX_STARTS = {"symptoms": 2, "tall": 2, "likert": 1}


def run_ours(X, n_classes, seed, **params):
    model = LatentClassAnalysis(n_classes, tol=TOL, n_jobs=2, random_state=seed, **params)
    return timed(model.fit, X)[0], model.log_likelihood_


def measure(name):
    """The median seconds and log-likelihood of each side."""
    X, (*_, n_classes, n_starts) = make_table(name), WORKLOADS[name]
    n_cut = STEPMIX_STARTS.get(name, n_starts)
    seconds, fit = medians(partial(run_stepmix, X, n_classes, n_cut))
    peers, ours = {"StepMix": (seconds * n_starts / n_cut, fit)}, {}
    if has_polca():
        peers["poLCAParallel"] = medians(partial(run_polca, X, n_classes, n_starts), 11, 50)
    for path in PATHS:
        with switched(path):
            run = partial(run_ours, X, n_classes, n_init=n_starts, refine=False)
            run(0)
            ours[path] = medians(run, 11)
    return peers, ours, medians(partial(run_ours, X, n_classes))


def main(names):
    if not has_polca():
        print("poLCAParallel: skipped, because R does not have it.")
    results = {name: measure(name) for name in names}
    sides = [*results[names[0]][0], *PATHS, "default settings"]
    print_header("workload", *sides)
    ratios = []
    for name, (peers, ours, default) in results.items():
        fastest = min(seconds for seconds, _ in peers.values())
        ratios.append([fastest / seconds for seconds, _ in ours.values()])
        theirs = [f"{seconds:.3g} s" for seconds, _ in peers.values()]
        theirs[0] += "*" * (name in STEPMIX_STARTS)
        cells = [f"{seconds:.3f} s ({fastest / seconds:.1f}×)" for seconds, _ in ours.values()]
        print_row(name, *theirs, *cells, f"{default[0]:.2f} s")
    means = [f"{statistics.geometric_mean(column):.1f}×" for column in zip(*ratios, strict=True)]
    print_row("geometric mean", *[""] * len(theirs), *means, "")
    print(f"\n* Scaled up from fewer starts: {STEPMIX_STARTS}")
    print_header("log-likelihood", *sides)
    for name, (peers, ours, default) in results.items():
        print_row(name, *(f"{fit:.2f}" for _, fit in [*peers.values(), *ours.values(), default]))


if __name__ == "__main__":
    main(sys.argv[1:] or list(WORKLOADS))

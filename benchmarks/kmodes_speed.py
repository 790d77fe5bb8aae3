"""Time KModes beside kmodes and FasterKModes: python -m benchmarks.kmodes_speed

Every side gets ten starts and two cores. The peers reject gaps, so all sides get tables in which
a gap is one more category, and every cost is counted here from the centres that a side returns.
"""

import statistics
from functools import partial

import numpy as np
from FasterKModes import FasterKModes
from kmodes.kmodes import KModes as PeerKModes

from sklearn_lca import KModes

from .common import WORKLOADS, make_table, medians, print_header, print_row, timed

NAMES = ("survey", "wide", "likert")


def cost(X, modes):
    return int(np.min([(mode != X).sum(axis=1) for mode in np.asarray(modes)], axis=0).sum())


def run_ours(X, n_clusters, seed, refine=True):
    model = KModes(n_clusters, n_init=10, refine=refine, n_jobs=2, random_state=seed)
    return timed(model.fit, X)[0], cost(X, model.cluster_centers_)


def run_kmodes(X, n_clusters, seed):
    model = PeerKModes(n_clusters, init="Huang", n_init=10, n_jobs=2, random_state=seed)
    return timed(model.fit, X)[0], cost(X, model.cluster_centroids_)


def run_faster(X, n_clusters, seed):
    model = FasterKModes(n_clusters, n_init=10, n_jobs=2, random_state=seed + 1, print_log=False)
    return timed(model.fit, X)[0], cost(X, model.C)


def compare(peer_name, run_peer, max_rows=None):
    print_header("workload", peer_name, "its cost", "refine=False", "cost", "default", "cost")
    ratios = []
    for name in NAMES:
        X, n_clusters = make_table(name)[:max_rows], WORKLOADS[name].n_classes
        X = np.nan_to_num(X, nan=np.nanmax(X) + 1).astype(np.uint8)
        for warm_up in (run_peer, run_ours):
            warm_up(X[:300], n_clusters, 0)
        peer_time, peer_cost = medians(partial(run_peer, X, n_clusters))
        ours = [medians(partial(run_ours, X, n_clusters, refine=r)) for r in (False, True)]
        ratios.append([peer_time / time for time, _ in ours])
        cells = [c for t, fit in ours for c in (f"{t:.3f} s ({peer_time / t:.1f}×)", f"{fit:.0f}")]
        print_row(name, f"{peer_time:.3f} s", f"{peer_cost:.0f}", *cells)
    plain, default = (f"{statistics.geometric_mean(r):.1f}×" for r in zip(*ratios, strict=True))
    print_row("geometric mean", "", "", plain, "", default, "")


if __name__ == "__main__":
    compare("FasterKModes", run_faster)
    compare("kmodes", run_kmodes, max_rows=20_000)

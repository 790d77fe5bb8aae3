"""Time KModes and KPrototypes beside their peers: python -m benchmarks.kmodes_speed

Every side gets ten starts and two cores. The peers reject gaps, so all sides get tables in which
a gap is one more category, and every cost is counted here from the centres that a side returns.
"""

import statistics
from functools import partial

import kluster_fudge
import numpy as np
from FasterKModes import FasterKModes
from kmodes import kmodes, kprototypes

from sklearn_lca import KModes, KPrototypes, datasets

from .common import PATHS, WORKLOADS, make_table, medians, print_header, print_row, switched, timed


def tables():
    """Each with its number of clusters. Real answers have many local optima, simulated ones few."""
    soybean = datasets.load_soybean(as_frame=True).data
    yield "soybean", soybean.apply(lambda item: item.factorize()[0] + 1).to_numpy(), 15
    for name in ("survey", "wide", "likert"):
        X = make_table(name)
        yield name, np.nan_to_num(X, nan=np.nanmax(X) + 1), WORKLOADS[name].n_classes


def cost(X, modes):
    return int(np.min([(mode != X).sum(axis=1) for mode in np.asarray(modes)], axis=0).sum())


def run_ours(X, n_clusters, seed, refine=True):
    model = KModes(n_clusters, n_init=10, refine=refine, n_jobs=2, random_state=seed)
    return timed(model.fit, X)[0], cost(X, model.cluster_centers_)


def run_kmodes(X, n_clusters, seed):
    model = kmodes.KModes(n_clusters, init="Huang", n_init=10, n_jobs=2, random_state=seed)
    return timed(model.fit, X)[0], cost(X, model.cluster_centroids_)


def run_faster(X, n_clusters, seed):
    model = FasterKModes(n_clusters, n_init=10, n_jobs=2, random_state=seed + 1, print_log=False)
    return timed(model.fit, X)[0], cost(X, model.C)


def run_fudge(X, n_clusters, seed):
    model = kluster_fudge.KModes(n_clusters, n_init=10, n_jobs=2, random_state=seed)
    return timed(model.fit, X)[0], cost(X, model.decoded_centroids)


def compare(peer_name, run_peer, max_rows=None):
    settings = {path: (path, False) for path in PATHS} | {"default settings": (None, True)}
    print_header("workload", peer_name, *settings, "our highest cost, less theirs")
    ratios = []
    for name, table, n_clusters in tables():
        X = table[:max_rows].astype(np.uint8, order="C")
        run_peer(X[:300], n_clusters, 0)  # it compiles, or starts its workers
        peer_time, peer_cost = medians(partial(run_peer, X, n_clusters), 11)
        ours = []
        for path, refine in settings.values():
            with switched(path):
                run_ours(X, n_clusters, 0, refine)
                ours.append(medians(partial(run_ours, X, n_clusters, refine=refine), 11))
        ratios.append([peer_time / time for time, _ in ours])
        cells = [f"{time:.3f} s ({peer_time / time:.1f}×)" for time, _ in ours]
        print_row(name, f"{peer_time:.3g} s", *cells, f"{max(c for _, c in ours) - peer_cost:g}")
    means = (f"{statistics.geometric_mean(column):.1f}×" for column in zip(*ratios, strict=True))
    print_row("geometric mean", "", *means, "")


def prototypes():
    items, classes = datasets.make_latent_classes(
        3000, 8, 4, n_categories=4, separation=0.4, random_state=0
    )
    rng = np.random.default_rng(0)
    X = np.hstack([rng.normal(rng.normal(size=(4, 4))[classes]), items])

    def mixed_cost(centres):
        distances = ((X[:, None, :4] - centres[:, :4]) ** 2).sum(axis=2)
        return (distances + 0.5 * (X[:, None, 4:] != centres[:, 4:]).sum(axis=2)).min(axis=1).sum()

    def theirs(seed):
        model = kprototypes.KPrototypes(4, n_init=10, gamma=0.5, n_jobs=2, random_state=seed)
        seconds = timed(model.fit, X, categorical=list(range(4, 12)))[0]
        return seconds, mixed_cost(model.cluster_centroids_)

    def ours(seed):
        model = KPrototypes(4, continuous=range(4), gamma=0.5, n_jobs=2, random_state=seed)
        return timed(model.fit, X)[0], mixed_cost(model.cluster_centers_)

    (peer_time, peer_cost), (time, our_cost) = medians(theirs), medians(ours)
    print_header("k-prototypes", "kmodes", "its cost", "default settings", "our cost")
    cells = f"{peer_time:.3g} s", f"{peer_cost:.2f}", f"{time:.3f} s ({peer_time / time:.0f}×)"
    print_row("3,000 rows, 8 items, 4 measures", *cells, f"{our_cost:.2f}")


if __name__ == "__main__":
    compare("kluster-fudge", run_fudge)
    compare("FasterKModes", run_faster)
    compare("kmodes", run_kmodes, max_rows=20_000)
    prototypes()

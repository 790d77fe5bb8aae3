"""Large tables, parallel sweeps, start-up costs and Dask: python -m benchmarks.scale [part ...]"""

import os
import subprocess
import sys
import tempfile
import timeit
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, datasets

from .common import PATHS, make_table, medians, print_header, print_row, switched, timed

*_, TRUTH = datasets.make_latent_classes(
    1, 20, 5, n_categories=5, separation=0.4, return_model=True, random_state=0
)
PART_ROWS = 250_000


def draw(seed, n_rows=PART_ROWS):
    return TRUTH.sample(n_rows, seed)[0].astype(np.int8)


def draw_frame(seed):
    return pd.DataFrame(draw(seed)).add_prefix("q")


def model(**params):
    return LatentClassAnalysis(5, **{"n_init": 10, "refine": False, "random_state": 0} | params)


def peak(function, *args):
    """The most megabytes that a call holds at once, beyond its input."""
    tracemalloc.start()
    result = function(*args)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return megabytes, result


def rows():
    print_header("rows", *PATHS, "default settings", "peak memory")
    table = np.concatenate([draw(seed) for seed in range(40)])
    for n_rows in (1_000_000, 3_000_000, 10_000_000):
        X, seconds, peaks = table[:n_rows], [], []
        for path in PATHS:
            with switched(path):
                model().fit(X[:1000])
                seconds.append(timed(model().fit, X)[0])
                peaks.append(peak(model().fit, X)[0])
        seconds.append(timed(LatentClassAnalysis(5, random_state=0).fit, X)[0])
        print_row(f"{n_rows:,}", *(f"{s:.1f} s" for s in seconds), f"{max(peaks):,.0f} MB")


def latency():
    words = np.array(["never", "rarely", "sometimes", "often", "always"], object)
    strings = pd.DataFrame(words[draw(0, 1_000_000)], dtype=object)
    print_header("task", "time")
    for name, table in (("object", strings), ("string", strings.astype("string"))):
        seconds = timed(model()._prepare, table, None)[0]
        print_row(f"encode and merge 1,000,000 rows of 20 `{name}` columns", f"{seconds:.1f} s")
    row = draw(0, 1)
    seconds = np.median(timeit.repeat(lambda: TRUTH.predict_proba(row), number=1, repeat=500))
    print_row("`predict_proba` on one row of an array", f"{1000 * seconds:.2f} ms")
    script = (
        "import time, sklearn_lca; X = sklearn_lca.datasets.load_caries().data;"
        "start = time.perf_counter(); sklearn_lca.LatentClassAnalysis().fit(X);"
        "print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as cache, switched("numba"):
        for name in ("the first fit with numba after installing", "the first in a later process"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            seconds = float(
                subprocess.check_output([sys.executable, "-c", script], env=environment)
            )
            print_row(name, f"{seconds:.1f} s")


def run_sweep(X, n_jobs, seed):
    selector = EntropyClassSelector(n_jobs=n_jobs, random_state=seed)
    return timed(selector.fit, X)[0], selector.best_n_components_


def sweeps():
    print_header("sweep over 1 to 8 classes", "`n_jobs=1`", "`n_jobs=2`", "ratio")
    settings = {"missing_rate": 0.5, "n_categories": 3, "random_state": 0}
    tables = {
        "House votes": datasets.load_house_votes().data,
        "survey": make_table("survey"),
        "wide": make_table("wide"),
        "15,000 × 20 × 3, half missing": datasets.make_latent_classes(15_000, 20, 3, **settings)[0],
        "tall": make_table("tall"),
    }
    for name, X in tables.items():
        for path in PATHS:
            with switched(path):
                model().fit(X[:400])
                one, two = (medians(partial(run_sweep, X, n_jobs), 3, 20)[0] for n_jobs in (1, 2))
            print_row(f"{name}, {path}", f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}")


def dask():
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    print_header("Dask rows", "time", "client's peak memory", "log-likelihood, less in memory")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster):
        model().fit(dd.from_map(draw_frame, range(2), meta=draw_frame(0)[:0]))
        for n_parts in (4, 40):
            lazy = dd.from_map(draw_frame, range(n_parts), meta=draw_frame(0)[:0])
            seconds, (megabytes, fitted) = timed(peak, model().fit, lazy)
            local = model().fit(np.concatenate([draw(seed) for seed in range(n_parts)]))
            gap = fitted.log_likelihood_ - local.log_likelihood_
            print_row(
                f"{n_parts * PART_ROWS:,}", f"{seconds:.0f} s", f"{megabytes:.0f} MB", f"{gap:z.4f}"
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rows, latency, sweeps, dask)}
    for name in sys.argv[1:] or parts:
        parts[name]()

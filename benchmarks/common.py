"""The workloads, and how they are timed and printed."""

import io
import os
import shutil
import statistics
import subprocess
import tempfile
import time
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

from sklearn_lca.datasets import load_symptoms, make_latent_classes


class Workload(NamedTuple):
    n_rows: int
    n_items: int
    n_categories: int
    missing_rate: float
    n_classes: int
    n_starts: int


WORKLOADS = {
    "survey": Workload(1_800, 12, 4, 0.07, 5, 20),
    "symptoms": Workload(7_161, 8, 2, 0.0, 6, 20),
    "wide": Workload(3_000, 180, 2, 0.0, 4, 20),
    "tall": Workload(100_000, 30, 2, 0.0, 6, 10),
    "likert": Workload(200_000, 20, 5, 0.10, 5, 10),
}


PATHS = ["NumPy", "numba"] if find_spec("numba") else ["NumPy"]


def switched(path):
    """Force one path, or with None leave the choice to the library."""
    setting = {"NumPy": "0", "numba": "1", None: "auto"}[path]
    return mock.patch.dict(os.environ, SKLEARN_LCA_NUMBA=setting)


def make_table(name):
    if name == "symptoms":
        return load_symptoms().data
    n_rows, n_items, n_categories, missing_rate, n_classes, _ = WORKLOADS[name]
    return make_latent_classes(
        n_rows,
        n_items,
        n_classes,
        n_categories=n_categories,
        separation=0.4,
        missing_rate=missing_rate,
        random_state=0,
    )[0]


@cache
def has_r_package(name):
    command = ["Rscript", "-e", f"loadNamespace('{name}')"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def read_from_r(code):
    """The data frame that some R code calls ``table``."""
    command = ["Rscript", "-e", f"{code}\nwrite.csv(table, row.names = FALSE)"]
    return pd.read_csv(io.BytesIO(subprocess.check_output(command)))


def numbers_from_r(script, table, *arguments):
    """Those on the last line that a script prints. It times itself, so R's start is left out."""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "table.csv", index=False)
        command = ["Rscript", Path(__file__).with_name(script), path, *map(str, arguments)]
        return [*map(float, subprocess.check_output(command).splitlines()[-1].split())]


def timed(function, *args, **kwargs):
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return time.perf_counter() - start, result


def medians(run, repeats=5, seconds=15):
    """Median time and result of ``run(seed)``, with fewer repeats once ``seconds`` are spent."""
    times, results = [], []
    while len(times) < repeats and sum(times) < seconds:
        elapsed, result = run(len(times))
        times.append(elapsed)
        results.append(result)
    return statistics.median(times), np.median(results, axis=0)


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))

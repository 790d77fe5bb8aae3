"""Time the long jobs beside release 0.2.0: python -m benchmarks.waiting [--tables DIR] [part ...]

Each job runs in a new process. The folder may have pisa.csv, bullying.csv and election.csv, with a
row for each person and only the items. A table that it lacks is replaced by a simulated one.
"""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_lca.datasets import make_latent_classes

from .common import has_r_package, numbers_from_r, print_header, print_row

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "48a5f77d05cf406226e05a88b7f6f7f5cc64ee30"


def simulate(n_rows, n_items, n_classes, **design):
    X = make_latent_classes(n_rows, n_items, n_classes, random_state=0, **design)[0]
    return pd.DataFrame(X).add_prefix("q")


def scale_means():
    """Four means of five answers each, on a scale of 1 to 4."""
    rng = np.random.default_rng(0)
    levels = rng.normal(2.6, 0.6, (488, 1, 1)) + rng.normal(0, 0.5, (488, 4, 1))
    answers = rng.normal(levels, 0.3, (488, 4, 5)).round().clip(1, 4)
    return pd.DataFrame(answers.mean(axis=2)).add_prefix("q")


STAND_INS = {
    "pisa": scale_means,
    "bullying": lambda: simulate(2027, 6, 3, separation=0.5),
    "election": lambda: simulate(1785, 12, 8, n_categories=4, separation=0.3, missing_rate=0.04),
}


class Jobs:
    def __init__(self, folder, tables):
        self.folder, self.tables = folder, tables
        subprocess.check_call(["git", "archive", "-o", folder / "old.tar", RELEASE], cwd=ROOT)
        with tarfile.open(folder / "old.tar") as archive:
            archive.extractall(folder / "old", filter="data")

    def table(self, name):
        """The name to print, and the table."""
        if self.tables and (path := self.tables / f"{name}.csv").exists():
            return name, pd.read_csv(path)
        return f"a table like {name}", STAND_INS[name]()

    def run(self, job, table, n_jobs=2, is_old=False):
        table.to_csv(self.folder / "table.csv", index=False)
        command = [
            sys.executable,
            Path(__file__).with_name("jobs.py"),
            job,
            "table.csv",
            str(n_jobs),
        ]
        environment = os.environ | {"PYTHONPATH": str(self.folder / "old" if is_old else ROOT)}
        return json.loads(subprocess.check_output(command, cwd=self.folder, env=environment))


def release(jobs):
    print_header("job", "0.2.0", "now", "ratio", "on one core", "gain from the second", "results")
    for job, name in (
        *(("profiles", "pisa"), ("tests", "bullying"), ("tests", "election")),
        *(("folds", "election"), ("imputer", "election")),
    ):
        label, table = jobs.table(name)
        old, new, alone = (jobs.run(job, table, *own) for own in ((2, True), (2,), (1,)))
        before, now, slow = (own.pop("seconds") for own in (old, new, alone))
        assert repr(new) == repr(alone), "the results depend on n_jobs"
        key = "recovered" if job == "imputer" else "chosen"
        times = f"{before:.1f} s", f"{now:.1f} s", f"{before / now:.1f}×", f"{slow:.1f} s"
        results = f"{key}: {old[key]:.3g} and {new[key]:.3g}"
        print_row(f"{job}, {label}", *times, f"{slow / now:.1f}×", results)


def peers(jobs):
    print_header("job", "peer", "its time", "ours", "results")
    if has_r_package("mclust"):
        label, table = jobs.table("pisa")
        table = table.dropna()  # mclust takes no gaps
        (seconds, *theirs), ours = numbers_from_r("mclust.R", table), jobs.run("profiles", table)
        leads = np.subtract(ours["log_likelihood"], theirs)[~np.array(ours["degenerate"])]
        counts = (np.sum(own) for own in (leads > 0.01, leads < -0.01, np.isnan(leads)))
        results = "ours is higher in {}, lower in {}, and the only one in {}".format(*counts)
        times = f"{seconds:.2f} s", f"{ours['seconds']:.1f} s"
        print_row(f"profiles, {label}", "mclust", *times, results)
    if has_r_package("poLCAParallel"):
        label, table = jobs.table("bullying")  # its test takes no gaps
        (seconds,), ours = numbers_from_r("polca_tests.R", table), jobs.run("tests", table)
        times = f"{seconds:.1f} s", f"{ours['seconds']:.1f} s"
        print_row(f"tests, {label}", "poLCAParallel", *times, "")


def memory(jobs):
    wide, survey = (
        simulate(5000, 10, 3, n_categories=100),
        simulate(60_000, 10, 3, missing_rate=0.03),
    )
    clusters, weights = survey.index % 2000, np.random.default_rng(0).uniform(1, 3, len(survey))
    survey = survey.assign(weight=weights, stratum=clusters // 2, cluster=clusters)
    print_header("job", "time", "peak memory")
    for job, table in ("errors", wide), ("report", wide), ("survey_fit", survey):
        found = jobs.run(job, table)
        print_row(job, f"{found['seconds']:.1f} s", f"{found['megabytes']:.0f} MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (release, peers, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--tables", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        jobs = Jobs(Path(folder), options.tables)
        for name in options.parts or parts:
            parts[name](jobs)

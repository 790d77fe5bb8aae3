"""Run the other latent class programs. Each function returns seconds and the log-likelihood."""

import shutil
import subprocess
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from stepmix import StepMix

from .common import timed

TOL = 1e-10  # per row


def run_stepmix(X, n_classes, n_starts, seed):
    kind = ("binary" if np.nanmax(X) == 1 else "categorical") + "_nan" * int(np.isnan(X).any())
    settings = {"n_init": n_starts, "abs_tol": TOL, "max_iter": 5000, "random_state": seed}
    model = StepMix(n_classes, measurement=kind, progress_bar=0, **settings)
    with warnings.catch_warnings(action="ignore"):
        return timed(model.fit, X)[0], model.score(X) * len(X)


@cache
def has_polca():
    command = ["Rscript", "-e", "loadNamespace('poLCAParallel')"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def run_polca(X, n_classes, n_starts, seed):
    """R times the fit itself, so starting it and reading the file are not counted."""
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder) / "table.csv"
        np.savetxt(table, X + 1, fmt="%.0f", delimiter=",")
        arguments = (
            Path(__file__).with_name("polca.R"),
            table,
            n_classes,
            n_starts,
            seed,
            TOL * len(X),
        )
        output = subprocess.check_output(["Rscript", *map(str, arguments)], text=True)
    return tuple(map(float, output.split()[-2:]))

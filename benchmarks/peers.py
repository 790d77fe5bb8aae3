"""Run the other latent class programs. Each function returns seconds and the log-likelihood."""

import subprocess
import tempfile
import warnings
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
from stepmix import StepMix

from .common import has_r_package, timed

TOL = 1e-10  # per row


def run_stepmix(X, n_classes, n_starts, seed):
    kind = ("binary" if np.nanmax(X) == 1 else "categorical") + "_nan" * int(np.isnan(X).any())
    settings = {"n_init": n_starts, "abs_tol": TOL, "max_iter": 5000, "random_state": seed}
    model = StepMix(n_classes, measurement=kind, progress_bar=0, **settings)
    with warnings.catch_warnings(action="ignore"):
        return timed(model.fit, X)[0], model.score(X) * len(X)


def has_polca():
    return has_r_package("poLCAParallel")


def r_table(package, name):
    """A table that comes with R, with each factor as the numbers of its levels."""
    script = f"data({name}, package='{package}'); write.csv(data.matrix({name}), row.names=FALSE)"
    return pd.read_csv(StringIO(subprocess.check_output(["Rscript", "-e", script], text=True)))


def run_polca(X, sizes, n_starts, seed, n_covariates=0, package="poLCAParallel"):
    """Return the log-likelihood of each size. Starting R and reading the file are not timed."""
    table = pd.DataFrame(X).copy()
    for name in table.columns[: table.shape[1] - n_covariates]:
        table[name] = table[name].astype("category").cat.codes.add(1).replace(0, np.nan)
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder) / "table.csv", Path(__file__).with_name("polca.R")
        table.to_csv(path, header=False, index=False, na_rep="nan")
        arguments = script, package, path, n_covariates, n_starts, seed, TOL * len(X), *sizes
        output = subprocess.check_output(["Rscript", *map(str, arguments)], text=True)
    seconds, log_likelihoods = np.loadtxt(StringIO(output), ndmin=2).T
    return seconds.sum(), log_likelihoods

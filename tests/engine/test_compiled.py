"""The numba path against the NumPy one."""

import subprocess
import sys

import numpy as np
import pytest

from sklearn_lca import KModes, LatentClassAnalysis, datasets
from sklearn_lca._kernels.dense import Kernel
from sklearn_lca._kernels.lookup import SWITCH, LookupKernel
from sklearn_lca._kernels.threads import Threads
from sklearn_lca._rows.cells import Cells
from sklearn_lca._rows.merging import collapse
from sklearn_lca._rows.rows import Rows
from tests.helpers import assert_same_mixture

pytest.importorskip("numba")


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize(
    ("n_rows", "n_levels", "n_models", "n_classes"),
    [
        (1, [2], 1, 1),
        (70, [2, 0, 3, 1, 200], 3, 5),
        (40_000, [2, 5, 3] * 6, 1, 3),
        (300, [2] * 500, 9, 2),
    ],
)
def test_one_pass(n_rows, n_levels, n_models, n_classes, hard, dtype):
    rng = np.random.default_rng(0)
    lowest = np.where(np.arange(len(n_levels)) % 2, -1, 0)
    codes = rng.integers(lowest, n_levels, (n_rows, len(n_levels))).astype(np.int16)
    patterns, _ = collapse(Rows(codes), rng.integers(1, 9, n_rows) * 1.0, Cells(n_levels))
    shape = n_models, n_classes, 1 + sum(n_levels)
    natural = rng.integers(0, 2, shape) * 1.0 if hard else np.log(rng.random(shape) ** 3)
    counts, scores = Kernel(patterns, Threads(), hard=hard)(natural)
    found = LookupKernel(patterns, Threads(), dtype, hard)(natural)
    tolerance = 0 if hard else 1e-12 if dtype is np.float64 else 1e-4
    np.testing.assert_allclose(found[0], counts, rtol=0, atol=tolerance * patterns.total)
    np.testing.assert_allclose(found[1], scores, rtol=tolerance / 10)


def test_whole_fits(monkeypatch):
    X, _ = datasets.make_latent_classes(
        3000, 12, 4, n_categories=3, missing_rate=0.1, random_state=0
    )

    def fits(switch, n_jobs):
        monkeypatch.setenv(SWITCH, switch)
        return [
            kind(4, n_jobs=n_jobs, random_state=0).fit(X) for kind in (LatentClassAnalysis, KModes)
        ]

    plain, compiled, threaded = fits("0", 1), fits("1", 1), fits("1", 2)
    assert_same_mixture(plain[0], compiled[0], atol=1e-5)
    assert_same_mixture(threaded[0], compiled[0], atol=0)
    np.testing.assert_array_equal(plain[1].labels_, compiled[1].labels_)
    with pytest.raises(ValueError, match="'off'"):
        fits("off", 1)


def test_numba_is_loaded_only_when_it_pays(monkeypatch):
    monkeypatch.delenv(SWITCH, raising=False)
    script = f"""
import os, sys
from sklearn_lca import EntropyClassSelector, KModes, datasets
EntropyClassSelector().fit(datasets.load_house_votes().data)  # a small sweep must not load it
X = datasets.make_latent_classes(40_000, 50, separation=0.3, random_state=0)[0]
for rows, switch in ((500, ""), (None, "0"), (None, "")):
    os.environ["{SWITCH}"] = switch
    KModes(2, n_init=1, refine=False).fit(X[:rows])
    print("numba" in sys.modules, "dask" in sys.modules, "matplotlib" in sys.modules)
"""
    shown = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert shown.splitlines() == ["False False False", "False False False", "True False False"]

"""The jobs of ``benchmarks.waiting``: python jobs.py job table.csv n_jobs

It prints the job's seconds and results as JSON. It uses only what release 0.2.0 has too, so that
either release can run it.
"""

import json
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd

import sklearn_lca as lca
from sklearn_lca import inference, metrics

COVARIANCES = ["tied_diag", "diag", "tied", "full"]


def select(X, n_jobs, estimator=None, *columns, **settings):
    selector = lca.EntropyClassSelector(estimator, n_jobs=n_jobs, random_state=0, **settings).fit(X)
    found = {name: selector.cv_results_[name].tolist() for name in ("log_likelihood", *columns)}
    return found | {"chosen": selector.best_estimator_.n_components}


def sweep(X, n_jobs):
    return select(X, n_jobs)


def profiles(X, n_jobs):
    model, grid = lca.LatentClassAnalysis(continuous=[*X]), {"covariance_type": COVARIANCES}
    return select(X, n_jobs, model, "degenerate", n_components=6, param_grid=grid)


def tests(X, n_jobs):
    return select(X, n_jobs, None, "blrt_p", n_components=6, tests=["blrt"])


def folds(X, n_jobs):
    return select(X, n_jobs, None, "mean_test_score", cv=5)


def imputer(X, n_jobs):
    """A tenth of the cells are hidden, to count those that are recovered."""
    is_hidden = (np.random.default_rng(0).random(X.shape) < 0.1) & X.notna().to_numpy()
    filled = lca.LatentClassImputer(n_jobs=n_jobs, random_state=0).fit_transform(X.mask(is_hidden))
    return {"recovered": (filled == X.to_numpy())[is_hidden].mean()}


def errors(X, n_jobs):
    model = lca.LatentClassAnalysis(3, n_jobs=n_jobs, random_state=0).fit(X)
    return lambda: inference.standard_errors(model, X)


def report(X, n_jobs):
    model = lca.LatentClassAnalysis(3, n_jobs=n_jobs, random_state=0).fit(X)
    return lambda: lca.write_report(model, X, "report.html")


def survey_fit(X, n_jobs):
    survey = lca.Survey(weight="weight", strata="stratum", cluster="cluster")
    model = lca.LatentClassAnalysis(3, survey=survey, n_jobs=n_jobs, random_state=0).fit(X)
    return lambda: metrics.goodness_of_fit(model, X)


def measure(job, X, n_jobs):
    """A job that returns a function has only prepared. That function is timed, and its memory."""
    start, found = time.perf_counter(), job(X, n_jobs)
    if not callable(found):
        return found | {"seconds": time.perf_counter() - start}
    start = time.perf_counter()
    found()
    seconds = time.perf_counter() - start
    tracemalloc.start()
    found()
    return {"seconds": seconds, "megabytes": tracemalloc.get_traced_memory()[1] / 1e6}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, path, n_jobs = sys.argv[1:]
    print(json.dumps(measure(globals()[name], pd.read_csv(path), json.loads(n_jobs))))

"""Time the default sweep, then single fits, beside peers: python -m benchmarks.speed [part ...]

Every side gets the same table and two cores, and stops when the log-likelihood per row gains less
than 1e-10. Reading and encoding the table is timed too.
"""

import statistics
import sys
import warnings
from functools import partial

import numpy as np
from sklearn.mixture import GaussianMixture

from sklearn_lca import EntropyClassSelector, LatentClassAnalysis, Survey, datasets, inference

from .common import PATHS, WORKLOADS, make_table, medians, print_header, print_row, switched, timed
from .peers import TOL, has_polca, r_table, run_polca, run_stepmix
from .scale import peak

SIZES, N_STARTS = range(1, 9), 20
# StepMix would take many minutes for the full number, so its time is scaled up from these.
STEPMIX_STARTS = {"symptoms": 2, "tall": 2, "likert": 1}


def against(peer_seconds, seconds):
    return f"{seconds:.3g} s ({peer_seconds / seconds:.1f}×)"


def geometric_means(ratios):
    return [f"{statistics.geometric_mean(column):.1f}×" for column in zip(*ratios, strict=True)]


def run_ours(X, n_classes, seed, **params):
    model = LatentClassAnalysis(n_classes, tol=TOL, n_jobs=2, random_state=seed, **params)
    return timed(model.fit, X)[0], model.log_likelihood_


def run_sweep(X, seed):
    selector = EntropyClassSelector(n_components=SIZES, random_state=seed)
    with warnings.catch_warnings(action="ignore"):
        return timed(selector.fit, X)[0], selector.cv_results_["log_likelihood"]


def sweep_tables():
    tables = {
        "House votes": datasets.load_house_votes().data,
        "caries": datasets.load_caries().data,
    }
    if has_polca():
        tables["election"] = r_table("poLCA", "election").iloc[:, :12]
        tables["biopsy"] = r_table("MASS", "biopsy").iloc[:, 1:10]
    settings = {"n_categories": 4, "missing_rate": 0.2, "random_state": 0}
    return tables | {"simulated": datasets.make_latent_classes(3000, 14, 3, **settings)[0]}


def sweeps():
    """Without the peer, ratios are NaN."""
    print_header("sweep", "poLCAParallel", "ours", "our fits below the peer's", "mean lead")
    ratios = []
    for name, X in sweep_tables().items():
        run_peer = partial(run_polca, X, SIZES, N_STARTS)
        peer_seconds, peer_fits = medians(run_peer, 3, 30) if has_polca() else (np.nan, np.nan)
        times, fits = zip(*(run_sweep(X, seed) for seed in range(7)), strict=True)
        seconds, leads = statistics.median(times), np.array(fits) - peer_fits
        ratios.append([peer_seconds / seconds])
        cells = f"{peer_seconds:.3g} s", against(peer_seconds, seconds)
        below = f"{(leads < -0.001).sum()} of {leads.size}"
        print_row(name, *cells, below, f"{leads.mean():z.2f}")
    print_row("geometric mean", "", *geometric_means(ratios), "", "")


def measure(name):
    """The median seconds and log-likelihood of each side, with the same number of starts."""
    X, (*_, n_classes, n_starts) = make_table(name), WORKLOADS[name]
    n_cut = STEPMIX_STARTS.get(name, n_starts)
    seconds, fit = medians(partial(run_stepmix, X, n_classes, n_cut))
    peers, ours = {"StepMix": (seconds * n_starts / n_cut, fit)}, {}
    if has_polca():
        seconds, (fit,) = medians(partial(run_polca, X, [n_classes], n_starts), 11, 15)
        peers["poLCAParallel"] = seconds, fit
    for path in PATHS:
        with switched(path):
            run = partial(run_ours, X, n_classes, n_init=n_starts, refine=False)
            run(0)
            ours[path] = medians(run, 11)
    return peers, ours, medians(partial(run_ours, X, n_classes))


def fits():
    results = {name: measure(name) for name in WORKLOADS}
    sides = [*results["survey"][0], *PATHS, "default settings"]
    print_header("workload", *sides)
    ratios = []
    for name, (peers, ours, default) in results.items():
        fastest = min(seconds for seconds, _ in peers.values())
        ratios.append([fastest / seconds for seconds, _ in (*ours.values(), default)])
        theirs = [f"{seconds:.3g} s" for seconds, _ in peers.values()]
        theirs[0] += "*" * (name in STEPMIX_STARTS)
        print_row(name, *theirs, *(against(fastest, s) for s, _ in (*ours.values(), default)))
    print_row("geometric mean", *[""] * len(theirs), *geometric_means(ratios))
    print(f"\n* Scaled up from fewer starts: {STEPMIX_STARTS}")
    print_header("log-likelihood", *sides)
    for name, (peers, ours, default) in results.items():
        print_row(name, *(f"{fit:.2f}" for _, fit in [*peers.values(), *ours.values(), default]))


def run_gaussian(X, n_classes, seed, covariance_type="diag"):
    settings = {"n_init": N_STARTS, "tol": TOL, "max_iter": 5000, "random_state": seed}
    model = GaussianMixture(n_classes, covariance_type=covariance_type, **settings)
    return timed(model.fit, X)[0], model.score(X) * len(X)


def roles():
    """Covariates and continuous items, with our default settings."""

    def compare(name, peer, run_peer, run):
        (peer_seconds, peer_fit), (seconds, fit) = medians(run_peer), medians(run, 11)
        cells = f"{peer_seconds:.3g} s", against(peer_seconds, seconds)
        print_row(name, peer, *cells, f"{fit - np.squeeze(peer_fit):z.3f}")

    print_header("model", "peer", "its time", "ours", "our log-likelihood, less theirs")
    if has_polca():
        table, terms = r_table("poLCA", "election"), ["PARTY", "AGE"]
        X = table[[*table.columns[:12], *terms]].dropna(subset=terms)
        run_peer = partial(run_polca, X, [4], N_STARTS, n_covariates=2, package="poLCA")
        compare("covariates", "poLCA", run_peer, partial(run_ours, X, 4, covariates=terms))
    for n_rows in (2_000, 100_000):
        rng = np.random.default_rng(0)
        classes = rng.integers(5, size=n_rows)
        X = rng.normal(rng.normal(size=(5, 10))[classes], rng.uniform(0.7, 1.3, (5, 10))[classes])
        runs = partial(run_gaussian, X, 5), partial(run_ours, X, 5, continuous=range(10))
        compare(f"profiles, {n_rows:,} rows", "`GaussianMixture`", *runs)


def covariances():
    """Correlated profiles: with the peer's starts and no further search, and by default."""
    print_header("full covariances", "`GaussianMixture`", "ours", "default settings", "our lead")
    for n_rows, n_columns, n_classes in ((500, 4, 3), (2_000, 10, 5), (50_000, 8, 4)):
        rng = np.random.default_rng(0)
        classes, shape = rng.integers(n_classes, size=n_rows), (n_classes, n_columns, n_columns)
        roots = np.eye(n_columns) + rng.normal(0, 0.7 / n_columns**0.5, shape)
        X = np.einsum("nij,nj->ni", roots[classes], rng.normal(size=(n_rows, n_columns)))
        X += rng.normal(size=shape[:2])[classes]
        peer_seconds, peer_fit = medians(
            partial(run_gaussian, X, n_classes, covariance_type="full")
        )
        run = partial(run_ours, X, n_classes, continuous=range(n_columns), covariance_type="full")
        found = [medians(partial(run, **own), 11) for own in ({"refine": False}, {})]
        cells = (against(peer_seconds, seconds) for seconds, _ in found)
        name = f"{n_rows:,} × {n_columns}, {n_classes} classes"
        print_row(name, f"{peer_seconds:.3g} s", *cells, f"{found[0][1] - peer_fit:z.3f}")


def gaps():
    """Default fits of 30 correlated measures, with 5% of the cells missing and with none."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2_000, 30)) + rng.normal(0, 0.7, (2_000, 1))
    X += rng.normal(0, 0.6, (3, 30))[rng.integers(3, size=2_000)]
    tables = X, np.where(rng.random(X.shape) < 0.05, np.nan, X)
    print_header("`covariance_type`", "without gaps", "with gaps", "ratio", "peak memory with gaps")
    for kind in ("tied", "full"):
        roles = {"continuous": range(30), "covariance_type": kind}
        whole, holed = (medians(partial(run_ours, own, 3, **roles), 3, 10)[0] for own in tables)
        megabytes = peak(LatentClassAnalysis(3, **roles, random_state=0).fit, tables[1])[0]
        print_row(
            kind, f"{whole:.3g} s", f"{holed:.3g} s", f"{holed / whole:.1f}", f"{megabytes:.0f} MB"
        )


def run_with_errors(X, survey, seed):
    model = LatentClassAnalysis(2, survey=survey, random_state=seed)
    return timed(lambda: inference.standard_errors(model.fit(X), X))[0], model.log_likelihood_


def design():
    """A fit and its errors with a survey's design and without, on the shape of a large study."""
    X = datasets.make_latent_classes(50_000, 6, 2, missing_rate=0.01, random_state=0)[0]
    schools = np.arange(len(X)) // 25
    weights = np.random.default_rng(0).lognormal(3, 0.7, len(X))
    declared = np.column_stack([weights, schools // 2, schools, X]), Survey(0, 1, 2)
    plain, full = (medians(partial(run_with_errors, *own), 31)[0] for own in ((X, None), declared))
    print_header("without a design", "with one", "ratio")
    print_row(f"{plain:.3g} s", f"{full:.3g} s", f"{full / plain:.2f}")


if __name__ == "__main__":
    if not has_polca():
        print("poLCAParallel: skipped, because R does not have it.")
    parts = {part.__name__: part for part in (sweeps, fits, roles, covariances, gaps, design)}
    for name in sys.argv[1:] or parts:
        parts[name]()

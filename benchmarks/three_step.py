"""Bias and coverage of the three-step analyses: python -m benchmarks.three_step"""

import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from sklearn_lca import LatentClassAnalysis, datasets, inference, metrics

from .common import class_order, print_header, print_row

N_RUNS, N_ROWS = 1000, 2000
*_, TRUTH = datasets.make_latent_classes(
    1, 8, 3, separation=0.55, return_model=True, random_state=0
)
MEANS, INTERCEPTS, SLOPES = np.array([[0, 1, 2], [0, -0.8, -1.4], [0, 1, -0.7]])


def run(seed):
    rng = np.random.default_rng(seed)
    predictor = rng.standard_normal(N_ROWS)
    classes = rng.multinomial(1, softmax(INTERCEPTS + np.outer(predictor, SLOPES), 1)).argmax(1)
    X = rng.random((N_ROWS, 8)) < np.array(TRUTH.probabilities_)[:, classes, 1].T
    outcome = np.where(rng.random(N_ROWS) < 0.1, np.nan, rng.normal(MEANS[classes]))
    model = LatentClassAnalysis(3, random_state=seed).fit(X)
    order, labels = class_order(TRUTH, model), model.predict(X)
    assert order[0] == 0, "the reference class must be the true one"
    with warnings.catch_warnings(action="ignore"):
        means = inference.three_step_outcomes(model, X, outcome).tables["estimates"]
        logit = inference.three_step_predictors(model, X, predictor).tables["coefficients"]
    slopes = LogisticRegression(C=1e9).fit(predictor[:, None], labels).coef_[order, 0]
    naive = [*(np.nanmean(outcome[labels == k]) for k in order), *(slopes[1:] - slopes[0])]
    corrected = [
        np.append(means[name][order], logit[name][1 + order[1:]])
        for name in ("estimate", "lower", "upper")
    ]
    return [naive, *corrected, np.full(5, metrics.relative_entropy(model, X))]


if __name__ == "__main__":
    results = np.array(Parallel(-1)(delayed(run)(seed) for seed in range(N_RUNS)))
    naive, estimate, lower, upper, entropy = results.swapaxes(0, 1)
    truth = np.append(MEANS, SLOPES[1:])
    covered = (lower <= truth) & (truth <= upper)
    print(f"Relative entropy {entropy.mean():.2f}")
    print_header("quantity", "truth", "naive assignment", "three-step", "coverage")
    names = [*(f"mean in class {k}" for k in range(3)), "slope of class 1", "slope of class 2"]
    for name, true, *figures in zip(names, truth, naive.T, estimate.T, covered.T, strict=True):
        first, second, share = map(np.mean, figures)
        print_row(name, f"{true:g}", f"{first:z.3f}", f"{second:z.3f}", f"{share:.1%}")

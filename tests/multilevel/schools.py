"""A table of pupils in schools, and the model's formulas as plain loops."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from sklearn_lca import MultilevelLCA

ITEMS = list("abcde")
ROLES = {
    "plain": {},
    "shared slopes": {"covariates": ["age"], "cluster_covariates": ["budget"]},
    "own slopes": {"covariates": ["age"], "shared_slopes": False},
}


def make_schools(n_schools=40, largest=30, seed=0, gaps=0.1):
    """Two classes at each level. The first school has one pupil, and the rows are shuffled."""
    rng = np.random.default_rng(seed)
    sizes = np.r_[1, rng.integers(2, largest, n_schools - 1)]
    school, budget = (
        rng.permutation(np.arange(n_schools).repeat(sizes)),
        rng.normal(5, 2, n_schools),
    )
    kinds, age = 1 * (rng.logistic(size=n_schools) + budget / 2 > 3), rng.normal(15, 2, len(school))
    classes = 1 * (rng.logistic(size=len(school)) + 2.4 * kinds[school] + 0.3 * age > 6)
    shape = len(school), len(ITEMS)
    table = pd.DataFrame(1.0 * (rng.random(shape) < 0.15 + 0.7 * classes[:, None]), columns=ITEMS)
    table[ITEMS[1:]] = table[ITEMS[1:]].mask(rng.random(shape)[:, 1:] < gaps)
    return table.assign(school=school, age=age, budget=budget[school]), classes, kinds


TABLE, CLASSES, KINDS = make_schools()


def model(n_components=2, **settings):
    return MultilevelLCA(n_components, **{"cluster": "school", "random_state": 0} | settings)


def columns_for(table, settings):
    given = *settings.get("covariates", ()), *settings.get("cluster_covariates", ())
    return table[[*ITEMS, "school", *given]]


@cache
def fitted(name):
    X = columns_for(TABLE, ROLES[name])
    return model(**ROLES[name]).fit(X), X


def naive(found, X):
    """Each school's log-likelihood and posteriors, and the posteriors of each pupil."""
    logs, of_schools, of_pupils = [], [], np.empty((len(X), found.n_components))
    for school in np.unique(X["school"]):
        rows = np.flatnonzero(X["school"] == school)
        joint = np.array([_joint(found, X.iloc[row]) for row in rows])
        upper = np.log(found.cluster_weights_)
        if found.cluster_covariates:
            upper = found.cluster_intercept_ + found.cluster_coef_[:, 0] * X["budget"].iloc[rows[0]]
        upper = upper - logsumexp(upper) + np.log(joint.sum(axis=2)).sum(axis=0)
        logs.append(logsumexp(upper))
        of_schools.append(softmax(upper))
        of_pupils[rows] = softmax(upper) @ (joint / joint.sum(axis=2, keepdims=True))
    return np.array(logs), np.array(of_schools), of_pupils


def _joint(found, row):
    """P(class, answers) in each cluster class."""
    joint = found.weights_by_cluster_class_
    if found.covariates:
        joint = softmax(found.intercept_ + found.coef_[..., 0] * row["age"], axis=1)
    for item, table in zip(ITEMS, found.probabilities_, strict=True):
        if not np.isnan(row[item]):
            joint = joint * table[:, int(row[item])]
    return joint

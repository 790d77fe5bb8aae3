"""Tables of random design, whose true number of classes is known."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sklearn_lca import Survey
from sklearn_lca.datasets import make_latent_classes

KINDS = ("categorical", "covariates", "continuous", "mixed")
STRUCTURES = ("tied_diag", "tied", "full", "dependent", "invariant", "free")


class RandomTable(NamedTuple):
    X: np.ndarray
    n_classes: int
    roles: dict  # the arguments that name the columns that are no categorical items


def class_shares(n_classes, rng):
    """Even, uneven, or with one class of 2% to 6%."""
    kind = rng.integers(3)
    shares = rng.dirichlet(np.full(n_classes, 3.0)) if kind == 1 else np.ones(n_classes)
    if kind == 2 and n_classes > 1:
        small = rng.uniform(0.02, 0.06)
        shares[-1] = small / (1 - small) * (n_classes - 1)
    return shares / shares.sum()


def item_profiles(n_items, n_classes, rng):
    """Half of the tables have one favoured answer to a class, and half have skewed profiles."""
    n_levels = rng.integers(2, 6, n_items if rng.random() < 0.3 else 1)
    n_levels = np.resize(n_levels, n_items).tolist()
    if rng.random() < 0.5:
        design = {"n_categories": n_levels, "separation": rng.uniform(0.35, 0.8)}
        *_, model = make_latent_classes(
            1, n_items, n_classes, **design, return_model=True, random_state=rng
        )
        return model.probabilities_
    spread = rng.uniform(0.7, 1.5)
    return [
        softmax(rng.normal(0, 0.7, n) + rng.normal(0, spread, (n_classes, n)), axis=1)
        for n in n_levels
    ]


def draw_categories(probabilities, rng):
    """One category for each row of probabilities."""
    return (probabilities.cumsum(axis=1)[:, :-1] <= rng.random((len(probabilities), 1))).sum(axis=1)


def random_table(kind, seed):
    if kind == "survey":
        return random_survey(seed)
    if kind == "panel":
        return random_panel(seed)
    if kind in STRUCTURES:
        return random_structure(kind, seed)
    rng = np.random.default_rng([KINDS.index(kind), seed])
    is_plain = kind == "categorical"
    n_classes = int(rng.integers(1, 8 if is_plain else 6))
    n_rows = int(np.exp(rng.uniform(np.log(250), np.log(15_000 if is_plain else 4_000))))
    n_items = 0 if kind == "continuous" else int(rng.integers(6, 25 if is_plain else 13))
    n_measures = int(rng.integers(*{"continuous": (2, 11), "mixed": (1, 5)}.get(kind, (0, 1))))
    n_covariates = int(rng.integers(1, 5)) if kind == "covariates" else 0

    covariates = rng.standard_normal((n_rows, n_covariates))
    covariates[:, 1::2] = covariates[:, 1::2] > 0
    slopes = rng.normal(0, 0.5, (n_covariates, n_classes))
    priors = softmax(np.log(class_shares(n_classes, rng)) + covariates @ slopes, axis=1)
    classes = draw_categories(priors, rng)
    profiles = item_profiles(n_items, n_classes, rng) if n_items else []
    means = rng.normal(0, rng.uniform(0.7, 1.6), (n_classes, n_measures))
    spreads = rng.uniform(0.7, 1.3, (n_classes, n_measures))
    answers = np.column_stack(
        [
            *(draw_categories(table[classes], rng) for table in profiles),
            rng.normal(means[classes], spreads[classes]),
        ]
    )
    answers[rng.random(answers.shape) < rng.choice([0, 0.05, 0.1, 0.2, 0.35, 0.5])] = np.nan
    roles = {
        "continuous": list(range(n_items, answers.shape[1])) or None,
        "covariates": list(range(answers.shape[1], answers.shape[1] + n_covariates)) or None,
    }
    return RandomTable(np.hstack([answers, covariates]), n_classes, roles)


def random_survey(seed):
    """Clear classes, in clusters that differ in their shares and a little in their answers.

    The chance of being sampled depends on the class and on the first answer.
    """
    rng = np.random.default_rng([len(KINDS), seed])
    n_classes, n_items = int(rng.integers(1, 6)), int(rng.integers(10, 17))
    n_rows = int(np.exp(rng.uniform(np.log(1_500), np.log(10_000))))
    n_strata, per_stratum = [(15, 2), (40, 2), (10, 15), (1, 100)][rng.integers(4)]
    clusters = rng.integers(n_strata * per_stratum, size=10 * n_rows)

    def in_clusters(probabilities, spread):
        shifts = rng.normal(0, spread, (n_strata * per_stratum, probabilities.shape[-1]))
        return draw_categories(softmax(np.log(probabilities) + shifts[clusters], axis=1), rng)

    classes = in_clusters(rng.dirichlet(np.full(n_classes, 10.0)), rng.uniform(0.3, 1))
    design = {"n_categories": int(rng.integers(2, 5)), "separation": rng.uniform(0.6, 0.8)}
    *_, model = make_latent_classes(
        1, n_items, n_classes, **design, return_model=True, random_state=rng
    )
    spread = rng.uniform(0, 0.3)
    answers = np.array([in_clusters(table[classes], spread) for table in model.probabilities_]).T
    weights = rng.uniform(1, 3, n_classes)[classes] * (1 + (answers[:, 0] == 0))
    weights *= rng.lognormal(5, rng.uniform(0.1, 0.6), len(weights))
    kept = rng.random(len(weights)) < n_rows / weights / (1 / weights).sum()
    answers = np.where(rng.random(answers.shape) < rng.choice([0, 0.05, 0.15]), np.nan, answers)
    X = np.column_stack([weights, clusters // per_stratum, clusters, answers])[kept]
    return RandomTable(X, n_classes, {"survey": Survey(weight=0, strata=1, cluster=2)})


def random_structure(kind, seed):
    """Clear classes with a covariance type, one dependent pair, or two to eight known groups."""
    rng = np.random.default_rng([1 + len(KINDS) + STRUCTURES.index(kind), seed])
    n_classes, n_rows = int(rng.integers(1, 4)), int(np.exp(rng.uniform(np.log(400), np.log(4000))))
    n_groups = int(rng.integers(2, 9)) if kind in ("invariant", "free") else 1
    groups, shares = rng.integers(n_groups, size=n_rows), rng.dirichlet([8] * n_classes, n_groups)
    classes = draw_categories(shares[groups], rng)
    if kind in STRUCTURES[:3]:
        size = int(rng.integers(2, 8))
        spreads = rng.normal(0, 0.6 / size**0.5, (n_classes, size, size))
        roots = np.eye(size) + spreads * (np.eye(size) / 2 if kind == "tied_diag" else 1)
        X = np.einsum(
            "nij,nj->ni", roots[classes * (kind == "full")], rng.normal(size=(n_rows, size))
        )
        X += rng.normal(0, 4 / size**0.5, (n_classes, size))[classes]
        roles = {"continuous": list(range(size)), "covariance_type": kind}
    else:
        size, n_levels = int(rng.integers(7, 13)), int(rng.integers(2, 5))
        logits = rng.normal(0, 1.3, (n_classes, size, n_levels))
        logits = logits + rng.normal(0, 0.4 * (kind == "free"), (n_groups, *logits.shape))
        X = (logits[groups, classes] + rng.gumbel(size=(n_rows, size, n_levels))).argmax(
            axis=2
        ) * 1.0
        roles = {"group": size, "invariant": kind == "invariant"}
        if kind == "dependent":
            X[:, 1] = np.where(rng.random(n_rows) < rng.uniform(0.3, 0.7), X[:, 0], X[:, 1])
            roles = {"dependent": [(0, 1)]}
    X[rng.random(X.shape) < rng.choice([0, 0.05])] = np.nan
    return RandomTable(np.c_[X, groups] if n_groups > 1 else X, n_classes, roles)


def random_panel(seed):
    """Two to six waves of up to eight items, which are enough to identify a further class."""
    rng = np.random.default_rng([1 + len(KINDS) + len(STRUCTURES), seed])
    n_classes, n_waves, n_items = (int(rng.integers(*own)) for own in ((1, 5), (2, 7), (3, 9)))
    n_rows = int(np.exp(rng.uniform(np.log(250), np.log(3000))))
    profiles, stay = item_profiles(n_items, n_classes, rng), rng.uniform(0.3, 0.9)
    matrix = stay * np.eye(n_classes) + (1 - stay) * rng.dirichlet([2] * n_classes, n_classes)
    priors, answers = np.tile(class_shares(n_classes, rng), (n_rows, 1)), []
    for _ in range(n_waves):
        priors = matrix[classes := draw_categories(priors, rng)]
        answers += [draw_categories(table[classes], rng) for table in profiles]
    X = np.column_stack(answers).astype(float)
    X[rng.random(X.shape) < rng.choice([0, 0.05, 0.2])] = np.nan
    waves = np.arange(X.shape[1]).reshape(n_waves, -1).tolist()
    is_stationary, is_invariant = (rng.random(2) < [0.5, 0.75]).tolist()
    return RandomTable(
        X, n_classes, {"waves": waves, "stationary": is_stationary, "invariant": is_invariant}
    )


def random_related(is_continuous, is_related, seed):
    """One to five classes, and one to three sets of items that are related within them.

    A further question copies another in 30% to 80% of the rows, and a quarter of the sets have two
    such copies. Measures are correlated by 0.4 to 0.8, in sets of two to four.
    """
    rng = np.random.default_rng([2 + len(KINDS) + len(STRUCTURES), int(is_continuous), seed])
    n_classes, n_rows = int(rng.integers(1, 6)), int(np.exp(rng.uniform(np.log(250), np.log(5000))))
    n_items, n_sets = int(rng.integers(6, 11 if is_continuous else 17)), int(rng.integers(1, 4))
    classes, sets = rng.choice(n_classes, n_rows, p=class_shares(n_classes, rng)), []
    if is_continuous:
        means = rng.normal(0, rng.uniform(0.7, 1.6), (n_classes, n_items))
        spreads, noise = rng.uniform(0.7, 1.3, means.shape), rng.standard_normal((n_rows, n_items))
        ends = np.cumsum(rng.choice([2, 2, 3, 4], n_sets))
        for own in np.split(rng.permutation(n_items), ends[ends <= n_items])[:-1]:
            if is_related:
                share, common = rng.uniform(0.4, 0.8), rng.standard_normal((n_rows, 1))
                noise[:, own] = share**0.5 * common + (1 - share) ** 0.5 * noise[:, own]
                sets.append(tuple(sorted(own.tolist())))
        X = means[classes] + spreads[classes] * noise
    else:
        profiles = item_profiles(n_items, n_classes, rng)
        columns = [draw_categories(table[classes], rng) for table in profiles]
        for item in rng.choice(n_items, n_sets, replace=False).tolist() if is_related else ():
            n_copies, share = 1 + int(rng.random() < 0.25), rng.uniform(0.3, 0.8)
            sets.append((item, *range(len(columns), len(columns) + n_copies)))
            for _ in range(n_copies):
                fresh = draw_categories(profiles[item][classes], rng)
                columns.append(np.where(rng.random(n_rows) < share, columns[item], fresh))
        X = np.column_stack(columns).astype(float)
    X[rng.random(X.shape) < rng.choice([0, 0.05, 0.15])] = np.nan
    continuous = list(range(n_items)) if is_continuous else None
    return RandomTable(X, n_classes, {"continuous": continuous, "dependent": sets})

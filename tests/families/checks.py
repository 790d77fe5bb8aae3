"""What the test of each family does with its own density and its own samples."""

import numpy as np
import pandas as pd
from scipy import special

from sklearn_lca import LatentClassAnalysis, inference

SHARES = np.array([0.6, 0.4])


def make_table(draw, n_rows=1500, given=None, seed=0):
    """Two classes on three binary items and on "y", which ``draw(classes, given, rng)`` gives."""
    rng = np.random.default_rng(seed)
    classes = 1 * (rng.random(n_rows) < SHARES[1])
    table = pd.DataFrame(rng.random((n_rows, 3)) < 0.15 + 0.7 * classes[:, None], columns=[*"abc"])
    column = np.ones(n_rows) if given is None else rng.choice(given, n_rows)
    table = (1.0 * table).assign(y=draw(classes, column, rng))
    table = table.mask(rng.random(table.shape) < 0.1)
    return table if given is None else table.assign(given=column)


def check_family(family, table, log_density, truth):
    """Hold a fit against ``log_density(y, given, **parameters)`` and against the true values."""
    model = LatentClassAnalysis(families={"y": family}, random_state=0).fit(table)
    y, given = table[["y"]].values, table[["given"]].values if "given" in table else 1
    found = {name: model.family_parameters_["y"][name] for name in truth}
    joint = np.log(model.weights_) + np.where(
        np.isnan(y), 0, log_density(np.nan_to_num(y), given, **found)
    )
    for name, shares in zip("abc", model.probabilities_, strict=False):
        codes = table[name].fillna(2).astype(int)
        joint += np.log(np.vstack([shares.T, np.ones(2)])[codes])
    np.testing.assert_allclose(
        model.score_samples(table), special.logsumexp(joint, axis=1), atol=1e-9
    )

    errors = pd.DataFrame(inference.standard_errors(model, table, intervals="wald"))
    for name, values in truth.items():
        own = errors[(errors["item"] == "y") & (errors["parameter"] == name)]
        assert (
            np.abs(own["estimate"] - np.transpose(values).ravel()) < 3.5 * own["std_error"]
        ).all()
        assert len(own) and (own["std_error"] < 0.25 * np.abs(values).max()).all()
    return model

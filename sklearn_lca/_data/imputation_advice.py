"""What an error says of covariates that have gaps: the code that imputes them."""

from collections.abc import Mapping
from itertools import chain

from .._types import ColumnName

IMPUTE = "impute them, and fit the completed tables with inference.pool_fits."


def explain_imputation(
    by_role: Mapping[str, list[ColumnName]],
    numeric_roles: list[str],
    weights: list[ColumnName],
    settings: list[str],
) -> str:
    """``weights`` has any survey's weight, and ``settings`` what is taken from the model."""
    columns = {role: by_role[role] for role in (*numeric_roles, "covariates") if by_role.get(role)}
    others = (by_role.get(role, []) for role in ("group", "effects"))
    columns["covariates"] = [*columns.get("covariates", []), *chain(*others)]
    # Matching keeps imputed values on the scale of any family.
    if numbers := by_role.get("families", []) + by_role.get("predictors", []):
        columns["continuous"] = columns.get("continuous", []) + numbers
    note, tables = "", ["tables = imputer.fit(X).impute(X)"]
    if (design := by_role.get("survey")) is not None:
        kept = {*by_role["items"], *chain(*columns.values())}
        inner = f"inner = X.drop(columns={[name for name in design if name not in kept]!r})"
        note = " In pandas, with the design left out and put back:"
        tables = [inner, "tables = imputer.fit(inner).impute(inner)"]
        for name in weights:  # the imputer must learn the population's model
            tables = [
                "import numpy as np",
                f"w = X[{name!r}]",
                "counts = np.diff((w * w.sum() / (w**2).sum()).cumsum().round(), prepend=0)",
                f"{inner}.where(w > 0)",
                "tables = imputer.fit(inner, sample_weight=counts).impute(inner)",
            ]
        tables.append(f"tables = [own.assign(**X[{design!r}])[X.columns] for own in tables]")
    arguments = [f"{role}={names!r}" for role, names in columns.items()]
    arguments += [f"{name}=model.{name}" for name in settings]
    lines = [
        "from sklearn_lca import MultipleImputationLCA, inference",
        f"imputer = MultipleImputationLCA(model.n_components, {', '.join(arguments)})",
        *tables,
        "inference.pool_fits(model, tables)",
    ]
    return "\n    ".join([f"impute them and pool the fits of this model.{note}", *lines])

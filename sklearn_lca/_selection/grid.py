"""The candidates of a selector: settings of the estimator, crossed with sizes."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import ParameterGrid

from .._estimators.clusterer import Clusterer
from .._estimators.mixture import Mixture
from .._estimators.multilevel import MultilevelLCA
from .._interface import Candidate
from .._pipelines import final_step, parameter_path
from .._tables.report import as_text
from .._types import ParamGrid, SearchResults
from .._validation import MAX_CLASSES, MAX_CLUSTER_CLASSES, check_integer, is_integer

MAX_SIZES = 500
MAX_CANDIDATES = 10_000
_UPPER_SIZE = "n_cluster_components"
_CLUSTER_CLASSES = 4  # the most that are tried, unless the user asks for more


class Setting(NamedTuple):
    params: dict[str, object]  # all but the size
    estimator: BaseEstimator
    rows: np.ndarray  # of the results, one for each size

    @property
    def is_seeded(self) -> bool:
        return parameter_path(self.estimator, "random_state") in self.params

    def without(self, parameter: str) -> str:
        """Equal for settings that differ only in that parameter."""
        return repr({n: own for n, own in self.params.items() if not n.endswith(parameter)})

    @property
    def label(self) -> str:
        pairs = (f"{name}={value!r}" for name, value in self.params.items())
        return " ".join(", ".join(pairs).split()) or "as given"


class Grid:
    """The candidates are in the order that ``GridSearchCV`` would give them."""

    def __init__(
        self, estimator: BaseEstimator, n_components: int | Iterable[int], param_grid: ParamGrid
    ) -> None:
        size_name = _check_estimator(estimator)
        self.sizes = _read_sizes(n_components)
        self.params: list[dict[str, object]] = []
        self.settings: list[Setting] = []
        grids = ParameterGrid({} if param_grid is None else param_grid)
        if isinstance(model := final_step(estimator), MultilevelLCA):
            check_integer(_UPPER_SIZE, model.n_cluster_components, maximum=MAX_CLUSTER_CLASSES)
            sizes = [*range(1, max(_CLUSTER_CLASSES, model.n_cluster_components) + 1)]
            default = {parameter_path(estimator, _UPPER_SIZE): sizes}
            grids = ParameterGrid([default | {**own} for own in grids.param_grid])
        if not 0 < (n_candidates := len(grids) * len(self.sizes)) <= MAX_CANDIDATES:
            raise ValueError(
                f"param_grid and n_components must make 1 to {MAX_CANDIDATES:,} candidates; they "
                f"make {n_candidates:,}. Change how many values they list."
            )
        for grid in grids.param_grid:
            if size_name in grid:
                raise ValueError(
                    f"param_grid sets {size_name!r}. Give those values as the selector's own "
                    "n_components, which are tried with every setting of the grid."
                )
            self._add(estimator, grid, size_name)
        self.size_of_row = np.array([params[size_name] for params in self.params])

    def _add(
        self, estimator: BaseEstimator, grid: Mapping[str, Sequence[object]], size_name: str
    ) -> None:
        # Positions stand in for the values, which need not be hashable.
        places = {name: range(len(values)) for name, values in grid.items()}
        rows: dict[tuple[tuple[str, int], ...], list[int]] = {}
        for chosen in ParameterGrid(places | {size_name: self.sizes}):
            size = chosen.pop(size_name)
            rows.setdefault(tuple(chosen.items()), []).append(len(self.params))
            params = {name: grid[name][place] for name, place in chosen.items()}
            self.params.append(dict(sorted((params | {size_name: size}).items())))
        for own in rows.values():
            params = {name: v for name, v in self.params[own[0]].items() if name != size_name}
            candidate = clone(estimator).set_params(**clone(params, safe=False))
            if _check_estimator(candidate) != size_name:
                raise ValueError(
                    "param_grid cannot mix latent class models with KModes or KPrototypes; got "
                    f"{params!r}. Run a selector for each."
                )
            self.settings.append(Setting(params, candidate, np.array(own)))

    def columns(self) -> SearchResults:
        """``param_*`` and ``params``; and where settings differ, the text of each."""
        columns: SearchResults = {}
        for name in dict.fromkeys(name for params in self.params for name in params):
            given = {row: params[name] for row, params in enumerate(self.params) if name in params}
            kinds = {np.dtype(type(value)).kind for value in given.values()}
            dtype = np.array([*given.values()]).dtype if kinds <= set("iuf") else object
            column = np.zeros(len(self.params), dtype)
            for row, value in given.items():
                column[row] = value
            is_unset = [name not in params for params in self.params]
            columns[f"param_{name}"] = np.ma.array(column, mask=is_unset)
        if len(self.settings) > 1:
            labels = {row: s.label for s in self.settings for row in s.rows.tolist()}
            columns["setting"] = as_text(labels[row] for row in range(len(labels)))
        # polars wants the values of a key to be of one type in a list, but takes any in an array.
        types = {
            (name, repr(_types_in(value))) for own in self.params for name, value in own.items()
        }
        is_mixed = len(types) > len({name for name, _ in types})
        return columns | {"params": np.array(self.params, object) if is_mixed else self.params}


def _types_in(value: object) -> object:
    if isinstance(value, list | tuple):
        return sorted({repr(_types_in(part)) for part in value})
    return type(value)


def _check_estimator(estimator: BaseEstimator) -> str:
    """Return what ``set_params`` calls its size."""
    if not isinstance(model := final_step(estimator), Mixture | Clusterer):
        raise ValueError(
            "estimator must be a LatentClassAnalysis, another latent class model of this package, "
            "KModes or KPrototypes, or a Pipeline that ends in one; got "
            f"{estimator!r}. The numbers of classes go in n_components."
        )
    return parameter_path(estimator, Candidate(model).size_parameter)


def _read_sizes(given: object) -> list[int]:
    sizes = range(1, given + 1) if is_integer(given) else given
    sizes = list(islice(sizes, MAX_SIZES + 1)) if isinstance(sizes, Iterable) else []
    if not sizes or not all(is_integer(size) and size > 0 for size in sizes):
        raise ValueError(
            f"n_components must be a positive integer or a list of them; got {given!r:.200}."
        )
    if len(sizes) > MAX_SIZES:
        raise ValueError(
            f"n_components must give at most {MAX_SIZES} sizes to compare; got {given!r:.200}. An "
            "integer m means 1 to m."
        )
    check_integer("n_components", max(sizes), maximum=MAX_CLASSES)
    return sorted({int(size) for size in sizes})

"""One fitted model: its specification and its estimates."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np

from .._rows.cells import Cells
from .._rows.clusters import Clusters
from .._rows.patterns import row_blocks
from .._rows.rows import Rows, split_rows
from .._types import Names
from .emissions.by_group import map_arrays
from .emissions.categorical import CategoricalEmission
from .latent.base import PersonType, Posteriors
from .latent.person_types import mix_types
from .latent.shares import Shares
from .latent.two_level import TwoLevel
from .parameters import Estimates, Parameter
from .specification import Specification

SomeRows = TypeVar("SomeRows", bound=Rows)


@dataclass
class Solution:
    """One model, by its named estimates."""

    specification: Specification
    estimates: Estimates
    log_likelihood: float = np.nan

    @classmethod
    def of_table(cls, table: np.ndarray, cells: Cells) -> "Solution":
        estimates = {"weight": table[:, :1], "probability": table[:, 1:]}
        return cls(Specification(CategoricalEmission(cells)), estimates)

    @classmethod
    def of_attributes(cls, specification: Specification, given: Mapping[str, Any]) -> "Solution":
        specification = specification.sized(len(given["weights_"]))
        found = (part.from_attributes(given) for part in specification.parts)
        return cls.of_parts(specification, found)

    @classmethod
    def of_parts(cls, specification: Specification, by_part: Iterable[Estimates]) -> "Solution":
        estimates = {name: values for own in by_part for name, values in own.items()}
        for emission in specification.emissions:
            emission.summarise(estimates)
        return cls(specification, estimates)

    def attributes(self, names: Names) -> dict[str, object]:
        attributes: dict[str, Any] = {}
        for part in self.specification.parts:
            for name, value in part.to_attributes(self.estimates, names).items():
                is_by_item = isinstance(value, dict)  # and several parts may have some items
                attributes[name] = attributes.get(name, {}) | value if is_by_item else value
        axes = self.specification.latent.axes
        own_axes = ([*emission.free] for emission in self.specification.by_group)
        for nouns in {*((noun,) for noun in axes), *map(tuple, own_axes)}:
            shape = [axes[noun] for noun in nouns]
            places = (dict(zip(nouns, place, strict=True)) for place in np.ndindex(*shape))
            by_place = [self.within(place).attributes(names) for place in places]
            for name in by_place[0].keys() - {"weights_"}:
                values = (own[name] for own in by_place)
                attributes["_".join([*nouns, name])] = map_arrays(partial(_stack, shape), *values)
        return attributes

    @property
    def n_groups(self) -> int:
        return self.specification.latent.n_groups

    def within(self, place: Mapping[str, int]) -> "Solution":
        """With the items of one known group, one wave or both; and without any covariates."""
        estimates = self.estimates
        for emission in self.specification.by_group:
            estimates = estimates | emission.within(estimates, place)
        return Solution(self.specification.invariant(Shares()), estimates)

    def in_group(self, group: int) -> "Solution":
        """The same with the shares of the group."""
        found, shares = self.within({"group": group}), self.estimates["group_weight"]
        return Solution(found.specification, found.estimates | {"weight": shares[:, [group]]})

    def by_group(self, rows: Rows) -> Iterator[tuple["Solution", np.ndarray | slice]]:
        """The items' parameters for each set of rows that share them."""
        if not self.n_groups:
            return iter([(self, slice(None))])
        return ((self.in_group(group), which) for group, which in split_rows(rows.groups))

    @property
    def shares(self) -> np.ndarray:
        """Among the occasions."""
        return self.estimates.get("wave_weight", self.estimates["weight"]).mean(axis=1)

    @property
    def n_classes(self) -> int:
        return len(self.estimates["weight"])

    @property
    def table(self) -> np.ndarray:
        """Each class's share and its margins, as the ``theta`` of independent items."""
        return np.hstack([self.estimates["weight"], self.estimates["probability"]])

    @property
    def packed(self) -> np.ndarray:
        return np.hstack([self.estimates[part.key(p)] for part, p in self.specification.parameters])

    @property
    def by_name(self) -> Estimates:
        """The same by the names of the parameters, which several emissions may have in common."""
        found = defaultdict(list)
        for part, parameter in self.specification.parameters:
            found[parameter.name].append(self.estimates[part.key(parameter)])
        return {name: np.hstack(own) for name, own in found.items()}

    @property
    def shown(self) -> "Solution":
        """With NaN for the parameters of an item in a group or wave that never answered it."""
        estimates = self.estimates.copy()
        for emission in self.specification.by_group:
            are_estimated = emission.are_estimated(estimates)
            for p in emission.parameters:
                key = emission.key(p)
                estimates[key] = np.where(are_estimated[p.name].ravel(), estimates[key], np.nan)
        return Solution(self.specification, estimates)

    def unpack(self, packed: np.ndarray) -> Estimates:
        """An array that is packed like the estimates, cut up like them."""
        keys = [part.key(p) for part, p in self.specification.parameters]
        ends = np.cumsum([self.estimates[key].shape[1] for key in keys])
        return dict(zip(keys, np.hsplit(packed, ends), strict=False))

    def places(self, parameter: Parameter) -> np.ndarray:
        """The columns of ``packed`` that hold a parameter of the latent structure, if any do."""
        places = self.unpack(np.arange(self.packed.shape[1])[None])
        return places.get(parameter.name, np.empty((1, 0), np.intp))[0]

    def with_packed(self, packed: np.ndarray) -> "Solution":
        """The same model with other estimates."""
        return Solution.of_parts(self.specification, [self.estimates, self.unpack(packed)])

    @property
    def n_logit_columns(self) -> int:
        """The last of ``packed``, which are coefficients against the first class."""
        parameters = self.specification.latent.logit_parameters
        return sum(self.estimates[p.name].shape[1] for p in parameters)

    @property
    def references(self) -> np.ndarray:
        """Which of the packed estimates are coefficients that are zero by definition."""
        latent, found = self.specification.latent, []
        for part, p in self.specification.parameters:
            own = self.estimates[part.key(p)]
            found.append(latent.references(p, own) if part is latent else np.zeros(own.shape, bool))
        return np.hstack(found)

    def column_order(self, order: np.ndarray) -> np.ndarray:
        """How the columns of ``packed`` move with two or more classes, since some stand for one."""
        places = np.zeros(self.packed.shape) + np.arange(self.packed.shape[1])
        # The new references are taken off the coefficients, so they must be zero.
        first_logit = places.shape[1] - self.n_logit_columns
        places[:, :first_logit][self.references[:, :first_logit]] = 0
        places[order[0], first_logit:] = 0
        return self.with_packed(places).reordered(order).packed.max(axis=0).astype(np.intp)

    def means(self, rows: Rows) -> np.ndarray:
        """What each class expects of each cell and each number: ``(n_classes, 1 or n_rows, n)``."""
        found = [own.means(self.estimates, rows) for own in self.specification.emissions]
        n_rows = max(own.shape[1] for own in found)
        return np.dstack([own.repeat(n_rows // own.shape[1], axis=1) for own in found])

    def reordered(self, order: np.ndarray) -> "Solution":
        estimates = {name: values[order] for name, values in self.estimates.items()}
        self.specification.latent.reorder(estimates, order)
        return Solution(self.specification, estimates, self.log_likelihood)

    @property
    def n_cluster_classes(self) -> int:
        """Zero unless it is a multilevel model."""
        return self.specification.latent.n_cluster_classes

    @property
    def two_level(self) -> TwoLevel:
        return cast(TwoLevel, self.specification.latent)

    def with_cluster_order(self, origins: np.ndarray) -> "Solution":
        """With cluster class ``i`` taken from the old ``origins[i]``. Those may repeat."""
        specification = self.specification.with_cluster_classes(len(origins))
        estimates = self.two_level.reindex_cluster_classes(self.estimates, origins)
        return Solution(specification, estimates, self.log_likelihood)

    def with_clusters(self, rows: SomeRows) -> SomeRows:
        """Rows that know their clusters' posteriors, so that they can be taken a few at a time."""
        if not self.n_cluster_classes or rows.cluster_logs is not None:
            return rows
        latent, logs = self.two_level, np.empty((len(rows), self.n_cluster_classes))
        for span in self.row_blocks(rows):
            some = rows.take(span)
            logs[span] = latent.given_cluster_class(self.estimates, some, self.log_densities(some))[
                1
            ]
        return latent.with_clusters(self.estimates, rows, logs)

    def cluster_posteriors(self, rows: Rows) -> np.ndarray:
        """Those of the cluster classes, with a row for each of ``Clusters(rows)``."""
        return np.exp(self.with_clusters(rows).cluster_logs[Clusters(rows).examples])

    def log_densities(self, occasions: Rows) -> np.ndarray:
        """Of the answers of each occasion in each class."""
        first, *others = (
            b.log_densities(self.estimates, occasions) for b in self.specification.emissions
        )
        return sum(others, first)

    def person_types(self, rows: Rows) -> list[PersonType]:
        return self.specification.latent.person_types(self.estimates, rows, self.log_densities)

    def infer(self, rows: Rows) -> Posteriors:
        return mix_types(self.person_types(rows))

    @property
    def row_width(self) -> int:
        """About how many numbers it takes to infer one row."""
        specification = self.specification
        n_items = max(specification.cells.n_items, specification.latent.n_types)
        return 4 * self.n_classes * n_items * specification.n_waves

    def row_blocks(self, rows: Rows) -> list[slice]:
        """So few rows that they can be inferred at once."""
        return row_blocks(len(rows), self.row_width)

    def posteriors(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The class probabilities of each occasion, and the log-likelihood of each row."""
        shares = np.empty((len(rows), self.specification.n_waves, self.n_classes))
        log_likelihood, rows = np.empty(len(rows)), self.with_clusters(rows)
        for span in self.row_blocks(rows):
            shares[span], log_likelihood[span], *_ = self.infer(rows.take(span))
        return shares.reshape(-1, self.n_classes), log_likelihood

    def draw(self, given: Rows, rng: np.random.Generator) -> tuple[Rows, np.ndarray]:
        """New answers to all items for some rows, and the classes of their occasions."""
        classes = self.specification.latent.draw(self.estimates, given, rng)
        occasions = self.specification.latent.draw_occasions(given, rng)
        return given.with_answers_of(self.draw_members(classes, occasions, rng)), classes

    def draw_members(self, classes: np.ndarray, given: Rows, rng: np.random.Generator) -> Rows:
        """The same for occasions whose classes are known."""
        n_numeric = sum(e.n_columns * e.count_visits(given) for e in self.specification.numeric)
        rows = given.replace(codes=given.codes[:, :0], numeric=np.empty((len(given), n_numeric)))
        for emission in self.specification.emissions:
            emission.draw(self.estimates, classes, rows, rng)
        return rows


def _stack(shape: list[int], *arrays: np.ndarray) -> np.ndarray:
    return np.array(arrays).reshape(*shape, *arrays[0].shape)

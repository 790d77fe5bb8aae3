"""A two-level mixture by its estimates: their names, the posteriors, and random classes.

Each cluster is in one *cluster class*. Given that, its people are independent, and the cluster
class decides their shares of the classes. Estimates have a row for each class of people, so those
of the clusters are repeated in every row.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from ..._rows.clusters import Clusters
from ..._rows.draws import invert_cdf
from ..._rows.rows import Rows
from ..._types import Names
from ..emissions.categorical import floored_log
from ..parameters import (
    CLUSTER_COEFFICIENT,
    CLUSTER_WEIGHT,
    COEFFICIENT,
    WEIGHT,
    WEIGHT_BY_CLUSTER_CLASS,
    Estimates,
    Parameter,
)
from .base import LatentStructure, PersonType, Posteriors
from .logit import normalise_logits


class Levels(NamedTuple):
    n_cluster_classes: int
    # The terms of the covariates that predict a person's class, and those that predict a cluster's.
    person_terms: Sequence[int] = ()
    cluster_terms: Sequence[int] = ()
    shared_slopes: bool = True


class TwoLevelEstimates(LatentStructure):
    role, title = "covariates", "clusters"

    def __init__(self, levels: Levels) -> None:
        self.levels, self.n_cluster_classes = levels, levels.n_cluster_classes
        self.n_terms = len({*levels.person_terms, *levels.cluster_terms})
        self.parameters = WEIGHT, CLUSTER_WEIGHT, WEIGHT_BY_CLUSTER_CLASS
        if levels.cluster_terms:
            self.parameters += (CLUSTER_COEFFICIENT,)
        if levels.person_terms:
            self.parameters += (COEFFICIENT,)

        # Where the coefficients of each level have each cluster class's intercept and slopes.
        size, n_terms = levels.n_cluster_classes, len(levels.person_terms)
        numbers = np.arange(size)[:, None]
        slopes = size + np.arange(n_terms) + numbers * n_terms * (not levels.shared_slopes)
        self.lower_places = np.hstack([numbers, slopes])
        self.upper_places = np.arange(size * (1 + len(levels.cluster_terms))).reshape(size, -1)

    @property
    def nouns(self) -> list[str]:
        return ["cluster_class"]

    @property
    def logit_parameters(self) -> list[Parameter]:
        return [COEFFICIENT] if self.levels.person_terms else []

    def references(self, parameter: Parameter, values: np.ndarray) -> np.ndarray:
        if parameter != CLUSTER_COEFFICIENT:
            return super().references(parameter, values)
        return np.broadcast_to(
            np.isin(np.arange(values.shape[1]), self.upper_places[0]), values.shape
        )

    def reorder(self, estimates: Estimates, order: np.ndarray) -> None:
        if self.levels.person_terms:
            estimates["coefficient"] = estimates["coefficient"] - estimates["coefficient"][0]

    def with_cluster_classes(self, size: int) -> Self:
        """The same model with another number of them. It has yet to be scaled to a table."""
        return type(self)(self.levels._replace(n_cluster_classes=size))

    def take_cluster_classes(self, values: Estimates, origins: np.ndarray) -> Estimates:
        """Move the columns of estimates or errors, so that cluster class i is ``origins[i]``."""
        values, new = copy(values), self.with_cluster_classes(len(origins))
        for name in (CLUSTER_WEIGHT.name, WEIGHT_BY_CLUSTER_CLASS.name):
            if name in values:
                values[name] = values[name][..., origins]
        places = {
            COEFFICIENT.name: (self.lower_places, new.lower_places),
            CLUSTER_COEFFICIENT.name: (self.upper_places, new.upper_places),
        }
        for name in places.keys() & values.keys():
            before, after = places[name]
            columns = np.empty(after.max() + 1, np.intp)
            columns[after] = before[origins]
            values[name] = values[name][..., columns]
        return values

    def reindex_cluster_classes(self, estimates: Estimates, origins: np.ndarray) -> Estimates:
        """The same distribution under those numbers. A class that is taken twice is halved."""
        found = self.take_cluster_classes(estimates, origins)
        copies = np.bincount(origins)[origins]
        found[CLUSTER_WEIGHT.name] = found[CLUSTER_WEIGHT.name] / copies
        if self.levels.cluster_terms:
            upper = found[CLUSTER_COEFFICIENT.name][0].reshape(len(origins), -1).copy()
            upper[:, 0] -= np.log(copies)
            shape = len(found["weight"]), 1
            found[CLUSTER_COEFFICIENT.name] = np.tile((upper - upper[0]).ravel(), shape)
        return found

    # The priors, in the user's units.

    def person_coefficients(self, estimates: Estimates) -> np.ndarray:
        """``(n_cluster_classes, n_classes, 1 + n_terms)``."""
        if not self.levels.person_terms:
            return floored_log(estimates[WEIGHT_BY_CLUSTER_CLASS.name]).T[..., None]
        return estimates["coefficient"][:, self.lower_places].swapaxes(0, 1)

    def cluster_coefficients(self, estimates: Estimates) -> np.ndarray:
        """``(n_cluster_classes, 1 + n_terms)``."""
        if not self.levels.cluster_terms:
            return floored_log(estimates[CLUSTER_WEIGHT.name][0])[:, None]
        return estimates[CLUSTER_COEFFICIENT.name][0, self.upper_places]

    def person_log_priors(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        """``(n_cluster_classes, n_classes, n_rows)``, or with one column for all rows."""
        terms = _with_ones(rows, self.levels.person_terms)
        return log_softmax(self.person_coefficients(estimates) @ terms, axis=1)

    def cluster_log_priors(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        """Those of each row's cluster, as ``(n_rows, n_cluster_classes)``."""
        terms = _with_ones(rows, self.levels.cluster_terms)
        found = log_softmax(self.cluster_coefficients(estimates) @ terms, axis=0).T
        return np.broadcast_to(found, (len(rows), self.n_cluster_classes))

    # The posteriors.

    def given_cluster_class(
        self, estimates: Estimates, rows: Rows, log_densities: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The posteriors and the log-likelihood of each row, for each class of its cluster."""
        by_class = np.ascontiguousarray(log_densities.T)
        shares, logs = normalise_logits(self.person_log_priors(estimates, rows) + by_class)
        return shares.transpose(2, 0, 1), logs.T

    def with_clusters(self, estimates: Estimates, rows: Any, logs: np.ndarray) -> Any:
        """A copy of some rows that knows their clusters, from the rows' log-likelihoods."""
        clusters, twin = Clusters(rows), copy(rows)
        priors = self.cluster_log_priors(estimates, rows.take(clusters.examples))
        posteriors = log_softmax(priors + clusters.members @ logs, axis=1)
        twin.cluster_logs = posteriors[clusters.of_row]
        twin.cluster_sizes = np.maximum(clusters.sizes, 1e-300)[clusters.of_row]
        return twin

    def person_types(
        self, estimates: Estimates, rows: Rows, log_densities: Callable[[Rows], np.ndarray]
    ) -> list[PersonType]:
        """The origin of a person's class is the class of their cluster.

        The log-likelihood of a cluster is the posterior mean of its people's own, less the
        divergence of its posterior from its prior. Its people share that divergence equally.
        """
        within, logs = self.given_cluster_class(estimates, rows, log_densities(rows))
        if rows.cluster_logs is None:
            rows = self.with_clusters(estimates, rows, logs)
        origins = np.exp(rows.cluster_logs)
        surprise = rows.cluster_logs - self.cluster_log_priors(estimates, rows)
        scores = (origins * (logs - surprise / rows.cluster_sizes[:, None])).sum(axis=1)
        classes = np.einsum("nw,nwk->nk", origins, within)[:, None]
        posteriors = Posteriors(classes, scores, lambda wave: within, origins)
        return [PersonType(posteriors, rows, np.ones(len(rows)))]

    def marginal_log_priors(self, estimates: Estimates, rows: Rows) -> np.ndarray:
        """Of each row's class, if nothing is known of the other people in its cluster."""
        upper = self.cluster_log_priors(estimates, rows).T[:, None]
        return logsumexp(upper + self.person_log_priors(estimates, rows), axis=0).T

    def draw(self, estimates: Estimates, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        _, examples, of_row = np.unique(rows.clusters, return_index=True, return_inverse=True)
        priors = np.exp(self.cluster_log_priors(estimates, rows.take(examples)))
        return self.draw_people(
            estimates, rows, invert_cdf(priors, rng.random(len(priors)))[of_row], rng
        )

    def draw_people(
        self, estimates: Estimates, rows: Rows, origins: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A class for each row, given the class of its cluster."""
        priors = softmax(self.person_log_priors(estimates, rows), axis=1)
        places = np.arange(len(rows)) % priors.shape[2]
        return invert_cdf(priors[origins, :, places], rng.random(len(rows)))

    # Names and attributes.

    def _term_names(self, names: Names) -> tuple[list[str], list[str]]:
        terms, levels = names[self.role], self.levels
        return [terms[t] for t in levels.person_terms], [terms[t] for t in levels.cluster_terms]

    def _labels(self, parameter: str, names: Names) -> list[tuple[str, str]]:
        """The term and the cluster class of each column."""
        of_people, of_clusters = self._term_names(names)
        kinds = names.get("cluster_classes") or [*map(str, range(self.n_cluster_classes))]
        if parameter == CLUSTER_COEFFICIENT.name:
            return [(term, kind) for kind in kinds for term in ("intercept", *of_clusters)]
        if parameter == COEFFICIENT.name:
            owners = [""] if self.levels.shared_slopes else kinds
            slopes = [(term, kind) for kind in owners for term in of_people]
            return [("intercept", kind) for kind in kinds] + slopes
        return [("", "")] if parameter == WEIGHT.name else [("", kind) for kind in kinds]

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        terms = [term for term, _ in self._labels(parameter, names)]
        return terms, [""] * len(terms)

    def label_groups(self, parameter: str, names: Names, noun: str) -> list[str]:
        return [kind for _, kind in self._labels(parameter, names)]

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        of_people, of_clusters = self._term_names(names)
        found: dict[str, object] = {
            "weights_": estimates["weight"].flatten(),
            "cluster_weights_": estimates[CLUSTER_WEIGHT.name][0].copy(),
            "weights_by_cluster_class_": estimates[WEIGHT_BY_CLUSTER_CLASS.name].T.copy(),
        }
        if of_people:
            lower = self.person_coefficients(estimates)
            found["intercept_"] = lower[..., 0].copy()
            found["coef_"] = (lower[0] if self.levels.shared_slopes else lower)[..., 1:].copy()
            found["covariate_names_"] = np.array(of_people, object)
        if of_clusters:
            upper = self.cluster_coefficients(estimates)
            found["cluster_intercept_"], found["cluster_coef_"] = upper[:, 0], upper[:, 1:]
            found["cluster_covariate_names_"] = np.array(of_clusters, object)
        return found

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        shape = len(attributes["weights_"]), 1
        estimates = {
            "weight": attributes["weights_"][:, None],
            CLUSTER_WEIGHT.name: np.tile(attributes["cluster_weights_"], shape),
            WEIGHT_BY_CLUSTER_CLASS.name: attributes["weights_by_cluster_class_"].T,
        }
        if self.levels.person_terms:
            slopes = [attributes["coef_"]] if self.levels.shared_slopes else attributes["coef_"]
            estimates["coefficient"] = np.hstack([attributes["intercept_"].T, *slopes])
        if self.levels.cluster_terms:
            upper = np.c_[attributes["cluster_intercept_"], attributes["cluster_coef_"]]
            estimates[CLUSTER_COEFFICIENT.name] = np.tile(upper.ravel(), shape)
        return estimates


def _with_ones(rows: Rows, terms: Sequence[int]) -> np.ndarray:
    """``(1 + n_terms, n_rows)``; without any terms, one column for all rows."""
    return np.vstack([np.ones(len(rows)), rows.covariates.T[terms]]) if terms else np.ones((1, 1))

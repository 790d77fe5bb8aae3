"""A two-level mixture as the optimiser and the standard errors see it.

A row of ``theta`` begins with the class's overall share, which only follows from the rest. Then
come the people's logit, with a share for each cluster class and then the slopes; and the clusters'
logit, with a share and slopes for each cluster class in turn. The last is the same in all rows.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ..._kernels.dense import Pass
from ..._kernels.threads import Threads
from ..._kernels.upward_downward import ClusterTable, TwoLevelKernel
from ..._rows.clusters import Clusters
from ..._rows.merging import distinct_rows, pool_clusters
from ..._rows.patterns import Patterns, Totals, row_blocks
from ..._rows.rows import Rows
from ..._types import Names
from ..emissions.categorical import floored_log
from ..parameters import CLUSTER_COEFFICIENT, CLUSTER_WEIGHT, WEIGHT_BY_CLUSTER_CLASS, Estimates
from ..part import Diagnosis, Features
from .base import LogitDesign, PersonType
from .logit import (
    MultinomialLogit,
    class_shares,
    explain_separation,
    flag_shares,
    logit_information,
)
from .two_level_estimates import Levels, TwoLevelEstimates
from .whitening import Whitening

_NUDGE = 1e-5


class TwoLevel(TwoLevelEstimates):
    def __init__(self, levels: Levels) -> None:
        super().__init__(levels)
        # Where theta has the coefficients of each cluster class, at each level.
        self.lower_columns = 1 + self.lower_places
        self.upper_columns = 1 + self.lower_columns.max() + self.upper_places
        self.n_shares = 1 + levels.n_cluster_classes
        self.width = self.n_features = int(self.upper_columns.max()) + 1
        self.is_positive = np.arange(self.width) < self.n_shares
        self.is_positive[self.upper_columns[:, 0]] = True
        self.one_class = 1.0 * self.is_positive
        self.one_class[self.upper_columns[:, 0]] /= levels.n_cluster_classes
        self._of_clusters = slice(self.upper_columns.min(), self.width)
        self._of_people = slice(1, self._of_clusters.start)
        # Adds what belongs to each cluster class into its columns, some of which may be shared.
        self._into_columns = np.eye(self.width)[self.lower_columns]

    def fit_scaling(self, patterns: Patterns) -> None:
        levels, size, pooled = self.levels, self.n_cluster_classes, self.occasions(patterns)
        of_people, clusters = Whitening(*pooled.covariate_moments), Clusters(patterns)
        terms = patterns.covariates[clusters.examples][:, levels.cluster_terms]
        weights = clusters.weights(patterns.weights)
        centre = np.average(terms, axis=0, weights=weights)
        covariance = (terms - centre).T * weights @ (terms - centre) / weights.sum()
        of_clusters = Whitening(centre, covariance)
        self.collinear = np.union1d(
            np.array(levels.person_terms, int)[of_people.collinear],
            np.array(levels.cluster_terms, int)[of_clusters.collinear],
        )
        self.cluster_logit = MultinomialLogit(
            slice(0, 1), slice(1, len(self.upper_places.T)), of_clusters
        )
        first, n_terms = self.n_shares, len(levels.person_terms)
        if levels.shared_slopes:
            spans = [(slice(1, first), slice(first, first + n_terms))]
        else:
            spans = [
                (slice(1 + w, 2 + w), slice(first + w * n_terms, first + (w + 1) * n_terms))
                for w in range(size)
            ]
        self.person_logits = [MultinomialLogit(*own, of_people) for own in spans]
        # The sums over clusters have a term for each pattern, however few the merged rows are.
        self.row_cost = (50 + 20 * size * bool(n_terms)) + 4 * size * len(patterns) // len(pooled)

    def occasions(self, patterns: Patterns) -> Patterns:
        return pool_clusters(patterns, self.levels.person_terms)[0]

    def person_terms(self, rows: Rows) -> np.ndarray:
        """A one and the whitened covariates, for rows that have those of both levels."""
        return self.person_logits[0].whitening.terms(rows.covariates[:, self.levels.person_terms])

    def cluster_terms(self, rows: Rows) -> np.ndarray:
        return self.cluster_logit.whitening.terms(rows.covariates[:, self.levels.cluster_terms])

    def cluster_table(self, patterns: Patterns) -> ClusterTable:
        (pooled, pooled_row), clusters = (
            pool_clusters(patterns, self.levels.person_terms),
            Clusters(patterns),
        )
        shape = len(clusters), len(pooled)
        return ClusterTable(
            sparse.csr_array((patterns.people, (clusters.of_row, pooled_row)), shape),
            clusters.weights(patterns.weights),
            self.person_logits[0].whitening.terms(pooled.covariates),
            self.cluster_terms(patterns.take(clusters.examples)),
        )

    def upper(self, theta: np.ndarray) -> np.ndarray:
        """The columns of the clusters' logit, with a row for each cluster class."""
        return theta[..., 0, self.upper_columns]

    def set_upper(self, theta: np.ndarray, upper: np.ndarray) -> None:
        theta[..., self._of_clusters] = upper.reshape(*upper.shape[:-2], 1, self.upper_places.size)

    def _coefficients(self, natural: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the whitened terms, at the two levels. Each has an axis for the cluster classes."""
        return natural[..., self.lower_columns].swapaxes(-3, -2), self.upper(natural)

    # Fitting.

    def features(self, rows: Rows) -> Features:
        return np.empty((0, len(rows)))

    def natural(self, theta: np.ndarray) -> np.ndarray:
        natural = np.where(self.is_positive, floored_log(theta), theta)
        natural[..., 0] = 0
        return natural

    def kernel(
        self, patterns: Patterns, table: Patterns, features: Features, threads: Threads, dtype: type
    ) -> Pass:
        kernel = TwoLevelKernel(table, threads, dtype, features, self.cluster_table(patterns))
        return partial(self._e_step, kernel)

    def _e_step(
        self, kernel: TwoLevelKernel, natural: np.ndarray, by_row: np.ndarray | None = None
    ) -> Totals:
        """Its statistics are laid out like ``theta`` twice: as observed, and as it expects them."""
        lower, upper = self._coefficients(natural[..., -self.width :])
        sums, total, of_people, of_clusters = kernel.run(
            natural[..., : 1 - self.width], lower, upper, by_row
        )
        statistics = (of_people @ self._into_columns).sum(axis=2)
        self.set_upper(statistics, of_clusters)
        return np.concatenate([sums, statistics[:, 0, :, 1:], statistics[:, 1]], axis=-1), total

    def m_step(
        self, statistics: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, float]:
        following, sums = (
            theta.copy(),
            (statistics[..., : self.width], statistics[..., self.width :]),
        )
        for logit in self.person_logits:
            following[..., logit.columns] = logit.m_step(theta, *sums, patterns.total)
        upper, observed, expected = map(self.upper, (theta, *sums))
        n_clusters = observed[..., :1].sum(axis=-2, keepdims=True)
        self.set_upper(following, self.cluster_logit.m_step(upper, observed, expected, n_clusters))
        self.normalise(following)
        return following, 0.0

    def gradient(
        self, theta: np.ndarray, statistics: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray, float]:
        sums = statistics[..., : self.width], statistics[..., self.width :]
        gradient, curvature = sums[0] - sums[1], np.full(theta.shape, 4 * patterns.total)
        gradient[..., 0] = 0
        for logit in self.person_logits:
            curvature[..., logit.columns] = logit.curvature(*sums)
        self.set_upper(curvature, self.cluster_logit.curvature(*map(self.upper, sums)))
        for values in (gradient, curvature):  # each row has its part in the mean of all
            values[..., self._of_clusters] /= theta.shape[-2]
        return gradient, curvature, 0.0

    def normalise(self, theta: np.ndarray) -> None:
        shares, slopes = (
            theta[..., 1 : self.n_shares],
            theta[..., self.n_shares : self._of_people.stop],
        )
        upper = self.upper(theta.mean(axis=-2, keepdims=True))
        for own, others in ((shares, slopes), (upper[..., :1], upper[..., 1:])):
            own /= np.add.reduce(own, -2, keepdims=True)
            if others.size:
                others -= others.mean(axis=-2, keepdims=True)
        self.set_upper(theta, upper)
        theta[..., :1] = shares @ upper[..., :1]

    def randomize(self, theta: np.ndarray, rng: np.random.Generator) -> None:
        """Cluster classes that begin alike would stay alike."""
        if self.n_cluster_classes > 1:
            shares = theta[..., 1 : self.n_shares]
            shares *= rng.standard_gamma(4.0, shares.shape)

    def signature(self, theta: np.ndarray) -> np.ndarray:
        """Sorted, so that the order of the cluster classes does not matter."""
        sizes = theta[..., self.upper_columns[:, 0]]
        return np.sort(theta[..., 1 : self.n_shares] * sizes, axis=-1)

    def count_parameters(self, n_classes: int) -> int:
        """With one class of people, the cluster classes drop out of the likelihood."""
        of_people = (n_classes - 1) * (self._of_people.stop - 1)
        return of_people + (n_classes > 1) * self.upper_columns[1:].size

    # Estimates.

    def _distinct(self, patterns: Patterns) -> tuple[np.ndarray, ...]:
        """The distinct rows of terms at each level, and the people and the clusters behind each."""
        whitenings = self.person_logits[0].whitening, self.cluster_logit.whitening
        key = "two-level terms", *(own.to_user.tobytes() for own in whitenings)
        if key not in patterns.derived:
            clusters = Clusters(patterns)
            number, first = distinct_rows(patterns.covariates)
            rows, per_person = (
                patterns.take(first),
                patterns.weights / clusters.sizes[clusters.of_row],
            )
            totals = (np.bincount(number, own) for own in (patterns.weights, per_person))
            patterns.derived[key] = self.person_terms(rows), self.cluster_terms(rows), *totals
        return patterns.derived[key]

    def _expected(self, theta: np.ndarray, patterns: Patterns) -> tuple[np.ndarray, np.ndarray]:
        """The expected people by class and cluster class, and the clusters by their class."""
        lower, upper = self._coefficients(self.natural(theta))
        of_people, of_clusters, n_people, n_clusters = self._distinct(patterns)
        people, clusters = np.zeros(lower.shape[:-1]), np.zeros(upper.shape[:-1])
        for rows in row_blocks(len(n_people), people.size):
            chances = class_shares(upper, of_clusters[rows])
            people += (
                class_shares(lower, of_people[rows]) @ (chances * n_people[rows])[..., None]
            )[..., 0]
            clusters += chances @ n_clusters[rows]
        return people.swapaxes(-1, -2), clusters

    def shares(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        return self._expected(theta, patterns)[0].sum(axis=-1) / patterns.total

    def to_estimates(self, theta: np.ndarray, patterns: Patterns) -> Estimates:
        people, clusters = self._expected(theta, patterns)
        clusters /= clusters.sum(axis=-1, keepdims=True)
        estimates = {
            "weight": people.sum(axis=-1, keepdims=True) / patterns.total,
            CLUSTER_WEIGHT.name: np.broadcast_to(clusters[..., None, :], people.shape).copy(),
            WEIGHT_BY_CLUSTER_CLASS.name: people / (people.sum(axis=-2, keepdims=True) + 1e-300),
        }
        found = np.zeros(theta.shape)
        if self.levels.cluster_terms:
            self.set_upper(found, self.cluster_logit.to_coefficients(self.upper(theta)))
            estimates[CLUSTER_COEFFICIENT.name] = found[..., self._of_clusters]
        if self.levels.person_terms:
            for logit in self.person_logits:
                found[..., logit.columns] = logit.to_coefficients(theta)
            estimates["coefficient"] = found[..., self._of_people]
        return estimates

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        theta = np.zeros((len(estimates["weight"]), self.width))
        theta[:, self.lower_columns] = self.person_coefficients(estimates).swapaxes(0, 1)
        for logit in self.person_logits:
            theta[:, logit.columns] = logit.from_coefficients(theta[:, logit.columns])
        upper = self.cluster_logit.from_coefficients(self.cluster_coefficients(estimates))
        self.set_upper(theta, upper)
        self.normalise(theta)
        return theta

    def sort_within(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        order, theta = np.argsort(-self._expected(theta, patterns)[1], kind="stable"), theta.copy()
        for columns in (self.lower_columns, self.upper_columns):
            theta[:, columns] = theta[:, columns[order]]
        return theta

    # Standard errors. Only the first row has the coordinates of the clusters' logit.

    def sources(self, n_classes: int) -> np.ndarray:
        sources = super().sources(n_classes)
        sources[:, self._of_clusters] = sources[0, self._of_clusters]
        return sources

    def implied(self, theta: np.ndarray) -> np.ndarray:
        """The largest class is the reference of each logit, since a small one may be absent."""
        implied = np.zeros(theta.shape, bool)
        implied[:, 0] = True
        for logit in self.person_logits:
            shares = theta[:, logit.shares]
            implied[:, logit.shares] = np.arange(len(theta))[:, None] == shares.argmax(axis=0)
            implied[shares.sum(axis=1).argmax(), logit.slopes] = True
        implied[:, self.upper_columns[self.upper(theta)[:, 0].argmax()]] = True
        implied[:, self._of_clusters] |= len(theta) == 1
        return implied

    def logit_design(self, theta: np.ndarray, rows: Rows, wave: int) -> LogitDesign:
        terms, lower = self.person_terms(rows), self._coefficients(self.natural(theta))[0]
        by_origin = (terms @ self._into_columns[..., self._of_people]).swapaxes(0, 1)
        priors = class_shares(lower, terms).transpose(2, 0, 1)
        return LogitDesign(np.r_[self._of_people], priors, by_origin)

    def cluster_scores(self, theta: np.ndarray, rows: Rows) -> np.ndarray:
        """The gradient of each cluster class's log-prior, in the columns of the clusters' logit.

        It has the shape ``(n_rows, n_cluster_classes, n_columns)``.
        """
        terms = self.cluster_terms(rows)
        priors = class_shares(self.upper(self.natural(theta)), terms).T
        surprises = np.eye(self.n_cluster_classes) - priors[:, None]
        return (surprises[..., None] * terms[:, None, None]).reshape(*priors.shape, -1)

    def information(
        self,
        theta: np.ndarray,
        patterns: Patterns,
        infer: Callable[[Rows], list[PersonType]] | None = None,
    ) -> np.ndarray:
        """The patterns must know their clusters' posteriors."""
        (lower, upper), classes = self._coefficients(self.natural(theta)), np.arange(len(theta))
        information, terms = np.zeros(2 * theta.shape), self.person_terms(patterns)
        members = np.exp(patterns.cluster_logs.T) * patterns.weights
        for columns, own, counts in zip(self.lower_columns, lower, members, strict=True):
            found = logit_information(class_shares(own, terms), terms, counts)
            information[np.ix_(*2 * (classes, columns))] += found.reshape(2 * own.shape)
        clusters = Clusters(patterns)
        terms = self.cluster_terms(patterns.take(clusters.examples))
        information[0, self._of_clusters, 0, self._of_clusters] = logit_information(
            class_shares(upper, terms), terms, clusters.weights(patterns.weights)
        )
        return information

    def jacobians(
        self, theta: np.ndarray, patterns: Patterns, information: np.ndarray
    ) -> Sequence[np.ndarray]:
        """By central differences, since the shares are means over the covariates of both levels."""
        is_free = ~self.implied(theta)
        is_free[1:, self._of_clusters] = False
        steps = _NUDGE * np.eye(theta.size)[is_free.ravel()].reshape(-1, *theta.shape)
        ends = []
        for own in (steps, -steps):
            moved = np.where(self.is_positive, theta * np.exp(own), theta + own)
            found = self.to_estimates(moved, patterns)
            ends.append(np.concatenate([found[p.name] for p in self.parameters], axis=-1))
        slopes = np.zeros((*ends[0].shape[1:], *theta.shape))
        slopes[..., is_free] = np.moveaxis(ends[0] - ends[1], 0, -1) / (2 * _NUDGE)
        return [*slopes]

    def influence(self, theta: np.ndarray, estimates: Estimates, patterns: Patterns) -> np.ndarray:
        """Its shares take the covariates as given, even under a survey."""
        return np.empty((len(patterns), len(theta), 0))

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        observed = statistics[:, : self.width]
        on_boundary = observed < least
        for logit in self.person_logits:
            on_boundary[:, logit.columns] = logit.on_boundary(observed, least)
        self.set_upper(on_boundary, self.cluster_logit.on_boundary(self.upper(observed), least))
        return on_boundary

    def flags(self, on_boundary: np.ndarray) -> np.ndarray:
        upper, shape = self.upper(on_boundary), (len(on_boundary), 1)
        shares, logits = (
            flag_shares(on_boundary[:, : self.n_shares]),
            np.full(on_boundary.shape, "", "U12"),
        )
        for logit in self.person_logits:
            logits[:, logit.columns] = logit.flag_coefficients(on_boundary)
        self.set_upper(logits, self.cluster_logit.flag_coefficients(upper))
        found = {
            "weight": shares[:, :1],
            CLUSTER_WEIGHT.name: np.tile(flag_shares(upper[:, :1]).T, shape),
            WEIGHT_BY_CLUSTER_CLASS.name: shares[:, 1:],
            CLUSTER_COEFFICIENT.name: logits[:, self._of_clusters],
            "coefficient": logits[:, self._of_people],
        }
        if len(on_boundary) == 1 < self.n_cluster_classes:
            for name in (CLUSTER_WEIGHT.name, CLUSTER_COEFFICIENT.name):
                found[name] = np.full(found[name].shape, "unidentified")
        return np.hstack([found[own.name] for own in self.parameters])

    def _separated(self, theta: np.ndarray, patterns: Patterns) -> tuple[np.ndarray, np.ndarray]:
        """The terms of each level whose coefficients are running off to infinity."""
        of_people = of_clusters = np.empty(0, int)
        if not self.n_terms or len(theta) == 1:
            return of_people, of_clusters
        information = self.information(theta, patterns)
        for logit in self.person_logits:
            of_people = np.union1d(of_people, logit.separated(information, patterns))
        upper = information[0, self._of_clusters, 0, self._of_clusters].reshape(
            2 * self.upper_places.shape
        )
        return of_people, self.cluster_logit.separated(upper, patterns)

    def flag_lost(
        self, theta: np.ndarray, patterns: Patterns, errors: np.ndarray, flags: np.ndarray
    ) -> np.ndarray:
        (of_people, of_clusters), first = (
            self._separated(theta, patterns),
            1 + 2 * len(self.upper_places),
        )
        if len(of_clusters):
            places = first + self.upper_places
            own = flags[0, places]
            self.cluster_logit.flag_separation(errors[0, places], own)
            flags[:, places] = own
        for logit in self.person_logits if len(of_people) else ():
            places = flags.shape[1] - self._of_people.stop + logit.columns
            own = flags[:, places]
            logit.flag_separation(errors[:, places], own)
            flags[:, places] = own
        return flags

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        pairs = zip(
            self._term_names(found.names), self._separated(found.theta, found.patterns), strict=True
        )
        return explain_separation(
            [*dict.fromkeys(names[t] for names, terms in pairs for t in terms)]
        )

    def sparse_terms(self, theta: np.ndarray, patterns: Patterns, names: Names) -> list[str]:
        people, clusters = self._expected(theta, patterns)
        levels = (self.person_logits[0], people.sum(axis=1)), (self.cluster_logit, clusters)
        return [
            own[term]
            for own, (logit, sizes) in zip(self._term_names(names), levels, strict=True)
            for term in logit.whitening.sparse(sizes * (1 - sizes / sizes.sum()))
        ]

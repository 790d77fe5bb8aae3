"""What k-modes and k-prototypes share, which is all but their parameters."""

from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np
from sklearn.base import ClusterMixin, TransformerMixin
from sklearn.utils import Tags

from .._data.containers.table import Table
from .._data.encoding import apply_codes
from .._data.given_parameters import read_feature_weights
from .._data.sample import Sample
from .._diagnostics.diagnostic import make_warning
from .._kernels.threads import single_threaded_blas, use_threads
from .._kmodes.centres import Alternation, Prices, fit_sharpness, row_costs
from .._kmodes.profiles import describe_members
from .._kmodes.seeding import SEEDINGS
from .._kmodes.swaps import (
    MAX_ROUNDS,
    Solutions,
    SwapSearch,
    descend,
    first_minimum,
    number_by_size,
)
from .._messages import counted
from .._model.solution import Solution
from .._optimize.em import Runs
from .._optimize.local import Settings
from .._optimize.model import Model
from .._progress import progress_bar
from .._results.estimation import conclude
from .._results.mixture import MixtureResults
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._tables.clusters import FoundClusters, cluster_report
from .._tables.report import Report
from .._types import ColumnLike, FeatureNames, FeatureWeights, TableLike, Weights
from .._validation import (
    MAX_CLASSES,
    MAX_STARTS,
    check_flag,
    check_integer,
    check_option,
    is_auto,
    make_rng,
)
from .base import CategoricalEstimator
from .labels import Labelled

_DEFAULT_STARTS = 10


class Clusterer(Labelled, TransformerMixin, ClusterMixin, CategoricalEstimator):
    n_clusters: int
    init: str | TableLike
    n_init: int | str
    max_iter: int
    refine: bool
    cluster_centers_: np.ndarray
    labels_: np.ndarray
    _centres: np.ndarray
    _clusters: dict[str, np.ndarray]
    # As in a model that 0.1.0 stored.
    feature_weights: FeatureWeights = None
    _column_weights: np.ndarray | None = None  # of the items, and then of the measures

    _size_parameter, _noun = "n_clusters", "cluster"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "labels_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    @property
    def cluster_centroids_(self) -> np.ndarray:
        """Another name for ``cluster_centers_``, as used by the kmodes package."""
        return self.cluster_centers_

    @property
    def cost_(self) -> float:
        """Another name for ``inertia_``, as used by the kmodes package."""
        return self.inertia_

    @property
    def _n_features_out(self) -> int:
        return len(self._centres)

    def _costs(self, rows: Rows) -> np.ndarray:
        return row_costs(rows, self._centres, self._prices(self._gamma))

    @property
    def _weights(self) -> np.ndarray:
        return (
            np.ones(self.n_features_in_) if self._column_weights is None else self._column_weights
        )

    def _prices(self, gamma: float) -> Prices:
        return Prices.of(gamma, self._weights, len(self.categories_))

    def transform(self, X: TableLike) -> np.ndarray:
        """Return the distance, or cost, from each row to each cluster's centre.

        For k-modes, it is the number of columns in which the row differs from the centre.
        """
        return self._costs(self._reader.rows(X)[0]).T.astype(float, order="C")

    def predict(self, X: TableLike) -> np.ndarray:
        """Return the nearest cluster of each row. A tie goes to the largest cluster."""
        return self._assign(self._reader.rows_to_label(X, "with the largest cluster"))

    def _assign(self, rows: Rows) -> np.ndarray:
        costs = self._costs(rows)
        if self._fit_numbers is None:
            return first_minimum(costs)
        by_size = np.argsort(self._fit_numbers)
        return by_size[first_minimum(costs[by_size])]

    def predict_proba(self, X: TableLike) -> np.ndarray:
        """Return the probability that each row belongs to each cluster.

        The probabilities are proportional to ``exp(-sharpness_ * cost)``, where the cost is the
        distance that ``transform`` returns.

        Parameters
        ----------
        X : table of shape (n_rows, n_columns)
            Rows with the columns seen in ``fit``.

        Returns
        -------
        ndarray of shape (n_rows, n_clusters)
            Each row sums to one, and is highest for the cluster that ``predict`` returns.
        """
        costs = self._costs(self._reader.rows(X)[0])
        odds = np.exp(-self.sharpness_ * (costs - costs.min(axis=0)).astype(float))
        return np.ascontiguousarray((odds / sum(odds)).T)

    def fit_predict(
        self, X: TableLike, y: ColumnLike | None = None, sample_weight: Weights = None
    ) -> np.ndarray:
        """Fit the model, and return the cluster of each row."""
        self.fit(X, y, sample_weight)
        if self._gaps["empty_rows"]:
            self.predict(X)  # for its warning
        return self.labels_

    def summary(self, *, feature_names: FeatureNames = None) -> Report:
        """Return a printable report of the fit, and of the sizes and centres of the clusters.

        The argument and the result are those of ``LatentClassAnalysis.summary``.
        """
        schema = self._reader.schema
        labels = [[*levels.tolist(), None] for levels in schema.categories]
        codes, means = np.split(self._centres, [schema.cells.n_items], axis=1)
        modes = [[own[int(code)] for own, code in zip(labels, row, strict=True)] for row in codes]
        clusters = self._clusters["size"], self._clusters["cost"]
        starts = self._starts["tried"], self._starts["best"]
        found = FoundClusters(
            modes, means, *clusters, self.inertia_, self.maf_, self._gamma, *starts
        )
        names = schema.label(feature_names)
        is_weighted = bool((self._weights != 1).any())
        report = cluster_report(
            found, self._sample_summary, names, self._model_warnings(), is_weighted
        )
        return report.with_classes(self._class_names)

    def _profiles(self, X: TableLike | None, sample_weight: Weights) -> Solution:
        """What the members of each cluster answered: in X, or else in the training table."""
        reader, estimates = self._reader, self._clusters
        if X is not None:
            patterns = reader.sample(X, sample_weight).patterns
            estimates = describe_members(patterns, self._assign(patterns), len(self._centres))
        elif "probability" not in estimates:
            raise ValueError(
                "An earlier release stored this model without the answers of its clusters. Pass "
                "X, the table that it was fitted to."
            )
        return Solution(reader.schema.compose(), estimates)

    def _reorder(self, order: np.ndarray) -> None:
        self._centres, self.cluster_centers_ = self._centres[order], self.cluster_centers_[order]
        self._clusters = {name: values[order] for name, values in self._clusters.items()}
        self.labels_ = np.argsort(order)[self.labels_]

    def _prepare(self, X: TableLike, sample_weight: Weights) -> Sample:
        sample = super()._prepare(X, sample_weight)
        weights = read_feature_weights(self.feature_weights, self._column_names)
        columns = map(
            self._reader.schema.columns_of, self._roles["items"] + self._roles["continuous"]
        )
        self._column_weights = np.array([weights[own].max() for own in columns])
        return sample

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer("n_clusters", self.n_clusters, maximum=MAX_CLASSES)
        if isinstance(self.init, str):
            check_option("init", self.init, (*SEEDINGS, "Huang", "Cao"))
        if not is_auto(self.n_init):
            check_integer("n_init", self.n_init, maximum=MAX_STARTS)
        check_integer("max_iter", self.max_iter)
        check_flag("refine", self.refine)

    def _choose_gamma(self, patterns: Patterns) -> float:
        """The cost of one mismatch."""
        return 1.0

    def _fit_sample(self, sample: Sample) -> None:
        self._check_size(self.n_clusters, self._n_starts, sample.patterns)
        rng = make_rng(self.random_state)
        self._gamma = self._choose_gamma(sample.patterns)
        with (
            use_threads(self.n_jobs) as threads,
            progress_bar(
                self.verbose, "Clustering", "round", 1 + MAX_ROUNDS * self.refine
            ) as progress,
        ):
            table = Alternation(sample.patterns, threads, self._prices(self._gamma))
            search = SwapSearch(self.max_iter, self.refine, rng, progress)
            best = search.run(table, self.n_clusters, self._seeding(table, rng))
            self._starts = {"tried": search.n_starts, "best": search.n_best_starts}
            self._name_results(table, best, sample)

    @property
    def _n_starts(self) -> int:
        return _DEFAULT_STARTS if is_auto(self.n_init) else int(self.n_init)

    def _seeding(
        self, table: Alternation, rng: np.random.Generator
    ) -> Callable[[Alternation], np.ndarray]:
        if isinstance(self.init, str):
            seeding = SEEDINGS[self.init.lower()]
            return partial(seeding, n_starts=self._n_starts, n_clusters=self.n_clusters, rng=rng)
        given = self._read_init()
        return lambda _: table.as_centres(given)[None]

    def _read_init(self) -> Rows:
        shape, schema = (self.n_clusters, self.n_features_in_), self._reader.schema
        try:
            table = Table(self.init)
        except ValueError:
            table = None
        if table is None or table.shape != shape:
            raise ValueError(
                f"init must name a method or be a table of shape {shape}, with a centre for each "
                f"cluster; got {self.init!r:.200}."
            )
        if table.names != self._column_names and set(table.names) == set(self._column_names):
            table = table.select([table.names.index(name) for name in self._column_names])
        table = schema.view(table)
        items = table.select(self._roles["items"])
        codes = apply_codes(items, None, self.categories_, "ignore", -2).codes
        for row, item in np.argwhere(codes == -2):
            values, index_of_row, _ = items.column(item)
            raise ValueError(
                f"init has {values[index_of_row[row]]!r} in column "
                f"{schema.label()['items'][item]!r}, which is none of its categories. Use values "
                "that occur in that column of X."
            )
        return schema.complete(codes, table, None, all_rows=True)

    def _name_results(self, table: Alternation, best: Solutions, sample: Sample) -> None:
        patterns, n_items = table.patterns, table.cells.n_items
        best, costs, labels = number_by_size(table, best, self.max_iter)
        self._centres = centres = best.centres[0]
        centres[:, n_items:][:, np.isnan(patterns.numeric).all(axis=0)] = np.nan
        as_rows = Rows(centres[:, :n_items].astype(int), centres[:, n_items:])
        self.cluster_centers_ = self._reader.schema.decode(as_rows)
        self.labels_ = labels[sample.pattern_of_row]
        self.labels_[sample.pattern_of_row < 0] = first_minimum(self._costs(sample.uncounted))
        least = costs.min(axis=0) * patterns.weights
        self.inertia_ = float(least.sum())
        self.n_iter_, self.converged_ = int(best.n_iter[0]), bool(best.converged[0])
        self.sharpness_ = fit_sharpness(patterns, costs, table.prices)
        self._n_distinct = len(patterns)
        self._clusters = {
            "size": np.bincount(labels, patterns.weights, len(centres)),
            "cost": np.bincount(labels, least, len(centres)),
        } | describe_members(patterns, labels, len(centres))
        weights = self._prices(1.0).items
        n_answers = float(weights[patterns.cells.item] @ patterns.cell_counts)
        n_misses = self.inertia_
        if patterns.numeric.size:
            mismatches = row_costs(
                Rows(patterns.codes), centres[:, :n_items], Prices(weights, weights[:0])
            )
            n_misses = patterns.weights @ mismatches[labels, np.arange(len(labels))]
        self.maf_ = float(1 - n_misses / n_answers) if n_answers else np.nan

    def _model_warnings(self) -> list[Warning]:
        warnings: list[Warning] = []
        n_clusters = len(self._centres)
        if n_empty := int((self._clusters["size"] == 0).sum()):
            cause = (
                f"There are more clusters ({n_clusters}) than distinct rows ({self._n_distinct})"
                if n_clusters > self._n_distinct
                else f"Fewer than {n_clusters} centres match the rows as well"
            )
            empty = counted(n_empty, "cluster is", "clusters are")
            warnings.append(make_warning("empty_clusters", cause=cause, empty=empty))
        if not self.converged_:
            steps = counted(self.max_iter, "step")
            warnings.append(make_warning("clusters_not_converged", steps=steps))
        return warnings

    @property
    def _objective(self) -> float:
        return -self.inertia_

    def _as_mixture(self, sample: Sample) -> MixtureResults:
        """The latent class model that the partition induces."""
        reader, labels = self._reader, first_minimum(self._costs(sample.patterns))
        with single_threaded_blas():
            model = Model.of(sample.patterns, reader.schema.compose())
            run = Runs.begin(model.induce(labels, len(self._centres)))
            run.objective, run.converged[0] = model.em_step(run.theta)[1], self.converged_
            solution, found = conclude(model, run, reader.schema.label(), 1)
        found = found._replace(is_degenerate=False, degenerate_gain=0.0)  # no likelihood drew these
        n_parameters, settings = int(found.statistics["n_parameters"]), Settings(1, False, 0, 0.0)
        return MixtureResults(reader, solution, n_parameters, settings, sample.summary, found)

    def _warm_start(self, smaller: Self, sample: Sample) -> None:
        """Descend from fewer centres that cost less. The added ones start empty, and so move."""
        centres = np.resize(np.nan_to_num(smaller._centres), (1, *self._centres.shape))
        with use_threads(self.n_jobs) as threads:
            table = Alternation(sample.patterns, threads, self._prices(self._gamma))
            self._starts["best"] = 0
            self._name_results(table, descend(table, centres, self.max_iter), sample)

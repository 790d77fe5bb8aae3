"""Latent transition analysis: who moves between classes over the waves of a panel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._data.constraints import Equal, Fixed, FixedTransition
from .._data.effects import Effect
from .._data.given_rows import read_step_terms
from .._data.header import Header
from .._data.item_families import Families
from .._data.labels import label_array
from .._data.long_panel import LongSchema
from .._data.panel import Panel, PanelSchema
from .._data.reader import Reader
from .._data.sample import Sample
from .._data.schema import Schema
from .._data.structure import Structure
from .._data.survey import Survey
from .._data.waves import read_waves
from .._data.wide_panel import WideSchema
from .._diagnostics.diagnostic import diagnostic, make_warning, store
from .._messages import warn
from .._model.latent.person_types import best_paths
from .._optimize.em import Runs
from .._optimize.model import Model
from .._optimize.nodes import STEADY, add_nodes
from .._optimize.search import Search
from .._results.transitions_at import transitions_of
from .._rows.patterns import Patterns
from .._rows.rows import Rows
from .._tables.report import ResultTable
from .._tables.transitions import person_columns, transition_table
from .._types import (
    Categories,
    ColumnName,
    ColumnRefs,
    FeatureNames,
    MissingValues,
    Seed,
    TableLike,
)
from .._validation import check_entries, check_flag, check_number
from .likelihood import LikelihoodMixture


class LatentTransitionAnalysis(LikelihoodMixture):
    """Find hidden groups in repeated surveys, and estimate how people move between them.

    Use it for a *panel*, in which the same people answer the same items at several times, or
    *waves*. Each person is in one latent class at each wave. The class at a wave depends on the
    class at the wave before, so the classes form a Markov chain. A *step* is the passage from one
    wave to the next.

    The table may be long or wide. A long table has a row for each person and time, and you name its
    ``id`` and ``time``. A wide table has a row for each person, and you list its ``waves``. Any
    answer, or a whole wave, may be missing. This is valid when being missing depends only on what
    was observed.

    Parameters
    ----------
    n_components : int, default=2
        The number of classes, at every wave.
    id, time : column, default=None
        The columns of a long table that name the person and the time. Each distinct time is a
        wave. Times may be numbers, dates or ordered labels, and the rows may be in any order.
    waves : list of lists of columns, default=None
        The columns of each wave of a wide table, in the order of time. List the items in the same
        order for every wave. In other parameters, you may name an item by any of its columns, or by
        the name that the summary gives it.
    invariant : bool or list of columns, default=True
        Whether the items have the same parameters at all waves, so that the classes keep their
        meaning. A list names the items that do.
    stationary : bool, default=False
        Whether all steps share the same transition probabilities and the same slopes of any
        covariates.
    group : column, default=None
        A column of known groups. Each has its own class shares at the first wave, and its own
        transition probabilities.
    invariant_groups : bool or list of columns, default=True
        Whether the items have the same parameters in all groups. A list names the items that do.
    covariates : list of columns, default=None
        Columns that predict the class at the first wave, by multinomial logistic regression.
    transition_covariates : list of columns, or a list of those for each step, default=None
        Columns that predict which class a person moves to. In a long table, a step uses their
        values at the later of its two waves. They may be missing for the steps after a person's
        last answer.
    slopes_by_origin : bool, default=False
        Whether the slopes of ``transition_covariates`` depend on the class that a person comes
        from.
    stayers : bool, default=False
        Whether to fit a mover-stayer model, in which some people never leave their first class. It
        needs three waves or more.
    random_intercept : bool, default=False
        Whether each person has a normally distributed tendency that shifts their answers to all
        items at all waves. This keeps lasting differences between people from being mistaken for
        classes.
    continuous, counts : list of columns, default=None
        The items that are normal or Poisson within a class. In a wide table, list their columns of
        all waves.
    covariance_type, families, effects, dependent, survey : optional
        As in ``LatentClassAnalysis``. Items depend on each other only within a wave, and
        ``dependent`` must list its sets.
    constraints : list of Fixed, Equal and FixedTransition, default=None
        Probabilities that you fix or make equal. They apply at every wave and in every group.
    n_init, refine, max_iter, tol, alpha, weights_init, probabilities_init : optional
        They control the fit, as in ``LatentClassAnalysis``. The last two refer to the first wave.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in ``LatentClassAnalysis``. An item has the categories of all its waves.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The share of each class at the first wave, largest first.
    wave_weights_ : ndarray of shape (n_waves, n_components)
        The share of each class at each wave.
    transitions_ : ndarray of shape (n_waves - 1, n_components, n_components)
        ``transitions_[t, a, b]`` is the probability of moving from class ``a`` at wave ``t`` to
        class ``b`` at the next wave. With covariates or groups, it is the average over the members
        of class ``a``. With ``stayers``, it describes only the people who can move.
    times_ : ndarray of shape (n_waves,)
        The time of each wave; only for a long table.
    groups_, group_shares_, group_weights_, group_wave_weights_, group_transitions_ : ndarrays
        The labels of any known groups, and their shares of the people. The others give
        ``weights_``, ``wave_weights_`` and ``transitions_`` for each group.
    stayer_share_ : float
        The share of the people who never move; only with ``stayers``.
    loadings_ : dict
        For each item, how strongly the random intercept shifts it; only with ``random_intercept``.
        An unordered item with more than two categories has a loading for each category except the
        first.
    probabilities_, categories_ : lists of ndarrays
        For each categorical item of a wave, as in ``LatentClassAnalysis``; likewise ``means_``,
        ``variances_``, ``covariances_``, ``rates_``, ``family_parameters_`` and ``effects_``.
        Where the waves or groups differ, they are means over a class's members.
    wave_probabilities_ : list of ndarrays of shape (n_waves, n_components, n_categories)
        ``probabilities_`` at each wave. Likewise ``wave_means_``, ``group_probabilities_`` and the
        others; and ``group_wave_probabilities_`` if items differ in both ways.
    intercept_, coef_, covariate_names_ : ndarrays
        The log-odds at the first wave, against class 0; only with ``covariates``.
    transition_intercept_ : ndarray of shape (n_waves - 1, n_components, n_components)
        The log-odds of going from each class to each; only with ``transition_covariates``. They
        are against going to class 0, or with ``slopes_by_origin`` against staying. Known groups
        add a first axis. A fixed transition has a zero here.
    transition_coef_, transition_covariate_names_ : lists of ndarrays
        For each step, the slopes in an array of shape (n_components, n_terms), and the names of its
        columns. ``slopes_by_origin`` adds a first axis for the class that a person comes from.
    log_likelihood_, n_parameters_, n_samples_, converged_, n_iter_, optima_ : various
        As in ``LatentClassAnalysis``, and ``n_failed_starts_`` too. ``n_samples_`` counts people.

    Examples
    --------
    In this simulated panel, people answer four items at each of three waves. About 77% of them are
    still in the same class at the second wave.

    >>> from sklearn_lca import LatentTransitionAnalysis
    >>> from sklearn_lca.datasets import make_latent_transitions
    >>> X, classes = make_latent_transitions(1000, 4, 2, 3, random_state=0)
    >>> waves = [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]
    >>> model = LatentTransitionAnalysis(2, waves=waves, random_state=0).fit(X)
    >>> model.transitions_[0].round(2)
    array([[0.77, 0.23],
           [0.23, 0.77]])
    >>> model.predict(X)[0].tolist()  # the first person's class at each wave
    [0, 0, 0]
    """

    _predicts_lazily = False
    _panel: tuple[Any, ...]
    # A model that an earlier release stored lacks these parameters.
    id: ColumnName | None = None
    time: ColumnName | None = None
    group: ColumnName | None = None
    invariant_groups: bool | ColumnRefs = True
    slopes_by_origin = stayers = random_intercept = False
    families: Families = None
    effects: Sequence[Effect] | None = None
    dependent: Sequence[ColumnRefs] | None = None
    constraints: Sequence[Fixed | Equal | FixedTransition] | None = None

    def __init__(
        self,
        n_components: int = 2,
        *,
        id: ColumnName | None = None,
        time: ColumnName | None = None,
        waves: Sequence[ColumnRefs] | None = None,
        invariant: bool | ColumnRefs = True,
        stationary: bool = False,
        group: ColumnName | None = None,
        invariant_groups: bool | ColumnRefs = True,
        covariates: ColumnRefs = None,
        transition_covariates: ColumnRefs | Sequence[ColumnRefs] = None,
        slopes_by_origin: bool = False,
        stayers: bool = False,
        random_intercept: bool = False,
        continuous: ColumnRefs = None,
        covariance_type: str = "diag",
        counts: ColumnRefs = None,
        families: Families = None,
        effects: Sequence[Effect] | None = None,
        dependent: Sequence[ColumnRefs] | None = None,
        constraints: Sequence[Fixed | Equal | FixedTransition] | None = None,
        survey: Survey | None = None,
        n_init: int | str = "auto",
        refine: bool = True,
        max_iter: int = 5000,
        tol: float = 1e-10,
        alpha: float = 0.0,
        weights_init: ArrayLike | None = None,
        probabilities_init: Sequence[ArrayLike] | None = None,
        categories: Categories = "auto",
        missing_values: MissingValues = None,
        handle_unknown: str = "warn",
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.id = id
        self.time = time
        self.waves = waves
        self.invariant = invariant
        self.stationary = stationary
        self.group = group
        self.invariant_groups = invariant_groups
        self.covariates = covariates
        self.transition_covariates = transition_covariates
        self.slopes_by_origin = slopes_by_origin
        self.stayers = stayers
        self.random_intercept = random_intercept
        self.continuous = continuous
        self.covariance_type = covariance_type
        self.counts = counts
        self.families = families
        self.effects = effects
        self.dependent = dependent
        self.constraints = constraints
        self.survey = survey
        self.n_init = n_init
        self.refine = refine
        self.max_iter = max_iter
        self.tol = tol
        self.alpha = alpha
        self.weights_init = weights_init
        self.probabilities_init = probabilities_init
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def predict_proba(self, X: TableLike) -> np.ndarray:
        """Return the probability of each class at each wave, given all of a person's answers.

        Parameters
        ----------
        X : table
            Rows with the columns seen in ``fit``. The people may be new ones.

        Returns
        -------
        ndarray
            For a long table it is (n_rows, n_components), for the wave of each row. For a wide
            table it is (n_people, n_waves, n_components), with the waves that were missed too.
        """
        return self._by_row(super().predict_proba(X), X)

    def predict(self, X: TableLike) -> np.ndarray:
        """Return each person's most probable class at each wave.

        A long table gets one class for each row. A wide table gets an array of shape (n_people,
        n_waves).
        """
        return self._by_row(super().predict(X), X)

    def predict_path(self, X: TableLike) -> np.ndarray:
        """Return each person's most probable sequence of classes over the waves.

        The result has the same shape as that of ``predict``, which looks at each wave separately.
        ``predict`` gets more single waves right, but its sequence can contain an impossible move.
        """
        rows, solution = self._rows_to_label(X), self._solution(self._reader.schema)
        blocks = map(rows.take, solution.row_blocks(rows))
        paths = [best_paths(solution.person_types(block)) for block in blocks]
        return self._by_row(np.vstack(paths), X)

    def predict_units(self, X: TableLike) -> ResultTable:
        """Return a table of each person's classes at all waves, including any that they missed.

        Parameters
        ----------
        X : table
            Rows with the columns seen in ``fit``.

        Returns
        -------
        dict of ndarrays
            ``id`` has the people in sorted order, or the numbers of a wide table's rows. Each wave
            has its most probable class, as in ``class_at_2020``, and the probabilities, as in
            ``probability_0_at_2020``. Stayers add ``stayer_probability``, and a random intercept
            adds each person's expected ``random_intercept``.
        """
        rows, results = self._rows_to_label(X), self._results
        solution, visits, waves = (
            results.solution,
            results.reader.visits(X),
            results.names()["waves"],
        )
        has_intercept = bool(solution.specification.latent.n_nodes)
        parts = [
            person_columns(solution.person_types(rows.take(span)), waves, has_intercept)
            for span in solution.row_blocks(rows)
        ]
        table = {"id": visits.people.labels if visits else np.arange(len(rows))}
        return ResultTable(table | {n: np.concatenate([own[n] for own in parts]) for n in parts[0]})

    def transitions_at(self, table: TableLike, *, level: float = 0.95) -> ResultTable:
        """Return the transition probabilities of people with given covariates, with intervals.

        Parameters
        ----------
        table : table
            A row for each kind of person, with the ``transition_covariates`` and any ``group``.
            Other columns are ignored. For a long table, a row's values hold at every step.
        level : float, default=0.95
            The confidence level. The intervals are Wald intervals, computed on the logit scale.

        Returns
        -------
        dict of ndarrays
            A row for each ``row`` of the table, ``wave`` entered, ``origin`` and ``destination``,
            with ``estimate``, ``std_error``, ``lower``, ``upper`` and ``flag``. Its attribute
            ``matrices`` has the estimates as (n_rows, n_waves - 1, n_components, n_components).
            With stayers, they are those of the movers.
        """
        check_number("level", level, positive=True, below=1)
        results = self._results
        assert isinstance(results.reader.schema, PanelSchema)
        rows = read_step_terms(results.reader.schema, table)
        size = len(rows) * self.transitions_.size * len(self.weights_)
        check_entries(size, f"The transitions of {len(rows):,} rows", "Pass fewer at a time")
        found = transitions_of(results.solution, results.estimated, rows)
        if np.isnan(found.errors).all():
            warn(make_warning("no_kept_errors"))
        return transition_table(found, results.names(), level, results.df)

    def score_samples(self, X: TableLike) -> np.ndarray:
        """Return the log-likelihood of each person. In a long table their rows share it equally."""
        scores = super().score_samples(X)
        if not self._is_long or (visits := self._reader.visits(X)) is None:
            return scores
        return visits.people.share_equally(scores)

    def transform(self, X: TableLike) -> np.ndarray:
        """Return the class probabilities as features, with a row for each row of ``X``."""
        chances = self.predict_proba(X)
        return chances.reshape(len(chances), -1)

    def get_feature_names_out(self, input_features: FeatureNames = None) -> np.ndarray:
        """Return the names of the columns of ``transform``."""
        check_is_fitted(self)
        classes, waves = super().get_feature_names_out(input_features), len(self.wave_weights_)
        if self._is_long:
            return classes
        return np.array([f"{k}_wave{w + 1}" for w in range(waves) for k in classes], object)

    def sample(
        self, n_samples: int = 1, random_state: Seed = None, *, X: TableLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Simulate people from the model, and return their answers and their classes.

        The arguments are those of ``LatentClassAnalysis.sample``, and ``n_samples`` counts people.
        The classes have the same shape as the result of ``predict``. For a long table, any ``X``
        that you give needs the ``id`` and ``time`` too, and each of its rows gets answers.
        """
        schema, rows, classes, columns, visits = self._draw(n_samples, random_state, X)
        classes = classes.reshape(len(rows), -1)
        if not isinstance(schema, LongSchema):
            return schema.decode(rows, columns), classes
        if visits is None:
            visits, columns = schema.all_visits(len(rows))
        return schema.decode_visits(rows, visits, columns or {}), visits.pick(classes)

    @property
    def _is_long(self) -> bool:
        return bool(Panel(*self._panel).id_and_time)

    def _by_row(self, by_wave: np.ndarray, X: TableLike) -> np.ndarray:
        visits = self._reader.visits(X) if self._is_long else None
        return visits.pick(by_wave) if visits else by_wave

    def _posteriors(self, rows: Rows) -> np.ndarray:
        return super()._posteriors(rows).reshape(len(rows), *self.wave_weights_.shape)

    def _label_rows(self, sample: Sample) -> None:
        super()._label_rows(sample)
        if sample.visits and self._labels is not None:
            self._labels = sample.visits.pick(self._labels)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        for name in ("stationary", "slopes_by_origin", "stayers", "random_intercept"):
            check_flag(name, getattr(self, name))
        n_named = (self.id is not None) + (self.time is not None)
        if n_named == 1 or (n_named and self.waves is not None):
            raise ValueError(
                "A long table needs both id and time, and a wide table needs waves in their place; "
                f"got id={self.id!r:.50}, time={self.time!r:.50} and waves={self.waves!r:.100}."
            )
        if not n_named and self.waves is None:
            read_waves(None, Header([]))

    def _check_size(self, n_classes: int, n_starts: int, patterns: Patterns) -> None:
        super()._check_size(n_classes, n_starts, patterns)
        cause = f"The transitions of {n_starts:,} starts with n_components={n_classes}"
        n_matrices = len(self._panel[0]) * len(getattr(self, "groups_", [0]))
        check_entries(n_starts * n_matrices * n_classes**2, cause, "Use fewer")

    def _accept(self, model: Model, search: Search, optima: Runs, n_starts: int) -> None:
        change = 0.0
        if model.specification.latent.n_nodes:
            model, optima, change = add_nodes(search, model, optima)
            n_nodes = model.specification.latent.n_nodes
            self._structure = tuple(Structure(*self._structure)._replace(n_nodes=n_nodes))
        super()._accept(model, search, optima, n_starts)
        if change > STEADY:
            self._estimation["caveats"].append(
                store(diagnostic("unsteady_integral", change=change))
            )

    def _keep(self, schema: Schema) -> None:
        assert isinstance(schema, PanelSchema)
        super()._keep(schema)
        self.categories_, self._panel = schema.wave(0).categories, tuple(schema.panel)
        if self._is_long:
            self.times_ = label_array([*schema.panel.times])

    @property
    def _reader(self) -> Reader:
        fields, panel = vars(super()._reader.schema), Panel(*self._panel)
        if self._is_long:
            return Reader(LongSchema(**fields, panel=panel), self._open_table)
        fields["categories"] = fields["categories"] * len(panel.covariates)
        return Reader(WideSchema(**fields, panel=panel), self._open_table)

"""Latent trajectory analysis: classes of people who change alike over time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._data.effects import Effect
from .._data.header import is_list
from .._data.item_families import Families
from .._data.reader import Reader
from .._data.sample import Sample
from .._data.schema import Schema
from .._data.survey import Survey
from .._data.trajectories import TrajectorySchema, Visiting
from .._diagnostics.diagnostic import advising
from .._model.emissions.curves import COVARIANCE_FORMS, VARIANCE_FORMS, CurveOptions
from .._results.curves import curves_of, join_tables, mean_curves, own_curves
from .._rows.patterns import Patterns
from .._tables.report import ResultTable, as_text
from .._types import Categories, ColumnName, ColumnRefs, MissingValues, Seed, TableLike, Weights
from .._validation import check_entries, check_integer, check_number, check_option, make_rng
from .likelihood import LikelihoodMixture

MAX_DEGREE = 8


class LatentTrajectoryAnalysis(LikelihoodMixture):
    """Find hidden groups of people who change in a similar way over time.

    In each latent class, one or more outcomes follow a polynomial curve. Without
    ``random_effects``, all members of a class share its curve. This is a group-based trajectory
    model (Nagin, 2005). With ``random_effects``, each person's curve varies around that of their
    class. This is a growth mixture model (Verbeke and Lesaffre, 1996).

    The table may be long or wide. A long table has a row for each person and visit, and you name
    its ``id`` and ``time``. A wide table has a row for each person, and you list its ``waves`` and
    ``times``. People may be seen at different times, miss visits and drop out. This is valid when
    being missing depends only on what was observed.

    Parameters
    ----------
    n_components : int, default=2
        The number of classes.
    id, time : column, default=None
        The columns of a long table that name the person and the time. Times may be numbers,
        durations, dates or ordered labels. Durations count in days, and dates in days since 1970.
        Labels such as "week 8" count by their number, and others as equal steps. With ``degree=0``
        the time may be left out.
    waves : list of lists of columns, default=None
        The columns of each wave of a wide table, in the same order for every wave. They may include
        predictors and exposures. In other parameters, you may name a variable by any one of its
        columns.
    times : list, default=None
        The time of each wave of a wide table. If people have their own times, give the names of the
        columns that hold them.
    degree : int or list of int, default=2
        The degree of the polynomial in time, from 0 to 8. 1 is a straight line, and 2 is a
        parabola. A list gives a degree for each class.
    continuous, counts : list of columns, default=None
        The outcomes that have a normal or a Poisson distribution. A column that no parameter names
        is a categorical outcome.
    families : family or dict, default=None
        Other distributions of the outcomes, as in ``LatentClassAnalysis``.
    random_effects : {None, "intercept", "slope"}, default=None
        How a person's curve may differ from that of their class, for normal outcomes. "intercept"
        gives each person their own level. "slope" gives them their own level and slope.
    random_covariance : {"shared", "proportional", "class"}, default="shared"
        Whether the classes have the same covariance of the random effects, multiples of one
        covariance, or each their own.
    residual_variance : {"shared", "class", "time", "class_time"}, default="shared"
        Whether a normal outcome has one residual variance, or one for each class, each time, or
        each class at each time. A censored outcome allows only "shared" and "class".
    covariates : list of columns, default=None
        Columns that predict the class, by multinomial logistic regression. Each person must have
        one value of each.
    effects : list of Effect, default=None
        Columns that act on an outcome directly. They may change over time.
    survey : Survey, default=None
        How the people were sampled. See :class:`Survey`.
    n_init, refine, max_iter, tol : optional
        They control the fit, as in ``LatentClassAnalysis``.
    categories, missing_values, handle_unknown, n_jobs, random_state, verbose : optional
        As in ``LatentClassAnalysis``.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The share of each class, largest first. If ``degree`` is a list, each class keeps the
        position of its degree in that list.
    trajectory_coef_ : dict of ndarrays of shape (n_components, degree + 1)
        For each outcome, the coefficients of the raw powers of time, with the intercept first. An
        unordered outcome of over two categories has a middle axis for those after its first.
        If time zero lies far from the data, these lose precision, though the fit does not. Then
        take the curves from ``trajectories``, or count time from a point within the study.
    zero_coef_ : dict of ndarrays
        The coefficients of time for the log-odds of an extra zero, if a zero-inflated family has a
        ``degree``.
    random_covariances_ : dict of ndarrays of shape (n_components, n_effects, n_effects)
        For each normal outcome, the covariance of the random intercept at time zero and any slope.
    residual_variances_ : dict of ndarrays of shape (n_components,) or (n_components, n_times)
        For each normal outcome, by class; and by each of ``times_`` if they differ by time.
    times_ : ndarray
        The distinct times of the training table. If there are more than 50, it holds 11 evenly
        spaced ones.
    family_parameters_, effects_ : dicts
        The other parameters of each outcome's family, and the slopes of its predictors.
    intercept_, coef_, covariate_names_ : ndarrays
        The log-odds of each class against class 0; only with ``covariates``.
    log_likelihood_, n_parameters_, n_samples_, converged_, n_iter_, optima_ : various
        As in ``LatentClassAnalysis``, and ``n_failed_starts_`` too. ``n_samples_`` counts people.

    Examples
    --------
    In these simulated data, one class stays near 0 and the other rises from 2 to nearly 6.

    >>> from sklearn_lca import LatentTrajectoryAnalysis
    >>> from sklearn_lca.datasets import make_latent_trajectories
    >>> X, classes = make_latent_trajectories(200, 6, 2, weights=[0.7, 0.3], random_state=0)
    >>> model = LatentTrajectoryAnalysis(2, id=0, time=1, continuous=[2], degree=1, random_state=0)
    >>> model.fit(X).weights_.round(2)
    array([0.63, 0.37])
    >>> model.trajectories(times=[0, 5])["estimate"].reshape(2, 2).round(1)  # a row for each class
    array([[-0.1, -0.1],
           [ 2. ,  5.7]])
    """

    _predicts_lazily = False
    _visiting: tuple[Any, ...]
    _curves: tuple[Any, ...]
    alpha, weights_init, probabilities_init = 0.0, None, None

    def __init__(
        self,
        n_components: int = 2,
        *,
        id: ColumnName | None = None,
        time: ColumnName | None = None,
        waves: Sequence[ColumnRefs] | None = None,
        times: Sequence[Any] | None = None,
        degree: int | Sequence[int] = 2,
        continuous: ColumnRefs = None,
        counts: ColumnRefs = None,
        families: Families = None,
        random_effects: str | None = None,
        random_covariance: str = "shared",
        residual_variance: str = "shared",
        covariates: ColumnRefs = None,
        effects: Sequence[Effect] | None = None,
        survey: Survey | None = None,
        n_init: int | str = "auto",
        refine: bool = True,
        max_iter: int = 5000,
        tol: float = 1e-10,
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
        self.times = times
        self.degree = degree
        self.continuous = continuous
        self.counts = counts
        self.families = families
        self.random_effects = random_effects
        self.random_covariance = random_covariance
        self.residual_variance = residual_variance
        self.covariates = covariates
        self.effects = effects
        self.survey = survey
        self.n_init = n_init
        self.refine = refine
        self.max_iter = max_iter
        self.tol = tol
        self.categories = categories
        self.missing_values = missing_values
        self.handle_unknown = handle_unknown
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def predict_proba(self, X: TableLike) -> np.ndarray:
        """Return the probability of each class, given all of a person's visits.

        Parameters
        ----------
        X : table
            Rows with the columns seen in ``fit``. The people may be new, and have few visits.

        Returns
        -------
        ndarray of shape (n_rows, n_components)
            In a long table, all rows of a person have that person's probabilities.
        """
        return self._by_row(super().predict_proba(X), X)

    def predict(self, X: TableLike) -> np.ndarray:
        """Return the most probable class of each row's person."""
        return self._by_row(super().predict(X), X)

    def predict_units(self, X: TableLike) -> ResultTable:
        """Return a table of each person's most probable class and class probabilities.

        Parameters
        ----------
        X : table
            Rows with the columns seen in ``fit``.

        Returns
        -------
        dict of ndarrays
            ``id`` has the people in sorted order, or the row numbers of a wide table. ``class`` is
            the most probable class. ``probability_0``, ``probability_1`` and so on give the
            probability of each class.
        """
        members = self._posteriors(self._rows_to_label(X))
        table = {"id": self._ids(X, len(members)), "class": members.argmax(axis=1)}
        return ResultTable(table | {f"probability_{k}": own for k, own in enumerate(members.T)})

    def trajectories(self, times: Any = None, *, level: float = 0.95) -> ResultTable:
        """Return the mean curve of each class, with an interval at each time.

        Parameters
        ----------
        times : list, default=None
            Times like those of the training table. By default they are ``times_``.
        level : float, default=0.95
            The confidence level. The intervals come from the delta method. Those of a count are
            symmetric in its logarithm, and those of a probability in its logit. They are too
            narrow if the classes of a growth mixture overlap much.

        Returns
        -------
        dict of ndarrays
            A row for each ``item``, ``class`` and ``time``, with ``estimate``, ``std_error``,
            ``lower`` and ``upper``. The means are on the outcome's own scale, at the means of any
            predictors and for one unit of exposure or one trial. An unordered outcome gives the
            probability of each ``category``, and an ordinal one its mean position, counted from 0.
        """
        check_number("level", level, positive=True, below=1)
        results, clock = self._results, self._schema.visiting.clock
        numbers = self._schema.typical_times if times is None else clock.read_list(times)
        check_entries(100 * len(numbers) * len(self.weights_), "So many times", "Pass fewer")
        covariances = results.estimated.curve_covariances
        table = mean_curves(
            results.solution, covariances, numbers, results.names(), level, results.df
        )
        table["time"] = clock.show(table["time"])
        if self._class_names:
            table["class_name"] = as_text(self._class_names)[table["class"]]
        return ResultTable(table)

    def forecast(self, X: TableLike, times: Any) -> ResultTable:
        """Predict each person's outcomes at given times, from their visits so far.

        The prediction is the mean of the curves of the classes, weighted by the person's class
        probabilities. With ``random_effects``, it includes the person's expected intercept and
        slope.

        Parameters
        ----------
        X : table
            Rows with the columns seen in ``fit``. The people may be new, and have few visits.
        times : list
            Times like those of the training table. A polynomial is not reliable far outside those.

        Returns
        -------
        dict of ndarrays
            A row for each ``item``, ``id`` and ``time``, with the ``estimate`` on the scale of
            ``trajectories``. Any predictors stay as they were at the person's last visit.
        """
        rows, results, clock = self._rows_to_label(X), self._results, self._schema.visiting.clock
        numbers, solution, parts = clock.read_list(times), results.solution, []
        size = 4 * len(rows) * len(numbers) * solution.n_classes
        check_entries(size, f"The forecasts of {len(rows):,} people", "Pass fewer at a time")
        ids, found = self._ids(X, len(rows)), own_curves(solution, rows, numbers)
        for emission, means in zip(curves_of(solution), found, strict=True):
            categories, people, places = np.indices(np.roll(means.shape, 1).tolist()).reshape(3, -1)
            part = {
                "item": as_text(emission.item_names(results.names())).repeat(means.size),
                "category": as_text(emission.shown_categories)[categories],
                "id": ids[people],
                "time": clock.show(numbers)[places],
                "estimate": means[people, places, categories],
            }
            parts.append(part)
        return ResultTable(join_tables(parts))

    def score_samples(self, X: TableLike) -> np.ndarray:
        """Return the log-likelihood of each person. In a long table their rows share it equally."""
        scores, visits = super().score_samples(X), self._reader.visits(X)
        if visits is None:
            return scores
        return visits.people.share_equally(scores)

    def sample(
        self, n_samples: int = 1, random_state: Seed = None, *, X: TableLike | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Simulate people from the model, and return their outcomes and their classes.

        The arguments are those of ``LatentClassAnalysis.sample``. ``n_samples`` counts people, who
        are seen at ``times_``. The classes have the same shape as the result of ``predict``.

        To choose the visits, give an ``X`` with the ``id`` and ``time``. If the model has
        covariates, predictors or exposures, you must give an ``X`` that holds those too.
        """
        check_integer("n_samples", n_samples)
        rng = make_rng(self.random_state if random_state is None else random_state)
        schema = self._schema
        if X is not None and n_samples != 1:
            raise ValueError(f"X gives the people to draw, so leave n_samples={n_samples} out.")
        given, table = schema.to_draw(schema.regular_visits(n_samples) if X is None else X)
        rows, classes = self._solution(schema).draw(given, rng)
        is_long = not schema.visiting.waves
        return schema.decode_drawn(rows, table), classes[
            table.visits.people.of_row if is_long else ...
        ]

    def _by_row(self, by_person: np.ndarray, X: TableLike) -> np.ndarray:
        visits = self._reader.visits(X)
        return by_person[visits.people.of_row] if visits else by_person

    def _ids(self, X: TableLike, n_people: int) -> np.ndarray:
        visits = self._reader.visits(X)
        return visits.people.labels if visits else np.arange(n_people)

    def _label_rows(self, sample: Sample) -> None:
        super()._label_rows(sample)
        if self._labels is not None:
            self._labels = sample.for_table_rows(self._labels)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        degrees: Any = self.degree if is_list(self.degree) else [self.degree]
        for degree in degrees if len(degrees) else [self.degree]:
            check_integer("degree", degree, 0, MAX_DEGREE)
        if self.random_effects is not None:
            check_option("random_effects", self.random_effects, ("intercept", "slope"))
        check_option("random_covariance", self.random_covariance, COVARIANCE_FORMS)
        check_option("residual_variance", self.residual_variance, VARIANCE_FORMS)
        is_long = self.id is not None or self.time is not None
        if is_long == (self.waves is not None or self.times is not None):
            raise ValueError(
                "For a long table, name the columns of the person and the time, as in id='person' "
                "and time='age'. For a wide table, list waves and times in their place."
            )
        if (self.id if is_long else self.waves) is None:
            raise ValueError(
                "time needs id too. Name the column of the person, as in id='person'."
                if is_long
                else "times needs waves too. List the columns of each wave in waves."
            )
        needs_time = (
            max(degrees) or self.random_effects == "slope" or "time" in self.residual_variance
        )
        if is_long and self.time is None and needs_time:
            raise ValueError(
                "This model needs the time of each visit. Name the column of the times in time, as "
                "in time='age'. Only a model with degree=0, no random slope and no variances by "
                "time can do without it."
            )

    def _check_size(self, n_classes: int, n_starts: int, patterns: Patterns) -> None:
        super()._check_size(n_classes, n_starts, patterns)
        if np.ndim(self.degree) and np.size(self.degree) != n_classes:
            raise ValueError(
                advising(
                    f"degree={self.degree!r} lists {np.size(self.degree)} classes, and "
                    f"n_components is {n_classes}. Give a degree for each class, or one for all.",
                    "degree",
                )
            )

    def _prepare(self, X: TableLike, sample_weight: Weights) -> Sample:
        sample = super()._prepare(X, sample_weight)
        patterns, n_items = sample.patterns, len(self._schema.measured)
        is_seen = ~np.isnan(patterns.numeric).reshape(len(patterns), -1, n_items)
        counts, n_visits = sample.respondents_by_pattern, is_seen.any(axis=2).sum(axis=1)
        self._gaps = self._gaps | {
            "values": float(counts @ is_seen.sum(axis=(1, 2))),
            "visits": float(counts @ n_visits),
            "most_visits": int(n_visits.max()),
        }
        return sample

    def _reorder(self, order: np.ndarray) -> None:
        super()._reorder(order)
        curves = CurveOptions(*self._curves)
        if len(curves.degrees) > 1:
            self._curves = tuple(curves._replace(degrees=[curves.degrees[k] for k in order]))

    def _keep(self, schema: Schema) -> None:
        assert isinstance(schema, TrajectorySchema)
        super()._keep(schema)
        self._visiting, self._curves = tuple(schema.visiting), tuple(schema.curves)
        self.times_ = schema.visiting.clock.show(schema.typical_times)

    @property
    def _schema(self) -> TrajectorySchema:
        if not hasattr(self, "categories_"):
            check_is_fitted(self)
        fields, visiting = vars(super()._reader.schema), Visiting(*self._visiting)
        if visiting.waves:
            fields["names"] = [*fields["names"], "id", "time"]
        return TrajectorySchema(**fields, visiting=visiting, curves=CurveOptions(*self._curves))

    @property
    def _reader(self) -> Reader:
        return Reader(self._schema, self._open_table)

"""What the estimators that maximise a likelihood share: the search, and its record."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._data.given_parameters import read_probabilities, read_weights
from .._data.restrictions import refuse_impossible_moves, refuse_unreachable
from .._data.sample import Sample
from .._diagnostics.diagnostic import store
from .._kernels.threads import Threads, use_threads
from .._messages import warn_all
from .._model.emissions.general import FamilyEmission
from .._model.emissions.normal import NormalEmission
from .._model.emissions.poisson import PoissonEmission
from .._model.specification import ungrouped
from .._optimize.em import Runs
from .._optimize.local import Settings
from .._optimize.memetic import MAX_ROUNDS
from .._optimize.model import Model
from .._optimize.nesting import embed
from .._optimize.search import Search
from .._progress import progress_bar
from .._results.diagnostics import explain_fallback, explain_passed_over
from .._results.estimation import Estimation, conclude
from .._results.mixture import MixtureResults
from .._results.reordering import reorder_classes
from .._results.unfit import refuse_idle_predictors, refuse_single_levels, refuse_unfit
from .._results.weight_warnings import weight_warnings
from .._rows.patterns import Patterns
from .._stats.dependence_search import Step
from .._stats.residuals import largest_residuals
from .._tables.mixture import mixture_report
from .._tables.report import Report
from .._types import FeatureNames, TableLike, Weights
from .._validation import (
    MAX_CLASSES,
    MAX_STARTS,
    check_flag,
    check_integer,
    check_number,
    is_auto,
    is_integer,
    make_rng,
)
from .attributes import to_attributes
from .mixture import Mixture

_DEFAULT_STARTS = 20


class LikelihoodMixture(Mixture):
    n_components: int
    n_init: int | str
    refine: bool
    max_iter: int
    tol: float
    alpha: float
    weights_init: ArrayLike | None
    probabilities_init: Sequence[ArrayLike] | None
    _dependence_path: Sequence[tuple[Any, ...]] = ()  # the fields of each ``Step`` of a search
    _numeric_kinds = NormalEmission, PoissonEmission

    def summary(self, *, feature_names: FeatureNames = None) -> Report:
        """Return a printable report of the fit, the class sizes and each class's answers.

        Parameters
        ----------
        feature_names : list of str, default=None
            Names for the columns of a table that had none.

        Returns
        -------
        Report
            Print it to read it. Its attribute ``tables`` holds the same figures as data.
        """
        results = self._results
        kind = "multilevel" if results.solution.n_cluster_classes else "report"
        caveats = weight_warnings(self._weight_caveat, kind)
        warn_all(caveats)
        report = mixture_report(results, results.names(feature_names), caveats)
        return report.with_classes(self._class_names)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer("n_components", self.n_components, maximum=MAX_CLASSES)
        if not is_auto(self.n_init):
            check_integer("n_init", self.n_init, maximum=MAX_STARTS)
        check_flag("refine", self.refine)
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol)
        check_number("alpha", self.alpha)

    @property
    def _settings(self) -> Settings:
        n_starts = int(self.n_init) if is_integer(self.n_init) else _DEFAULT_STARTS
        return Settings(n_starts, self.refine, self.max_iter, self.tol)

    @property
    def _results(self) -> MixtureResults:
        reader = self._reader
        solution = self._solution(reader.schema)
        results = MixtureResults(reader, solution, self.n_parameters_, self._settings)
        results.class_names = self._class_names
        results.dependence_path = [*map(Step._make, self._dependence_path)]
        if hasattr(self, "log_likelihood_"):
            results.sample = self._sample_summary
            results.estimation = Estimation(**self._estimation)
        return results

    def _prepare(self, X: TableLike, sample_weight: Weights) -> Sample:
        sample = super()._prepare(X, sample_weight)
        self._refuse_unfit(sample)
        return sample

    def _refuse_unfit(self, sample: Sample) -> None:
        schema = self._reader.schema
        refuse_single_levels(schema)
        if schema.effect_columns:
            schema.centre_effects(sample.patterns)
            self._keep(schema)
            refuse_idle_predictors(schema, sample.patterns)
        may_be_unfit = any(schema.roles.get(role) for role in ("covariates", "group", "continuous"))
        if may_be_unfit or schema.options.model_options.has_curves:
            refuse_unfit(
                schema.compose().scaled_to(sample.patterns), sample.patterns, schema.label()
            )

    def _model(self, patterns: Patterns, threads: Threads) -> Model:
        specification = self._reader.schema.compose(self.alpha).sized(self.n_components)
        return Model.of(patterns, specification, threads)

    def _fit_sample(self, sample: Sample) -> None:
        is_guided = is_auto(self.n_init) and self.probabilities_init is not None
        n_starts, rng = 1 if is_guided else self._settings.n_starts, make_rng(self.random_state)
        self._check_size(self.n_components, n_starts, sample.patterns)
        schema = self._reader.schema
        if restrictions := schema.structure.restrictions:
            occasions = sample.patterns.occasions(schema.n_waves)
            refuse_unreachable(restrictions, self.n_components, occasions, schema.label()["items"])
        refuse_impossible_moves(schema.structure.fixed_transitions, self.n_components)
        n_steps = n_starts + MAX_ROUNDS * self.refine
        with (
            use_threads(self.n_jobs) as threads,
            progress_bar(self.verbose, "Fitting", "step", n_steps) as progress,
        ):
            model = self._model(sample.patterns, threads)
            has_start = self.weights_init is not None or self.probabilities_init is not None
            search = Search(self._settings, rng, progress, is_guided=has_start)
            starts = model.random_starts(n_starts, self.n_components, rng)
            self._set_first_start(model, starts[0])
            optima = search.run(model, starts)
            self._accept(model, search, optima, n_starts)

    def _fit_as_densities(self, copies: Sequence[Self], sample: Sample) -> None:
        """Fit copies that differ only in their seeds, and whose classes nobody reads.

        They need neither other optima nor residuals, and they advance as one batch.
        """
        size, n_starts = self.n_components, self._settings.n_starts
        self._check_size(size, n_starts, sample.patterns)
        with use_threads(self.n_jobs) as threads:
            model = self._model(sample.patterns, threads)
            if model.can_collapse:  # only the full search knows what to do about that
                for own in copies:
                    own._fit_sample(sample)
                return
            rngs = [make_rng(own.random_state) for own in copies]
            groups = [model.ranked.random_starts(n_starts, size, rng) for rng in rngs]
            found = Search(self._settings, rngs[0]).run_roughly(model.ranked, groups)
            for own, optimum in zip(copies, found, strict=True):
                optimum.theta = model.rank(optimum.theta, undo=True)
                own._conclude(model, optimum, n_starts)

    def _accept(self, model: Model, search: Search, optima: Runs, n_starts: int) -> None:
        self._conclude(model, optima, n_starts + search.n_extra_starts, search.n_failed)
        found, names = self._results.estimated, self._reader.schema.label()
        rival, best = search.degenerate, optima.objective[0]
        if search.fell_back:
            found = found._replace(
                is_degenerate=True, caveats=[store(explain_fallback(model, rival, names))]
            )
        elif rival and rival.objective[0] > best and not found.is_degenerate:
            text, is_serious = explain_passed_over(model, rival, best, names)
            found = found._replace(passed_over=(store(text), is_serious))
        pairs = largest_residuals(self._results.solution, model.patterns)
        self._record(found._replace(dependent_pairs=pairs, is_seeded=search.is_seeded))

    def _set_first_start(self, model: Model, theta: np.ndarray) -> None:
        specification, cells = model.specification, model.specification.cells
        latent, items, *_ = specification.cut(theta)
        if self.weights_init is not None:
            shares = read_weights("weights_init", self.weights_init, len(theta))
            n_columns = 1 + max(specification.latent.n_groups, specification.n_waves > 1)
            latent[:, :n_columns] = shares[:, None]
        if self.probabilities_init is not None:
            if not self._reader.schema.is_nominal.all():
                raise ValueError(
                    "probabilities_init cannot start ordinal items or items with effects, whose "
                    "probabilities are not free. Leave it out, and raise n_init if the best fit is "
                    "not replicated."
                )
            shape = len(theta), cells.n_levels.tolist()
            tables = read_probabilities("probabilities_init", self.probabilities_init, *shape)
            own = specification.categorical.from_margins(np.hstack(tables))
            items[:] = np.tile(own, items.shape[1] // own.shape[1])
        if specification.structure:
            specification.normalise(theta)

    def _conclude(self, model: Model, optima: Runs, n_tried: int, n_failed: int = 0) -> None:
        names = self._reader.schema.label()
        solution, estimation = conclude(model, optima, names, n_tried, n_failed)
        self.__dict__.update(to_attributes(solution, self._reader.schema))
        general = (
            own
            for own in map(ungrouped, model.specification.numeric)
            if isinstance(own, FamilyEmission)
        )
        if typical := [own.typical_given for own in general if own.items.predictors]:
            self._typical_predictors = np.hstack(typical)
        self.n_parameters_ = model.specification.count_parameters(solution.n_classes)
        self._record(estimation)

    def _reorder(self, order: np.ndarray) -> None:
        results = self._results
        if results.estimation:
            self._record(
                reorder_classes(results.estimation, results.solution, order, self._fit_numbers)
            )
        super()._reorder(order)

    def _record(self, estimation: Estimation) -> None:
        self._estimation = estimation._asdict()
        self.log_likelihood_, self.converged_ = estimation.log_likelihood, estimation.converged
        self.n_iter_, self.optima_ = estimation.n_iter, estimation.optima
        self.n_failed_starts_ = estimation.n_failed

    def _model_warnings(self) -> list[Warning]:
        return self._results.warnings()

    @property
    def _objective(self) -> float:
        return self.log_likelihood_

    def _as_mixture(self, sample: Sample) -> MixtureResults:
        return self._results

    def _warm_start(self, smaller: Self, sample: Sample) -> None:
        start, own = smaller._results.solution, self._results
        with use_threads(self.n_jobs) as threads:
            model, before = self._model(sample.patterns, threads), own.estimated
            if (theta := embed(model.sized(start.n_classes), start)) is None:
                return
            search = Search(self._settings, make_rng(self.random_state))
            grown = search.grow(model, theta, self.n_components)
            now = model.specification.to_theta(own.solution.estimates)
            to_beat = self.log_likelihood_ + model.penalty(now) + 1e-9 * self.n_samples_
            if grown.objective[0] > to_beat:
                search.n_failed = before.n_failed
                self._accept(model, search, grown[:1], before.n_tried)
                self._record(self._results.estimated.following(before))
        # Two models that fit the table equally well can still differ by rounding.
        if 0 < smaller.log_likelihood_ - self.log_likelihood_ <= 2e-9 * self.n_samples_:
            self._record(self._results.estimated.raised(smaller.log_likelihood_, self.n_samples_))

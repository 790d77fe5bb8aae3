"""Fit one model to each completed table, and pool the fits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator

from .._column_names import names_after
from .._data.containers.table import Table
from .._data.sample import Sample
from .._diagnostics.diagnostic import as_warning, make_warning, reworded, text_of
from .._estimators.likelihood import LikelihoodMixture
from .._estimators.multiple_imputation import MultipleImputationLCA
from .._impute.rubin import rubins_rules
from .._interface import Candidate, likelihood_twin
from .._messages import counted, listing, quoted, warn
from .._model.parameters import COEFFICIENTS, WEIGHT_BY_CLUSTER_CLASS
from .._optimize.model import Model
from .._optimize.optima import match_classes
from .._parallel import count_workers, run_jobs
from .._pipelines import final_step, fit_leading_steps, fit_weights, leading_steps, with_final_step
from .._progress import progress_bar
from .._results.errors import METHODS, Errors, estimate_errors
from .._results.intervals import is_far_from_quadratic
from .._results.mixture import MixtureResults
from .._results.resampling import Execution
from .._results.weight_warnings import warn_of_weights
from .._stats.alignment import line_up
from .._tables.parameters import parameter_labels, pooled_table
from .._tables.report import ResultTable
from .._types import FeatureNames, Seed, TableLike, Weights
from .._validation import (
    check_execution,
    check_number,
    check_option,
    check_weights,
    draw_seed,
    is_auto,
)
from ._errors import warn_of_flags

_N_BOOTSTRAP = 200  # for each table
_N_REFERENCES = 20  # the first tables, one of which the others are lined up with


@dataclass
class _Analysis:
    candidate: Candidate
    sample: Sample
    steps: list[BaseEstimator]  # those of a pipeline that come before the model

    def fit(self) -> "_Analysis":
        self.candidate.fit(self.sample)
        return self

    @property
    def results(self) -> MixtureResults:
        return self.candidate.as_mixture(self.sample)


def pool_fits(
    estimator: BaseEstimator,
    tables: Iterable[TableLike],
    sample_weight: Weights = None,
    *,
    method: str = "auto",
    level: float = 0.95,
    feature_names: FeatureNames = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> ResultTable:
    """Fit a latent class model to each of several imputed tables, and combine the estimates.

    Use it after multiple imputation. The estimates are combined by Rubin's rules, so the standard
    errors include the uncertainty of the imputed values. The classes of the fits are matched first,
    so that all have the same reference class.

    Parameters
    ----------
    estimator : estimator
        A ``LatentClassAnalysis`` or ``LatentTransitionAnalysis``, fitted or not, or a pipeline that
        ends in one. If you pass a ``MultipleImputationLCA``, the same model is fitted by maximum
        likelihood.
    tables : list of tables
        At least two imputed tables, from any program, with the same rows and columns. The items may
        still have missing answers.
    sample_weight : array-like of shape (n_rows,), default=None
        How many people each row stands for, which is the same in all tables.
    method, level, feature_names : optional
        As in :func:`standard_errors`. By default, the variances allow for any survey design.
    n_jobs : int, default=None
        How many tables to fit at once; -1 uses all cores. It does not change the result.
    random_state, verbose : optional
        As in the estimators; the seed is by default that of ``estimator``.

    Returns
    -------
    dict of ndarrays
        The table of :func:`standard_errors`, with two more columns. ``df`` is the degrees of
        freedom. ``fmi`` is the fraction of missing information, which is the share of an estimate's
        variance that is due to the imputed values. An estimate is flagged "boundary" only if it is
        on the boundary in all tables.

    Examples
    --------
    The covariate in column 5 has missing values. Its true slope for class 1 is 1.

    >>> import numpy as np
    >>> from sklearn_lca import LatentClassAnalysis, MultipleImputationLCA, datasets, inference
    >>> items, classes = datasets.make_latent_classes(500, 5, 2, random_state=0)
    >>> X = np.c_[items, np.random.default_rng(0).normal(classes)]
    >>> X[:100, 5] = np.nan
    >>> imputer = MultipleImputationLCA(covariates=[5], n_imputations=3, burn_in=20, random_state=0)
    >>> model = LatentClassAnalysis(covariates=[5], n_init=3, refine=False, random_state=0)
    >>> table = inference.pool_fits(model, imputer.fit(X).impute(X))
    >>> print(table["item"][-1], table["estimate"][-1].round())
    x5 1.0
    """
    check_option("method", method, METHODS)
    check_number("level", level, positive=True, below=1)
    check_execution(n_jobs, verbose)
    estimator = _as_likelihood(estimator)
    seed = draw_seed(final_step(estimator).random_state if random_state is None else random_state)
    analyses = [*_read(estimator, _open_tables(tables), sample_weight, seed)]
    first = analyses[0]
    feature_names = names_after(first.steps, first.candidate.estimator, feature_names)
    _require_same_levels(analyses, feature_names)
    n_workers = count_workers(n_jobs, len(analyses[0].sample.patterns) > 1_000)
    with progress_bar(verbose, "Pooling", "job", 2 * len(analyses)) as progress:
        run_all = partial(run_jobs, n_workers=n_workers, progress=progress, prefer="threads")
        analyses = run_all(_Analysis.fit, [(own,) for own in analyses])
        models = _lined_up(analyses)
        execution = Execution(_N_BOOTSTRAP, seed, 1, 0)
        jobs = [(m, own.sample, method, execution) for m, own in zip(models, analyses, strict=True)]
        found = run_all(estimate_errors, jobs)
    _pass_on(analyses)
    warn_of_weights(analyses[0].sample.patterns, "errors")
    if is_far_from_quadratic(models[0], found[0]):
        warn(make_warning("weak_pooled_classes"))
    table = _pool(models, found, level, feature_names)
    warn_of_flags(table)
    return table


def _as_likelihood(estimator: BaseEstimator) -> BaseEstimator:
    model = final_step(estimator)
    if is_auto(getattr(model, "dependent", None)):
        raise ValueError(
            "With dependent='auto' each table could get other sets, and those cannot be pooled. "
            "Fit the model to one table, and pass its dependent_ as dependent."
        )
    if isinstance(model, MultipleImputationLCA):
        return with_final_step(estimator, likelihood_twin(model))
    if not isinstance(model, LikelihoodMixture):
        raise ValueError(
            "pool_fits needs a latent class or latent transition model, or a pipeline that ends in "
            f"one; got {estimator!r:.200}. If you have a search, pass its best_estimator_."
        )
    return estimator


def _open_tables(given: Iterable[TableLike]) -> list[Table]:
    is_one = hasattr(given, "columns") or getattr(given, "ndim", 3) != 3
    if is_one or not isinstance(given, Iterable):
        raise ValueError(
            "tables must be a list of completed tables. If the imputations are stacked in one "
            "table, split it into one table for each."
        )
    tables = [*map(Table, given.values() if isinstance(given, Mapping) else given)]
    if len(tables) < 2:
        raise ValueError(f"Pooling needs at least 2 completed tables; got {len(tables)}.")
    for number, table in enumerate(tables):
        if table.shape != tables[0].shape:
            raise ValueError(
                f"The tables must have one shape, but table 0 is {tables[0].shape} and table "
                f"{number} is {table.shape}. Pass completed copies of the same table."
            )
        if pairs := [
            pair for pair in zip(tables[0].names, table.names, strict=True) if len({*pair}) > 1
        ]:
            first, other = map(quoted, zip(*pairs, strict=True))
            raise ValueError(
                f"The tables must have the same columns in the same order, but where table 0 has "
                f"{first}, table {number} has {other}."
            )
    return tables


def _read(
    estimator: BaseEstimator, tables: list[Table], sample_weight: Weights, seed: int
) -> Iterable[_Analysis]:
    weights = check_weights(sample_weight, tables[0].shape[0])
    for table in tables:
        pipeline, X = fit_leading_steps(estimator, table.given, None, weights)
        model = final_step(pipeline).set_params(random_state=seed, verbose=0)
        sample = Candidate(model).read(X, fit_weights(model, weights))
        yield _Analysis(Candidate(model), sample, leading_steps(pipeline))


def _require_same_levels(analyses: list[_Analysis], feature_names: FeatureNames) -> None:
    first, *others = (own.candidate.levels(feature_names) for own in analyses)
    for number, levels in enumerate(others, 1):
        for name in (name for name in first if levels.get(name) != first[name]):
            own, other = (
                "numbers" if x is None else quoted(x) for x in (first[name], levels.get(name))
            )
            raise ValueError(
                f"Column {name!r} has {own} in table 0, and {other} in table {number}. Round an "
                "imputer's fractions to the categories, or list rare ones in categories."
            )


def _lined_up(analyses: list[_Analysis]) -> list[MixtureResults]:
    """With the fit that most others agree with, and then by falling mean size."""
    models = [own.results for own in analyses]
    solutions, first = [model.solution for model in models], models[0].solution
    peers = Model.of(analyses[0].sample.patterns, first.specification).interchangeable(
        first.n_classes
    )
    options = (
        [line_up(own, other, peers) for other in solutions] for own in solutions[:_N_REFERENCES]
    )
    orders, are_clear = zip(
        *max(options, key=lambda found: sum(clear for _, clear in found)), strict=True
    )
    if unclear := [number for number, is_clear in enumerate(are_clear) if not is_clear]:
        warn(
            make_warning(
                "unmatched_classes",
                tables=counted(len(unclear), "table"),
                unclear=listing(map(str, unclear)),
            )
        )
    shares = np.sum(
        [own.estimates["weight"][order, 0] for own, order in zip(solutions, orders, strict=True)],
        axis=0,
    )
    by_size = np.arange(first.n_classes)
    for classes in peers:
        by_size[classes] = classes[np.argsort(-shares[classes], kind="stable")]
    solutions = [
        own.reordered(order[by_size]) for own, order in zip(solutions, orders, strict=True)
    ]
    if first.n_cluster_classes:
        mixes = [own.estimates[WEIGHT_BY_CLUSTER_CLASS.name].T for own in solutions]
        pairs = zip(solutions, mixes, strict=True)
        solutions = [own.with_cluster_order(match_classes(mixes[0], mix)) for own, mix in pairs]
    return [replace(model, solution=own) for model, own in zip(models, solutions, strict=True)]


def _pass_on(analyses: list[_Analysis]) -> None:
    """Each warning once, with its tables unless all have it."""
    numbers: dict[str, list[str]] = {}
    for number, own in enumerate(analyses):
        for warning in [*own.sample.warnings, *own.candidate.warnings()]:
            numbers.setdefault(text_of(warning), []).append(str(number))
    for text, found in numbers.items():
        where = "" if len(found) == len(analyses) else f"In table {listing(found)}: "
        warn(as_warning(reworded(text, where + text)))


def _pool(
    models: list[MixtureResults], found: list[Errors], level: float, feature_names: FeatureNames
) -> ResultTable:
    estimates, flags = (
        np.array([m.solution.packed for m in models]),
        np.array([e.flags for e in found]),
    )
    variances = np.where(flags == "", [own.errors**2 for own in found], 0)
    pooled = rubins_rules(estimates, variances, found[0].df, level)
    solution, names = (
        models[0].solution.with_packed(pooled.estimate),
        models[0].names(feature_names),
    )
    is_logit = np.isin(
        parameter_labels(solution, names)["parameter"][:: solution.n_classes], COEFFICIENTS
    )
    reasons = {
        "unidentified": (flags == "unidentified").any(axis=0),
        "separation": (flags == "separation").any(axis=0),
        "fixed": (flags == "fixed").all(axis=0),
        # A coefficient on the boundary is infinite, and so is its mean.
        "boundary": np.where(is_logit, (flags != "").any(axis=0), (flags != "").all(axis=0)),
    }
    combined = np.select([*reasons.values()], [*reasons], "")
    return pooled_table(solution, names, pooled, combined, level)

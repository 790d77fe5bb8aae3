"""The candidates of one setting, fitted to the whole table and compared with their neighbours."""

from collections import defaultdict
from dataclasses import replace
from itertools import compress, pairwise, product

import numpy as np
from sklearn.base import BaseEstimator

from .._data.sample import Sample
from .._diagnostics.diagnostic import store, text_of
from .._estimators.clusterer import Clusterer
from .._estimators.lca import LatentClassAnalysis
from .._pipelines import final_step, with_final_step
from .._results.mixture import MixtureResults
from .._results.weight_warnings import weight_warnings
from .._rows.patterns import Patterns
from .._stats.cluster_classes import CLUSTER_STATISTICS
from .._stats.comparability import describe_answers
from .._stats.criteria import SWEEP_CRITERIA, unadjusted_criteria
from .._tables.selection import FoundCauses, SettingSummary
from .._types import Columns
from .causes import Causes
from .entropy import EntropyCriterion
from .grid import Setting
from .ratio_tests import TESTS, RatioTests, choose_by_tests
from .support import supported_range, suspect_pairs
from .sweep import Fitted, Sweep
from .two_levels import choose_cluster_classes

_FAR_ABOVE = 2  # classes more than BIC takes


class SizePath:
    """Holds the candidates that did not fail, and none of the table."""

    def __init__(
        self,
        setting: Setting,
        pipeline: BaseEstimator,
        fitted: list[Fitted],
        sample: Sample,
        sweep: Sweep,
        entropy: EntropyCriterion,
        tests: RatioTests,
        held_out: list[np.ndarray],
        criterion: str | None,
    ) -> None:
        """``held_out`` has the scores of any folds, by the row of the results.

        ``criterion`` is the one that decides, if any does.
        """
        places, candidates = [f.place for f in fitted], [f.candidate for f in fitted]
        self.candidates = candidates
        for candidate in candidates:
            candidate.label_rows(sample)
        models, seconds = [c.estimator for c in candidates], [f.seconds for f in fitted]
        self.setting, self.rows = setting, setting.rows[places]
        self.estimators = [with_final_step(pipeline, model) for model in models]
        sweep = replace(sweep, sizes=[sweep.sizes[place] for place in places])
        patterns, fits = sample.patterns, [c.as_mixture(sample) for c in candidates]
        _carry_degenerate_gains(fits)
        with sweep.progress.stage(len(fits)):
            self.verdict = entropy.apply(fits, sample, sweep)
        self.columns = _tabulate(fits, self.verdict.columns, seconds)
        self.columns |= tests.columns(fits, patterns, sweep)
        if isinstance(final_step(pipeline), Clusterer):
            self.columns["inertia"] = np.array([model.inertia_ for model in models])
            self.columns["maf"] = np.array([model.maf_ for model in models])
        else:
            self.columns |= _search_columns(fits, patterns)

        # The likelihood of a degenerate fit can be made as high as one likes.
        self.degeneracy_penalty = 2 * np.array([fit.estimated.degenerate_gain for fit in fits])
        if "degenerate" in self.columns:
            self.columns["degenerate_penalty"] = self.degeneracy_penalty
        self.criteria = {
            name: self.columns[name] + self.degeneracy_penalty for name in SWEEP_CRITERIA
        }
        with np.errstate(over="ignore"):
            effects = self.columns.get("design_effect", np.ones(len(fits)))
            factors = np.exp(np.diff(self.criteria["bic"]) / 2 / effects[1:])
        self.columns["bayes_factor"] = np.append(factors, np.nan)
        self.is_eligible = _find_eligible(fits)
        self.picks = {}  # of the rules that compare neighbours
        if self.verdict.losses is not None:
            self.picks["entropy"] = self._lowest(self.verdict.losses)
        self.picks |= {name: choose_by_tests(self.columns[f"{name}_p"]) for name in tests.names}
        by_scores = [self._lowest(-means[self.rows]) for means in held_out]
        chosen = [sweep.sizes[place] for place in (*self.picks.values(), *by_scores)]
        self.support = supported_range([*compress(fits, self.is_eligible)], patterns, chosen)
        self.pairs = None
        if not fits[0].dependence_path:  # or else a search has weighed them already
            self.pairs = suspect_pairs(fits, patterns, *map(sweep.sizes.index, self.support))
        self.allows_for_weights = patterns.weighting.inflation != 1 and not patterns.survey
        result = "scaled_selector" if self.allows_for_weights else "selector"
        result = "multilevel" if sample.clusters else result
        self.caveats = [
            store(text_of(own)) for own in weight_warnings(patterns.weighting.caveat, result)
        ]
        self.answers = describe_answers(fits[0].solution.specification, patterns)
        self.causes = None
        if isinstance(final_step(pipeline), LatentClassAnalysis) and criterion:
            picks = {name: self._lowest(own) for name, own in self.criteria.items()} | self.picks
            pick = picks.get(criterion, by_scores[0] if by_scores else picks["bic"])
            self.causes = _find_causes(fits, pick, picks["bic"], patterns)

    def _lowest(self, losses: np.ndarray) -> int:
        return int(np.where(self.is_eligible & ~np.isnan(losses), losses, np.inf).argmin())

    def describe(self) -> SettingSummary:
        """What the selector keeps of it."""
        return {
            "rows": self.rows,
            "caveats": self.caveats,
            "allows_for_weights": self.allows_for_weights,
            "support": self.support,
            "pairs": self.pairs,
            "causes": self.causes,
        }


def _find_causes(
    fits: list[MixtureResults], pick: int, by_bic: int, patterns: Patterns
) -> FoundCauses | None:
    """Only for a choice at the top of the range, or far above that of BIC."""
    size, bic_size = (fits[place].solution.n_classes for place in (pick, by_bic))
    if not (0 < pick == len(fits) - 1 or size >= bic_size + _FAR_ABOVE):
        return None
    texts = Causes(fits, pick, patterns).explain()
    return {"size": size, "bic_size": bic_size, "texts": [*map(str, texts)]}


def _find_eligible(fits: list[MixtureResults]) -> np.ndarray:
    """The candidates that a criterion may choose, which are the sound ones.

    But if no sound one finds any classes, all compete: a class may really have one value, such as
    zero. The criteria then leave out the likelihood that a collapse gains.
    """
    is_sound = np.array([not fit.estimated.is_degenerate for fit in fits])
    by_bic = sorted(compress(fits, is_sound), key=lambda fit: fit.estimated.statistics["bic"])
    finds_classes = bool(by_bic) and by_bic[0].solution.n_classes > 1
    return is_sound if finds_classes else np.ones(len(fits), bool)


def _carry_degenerate_gains(fits: list[MixtureResults]) -> None:
    """Further classes narrow the usual variance, which must not make a collapse look earned."""
    for smaller, larger in pairwise(fits):
        before, own = smaller.estimated, larger.estimated
        if own.degenerate_gain and own.log_likelihood > before.log_likelihood:
            gain = max(before.degenerate_gain, own.degenerate_gain)
            larger.estimation = own._replace(degenerate_gain=gain)


def _search_columns(fits: list[MixtureResults], patterns: Patterns) -> Columns:
    """Those that only maximum likelihood gives."""
    found = [fit.estimated for fit in fits]
    columns = {
        "n_replications": np.array([own.count_replications(patterns.total)[0] for own in found]),
        "n_starts": np.array([own.n_tried for own in found]),
    }
    if any(emission.can_collapse for emission in fits[0].solution.specification.emissions):
        columns["degenerate"] = np.array([own.is_degenerate for own in found])
    if fits[0].solution.n_cluster_classes:
        columns["n_cluster_components"] = np.full(len(fits), fits[0].solution.n_cluster_classes)
        columns |= {n: np.array([own.statistics[n] for own in found]) for n in CLUSTER_STATISTICS}
        solutions = [fit.solution for fit in fits]
        shares = [own.estimates["cluster_weight"].min() for own in solutions]
        # Clusters cannot differ in their mix of a single class.
        is_known = [own.n_classes > 1 or own.n_cluster_classes == 1 for own in solutions]
        columns["smallest_cluster_class"] = np.where(is_known, shares, np.nan)
    if patterns.survey:
        columns["design_effect"] = np.array([own.design_effect for own in found])
        log_likelihoods = np.array([own.adjusted_log_likelihood for own in found])
        n_parameters = np.array([fit.n_parameters for fit in fits])
        columns |= unadjusted_criteria(log_likelihoods, n_parameters, patterns.total)
    return columns


def _tabulate(models: list[MixtureResults], entropies: Columns, seconds: list[float]) -> Columns:
    def statistic(name: str) -> np.ndarray:
        return np.array([model.estimated.statistics[name] for model in models])

    return {
        "n_components": np.array([model.solution.n_classes for model in models]),
        "log_likelihood": statistic("log_likelihood"),
        "n_parameters": statistic("n_parameters"),
        **entropies,
        "relative_entropy": statistic("relative_entropy"),
        **{name: statistic(name) for name in SWEEP_CRITERIA},
        "smallest_class": np.array([model.solution.shares.min() for model in models]),
        "converged": np.array([model.estimated.converged for model in models]),
        "fit_time": np.array(seconds),
    }


def have_same_answers(first: SizePath, second: SizePath) -> bool:
    """Whether their likelihoods can be compared."""
    (densities, margins), (other_densities, other_margins) = first.answers, second.answers
    is_alike = densities == other_densities and margins.shape == other_margins.shape
    return is_alike and np.allclose(margins, other_margins)


def join_columns(size_paths: list[SizePath], n_rows: int) -> Columns:
    """The row of a candidate that failed holds NaN, or False."""
    columns = {}
    for name in dict.fromkeys(name for size_path in size_paths for name in size_path.columns):
        having = [size_path for size_path in size_paths if name in size_path.columns]
        rows = np.concatenate([size_path.rows for size_path in having])
        values = np.concatenate([size_path.columns[name] for size_path in having])
        is_typed = len(rows) == n_rows or values.dtype == bool
        columns[name] = np.zeros(n_rows, values.dtype) if is_typed else np.full(n_rows, np.nan)
        columns[name][rows] = values
    bic = np.full(n_rows, np.nan)
    for size_path in size_paths:
        bic[size_path.rows] = np.where(size_path.is_eligible, size_path.criteria["bic"], np.inf)
    best = np.nanargmin(bic)
    # Under a survey, criteria are on the scale of a likelihood ratio that the design inflates.
    effect = (
        np.nan_to_num(columns["design_effect"][best], nan=1) if "design_effect" in columns else 1
    )
    odds = np.exp((bic[best] - bic) / 2 / effect)
    return columns | {"cmp": odds / np.nansum(odds)}


def choose_rows(size_paths: list[SizePath], n_rows: int) -> dict[str, int]:
    """The choice of each criterion. A rule picks within each setting, and BIC among its picks.

    Settings that differ only in their cluster classes are first narrowed down to one.
    """
    rules = [rule for rule in ("entropy", *TESTS) if any(rule in x.picks for x in size_paths)]
    losses = {name: np.full(n_rows, np.inf) for name in (*rules[:1], *SWEEP_CRITERIA, *rules)}
    for size_path in size_paths:
        for name, values in size_path.criteria.items():
            losses[name][size_path.rows] = np.where(size_path.is_eligible, values, np.inf)
        for rule in rules:
            pick = size_path.picks.get(rule, losses["bic"][size_path.rows].argmin())
            losses[rule][size_path.rows[pick]] = size_path.criteria["bic"][pick]
    rivals = defaultdict(list)
    for size_path in (own for own in size_paths if "cluster_bic" in own.columns):
        rivals[size_path.setting.without("n_cluster_components")].append(size_path)
    for paths, loss in product(rivals.values(), losses.values()):
        chosen = choose_cluster_classes(paths, loss)
        for other in (own for own in paths if own is not chosen):
            loss[other.rows] = np.inf
    return {name: int(loss.argmin()) for name, loss in losses.items()}


def eligible_rows(size_paths: list[SizePath], n_rows: int) -> np.ndarray:
    is_eligible = np.zeros(n_rows, bool)
    for size_path in size_paths:
        is_eligible[size_path.rows] = size_path.is_eligible
    return is_eligible

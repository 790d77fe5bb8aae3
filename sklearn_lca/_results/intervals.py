"""Which kind of confidence interval each estimate gets, and its limits."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._diagnostics.diagnostic import as_warning, diagnostic, make_warning
from .._messages import counted
from .._model.solution import Solution
from .._optimize.em import Runs
from .._optimize.local import LocalOptimizer
from .._optimize.model import Model
from .._optimize.optima import SAME_PARAMETERS, match_classes
from .._stats import tails
from .._stats.delta_method import analytic_errors, flag_limits
from .._stats.information import MAX_PARAMETERS, Information
from .._stats.profile import Profiler
from .._stats.wald import wald_interval, wilson_interval
from .errors import Errors
from .mixture import MixtureResults

INTERVALS = ("auto", "wald", "profile", "percentile")
# How far a share's Wald limit is from the profile's, in half-widths. Past the first, all
# estimates are profiled. Past the second, what has to rest on standard errors draws a warning.
_NOTICEABLE, _LARGE = 0.2, 0.5
# An estimate is near a bound within so many errors. For a share that is the rule of ten events.
_NEAR_BOUND = 10**0.5
# Estimates times the multiplications of a pass. The first takes some seconds, the second a minute.
_WORK, _WORK_FOR_SHARES = 1e9, 5e9
_COPY_COST = 300  # of one entry of a model that is copied and normalised, in such multiplications
_NEAR_OPTIMUM, _MOST_OPTIMA = 3.0, 4  # times the critical value; of other optima that are profiled
_N_STARTS, _QUICK_PASS = 20, 2e5
_ROWS_PER_PARAMETER = 5  # the least that Bentler and Chou (1987) advise
_CLEAR_ENTROPY = 0.8  # from which the field calls classes well separated


class Limits(NamedTuple):
    """Packed like the estimates."""

    bounds: np.ndarray  # the lower ones and the upper ones; NaN where there is no interval
    kinds: np.ndarray


def _by_column(solution: Solution, values: Sequence[str] | Sequence[bool]) -> np.ndarray:
    """Spread a value for each kind of parameter over the packed columns of that kind."""
    parameters = solution.specification.parameters
    return np.repeat(values, [solution.estimates[part.key(p)].shape[1] for part, p in parameters])


def scales_of(solution: Solution) -> np.ndarray:
    return _by_column(solution, [p.scale for _, p in solution.specification.parameters])


def _is_variance(solution: Solution) -> np.ndarray:
    return scales_of(solution) == "variance"


def _is_class_share(solution: Solution) -> np.ndarray:
    specification = solution.specification
    is_own = [part is specification.latent for part, _ in specification.parameters]
    return _by_column(solution, [*is_own]) & (scales_of(solution) == "share")


def usable_errors(errors: np.ndarray, flags: np.ndarray) -> np.ndarray:
    return np.select([flags == "", flags == "fixed"], [errors, 0], np.nan)


def wald_limits(
    solution: Solution, errors: np.ndarray, flags: np.ndarray, level: float, df: np.ndarray | float
) -> Limits:
    """As in Mplus, shares are taken on the logit scale and rates on the log scale."""
    scales = scales_of(solution)
    links = np.select([scales == "share", scales == "positive"], ["logit", "log"], "")
    reach = tails.reach(level, df) * usable_errors(errors, flags)
    kinds = np.where(flags == "", "wald", "").astype("U10")
    return Limits(wald_interval(solution.packed, reach, links), kinds)


def pooled_limits(
    estimates: np.ndarray, errors: np.ndarray, df: np.ndarray, scales: np.ndarray, level: float
) -> Limits:
    """Shares get Wilson's interval (Lott and Reiter, 2020), and positive figures the log scale."""
    z = tails.reach(level, df)
    is_positive = np.isin(scales, ["positive", "variance"])
    bounds = wald_interval(estimates, z * errors, np.where(is_positive, "log", ""))
    is_share = (scales == "share") & (errors > 0)
    with np.errstate(all="ignore"):
        wilson = wilson_interval(estimates, estimates * (1 - estimates) / errors**2, z)
    kinds = np.select([is_share, ~np.isnan(errors)], ["wilson", "wald"], "")
    return Limits(np.where(is_share, wilson, bounds), kinds)


class Profiles:
    """The profile likelihood of a fitted model, over all optima that come close to its own."""

    def __init__(self, model: MixtureResults, found: Errors, level: float) -> None:
        self._model, self._found, self._level = model, found, level
        self._information, solution = found.information, model.solution
        self._critical = tails.reach(level, found.df) ** 2 * _design_effects(found)
        self._is_smoothed = solution.specification.items.is_penalised
        # Where the likelihood only happens to be flat at its top, it still has a profile.
        is_flat = (found.flags == "unidentified") & (flag_limits(found.information) == "")
        # A coefficient on the boundary is infinite, and a variance there has no rows.
        is_bounded = np.isin(scales_of(solution), ["share", "positive"])
        self.has_profile = (found.flags == "") | (
            is_bounded & ((found.flags == "boundary") | is_flat)
        )
        self.has_profile &= ~np.isnan(solution.packed)
        self.of_shares = self.has_profile & _is_class_share(solution)

    def _pass_work(self, n_classes: int) -> int:
        occasions = self._information.model.occasions
        width = 8 + occasions.cells.size + 3 * occasions.numeric.shape[1]
        n_cluster_classes = self._information.solution.n_cluster_classes
        of_clusters = 2 * len(self._information.patterns) * n_cluster_classes
        return len(occasions) * n_classes * width + of_clusters

    def work(self, is_wanted: np.ndarray) -> float:
        of_passes = is_wanted.sum() * self._pass_work(len(is_wanted))
        # The gradient of a probability takes a copy of the model for each cell of its item or set.
        n_cells = self._information.specification.categorical.cells.n_levels.max(initial=0)
        n_copies = (is_wanted & ~self.of_shares).sum() * n_cells
        return float(of_passes + _COPY_COST * n_copies * self._information.theta.size)

    def limits(self, is_wanted: np.ndarray) -> np.ndarray:
        bounds = np.full((2, *is_wanted.shape), np.nan)
        for profiler, deviance in self._profilers if is_wanted.any() else ():
            left = self._critical - deviance
            own = profiler.limits(is_wanted & (left > 0), left)
            bounds = np.array([np.fmin(bounds[0], own[0]), np.fmax(bounds[1], own[1])])
        scales = scales_of(self._model.solution)
        lowest, highest = (
            np.where(scales == "real", -np.inf, 0),
            np.where(scales == "share", 1, np.inf),
        )
        # An optimiser only approaches a bound.
        margin = np.where(scales == "share", 1e-6, 0)
        bounds = np.where(bounds < lowest + margin, lowest, bounds)
        bounds = np.where(bounds > highest - margin, highest, bounds)
        estimates = self._model.solution.packed
        return np.array([np.minimum(bounds[0], estimates), np.maximum(bounds[1], estimates)])

    @cached_property
    def share_limits(self) -> np.ndarray:
        return self.limits(self.of_shares)

    @property
    def disagreement(self) -> float:
        """Between the shares' Wald and profile limits; zero if the likelihood is normal."""
        found, solution = self._found, self._model.solution
        wald = wald_limits(solution, found.errors, found.flags, self._level, found.df).bounds
        # The likelihood of a rare transition, or of a class rare in a group, is always skewed.
        is_compared = self.of_shares & ~near_a_bound(solution, found)
        is_compared[:, 0] = self.of_shares[:, 0]
        if (found.flags[is_compared] == "unidentified").any():
            return np.inf
        gaps = np.abs(self.share_limits - wald)[:, is_compared]
        return float(np.fmax.reduce(2 * gaps / np.ptp(wald, axis=0)[is_compared], None, initial=0))

    def doubts(self) -> list[Warning]:
        """Weak classes with estimates on the boundary take the ratio off its chi-square."""
        if self._is_refuted and not self._is_smoothed:
            gain = self._optima[1].max() - self._optima[1][0]
            message = diagnostic("better_optimum", gain=gain)
            return [as_warning(message)]
        has_zeros = self._is_smoothed or (self._found.flags == "boundary").any()
        return [make_warning("weak_classes")] if has_zeros and self.disagreement > _LARGE else []

    @property
    def _is_refuted(self) -> bool:
        """Whether the fit lies outside the confidence region of a better optimum."""
        objectives = self._optima[1]
        return bool(2 * (objectives.max() - objectives[0]) >= np.median(self._critical))

    @cached_property
    def _profilers(self) -> list[tuple[Profiler, float]]:
        """One for each optimum, with the deviance of that."""
        profilers, objectives = self._optima
        if self._is_refuted:
            return [(profilers[0], 0.0)]
        return [*zip(profilers, 2 * (objectives.max() - objectives), strict=True)]

    @cached_property
    def _optima(self) -> tuple[list[Profiler], np.ndarray]:
        """With their log-likelihoods. The fit's own comes first."""
        engine, theta = self._information.model, self._information.theta
        if self._is_smoothed:  # pseudo-counts would drag the limits of weak classes along
            plain = self._model.reader.schema.compose().sized(len(theta))
            engine = Model.of(engine.patterns, plain)
            optimizer = LocalOptimizer(self._model.settings, np.random.default_rng(0))
            theta = optimizer.final_stage(
                engine, optimizer.optimize(engine, Runs.begin(theta[None]))
            ).theta[0]
        thetas = np.array([theta, *self._other_optima(engine, theta)])
        return [Profiler(engine, own) for own in thetas], engine.em_step(thetas)[1]

    def _other_optima(self, engine: Model, theta: np.ndarray) -> list[np.ndarray]:
        """The fit kept only their likelihoods, so those that may matter are searched for again."""
        model, critical = self._model, float(np.median(self._critical))
        losses = 2 * (model.solution.log_likelihood - model.estimated.optima["log_likelihood"][1:])
        is_quick = self._pass_work(len(theta)) < _QUICK_PASS
        may_have_some = is_quick or self._is_smoothed or (losses < _NEAR_OPTIMUM * critical).any()
        # Which class of one group or wave is which of another is settled only for the fit itself,
        # and so is the order of any cluster classes.
        if engine.specification.by_group or model.solution.n_cluster_classes or not may_have_some:
            return []
        rng = np.random.default_rng(0)
        starts = np.concatenate([[theta], engine.random_starts(_N_STARTS, len(theta), rng)])
        optima = LocalOptimizer(model.settings, rng).multistart(engine, Runs.begin(starts))[0]
        own, losses = (
            engine.signature(theta),
            2 * (engine.em_step(theta[None])[1] - optima.objective),
        )
        found = []
        for other in optima.theta[losses < critical]:
            order = np.arange(len(theta))
            for peers in engine.interchangeable(len(theta)):
                order[peers] = peers[match_classes(own[peers], engine.signature(other)[peers])]
            other = engine.with_positive_loadings(engine.specification.reordered(other, order))
            if np.abs(engine.signature(other) - own).max() > SAME_PARAMETERS:
                found.append(other)
        return found[:_MOST_OPTIMA]


def _design_effects(found: Errors) -> np.ndarray:
    """What a robust variance is to the model's own, which scales the ratio (Rao and Scott, 1984).

    An estimate on the boundary has no variance, and takes the median of the others.
    """
    effects = np.ones(found.errors.shape)
    if found.is_robust:
        with np.errstate(all="ignore"):
            ratios = (found.errors / analytic_errors(found.information)[0]) ** 2
        is_known = (found.flags == "") & np.isfinite(ratios) & (ratios > 0)
        typical = np.median(ratios[is_known]) if is_known.any() else 1.0
        effects = np.where(is_known, ratios, typical)
    return effects


def near_a_bound(solution: Solution, found: Errors) -> np.ndarray:
    scales, estimates = scales_of(solution), solution.packed
    room = np.where(scales == "share", np.minimum(estimates, 1 - estimates), estimates)
    return (scales != "real") & ((found.flags == "boundary") | (room < _NEAR_BOUND * found.errors))


def explain_no_profile(model: MixtureResults, found: Errors) -> str | None:
    if not model.is_fitted:
        return "its parameters were given, and not estimated by maximum likelihood"
    if model.estimated.is_degenerate:
        return "its solution is degenerate"
    if found.is_robust and model.n_parameters > MAX_PARAMETERS:
        return f"its design effects are computed for at most {MAX_PARAMETERS:,} parameters"
    return None


def is_far_from_quadratic(model: MixtureResults, found: Errors) -> bool:
    """False for clear classes, and where it cannot be found out in reasonable time."""
    if not has_overlap(model) or explain_no_profile(model, found):
        return False
    profiles = Profiles(model, found, 0.95)
    return profiles.work(profiles.of_shares) <= _WORK and profiles.disagreement > _LARGE


def has_overlap(model: MixtureResults) -> bool:
    return model.is_fitted and model.estimated.statistics["relative_entropy"] < _CLEAR_ENTROPY


def explain_few_rows(model: MixtureResults, information: Information) -> list[Warning]:
    """Such a fit adapts to its own guesses of the classes, which makes it too sure of them."""
    n_rows = information.patterns.weighting.n_effective * information.specification.n_waves
    has_classes = model.is_fitted and model.solution.n_classes > 1
    if not has_classes or n_rows >= _ROWS_PER_PARAMETER * model.n_parameters:
        return []
    message = diagnostic(
        "few_rows", rows_per_parameter=_ROWS_PER_PARAMETER, n_parameters=model.n_parameters
    )
    return [as_warning(message)]


def confidence_limits(
    model: MixtureResults, found: Errors, level: float, intervals: str
) -> tuple[Limits, list[Warning]]:
    limits = wald_limits(model.solution, found.errors, found.flags, level, found.df)
    # Percentiles would not allow for any clusters being few.
    has_percentiles = found.draws is not None and not found.information.patterns.design
    if found.draws is not None and has_percentiles and intervals in ("auto", "percentile"):
        percentiles = np.quantile(found.draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        _replace(limits, found.flags == "", percentiles, "percentile")
    if intervals in ("wald", "percentile"):
        return limits, _doubt(model, found, intervals)
    if obstacle := explain_no_profile(model, found):
        if intervals == "profile":
            raise ValueError(f"This model has no profile likelihood, because {obstacle}.")
        return limits, []

    profiles = Profiles(model, found, level)
    if intervals == "profile":
        _replace(limits, profiles.of_shares, profiles.share_limits, "profile")
        others = profiles.has_profile & ~profiles.of_shares
        _replace(limits, others, profiles.limits(others), "profile")
        return limits, profiles.doubts()
    return limits, _profile_where_needed(limits, profiles, model.solution, found)


def _profile_where_needed(
    limits: Limits, profiles: Profiles, solution: Solution, found: Errors
) -> list[Warning]:
    """Replace the limits that cannot be trusted, as far as time allows."""
    is_doubtful, warnings = near_a_bound(solution, found), list[Warning]()
    is_skewed = (limits.kinds == "wald") & (_is_class_share(solution) | _is_variance(solution))
    if profiles.work(profiles.of_shares) <= _WORK_FOR_SHARES:
        is_doubtful |= profiles.disagreement > _NOTICEABLE
        is_replaced = profiles.of_shares & (is_doubtful | is_skewed)
        _replace(limits, is_replaced, profiles.share_limits, "profile")
        warnings += profiles.doubts()

    is_left = profiles.has_profile & (limits.kinds != "profile")
    if profiles.work(is_wanted := is_left & (is_doubtful | is_skewed)) <= _WORK:
        _replace(limits, is_wanted, profiles.limits(is_wanted), "profile")
    elif n_doubtful := int((is_left & is_doubtful).sum()):
        message = diagnostic("profiles_too_slow", estimates=counted(n_doubtful, "estimate"))
        warnings.append(as_warning(message))
    return warnings


def _replace(limits: Limits, where: np.ndarray, bounds: np.ndarray, kind: str) -> None:
    limits.bounds[:, where], limits.kinds[where] = bounds[:, where], kind


def _doubt(model: MixtureResults, found: Errors, intervals: str) -> list[Warning]:
    if not is_far_from_quadratic(model, found):
        return []
    message = diagnostic("wald_with_weak_classes", intervals=intervals)
    return [as_warning(message)]

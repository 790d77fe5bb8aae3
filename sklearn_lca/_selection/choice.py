"""Which candidate a selector takes, and what is doubtful about that."""

from collections.abc import Callable

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from .._engine.statistics.criteria import SWEEP_CRITERIA
from .._messages import listing, quoted
from .._pipelines import final_step
from .._types import SearchResults
from .._validation import is_integer
from .ladder import Ladder
from .ratio_tests import TESTS
from .scores import SINGLE

CRITERIA = ("entropy", *SWEEP_CRITERIA, *TESTS)


def score_key(name: str) -> str:
    """What ``best_by_criterion_`` calls a held-out score."""
    return "cv" if name == SINGLE else f"cv_{name}"


def deciding_key(selector: BaseEstimator, score_names: list[str]) -> str:
    """The key of ``best_by_criterion_`` that is to be followed."""
    refit, scoring = selector.refit, selector.scoring
    if callable(refit):
        return "refit"
    if isinstance(refit, str):
        if refit in score_names or (isinstance(scoring, str) and refit == scoring):
            return score_key(refit if refit in score_names else SINGLE)
        if refit not in CRITERIA:
            options = quoted([*(name for name in score_names if name != SINGLE), *CRITERIA])
            raise ValueError(
                f"refit must be True, False, a callable or one of {options}; got {refit!r}."
            )
        return refit
    if score_names == [SINGLE]:
        return selector.criterion if selector.cv is None and scoring is None else "cv"
    if score_names and refit:
        raise ValueError(
            f"With several scores, refit must name the one that decides ({quoted(score_names)}), "
            f"or be a criterion, a callable or False; got {refit!r}."
        )
    return selector.criterion


def choose_by_score(means: np.ndarray, has_failed: np.ndarray) -> int | None:
    usable = np.flatnonzero(~np.isnan(means) & ~has_failed)
    return int(usable[means[usable].argmax()]) if len(usable) else None


def choose_by_callable(
    refit: Callable[..., object], results: SearchResults, has_failed: np.ndarray
) -> int:
    row = refit(results)
    if not is_integer(row):
        raise TypeError(f"refit must return a row of cv_results_, as an integer; got {row!r}.")
    if not 0 <= row < len(has_failed):
        raise IndexError(f"refit returned row {row}, but cv_results_ has {len(has_failed)} rows.")
    if has_failed[row]:
        raise ValueError(f"refit returned row {row}, whose fit failed: {results['params'][row]}.")
    return int(row)


def choice_caveats(ladder: Ladder, row: int, criterion_name: str) -> list[str]:
    sizes, bic = ladder.columns["n_components"], ladder.columns["bic"]
    caveats = []
    if len(sizes) > 1 and row == ladder.rows[-1]:
        caveats.append(
            f"The choice by {criterion_name} is the largest candidate ({sizes[-1]}), so more "
            "classes may be better. Widen the range of n_components."
        )
    if ladder.unearned[bic.argmin()] and bic.argmin() != ladder.criteria["bic"].argmin():
        caveats.append(
            f"With {listing(map(str, sizes[ladder.unearned > 0]))} classes the solution is "
            "degenerate, so the criteria judge it as if no variance had collapsed. If many "
            "rows share one value of a continuous item, treat it as categorical."
        )
    return caveats


def setting_caveats(ladders: list[Ladder]) -> list[str]:
    first = ladders[0].margins
    for other in (ladder.margins for ladder in ladders):
        if other.shape != first.shape or not np.allclose(other, first):
            return [
                "The settings of param_grid do not all model the same answers, so their "
                "likelihoods and criteria cannot be compared. Choose among them with a scoring "
                "that does not use the likelihood."
            ]
    return []


def convergence_warnings(
    results: SearchResults, estimators: list[BaseEstimator | None], chosen: int
) -> list[Warning]:
    """Only convergence matters in the other candidates, some of which are meant to be too large."""
    rows = [
        row
        # More steps would only take a degenerate solution further.
        for row in np.flatnonzero(~(results["converged"] | results.get("degenerate", False)))
        if row != chosen and estimators[row] is not None
    ]
    if not rows:
        return []
    sizes = listing(map(str, np.unique(results["n_components"][rows]))) + " classes"
    if "setting" in results:
        sizes = listing(
            f"{results['n_components'][r]} classes and {results['setting'][r]}" for r in rows
        )
    can_go_on = hasattr(final_step(estimators[rows[0]]), "max_iter")
    remedy = "Raise the estimator's max_iter" if can_go_on else "Narrow the range of n_components"
    return [
        ConvergenceWarning(
            f"The candidates with {sizes} did not converge, so their criteria may be too "
            f"high. {remedy}."
        )
    ]

"""Which candidate a selector takes, and what is doubtful about that."""

from collections.abc import Callable, Mapping

import numpy as np
from sklearn.base import BaseEstimator

from .._diagnostics.diagnostic import diagnostic, make_warning
from .._messages import listing, quoted
from .._pipelines import final_step
from .._stats.criteria import SWEEP_CRITERIA
from .._tables.selection import BY_THE_ANALYST, Selection, SettingSummary, as_judged
from .._types import SearchResults
from .._validation import is_integer
from .ratio_tests import TESTS
from .scores import SINGLE
from .size_path import SizePath, have_same_answers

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


def choose_by_score(means: np.ndarray, is_eligible: np.ndarray) -> int | None:
    usable = np.flatnonzero(~np.isnan(means) & is_eligible)
    return int(usable[means[usable].argmax()]) if len(usable) else None


def choose_by_callable(
    refit: Callable[..., object], results: SearchResults, has_failed: np.ndarray
) -> int:
    row = refit(results)
    if not is_integer(row):
        raise TypeError(f"refit must return a row of cv_results_, as an integer; got {row!r}.")
    if not 0 <= row < len(has_failed):
        raise IndexError(
            f"refit returned row {row}, but cv_results_ has {len(has_failed)} rows. Return a row "
            "number, counting from 0."
        )
    if has_failed[row]:
        raise ValueError(
            f"refit returned row {row}, whose fit failed: {results['params'][row]}. Make it return "
            "the row of a model that could be fitted."
        )
    return int(row)


def resolve_choice(choice: object, found: Selection, has_failed: np.ndarray) -> tuple[str, int]:
    """The key and the row for a number of classes, a criterion's name or a dict of parameters."""
    results = found.results
    if isinstance(choice, str):
        names = [name for name in found.rows if name not in BY_THE_ANALYST]
        if choice not in names:
            advice = " Fit the selector again with that test in tests." if choice in TESTS else ""
            raise ValueError(
                "choice must name a criterion that the selector computed. It has the choices of "
                f"{listing(map(repr, names), limit=99)}; got {choice!r}.{advice}"
            )
        return choice, found.rows[choice]
    if is_integer(choice):
        matches = results["n_components"] == choice
    elif isinstance(choice, Mapping) and choice:
        matches = np.array([_has_params(params, choice) for params in results["params"]])
    else:
        raise ValueError(
            "choice must be a number of classes, the name of a criterion, or a dict of "
            f"parameters; got {choice!r}."
        )
    if not matches.any():
        candidates = listing(map(repr, results["params"]), limit=4)
        raise ValueError(f"No candidate matches {choice!r}. The candidates are {candidates}.")
    rows = np.flatnonzero(matches & ~has_failed)
    if not len(rows):
        raise ValueError(
            f"The fit of the candidate {choice!r} failed, so it cannot be chosen. Choose another, "
            "or fit again with error_score='raise' to see the cause."
        )
    is_degenerate = results.get("degenerate", has_failed)[rows]
    is_upper = "cluster_bic" in results and not np.ptp(results["n_components"][rows])
    losses = as_judged(results)["cluster_bic" if is_upper else "bic"][rows]
    return "manual", int(rows[np.lexsort((losses, is_degenerate))[0]])


def _has_params(params: Mapping[str, object], wanted: Mapping[str, object]) -> bool:
    """A parameter of a pipeline's step may be named without the step."""
    known = {name.rpartition("__")[2]: value for name, value in params.items()} | {**params}
    return all(name in known and _are_equal(known[name], wanted[name]) for name in wanted)


def _are_equal(first: object, second: object) -> bool:
    """Arrays and estimators have no plain equality."""
    return (first == second) is True or repr(first) == repr(second)


def choice_caveats(
    results: SearchResults, setting: SettingSummary, row: int, name: str
) -> list[str]:
    """For the choice of a criterion of that ``name``, within one setting."""
    sizes, rows, causes = results["n_components"], setting["rows"], setting.get("causes")
    caveats: list[str] = []
    # The causes were looked for under one size, and may not hold for a smaller one.
    texts = " ".join(causes["texts"]) if causes and sizes[row] >= causes["size"] else ""
    details = {"name": name, "size": sizes[row], "causes": texts}
    if len(rows) > 1 and row == rows[-1]:
        code = "largest_candidate_explained" if texts else "largest_candidate"
        caveats.append(diagnostic(code, **details))
    elif causes and texts:
        bic_size = causes["bic_size"]
        caveats.append(
            diagnostic("far_above_bic", name=name, size=sizes[row], bic_size=bic_size, causes=texts)
        )
    upper = results.get("n_cluster_components")
    if upper is not None and np.nanmin(upper) < upper[row] == np.nanmax(upper):
        caveats.append(diagnostic("most_cluster_classes", size=int(upper[row])))
    degenerate = rows[results["degenerate"][rows]] if "degenerate" in results else rows[:0]
    is_next = row in degenerate or (rows[rows > row][:1].tolist() or [-1])[0] in degenerate
    if is_next and results["bic"][degenerate].min() < results["bic"][row]:
        caveats.append(
            diagnostic("degenerate_candidates", sizes=listing(map(str, sizes[degenerate])))
        )
    return caveats


def setting_caveats(size_paths: list[SizePath]) -> list[str]:
    if all(have_same_answers(size_paths[0], other) for other in size_paths):
        return []
    return [diagnostic("settings_not_comparable")]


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
    return [make_warning("candidates_not_converged", sizes=sizes, remedy=remedy)]

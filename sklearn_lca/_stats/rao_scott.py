"""X², G² and bivariate residuals under a survey's design (Rao and Scott, 1984)."""

import numpy as np
from scipy import sparse

from .._model.solution import Solution
from .._rows.patterns import Patterns
from .._validation import check_entries
from .design_effects import Leftover
from .discrepancy import Tested
from .information import Information
from .saturated import completions
from .tails import rao_scott_tail

MAX_PATTERNS = 5_000
_COPIES = 5  # of a matrix with a row for each pattern
_NOTHING_LEFT = 1e-7
_LEAST_KEPT = 0.1


def _after_fit(information: Information, width: int, given: np.ndarray | None = None) -> Leftover:
    patterns = information.patterns
    n_entries = _COPIES * len(patterns) * (width + information.theta.size)
    check_entries(n_entries, "The design effects", "Use fewer items or classes")
    scores = information.scores()
    return Leftover(patterns, scores if given is None else np.hstack([scores, given]))


def table_effects(solution: Solution, patterns: Patterns) -> np.ndarray:
    """The covariance of the residuals of the whole table, in units of that of a simple sample."""
    tested = Tested(solution, patterns)
    agreeing = completions(tested.patterns)
    if agreeing.shape[1] > MAX_PATTERNS:
        raise ValueError(
            f"Under a survey, X² and G² can handle at most {MAX_PATTERNS:,} combinations of "
            f"answers, and X has {agreeing.shape[1]:,}. That counts every way to fill in the "
            "missing values. Use bivariate_residuals."
        )
    # The tests take the sizes of known groups as given.
    sizes = np.eye(solution.n_groups)[patterns.groups] if solution.n_groups else None
    leftover = _after_fit(Information(solution, patterns), agreeing.shape[1], sizes)
    log_likelihoods = tested.log_probabilities(tested.patterns).clip(-300)
    # These are the scores of the saturated model, but for a factor in each column.
    scores = sparse.csr_array(agreeing.multiply(np.exp(-log_likelihoods)[:, None]))
    # X² divides by expected counts; observed ones would understate a rare cell's effect.
    observed_over_expected = patterns.weights @ scores / patterns.total
    return leftover.standardised_covariance(scores, observed_over_expected, patterns.variance)


def pair_effects(
    solution: Solution, patterns: Patterns, pairs: np.ndarray, dofs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The design effect and the p-value of each two-way table; NaN if the model fits it exactly."""
    information, cells = Information(solution, patterns), patterns.cells
    leftover = _after_fit(information, int(cells.n_levels.max()) ** 2)
    posteriors, survey = solution.posteriors(patterns)[0], patterns.survey
    assert survey is not None
    # As if each row had been left out of the fit, which otherwise hides the variance of rare cells.
    # This is the estimator HC3 of MacKinnon and White (1985).
    typical = np.bincount(survey.pattern_of_row, survey.squares) / patterns.weights
    kept = np.maximum(1 - leftover.leverage(typical), _LEAST_KEPT)
    latent = information.specification.latent
    priors = latent.logit_design(
        information.specification.cut(information.theta)[0], patterns, 0
    ).priors[:, 0]
    groups = [(own, which, patterns.take(which)) for own, which in solution.by_group(patterns)]
    spans = [
        slice(first, first + n) for first, n in zip(cells.offsets, cells.n_levels, strict=True)
    ]
    dependent_sets, items = (
        solution.specification.items.dependent_sets,
        solution.specification.categorical,
    )

    effects, p_values = np.full((2, len(pairs)), np.nan)
    for number, (a, b) in enumerate(pairs):
        if dependent_sets[a] == dependent_sets[b]:
            continue
        observed, expected = np.empty((2, len(patterns), cells.n_levels[a], cells.n_levels[b]))
        for own, which, rows in groups:
            first, second = (items.expected_answers(own.estimates, rows, spans[j]) for j in (a, b))
            observed[which] = (first * posteriors[which, :, None]).swapaxes(1, 2) @ second
            first, second = (own.estimates["probability"][:, spans[j]] for j in (a, b))
            expected[which] = np.tensordot(priors[which], first[:, :, None] * second[:, None], 1)
        shares = np.average(expected, axis=0, weights=patterns.weights)
        residuals = ((observed - expected) / np.sqrt(np.maximum(shares, 1e-12))).reshape(
            len(patterns), -1
        )
        influences = leftover.of(residuals) / kept[:, None]
        influences -= np.average(influences, axis=0, weights=patterns.weights)
        plain = (patterns.weights @ influences**2).sum()
        covariance = patterns.variance.of(influences)
        if min(plain, covariance.trace()) > _NOTHING_LEFT * patterns.total:
            ratio = ((patterns.weights @ residuals) ** 2).sum() / covariance.trace()
            effects[number] = covariance.trace() / plain
            p_values[number] = rao_scott_tail(ratio, covariance, dofs[number], patterns.variance.df)
    return effects, p_values

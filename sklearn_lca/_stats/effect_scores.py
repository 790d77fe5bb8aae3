"""Score tests of the direct effects that a model lacks (Rao, 1948; Glas, 1999).

The variance of a score is its expected information, less what the model's own parameters explain.
That is summed over answers drawn from the model, for rows with the table's predictors and gaps.
The sums of squares of the real scores would reject too often wherever some answers are rare.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._rows.patterns import Patterns, row_blocks
from .._rows.rows import Rows
from .._rows.survey_design import Variance
from .information import Information

_N_DRAWN = 50_000  # rows, which give a statistic to about one percent
_NEGLIGIBLE = 1e-6  # the share of a slope's information that is left if the model has it already


class ScoreTest(NamedTuple):
    item: int  # among the categorical items and then the numeric ones
    predictor: int
    statistic: float
    dof: int


class EffectScores:
    def __init__(self, information: Information, designs: list[np.ndarray], by_class: bool) -> None:
        """``designs`` has the standardised terms of each predictor, with a row for each pattern."""
        self._information, self._designs, self._by_class = information, designs, by_class

    def _blocks(
        self, rows: Rows, origins: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray, dict[tuple[int, int], np.ndarray]]]:
        """Some rows, their scores in the model's parameters, and those in each effect.

        ``origins`` has the pattern whose predictors each row has.
        """
        found = self._information
        width = found.theta.size * (1 + sum(own.shape[1] for own in self._designs))
        for span in row_blocks(len(rows), width):
            some, start, by_effect = rows.take(span), 0, {}
            posteriors = found.solution.posteriors(some)[0][..., None]
            for emission, theta in found.model.emissions(found.theta):
                for item, scores in emission.location_scores(theta, some).items():
                    scores = scores * posteriors
                    scores = scores.reshape(len(some), -1) if self._by_class else scores.sum(axis=1)
                    for predictor, design in enumerate(self._designs):
                        products = design[origins[span], :, None] * scores[:, None]
                        by_effect[start + item, predictor] = products.reshape(len(some), -1)
                start += emission.n_columns
            yield span, found.scorer.scores(some), by_effect

    def _efficient(
        self, patterns: Patterns
    ) -> dict[tuple[int, int], tuple[np.ndarray, np.ndarray]]:
        """For each effect, its regression on the model's scores, and what whitens the rest."""
        step = patterns.total / (n_drawn := max(_N_DRAWN, len(patterns)))
        origins = patterns.weights.cumsum().searchsorted((np.arange(n_drawn) + 0.5) * step)
        given, rng = patterns.take(origins), np.random.default_rng(0)
        drawn = self._information.solution.draw(given, rng)[0].with_gaps_of(given)
        products: dict[tuple[int, int], np.ndarray] = {}
        size = self._information.coordinates.size
        of_model = np.zeros((size, size))
        for _, scores, by_effect in self._blocks(drawn, origins):
            of_model += scores.T @ scores
            for key, own in by_effect.items():
                products[key] = products.get(key, 0) + np.vstack([scores.T @ own, own.T @ own])

        scale = 1 / np.sqrt(of_model.diagonal() + 1e-300)
        scaling = np.outer(scale, scale)
        inverse, found = np.linalg.pinv(of_model * scaling, 1e-10, True) * scaling, {}
        for key, own in products.items():
            cross, whole = own[:size], own[size:]
            slopes = inverse @ cross
            values, vectors = np.linalg.eigh(step * (whole - cross.T @ slopes))
            least = max(_NEGLIGIBLE * step * whole.trace(), self._information.least)
            if (is_kept := values > least).any():
                found[key] = slopes, vectors[:, is_kept] / np.sqrt(values[is_kept])
        return found

    def tests(self, design: Variance | None) -> list[ScoreTest]:
        """Under a survey's ``design``, each is divided by its mean design effect.

        That is the first-order correction of Rao and Scott (1984).
        """
        patterns = self._information.patterns
        efficient = self._efficient(patterns)
        sums: dict[tuple[int, int], np.ndarray] = {}
        for span, scores, by_effect in self._blocks(patterns, np.arange(len(patterns))):
            weights = patterns.weights[span]
            for key, (slopes, whitening) in efficient.items():
                own = (by_effect[key] - scores @ slopes) @ whitening
                parts = [weights @ own, weights @ own**2]
                if design:
                    parts += [design.own[span] @ own**2, design.sums[:, span] @ own]
                sums[key] = sums.get(key, 0) + np.vstack(parts)
        found = []
        for key, own in sums.items():
            effect = 1.0
            if design:
                effect = (own[2] + design.factors @ own[3:] ** 2).sum() / own[1].sum()
            found.append(ScoreTest(*key, float(own[0] @ own[0] / effect), own.shape[1]))
        return found


def holm(p_values: np.ndarray) -> np.ndarray:
    """Adjusted so that the chance of any false rejection keeps the level (Holm, 1979)."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)

"""A panel as the first step: its "classes" are those of one wave, or the moves between two waves.

Only those waves' own answers are evidence (Asparouhov and Muthén, 2014). The answers at other waves
go with the classes there, so they would pass on the effects of those classes too. But all answers
serve to estimate how often that evidence is wrong, which keeps this valid when people drop out.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from .._model.latent.base import PersonType
from .._model.latent.person_types import mix_types, quadrature, with_intercepts
from .._rows.patterns import row_blocks
from .._rows.rows import Rows
from .._rows.survey_design import Variance
from .first_step import FirstStep
from .information import Information

_NOBODY = 0.5  # expected people, below which a move is left out


class WaveStep(FirstStep):
    def __init__(
        self,
        information: Information,
        pattern_of_row: np.ndarray,
        weights: np.ndarray,
        independent: Variance,
        is_estimated: bool,
        waves: Sequence[int],
        is_for_weights: bool,
    ) -> None:
        """BCH weights need an answer at each of the waves, and a likelihood at any of them."""
        self._is_for_weights = is_for_weights
        self.waves, self._solution = [*waves], information.solution
        self._chain, n_classes = information.specification.latent, self._solution.n_classes
        # For each of its classes, that of the model at each of its waves.
        self.classes = np.indices([n_classes] * len(waves)).reshape(len(waves), -1).T
        super().__init__(information, pattern_of_row, weights, independent, is_estimated)

    @property
    def given(self) -> tuple[Rows, Sequence[int]]:
        """The covariates of a panel act on other waves too, and some may follow this one."""
        return self.information.patterns, ()

    def _occasions(self, rows: Rows) -> Rows:
        """Those of its waves."""
        n_waves = self._chain.n_waves
        places = np.arange(len(rows))[:, None] * n_waves + self.waves
        return rows.occasions(n_waves).take(places.ravel())

    @cached_property
    def has_class(self) -> np.ndarray:
        is_present = self._occasions(self.information.patterns).has_answer()
        by_wave = is_present.reshape(-1, len(self.waves))
        return np.asarray(by_wave.all(axis=1) if self._is_for_weights else by_wave.any(axis=1))

    @cached_property
    def conditions(self) -> np.ndarray:
        patterns = self.information.patterns
        own = self._occasions(patterns)
        by_wave = np.hstack([own.codes >= 0, ~np.isnan(own.numeric), own.predictors])
        given = patterns.replace(predictors=None).given
        return np.hstack([by_wave.reshape(len(patterns), -1), given])

    @cached_property
    def _strata(self) -> tuple[Rows, np.ndarray]:
        """A person without answers for each distinct prior, and which one each pattern has."""
        patterns = self.information.patterns
        given = np.c_[patterns.replace(predictors=None).given, np.zeros(len(patterns))]
        _, examples, stratum = np.unique(given, axis=0, return_index=True, return_inverse=True)
        return patterns.take(examples).without_answers(), stratum.ravel()

    def _held(self, rows: Rows, classes: np.ndarray, *, has_answers: bool) -> list[PersonType]:
        """What is known of people who are in some classes at its waves."""
        solution = self._solution
        marks = np.zeros((self._chain.n_waves, solution.n_classes))
        marks[self.waves] = -np.inf
        marks[self.waves, classes] = 0
        marks = np.tile(marks, (len(rows), 1))
        if not has_answers:
            return self._chain.with_nodes(0).person_types(solution.estimates, rows, lambda _: marks)
        return self._chain.person_types(
            solution.estimates, rows, lambda own: solution.log_densities(own) + marks
        )

    def _chances(self, rows: Rows, *, has_answers: bool) -> np.ndarray:
        """Of its classes, for each person."""
        found = []
        for block in map(rows.take, self._solution.row_blocks(rows)):
            held = (self._held(block, own, has_answers=has_answers) for own in self.classes)
            found.append(special.softmax([mix_types(own).log_likelihoods for own in held], axis=0))
        return np.hstack(found).T

    def _classify(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        patterns, (strata, stratum) = self.information.patterns, self._strata
        priors = self._chances(strata, has_answers=False)[stratum]
        if len(self.waves) > 1:
            is_kept = patterns.weights @ priors > _NOBODY * patterns.unit
            self.classes, priors = self.classes[is_kept], priors[:, is_kept]
        priors = np.maximum(priors / priors.sum(axis=1, keepdims=True), 1e-100)
        evidence = [
            self._posteriors(self._occasions(patterns.take(span)), priors[span])
            for span in self._solution.row_blocks(patterns)
        ]
        posteriors = self._chances(patterns, has_answers=True) * self.has_class[:, None]
        return posteriors, np.vstack(evidence), priors

    def _at_nodes(self, occasions: Rows) -> tuple[list[Rows], np.ndarray]:
        """The occasions at each node, and log-densities as ``(n_nodes, n_people, n_classes)``."""
        nodes, weights = quadrature(self._chain.n_nodes)
        copies = [with_intercepts(occasions, z) for z in nodes] if len(nodes) > 1 else [occasions]
        shape = len(nodes), -1, len(self.waves), self._solution.n_classes
        by_wave = np.reshape([*map(self._solution.log_densities, copies)], shape)
        logs = by_wave[:, :, np.arange(len(self.waves)), self.classes].sum(axis=-1)
        return copies, logs + np.log(weights)[:, None, None]

    def _posteriors(self, occasions: Rows, priors: np.ndarray) -> np.ndarray:
        evidence = special.logsumexp(self._at_nodes(occasions)[1], axis=0)
        return special.softmax(evidence + np.log(priors), axis=1)

    @property
    def is_additive(self) -> bool:
        return False

    def draw_posteriors(
        self, patterns: np.ndarray, classes: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        distinct, copies = np.unique(patterns, return_inverse=True)
        places = copies[:, None] * len(self.waves) + np.arange(len(self.waves))
        given = like = self._occasions(self.information.patterns.take(distinct)).take(
            places.ravel()
        )
        if self._chain.n_nodes:
            given = with_intercepts(
                like, rng.standard_normal(len(patterns)).repeat(len(self.waves))
            )
        drawn = self._solution.draw_members(self.classes[classes].ravel(), given, rng)
        drawn = drawn.with_gaps_of(like).replace(predictors=like.predictors)
        return self._posteriors(drawn, self.priors[patterns])

    def _gradient(
        self, by_joint: np.ndarray, by_evidence: np.ndarray, by_prior: np.ndarray
    ) -> np.ndarray:
        patterns, (strata, stratum) = self.information.patterns, self._strata
        by_stratum = np.zeros((len(strata), *by_joint.shape[1:]))
        np.add.at(by_stratum, stratum, by_evidence + by_prior)
        return (
            self._through_chain(patterns, by_joint, has_answers=True)
            + self._through_chain(strata, by_stratum, has_answers=False)
            + self._through_own_answers(by_evidence)
        )

    def _through_chain(self, rows: Rows, slopes: np.ndarray, *, has_answers: bool) -> np.ndarray:
        """The gradient of a class's joint log-probability is the mean score of its members."""
        information = self.information
        total = np.zeros((slopes.shape[2], information.coordinates.size))
        width = max(information.theta.size, self._solution.row_width)
        for span in row_blocks(len(rows), width) if slopes.any() else ():
            people = rows.take(span)
            for number, classes in enumerate(self.classes):
                types = self._held(people, classes, has_answers=has_answers)
                scores = information.scorer.scores(people, types, of_answers=has_answers)
                total += slopes[span, number].T @ scores
        return total

    def _through_own_answers(self, slopes: np.ndarray) -> np.ndarray:
        information, n_waves = self.information, len(self.waves)
        gradient = np.zeros((slopes.shape[2], *information.theta.shape))
        width = information.theta.size + len(self.classes) * self._chain.n_types
        for rows in row_blocks(len(slopes), width) if slopes.any() else ():
            copies, logs = self._at_nodes(self._occasions(information.patterns.take(rows)))
            for occasions, chances in zip(copies, special.softmax(logs, axis=0), strict=True):
                weighted = (slopes[rows] * chances[..., None]).transpose(2, 0, 1)
                for place, classes in enumerate(self.classes.T):
                    own = information.scorer.answer_scores(
                        occasions.take(slice(place, None, n_waves))
                    )
                    by_class = weighted @ np.eye(own.shape[1])[classes]
                    gradient += np.einsum("qpk,pkw->qkw", by_class, own, optimize=True)
        return information.coordinates.collect(gradient)

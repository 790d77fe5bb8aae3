"""Membership over the waves of a panel: a Markov chain, whose steps may depend on covariates.

The first wave has a logit, and so has each step, or all steps together. ``theta`` holds a class's
mean share over the waves, which only follows from the rest; the chance of entering it from each
origin of each logit, at the mean of the covariates; and then its slopes in each logit.

Its kernel gives two sets of statistics: what the answers imply, and what the logits expect given
the origins that the answers imply.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial

import numpy as np

from ..._kernels.dense import Kernel, Pass
from ..._kernels.forward_backward import Smoothed, TransitionMatrix, prior_marginals, smooth
from ..._kernels.threads import Threads
from ..._rows.patterns import Patterns, Totals, add_parts
from ..._rows.rows import Rows
from ..emissions.categorical import PROBABILITY_FLOOR
from ..part import Features, Sizes
from .base import LatentStructure, LogitDesign, Posteriors
from .logit import MultinomialLogit, logit_information
from .whitening import Whitening

_LIGHTEST_STAY, _HEAVIEST_STAY = 0.3, 0.95  # of a random start


class MarkovChain(LatentStructure):
    """All that fitting needs of a Markov chain. ``Transitions`` names its estimates."""

    role, title, noun = "covariates", "waves", "wave"

    def __init__(self, terms: Sequence[Sequence[int]], is_stationary: bool) -> None:
        """``terms`` has, for each wave, the columns of the design that predict its class."""
        self.terms, self.is_stationary = terms, is_stationary
        self.n_waves = self.n_copies = len(terms)
        # Only fitting needs the real scaling of the covariates.
        self._whitenings = [Whitening(np.empty(0), np.empty((0, 0)))] * self.n_waves
        self._lay_out(1)

    def _lay_out(self, n_classes: int) -> None:
        later = range(1, self.n_waves)
        served: list[Sequence[int]] = (
            [[0], later] if self.is_stationary else [[0], *([w] for w in later)]
        )
        self.n_classes, self.n_shares = n_classes, 2 + n_classes * (len(served) - 1)
        shares = [1, *range(2, self.n_shares + 1, n_classes)]
        slopes = np.cumsum([self.n_shares, *(len(self.terms[w[0]]) for w in served)]).tolist()
        self.logits = [
            MultinomialLogit(
                slice(*shares[n : n + 2]), slice(*slopes[n : n + 2]), self._whitenings[n], waves
            )
            for n, waves in enumerate(served)
        ]
        self.logit_of = [n for n, waves in enumerate(served) for _ in waves]
        self.width = self.n_features = slopes[-1]
        self.n_terms = self.width - self.n_shares
        self.is_positive = np.arange(self.width) < self.n_shares
        self.one_class = self.is_positive * 1.0

    def sized(self, n_classes: int) -> "MarkovChain":
        if n_classes == self.n_classes:
            return self
        twin = copy(self)
        twin._lay_out(n_classes)  # noqa: SLF001
        return twin

    def matrices(self, theta: np.ndarray) -> np.ndarray:
        """A view of the transitions, as ``(..., to, logit, from)``."""
        shape = *theta.shape[:-1], len(self.logits) - 1, self.n_classes
        return theta[..., 2 : self.n_shares].reshape(shape)

    def reindex_classes(self, theta: np.ndarray, origins: np.ndarray) -> np.ndarray:
        moved = np.take_along_axis(self.matrices(theta), origins[..., None, None, :], axis=-1)
        spans = theta[..., :2], moved.reshape(*theta.shape[:-1], -1), theta[..., self.n_shares :]
        return np.concatenate(spans, axis=-1)

    def fit_scaling(self, patterns: Patterns) -> None:
        self._whitenings, collinear = [], []
        for logit in self.logits:
            design = np.vstack([patterns.covariates[:, self.terms[wave]] for wave in logit.waves])
            weights = np.tile(patterns.weights, len(logit.waves))
            weights /= weights.sum()
            centred = design - (centre := weights @ design)
            self._whitenings.append(Whitening(centre, (centred.T * weights) @ centred))
            collinear += np.take(
                self.terms[logit.waves[0]], self._whitenings[-1].collinear
            ).tolist()
        self.collinear = np.unique(np.array(collinear, int))
        self._lay_out(self.n_classes)

    def whitened(self, design: np.ndarray, wave: int) -> np.ndarray:
        """``(n_people, n_terms)``."""
        if not len(self.terms[wave]):
            return design[:, :0]
        return self.logits[self.logit_of[wave]].whitening.terms(design[:, self.terms[wave]])[:, 1:]

    def link(self, theta: np.ndarray, terms: np.ndarray, wave: int) -> TransitionMatrix:
        logit = self.logits[self.logit_of[wave]]
        logits = theta[..., logit.slopes] @ terms.T if logit.has_terms else None
        return TransitionMatrix(theta[..., logit.shares], logits)

    def links(self, theta: np.ndarray, design: np.ndarray) -> list[TransitionMatrix]:
        theta = self.natural(theta)
        return [self.link(theta, self.whitened(design, w), w) for w in range(self.n_waves)]

    def features(self, rows: Rows) -> np.ndarray:
        return np.empty((0, len(rows)))

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """Its kernel takes the chances themselves, and an occasion has no constant term."""
        natural = np.maximum(theta, np.where(self.is_positive, PROBABILITY_FLOOR, -np.inf))
        natural[..., 0] = 0
        return natural

    def kernel(
        self, patterns: Patterns, table: Patterns, features: Features, threads: Threads, dtype: type
    ) -> Pass:
        items = Kernel(table, threads, dtype, features, period=self.n_waves)
        terms: list[np.ndarray] = [
            self.whitened(patterns.covariates, w).astype(dtype) for w in range(self.n_waves)
        ]
        return partial(self._pass, items, terms, table.scale)

    def _pass(
        self,
        items: Kernel,
        terms: list[np.ndarray],
        scale: float,
        natural: np.ndarray,
        by_row: np.ndarray | None = None,
    ) -> Totals:
        first, n_waves = natural.shape[-1] - self.width, self.n_waves
        exact, by_block = natural[..., first:], {}  # its first column is not used
        theta = exact.astype(terms[0].dtype)

        def assign(joint: np.ndarray, weights: np.ndarray, rows: slice) -> np.ndarray:
            own = [values[rows.start // n_waves : rows.stop // n_waves] for values in terms]
            links = [self.link(theta, values, wave) for wave, values in enumerate(own)]
            by_wave = np.moveaxis(joint.reshape(*joint.shape[:2], -1, n_waves), -1, 0)
            found = smooth(by_wave.copy(), links, weights[::n_waves].copy())
            by_block[rows.start] = self._count(found, links, own)
            by_wave[...] = found.posteriors
            return np.moveaxis(found.log_likelihoods, 0, -1).reshape(len(joint), -1)

        counts, total = items(natural[..., : first + 1], assign, by_row)
        observed, expected = (
            scale * own for own in add_parts(by_block[n] for n in sorted(by_block))
        )
        if theta.dtype != exact.dtype:  # as in Kernel, this undoes the rounding
            shares = slice(1, self.n_shares)
            total += (observed[..., shares] * np.log(exact[..., shares] / theta[..., shares])).sum(
                (1, 2)
            )
        return np.concatenate([counts, observed[..., 1:], expected], axis=-1), total

    def _count(
        self, found: Smoothed, links: list[TransitionMatrix], terms: list[np.ndarray]
    ) -> Totals:
        observed, expected = np.zeros((2, *found.evidence.shape[1:3], self.width))
        for wave, link in enumerate(links):
            logit = self.logits[self.logit_of[wave]]
            shares, slopes = logit.shares, logit.slopes
            observed[..., shares] += (own := link.totals(found.before[wave], found.evidence[wave]))
            if not link.is_tilted:
                expected[..., shares] += link.base * np.add.reduce(own, -2, keepdims=True)
                continue
            classes = found.posteriors[wave]
            origins = found.posteriors[wave - 1] if wave else classes.sum(-2, keepdims=True)
            expected[..., shares] += link.totals(origins, np.ones_like(classes))
            observed[..., slopes] += classes @ terms[wave]
            expected[..., slopes] += link.forward(origins) @ terms[wave]
        return observed, expected

    def _sets(self, statistics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return statistics[..., : self.width], statistics[..., self.width :]

    def m_step(
        self, statistics: np.ndarray, theta: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, float]:
        (observed, expected), following = self._sets(statistics), theta.copy()
        for logit in self.logits:
            following[..., logit.columns] = logit.m_step(theta, observed, expected, patterns.total)
        self.normalise(following)
        return following, 0.0

    def gradient(
        self, theta: np.ndarray, statistics: np.ndarray, patterns: Patterns
    ) -> tuple[np.ndarray, np.ndarray, float]:
        observed, expected = self._sets(statistics)
        gradient = observed - expected
        gradient[..., 0] = 0
        curvature = 4 * observed.sum(-2, keepdims=True).repeat(self.n_classes, -2)
        for logit in self.logits:
            if logit.has_terms:
                curvature[..., logit.columns] = logit.curvature(observed, expected)
        return gradient, curvature, 0.0

    def normalise(self, theta: np.ndarray) -> None:
        shares, slopes = theta[..., 1 : self.n_shares], theta[..., self.n_shares :]
        shares += 1e-200
        shares /= np.add.reduce(shares, -2, keepdims=True)
        if self.n_terms:
            slopes -= slopes.mean(axis=-2, keepdims=True)
        total = classes = theta[..., 1:2]
        for number in self.logit_of[1:]:
            total = total + (classes := theta[..., self.logits[number].shares] @ classes)
        theta[..., :1] = total / self.n_waves

    def randomize(self, theta: np.ndarray, rng: np.random.Generator) -> None:
        """Most people stay in their class, and in some starts far more than in others."""
        matrices = self.matrices(theta)
        stay = rng.uniform(_LIGHTEST_STAY, _HEAVIEST_STAY, (len(theta), 1, 1, 1))
        stay[2::3] = 0
        moves = rng.standard_exponential(matrices.shape)
        matrices[...] = stay * np.eye(self.n_classes)[:, None]
        matrices += (1 - stay) * moves / moves.sum(axis=1, keepdims=True)

    def count_parameters(self, n_classes: int) -> int:
        return (n_classes - 1) * (1 + n_classes * (len(self.logits) - 1) + self.n_terms)

    def strata(self, patterns: Patterns) -> tuple[np.ndarray, np.ndarray]:
        """The distinct rows of covariates, and their shares of the people."""
        if not self.n_terms:
            return patterns.covariates[:1], np.ones(1)
        if "strata" not in patterns.derived:
            design, stratum = np.unique(patterns.covariates, axis=0, return_inverse=True)
            shares = np.bincount(stratum.ravel(), patterns.weights) / patterns.total
            patterns.derived["strata"] = design, shares
        return patterns.derived["strata"]

    def flows(self, theta: np.ndarray, patterns: Patterns) -> list[np.ndarray]:
        """For each wave, the share of the people who go each way: ``(..., to, from)``."""
        design, shares = self.strata(patterns)
        links, weights = self.links(theta, design), np.tile(shares, (self.n_classes, 1))
        pairs = zip(links, prior_marginals(links, len(design)), strict=False)
        return [link.totals(origins, weights) for link, origins in pairs]

    def shares(self, theta: np.ndarray, patterns: Patterns) -> np.ndarray:
        """At the first wave."""
        return self.flows(theta, patterns)[0][..., 0] if self.terms[0] else theta[..., 1]

    def sizes(self, theta: np.ndarray, patterns: Patterns) -> Sizes:
        by_wave = [flow.sum(axis=-1) * patterns.total for flow in self.flows(theta, patterns)]
        return np.stack([sum(by_wave), *by_wave], axis=-1)

    def logit_design(self, theta: np.ndarray, rows: Rows, wave: int) -> LogitDesign:
        terms = self.whitened(rows.covariates, wave)
        priors = self.link(self.natural(theta), terms, wave).matrices()
        n_origins = priors.shape[1]
        by_origin = (
            np.tile(np.eye(n_origins), (len(rows), 1, 1)),
            terms[:, None].repeat(n_origins, 1),
        )
        priors = np.broadcast_to(priors, (len(rows), *priors.shape[1:]))
        return LogitDesign(self.logits[self.logit_of[wave]].columns, priors, np.dstack(by_origin))

    def information(
        self,
        theta: np.ndarray,
        patterns: Patterns,
        infer: Callable[[Rows], Posteriors] | None = None,
    ) -> np.ndarray:
        width = (
            self.n_waves
            * self.n_classes
            * (self.n_classes + patterns.codes.shape[1] // self.n_waves)
        )
        by_logit = patterns.sum_blocks(partial(self._information, theta, infer), width)
        information, classes = np.zeros(2 * theta.shape), np.arange(len(theta))
        for logit, own in zip(self.logits, by_logit, strict=True):
            information[np.ix_(*2 * (classes, logit.columns))] = own
        return information

    def _information(
        self, theta: np.ndarray, infer: Callable[[Rows], Posteriors] | None, people: Patterns
    ) -> Totals:
        origins: Iterator[np.ndarray] = (
            o.T for o in prior_marginals(self.links(theta, people.covariates), len(people))
        )
        if infer:
            origins = map(infer(people).origins, range(self.n_waves))
        by_logit = [np.zeros(2 * (len(theta), len(logit.columns))) for logit in self.logits]
        for wave, before in zip(range(self.n_waves), origins, strict=False):
            _, priors, terms = self.logit_design(theta, people, wave)
            counts, total = before * people.weights[:, None], by_logit[self.logit_of[wave]]
            if not len(self.terms[wave]):  # all people have the same chances
                priors, terms, counts = priors[:1], terms[:1], counts.sum(axis=0)
            priors, terms = (own.reshape(counts.size, -1) for own in (priors, terms))
            total += logit_information(priors.T, terms, counts.ravel()).reshape(total.shape)
        return tuple(by_logit)

    def implied(self, theta: np.ndarray) -> np.ndarray:
        implied = np.arange(len(theta))[:, None] == theta.argmax(axis=0) * self.is_positive
        implied[:, 0] = True
        return implied

    def on_boundary(self, theta: np.ndarray, statistics: np.ndarray, least: float) -> np.ndarray:
        observed = self._sets(statistics)[0]
        on_boundary = observed < least
        for logit in self.logits:
            on_boundary[:, logit.columns] = logit.on_boundary(observed, least)
        return on_boundary

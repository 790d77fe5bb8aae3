"""The estimates of a Markov chain, and what follows from them.

The rows of an estimate are the classes entered. With covariates, the shares and the transitions
are means over the people, the latter weighted by the chance of being in the class left.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import softmax

from ..._diagnostics.diagnostic import diagnostic
from ..._kernels.forward_backward import TransitionMatrix, likeliest_paths, prior_marginals, smooth
from ..._messages import listing
from ..._rows.draws import invert_cdf
from ..._rows.patterns import Patterns, row_blocks
from ..._rows.rows import Rows
from ..._types import Names
from ..emissions.categorical import PROBABILITY_FLOOR
from ..parameters import (
    COEFFICIENT,
    TRANSITION,
    TRANSITION_COEFFICIENT,
    WAVE_WEIGHT,
    WEIGHT,
    Estimates,
)
from ..part import Diagnosis
from .base import Posteriors
from .logit import explain_separation, flag_shares
from .markov import MarkovChain

ORIGIN = "previous class"  # the item of a column whose category is the class left
_NUDGE = 1e-7
_NOBODY = 0.01  # people


class Transitions(MarkovChain):
    def __init__(self, terms: Sequence[Sequence[int]], is_stationary: bool) -> None:
        super().__init__(terms, is_stationary)
        has_slopes = any(map(len, terms[1:]))
        # The waves that have a matrix of their own among the estimates.
        self._steps = range(1, 2 if is_stationary and not has_slopes else self.n_waves)
        # The logits behind each kind of coefficient.
        self._regressions = {"coefficient": range(1)} if len(terms[0]) else {}
        if has_slopes:
            self._regressions["transition_coefficient"] = range(1, len(self.logits))
        coefficients = (
            p for p in (COEFFICIENT, TRANSITION_COEFFICIENT) if p.name in self._regressions
        )
        self.parameters = WEIGHT, WAVE_WEIGHT, TRANSITION, *coefficients

    def _cut(self, by_name: Estimates) -> dict[int, np.ndarray]:
        """Views of the columns of each logit that has coefficients."""
        found: dict[int, np.ndarray] = {}
        for name, numbers in self._regressions.items():
            ends = np.cumsum([len(self.logits[number].columns) for number in numbers])
            found |= dict(zip(numbers, np.hsplit(by_name[name], ends), strict=False))
        return found

    def _matrix(self, estimates: Estimates, wave: int) -> np.ndarray:
        """``(to, from)``."""
        if not wave:
            return estimates["weight"]
        start = (min(wave, self._steps[-1]) - 1) * self.n_classes
        return estimates["transition"][:, start : start + self.n_classes]

    def _estimates(self, theta: np.ndarray, patterns: Patterns) -> Estimates:
        """Of one model, or of a batch of them."""
        flows = self.flows(theta, patterns)
        shares = np.stack([flow.sum(axis=-1) for flow in flows], axis=-1)
        moves = np.concatenate([flows[wave] for wave in self._steps], axis=-1)
        estimates = {
            "weight": shares[..., :1] / shares[..., :1].sum(axis=-2, keepdims=True),
            "wave_weight": shares / shares.sum(axis=-2, keepdims=True),
            "transition": moves / moves.sum(axis=-2, keepdims=True),
        }
        for name, numbers in self._regressions.items():
            by_logit = [self.logits[number].to_coefficients(theta) for number in numbers]
            estimates[name] = np.concatenate(by_logit, axis=-1)
        return estimates

    def to_estimates(self, theta: np.ndarray, patterns: Patterns) -> Estimates:
        return self._with_members(self._estimates(theta, patterns))

    def _with_members(self, estimates: Estimates) -> Estimates:
        return estimates | {"members": estimates["wave_weight"] / self.n_waves}

    def to_theta(self, estimates: Estimates) -> np.ndarray:
        theta, coefficients = np.zeros((self.n_classes, self.width)), self._cut(estimates)
        for number, logit in enumerate(self.logits):
            theta[:, logit.shares] = self._matrix(estimates, logit.waves[0])
            if logit.has_terms:
                theta[:, logit.columns] = logit.from_coefficients(coefficients[number])
        self.normalise(theta)
        return theta

    def reorder(self, estimates: Estimates, order: np.ndarray) -> None:
        by_step = estimates["transition"].reshape(len(order), -1, len(order))
        estimates["transition"] = by_step[..., order].reshape(len(order), -1)
        for number, own in self._cut(estimates).items():
            own -= own[0].copy()
            if number:
                own[:, : len(order)] = own[:, order]

    def _published_links(self, estimates: Estimates, rows: Rows) -> list[TransitionMatrix]:
        coefficients, links = self._cut(estimates), []
        for wave, terms in enumerate(self.terms):
            if not len(terms):
                links.append(
                    TransitionMatrix(np.maximum(self._matrix(estimates, wave), PROBABILITY_FLOOR))
                )
                continue
            intercepts, slopes = np.hsplit(coefficients[self.logit_of[wave]], [-len(terms)])
            logits = slopes @ rows.covariates[:, terms].T
            # Far from the origin of a covariate, an intercept alone would underflow.
            typical = np.median(logits, axis=1, keepdims=True)
            links.append(
                TransitionMatrix(softmax(intercepts + typical, axis=0) + 1e-200, logits - typical)
            )
        return links

    def _by_wave(self, densities: np.ndarray) -> np.ndarray:
        return densities.reshape(-1, self.n_waves, self.n_classes).transpose(1, 2, 0).copy()

    def infer(self, estimates: Estimates, rows: Rows, densities: np.ndarray) -> Posteriors:
        links = self._published_links(estimates, rows)
        found = smooth(self._by_wave(densities), links, np.ones(len(rows)))

        def following(wave: int) -> np.ndarray:
            chances = links[wave].matrices() * found.evidence[wave].T[:, None] + 1e-300
            return chances / chances.sum(axis=2, keepdims=True)

        classes = found.posteriors / found.posteriors.sum(axis=1, keepdims=True)
        return Posteriors(classes.transpose(2, 0, 1), found.log_likelihoods.sum(axis=0), following)

    def likeliest_paths(
        self, estimates: Estimates, rows: Rows, densities: np.ndarray
    ) -> np.ndarray:
        return likeliest_paths(self._by_wave(densities), self._published_links(estimates, rows))

    def draw(self, estimates: Estimates, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        people, path = np.arange(len(rows)), [np.zeros(len(rows), np.intp)]
        for link in self._published_links(estimates, rows):
            chances = link.matrices()[people * link.is_tilted, path[-1]]
            path.append(invert_cdf(chances, rng.random(len(rows))))
        return np.column_stack(path[1:]).ravel()

    def influence(self, theta: np.ndarray, estimates: Estimates, patterns: Patterns) -> np.ndarray:
        if not self.n_terms or not patterns.survey:
            return np.empty((len(patterns), len(theta), 0))
        links = self.links(theta, patterns.covariates)
        classes, means = (
            np.dstack([*prior_marginals(links, len(patterns))][1:]),
            estimates["wave_weight"],
        )
        classes = classes.swapaxes(0, 1)
        influence = [classes[..., :1] - means[:, :1], classes - means]
        for wave in self._steps:
            moves = links[wave].matrices().swapaxes(1, 2) - self._matrix(estimates, wave)
            influence.append(moves * (classes[:, None, :, wave - 1] / means[:, wave - 1]))
        return np.dstack(influence) / patterns.total

    def jacobians(
        self, theta: np.ndarray, patterns: Patterns, information: np.ndarray
    ) -> Sequence[np.ndarray]:
        """By differences, since a wave's shares depend on every earlier step."""

        def nudged(places: np.ndarray) -> np.ndarray:
            steps = _NUDGE * (places[:, None] == np.arange(theta.size)).reshape(-1, *theta.shape)
            batch = theta + steps * np.where(self.is_positive, theta, 1)
            self.normalise(batch)
            return np.concatenate([*self._estimates(batch, patterns).values()], axis=-1)

        places, n_strata = np.arange(theta.size), len(self.strata(patterns)[1])
        blocks = row_blocks(theta.size, theta.size + n_strata * len(theta) * self.n_waves, 1)
        changes = np.concatenate([nudged(places[span]) for span in blocks]) - nudged(np.array([-1]))
        return [*np.moveaxis(changes / _NUDGE, 0, -1).reshape(len(theta), -1, *theta.shape)]

    def flags(self, on_boundary: np.ndarray) -> np.ndarray:
        by_wave = [on_boundary[:, self.logits[number].shares] for number in self.logit_of]
        shares = flag_shares(np.column_stack([own.all(axis=1) for own in by_wave]))
        is_empty = np.hstack([by_wave[wave] for wave in self._steps])
        # Nothing is known of where people go from a class that nobody is in.
        moves = np.where(is_empty.all(axis=0), "unidentified", flag_shares(is_empty))
        numbers = (number for own in self._regressions.values() for number in own)
        logits = (self.logits[number].flag_coefficients(on_boundary) for number in numbers)
        return np.hstack([shares[:, :1], shares, moves, *logits])

    def _separated(self, theta: np.ndarray, patterns: Patterns) -> dict[int, np.ndarray]:
        """For each logit that has any, the terms whose coefficients are running off."""
        if not self.n_terms:
            return {}
        information = self.information(theta, patterns)
        found = (logit.separated(information, patterns) for logit in self.logits)
        return {number: terms for number, terms in enumerate(found) if len(terms)}

    def flag_lost(
        self, theta: np.ndarray, patterns: Patterns, errors: np.ndarray, flags: np.ndarray
    ) -> np.ndarray:
        estimates = self._estimates(theta, patterns)
        ends = np.cumsum([own.shape[1] for own in estimates.values()])
        sizes, marks = (
            self._cut(dict(zip(estimates, np.hsplit(own, ends), strict=False)))
            for own in (errors, flags)
        )
        for number in self._separated(theta, patterns):
            self.logits[number].flag_separation(sizes[number], marks[number])
        return flags

    def _name_terms(self, number: int, names: Names) -> list[str]:
        waves = self.logits[number].waves
        ends = ([names[self.role][term] for term in self.terms[w]] for w in (waves[0], waves[-1]))
        return [a if a == b else f"{a} to {b}" for a, b in zip(*ends, strict=True)]

    def diagnose(self, found: Diagnosis) -> Iterator[str]:
        yield from self._diagnose_waves(found)
        separated = self._separated(found.theta, found.patterns).items()
        terms = (self._name_terms(n, found.names)[term] for n, own in separated for term in own)
        yield from explain_separation([*dict.fromkeys(terms)])

    def sparse_terms(self, theta: np.ndarray, patterns: Patterns, names: Names) -> list[str]:
        events = [  # for each wave, by the class entered
            (flow * (1 - flow / (flow.sum(axis=0) + 1e-300))).sum(axis=1)
            for flow in self.flows(theta, patterns)
        ]
        by_wave, found = np.array(events) * patterns.weighting.n_effective, []
        for number, logit in enumerate(self.logits):
            terms = logit.whitening.sparse(by_wave[[*logit.waves]].sum(axis=0))
            found += [self._name_terms(number, names)[term] for term in terms]
        return [*dict.fromkeys(found)]

    def _diagnose_waves(self, found: Diagnosis) -> Iterator[str]:
        """Transitions that no data bear on, unless other steps share them."""
        if len(self.logits) < self.n_waves or len(found.theta) == 1:
            return
        patterns, waves = found.patterns, found.names["groups"]
        is_asked = patterns.occasions(self.n_waves).has_answer().reshape(-1, self.n_waves).any(0)
        if blank := listing(waves[wave] for wave in np.flatnonzero(~is_asked)):
            yield diagnostic("empty_wave", blank=blank)
        is_empty = found.sizes[:, 1:-1] < _NOBODY * patterns.unit
        if empty := listing(f"class {k} at wave {waves[w]}" for k, w in np.argwhere(is_empty)):
            yield diagnostic("class_absent_at_wave", empty=empty)

    def _labels(self, parameter: str, names: Names) -> list[tuple[str, str, str]]:
        """The item, category and wave of each column. What holds at all steps has no wave."""
        waves, origins = (
            names["groups"],
            [(ORIGIN, str(k)) for k in names.get("classes") or range(self.n_classes)],
        )
        if parameter in ("weight", "wave_weight"):
            return [("", "", wave) for wave in (waves if parameter == "wave_weight" else [""])]
        if parameter == "transition":
            entered = waves[1:] if len(self._steps) == self.n_waves - 1 else [""]
            return [(*origin, wave) for wave in entered for origin in origins]
        labels = []
        for number in self._regressions[parameter]:
            first, *others = self.logits[number].waves
            terms = [(name, "") for name in self._name_terms(number, names)]
            intercepts = origins if number else [("intercept", "")]
            labels += [(*term, "" if others else waves[first]) for term in intercepts + terms]
        return labels

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        items, categories, _ = map(list, zip(*self._labels(parameter, names), strict=True))
        return items, categories

    def label_groups(self, parameter: str, names: Names) -> list[str]:
        return [wave for *_, wave in self._labels(parameter, names)]

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        steps, coefficients = range(1, self.n_waves), self._cut(estimates)
        found: dict[str, object] = {
            "weights_": estimates["weight"].flatten(),
            "wave_weights_": estimates["wave_weight"].T.copy(),
            "transitions_": np.array([self._matrix(estimates, wave).T for wave in steps]),
        }
        terms = [np.array([names[self.role][term] for term in own], object) for own in self.terms]
        if 0 in coefficients:
            found["intercept_"], found["coef_"] = (
                coefficients[0][:, 0].copy(),
                coefficients[0][:, 1:].copy(),
            )
            found["covariate_names_"] = terms[0]
        if 1 in coefficients:
            by_step = [np.hsplit(coefficients[self.logit_of[w]], [self.n_classes]) for w in steps]
            found["transition_intercept_"] = np.array([intercepts.T for intercepts, _ in by_step])
            found["transition_coef_"] = [slopes.copy() for _, slopes in by_step]
            found["transition_covariate_names_"] = terms[1:]
        return found

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        estimates = {
            "weight": attributes["weights_"][:, None],
            "wave_weight": attributes["wave_weights_"].T,
            "transition": np.hstack([attributes["transitions_"][w - 1].T for w in self._steps]),
        }
        if "coefficient" in self._regressions:
            own = attributes["intercept_"], attributes["coef_"]
            estimates["coefficient"] = np.column_stack(own)
        if numbers := self._regressions.get("transition_coefficient"):
            intercepts, slopes = attributes["transition_intercept_"], attributes["transition_coef_"]
            by_step = [np.hstack([intercepts[n - 1].T, slopes[n - 1]]) for n in numbers]
            estimates["transition_coefficient"] = np.hstack(by_step)
        return self._with_members(estimates)

"""A Markov chain as users see it: the labels of its estimates, its attributes and its warnings."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._diagnostics.diagnostic import diagnostic
from ..._messages import listing
from ..._rows.patterns import Patterns
from ..._types import Names
from ..parameters import (
    COEFFICIENT,
    GROUP_TRANSITION,
    GROUP_WAVE_WEIGHT,
    GROUP_WEIGHT,
    PARAMETERS,
    STAYER_SHARE,
    TRANSITION_COEFFICIENT,
    WAVE_WEIGHT,
    Estimates,
)
from ..part import Diagnosis
from .chain_estimates import ChainEstimates
from .logit import explain_separation

ORIGIN = "previous class"  # the item of a column whose category is the class left
_NOBODY = 0.01  # people


class _Label(NamedTuple):
    """Of one column of the estimates. What holds at all steps has no wave."""

    item: str = ""
    category: str = ""
    group: str = ""
    wave: str = ""


class Transitions(ChainEstimates):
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
        flows = (flow.sum(axis=1) for flow in self.flows(theta, patterns))
        events = [flow * (1 - flow / (flow.sum(axis=0) + 1e-300)) for flow in flows]
        found = []
        for number, logit in enumerate(self.logits):
            own = sum(events[wave] for wave in logit.waves) * logit.is_free
            own = own if logit.is_by_origin else own.sum(axis=1)
            terms = logit.whitening.sparse(own * patterns.weighting.n_effective)
            found += [self._name_terms(number, names)[term] for term in terms]
        return [*dict.fromkeys(found)]

    def _diagnose_waves(self, found: Diagnosis) -> Iterator[str]:
        """Transitions that no data bear on, unless other steps share them."""
        if len(self.logits) < self.n_waves or len(found.theta) == 1:
            return
        patterns, waves = found.patterns, found.names["waves"]
        places = [f"wave {wave}" for wave in waves]
        if self.n_groups:
            places = [f"{at} in {group!r}" for group in found.names["groups"] for at in places]
        has_answer = patterns.occasions(self.n_waves).has_answer().reshape(-1, self.n_waves)
        is_asked = self.groups_of(patterns).members.T @ (1.0 * has_answer) > 0
        if blank := listing(places[place] for place in np.flatnonzero(~is_asked)):
            yield diagnostic("empty_wave", blank=blank)
        is_empty = found.sizes[:, 1:] < _NOBODY * patterns.unit
        is_empty[:, self.n_waves - 1 :: self.n_waves] = False  # nobody leaves the last wave
        is_empty[~self.logits[1].is_free.any(axis=0)] = False
        if empty := listing(f"class {k} at {places[place]}" for k, place in np.argwhere(is_empty)):
            yield diagnostic("class_absent_at_wave", empty=empty)

    def _labels(self, name: str, names: Names) -> list[_Label]:
        parameter, waves = PARAMETERS[name], names["waves"]
        origins = [str(k) for k in names.get("classes") or range(self.n_classes)]
        by_group = GROUP_WEIGHT, GROUP_WAVE_WEIGHT, GROUP_TRANSITION, *self._regressions
        groups = names["groups"] if self.n_groups and parameter in by_group else [""]
        if parameter in self._steps:
            entered = waves[1:] if len(self._steps[parameter]) == self.n_waves - 1 else [""]
            return [_Label(ORIGIN, k, g, wave) for g, wave, k in product(groups, entered, origins)]
        if parameter not in self._regressions:
            at = waves if parameter in (WAVE_WEIGHT, GROUP_WAVE_WEIGHT) else [""]
            return [_Label(group=group, wave=wave) for group, wave in product(groups, at)]
        labels = []
        for number in self._regressions[parameter]:
            logit, terms = self.logits[number], self._name_terms(number, names)
            wave = waves[logit.waves[0]] if len(logit.waves) == 1 else ""
            item, left = (ORIGIN, origins) if number else ("intercept", [""])
            labels += [_Label(item, k, group, wave) for group, k in product(groups, left)]
            left = origins if logit.is_by_origin else [""]
            labels += [_Label(term, k, wave=wave) for term, k in product(terms, left)]
        return labels

    def label(self, parameter: str, names: Names) -> tuple[list[str], list[str]]:
        labels = self._labels(parameter, names)
        return [own.item for own in labels], [own.category for own in labels]

    def label_groups(self, parameter: str, names: Names, noun: str) -> list[str]:
        return [getattr(own, noun) for own in self._labels(parameter, names)]

    def to_attributes(self, estimates: Estimates, names: Names) -> dict[str, object]:
        found: dict[str, Any] = {
            "weights_": estimates["weight"].flatten(),
            "wave_weights_": estimates["wave_weight"].T.copy(),
        }
        for parameter, steps in self._steps.items():
            matrices = self.by_step(estimates, parameter).transpose(1, 2, 3, 0)
            matrices = matrices.repeat((self.n_waves - 1) // len(steps), axis=1)
            found[parameter.attribute] = matrices if parameter == GROUP_TRANSITION else matrices[0]
        if self.n_groups:
            shape = self.n_groups, self.n_waves, self.n_classes
            found["group_weights_"] = estimates["group_weight"].T.copy()
            found["group_wave_weights_"] = estimates["group_wave_weight"].T.reshape(shape).copy()
            found["group_shares_"] = estimates["members"].T.reshape(shape).sum(axis=(1, 2))
        if self.options.has_stayers:
            found["stayer_share_"] = float(estimates[STAYER_SHARE.name][0, 0])
        return found | self._coefficient_attributes(estimates, names)

    def _coefficient_attributes(self, estimates: Estimates, names: Names) -> dict[str, Any]:
        coefficients, found, n_classes = self.by_logit(estimates), dict[str, Any](), self.n_classes
        terms = [np.array([names[self.role][term] for term in own], object) for own in self.terms]
        if 0 in coefficients:
            intercepts, slopes = np.hsplit(coefficients[0], [self._n_shares(0)])
            found["intercept_"] = intercepts.T.copy() if self.n_groups else intercepts.flatten()
            found["coef_"], found["covariate_names_"] = slopes.copy(), terms[0]
        if 1 in coefficients:
            by_step = [np.hsplit(coefficients[n], [self._n_shares(1)]) for n in self.logit_of[1:]]
            stacked = np.stack([own.T.reshape(-1, n_classes, n_classes) for own, _ in by_step], 1)
            found["transition_intercept_"] = stacked if self.n_groups else stacked[0]
            by_origin = (own.reshape(n_classes, -1, n_classes) for _, own in by_step)
            found["transition_coef_"] = (
                [own.transpose(2, 0, 1).copy() for own in by_origin]
                if self.options.slopes_by_origin
                else [own.copy() for _, own in by_step]
            )
            found["transition_covariate_names_"] = terms[1:]
        return found

    def from_attributes(self, attributes: Mapping[str, Any]) -> Estimates:
        n_classes, estimates = self.n_classes, {}
        for parameter in self._shares:
            values = attributes[parameter.attribute]
            if parameter in self._steps:
                values = values[..., : len(self._steps[parameter]), :, :]
            estimates[parameter.name] = values.reshape(-1, n_classes).T
        if self.options.has_stayers:
            estimates[STAYER_SHARE.name] = np.full((n_classes, 1), attributes["stayer_share_"])
        if COEFFICIENT in self._regressions:
            own = attributes["intercept_"].T, attributes["coef_"]
            estimates[COEFFICIENT.name] = np.column_stack(own)
        if numbers := self._regressions.get(TRANSITION_COEFFICIENT):
            columns = []
            for number in numbers:
                intercepts = attributes["transition_intercept_"][..., number - 1, :, :]
                slopes = attributes["transition_coef_"][number - 1]
                if self.options.slopes_by_origin:
                    slopes = slopes.transpose(1, 2, 0).reshape(n_classes, -1)
                columns += [intercepts.reshape(-1, n_classes).T, slopes]
            estimates[TRANSITION_COEFFICIENT.name] = np.hstack(columns)
        return self._with_members(estimates, attributes.get("group_shares_", np.ones(1)))

"""From the results of many samples to the cell of a table, and whether it meets its target."""

from typing import NamedTuple

import numpy as np
from scipy import stats

HIGHEST_LEVEL, LOWEST_COVERAGE, LOWEST_FOR_ONE, LARGEST_BIAS = 0.08, 0.92, 0.90, 0.05
LOWEST_POWER = 0.5  # in the short run, whose departures from the null are plain
# A cell mentions warnings, and figures that were not given, from these shares on.
_MENTIONED = {"w": 0.1, "n": 0.02}


class Cell(NamedTuple):
    text: str
    holds: bool  # whether it meets its target, or the package warned where it does not


def exceeds(errors, allowed, chance=None):
    """Whether the share of errors is above a target, and by more than any ``chance`` explains.

    ``errors`` has each sample's share of wrong figures.
    """
    if chance is None:
        return errors.mean() > allowed + 1e-9
    return stats.binom.sf(np.ceil(errors.sum()) - 1, len(errors), allowed) < chance


def _errors(result):
    """A figure that was not given counts as a wrong one."""
    return result.hits != (0 if result.kind == "test" else 1)


def judge(results, n_samples, power=(), chance=None):
    """``results`` has one for each sample whose analysis ran. The others count as failures."""
    if not results:
        return Cell("**none**", False)
    kind, n_failed = results[0].kind, n_samples - len(results)
    if kind == "bias":
        bias = np.mean([result.hits for result in results])
        holds = abs(bias) < LARGEST_BIAS and not n_failed
        return Cell(_mark(f"{100 * bias:+z.1f}", holds), bool(holds))

    errors = np.array([_errors(result).mean() for result in results] + [1.0] * n_failed)
    was_warned = np.array([result.was_warned for result in results] + [False] * n_failed)
    not_given = np.mean([np.isnan(result.hits).mean() for result in results] + [1.0] * n_failed)
    allowed = HIGHEST_LEVEL if kind == "test" else 1 - LOWEST_COVERAGE
    holds = not exceeds(errors, allowed, chance)
    text = _mark(f"{100 * (errors.mean() if kind == 'test' else 1 - errors.mean()):.1f}", holds)
    if kind == "interval" and len(results[0].hits) > 1:
        worst, worst_holds = _judge_worst(results, chance)
        text, holds = f"{text} ({_mark(f'{100 * worst:.0f}', worst_holds)})", holds and worst_holds
    if len(power):
        rejected = np.mean([np.nan_to_num(result.hits).mean() for result in power])
        text += f" / {100 * rejected:.0f}"
        if chance is not None and rejected < LOWEST_POWER:
            return Cell(text, False)
    for mark, share in {"w": was_warned.mean(), "n": not_given}.items():
        if share >= _MENTIONED[mark]:
            text += f" {mark}{100 * share:.0f}"
    is_said = was_warned.mean() > 0.5 and not exceeds(errors * ~was_warned, allowed, chance)
    return Cell(text, bool(not_given < 1 and (holds or is_said)))


def _judge_worst(results, chance):
    """The lowest coverage of any one parameter.

    Each class share must reach the target as measured. Of many other parameters some fall short by
    chance, so those miss only if chance cannot explain it.
    """
    size = stats.mode([len(result.hits) for result in results]).mode
    errors = np.array([_errors(result) for result in results if len(result.hits) == size])
    worst = errors[:, errors.mean(axis=0).argmax()]
    if chance is not None or "class shares" not in results[0].row:
        chance = (chance or 0.05) / size
    return 1 - worst.mean(), not exceeds(worst, 1 - LOWEST_FOR_ONE, chance)


def _mark(text, holds):
    return text if holds else f"**{text}**"

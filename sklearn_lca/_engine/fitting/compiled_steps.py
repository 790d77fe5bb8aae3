"""The steps of ``quasi_newton`` in numba, for categorical items alone.

On a short table Python's overhead is most of a step. These take step after step on the same arrays,
without the global lock, until some run has to stop.
"""

from typing import Any

import numpy as np

from ..kernels.compiled import compile_with, make_table, run_pass
from ..kernels.vectors import LANES
from ..parts.categorical import PROBABILITY_FLOOR
from .memory import LARGEST_SCALE, LONGER, LONGEST_MOVE, MEMORY, SHORTER

_STEPS_AT_ONCE = 50  # between chances for Ctrl-C
_compile = compile_with("contract", "reassoc")  # a failed run must stay NaN


@_compile
def take_steps(
    table: Any, state: Any, memory: Any, number: int, least: float, race: Any
) -> tuple[int, float]:
    """Return the number of the next step, and the objective that runs have to beat by then."""
    roots, objective, gradient, guess, length, gain, recent, steps_left = state
    to_beat, margin, hope = race
    step, moved = np.empty_like(roots), np.empty_like(roots)
    new_gradient, new_guess = np.empty_like(roots), np.empty_like(roots)
    for _ in range(_STEPS_AT_ONCE):
        for run in range(len(roots)):
            _direction(memory, run, gradient[run, 0], guess[run, 0], step[run, 0])
            largest = 0.0
            for move in step[run, 0]:
                largest = max(largest, abs(move))
            length[run, 0, 0] = min(length[run, 0, 0], LONGEST_MOVE / largest)
            for at in range(roots.shape[2]):
                step[run, 0, at] *= length[run, 0, 0]
                moved[run, 0, at] = roots[run, 0, at] + step[run, 0, at]
        new_objective, slot = _slopes(table, moved, new_gradient, new_guess), number % MEMORY
        number += 1
        for run in range(len(roots)):
            for at in range(roots.shape[2]):
                memory[0][run, slot, at] = moved[run, 0, at] - roots[run, 0, at]
                memory[1][run, slot, at] = gradient[run, 0, at] - new_gradient[run, 0, at]
            bends, own = _remember(memory, run, slot, new_guess[run, 0]), length[run, 0, 0]
            before, gain[run] = gain[run], new_objective[run] - objective[run]
            if gain[run] >= 0:
                length[run, 0, 0] = min(LONGER * own, 1) if bends else 2 * own
                objective[run] = new_objective[run]
                for at in range(roots.shape[2]):
                    roots[run, 0, at], guess[run, 0, at] = moved[run, 0, at], new_guess[run, 0, at]
                    gradient[run, 0, at] = new_gradient[run, 0, at]
            else:
                length[run, 0, 0] = SHORTER * own
                gain[run] = abs(_dot(step[run, 0], gradient[run, 0]))
            recent[run] = before if before > gain[run] else gain[run]
            to_beat = max(to_beat, objective[run] - margin)
        for run in range(len(roots)):
            has_hope = objective[run] + hope * recent[run] >= to_beat
            if not (has_hope and recent[run] > least and steps_left[run] > number):
                return number, to_beat
    return number, to_beat


@_compile
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@_compile
def _add(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for at in range(len(total)):
        total[at] += factor * values[at]


@_compile
def _direction(
    memory: Any, run: int, gradient: np.ndarray, guess: np.ndarray, step: np.ndarray
) -> None:
    steps, changes, products, scale, inverse = memory
    sums, along, back = np.zeros(MEMORY), np.zeros(MEMORY), np.zeros(MEMORY)
    for slot in range(MEMORY):
        sums[slot] = _dot(gradient, steps[run, slot])
    for at in range(len(step)):
        step[at] = gradient[at]
    for slot in range(MEMORY):
        along[slot] = _dot(inverse[run, slot], sums)
        _add(step, -along[slot], changes[run, slot])
    for at in range(len(step)):
        step[at] *= guess[at] * scale[run, 0, 0]
    for slot in range(MEMORY):
        lack = products[run, 0, slot] * along[slot] - _dot(step, changes[run, slot])
        _add(back, lack, inverse[run, slot])
    for slot in range(MEMORY):
        _add(step, back[slot], steps[run, slot])


@_compile
def _remember(memory: Any, run: int, slot: int, guess: np.ndarray) -> bool:
    steps, changes, products, scale, inverse = memory
    change, sums, weighted = changes[run, slot], np.zeros(MEMORY), 0.0
    for other in range(MEMORY):
        sums[other] = _dot(steps[run, other], change)
        inverse[run, slot, other] = inverse[run, other, slot] = 0
    for at in range(len(change)):
        weighted += change[at] ** 2 * guess[at]
    if not sums[slot] / weighted > 1e-10:
        steps[run, slot], changes[run, slot], products[run, 0, slot] = 0, 0, 0
        return False
    for other in range(MEMORY):
        inverse[run, other, slot] = -_dot(inverse[run, other], sums) / sums[slot]
    inverse[run, slot, slot], products[run, 0, slot] = 1 / sums[slot], sums[slot]
    scale[run, 0, 0] = min(max(sums[slot] / weighted, 1), LARGEST_SCALE)
    return True


@_compile
def _slopes(table: Any, roots: np.ndarray, gradient: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """``Model.slopes``, in place. ``ends`` cuts a class's parameters into its share and items."""
    (keys, first_rows, features), shares, scale, real, ends, weight, unit = table
    n_runs, width = len(roots), ends[-1]
    n_classes = roots.shape[2] // width
    n_columns = n_runs * n_classes
    by_class = roots.reshape(n_columns, width)
    terms = np.zeros((width, -(-n_columns // LANES) * LANES), real.dtype)
    objective, rounding = np.zeros(n_runs), np.empty((n_columns, width))
    for run in range(n_runs):
        share_total = 0.0
        for column in range(run * n_classes, (run + 1) * n_classes):
            share_total += by_class[column, 0] ** 2
        for column in range(run * n_classes, (run + 1) * n_classes):
            own = by_class[column]
            for item in range(len(ends) - 1):
                total = 0.0 if item else share_total
                for at in range(ends[item], ends[item + 1] if item else 0):
                    total += own[at] ** 2 + 1e-200
                for at in range(ends[item], ends[item + 1]):
                    theta = max((own[at] ** 2 + 1e-200) / total, PROBABILITY_FLOOR)
                    own[at], term = np.copysign(np.sqrt(theta), own[at]), np.log(theta)
                    terms[at, column] = term
                    rounding[column, at] = term - terms[at, column]
    counts, sums = np.zeros((width, n_columns)), make_table(terms, features)
    n_rows = len(shares)
    run_pass(
        sums, features, first_rows, keys, shares, 0, n_rows, n_classes, False, counts, objective
    )
    for column in range(n_columns):
        run, first = column // n_classes, column % n_classes * width
        for item in range(len(ends) - 1):
            total = 0.0
            for at in range(ends[item], ends[item + 1]):
                total += counts[at, column] * scale
            total = total if item else weight
            for at in range(ends[item], ends[item + 1]):
                root, count = by_class[column, at], counts[at, column]
                objective[run] += count * rounding[column, at]
                gradient[run, 0, first + at] = 2 * (count * scale / root - total * root)
                guess[run, 0, first + at] = 1 / (4 * total + 0.01 * unit)
    for run in range(n_runs):
        objective[run] *= scale
    return objective

"""Run the suite: python -m benchmarks.calibration [--replicates N] [--first-seed N] [analysis ...]

It exits with an error if a cell misses its target without the package's having said so.
"""

import argparse
import sys
import warnings
from collections import defaultdict

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common import print_header, print_row

from .conditions import CONDITIONS
from .rows import ANALYSES

HIGHEST_LEVEL, LOWEST_COVERAGE, LARGEST_BIAS = 0.08, 0.92, 0.05
# A published test that is known to reject too often, and what imputation is set against.
ONLY_MEASURED = ("VLMR", "complete cases")
_MORE = 3  # times the replicates
_MENTIONED = 0.1  # a cell mentions warnings or withheld figures from this share on


def replicate(analysis, condition, seed):
    with warnings.catch_warnings(action="ignore"):
        return list(analysis(condition, seed))


def is_excused(row):
    return any(name in row for name in ONLY_MEASURED)


def judge(results):
    """The text of a cell, and whether it meets the target.

    A cell is the share of hits among all figures given. If it misses, it may still pass by its
    warnings: then the errors that came without one must stay within the target.
    """
    is_test, hits = results[0].is_test, np.concatenate([result.hits for result in results])
    was_warned = np.concatenate([np.full(len(r.hits), r.was_warned) for r in results])
    is_given = ~np.isnan(hits)
    if not is_given.any():
        return "none", True
    if results[0].is_bias:
        holds = abs(hits.mean()) < LARGEST_BIAS
        return ("{:+z.1f}" if holds else "**{:+z.1f}**").format(100 * hits.mean()), holds
    is_error = (hits == 1) if is_test else (hits == 0)
    allowed = HIGHEST_LEVEL if is_test else 1 - LOWEST_COVERAGE
    text = f"{100 * hits[is_given].mean():.1f}"
    holds = is_error[is_given].mean() <= allowed + 1e-9
    text = text if holds else f"**{text}**"
    for mark, share in {"w": was_warned.mean(), "n": 1 - is_given.mean()}.items():
        text += f" {mark}{100 * share:.0f}" * bool(share >= _MENTIONED)
    is_said = was_warned.mean() > 0.5 and (is_error & ~was_warned)[is_given].mean() <= allowed
    return text, holds or is_said


def run(analysis, condition, seeds):
    """The results of each row. A miss may be chance, so it is measured again at greater length."""
    rows = defaultdict(list)
    for batch in (seeds, range(seeds.stop, seeds.stop + _MORE * len(seeds))):
        for results in Parallel(-1)(delayed(replicate)(analysis, condition, s) for s in batch):
            for result in results:
                rows[result.row].append(result)
        if all(is_excused(row) or judge(found)[1] for row, found in rows.items()):
            break
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("analyses", nargs="*", help=f"any of {', '.join(ANALYSES)}; by default all")
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds, misses = range(options.first_seed, options.first_seed + options.replicates), []
    print_header("", *CONDITIONS)
    for name in options.analyses or ANALYSES:
        columns = {label: run(ANALYSES[name], each, seeds) for label, each in CONDITIONS.items()}
        for row in next(iter(columns.values())):
            cells = []
            for label, rows in columns.items():
                text, passes = judge(rows[row])
                cells.append(text + "†" * (len(rows[row]) > len(seeds)))
                misses += [f"{row} ({label})"] * (not passes and not is_excused(row))
            print_row(row, *cells)
    if misses:
        sys.exit(f"Missed without a warning: {'; '.join(misses)}")


if __name__ == "__main__":
    main()

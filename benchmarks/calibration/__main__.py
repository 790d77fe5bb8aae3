"""Run the suite: python -m benchmarks.calibration [--short] [--samples N] [analysis ...]

It exits with an error if a cell misses its target without the package's having said so.
"""

import argparse
import sys
import warnings
from collections import defaultdict

from joblib import Parallel, delayed

from benchmarks.common import print_header, print_row

from .judging import judge
from .suite import ANALYSES, ONLY_MEASURED, SHORT_RUN

_POWER_SHARE = 4  # power is measured on this part of the samples
_CHANCE = 0.002  # the short run has so few samples that it only fails on a miss beyond chance


def replicate(function, condition, seed):
    """The results of one sample, up to any point at which the package refused to go on."""
    results = []
    with warnings.catch_warnings(action="ignore"):
        try:
            results.extend(function(condition, seed))
        except ValueError as error:
            print(f"{function.__name__}, seed {seed}: {error}", file=sys.stderr)
    return results


def collect(function, condition, seeds):
    rows = defaultdict(list)
    for results in Parallel(-1)(delayed(replicate)(function, condition, seed) for seed in seeds):
        for result in results:
            rows[result.row].append(result)
    return rows


def measure(function, condition, seeds, chance):
    """A cell for each row of an analysis, under one condition."""
    rows, power = collect(function, condition, seeds), {}
    if any(results[0].kind == "test" for results in rows.values()):
        fewer = seeds[: -(-len(seeds) // _POWER_SHARE)]
        power = collect(function, condition._replace(departure=1.0), fewer)
    return {
        row: judge(found, len(seeds), power.get(row, ()) if found[0].kind == "test" else (), chance)
        for row, found in rows.items()
    }


def run(name, labels, seeds, chance):
    """Print the rows of an analysis, and return its misses."""
    function, conditions, _ = ANALYSES[name]
    columns = {label: measure(function, conditions[label], seeds, chance) for label in labels}
    rows = dict.fromkeys(row for cells in columns.values() for row in cells)
    misses = [] if rows else [name]
    print_header(name, "samples", *labels)
    for row in rows:
        cells = {label: columns[label].get(row) or judge([], len(seeds)) for label in labels}
        print_row(row, len(seeds), *(cell.text for cell in cells.values()))
        if not any(excused in row for excused in ONLY_MEASURED):
            misses += [f"{row} ({label})" for label, cell in cells.items() if not cell.holds]
    return misses


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("analyses", nargs="*", help=f"any of {', '.join(ANALYSES)}; by default all")
    parser.add_argument("--short", action="store_true", help="a few cells, in about a minute")
    parser.add_argument("--samples", type=int, help="in place of each analysis's own number")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()

    plan = [(name, own.conditions, own.n_samples) for name, own in ANALYSES.items()]
    misses = []
    for name, labels, n_samples in SHORT_RUN if options.short else plan:
        if name in (options.analyses or ANALYSES):
            seeds = range(options.first_seed, options.first_seed + (options.samples or n_samples))
            misses += run(name, labels, seeds, _CHANCE if options.short else None)
    if misses:
        sys.exit(f"Missed without a warning: {'; '.join(misses)}")


if __name__ == "__main__":
    main()

"""The tables of figures, and the check that the contenders did the same work."""

import sys
from statistics import median_low

# Two runs' shares may differ by this over the root of the population, as chance alone would.
SPREAD = 5


def median_run(runs, figure):
    middle = median_low(run[figure] for run in runs)
    return next(run for run in runs if run[figure] == middle)


def _print_table(header, rows):
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for name, *cells in (header, *rows):
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")


def _shares(run):
    """The shares of people who were ever infected, and who were at the peak."""
    people = sum(run["counts"][0])
    return 1 - run["counts"][-1][0] / people, max(row[1] for row in run["counts"]) / people


def epidemics(results, peers):
    """Prints each contender's figures, and fails if its epidemic is unlike the first peer's."""
    header = ["", "load s", "ticks s", *(f"ticks / {peer}" for peer in peers), "process s"]
    rows = [
        [
            name,
            f"{run['load']:.2f}",
            f"{run['ticks']:.2f}",
            *(f"{run['ticks'] / results[peer]['ticks']:.2f}" for peer in peers),
            f"{run['wall']:.1f}",
            f"{run['megabytes']:.0f}",
            str(len(run["counts"]) - 1),
            *(f"{share:.1%}" for share in _shares(run)),
        ]
        for name, run in results.items()
    ]
    _print_table([*header, "peak MB", "ticks run", "ever infected", "at peak"], rows)
    reference = results[peers[0]]
    tolerance = SPREAD / sum(reference["counts"][0]) ** 0.5
    for name, run in results.items():
        gap = max(abs(a - b) for a, b in zip(_shares(run), _shares(reference), strict=True))
        if gap > tolerance:
            sys.exit(f"The epidemics of {name} and {peers[0]} differ by {gap:.1%} of the people.")
    print(f"The epidemics agree within {tolerance:.1%} of the people.")


def readings(results, peer):
    """Prints each reader's figures, and fails unless all of them read as many people."""
    base = results[peer]["load"]
    rows = [
        [name, f"{run['load']:.3f}", f"{run['load'] / base:.2f}", f"{run['megabytes']:.0f}"]
        for name, run in results.items()
    ]
    _print_table(["", "seconds", f"/ {peer}", "peak MB"], rows)
    if len({run["people"] for run in results.values()}) > 1:
        sys.exit("The readers found different numbers of people.")

"""The tables of figures, and the check that the contenders did the same work."""

import sys
from statistics import median_low

# Two runs' shares may differ by this over the root of the population, as chance alone would.
SPREAD = 5
OTHER_MODEL = 0.02  # the final size of another model may differ by this much more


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
    return 1 - run["counts"][-1][0] / people, max(row[-2] for row in run["counts"]) / people


def epidemics(results, peers, other_models=()):
    """Prints each contender's figures, and fails if its epidemic is unlike the first peer's."""
    header = ["", "load s", "ticks s", *(f"ticks / {peer}" for peer in peers), "M agent-ticks/s"]
    rows = [
        [
            name,
            f"{run['load']:.2f}",
            f"{run['ticks']:.3f}",
            *(f"{run['ticks'] / results[peer]['ticks']:.2f}" for peer in peers),
            f"{sum(run['counts'][0]) * (len(run['counts']) - 1) / run['ticks'] / 1e6:.1f}",
            f"{run['wall']:.1f}",
            f"{run['megabytes']:.0f}",
            str(len(run["counts"]) - 1),
            *(f"{share:.1%}" for share in _shares(run)),
        ]
        for name, run in results.items()
    ]
    _print_table([*header, "process s", "peak MB", "ticks run", "ever infected", "at peak"], rows)
    reference = results[peers[0]]
    tolerance = SPREAD / sum(reference["counts"][0]) ** 0.5
    for name, run in results.items():
        gaps = [abs(a - b) for a, b in zip(_shares(run), _shares(reference), strict=True)]
        gap, allowed = (gaps[0], OTHER_MODEL) if name in other_models else (max(gaps), 0)
        if gap > tolerance + allowed:
            sys.exit(f"The epidemics of {name} and {peers[0]} differ by {gap:.1%} of the people.")
    print(f"The epidemics agree within {tolerance:.1%} of the people.", flush=True)


def times(results, figure, peer):
    """Prints each contender's seconds of `figure`, with their ratio to the peer's."""
    rows = [
        [
            name,
            f"{run[figure]:.3f}",
            f"{run[figure] / results[peer][figure]:.2f}",
            f"{run['wall']:.1f}",
            f"{run['megabytes']:.0f}",
        ]
        for name, run in results.items()
    ]
    _print_table(["", f"{figure} s", f"/ {peer}", "process s", "peak MB"], rows)


def plot(by_size, path):
    """The tick loop's time, and peak memory, against the population."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    names = dict.fromkeys(name for results in by_size.values() for name in results)
    panels = {"ticks": "Tick loop, seconds", "megabytes": "Peak memory, MB"}
    for axes, (key, title) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for name in names:
            points = [(size, runs[name][key]) for size, runs in by_size.items() if name in runs]
            width = 3 if name == "bharatsim" else 1
            axes.loglog(*zip(*points, strict=True), "o-", label=name, lw=width, ms=4)
        axes.set(title=title, xlabel="People")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=100)

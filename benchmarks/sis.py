"""Times an SIS on a changing random network with births and deaths, beside Starsim."""

import argparse
import ast
import sys
from importlib import import_module
from pathlib import Path
from time import perf_counter, process_time

from benchmarks import report
from benchmarks.processes import call

CONTENDERS = "starsim", "bharatsim"
ALIKE = 0.02  # by which the endemic shares, and the final numbers of people, may differ


def timed(name, people, years, seed):
    """From declaring the model to its counts, once imports are done and code is compiled."""
    prevalence = import_module(f"benchmarks.sis_{name}").prevalence
    prevalence(5000, 1, seed)
    started = perf_counter(), process_time()
    infected, alive = prevalence(people, years, seed)
    seconds = {"run": perf_counter() - started[0], "cpu": process_time() - started[1]}
    shares = infected / alive
    endemic = float(shares[len(shares) // 2 :].mean())
    halfway = int((shares > endemic / 2).argmax())
    return seconds | {"endemic": endemic, "halfway": halfway, "alive": float(alive[-1])}


def lines(name):
    """With imports, but without the docstring and empty lines."""
    text = Path(__file__).with_name(f"sis_{name}.py").read_text("utf-8")
    return sum(map(bool, text.splitlines()[ast.parse(text).body[0].end_lineno :]))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sis", description=__doc__)
    for name, default in {"people": 100_000, "years": 20, "repeats": 3, "seed": 1}.items():
        parser.add_argument(f"--{name}", type=int, default=default, help=f"default: {default}")
    options = parser.parse_args()
    runs = {name: [] for name in CONTENDERS}
    for _ in range(options.repeats):
        for name, each in runs.items():
            each.append(call("sis.timed", name, options.people, options.years, options.seed))
    results = {name: report.median_run(each, "run") for name, each in runs.items()}
    for figure in ("run", "cpu"):
        report.times(results, figure, "starsim")
    for name, run in results.items():
        print(
            f"{name}: {lines(name)} lines; {run['endemic']:.1%} infected in the second half, half "
            f"that in week {run['halfway']}; {run['alive']:,.0f} people at the end"
        )
    one, other = results.values()
    if max(abs(one["endemic"] - other["endemic"]), abs(one["alive"] / other["alive"] - 1)) > ALIKE:
        sys.exit("The epidemics differ.")


if __name__ == "__main__":
    main()

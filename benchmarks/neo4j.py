"""Times the epidemic on Neo4j beside a loop of hand-written Cypher, and then the named queries.

Each case gets a new, empty server in a temporary folder, so none gains from another's warm-up.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import report
from benchmarks.processes import bharatsim, call, server

BASELINE = "by hand"
OPTIONS = {
    "untraced": ["--no-trace"],
    "synced": ["--no-trace", "--sync-every", 20],
    "traced": ["--trace"],
}
CASES = [*OPTIONS, "queries"]


def _show(name, results):
    figures = []
    for stage in ("load", "ticks"):
        seconds = results[name][stage]
        ratio = f" ({seconds / results[BASELINE][stage]:.2f})" if BASELINE in results else ""
        figures.append(f"{stage} {seconds:.1f} s{ratio}")
    print(f"{name}: {', '.join(figures)}", flush=True)


def measure(folder, agents, ticks, seed, cases):
    town, small, results = folder / "town.csv", folder / "small.csv", {}
    call("workload.write_town", town, agents, seed)
    call("workload.write_town", small, 2000, seed)
    bharatsim(small, 10, seed, "--trace")  # fills the cache of compiled kernels
    if set(cases) & set(OPTIONS):
        with server(folder) as environment:
            work = "neo4j_baseline.run", town, ticks, seed
            results[BASELINE] = call(*work, environment=environment)
            _show(BASELINE, results)
    for name, options in OPTIONS.items():
        is_queried = name == "traced" and "queries" in cases
        if name in cases or is_queried:
            with server(folder) as environment:
                work = town, ticks, seed, "--graph", "neo4j", *options
                results[name] = bharatsim(*work, environment=environment)
                _show(name, results)
                for stage in ("one_agent", "everybody", "with_hub") if is_queried else ():
                    print(call(f"queries.{stage}", environment=environment)["table"], flush=True)
    if BASELINE in results:
        report.epidemics(results, [BASELINE])


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.neo4j", description=__doc__)
    for name, default in (("--agents", 100_000), ("--ticks", 200), ("--seed", 1)):
        parser.add_argument(name, type=int, default=default, help=f"default: {default}")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES, help="default: all")
    options = parser.parse_args()
    print(f"{options.agents:,} people; in brackets, the ratio to the loop by hand", flush=True)
    with TemporaryDirectory() as folder:
        measure(Path(folder), **vars(options))


if __name__ == "__main__":
    main()

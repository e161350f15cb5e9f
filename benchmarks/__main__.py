"""Times bharatsim beside its peers on one made-up town. Peak memory leaves out Neo4j's server."""

import argparse
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import report
from benchmarks.processes import bharatsim, call

WARM_UP_PEOPLE, WARM_UP_TICKS = 2000, 40


def _town(folder, people, seed):
    path = folder / f"town-{people}.csv"
    call("workload.write_town", path, people, seed)
    return path


def _compete(contenders, repeats, figure):
    """Takes the contenders in turn, so that a busy spell hits all, and keeps each one's median."""
    runs = {name: [] for name in contenders}
    for repeat in range(1, repeats + 1):
        for name, contender in contenders.items():
            print(f"{name}, run {repeat} of {repeats}", file=sys.stderr)
            runs[name].append(contender())
    return {name: report.median_run(each, figure) for name, each in runs.items()}


def memory(options, folder):
    """The epidemic in memory, beside a NumPy loop and a Numba kernel."""
    threads = ["--threads", options.threads] if options.threads else []
    work = _town(folder, options.people, options.seed), options.ticks, options.seed
    bharatsim(work[0], 2, options.seed, *threads)  # fills the cache of compiled kernels
    contenders = {
        "NumPy": partial(call, "numpy_loop.run", *work),
        "Numba": partial(call, "numba_kernel.run", *work),
        "bharatsim": partial(bharatsim, *work, *threads),
    }
    report.epidemics(_compete(contenders, options.repeats, "ticks"), ["NumPy", "Numba"])


def neo4j(options, folder):
    """The epidemic on a temporary Neo4j, beside a loop of hand-written Cypher."""
    home = folder / "home"
    town = _town(folder, options.people, options.seed)
    small = _town(folder, WARM_UP_PEOPLE, options.seed)
    try:
        environment = call("server.start", home)["environment"]

        def by_hand(path=town, ticks=options.ticks):
            call("server.clear", home)
            return call("neo4j_baseline.run", path, ticks, options.seed, environment=environment)

        def ours(path=town, ticks=options.ticks):
            call("server.clear", home)
            graph = "--graph", "neo4j", "--sync-every", options.sync_every
            return bharatsim(path, ticks, options.seed, *graph, environment=environment)

        contenders = {"by hand": by_hand, "bharatsim": ours}
        for contender in contenders.values():  # else the first would pay for Java's compiling
            contender(small, WARM_UP_TICKS)
        report.epidemics(_compete(contenders, options.repeats, "ticks"), ["by hand"])
    finally:
        call("server.stop", home)


def ingestion(options, folder):
    """A CSV file made into a graph, beside pandas.read_csv."""
    town = _town(folder, options.people, options.seed)
    contenders = {
        "read_csv": partial(call, "ingestion.by_pandas", town),
        "bharatsim": partial(call, "ingestion.by_mappers", town),
    }
    report.readings(_compete(contenders, options.repeats, "load"), "read_csv")


def _positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be 1 or more")
    return int(text)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(required=True, dest="benchmark")
    for run, people, repeats in ((memory, 10**6, 3), (neo4j, 10**5, 1), (ingestion, 10**6, 3)):
        command = commands.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        command.set_defaults(run=run)
        numbers = {"--people": people, "--repeats": repeats, "--seed": 1}
        numbers |= {} if run is ingestion else {"--ticks": 200}
        numbers |= {"--sync-every": 1} if run is neo4j else {}
        for name, default in numbers.items():
            command.add_argument(name, type=_positive, default=default, help=f"default: {default}")
        if run is memory:
            command.add_argument("--threads", type=_positive, help="bharatsim's; the peers use one")
    options = parser.parse_args()
    print(f"{options.people:,} people; runs of each: {options.repeats}, median shown", flush=True)
    with TemporaryDirectory() as folder:
        options.run(options, Path(folder))


if __name__ == "__main__":
    main()

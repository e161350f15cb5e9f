"""Times bharatsim beside its peers on made-up towns. Peak memory leaves out Neo4j's server."""

import argparse
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import report
from benchmarks.contenders import CONTENDERS
from benchmarks.processes import bharatsim, call

ENOUGH_SECONDS = 25  # a contender that has run for so long is not repeated
POLICIES = "lockdown", "ward_lockdown", "school_closure", "vaccination", "testing", "tracing"


def _town(folder, people, seed):
    path = folder / f"town-{people}-{seed}.csv"
    if not path.exists():
        call("workload.write_town", path, people, seed)
    return path


def _compete(contenders, repeats, figure):
    """Takes the contenders in turn, so that a busy spell hits all, and keeps each one's median."""
    runs = {name: [] for name in contenders}
    for repeat in range(1, repeats + 1):
        for name, contender in contenders.items():
            if sum(run["wall"] for run in runs[name]) < ENOUGH_SECONDS:
                print(f"{name}, run {repeat} of at most {repeats}", file=sys.stderr)
                runs[name].append(contender())
    return {name: report.median_run(each, figure) for name, each in runs.items()}


def sir(options, folder):
    """The workload on this engine and its peers."""
    by_size = {}
    for people in options.people:
        work = _town(folder, people, options.seed), options.ticks, options.seed
        names = options.only or [n for n, each in CONTENDERS.items() if people <= each.largest]
        contenders = {name: partial(CONTENDERS[name].run, *work) for name in names}
        results = by_size[people] = _compete(contenders, options.repeats, "ticks")
        print(f"\n{people:,} people")
        peers = [name for name in ("kernel", "bharatsim", "mesa") if name in names] or names[:1]
        report.epidemics(results, peers, [n for n in names if not CONTENDERS[n].is_alike])
    if options.plot:
        report.plot(by_size, options.plot)


def covid(options, folder):
    """`covid` with every policy on, beside Covasim's default model, which is another model."""
    for people in options.people:
        path = folder / f"synthetic-{people}.parquet"
        call("workload.write_synthetic", path, people, options.seed)
        ours = partial(bharatsim, path, model="covid", settings=dict.fromkeys(POLICIES, True))
        ours(options.ticks, options.seed)  # fills the cache of compiled code
        contenders = {
            "Covasim": partial(call, "covasim_model.run", people, options.ticks // 2, options.seed),
            "bharatsim": partial(ours, options.ticks, options.seed),
        }
        report.times(_compete(contenders, options.repeats, "ticks"), "ticks", "bharatsim")


def edit(options, folder):
    """The whole command for a user's model: with nothing compiled, after an edit, and again."""
    for people in options.people:
        path = folder / f"synthetic-{people}.parquet"
        call("workload.write_synthetic", path, people, options.seed)
        runs = {"nothing compiled": [], "after an edit": [], "the next": []}
        for _ in range(options.repeats):
            with TemporaryDirectory() as kernels:
                for terms, each in zip((15, 16, 16), runs.values(), strict=True):
                    settings = dict.fromkeys(POLICIES, True) | {"terms": terms}
                    work, cache = (
                        (path, options.ticks, options.seed),
                        {"BHARATSIM_KERNELS": kernels},
                    )
                    model = "benchmarks/edited_model.py"
                    each.append(bharatsim(*work, model=model, settings=settings, environment=cache))
        print(f"\n{people:,} people")
        results = {name: report.median_run(each, "wall") for name, each in runs.items()}
        report.times(results, "wall", "the next")


def command(options, folder):
    """The whole of `bharatsim run sir`, beside a script of pandas and NumPy."""
    for people in options.people:
        work = _town(folder, people, options.seed), options.ticks, options.seed
        contenders = {name: partial(CONTENDERS[name].run, *work) for name in ("numpy", "bharatsim")}
        report.times(_compete(contenders, options.repeats, "wall"), "wall", "numpy")


def ingestion(options, folder):
    """A CSV file made into a graph, beside pandas.read_csv."""
    for people in options.people:
        town = _town(folder, people, options.seed)
        contenders = {
            "read_csv": partial(call, "ingestion.by_pandas", town),
            "bharatsim": partial(call, "ingestion.by_mappers", town),
        }
        results = _compete(contenders, options.repeats, "load")
        report.times(results, "load", "read_csv")
        if len({run["people"] for run in results.values()}) > 1:
            sys.exit("The readers found different numbers of people.")


def ids(options, folder):
    """A town with text for every id, beside the same with whole numbers; and how both scale."""
    contenders = {}
    for people in options.people:
        town = _town(folder, people, options.seed)
        if not (named := town.with_suffix(".text.csv")).exists():
            call("ingestion.write_with_text_ids", town, named)
        for kind, path in {"numbers": town, "text": named}.items():
            contenders[kind, people] = partial(call, "ingestion.by_mappers", path)
    runs = _compete(contenders, options.repeats, "load")
    for (kind, people), run in runs.items():
        numbers, fewest = runs["numbers", people], runs[kind, options.people[0]]
        print(
            f"{people:,} people, {kind}: {run['load']:.2f} s, {run['megabytes']:,.0f} MB; "
            f"{run['load'] / numbers['load']:.2f} times whole numbers, "
            f"{run['load'] / fewest['load']:.1f} times the first size"
        )
        if run["nodes"] != numbers["nodes"]:
            sys.exit("The two files gave different numbers of nodes.")


def _positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("it must be 1 or more")
    return int(text)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    commands = parser.add_subparsers(required=True, dest="benchmark")
    for run, sizes in {
        sir: [10**4, 10**5, 10**6],
        covid: [10**4, 10**5],
        edit: [10**5],
        command: [10**4],
        ingestion: [10**6],
        ids: [10**6, 10**7],
    }.items():
        own = commands.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        own.set_defaults(run=run)
        own.add_argument(
            "--people", type=_positive, nargs="+", default=sizes, help=f"default: {sizes}"
        )
        ticks = 1200 if run is edit else 200
        numbers = {"--repeats": 5, "--seed": 1} | (
            {} if run in (ingestion, ids) else {"--ticks": ticks}
        )
        for name, default in numbers.items():
            own.add_argument(name, type=_positive, default=default, help=f"default: {default}")
        own.add_argument("--towns", type=Path, help="a folder that keeps the towns' files")
        if run is sir:
            own.add_argument("--only", nargs="+", choices=CONTENDERS, help="these contenders")
            own.add_argument("--plot", type=Path, help="a picture of time and memory by size")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        options.run(options, (options.towns or Path(folder)).resolve())


if __name__ == "__main__":
    main()

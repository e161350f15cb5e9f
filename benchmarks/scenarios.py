"""Times `covid` beside `sir` on Neo4j, and keeping a scenario beside loading its people.

Each case gets a new, empty server in a temporary folder.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.processes import bharatsim, call, server


def write_town(path, agents):
    from bharatsim_graph import synthesise

    synthesise(agents, seed=0).people.to_parquet(path)
    return {}


def keep(town, model, ticks, folder):
    """The seconds of loading the people by transactions, and of adding the run's scenario."""
    from bharatsim_graph import load, load_model, query
    from bharatsim_graph.runs import on_neo4j

    seconds, finish = {}, on_neo4j.finish

    def timed(name, work, /, *arguments, **options):
        started = perf_counter()
        work(*arguments, **options)
        seconds[name] = perf_counter() - started

    load_model(model).run(town, ticks=ticks, trace=True, out=folder)
    query("CREATE (:Note)", write=True)  # the bulk importer takes only an empty database
    timed("people", load, town)
    on_neo4j.finish = lambda *arguments: timed("scenario", finish, *arguments)
    timed("run", load, folder, name="base")
    return seconds | {"cases": int(query("MATCH (c:Case) RETURN count(c) AS n")["n"][0])}


def compare_models(folder, agents, ticks):
    town, results = folder / "town.parquet", {}
    call("scenarios.write_town", town, agents)
    for model in ("sir", "covid"):
        run = {"model": model, "settings": {"initial_infected": 0.01}}
        bharatsim(town, 10, 0, "--trace", **run)  # fills the cache of compiled kernels
        with server(folder) as environment:
            found = bharatsim(town, ticks, 0, "--graph", "neo4j", environment=environment, **run)
        results[model] = found
        ratios = (f"{n} {found[n]:.1f} s ({found[n] / results['sir'][n]:.2f})" for n in _STAGES)
        print(f"{model}, {agents:,} people, {len(found['counts']) - 1} ticks: {', '.join(ratios)}")


_STAGES = ("ticks", "wall")


def time_keeping(folder, agents, ticks, model):
    call("scenarios.write_town", town := folder / "city.parquet", agents)
    with server(folder) as environment:
        found = call("scenarios.keep", town, model, ticks, folder / "run", environment=environment)
    print(
        f"{model}, {agents:,} people, {found['cases']:,} cases: loading the people "
        f"{found['people']:.0f} s, keeping the scenario {found['scenario']:.0f} s "
        f"({found['scenario'] / found['people']:.2f}), all of `load --name` {found['run']:.0f} s"
    )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scenarios", description=__doc__)
    for name, default in (("--agents", 20_000), ("--kept", 1_000_000), ("--ticks", 200)):
        parser.add_argument(name, type=int, default=default, help=f"default: {default}; 0 skips")
    parser.add_argument("--model", default="sir", help="of the kept run; default: sir")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        if options.agents:
            compare_models(Path(folder), options.agents, options.ticks)
        if options.kept:
            time_keeping(Path(folder), options.kept, options.ticks, options.model)


if __name__ == "__main__":
    main()

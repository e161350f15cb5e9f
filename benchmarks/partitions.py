"""Peak memory and traffic of a split run, beside the same run in one piece. Linux only.

python -m benchmarks.partitions --people 20000000
"""

import argparse
import hashlib
import os
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import bharatsim_graph
from benchmarks.processes import call

# Many are infected from the start, since a place where nobody is costs little to send.
MODELS = {
    "sir": {"initial_infected": 0.2},
    "covid": {"initial_infected": 0.2, "lockdown": True, "lockdown_days": 3, "vaccination": True},
    "lattice": {},
}
LARGEST_SHARE = 0.4  # of the whole run's memory, for each of four workers


def measure(model, path, people, ticks, partitions):
    """One run in this process, or with this process as the client."""
    parameters = MODELS[model] | ({"people": people} if model == "lattice" else {})
    population = None if model == "lattice" else path
    options = {"parameters": parameters, "ticks": ticks}  # no folder, so no graph is saved
    if partitions:
        from bharatsim_graph.experiments import run_partitioned

        result = run_partitioned(model, population, partitions=partitions, **options)
    else:
        from bharatsim_graph import load_model

        result = load_model(model).run(population, **options)
    tables = "".join(result.tables[name].to_csv(index=False) for name in sorted(result.tables))
    own_peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    digest = hashlib.sha256(tables.encode()).hexdigest()
    return {"record": result.record, "peak": int(own_peak[1]) * 1024, "digest": digest}


def _without_compiling(*work):
    """Compiling takes memory of its own, so a run that adds to the kernels is repeated."""
    folders = os.environ["BHARATSIM_KERNELS"], Path(bharatsim_graph.__file__).parent

    def kernels():
        return {path: path.stat().st_mtime for f in folders for path in Path(f).rglob("*.nbc")}

    before, run = kernels(), call("partitions.measure", *work)
    return run if kernels() == before else call("partitions.measure", *work)


def compare(model, path, options):
    """Prints a row for each number of partitions, and gives the faults."""
    work = model, path, options.people, options.ticks
    whole, faults = _without_compiling(*work, 0), []
    for size in options.partitions:
        split = _without_compiling(*work, size)
        workers, ticks = split["record"]["partitions"], split["record"]["ticks"]
        largest = max(each["peak_bytes"] for each in workers)
        sent = sum(each["bytes_sent"]["ticks"] for each in workers) / ticks
        cells = [model, size, *(f"{n / 1e6:,.0f} MB" for n in (whole["peak"], largest))]
        cells += [f"{largest / whole['peak']:.1%}", f"{split['peak'] / 1e6:,.0f} MB"]
        cells += [f"{sent / 1e6:,.3f} MB"]
        cells += [f"{run['record']['seconds']['ticks']:.1f} s" for run in (whole, split)]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        if split["digest"] != whole["digest"]:
            faults.append(f"{model} in {size} partitions gives other tables.")
        if size == 4 and options.people >= 20_000_000 and largest >= LARGEST_SHARE * whole["peak"]:
            faults.append(f"A worker of {model} needs {LARGEST_SHARE:.0%} of the whole or more.")
    return faults


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.partitions", description=__doc__)
    parser.add_argument("--people", type=int, default=20_000_000)
    parser.add_argument("--ticks", type=int, default=200)
    parser.add_argument("--partitions", type=int, nargs="+", default=[4])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--population", type=Path, help="a file of --people rows, not a new town")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        os.environ.setdefault("BHARATSIM_KERNELS", folder)
        path = (options.population or Path(folder, "town.parquet")).absolute()
        if not options.population and set(options.models) != {"lattice"}:
            call("workload.write_synthetic", path, options.people, 0)
        print("| Model | Partitions | In one piece | Largest worker | Share | Client ", end="")
        print("| Sent in a tick | Ticks in one piece | Ticks split |\n" + "|---" * 9 + "|")
        faults = [fault for model in options.models for fault in compare(model, path, options)]
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()

"""The throughput of a sweep on two workers, over that on one single-threaded worker.

python -m benchmarks.sweep
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from bharatsim_graph.experiments import sweep
from bharatsim_graph.experiments.cluster import dask_client
from bharatsim_graph.models.catalogue import load_model
from bharatsim_graph.population.synthesis import synthesise

TARGET = 1.7
BETAS = [0.3, 0.4]


def replicates_for(seconds, population):
    """As many as take one core about that long. The first run fills the cache of kernels."""
    for _ in range(2):
        started = perf_counter()
        load_model("sir").run(population, threads=1)
    return max(1, round(seconds / len(BETAS) / (perf_counter() - started)))


def timed_sweep(workers, population, replicates, out):
    """Seconds to start the workers and load the engine in them, and then for the whole sweep."""
    started = perf_counter()
    with dask_client(workers) as client:
        client.run(load_engine)
        ready = perf_counter()
        sweep(
            "sir",
            population,
            out=out,
            replicates=replicates,
            vary={"beta": BETAS},
            scheduler=client,
        )
        return ready - started, perf_counter() - ready


def load_engine():
    load_model("sir").run(agents=1000, ticks=4, threads=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--agents", type=int, default=200_000)
    parser.add_argument("--seconds", type=float, default=60, help="roughly, for one worker")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        population = Path(folder, "people.parquet")
        synthesise(options.agents, seed=0).people.to_parquet(population)
        replicates = replicates_for(options.seconds, population)
        outs = {workers: Path(folder, str(workers)) for workers in (1, 2)}
        times = {n: timed_sweep(n, population, replicates, out) for n, out in outs.items()}
        if len({(out / "results.parquet").read_bytes() for out in outs.values()}) > 1:
            sys.exit("The results of one worker and of two differ.")
    runs = replicates * len(BETAS)
    print(f"{runs} runs of sir, {options.agents:,} people, 200 ticks. The results are identical.")
    print("workers  start s  sweep s  runs/s")
    for workers, (start, seconds) in times.items():
        print(f"{workers:7}  {start:7.1f}  {seconds:7.1f}  {runs / seconds:6.2f}")
    ratio, with_start = times[1][1] / times[2][1], sum(times[1]) / sum(times[2])
    print(f"Two workers over one: {ratio:.2f} (target {TARGET}); with the start, {with_start:.2f}.")
    if ratio < TARGET:
        sys.exit("That is below the target.")


if __name__ == "__main__":
    main()

"""Time and peak memory of generating and reading populations.

    python -m benchmarks.synthesis [--pune FOLDER] [--repeats 3] [--small 1000000]

Each measurement runs in a process of its own. The ratios are of ten times `--small` people to
`--small`, and leave out the time and the memory of the imports, which would flatter them.
FOLDER holds Pune's inputs; it defaults to `pune` under BHARATSIM_REAL_DATA. Unix only.
"""

import argparse
import json
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

LARGEST_RATIO = 12
LONGEST_PUNE_SECONDS = 60
LARGEST_PUNE_ERROR = 0.01


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measured(work):
    """Seconds, megabytes above those already in use, and the result."""
    memory, start = peak_megabytes(), time.perf_counter()
    result = work()
    return time.perf_counter() - start, peak_megabytes() - memory, result


def generate(agents, path):
    from bharatsim_graph.population.synthesis import synthesise

    return measured(lambda: synthesise(agents).write(path, replace=True))[:2]


def read(agents, path):
    from bharatsim_graph.tables.reading import read_table

    seconds, megabytes, people = measured(lambda: read_table(path).to_frame())
    assert len(people) == agents
    return seconds, megabytes


def load(agents, path):
    from bharatsim_graph import load_model

    sir = load_model("sir")
    sir.simulation().run(agents=100, ticks=0)  # the imports and the kernels
    return measured(lambda: sir.simulation().run(path, ticks=0))[:2]


def pune(folder, path):
    from bharatsim_graph.population.synthesis import synthesise

    def work():
        city = synthesise(
            marginals=[folder / "household_marginals.csv", folder / "person_marginals.csv"],
            wards=folder / "wards.geojson",
            ward_population=folder / "ward_population.csv",
        )
        city.write(path, report=True, replace=True)
        return city

    seconds, megabytes, city = measured(work)
    outside = homes_outside(city.people, json.loads((folder / "wards.geojson").read_text()))
    return seconds, megabytes, str(city.report), city.report.table.error.abs().max(), outside


def homes_outside(people, wards):
    """Counted with Matplotlib's test, which shares no code with the generator's."""
    from matplotlib.path import Path as Outline

    homes = people.drop_duplicates("HHID")
    outside = len(homes)
    for ward in wards["features"]:
        points = homes.loc[homes.AdminUnitName == ward["properties"]["name"], ["H_Lon", "H_Lat"]]
        parts = ward["geometry"]["coordinates"]
        for outline, *holes in [parts] if ward["geometry"]["type"] == "Polygon" else parts:
            outside -= Outline(outline).contains_points(points).sum()
            outside += sum(Outline(hole).contains_points(points).sum() for hole in holes)
    return outside


def alone(function, *arguments):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def show_pune(folder, scratch):
    seconds, megabytes, report, error, outside = alone(pune, folder, scratch / "pune.csv")
    print(f"{report}\n\nPune to CSV, with its report: {seconds:.1f} s, {megabytes:,.0f} MB")
    print(f"Largest error of any marginal: {error:.3%}. Homes outside their ward: {outside}.\n")
    return seconds < LONGEST_PUNE_SECONDS and error < LARGEST_PUNE_ERROR and outside == 0


def show_scaling(name, function, sizes, repeats, scratch):
    runs = [
        [alone(function, agents, scratch / f"{agents}.csv") for agents in sizes]
        for _ in range(repeats)
    ]
    ratios = []
    for index, (quantity, unit) in enumerate([("time", "s"), ("memory", "MB")]):
        small, large = (median(run[size][index] for run in runs) for size in (0, 1))
        ratios.append(large / small)
        print(
            f"{name}, {quantity}: {small:,.2f} {unit} for {sizes[0]:,}, {large:,.2f} {unit} for "
            f"{sizes[1]:,}; ratio {ratios[-1]:.1f}",
            flush=True,
        )
    return max(ratios) <= LARGEST_RATIO


def main():
    real_data = os.environ.get("BHARATSIM_REAL_DATA")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pune", type=Path, default=real_data and Path(real_data, "pune"))
    parser.add_argument("--repeats", type=int, default=3, help="the median is shown")
    parser.add_argument("--small", type=int, default=1_000_000)
    options = parser.parse_args()
    sizes, met = (options.small, 10 * options.small), []
    with TemporaryDirectory() as scratch:
        if options.pune:
            met.append(show_pune(options.pune, Path(scratch)))
        else:
            print("Pune is left out: give --pune.", file=sys.stderr)
        for name, function in [
            ("Generating to CSV", generate),
            ("Reading every column", read),
            ("Loading into sir's graph", load),
        ]:
            met.append(show_scaling(name, function, sizes, options.repeats, Path(scratch)))
    sys.exit(0 if all(met) else "A target was missed.")


if __name__ == "__main__":
    main()

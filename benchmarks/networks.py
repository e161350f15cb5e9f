"""Network summaries of a traced run, beside pandas reading that run's transmissions.

python -m benchmarks.networks [PEOPLE]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import pandas as pd

from bharatsim_graph import load_model
from bharatsim_graph.analysis import (
    neighbourhood,
    network_summary,
    transmission_summary,
    transmission_tree,
)

TASKS = {
    "pandas reads the transmissions": lambda run: pd.read_csv(Path(run, "transmissions.csv")),
    "summary": network_summary,
    "transmission": transmission_summary,
    "neighbourhood": lambda run: neighbourhood(run, 1, members=30),
    "largest tree": lambda run: transmission_tree(run, largest=True, first=1500),
}


def main(people):
    with TemporaryDirectory() as folder:
        load_model("sir").run(agents=people, trace=True, out=folder)
        seconds = []
        for name, task in TASKS.items():
            started = perf_counter()
            task(folder)
            seconds.append(perf_counter() - started)
            print(f"{name:32}{seconds[-1]:8.2f} s{seconds[-1] / seconds[0]:8.1f} x")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)

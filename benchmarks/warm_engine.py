"""The workload on this engine, timed as the hand-written kernel is: after a run to load its code.

Every run of a sweep but a worker's first is such a run.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.parameters import BETA, GAMMA, INITIAL_INFECTED
from bharatsim_graph import load_model


def run(path, ticks, seed):
    parameters = {"beta": BETA, "gamma": GAMMA, "initial_infected": INITIAL_INFECTED}
    model = load_model("sir")
    model.run(path, parameters=parameters, ticks=2, seed=seed)
    with TemporaryDirectory() as folder:
        result = model.run(path, parameters=parameters, ticks=ticks, seed=seed, out=Path(folder))
        counts = result.counts.drop(columns="Step").to_numpy().tolist()
    return result.record["seconds"] | {"counts": counts}

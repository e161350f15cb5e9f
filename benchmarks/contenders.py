"""Who runs the workload, and up to what size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.processes import bharatsim, call, server


@dataclass(frozen=True)
class Contender:
    run: Callable  # of a town's file, the ticks and the seed
    largest: float = math.inf  # beyond so many people it is left out, unless it is asked for
    is_alike: bool = True  # false for another model, whose final size alone is compared


def _on_neo4j(*work):
    with TemporaryDirectory() as folder, server(Path(folder)) as environment:
        return bharatsim(*work, "--graph", "neo4j", "--no-trace", environment=environment)


def _compiled(*options, model="sir"):
    def run(path, ticks, seed):
        if not warmed:  # fills the cache of compiled code
            warmed.append(bharatsim(path, 3, seed, *options, model=model))
        return bharatsim(path, ticks, seed, *options, model=model)

    warmed = []
    return run


CONTENDERS = {
    "kernel": Contender(partial(call, "numba_kernel.run")),
    "laser": Contender(partial(call, "laser_model.run"), 10**7),
    "numpy": Contender(partial(call, "numpy_loop.run"), 10**7),
    "starsim": Contender(partial(call, "starsim_models.tuned"), 10**7),
    "starsim-stock": Contender(partial(call, "starsim_models.stock"), 10**6, is_alike=False),
    "mesa": Contender(partial(call, "mesa_model.run"), 10**5),
    "bharatsim": Contender(_compiled()),
    "warm": Contender(partial(call, "warm_engine.run"), 10**7),
    "one-thread": Contender(_compiled("--threads", 1), 10**7),
    "own-model": Contender(_compiled(model="benchmarks/own_model.py"), 10**7, is_alike=False),
    "plain": Contender(_compiled(model="tests/support/plain_sir.py"), 10**5),
    "neo4j": Contender(_on_neo4j, 10**5),
}

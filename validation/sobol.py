"""Sobol's indices of Ishigami's function with noise, beside their exact values.

python -m validation.sobol
"""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bharatsim_graph import Agent, Attr, Model, Nodes, Simulation, chance, count
from bharatsim_graph.experiments import sensitivity

COINS = 16
_OF_X, _OF_Y = (1 + math.pi**4 / 50) ** 2 / 2, 49 / 8
_OF_X_AND_Z, _OF_CHANCE = math.pi**8 * (1 / 18 - 1 / 50) / 100, COINS / 4
EXACT = pd.DataFrame(
    {
        "first": [_OF_X, _OF_Y, 0, _OF_CHANCE],
        "total": [_OF_X + _OF_X_AND_Z, _OF_Y, _OF_X_AND_Z, _OF_CHANCE],
    },
    ["x", "y", "z", "(chance)"],
) / (_OF_X + _OF_Y + _OF_X_AND_Z + _OF_CHANCE)


@dataclass(frozen=True)
class Parameters:
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0


class Coin(Agent):
    heads: Attr[bool] = False


def define(sim: Simulation, p: Parameters) -> None:
    sim.ingest(Nodes(Coin), source={"id": range(COINS)})
    sim.at_start(Coin, Coin.heads.set(True), when=chance(0.5))
    ishigami = math.sin(p.x) * (1 + p.z**4 / 10) + 7 * math.sin(p.y) ** 2
    sim.report("Score", count(Coin.heads) + ishigami)


def indices(samples: int, scheduler: Any = None) -> pd.DataFrame:
    found = sensitivity(
        Model(define, Parameters),
        vary=dict.fromkeys("xyz", (-math.pi, math.pi)),
        **{"method": "sobol", "samples": samples, "ticks": 0, "scheduler": scheduler},
    ).indices
    own = found[found["measure"] == "final Score"].set_index("parameter").drop(columns="measure")
    return own.join(EXACT.add_prefix("exact_")).loc[EXACT.index]


if __name__ == "__main__":
    print(indices(1024).round(3).to_string())

"""The equations that the well-mixed models must follow, written without the engine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from bharatsim_graph import load_model

Shares = NDArray[np.float64]


def _sir(s: float, i: float, _r: float) -> list[float]:
    return [-0.3 * s * i, 0.3 * s * i - 0.14 * i, 0.14 * i]


def _sird(s: float, i: float, r: float, _d: float) -> list[float]:
    return [*_sir(s, i, r)[:2], 0.99 * 0.14 * i, 0.01 * 0.14 * i]


def _seir(days: float) -> Callable[..., list[float]]:
    def change(s: float, e: float, i: float, _r: float) -> list[float]:
        return [-3 / 35 * s * i, 3 / 35 * s * i - e / days, e / days - i / 28, i / 28]

    return change


def _sair(c_a: float) -> Callable[..., list[float]]:
    def change(s: float, a: float, i: float, _r: float) -> list[float]:
        new = 3 / 35 * s * (c_a * a + i)
        return [-new, 0.6 * new - a / 28, 0.4 * new - i / 28, (a + i) / 28]

    return change


def _sirs(spread: float, recovery: float) -> Callable[..., list[float]]:
    def change(s: float, i: float, r: float) -> list[float]:
        return [r / 100 - spread * s * i, spread * s * i - recovery * i, recovery * i - r / 100]

    return change


@dataclass(frozen=True)
class Case:
    model: str
    parameters: dict[str, float]
    days: int
    start: list[float]
    change: Callable[..., list[float]]  # of each state's share, per day

    def differential(self, ticks_per_day: int = 2) -> Shares:
        """The share in each state at each tick, by the differential equations."""
        days = np.arange(self.days * ticks_per_day + 1) / ticks_per_day
        options = {"t_eval": days, "rtol": 1e-9, "atol": 1e-12}
        return solve_ivp(lambda _, y: self.change(*y), (0, self.days), self.start, **options).y.T

    def difference(self, ticks_per_day: int = 2) -> Shares:
        """The same by the difference equations of the tick."""
        shares = [np.array(self.start)]
        for _ in range(self.days * ticks_per_day):
            shares.append(shares[-1] + np.array(self.change(*shares[-1])) / ticks_per_day)
        return np.array(shares)

    def simulate(self, people: int, runs: int, ticks_per_day: int = 2) -> Shares:
        """The same by the engine, for seeds from 0; a run that stops keeps its last row."""
        parameters = {**self.parameters, "ticks_per_day": ticks_per_day}
        sim, ticks = load_model(self.model).simulation(parameters), self.days * ticks_per_day
        everyone = pd.DataFrame({"id": range(people)})
        tables = (sim.run(everyone, ticks=ticks, seed=seed).counts for seed in range(runs))
        return np.array([t.reindex(range(ticks + 1)).ffill().iloc[:, 1:] / people for t in tables])


CASES = {
    "well_mixed": Case("well_mixed", {}, 200, [0.99, 0.01, 0], _sir),
    "seir": Case("seir", {}, 700, [0.99, 0, 0.01, 0], _seir(14)),
    "seir, lambda_e=1/5": Case("seir", {"lambda_e": 0.2}, 600, [0.99, 0, 0.01, 0], _seir(5)),
    "sair": Case("sair", {}, 500, [0.99, 0.01, 0, 0], _sair(1)),
    "sair, c_a=0.5": Case("sair", {"c_a": 0.5}, 600, [0.99, 0.01, 0, 0], _sair(0.5)),
    "sirs": Case("sirs", {}, 600, [0.99, 0.01, 0], _sirs(0.2, 0.05)),
    "sirs, second wave": Case(
        "sirs", {"lambda_s": 0.4, "lambda_i": 0.2}, 300, [0.99, 0.01, 0], _sirs(0.4, 0.2)
    ),
    "sird": Case("sird", {}, 200, [0.99, 0.01, 0, 0], _sird),
}


def distance_from_differential(people: int, runs: int, ticks_per_day: int) -> tuple[float, float]:
    """How far the mean susceptible share of `well_mixed` is above the differential equations'
    on day 25, near where they are furthest apart; and the standard error of that.
    """
    case = Case("well_mixed", {}, 25, [0.99, 0.01, 0], _sir)
    shares = case.simulate(people, runs, ticks_per_day)[:, -1, 0]
    return shares.mean() - case.differential()[-1, 0], shares.std(ddof=1) / np.sqrt(runs)

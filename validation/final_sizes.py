"""Attack rates by age under India's contact matrix, beside the multi-type final-size equation."""

import argparse
from enum import Enum
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bharatsim_graph import (
    Agent,
    Attr,
    Mixing,
    Nodes,
    Simulation,
    chance,
    count,
    counts_table,
    exp,
    read_contact_matrix,
)

PER_CONTACT, DAYS, SEEDED = 0.025, 5, 0.01  # with India's matrix, R0 is 1.95
Status = Enum("Status", "S I R")


class Person(Agent):
    age: Attr[int]
    status: Attr[Status] = Status.S


def final_sizes(matrix: pd.DataFrame) -> NDArray[np.float64]:
    """The solution of 1 - z = (1 - seeded) exp(-per contact * days * matrix z)."""
    sizes = np.ones(len(matrix))
    for _ in range(1000):
        sizes = 1 - (1 - SEEDED) * np.exp(-PER_CONTACT * DAYS * matrix.to_numpy() @ sizes)
    return sizes


def indias_ages(data: Path, people: int) -> NDArray[np.int64]:
    """The lower ends of five-year bands up to 75, as in 2020."""
    rows = pd.read_csv(data / "india/population.csv").query("year == 2020")
    sizes = rows.groupby(rows["age"].clip(upper=75))["people"].sum()
    return np.repeat(sizes.index.to_numpy(), (sizes / sizes.sum() * people).round().astype(int))


def attack_rates(matrix: pd.DataFrame, ages: NDArray[np.int64], runs: int) -> NDArray[np.float64]:
    """A row for each run."""
    sim, ill = Simulation(ticks_per_day=1), Person.status == Status.I
    sim.ingest(Nodes(Person), source={"id": np.arange(len(ages)), "age": ages})
    sim.at_start(Person, Person.status.set(Status.I), when=chance(SEEDED))
    force = PER_CONTACT * Mixing(matrix, by=Person.age).exposure(ill)
    disease = sim.state_machine(Person.status)
    disease.transition(Status.S, Status.I, rate=1 - exp(-force))  # as in continuous time
    disease.transition(Status.I, Status.R, after=DAYS)
    sim.stop_when(count(ill) == 0)
    sim.output("ages", counts_table(Person.status, {"Age": Person.age}), at="end")
    tables = (sim.run(ticks=1000, seed=seed).tables["ages"] for seed in range(runs))
    return np.array([each["R"] / (each["S"] + each["R"]) for each in tables])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.final_sizes", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that BHARATSIM_REAL_DATA names")
    data = parser.parse_args().data
    matrix = read_contact_matrix(data / "india/contacts_prem2021.csv")
    runs = attack_rates(matrix, indias_ages(data, 1_000_000), runs=20)
    columns = {"equation": final_sizes(matrix), "simulated": runs.mean(axis=0)}
    found = pd.DataFrame(columns | {"error": runs.std(axis=0, ddof=1) / 20**0.5}, matrix.index)
    print(found.assign(errors=found.eval("(simulated - equation) / error")).round(4))


if __name__ == "__main__":
    main()

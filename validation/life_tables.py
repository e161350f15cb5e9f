"""Life expectancy and total fertility with India's tables, beside the UN's for 2015-20."""

import numpy as np

from bharatsim_graph import Agent, Attr, Nodes, Simulation, count, delete
from bharatsim_graph.models.lifetimes import YEAR, Lifetimes

UN = {"Female": 71.72, "Male": 68.65, "fertility": 2.194}
TICKS_A_YEAR = 12


class Person(Agent):
    age: Attr[float]
    sex: Attr[str]
    is_first: Attr[bool] = True


def _cohort(size: int, age: float, sex: str, **options: object) -> Simulation:
    """All of exactly that age: a whole number would be spread over its year."""
    sim = Simulation(days_per_tick=YEAR / TICKS_A_YEAR)
    people = {"id": np.arange(size), "age": np.full(size, age + 1e-6), "sex": [sex] * size}
    sim.ingest(Nodes(Person), source=people)
    Lifetimes(sim, Person, is_first=False, **options)
    return sim


def life_expectancy(sex: str, size: int) -> float:
    sim = _cohort(size, 0, sex, fertility=0)
    sim.report("alive", count(Person))
    sim.stop_when(count(Person) == 0)
    return float(np.trapezoid(sim.run(days=150 * YEAR).counts["alive"]) / size / TICKS_A_YEAR)


def total_fertility(size: int) -> float:
    """The births of a woman who lives through all her fertile years."""
    sim = _cohort(size, 14, "Female", mortality=0)
    sim.behaviour(Person, delete(), when=~Person.is_first)
    sim.report("babies", count(~Person.is_first))
    return float(sim.run(days=37 * YEAR).counts["babies"].sum() / size)


if __name__ == "__main__":
    for each in ("Female", "Male"):
        print(f"Life expectancy, {each}: {life_expectancy(each, 200_000):.2f}; UN {UN[each]}")
    print(f"Total fertility: {total_fertility(200_000):.3f}; UN {UN['fertility']}")

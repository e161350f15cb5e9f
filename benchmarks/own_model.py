"""The workload as a user might write it: other names, no built-in part, and one more state."""

from dataclasses import dataclass
from enum import Enum

from bharatsim_graph import (
    Agent,
    Attr,
    Column,
    Link,
    Network,
    Nodes,
    Schedule,
    chance,
    count,
    here,
)


class Health(Enum):
    WELL = "Well"
    INCUBATING = "Incubating"
    SICK = "Sick"
    IMMUNE = "Immune"


class Flat(Network): ...


class Firm(Network): ...


class College(Network): ...


class Citizen(Agent):
    age: Attr[int]
    health: Attr[Health] = Health.WELL
    flat = Link(Flat, "LIVES_IN")
    firm = Link(Firm, "EMPLOYED_BY")
    college = Link(College, "ATTENDS")


@dataclass
class Parameters:
    beta: float = 0.3
    gamma: float = 0.14
    initial_infected: float = 0.01


def define(sim, p):
    by_day = {"firm": Column("office", optional=True), "college": Column("school", optional=True)}
    sim.ingest(Nodes(Citizen, flat="house", **by_day))
    night = Schedule(2).add(Flat, 0, 0)
    sim.schedule(night.add(College, 1, 1), when=Citizen.age < 18)
    sim.schedule(night.add(Firm, 1, 1))

    sick = Citizen.health == Health.SICK
    sim.at_start(Citizen, Citizen.health.set(Health.SICK), when=chance(p.initial_infected))
    course = sim.state_machine(Citizen.health)
    course.transition(Health.WELL, Health.INCUBATING, rate=here.fraction(sick) * p.beta)
    course.transition(Health.INCUBATING, Health.SICK, rate=1)
    course.transition(Health.SICK, Health.IMMUNE, rate=p.gamma)
    sim.stop_when(count(sick | (Citizen.health == Health.INCUBATING)) == 0)

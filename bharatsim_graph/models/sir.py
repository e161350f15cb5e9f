"""Susceptible, infected, removed, in homes, offices and schools."""

from dataclasses import dataclass
from enum import Enum

from bharatsim_graph import Attr, Simulation, chance, count, here, parameter
from bharatsim_graph.models.town import Resident, TownParameters, settle


class Status(Enum):
    SUSCEPTIBLE = "Susceptible"
    INFECTED = "Infected"
    REMOVED = "Removed"


class Person(Resident):
    infection_state: Attr[Status] = Attr(Status.SUSCEPTIBLE)


@dataclass(frozen=True)
class Parameters(TownParameters):
    beta: float = parameter(0.3, "transmission, per day", minimum=0)
    gamma: float = parameter(0.14, "recovery, per day", minimum=0)
    quarantine: bool = parameter(False, "the infected stay at home")


def define(sim: Simulation, p: Parameters) -> None:
    state = Person.infection_state
    infected = state == Status.INFECTED
    settle(sim, Person, p, stays_home=infected if p.quarantine else None)
    sim.at_start(Person, state.set(Status.INFECTED), when=chance(p.initial_infected), name="seed")
    disease = sim.state_machine(state)
    force = p.beta * here.exposure(infected)
    disease.transition(Status.SUSCEPTIBLE, Status.INFECTED, rate=force, name="infection")
    disease.transition(Status.INFECTED, Status.REMOVED, rate=p.gamma, name="recovery")
    sim.stop_when(count(infected) == 0)

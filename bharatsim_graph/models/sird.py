"""SIR in which a share of the infected dies. The dead meet nobody."""

from dataclasses import dataclass
from enum import Enum

from bharatsim_graph import Attr, Schedule, Simulation, chance, count, here, parameter
from bharatsim_graph.models.town import Resident, WellMixedParameters, settle


class Status(Enum):
    SUSCEPTIBLE = "Susceptible"
    INFECTED = "Infected"
    REMOVED = "Removed"
    DEAD = "Dead"


class Person(Resident):
    infection_state: Attr[Status] = Attr(Status.SUSCEPTIBLE)


@dataclass(frozen=True)
class Parameters(WellMixedParameters):
    beta: float = parameter(0.3, "transmission, per day", minimum=0)
    gamma: float = parameter(0.14, "recovery or death, per day", minimum=0)
    fatality: float = parameter(0.01, "share of the infected who die", minimum=0, maximum=1)


def define(sim: Simulation, p: Parameters) -> None:
    state = Person.infection_state
    infected = state == Status.INFECTED
    settle(sim, Person, p)
    sim.schedule(Schedule(1).add(None, 0, 0), when=state == Status.DEAD, priority=0)
    sim.at_start(Person, state.set(Status.INFECTED), when=chance(p.initial_infected), name="seed")
    disease = sim.state_machine(state)
    disease.transition(Status.SUSCEPTIBLE, Status.INFECTED, rate=p.beta * here.exposure(infected))
    outcome = {Status.DEAD: p.fatality, Status.REMOVED: ...}
    disease.transition(Status.INFECTED, outcome, rate=p.gamma)
    sim.stop_when(count(infected) == 0)

"""SIR with a latent period between exposure and infectiousness."""

from dataclasses import dataclass
from enum import Enum

from bharatsim_graph import Attr, Simulation, chance, count, here, parameter
from bharatsim_graph.models.town import Resident, WellMixedParameters, settle


class Status(Enum):
    SUSCEPTIBLE = "Susceptible"
    EXPOSED = "Exposed"
    INFECTED = "Infected"
    REMOVED = "Removed"


class Person(Resident):
    infection_state: Attr[Status] = Attr(Status.SUSCEPTIBLE)


@dataclass(frozen=True)
class Parameters(WellMixedParameters):
    lambda_s: float = parameter(3 / 35, "transmission, per day", minimum=0)
    lambda_e: float = parameter(1 / 14, "turning infectious, per day", minimum=0)
    lambda_i: float = parameter(1 / 28, "recovery, per day", minimum=0)


def define(sim: Simulation, p: Parameters) -> None:
    state = Person.infection_state
    infected = state == Status.INFECTED
    settle(sim, Person, p)
    sim.at_start(Person, state.set(Status.INFECTED), when=chance(p.initial_infected), name="seed")
    disease = sim.state_machine(state)
    disease.transition(
        Status.SUSCEPTIBLE, Status.EXPOSED, rate=p.lambda_s * here.exposure(infected)
    )
    disease.transition(Status.EXPOSED, Status.INFECTED, rate=p.lambda_e)
    disease.transition(Status.INFECTED, Status.REMOVED, rate=p.lambda_i)
    sim.stop_when(count(state == Status.EXPOSED) + count(infected) == 0)

"""SIR in which a share of the cases has no symptoms."""

from dataclasses import dataclass
from enum import Enum

from bharatsim_graph import Attr, Simulation, chance, count, here, parameter
from bharatsim_graph.models.town import Resident, WellMixedParameters, settle


class Status(Enum):
    SUSCEPTIBLE = "Susceptible"
    ASYMPTOMATIC = "Asymptomatic"
    INFECTED = "Infected"
    REMOVED = "Removed"


class Person(Resident):
    infection_state: Attr[Status] = Attr(Status.SUSCEPTIBLE)


@dataclass(frozen=True)
class Parameters(WellMixedParameters):
    lambda_s: float = parameter(3 / 35, "transmission, per day", minimum=0)
    lambda_a: float = parameter(1 / 28, "recovery without symptoms, per day", minimum=0)
    lambda_i: float = parameter(1 / 28, "recovery with symptoms, per day", minimum=0)
    asymptomatic_share: float = parameter(0.6, "of new cases", minimum=0, maximum=1)
    c_a: float = parameter(1.0, "relative infectiousness without symptoms", minimum=0)
    c_i: float = parameter(1.0, "relative infectiousness with symptoms", minimum=0)


def define(sim: Simulation, p: Parameters) -> None:
    state = Person.infection_state
    asymptomatic, infected = state == Status.ASYMPTOMATIC, state == Status.INFECTED
    settle(sim, Person, p)
    sim.at_start(
        Person, state.set(Status.ASYMPTOMATIC), when=chance(p.initial_infected), name="seed"
    )
    disease = sim.state_machine(state)
    disease.transition(
        Status.SUSCEPTIBLE,
        {Status.ASYMPTOMATIC: p.asymptomatic_share, Status.INFECTED: ...},
        rate=p.lambda_s * (p.c_a * here.exposure(asymptomatic) + p.c_i * here.exposure(infected)),
    )
    disease.transition(Status.ASYMPTOMATIC, Status.REMOVED, rate=p.lambda_a)
    disease.transition(Status.INFECTED, Status.REMOVED, rate=p.lambda_i)
    sim.stop_when(count(asymptomatic) + count(infected) == 0)

"""SIR in which immunity wanes."""

from dataclasses import dataclass

from bharatsim_graph import Simulation, chance, count, here, parameter
from bharatsim_graph.models.sir import Person, Status
from bharatsim_graph.models.town import WellMixedParameters, settle


@dataclass(frozen=True)
class Parameters(WellMixedParameters):
    lambda_s: float = parameter(1 / 5, "transmission, per day", minimum=0)
    lambda_i: float = parameter(1 / 20, "recovery, per day", minimum=0)
    lambda_r: float = parameter(1 / 100, "loss of immunity, per day", minimum=0)


def define(sim: Simulation, p: Parameters) -> None:
    state = Person.infection_state
    infected = state == Status.INFECTED
    settle(sim, Person, p)
    sim.at_start(Person, state.set(Status.INFECTED), when=chance(p.initial_infected), name="seed")
    disease = sim.state_machine(state)
    force = p.lambda_s * here.exposure(infected)
    disease.transition(Status.SUSCEPTIBLE, Status.INFECTED, rate=force)
    disease.transition(Status.INFECTED, Status.REMOVED, rate=p.lambda_i)
    disease.transition(Status.REMOVED, Status.SUSCEPTIBLE, rate=p.lambda_r)
    sim.stop_when(count(infected) == 0)

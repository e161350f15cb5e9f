"""A small dated SIR model with reports. Its runs take milliseconds."""

from dataclasses import dataclass
from enum import Enum

from bharatsim_graph import Agent, Attr, Nodes, Quota, clock, count, where


class Status(Enum):
    WELL = "Well"
    ILL = "Ill"
    OVER = "Over"


class Person(Agent):
    status: Attr[Status] = Status.WELL


@dataclass(frozen=True)
class Parameters:
    beta: float = 0.6
    gamma: float = 0.2
    first_cases: int = 50
    closed_from: str = "2100-01-01"
    beds_a_case: float = 0.25
    days_per_tick: float = 0.5


def define(sim, p):
    sim.days_per_tick = p.days_per_tick
    sim.ingest(Nodes(Person))
    sim.at_start(Person, Person.status.set(Status.ILL), quota=Quota(p.first_cases))
    ill, disease = count(Person.status == Status.ILL), sim.state_machine(Person.status)
    beta = where(clock.date >= p.closed_from, 0, p.beta)
    disease.transition(Status.WELL, Status.ILL, rate=beta * ill / count(Person))
    disease.transition(Status.ILL, Status.OVER, rate=p.gamma)
    sim.report("Onsets", disease.entered(Status.ILL))
    sim.report("Beds", p.beds_a_case * ill)

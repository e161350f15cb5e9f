"""The model of `run-1-stays`, which has timers, draws, a quota, an intervention and tables."""

from dataclasses import dataclass
from enum import Enum

from bharatsim_graph import (
    Agent,
    Attr,
    IntervalBasedIntervention,
    Nodes,
    Quota,
    bands,
    chance,
    count,
    counts_table,
    for_each,
    lognormal,
    nodes_table,
    values_table,
)


class Stay(Enum):
    WARD = "Ward"
    HOME = "Home"
    DEAD = "Dead"


class Patient(Agent):
    stay: Attr[Stay] = Stay.WARD
    visits: Attr[int] = 0


@dataclass
class Parameters:
    deaths: bool = True


def define(sim, p):
    sim.ticks_per_day = 1
    sim.ingest(Nodes(Patient), source={"id": list(range(12))})
    stays = sim.state_machine(Patient.stay)
    if p.deaths:
        stays.transition(Stay.WARD, Stay.DEAD, after=3, when=Patient.id < 0)
    stays.transition(Stay.WARD, Stay.HOME, after=lognormal(10, 0))
    relapse = bands(Patient.id, {0: 0.1, 6: 0.3})
    stays.transition(Stay.HOME, {Stay.WARD: relapse, Stay.DEAD: ...}, when=chance(relapse))
    visit = for_each(Patient, Patient.visits.add(1), quota=Quota(2))
    sim.intervention(IntervalBasedIntervention("rounds", 1, 9, while_active=visit))
    sim.output("groups", counts_table(Patient.stay, {"Odd": Patient.id % 2}))
    sim.output("visited", values_table({"Visited": count(Patient.visits > 0)}))
    sim.output("patients", nodes_table(Patient, {"Visits": Patient.visits}), at="end")

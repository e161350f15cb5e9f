"""A town where people fall ill more than once, are born, die, change jobs and lock down."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

from bharatsim_graph import (
    Attr,
    Column,
    Context,
    CsvSpec,
    Nodes,
    Schedule,
    chance,
    create,
    delete,
    floor,
    here,
    step,
    uniform,
)
from bharatsim_graph.models.town import House, Office, Resident, houses


class Status(Enum):
    SUSCEPTIBLE = "Susceptible"
    EXPOSED = "Exposed"
    ILL = "Very ill"
    REMOVED = "Removed"


class Person(Resident):
    infection_state: Attr[Status] = Status.SUSCEPTIBLE


@dataclass(frozen=True)
class Parameters:
    lockdown: bool = False
    turnover: float = 0.0


def people(size=120):
    ids = np.arange(1, size + 1)
    age, house = ids * 7 % 60, (ids + 3) // 4
    return pd.DataFrame(
        {
            "Agent_ID": ids,
            "Age": age,
            "HHID": house,
            "AdminUnitName": np.array(["East", "West", "007"])[house % 3],
            "WorkPlaceID": np.where((age >= 18) & (ids % 5 > 0), ids % 6 + 1, 0),
            "school_id": np.where(age < 18, ids % 2 + 1, 0),
        }
    )


def whereabouts(context: Context):
    for person in context.nodes(Person):
        if place := context.place_of(person):
            yield context.step, person.id, type(place).__name__, place.id


def define(sim, p):
    going = {name: Column(name, optional=True) for name in ("office", "school")}
    sim.ingest(Nodes(Person, age="age", home="house", **going), houses())
    state, home = Person.infection_state, Schedule(1).add(House, 0, 0)
    sim.schedule(home, when=(state == Status.ILL) & (Person.id % 2 == 0))
    if p.lockdown:
        sim.schedule(home, when=(step >= 6) & (step < 17))
    sim.schedule(Schedule(2).add(House, 0, 0).add(Person.school, 1, 1), when=Person.school.exists())
    shifts = Schedule(3).add(House, 0, 0).add(Office, 1, 2)
    sim.schedule(shifts, when=Person.office.exists() & (Person.id % 4 == 0))
    sim.schedule(Schedule(2).add(House, 0, 0).add(Office, 1, 1), when=Person.office.exists())
    sim.schedule(home, agent=Person)

    sim.at_start(Person, state.set(Status.ILL), when=Person.id % 9 == 1)
    disease = sim.state_machine(state)
    force = 2 * here.exposure(state == Status.ILL)
    disease.transition(Status.SUSCEPTIBLE, Status.EXPOSED, rate=force)
    disease.transition(Status.EXPOSED, Status.ILL, rate=1)
    disease.transition(Status.ILL, Status.REMOVED, after=3)
    disease.transition(Status.REMOVED, Status.SUSCEPTIBLE, rate=0.5)
    if p.turnover:
        baby = create(Person, age=0, home=Person.home.get(House.id))
        sim.behaviour(Person, baby, when=chance(p.turnover), name="birth")
        sim.behaviour(Person, delete(), when=chance(p.turnover), name="death")
        new_job = Person.office.connect(1 + floor(uniform(0, 6)))
        sim.behaviour(Person, new_job, when=chance(2 * p.turnover), name="new job")
    sim.output("whereabouts", CsvSpec(["tick", "id", "placeType", "placeId"], whereabouts))


def meetings(result, since, until):
    """Worked out from what the run saw in each tick: `id`, `other`, the place and the `tick`."""
    seen = result.tables["whereabouts"].query(f"{since} <= tick <= {until}")
    pairs = seen.merge(seen.rename(columns={"id": "other"}))
    return pairs[pairs["id"] != pairs["other"]]

"""The model of the stored runs beside this file. Nothing in its course is left to chance."""

from enum import Enum

import pandas as pd

from bharatsim_graph import (
    Agent,
    Attr,
    Link,
    Links,
    Network,
    Nodes,
    OffsetBasedIntervention,
    Relations,
    Schedule,
    here,
    minimum,
    step,
)

PEOPLE = pd.DataFrame(
    {
        "id": range(1, 9),
        "house": [1, 1, 2, 2, 3, 3, 4, 4],
        "office": [1, 2, 2, 3, 3, 4, 4, 5],
        "friend": [8, 7, 6, 5, 4, 3, 2, 1],
        "name": ["=A1", "पुणे", None, "d", "e", "f", "g", "h"],
        "height": [1.5, None, 1.7, 1.7, 1.7, 1.7, 1.7, 1.7],
    }
)


class Health(Enum):
    WELL = "Well"
    ILL = "Ill"
    BETTER = "Better"


class House(Network): ...


class Office(Network): ...


class Person(Agent):
    health: Attr[Health] = Health.WELL
    warned: Attr[bool] = False
    home = Link(House, "STAYS_AT")
    office = Link(Office, "WORKS_AT")
    friends = Links("Person", "KNOWS", inverse="KNOWS")


def define(sim):
    people = Nodes(Person, home="house", office="office", keep=["name", "height"])
    sim.ingest(people, Relations(Person.friends, "id", "friend"), source=PEOPLE)
    sim.schedule(Schedule(2).add(House, 0, 0).add(Office, 1, 1))
    sim.at_start(Person, Person.health.set(Health.ILL), when=Person.id == 1)
    disease = sim.state_machine(Person.health)
    exposure = minimum(here.count(Person.health == Health.ILL), 1)
    disease.transition(Health.WELL, Health.ILL, rate=2 * exposure)
    disease.transition(Health.ILL, Health.BETTER, after=1.5)
    notices = sim.variable("notices", 0)
    warn = [notices.add(1), Person.warned.set(True)]
    sim.intervention(OffsetBasedIntervention("alert", step >= 3, 3, while_active=warn))
    sim.report("Notices", notices)

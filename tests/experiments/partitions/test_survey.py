from enum import Enum

import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    CsvSpec,
    Intervention,
    Link,
    Links,
    Listener,
    Mixing,
    ModelError,
    Network,
    Nodes,
    Quota,
    Relations,
    Rows,
    Schedule,
    Simulation,
    chance,
    count,
    create,
    delete,
    give_birth,
    here,
    nodes_table,
    own,
    pick,
    vectorised,
)
from bharatsim_graph.engine.split.survey import Survey
from bharatsim_graph.runs.simulation import definition_of


class Health(Enum):
    WELL = "Well"
    ILL = "Ill"


class House(Network):
    size: Attr[int] = 0


class Person(Agent):
    age: Attr[int] = 0
    health: Attr[Health] = Health.WELL
    home = Link(House, "STAYS_AT", inverse="HOUSES")


class Friend(Agent):
    friends: "Links[Friend]" = Links("Friend", "KNOWS", inverse="KNOWS")


class Guest(Agent):
    hosts = Links(House, "VISITS")


def decide(*_):
    return True


def by_people(*actions, **options):
    return lambda sim: sim.behaviour(Person, *actions, **options)


residents, grow = Person.home.inverse, Person.age.add(1)
REFUSED = {
    "leads to agents, Friend.friends": lambda sim: sim.ingest(Nodes(Friend)),
    "several places, Guest.hosts": lambda sim: sim.ingest(Nodes(Guest)),
    "mapper of the kind Rows": lambda sim: sim.ingest(Rows(decide, Person)),
    "edge list .* Person.home": lambda sim: sim.ingest(Relations(Person.home, "a", "b")),
    "function decide, in the rule 'Person.decide'": by_people(decide),
    "function decide, in the rule 'write Person.age'": by_people(grow, when=decide),
    "function decide, in a schedule": lambda sim: sim.schedule(
        Schedule(1).add(House, 0, 0), when=decide
    ),
    "function decide, in the intervention 'x'": lambda sim: sim.intervention(
        Intervention("x", True, first_time=decide)
    ),
    "function decide, in the transition 'x'": lambda sim: sim.state_machine(
        Person.health
    ).transition(Health.WELL, Health.ILL, when=decide, name="x"),
    "function decide, in stop_when": lambda sim: sim.stop_when(decide),
    "function decide, in the column 'x'": lambda sim: sim.report("x", count(Person, decide)),
    r"create\(Person\)": lambda sim: sim.at_start(Person, create(Person)),
    r"create\(House\), in the rule 'x'": by_people(create(House), name="x"),
    r"create\(House\), in the rule 'y'": lambda sim: sim.at_start(
        Person, create(House, size=1), name="y"
    ),
    r"delete\(\) of a House": lambda sim: sim.behaviour(House, delete()),
    "change of Person.home.inverse": lambda sim: sim.behaviour(House, residents.connect(1)),
    r"variable\['x'\] that adds no": lambda sim: sim.behaviour(Person, sim.variable("x", 0).set(1)),
    r"variable\['y'\] that adds no": lambda sim: sim.behaviour(
        Person, sim.variable("y", 0.0).add(1)
    ),
    "limit differs": by_people(grow, quota=Quota(Person.age, per=Person.age)),
    r"own\(\) within Person.home": by_people(Person.home.each(House.size.set(own(Person.age)))),
    "a draw within a sum": by_people(grow, when=Person.home.get(residents.count(chance(0.5))) > 0),
    "total of fractions": by_people(grow, when=Person.home.total(House.size / 3) > 0),
    r"each\(\) from an agent": lambda sim: sim.state_machine(Person.health).on_enter(
        Health.ILL, Person.home.each(House.size.add(1))
    ),
    r"give_birth\(Person\)": by_people(give_birth(Person)),
    r"pick\(Person\)": by_people(Person.age.set(pick(Person))),
    r"here.met\(\), in the rule 'x'": lambda sim: (
        sim.schedule(Schedule(1).add(House, 0, 0)),
        sim.behaviour(Person, here.met(days=1).each(grow), name="x"),
    ),
    r"pair\(\), in the rule 'pair Friend.friends'": lambda sim: sim.pair(
        Friend.friends, mean=1, lasts=1
    ),
    "random contacts RANDOM": lambda sim: sim.random_contacts(Person, 2),
    "vectorised function decide": by_people(grow, when=vectorised(Person.age)(decide) > 0),
    "matrix with here=True": lambda sim: (
        sim.schedule(Schedule(1).add(House, 0, 0)),
        sim.behaviour(
            Person, grow, when=Mixing([[1]], by=Person.age).exposure(Person, here=True) > 0
        ),
    ),
    r"replay\(\), in the rule 'replay Friend.friends'": lambda sim: sim.replay(
        Friend.friends, {"source": [1], "target": [2], "time": [0]}
    ),
    "table 'x'": lambda sim: sim.output("x", CsvSpec([], decide)),
    "table 'y'": lambda sim: sim.output("y", nodes_table(Person, {"Age": Person.age})),
    "listener Listener": lambda sim: sim.listen(Listener()),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_split_is_refused_by_name(name):
    sim = Simulation()
    sim.ingest(Nodes(Person, home="house"))
    Survey(definition_of(sim))
    REFUSED[name](sim)
    with pytest.raises(ModelError, match=name):
        Survey(definition_of(sim))

"""A model with every kind of record: two strains, reinfection, friends, births and deaths."""

from enum import Enum

import pandas as pd

from bharatsim_graph import (
    Agent,
    Attr,
    Link,
    Links,
    Network,
    Nodes,
    Relations,
    Schedule,
    Simulation,
    chance,
    create,
    delete,
    here,
    query,
)


class Status(Enum):
    S = "Well"
    I = "It's `ill`"  # noqa: E741


class Pond(Network): ...


class Person(Agent):
    swamp_fever: Attr[Status] = Status.S
    cold: Attr[Status] = Status.S
    pond = Link(Pond, "LIVES_BY")
    friends = Links("Person", "KNOWS", inverse="KNOWS")


class Mosquito(Agent):
    carrying: Attr[Status] = Status.S
    pond = Link(Pond, "BREEDS_IN")


def swamp():
    """Sixty people by three ponds. Fever comes by mosquito, a cold by friends or by chance."""
    ids = pd.Series(range(1, 61))
    sim = Simulation(ticks_per_day=1)
    sim.ingest(Nodes(Person, pond="pond"), source=pd.DataFrame({"id": ids, "pond": ids % 3 + 1}))
    ring = pd.DataFrame({"a": ids, "b": ids % 60 + 1})
    sim.ingest(Relations(Person.friends, source="a", target="b"), source=ring)
    feverish, chilled = Person.swamp_fever == Status.I, Person.cold == Status.I
    sim.schedule(Schedule(1).add(None, 0, 0), when=chilled, priority=1)
    for kind in (Person, Mosquito):
        sim.schedule(Schedule(1).add(Pond, 0, 0), agent=kind)
    sim.at_start(Person, Person.swamp_fever.set(Status.I), when=Person.id <= 20)
    sim.behaviour(Pond, create(Mosquito, copies=4, pond=Pond.id))
    sim.behaviour(Mosquito, delete(), when=chance(0.25))
    sim.behaviour(Person, delete(), when=chance(0.01))
    sim.behaviour(Person, Person.cold.set(Status.I), when=chance(0.05))
    bites = here.count(Mosquito.carrying == Status.I) / 12
    for state, rate in (
        (Person.swamp_fever, bites),
        (Person.cold, 0.3 * Person.friends.count(chilled)),
        (Mosquito.carrying, 0.9 * here.fraction(feverish)),
    ):
        machine = sim.state_machine(state)
        machine.transition(Status.S, Status.I, rate=rate)
        if state is not Mosquito.carrying:
            machine.transition(Status.I, Status.S, rate=0.4)
    return sim


def whole_graph(connection):
    """Every node and relationship, but for what the Run node keeps for its writer."""
    nodes = query("MATCH (n) RETURN labels(n) AS l, properties(n) AS p", connection=connection)
    links = query(
        "MATCH (a)-[r]->(b) RETURN labels(a) AS la, a {.id, .label} AS a, type(r) AS type, "
        "properties(r) AS p, labels(b) AS lb, b {.id, .label} AS b",
        connection=connection,
    )
    own = {"token", "commits", "lastCommit", "runId", "loadedFrom", "state"}

    def text(value):
        if isinstance(value, dict):
            return sorted((name, repr(each)) for name, each in value.items() if name not in own)
        return sorted(value) if isinstance(value, list) else value

    return sorted(repr(list(map(text, row))) for each in (nodes, links) for row in each.to_numpy())

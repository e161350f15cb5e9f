"""Classes with every type of attribute and link, for tests of the providers."""

from enum import Enum

from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import Link, Links
from bharatsim_graph.modelling.nodes import Agent, Network


class Health(Enum):
    WELL = "Well"
    ILL = "It's `ill`"
    GONE = 3


class House(Network):
    ward: Attr[str | None]


class Person(Agent):
    age: Attr[int | None]
    health_state: Attr[Health] = Health.WELL
    earlier_state: Attr[Health | None]
    name: Attr[str | None]
    level: Attr[float | None]
    masked: Attr[bool | None]
    home = Link(House, "STAYS_AT", inverse="HOUSES")
    visits = Links(House, "VISITS")
    friends = Links("Person", "KNOWS", inverse="KNOWS")
    calls = Links("Person", "CALLS", call_hours=Attr[float | None], about=Attr[Health](Health.ILL))


ill = Person.health_state == Health.ILL


def settle(graph):
    """Houses 1 to 3. People 1 to 4, aged ten times that; 2 and 3 are ill, and 4 has no home."""
    graph.open(Person)
    graph.create_nodes(House, [1, 2, 3], ward=["east", "west", None])
    states = [Health.WELL, Health.ILL, Health.ILL, Health.WELL]
    graph.create_nodes(
        Person, [1, 2, 3, 4], age=[10, 20, 30, 40], health_state=states, home=[1, 1, 2, None]
    )
    graph.commit()
    return graph


def relations(graph, link, ids=None):
    return [tuple(pair) for pair in graph.fetch_relations(link, ids).to_numpy().tolist()]

"""A small population and its classes, for tests of the engine."""

from enum import Enum

import pandas as pd

from bharatsim_graph import Agent, Attr, Column, Link, Links, Network, Nodes, Simulation


class Status(Enum):
    S = "Susceptible"
    A = "Asymptomatic"
    I = "Infected"  # noqa: E741
    R = "Removed"


class House(Network):
    visits: Attr[int] = 0
    contact_probability: Attr[float] = 1.0


class Office(Network): ...


class Person(Agent):
    age: Attr[int]
    state: Attr[Status] = Status.S
    score: Attr[int] = 0
    level: Attr[float] = 0.0
    home = Link(House, "STAYS_AT", inverse="HOUSES")
    office = Link(Office, "WORKS_AT", inverse="EMPLOYS")
    friends = Links("Person", "KNOWS", inverse="KNOWS")


infected = Person.state == Status.I
residents = Person.home.inverse


def village(people=6):
    """Ids from 1, aged ten times that, three to a house. Even ids work in office 1."""
    ids = pd.Series(range(1, people + 1))
    frame = pd.DataFrame({"id": ids, "age": ids * 10, "house": (ids + 2) // 3, "work": 1 - ids % 2})
    sim = Simulation()
    sim.ingest(Nodes(Person, home="house", office=Column("work", optional=True)), source=frame)
    return sim


def final(result, field, kind=Person):
    return result.graph.fetch_nodes(kind)[field].tolist()

"""A small run with all that makes networks hard to count.

People share several places, some by two links to one school or by many links to clubs, and have
friends and a mentor. Two strains come back to those who have had them. People are born and die.
"""

from enum import Enum
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd

from bharatsim_graph import (
    Agent,
    Attr,
    Column,
    Link,
    Links,
    Network,
    Nodes,
    Quota,
    Relations,
    Schedule,
    Simulation,
    chance,
    create,
    delete,
    here,
    step,
)

SIZE, TICKS = 150, 24
HOSTILE = '</script><img src="x" onerror="document.title=1"> $a_{b$ & \x01 पुणे'


class Phase(Enum):
    WELL = "Well"
    LATENT = "Latent"
    ILL = "Ill"
    IMMUNE = "Immune"


class House(Network): ...


class School(Network): ...


class Club(Network): ...


class Clinic(Network): ...


class Person(Agent):
    age: Attr[int | None]
    role: Attr[str | None]
    first_strain: Attr[Phase] = Phase.WELL
    second_strain: Attr[Phase] = Phase.WELL
    home = Link(House, "STAYS_AT")
    school = Link(School, "STUDIES_AT")
    teaches = Link(School, "TEACHES_AT")
    clinic = Link(Clinic, "TREATED_AT")
    clubs = Links(Club, "BELONGS_TO")
    friends = Links("Person", "KNOWS", inverse="KNOWS")
    mentor = Link("Person", "LEARNS_FROM")


def _people(random):
    def sometimes(high, share):
        return pd.Series(random.integers(1, high, SIZE), dtype="Int64").where(
            random.random(SIZE) < share
        )

    people = pd.DataFrame({"id": np.arange(1, SIZE + 1) * 3, "clinic": 1})
    people["age"], people["home"] = sometimes(95, 0.95), random.integers(1, 70, SIZE)
    people["school"], people["teaches"] = sometimes(5, 0.4), sometimes(5, 0.2)
    people["role"] = HOSTILE
    return people


def simulation():
    random = np.random.default_rng(1)
    people = _people(random)

    def pairs(size, targets):
        ends = {"a": random.choice(people["id"], size), "b": random.choice(targets, size)}
        return pd.DataFrame(ends).drop_duplicates()

    joiners = [(person, club) for person in people["id"][:3] for club in range(1, 31)]
    clubs = pd.concat([pairs(50, range(1, 31)), pd.DataFrame(joiners, columns=["a", "b"])])
    sim = Simulation()
    columns = {
        name: Column(name, optional=True)
        for name in ("age", "role", "home", "school", "teaches", "clinic")
    }
    sim.ingest(Nodes(Person, **columns), source=people)
    sim.ingest(Nodes(Club), source=pd.DataFrame({"id": range(1, 31)}))
    for link, rows in (
        (Person.clubs, clubs.drop_duplicates()),
        (Person.friends, pairs(120, people["id"])),
        (Person.mentor, pairs(40, people["id"]).drop_duplicates("a")),
    ):
        sim.ingest(Relations(link, source="a", target="b"), source=rows)

    morning = Schedule(2).add(House, 0, 0)
    treated = (Person.first_strain == Phase.ILL) & (Person.age > 70)
    sim.schedule(Schedule(1).add(Clinic, 0, 0), when=treated, priority=0)
    sim.schedule(morning.add(Person.teaches, 1, 1), when=Person.teaches.exists(), priority=1)
    sim.schedule(morning.add(Person.school, 1, 1), when=Person.school.exists(), priority=2)
    sim.schedule(Schedule(1).add(House, 0, 0), agent=Person)
    for strain, rate in (
        (Person.first_strain, 1.8 * here.exposure(Person.first_strain == Phase.ILL)),
        (Person.second_strain, 0.6 * Person.friends.count(Person.second_strain == Phase.ILL)),
    ):
        sim.at_start(Person, strain.set(Phase.ILL), quota=Quota(12))
        sim.behaviour(Person, strain.set(Phase.LATENT), when=(step == 5) & (Person.id == 30))
        machine = sim.state_machine(strain)
        machine.transition(Phase.WELL, Phase.LATENT, rate=rate)
        machine.transition(Phase.LATENT, Phase.ILL, rate=1.2)
        machine.transition(Phase.ILL, Phase.IMMUNE, rate=0.5)
        machine.transition(Phase.IMMUNE, Phase.WELL, rate=1.5)
    sim.behaviour(Person, delete(), when=chance(0.006) & (Person.id > 9), name="death")
    baby = create(Person, age=0, home=House.id, first_strain=Phase.LATENT)
    sim.behaviour(House, baby, when=chance(0.004), name="birth")
    return sim


def run(**options):
    return simulation().run(ticks=TICKS, seed=2, trace=True, **options)


def expanded(result, *links):
    """Every pair of contacts by those links, listed the slow way."""
    graph = nx.Graph()
    graph.add_nodes_from(result.graph.fetch_nodes(Person)["id"])
    members = {}
    for link in links:
        for source, target in result.graph.fetch_relations(link).to_numpy().tolist():
            if link.target is not Person:
                members.setdefault((link.target, target), set()).add(source)
            elif source != target:
                graph.add_edge(source, target)
    for together in members.values():
        graph.add_edges_from(combinations(together, 2))
    return graph


EVERYDAY = [Person.home, Person.school, Person.teaches, Person.clubs, Person.friends, Person.mentor]

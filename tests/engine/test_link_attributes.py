from enum import Enum

import pandas as pd
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    Column,
    GraphError,
    InputError,
    Link,
    Links,
    MemoryProvider,
    ModelError,
    Neo4jProvider,
    Network,
    Nodes,
    Relations,
    Simulation,
    delete,
    load,
    open_run,
    own,
    query,
    step,
)
from tests.support.statistics import assert_share
from tests.support.village import Status, final


class Setting(Enum):
    HOME = "Home"
    WORK = "Work"


class Shop(Network):
    takings: Attr[int] = 0


class Person(Agent):
    state: Attr[Status] = Status.S
    level: Attr[float] = 0.0
    contacts = Links(
        "Person",
        "MET",
        inverse="MET",
        minutes=Attr[float],
        setting=Attr[Setting](Setting.HOME),
        last_note=Attr[str | None],
    )
    shops = Links(Shop, "BUYS_AT", spends=Attr[int](1))


contacts, minutes = Person.contacts, Person.contacts.minutes
EDGES = {"a": [2, 1, 4], "b": [1, 3, 3], "minutes": [5.0, 20.0, 0.5], "last_note": ["x", None, "y"]}


def network(edges=EDGES, people=4, **fields):
    sim = Simulation(ticks_per_day=1)
    sim.ingest(Nodes(Person), source={"id": range(1, people + 1)})
    sim.ingest(Relations(contacts, "a", "b", **fields), source=edges)
    return sim


def rows(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def test_a_sum_reads_each_relation_from_either_end(graph):
    sim = network()
    sim.behaviour(Person, Person.level.set(contacts.total(minutes * Person.id, minutes > 1)))
    assert final(sim.run(ticks=1, graph=graph), "level", Person) == [70, 5, 20, 0]


def test_the_inverse_has_the_same_values():
    sim = network()
    buying = {"person": [1, 1, 2], "shop": [7, 8, 8], "rupees": [10, 20, 40]}
    sim.ingest(Relations(Person.shops.inverse, "shop", "person", spends="rupees"), source=buying)
    sim.behaviour(Shop, Shop.takings.set(Person.shops.inverse.total(Person.shops.spends)))
    assert final(sim.run(ticks=1), "takings", Shop) == [10, 60]


def changing():
    sim = network()
    first = (Person.id == 1) & (step == 1)
    meet = contacts.connect(2, minutes=Person.id * 2, setting=Setting.WORK)
    sim.behaviour(Person, contacts.each(minutes.add(own(Person.id))), when=Person.id == 3)
    sim.behaviour(Person, meet, when=first | (Person.id == 4), name="meeting")
    sim.behaviour(Person, contacts.each(contacts.last_note.set(None)), when=first, name="forget")
    sim.behaviour(Person, contacts.disconnect(4), when=(Person.id == 3) & (step == 2), name="part")
    return sim


AFTER_TWO_TICKS = [[1, 2, 2.0, "Work", None], [1, 3, 26.0, "Home", None], [2, 4, 8.0, "Work", None]]


def test_relations_are_made_changed_and_kept_through_a_resume(graph, tmp_path):
    changing().run(ticks=1, out=tmp_path)
    found = changing().resume(tmp_path, ticks=2, graph=graph).graph.fetch_relations(contacts)
    assert rows(found.query("source < target")) == AFTER_TWO_TICKS
    assert rows(graph.fetch_relations(contacts, [4])) == [[4, 2, 8.0, "Work", None]]
    saved = open_run(tmp_path).graph
    assert rows(saved.relations(saved.links[0])) == AFTER_TWO_TICKS


def test_values_stay_with_their_pairs_when_nodes_go(graph):
    sim = network()
    sim.behaviour(Person, delete(), when=Person.id == 2)
    found = sim.run(ticks=1, graph=graph).graph.fetch_relations(contacts, [3])
    assert found[["target", "minutes"]].to_numpy().tolist() == [[1, 20], [4, 0.5]]


def test_cypher_reads_and_writes_them(neo4j, tmp_path):
    changing().run(ticks=2, out=tmp_path)
    load(tmp_path, connection=neo4j)
    asked = (
        "MATCH (a)-[r:MET]->(b) RETURN a.id, b.id, r.minutes, r.setting, r.lastNote "
        "ORDER BY a.id, b.id"
    )
    assert rows(query(asked, connection=neo4j)) == AFTER_TWO_TICKS
    with Neo4jProvider(neo4j, replace=True) as graph:
        network().run(ticks=0, graph=graph)
        graph.execute("MATCH ()-[r:MET]->() SET r.minutes = r.minutes * 2")
        assert graph.neighbour_counts(contacts, minutes == 40).tolist() == [1, 0, 1, 0]
        with pytest.raises(GraphError, match=r"A MET relationship .* minutes = null"):
            graph.execute("MATCH ()-[r:MET]->() REMOVE r.minutes")


def test_a_case_is_traced_to_a_contact_by_the_minutes():
    cases = range(3, 2003)
    edges = {"a": [1, 2] * 2000, "b": sorted([*cases] * 2), "minutes": [3.0, 1.0] * 2000}
    sim = network(edges, people=2002)
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id <= 2)
    rate = 0.2 * contacts.total(minutes, Person.state == Status.I)
    sim.state_machine(Person.state).transition(Status.S, Status.I, rate=rate)
    assert_share(sim.run(ticks=1, trace=True).tables["transmissions"]["source"] == 1, 0.75)


def test_the_provider_creates_relations_with_values():
    graph = MemoryProvider().open(Person)
    graph.create_nodes(Person, [1, 2, 3])
    graph.create_relations(contacts, [1, 3, 2], [2, 1, 1], minutes=[1, 2, 3], last_note="x")
    graph.commit()
    assert rows(graph.fetch_relations(contacts, [1])) == [
        [1, 2, 3, "Home", "x"],
        [1, 3, 2, "Home", "x"],
    ]
    with pytest.raises(ModelError, match="minutes has no default"):
        graph.create_relations(contacts, [2], [3])


def test_the_rows_of_one_pair_must_agree_unless_they_may_differ():
    edges = pd.DataFrame({"a": [1, 2, 2], "b": [2, 1, 1], "minutes": [5, 5, 3]})
    with pytest.raises(InputError, match=r"minutes of MET between 1 and 2 is 3\.0 here, but 5\.0"):
        network(edges).run(ticks=0)
    results = [
        network(each, minutes=Column("minutes", may_differ=True)).run(ticks=0)
        for each in (edges, edges[::-1], edges[:2])
    ]
    assert [r.graph.fetch_relations(contacts)["minutes"][0] for r in results] == [3, 3, 5]
    hashes = [result.record["population"]["hash"] for result in results]
    assert hashes[0] == hashes[1] != hashes[2]


def test_a_row_without_a_partner_needs_no_value():
    sim = Simulation()
    edges = Relations(contacts, "id", Column("partner", optional=True))
    people = {"id": [1, 2, 3], "partner": [None, 3, None], "minutes": [None, 4, None]}
    sim.ingest(Nodes(Person), edges, source=people)
    assert sim.run(ticks=0).graph.fetch_relations(contacts)["minutes"].tolist() == [4, 4]


def declare(link):
    return type("Visitor", (Agent,), {"link": link})


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: contacts.minuts, "Did you mean 'minutes'"),
        (lambda: contacts.connect(1), "minutes has no default"),
        (lambda: Relations(contacts, "a", "b", hours="h"), "no attribute 'hours'"),
        (lambda: network().behaviour(Person, Person.level.set(minutes)), "for each relation"),
        (lambda: network().behaviour(Person, minutes.set(1)), "for each relation"),
        (lambda: network().behaviour(Person, Person.shops.each(minutes.add(1))), "each relation"),
        (lambda: declare(Link(Shop, "AT", hours=Attr[int])), "as an Attr of Visitor"),
        (lambda: declare(Links(Shop, "AT", invers="HAS")), "takes inverse="),
        (lambda: declare(Links(Shop, "AT", count=Attr[int])), "another name"),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises(ModelError, match=message):
        slip()

import pytest

from bharatsim_graph.errors import GraphError, InputError, ModelError
from bharatsim_graph.graph.neo4j import journal, writing
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import Links
from bharatsim_graph.modelling.nodes import Agent
from tests.support.hamlet import House, Person, ill, relations, settle


@pytest.fixture
def graph(neo4j):
    with settle(Neo4jProvider(neo4j)) as graph:
        yield graph


def from_outside(connection, cypher):
    with Database(connection) as database:
        return database.write(cypher)


def test_names_and_values_read_naturally(graph):
    found = graph.query(
        "MATCH (p:Person:Simulated)-[:STAYS_AT]->(:House {id: $id}) RETURN properties(p)", {"id": 2}
    )
    assert found.iloc[0, 0] == {"id": 3, "age": 30, "healthState": "It's `ill`"}
    with pytest.raises(GraphError, match="read-only"):
        graph.query("CREATE ()")


@pytest.mark.parametrize("name", ["a`b", "a\\u0060b", "a\\\\u0060b", "a\\", "a b'{0}$c", "गाँव"])
def test_any_name_stays_a_name(neo4j, name):
    members = {"__annotations__": {name: Attr[int]}, "peers": Links(name, name)}
    kind = type(Agent)(name, (Agent,), members)
    with Neo4jProvider(neo4j).open(kind) as graph:
        graph.create_nodes(kind, [1], peers=1, **{name: 5})
        graph.commit()
        assert graph.fetch_count(kind, kind.peers.count(getattr(kind, name) == 5) == 1) == 1
        labels, keys, relation = graph.query(
            "MATCH (n)-[r]->() RETURN labels(n), keys(n), type(r)"
        ).iloc[0]
    assert (set(labels), set(keys), relation) == ({name, "Simulated"}, {name, "id"}, name)


def test_names_that_would_clash_are_refused(neo4j):
    class Clashing(Agent):
        days_ill: Attr[int]
        daysIll: Attr[int]

    class Run(Agent): ...

    with Neo4jProvider(neo4j) as graph:
        with pytest.raises(ModelError, match="both be 'daysIll'"):
            graph.open(Clashing)
        with pytest.raises(ModelError, match="Run is reserved"):
            graph.open(Run)


def test_a_cypher_write_reaches_the_mirror(graph):
    made = graph.execute(
        "MATCH (h:House {id: 3}) "
        "CREATE (p:Person:Simulated {id: 9, age: $age, healthState: 'GONE'})"
        "-[:STAYS_AT]->(h) RETURN p.id AS id",
        {"age": 90},
    )
    assert made["id"].tolist() == [9]
    assert graph.neighbour_counts(Person.home.inverse, Person.age / 2 == 45).tolist() == [0, 0, 1]
    graph.update_nodes(Person, [9], age=1)
    with pytest.raises(GraphError, match="writes wait"):
        graph.execute("CREATE ()")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("SET p.age = 'ten'", "id 1 has age = 'ten' in Neo4j, but Person.age is a whole number"),
        ("SET p.age = true", "age = True"),
        ("SET p.level = 0.0 / 0.0", "level = nan"),
        ("SET p.healthState = 'ill'", "one of 'Well'"),
        ("REMOVE p.healthState", "healthState = null"),
        ("SET p.id = 2", "already a Person with id 2"),
        ("MATCH (h:House {id: 2}) CREATE (p)-[:STAYS_AT]->(h)", "id 1 has 2 STAYS_AT"),
        ("MATCH (q:Person {id: 2}) CREATE (p)-[:KNOWS]->(q)-[:KNOWS]->(p)", "2 KNOWS"),
        ("MATCH (run:Run) DELETE run", "Run node"),
    ],
)
def test_a_cypher_write_that_does_not_fit_is_undone(graph, change, message):
    before = graph.fetch_nodes(Person), relations(graph, Person.home)
    with pytest.raises(GraphError, match=message):
        graph.execute(f"MATCH (p:Person {{id: 1}}) {change}")
    assert graph.fetch_nodes(Person).equals(before[0])
    assert relations(graph, Person.home) == before[1]


def test_a_write_that_fails_in_the_database_leaves_both_sides_as_they_were(graph, neo4j):
    from_outside(neo4j, "MATCH (h:House {id: 3}) DELETE h")
    graph.update_nodes(Person, [1], age=11)
    graph.update_nodes(House, [3], ward="north")
    with pytest.raises(GraphError, match=r"House\.ward reached 0"):
        graph.commit()
    in_database, in_mirror = Person.age == 10, Person.age / 1 == 10
    assert graph.fetch_count(Person, in_database) == graph.fetch_count(Person, in_mirror) == 1


def test_large_writes_go_in_chunks(neo4j, monkeypatch):
    monkeypatch.setattr(writing, "CHUNK", 2)
    with settle(Neo4jProvider(neo4j)) as graph:
        graph.update_nodes(Person, [1, 2, 3], age=[3, 2, 1], health_state="Well")
        graph.commit()
        assert graph.fetch_nodes(Person, ~ill)["age"].tolist() == [3, 2, 1, 40]
        assert relations(graph, Person.home) == [(1, 1), (2, 1), (3, 2)]


def test_a_closed_provider_reads_from_its_mirror_and_does_not_write(graph):
    graph.close()
    graph.delete_nodes(Person, [2])
    with pytest.raises(GraphError, match="closed"):
        graph.commit()
    assert graph.fetch_count(Person, ill) == 2


def test_sync_every_must_be_positive():
    with pytest.raises(InputError, match="sync_every"):
        Neo4jProvider(sync_every=0)


def test_a_write_to_many_neighbours_reaches_them_and_none_of_the_users_own(neo4j):
    class Cell(Agent):
        size: Attr[int | None] = 0
        is_on: Attr[bool] = False

    changed = [each for each in range(-500, 500) if each % 3]
    with Neo4jProvider(neo4j).open(Cell) as graph:
        graph.create_nodes(Cell, range(-500, 500))
        graph.commit()
        from_outside(neo4j, "UNWIND [1, 2.5, -0.5, 'a', [1]] AS id CREATE (:Cell {id: id})")
        sizes = [each if each % 5 else None for each in changed]
        graph.update_nodes(Cell, changed, size=sizes, is_on=True)
        graph.commit()
        [found] = graph.query(
            "MATCH (n:Cell) WHERE n.isOn WITH n ORDER BY n.id RETURN collect([n.id, n.size]) AS all"
        )["all"]
    assert found == list(map(list, zip(changed, sizes, strict=True)))


@pytest.mark.parametrize(("memory_for_most", "is_staged"), [(2**20, False), (2**50, True)])
def test_a_server_with_more_memory_takes_more_changes_at_once(
    neo4j, monkeypatch, memory_for_most, is_staged
):
    monkeypatch.setattr(journal, "MOST_AT_ONCE", 1)
    monkeypatch.setattr(journal, "_MEMORY_FOR_MOST", memory_for_most)
    with settle(Neo4jProvider(neo4j)) as graph:
        before = graph.query("MATCH (run:Run) RETURN run.commits").iloc[0, 0]
        graph.update_nodes(Person, [1, 2, 3], age=5)
        graph.commit()
        after = graph.query("MATCH (run:Run) RETURN run.commits").iloc[0, 0]
        assert graph.fetch_count(Person, Person.age == 5) == 3
    assert (after - before > 1) == is_staged

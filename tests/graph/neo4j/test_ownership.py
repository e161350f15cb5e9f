"""A run never counts, changes or destroys what it did not create."""

import subprocess
import sys

import pytest

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j import lease
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from tests.support.hamlet import House, Person, ill, relations, settle


@pytest.fixture
def database(neo4j):
    with Database(neo4j) as database:
        yield database


def single(database, cypher):
    return database.read(cypher)[0][0]


def test_an_earlier_run_is_refused_unless_it_is_to_be_replaced(neo4j, database):
    settle(Neo4jProvider(neo4j)).close()
    with Neo4jProvider(neo4j) as refused, Neo4jProvider(neo4j, replace=True) as graph:
        with pytest.raises(GraphError, match=r"earlier run \(7 nodes\).*--replace"):
            refused.open(Person)
        graph.claim()
        assert single(database, "RETURN COUNT { (:Person) }") == 4
        graph.open(House)
    assert single(database, "MATCH (n) RETURN collect(n.labels)") == [["House"]]
    assert single(database, "RETURN COUNT { () }") == 1


def test_a_newer_format_is_not_replaced(neo4j, database):
    database.write("CREATE (:Run:Simulated {formatVersion: 2})")
    with Neo4jProvider(neo4j, replace=True) as graph, pytest.raises(GraphError, match="format 2"):
        graph.open(Person)


def test_users_nodes_are_never_counted_changed_or_removed(neo4j, database):
    database.write(
        "CREATE (:Run {tick: 7}), "
        "(:Person {id: 1, healthState: 'Well'})-[:STAYS_AT]->(:House {id: 1})"
    )
    theirs = "MATCH (n) WHERE NOT n:Simulated RETURN collect([properties(n), COUNT { (n)--() }])"
    before = single(database, theirs)
    for replace in (False, True):
        with settle(Neo4jProvider(neo4j, replace=replace)) as graph:
            assert graph.fetch_count(Person) == 4
            assert graph.counter().tally(Person.health_state).tolist() == [2, 2, 0]
            assert graph.neighbour_counts(Person.home.inverse).tolist() == [2, 1, 0]
            graph.update_nodes(Person, [1], age=11, home=2)
            graph.delete_nodes(House, [1])
            graph.commit()
    assert single(database, theirs) == before


def test_users_relationships_are_not_counted_and_their_loss_is_announced(neo4j, database):
    with settle(Neo4jProvider(neo4j)) as graph:
        database.write("MATCH (p:Person {id: 4}) CREATE (p)-[:STAYS_AT]->(:House), (p)-[:OWN]->(p)")
        assert graph.fetch_count(Person, Person.home.exists()) == 3
        assert len(relations(graph, Person.home)) == 3
    with Neo4jProvider(neo4j, replace=True) as graph, pytest.warns(UserWarning, match="2 of your"):
        graph.open(Person)
    assert single(database, "RETURN COUNT { (:House) }") == 1


def test_a_live_writer_is_named_and_a_dead_one_is_replaced(neo4j_env, monkeypatch):
    script = (
        "from bharatsim_graph.graph.neo4j.provider import Neo4jProvider;"
        "graph = Neo4jProvider().open(); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with Neo4jProvider(replace=True) as graph:
        with subprocess.Popen([sys.executable, "-c", script], **pipes) as writer:
            writer.stdout.readline()
            monkeypatch.setattr(lease, "GRACE_SECONDS", 0)
            with pytest.raises(GraphError, match=f"held by process {writer.pid} on"):
                graph.open(Person)
            monkeypatch.setattr(lease, "GRACE_SECONDS", 30)
            writer.kill()
        assert settle(graph).fetch_count(Person) == 4


def test_a_replaced_run_stops(neo4j):
    with settle(Neo4jProvider(neo4j)) as first:
        first.release()
        settle(Neo4jProvider(neo4j, replace=True)).close()
        first.update_nodes(Person, [1], age=11)
        for use in (lambda: first.fetch_count(Person, ill), first.commit):
            with pytest.raises(GraphError, match="Run node was replaced"):
                use()
        assert first.query("MATCH (p:Person {id: 1}) RETURN p.age").squeeze() == 10

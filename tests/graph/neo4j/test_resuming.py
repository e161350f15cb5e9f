"""What a writer leaves when it stops at any commit, and what resuming and readers make of it."""

from itertools import count
from pathlib import Path

import pytest

from bharatsim_graph import Agent, Attr, query
from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.graph.neo4j import journal
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from bharatsim_graph.graph.neo4j.snapshot import Snapshot
from bharatsim_graph.modelling.schema import Schema
from tests.support.hamlet import House, Person, relations, settle
from validation.proxy import Fault, Proxy, is_commit

SCHEMA = Schema([Person])
AGES = "MATCH (p:Person) RETURN p.age AS age ORDER BY p.id"
FORMAT_1 = Path(__file__).with_name("format_1.cypher")


@pytest.fixture
def small_entries(monkeypatch):
    monkeypatch.setattr(journal, "MOST_AT_ONCE", 0)
    monkeypatch.setattr(journal, "SMALL_CHUNK", 2)
    monkeypatch.setattr(journal, "_ENTRIES_AT_ONCE", 3)


def land(graph, tick):
    graph.world.commit()
    graph.persist({"runId": "ours", "tick": tick, "state": f"after {tick}"})


def start(graph):
    graph.attach(settle(MemoryProvider()).world.store)
    land(graph, 0)
    return graph


def change(graph):
    graph.update_nodes(Person, [1, 2, 3], age=[11, 21, 31], name="`'\\u0060\"", level=float("inf"))
    graph.create_nodes(Person, [5], age=50, home=3)
    graph.delete_nodes(House, [1])
    land(graph, 1)
    return graph


def contents(graph):
    return [graph.fetch_nodes(kind).to_csv() for kind in SCHEMA.kinds], relations(
        graph, Person.home
    )


def stops_after(commits, work, connection, monkeypatch, prepare=lambda _: None):
    """Whether `work` has so many commits. Its writer hears nothing of the last, and gives up."""
    numbers = count(1)
    with monkeypatch.context() as patch, Proxy(connection) as proxy:
        patch.setenv("BHARATSIM_NEO4J_WAIT", "0")
        with Neo4jProvider(proxy.connection, replace=True) as graph:
            prepare(graph)
            proxy.decide = lambda request: (
                Fault.LOSE_ANSWER if is_commit(request) and next(numbers) == commits else None
            )
            try:
                work(graph)
            except GraphError:
                assert proxy.faults == 1
        return bool(proxy.faults)


def ages_or_refusal(connection):
    try:
        return query(AGES, connection=connection, timeout=30)["age"].tolist()
    except GraphError as error:
        return str(error)


def test_a_journalled_tick_is_all_or_nothing_at_every_commit(neo4j, small_entries, monkeypatch):
    before, after = contents(start(MemoryProvider())), contents(change(start(MemoryProvider())))
    seen = []
    while stops_after(len(seen) + 1, change, neo4j, monkeypatch, prepare=start):
        ages = ages_or_refusal(neo4j)
        with Neo4jProvider(neo4j) as graph:
            run = graph.reopen("ours", SCHEMA)
            assert contents(graph) == (before, after)[run["tick"]]
            assert (run["state"], graph.persisted_tick) == (f"after {run['tick']}", run["tick"])
            assert graph.query("RETURN COUNT { (:RunJournal) }").squeeze() == 0
        is_refused = "its tick" in ages
        assert is_refused or ages == ([10, 20, 30, 40], [11, 21, 31, 40, 50])[run["tick"]]
        seen.append((run["tick"], is_refused))
    assert [*dict.fromkeys(seen)] == [(0, False), (1, True), (1, False)]


@pytest.mark.parametrize("commits", [1, 2, 3])
def test_an_interrupted_ingestion_is_refused_by_readers_and_cleaned_up(neo4j, monkeypatch, commits):
    query("CREATE (:Person {age: 99})", connection=neo4j, write=True)
    assert stops_after(commits, start, neo4j, monkeypatch)
    assert "its population" in ages_or_refusal(neo4j)
    with Neo4jProvider(neo4j) as graph:
        with pytest.raises(GraphError, match="incomplete"):
            graph.claim()
        assert graph.reopen("ours", SCHEMA) is None
        assert graph.query("MATCH (n) RETURN n.age").squeeze() == 99
        assert contents(start(graph)) == contents(start(MemoryProvider()))


def test_what_neo4j_cannot_take_is_refused_before_the_journal_commits(neo4j, small_entries):
    with start(Neo4jProvider(neo4j)) as graph:
        graph.update_nodes(Person, [1, 2, 3], age=1, name=["a", "b", "\ud800"])
        with pytest.raises(InputError, match="not Unicode"):
            graph.commit()
        assert ages_or_refusal(neo4j) == [10, 20, 30, 40]
        assert contents(change(graph)) == contents(change(start(MemoryProvider())))


def test_a_journal_that_another_client_spoils_is_finished_and_reported(neo4j, small_entries):
    with start(Neo4jProvider(neo4j)) as graph:
        query("MATCH (p:Person {id: 2}) DETACH DELETE p", connection=neo4j, write=True)
        with pytest.raises(GraphError, match="another client"):
            change(graph)
        with pytest.raises(GraphError, match="Resume the run"):
            graph.fetch_count(Person)
    assert ages_or_refusal(neo4j) == [11, 31, 40, 50]


def test_ctrl_c_just_after_a_commit_does_not_let_the_old_mirror_write(neo4j, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    with start(Neo4jProvider(neo4j)) as graph:
        monkeypatch.setattr(Snapshot, "catch_up", interrupt)
        with pytest.raises(KeyboardInterrupt):
            change(graph)
        with pytest.raises(GraphError, match="Resume the run"):
            land(graph, 0)


def test_only_the_same_run_is_resumed(neo4j):
    with Neo4jProvider(neo4j) as graph:
        assert graph.reopen("ours", SCHEMA) is None
        start(graph)
    with Neo4jProvider(neo4j) as graph, pytest.raises(GraphError, match="holds another run"):
        graph.reopen("theirs", SCHEMA)
    with Neo4jProvider(neo4j, replace=True) as graph:
        assert graph.reopen("theirs", SCHEMA) is None
    assert ages_or_refusal(neo4j) == [10, 20, 30, 40]


def test_a_run_that_its_classes_no_longer_fit_can_be_stored_anew(neo4j):
    change(start(Neo4jProvider(neo4j))).close()
    wider = type(Agent)("Person", (Agent,), {"__annotations__": {"height": Attr[int]}})
    with Neo4jProvider(neo4j) as graph:
        assert graph.reopen("ours", Schema([wider])) == {}
        start(graph)
    assert ages_or_refusal(neo4j) == [10, 20, 30, 40]


@pytest.mark.parametrize("how", ["execute", "commit", "query"])
def test_a_commit_between_ticks_leaves_no_state_to_resume_from(neo4j, how):
    state = "MATCH (run:Run) RETURN run.state"
    with change(start(Neo4jProvider(neo4j, sync_every=5))) as graph:
        assert graph.persisted_tick == 0
        assert (graph.query(state).squeeze(), graph.persisted_tick) == ("after 1", 1)
        if how == "execute":
            graph.execute("MATCH (p:Person) SET p.age = 1")
        else:
            graph.update_nodes(Person, [1], age=1)
            graph.commit() if how == "commit" else graph.world.apply()
        assert graph.query(state).squeeze() is None


def test_format_1_is_opened_and_its_half_landed_tick_finished(neo4j):
    query(FORMAT_1.read_text(), connection=neo4j, write=True)
    with Database(neo4j) as database:
        for label, name in (("Person", "id"), ("House", "id")):
            database.autocommit(f"CREATE INDEX IF NOT EXISTS FOR (n:{label}) ON n.{name}")
        database.autocommit("CALL db.awaitIndexes()")
    assert "its tick" in ages_or_refusal(neo4j)
    with Neo4jProvider(neo4j) as graph:
        run = graph.reopen("ours", SCHEMA)
        assert (run["tick"], run["state"], graph.world.store.next_ids[Person]) == (8, "after 8", 9)
        people = graph.fetch_nodes(Person)
        assert people["age"].tolist() == [11, 21]
        assert people["health_state"].tolist() == ["Well", "It's `ill`"]
        assert relations(graph, Person.home) == [(1, 1), (2, 1)]
        assert relations(graph, Person.friends) == [(1, 2), (2, 1)]


def test_a_newer_format_is_neither_read_nor_resumed(neo4j):
    newer = FORMAT_1.read_text().replace("formatVersion: 1", "formatVersion: 2")
    query(newer, connection=neo4j, write=True)
    assert "format 2" in ages_or_refusal(neo4j)
    with Neo4jProvider(neo4j) as graph, pytest.raises(GraphError, match=r"format 2.*Upgrade"):
        graph.reopen("ours", SCHEMA)

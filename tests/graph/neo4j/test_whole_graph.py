"""Readers beside a run that is writing."""

import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from bharatsim_graph import query
from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j import journal, lease
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from bharatsim_graph.graph.neo4j.whole_graph import whole_graph
from tests.support.hamlet import Person, settle
from tests.support.roles import BlindReadingRole, ReadingRole
from validation.proxy import Proxy, Wire

# Each age is read at another moment, so commits have time to land in between.
SLOWLY_READ_AGES = """
MATCH (p:Person) CALL (p) { UNWIND range(1, 200000 + p.id) AS i RETURN sum(i) AS delay }
RETURN DISTINCT p.age + delay * 0 AS age
"""


@pytest.fixture(params=[Wire, ReadingRole, BlindReadingRole])
def reader(request, neo4j, monkeypatch):
    """A connection with all rights, with the right to read, and with that but no view of others."""
    for module in ("lease", "whole_graph"):
        monkeypatch.setattr(f"bharatsim_graph.graph.neo4j.{module}.STAMP_SECONDS", 0.2)
    with Proxy(neo4j, request.param) as proxy:
        yield proxy.connection


@pytest.mark.parametrize("most_at_once", [journal.MOST_AT_ONCE, 0])
def test_a_slow_query_sees_one_tick_of_a_running_run(neo4j, reader, monkeypatch, most_at_once):
    monkeypatch.setattr(journal, "MOST_AT_ONCE", most_at_once)
    monkeypatch.setattr(journal, "SMALL_CHUNK", 2)
    monkeypatch.setattr(journal, "_ENTRIES_AT_ONCE", 1)
    enough = threading.Event()

    def tick(age):
        graph.update_nodes(Person, [1, 2, 3, 4], age=age)
        graph.commit()
        return age + 1

    def run(age):
        while not enough.is_set():
            age = tick(age)

    with settle(Neo4jProvider(neo4j)) as graph, ThreadPoolExecutor(1) as pool:
        running, seen = pool.submit(run, tick(0)), set()
        try:
            while len(seen) < 4 and not running.done():
                [age] = query(SLOWLY_READ_AGES, connection=reader)["age"]
                seen.add(age)
        finally:
            enough.set()
        running.result()


def test_a_reader_cannot_write_and_is_told_so(neo4j):
    with settle(Neo4jProvider(neo4j)), Proxy(neo4j, BlindReadingRole) as proxy:
        with pytest.raises(GraphError, match="does not allow user 'neo4j'"):
            query("MATCH (p:Person) SET p.age = 0", connection=proxy.connection, write=True)
        with Database(proxy.connection) as database:
            assert not lease.has_writer(database)
            assert database.read("MATCH (p:Person) RETURN min(p.age)")[0][0] == 10


def test_a_run_that_does_not_pause_gives_a_reader_no_answer(neo4j, monkeypatch):
    monkeypatch.setattr(lease, "_readers", lambda _: set())

    def commit_during_each_query(request):
        if b"p.age" in request:
            graph.update_nodes(Person, [1], age=next(ages))
            graph.commit()

    ages = count()
    with settle(Neo4jProvider(neo4j)) as graph, Proxy(neo4j, ReadingRole) as proxy:
        proxy.decide = commit_during_each_query
        with pytest.raises(GraphError, match="Ask again"):
            query("MATCH (p:Person) RETURN p.age", connection=proxy.connection, timeout=2)
    assert next(ages) == 2


def test_a_run_that_starts_during_a_query_is_noticed(neo4j):
    with Database(neo4j) as database, pytest.raises(GraphError, match="Ask again"):  # noqa: SIM117
        with whole_graph(database):
            settle(Neo4jProvider(neo4j)).close()


def test_a_reader_that_hangs_holds_the_run_no_longer_than_its_timeout(neo4j, monkeypatch):
    monkeypatch.setattr("bharatsim_graph.graph.neo4j.whole_graph._SPARE_SECONDS", 0)
    with settle(Neo4jProvider(neo4j)) as graph, Database(neo4j) as database:
        graph.update_nodes(Person, [1], age=11)
        with pytest.raises(GraphError, match="Ask again"), whole_graph(database, timeout=1.5):
            graph.commit()
        assert graph.fetch_count(Person, Person.age == 11) == 1

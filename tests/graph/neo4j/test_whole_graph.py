"""Readers beside a run that is writing."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from bharatsim_graph import query
from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j import journal
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from bharatsim_graph.graph.neo4j.whole_graph import whole_graph
from tests.support.hamlet import Person, settle

# Each age is read at another moment, so commits have time to land in between.
SLOWLY_READ_AGES = """
MATCH (p:Person) CALL (p) { UNWIND range(1, 200000 + p.id) AS i RETURN sum(i) AS delay }
RETURN DISTINCT p.age + delay * 0 AS age
"""


@pytest.mark.parametrize("most_at_once", [journal.MOST_AT_ONCE, 0])
def test_a_slow_query_sees_one_tick_of_a_running_run(neo4j, monkeypatch, most_at_once):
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
                [age] = query(SLOWLY_READ_AGES, connection=neo4j)["age"]
                seen.add(age)
        finally:
            enough.set()
        running.result()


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

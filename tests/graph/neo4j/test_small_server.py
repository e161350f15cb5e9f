"""A server of these tests' own, which has little memory for a transaction, and gets killed."""

import numpy as np
import psutil
import pytest

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from tests.support.hamlet import House, Person, relations, settle
from validation.outages import Trial
from validation.own_server import kill, process_of


def test_changes_too_large_for_a_transaction_land_whole(small_server):
    ids = np.arange(10, 6_010)
    memory = settle(MemoryProvider())
    memory.create_nodes(Person, ids, age=ids, home=1, name="x" * 200)
    memory.commit()
    with Neo4jProvider(small_server.up(), replace=True) as graph:
        graph.attach(memory.world.store.copy())
        graph.persist({"runId": "large", "tick": 0})
        with pytest.raises(GraphError, match="too little memory"):
            graph.execute("MATCH (p:Person) SET p.name = p.name + 'y', p.age = 0")
        for each in (memory, graph):
            each.update_nodes(Person, ids, age=0, name="y" * 200)
            each.delete_nodes(House, [1])
            each.commit()
    with Neo4jProvider(small_server.up()) as graph:
        graph.reopen("large", memory.world.store.schema)
        graph.close()
        assert graph.fetch_nodes(Person).equals(memory.fetch_nodes(Person))
        assert relations(graph, Person.home) == [(3, 2)]


def test_a_run_whose_server_is_killed_ends_as_an_unbroken_one(small_server):
    trial = Trial(small_server.up(), "covid", agents=300, ticks=8)
    whole = trial.run()
    broken = trial.run_with_kills(small_server, [whole.requests * 2 // 3])
    assert broken.faults == 1
    assert broken == whole


def test_a_server_that_cannot_write_says_so_and_keeps_its_last_commit(small_server):
    with settle(Neo4jProvider(small_server.up(), replace=True)) as graph:
        process_of(small_server).rlimit(psutil.RLIMIT_FSIZE, (1, 1))
        graph.update_nodes(Person, [1], age=11)
        with pytest.raises(GraphError, match="disk is full"):
            graph.commit()
        kill(small_server)
        small_server.up()
        assert graph.fetch_nodes(Person)["age"].tolist() == [10, 20, 30, 40]

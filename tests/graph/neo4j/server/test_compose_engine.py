"""Collected only where a Docker engine runs: see tests/support/neo4j_server.py."""

import pytest

from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server import ManagedServer


@pytest.mark.neo4j
def test_docker_runs_the_server_and_keeps_its_data():
    server = ManagedServer()
    try:
        with Database(server.up()) as database:
            database.write("CREATE (:Kept)")
        assert server.status().runner == "docker"
        assert server.down()
        assert server.status() is None
        with Database(server.up()) as database:
            assert database.read("MATCH (n:Kept) RETURN count(n)")[0][0] == 1
        assert server.stores() == [server.status().store]
    finally:
        server.reset()
    assert not server.stores()

"""Collected only where a Docker engine runs: see tests/support/neo4j_server.py."""

import subprocess

import pytest

from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server import ManagedServer
from bharatsim_graph.graph.neo4j.server.compose import ComposeRunner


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
    finally:
        server.down()
        subprocess.run(["docker", "volume", "rm", f"{ComposeRunner(server.folder).project}_data"])

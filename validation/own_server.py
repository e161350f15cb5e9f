"""A Neo4j run by Java that may be killed, as nobody else uses it."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from bharatsim_graph.graph.neo4j.server import ManagedServer
from bharatsim_graph.graph.neo4j.server.settings import free_port
from bharatsim_graph.graph.neo4j.server.state import ServerState, write_private

# For servers that live for minutes: the optimising compiler would cost more than it saves.
QUICK_JAVA = "-XX:TieredStopAtLevel=1"


@contextmanager
def own_server(home: Path | str) -> Iterator[ManagedServer]:
    """Not yet started. It keeps off port 7687, which another would take while it is down."""
    server = ManagedServer(home)
    server.folder.mkdir(mode=0o700, parents=True)
    ServerState("java", free_port()).save(server.folder / "server.json")
    write_private(server.folder / "password", secrets.token_hex(16))
    try:
        yield server
    finally:
        kill(server)


def process_of(server: ManagedServer) -> psutil.Process:
    state = ServerState.load(server.folder / "server.json")
    assert state is not None
    return psutil.Process(state.pid)


def kill(server: ManagedServer) -> None:
    """With SIGKILL."""
    if server.status():
        process = process_of(server)
        process.kill()
        while process.is_running() or server.status():
            time.sleep(0.05)

"""Neo4j in a container, through the project's docker-compose.yml."""

import hashlib
import os
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from neo4j.exceptions import AuthError

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server.settings import (
    BOLT_PORT,
    BROWSER_PORT,
    STOP_SECONDS,
    Memory,
    free_port,
)
from bharatsim_graph.graph.neo4j.server.state import ServerState
from bharatsim_graph.graph.neo4j.shipped_files import shipped_path

_PROBE_SECONDS = 15


def docker_obstacle() -> str | None:
    """Why this machine cannot run a Compose service, if it cannot."""
    if not shutil.which("docker"):
        return "Docker is not installed"
    if not _succeeds("docker", "compose", "version"):
        return "Docker has no Compose plugin"
    if not _succeeds("docker", "info"):
        return "no Docker engine answers"
    return None


def _succeeds(*command: str) -> bool:
    try:
        return not subprocess.run(command, capture_output=True, timeout=_PROBE_SECONDS).returncode
    except (OSError, subprocess.TimeoutExpired):
        return False


def first_password(password: str) -> str:
    """A stand-in for the first start, as Neo4j's image puts its password on a command line."""
    return hashlib.sha256(f"first start {password}".encode()).hexdigest()


def replace_first_password(connection: Connection) -> None:
    """Change the stand-in for the real password, unless that has been done."""
    try:
        Database(connection).close()
    except GraphError as error:
        if not isinstance(error.__cause__, AuthError):
            raise
        first = first_password(connection.password)
        with Database(replace(connection, password=first)) as database:
            database.autocommit(
                "ALTER CURRENT USER SET PASSWORD FROM $first TO $real",
                {"first": first, "real": connection.password},
            )


class ComposeRunner:
    """Runs the service as a Compose project, and so with a volume, of one folder's own."""

    def __init__(self, folder: Path) -> None:
        self.project = f"bharatsim-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:10]}"

    def obstacle(self) -> str | None:
        return docker_obstacle()

    def start(
        self, password: str, memory: Memory, report: Callable[[str], None], port: int | None = None
    ) -> ServerState:
        port = free_port(port, BOLT_PORT)
        state = ServerState("docker", port, browser_port=free_port(BROWSER_PORT))
        report("Docker fetches Neo4j's image first if it lacks it.")
        self._compose(
            "up",
            "--detach",
            NEO4J_PASSWORD=first_password(password),
            BHARATSIM_BOLT_PORT=str(state.port),
            BHARATSIM_BROWSER_PORT=str(state.browser_port),
            BHARATSIM_NEO4J_HEAP=f"{memory.heap}m",
            BHARATSIM_NEO4J_PAGE_CACHE=f"{memory.page_cache}m",
        )
        return state

    def is_running(self, state: ServerState) -> bool:
        return not self.obstacle() and bool(self._compose("ps", "--quiet", "--status", "running"))

    def holds_port(self, state: ServerState) -> bool:
        """Docker binds the port before the container starts."""
        return True

    def stop(self, state: ServerState) -> None:
        self._compose("down", "--timeout", str(STOP_SECONDS))

    def last_words(self) -> str:
        return self._compose("logs", "--no-color", "--tail", "5") or "it gave no reason"

    def _compose(self, *arguments: str, **variables: str) -> str:
        file = str(shipped_path("docker-compose.yml"))
        answer = subprocess.run(
            ["docker", "compose", "--file", file, "--project-name", self.project, *arguments],
            # Compose wants the file's required variable whatever it is asked to do.
            env={**os.environ, "NEO4J_PASSWORD": "unused", **variables},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if answer.returncode:
            reason = answer.stderr.strip().rpartition("\n")[2]
            raise GraphError(f"`docker compose {arguments[0]}` failed: {reason}")
        return answer.stdout.strip()

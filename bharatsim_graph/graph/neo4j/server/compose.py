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
    Start,
    free_port,
)
from bharatsim_graph.graph.neo4j.server.state import ServerState
from bharatsim_graph.graph.neo4j.server.tuning import collector_options, transaction_memory
from bharatsim_graph.graph.neo4j.shipped_files import shipped_path

_PROBE_SECONDS = 15


def docker_obstacle() -> str | None:
    """Why this machine cannot run a Compose service, if it cannot."""
    if not shutil.which("docker"):
        return "Docker is not installed"
    if _probe("compose", "version") is None:
        return "Docker has no Compose plugin"
    if _probe("info") is None:
        return "no Docker engine answers"
    return None


def _probe(*arguments: str) -> str | None:
    """What `docker` prints, or None if it fails."""
    try:
        answer = subprocess.run(["docker", *arguments], capture_output=True, timeout=_PROBE_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return None if answer.returncode else answer.stdout.decode(errors="replace").strip()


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

    needs = "Docker with Compose, and start it"

    def __init__(self, folder: Path) -> None:
        self.project = f"bharatsim-{hashlib.sha256(os.fsencode(folder)).hexdigest()[:10]}"
        self.volume = f"{self.project}_data"  # as Compose names it
        self.store = f"the Docker volume {self.volume}"

    def obstacle(self) -> str | None:
        return docker_obstacle()

    def has_data(self) -> bool | None:
        """None if Docker does not say."""
        names = _probe("volume", "ls", "--quiet")
        return None if names is None else self.volume in names.split()

    def erase(self) -> None:
        """Stops the server and deletes its data."""
        self._compose("down", "--volumes")

    def memory_for_start(self) -> Memory:
        """On macOS and Windows, Docker has only the memory of its virtual machine."""
        total = _probe("info", "--format", "{{.MemTotal}}") or ""
        return Memory.for_machine(int(total) if total.isdecimal() else None)

    def start(self, start: Start, report: Callable[[str], None]) -> ServerState:
        port, heap = free_port(start.port, BOLT_PORT), start.memory.heap
        browser_port = free_port(start.browser_port, BROWSER_PORT)
        report("Docker fetches Neo4j's image first if it lacks it.")
        self._compose(
            "up",
            "--detach",
            NEO4J_PASSWORD=first_password(start.password),
            BHARATSIM_LOGINS="true" if start.password else "false",
            BHARATSIM_BOLT_PORT=str(port),
            BHARATSIM_BROWSER_PORT=str(browser_port),
            BHARATSIM_NEO4J_HEAP=f"{heap}m",
            BHARATSIM_NEO4J_PAGE_CACHE=f"{start.memory.page_cache}m",
            BHARATSIM_TRANSACTION_MEMORY=transaction_memory(heap),
            BHARATSIM_JAVA_OPTIONS=" ".join(collector_options(heap, is_linux=True)),
        )
        return ServerState("docker", port, browser_port=browser_port)

    def is_running(self, state: ServerState) -> bool:
        return not self.obstacle() and bool(self._compose("ps", "--quiet", "--status", "running"))

    def listening(self, state: ServerState) -> ServerState | None:
        """Docker binds the ports before the container starts."""
        return state

    def stop(self, state: ServerState | None = None) -> None:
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
            encoding="utf-8",
            errors="replace",
        )
        if answer.returncode:
            reason = answer.stderr.strip().rpartition("\n")[2]
            raise GraphError(f"`docker compose {arguments[0]}` failed: {reason}")
        return answer.stdout.strip()

"""Starting, finding and stopping the managed server."""

import os
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import platformdirs
from filelock import FileLock
from neo4j.exceptions import AuthError

from bharatsim_graph.errors import GraphError, InputError, did_you_mean
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server.compose import ComposeRunner, replace_first_password
from bharatsim_graph.graph.neo4j.server.java import JavaRunner
from bharatsim_graph.graph.neo4j.server.settings import LOOPBACK, START_SECONDS, Memory
from bharatsim_graph.graph.neo4j.server.staging import accept, commit_stamp, staging_folder
from bharatsim_graph.graph.neo4j.server.state import RUNNERS, ServerState, write_private

_NEEDS = {"docker": "Docker with Compose, and start it", "java": "Java 17 or 21, and Maven"}


def _silently(_message: str) -> None:
    pass


@dataclass(frozen=True)
class ServerStatus:
    """A running server: how to reach it, and whether "docker" or "java" runs it."""

    connection: Connection
    runner: str
    browser_url: str | None


class ManagedServer:
    """The local Neo4j of one home: by default BHARATSIM_HOME, else the platform's data folder.

    `report` is told of each slow step before it begins.
    """

    def __init__(
        self, home: Path | str | None = None, *, report: Callable[[str], None] = _silently
    ) -> None:
        home = home or os.environ.get("BHARATSIM_HOME")
        home = home or platformdirs.user_data_path("bharatsim", appauthor=False)
        self.folder = Path(home).expanduser().resolve() / "neo4j"
        self._report = report
        self._state_file = self.folder / "server.json"
        self._password_file = self.folder / "password"
        self._java = JavaRunner(self.folder)
        self._runners: dict[str, ComposeRunner | JavaRunner] = {
            "docker": ComposeRunner(self.folder),
            "java": self._java,
        }

    def up(self) -> Connection:
        """Start the server unless it runs, and return once it answers queries."""
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self._lock():
            if state := self._running_state():
                return self._wait_for(state)
            memory = Memory.for_machine()
            name = self._choose_runner()
            if not self._password_file.exists() and not self._runner_of_data():
                write_private(self._password_file, secrets.token_hex(16) + "\n")
            self._report(f"Starting Neo4j with {name.title()}.")
            try:
                return self._start(name, memory)
            except GraphError as error:
                if "already in use" not in str(error).lower():
                    raise
            # Another program took the port in the seconds that Neo4j needs before it binds.
            return self._start(name, memory)

    def down(self) -> bool:
        """Stop the server and keep its data. Returns whether it was running."""
        if not self.folder.exists():
            return False
        with self._lock():
            state = self._running_state()
            if state:
                self._report("Stopping Neo4j.")
                self._runners[state.runner].stop(state)
            return state is not None

    def status(self) -> ServerStatus | None:
        """The running server, or None."""
        state = self._running_state()
        if state is None:
            return None
        browser_url = f"http://{LOOPBACK}:{state.browser_port}" if state.browser_port else None
        return ServerStatus(self._connection(state), state.runner, browser_url)

    def import_database(
        self, write_files: Callable[[Path], Sequence[str]], is_expendable: Callable[[], bool]
    ) -> bool:
        """Restarts the Java server with a database made of files. False if it keeps the old one.

        `write_files` fills a folder and gives the importer's arguments. The old database goes only
        if `is_expendable` says so when the new one is ready, and nothing is committed after that.
        """
        with self._lock(), staging_folder(self.folder) as staged:
            state = self._running_state()
            if state is None:
                return False
            try:
                JavaRunner(staged).import_store(write_files(staged))
            except GraphError as error:
                self._report(f"{error}. Loading by transactions instead.")
                return False
            memory, commits = self._java.memory(state), commit_stamp(self.folder)
            if not is_expendable():
                return False
            try:
                self._java.stop(state)
                if is_unchanged := commit_stamp(self.folder) == commits:
                    accept(staged)
            finally:
                self._java.stop(state)  # if that was interrupted
                self._start("java", memory)
            return is_unchanged

    def _start(self, name: str, memory: Memory) -> Connection:
        last = ServerState.load(self._state_file)  # a run that waits looks for it on that port
        state = self._runners[name].start(
            self._password(), memory, self._report, last.port if last else None
        )
        try:
            state.save(self._state_file)
            return self._wait_for(state)
        except BaseException:
            self._runners[name].stop(state)
            raise

    def _lock(self) -> FileLock:
        return FileLock(self.folder / "server.lock")

    def _running_state(self) -> ServerState | None:
        state = ServerState.load(self._state_file)
        return state if state and self._runners[state.runner].is_running(state) else None

    def _runner_of_data(self) -> str | None:
        if (self.folder / "data").exists():
            return "java"
        state = ServerState.load(self._state_file)
        return state.runner if state else None

    def _choose_runner(self) -> str:
        """Each runner has a store of its own, so a home stays with the one that holds its data."""
        asked = os.environ.get("BHARATSIM_NEO4J_RUNNER")
        if asked and asked not in RUNNERS:
            raise InputError(f"BHARATSIM_NEO4J_RUNNER is {asked!r}.{did_you_mean(asked, RUNNERS)}")
        holder = self._runner_of_data()
        if asked and holder and asked != holder:
            raise InputError(
                f"The data of {self.folder} is kept by {holder.title()}. "
                f"Set another BHARATSIM_HOME to use {asked.title()}."
            )
        fixed = holder or asked
        obstacles = {}
        for name in [fixed] if fixed else RUNNERS:
            obstacle = self._runners[name].obstacle()
            if obstacle is None:
                return name
            obstacles[name] = obstacle
        raise GraphError(
            f"Neo4j cannot be started: {'; '.join(obstacles.values())}. "
            f"Install {'; or '.join(_NEEDS[name] for name in obstacles)}; "
            "or set NEO4J_URI to a server of your own."
        )

    def _password(self) -> str:
        try:
            password = self._password_file.read_text(encoding="utf-8-sig", errors="replace").strip()
        except FileNotFoundError:
            password = ""
        if not password:
            raise GraphError(
                f"The server's password is gone from {self._password_file}. "
                "Put it back, or set another BHARATSIM_HOME to begin with an empty database."
            )
        return password

    def _connection(self, state: ServerState) -> Connection:
        return Connection(state.uri, password=self._password())

    def _wait_for(self, state: ServerState) -> Connection:
        runner = self._runners[state.runner]
        connection = self._connection(state)
        deadline = time.monotonic() + START_SECONDS
        while runner.is_running(state):
            if runner.holds_port(state) and self._answers(connection, state):
                return connection
            if time.monotonic() > deadline:
                raise GraphError(
                    f"Neo4j did not answer in {START_SECONDS} s: {runner.last_words()}"
                )
            time.sleep(0.2)
        raise GraphError(f"Neo4j failed to start: {runner.last_words()}")

    def _answers(self, connection: Connection, state: ServerState) -> bool:
        """False while the server starts. A refused password is an error, as waiting cannot help."""
        try:
            if state.runner == "docker":
                replace_first_password(connection)
            Database(connection).close()
        except GraphError as error:
            if not isinstance(error.__cause__, AuthError):
                return False
            raise GraphError(
                f"Neo4j at {state.uri} refused the password in {self._password_file}. "
                "If you changed the password, write the new one there."
            ) from error
        return True


def connect(start: bool = False, *, report: Callable[[str], None] = _silently) -> Connection:
    """The connection of the NEO4J_* variables, else the managed server's, started if `start`."""
    if connection := Connection.from_environment():
        return connection
    server = ManagedServer(report=report)
    if start:
        return server.up()
    if status := server.status():
        return status.connection
    raise GraphError(
        "No Neo4j is running. Start one with `bharatsim db up`, or set NEO4J_URI, "
        "NEO4J_USERNAME and NEO4J_PASSWORD to a server of your own."
    )

"""Starting, finding and stopping the managed server."""

import os
import re
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs
from filelock import FileLock
from neo4j.exceptions import AuthError

from bharatsim_graph.errors import GraphError, InputError, did_you_mean
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server.compose import ComposeRunner, replace_first_password
from bharatsim_graph.graph.neo4j.server.jars import BROWSER
from bharatsim_graph.graph.neo4j.server.java import JavaRunner
from bharatsim_graph.graph.neo4j.server.settings import (
    LOOPBACK,
    NEO4J_VERSION,
    START_SECONDS,
    Memory,
    Start,
    neo4j_version,
)
from bharatsim_graph.graph.neo4j.server.staging import accept, commit_stamp, staging_folder
from bharatsim_graph.graph.neo4j.server.state import RUNNERS, ServerState, write_private

_PORT_TAKEN = re.compile("already (in use|allocated)", re.IGNORECASE)
_WAYS_OUT = (
    "`bharatsim db reset --keep-data` makes a new password, and `bharatsim db reset` deletes "
    "the data."
)


def _silently(_message: str) -> None:
    pass


@dataclass(frozen=True)
class ServerStatus:
    """A running server: how to reach it, whether "docker" or "java" runs it, and its data."""

    connection: Connection
    runner: str
    browser_url: str | None
    store: str


class ManagedServer:
    """The local Neo4j of one home: by default BHARATSIM_HOME, else the platform's data folder.

    `report` is told of each slow step before it begins.
    """

    def __init__(
        self, home: Path | str | None = None, *, report: Callable[[str], None] = _silently
    ) -> None:
        home = home or os.environ.get("BHARATSIM_HOME")
        home = home or platformdirs.user_data_path("bharatsim", appauthor=False)
        # A later release would change the usual one's data beyond its reading.
        is_usual = neo4j_version() == NEO4J_VERSION
        name = "neo4j" if is_usual else f"neo4j-{neo4j_version()}"
        self.folder = Path(home).expanduser().resolve() / name
        self._report = report
        self._state_file = self.folder / "server.json"
        self.password_file = self.folder / "password"
        self._java = JavaRunner(self.folder)
        self._runners: dict[str, ComposeRunner | JavaRunner] = {"java": self._java}
        if is_usual:
            self._runners = {"docker": ComposeRunner(self.folder), **self._runners}

    def up(self, *, browser: bool = False) -> Connection:
        """Start the server unless it runs, and return once it answers queries.

        With `browser` it serves Neo4j Browser, for which one that runs may be restarted.
        """
        with self._lock():
            if state := self._running_state():
                if state.browser_port or not browser:
                    return self._connection(self._wait_for(state, self._password(state.runner)))
                BROWSER.cache(self._report)
                self._report("Restarting Neo4j, to serve Neo4j Browser. A run waits and goes on.")
                name, memory = "java", self._java.memory(state)
                self._java.stop(state)
            else:
                name = self._choose_runner()
                memory = self._runners[name].memory_for_start()
                has_data = self._runner_of_data() or self._runners[name].has_data()
                if not self.password_file.exists() and not has_data:
                    write_private(self.password_file, secrets.token_hex(16) + "\n")
                self._report(f"Starting Neo4j with {name.title()}.")
            try:
                return self._start(name, memory, browser)
            except GraphError as error:
                if not _PORT_TAKEN.search(str(error)):
                    raise
            # Another program took the port in the seconds that Neo4j needs before it binds.
            return self._start(name, memory, browser)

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
        store = self._runners[state.runner].store
        return ServerStatus(self._connection(state), state.runner, browser_url, store)

    def stores(self) -> list[str]:
        """Where `reset` would delete data."""
        return [runner.store for runner in self._runners_with_data()]

    def reset(self) -> None:
        """Stop the server and delete its data and password. Other files in its folder stay."""
        with self._lock():
            erasable = self._runners_with_data()
            self._java.stop()  # it may have outlived its folder
            for runner in erasable:
                runner.erase()
            with suppress(GraphError):  # a damaged state goes like any other
                docker = self._runners.get("docker")
                if docker and self._runner_of_data() == "docker" and (why := docker.obstacle()):
                    self._report(f"The data in {docker.store} is left, as {why}.")
            self._state_file.unlink(missing_ok=True)
            self.password_file.unlink(missing_ok=True)

    def renew_password(self) -> None:
        """Give the data a new password, by a short start without logins. Leaves the server down."""
        with self._lock():
            name = self._choose_runner()
            runner, password = self._runners[name], secrets.token_hex(16)
            if runner.has_data() is False:
                raise GraphError(f"There is no data to keep in {runner.store}.")
            start = Start("", runner.memory_for_start(), self._last_state().port)
            self._report("Starting Neo4j without logins, to set a new password.")
            runner.stop()
            # If this is killed, `up` must not take a server without logins for a sound one.
            self.password_file.unlink(missing_ok=True)
            try:
                state = self._wait_for(runner.start(start, self._report), "")
                with Database(Connection(state.uri)) as database:
                    database.autocommit(
                        "ALTER USER neo4j SET PASSWORD $password CHANGE NOT REQUIRED",
                        {"password": password},
                    )
            finally:
                runner.stop()
            state.save(self._state_file)
            write_private(self.password_file, password + "\n")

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
                self._start("java", memory, bool(state.browser_port))
            return is_unchanged

    def _start(self, name: str, memory: Memory, browser: bool) -> Connection:
        """A first start that fails leaves nothing that would tie the folder to its runner."""
        runner, password = self._runners[name], self._password(name)
        last = self._last_state()  # a run that waits looks for the server on that port
        is_known = self._state_file.exists()
        is_first = not is_known and runner.has_data() is False
        try:
            start = Start(password, memory, last.port, last.browser_port, browser)
            state = runner.start(start, self._report)
            if is_known:
                state.save(self._state_file)
            state = self._wait_for(state, password)
            state.save(self._state_file)
            return self._connection(state)
        except BaseException as error:
            with suppress(GraphError):  # it would hide the cause
                (runner.erase if is_first else runner.stop)()
            if is_first and name == "docker" and isinstance(error, GraphError):
                hint = "To use Java instead, set BHARATSIM_NEO4J_RUNNER=java."
                raise GraphError(f"{error}\n{hint}") from error
            raise

    def _lock(self) -> FileLock:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return FileLock(self.folder / "server.lock")

    def _last_state(self) -> ServerState:
        return ServerState.load(self._state_file) or ServerState("java", 0)

    def _running_state(self) -> ServerState | None:
        state = ServerState.load(self._state_file)
        return state if state and self._runners[state.runner].is_running(state) else None

    def _runner_of_data(self) -> str | None:
        if self._java.has_data():
            return "java"
        state = ServerState.load(self._state_file)
        return state.runner if state else None

    def _runners_with_data(self) -> list[ComposeRunner | JavaRunner]:
        """Java's data can be deleted without Java, but Docker's not without Docker."""
        reachable = (r for r in self._runners.values() if r is self._java or not r.obstacle())
        return [runner for runner in reachable if runner.has_data()]

    def _choose_runner(self) -> str:
        """Each runner has a store of its own, so a home stays with the one that holds its data."""
        asked = os.environ.get("BHARATSIM_NEO4J_RUNNER")
        if asked and asked not in RUNNERS:
            raise InputError(f"BHARATSIM_NEO4J_RUNNER is {asked!r}.{did_you_mean(asked, RUNNERS)}")
        if asked and asked not in self._runners:
            raise InputError(
                f"Only Java runs Neo4j {neo4j_version()}, the BHARATSIM_NEO4J_VERSION."
            )
        holder = self._runner_of_data()
        if asked and holder and asked != holder:
            raise InputError(
                f"The data of {self.folder} is kept by {holder.title()}. "
                f"Set another BHARATSIM_HOME to use {asked.title()}, "
                "or delete the data with `bharatsim db reset`."
            )
        fixed = holder or asked
        obstacles = {}
        for name in [fixed] if fixed else self._runners:
            obstacle = self._runners[name].obstacle()
            if obstacle is None:
                return name
            obstacles[name] = obstacle
        raise GraphError(
            f"Neo4j cannot be started: {'; '.join(obstacles.values())}. "
            f"Install {'; or '.join(self._runners[name].needs for name in obstacles)}; "
            "or set NEO4J_URI to a server of your own."
        )

    def _password(self, name: str) -> str:
        try:
            password = self.password_file.read_text(encoding="utf-8-sig", errors="replace").strip()
        except FileNotFoundError:
            password = ""
        if not password:
            raise GraphError(
                f"The server's password is gone from {self.password_file}, and its data is in "
                f"{self._runners[name].store}. Put the file back. Otherwise {_WAYS_OUT}"
            )
        return password

    def _connection(self, state: ServerState) -> Connection:
        return Connection(state.uri, password=self._password(state.runner), database="neo4j")

    def _wait_for(self, state: ServerState, password: str) -> ServerState:
        runner = self._runners[state.runner]
        deadline = time.monotonic() + START_SECONDS
        while runner.is_running(state):
            if (listening := runner.listening(state)) and self._answers(state, password):
                return listening
            if time.monotonic() > deadline:
                raise GraphError(
                    f"Neo4j did not answer in {START_SECONDS} s: {runner.last_words()}"
                )
            time.sleep(0.2)
        raise GraphError(f"Neo4j failed to start: {runner.last_words()}")

    def _answers(self, state: ServerState, password: str) -> bool:
        """False while the server starts. A refused password is an error, as waiting cannot help."""
        connection = Connection(state.uri, password=password)
        try:
            if state.runner == "docker":
                replace_first_password(connection)
            Database(connection).close()
        except GraphError as error:
            if not isinstance(error.__cause__, AuthError):
                return False
            raise GraphError(
                f"Neo4j at {state.uri}, whose data is in {self._runners[state.runner].store}, "
                f"refused the password in {self.password_file}. If you changed the password, "
                f"write the new one there. Otherwise {_WAYS_OUT}"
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

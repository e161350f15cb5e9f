"""Neo4j as a Java process of its own."""

import os
import re
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import psutil

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.server import jars, processes
from bharatsim_graph.graph.neo4j.server.settings import (
    BOLT_PORT,
    BROWSER_PORT,
    LOOPBACK,
    NEO4J_VERSION,
    STOP_SECONDS,
    Memory,
    Start,
    free_port,
    neo4j_version,
)
from bharatsim_graph.graph.neo4j.server.staging import discard_data, settle_imports
from bharatsim_graph.graph.neo4j.server.state import ServerState, write_private
from bharatsim_graph.graph.neo4j.server.tuning import (
    TUNING,
    browser_policy,
    collector_options,
    transaction_memory,
)

_JAVA_OPTIONS = [
    *(
        f"--add-opens=java.base/{name}=ALL-UNNAMED"
        for name in ("java.nio", "java.io", "sun.nio.ch")
    ),
    "-Dfile.encoding=UTF-8",
    "-XX:+ExitOnOutOfMemoryError",
]
SETTINGS = TUNING | {
    "server.default_listen_address": LOOPBACK,
    "server.bolt.enabled": "true",
    "server.http.enabled": "false",
    "server.https.enabled": "false",
    "server.directories.import": "import",  # else LOAD CSV reads any file of the owner's
}


class _Series(NamedTuple):
    """What differs between Neo4j 5 and the releases that are named for a year."""

    javas: tuple[int, int]
    server_class: str
    settings: dict[str, str]


_FIVE = _Series((17, 21), "org.neo4j.server.CommunityEntryPoint", {})
_YEARLY = _Series(
    (21, 25),
    "org.neo4j.server.Neo4jCommunity",
    {
        "db.query.default_language": "CYPHER_25",  # as in Neo4j's own packages
        "dbms.fleet_manager.enabled": "false",
        "server.fleet_discovery.enabled": "false",  # else it announces itself on the network
    },
)


class JavaRunner:
    """Runs the server whose configuration, data and logs are in one folder.

    `java` may be only a launcher, and a pid may go to another program. So the server's processes
    are known by their command lines.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._console = folder / "logs" / "console.log"
        self._child: subprocess.Popen[bytes] | None = None
        self._jars = jars.server_jars(neo4j_version())
        self._series = _FIVE if neo4j_version() == NEO4J_VERSION else _YEARLY
        self.needs = "Java {} or {}, and Maven".format(*self._series.javas)
        self.store = str(folder / "data")

    def obstacle(self) -> str | None:
        """Why this machine cannot run the server this way, if it cannot."""
        java = _java()
        if java is None:
            return "Java is not installed"
        version = _major_version(java)
        if version is None:
            return f"{java} does not run"
        if version < min(self._series.javas):
            return f"{java} is Java {version}, which is too old"
        if not self._jars.are_cached() and not shutil.which("mvn"):
            return "Maven is not installed"
        return None

    def has_data(self) -> bool:
        return (self._folder / "data").exists()

    def erase(self) -> None:
        """Stops the server and deletes its data."""
        self.stop()
        discard_data(self._folder)

    def memory_for_start(self) -> Memory:
        return Memory.for_machine()

    def start(self, start: Start, report: Callable[[str], None]) -> ServerState:
        needed = [self._jars] + [jars.BROWSER] * start.with_browser
        for each in needed:
            each.cache(report)
        self.stop()  # one that runs although its state file, or its whole folder, was deleted
        for name in ("conf", "logs", "import"):
            (self._folder / name).mkdir(exist_ok=True)
        settle_imports(self._folder)
        state = ServerState("java", free_port(start.port, BOLT_PORT))
        if start.with_browser:
            state = replace(state, browser_port=free_port(start.browser_port, BROWSER_PORT))
        write_private(
            self._folder / "conf" / "neo4j.conf",
            "# Written anew at every start.\n"
            + "".join(f"{name}={value}\n" for name, value in self._settings(start, state).items()),
        )
        if start.password and not (self._folder / "data" / "dbms" / "auth.ini").exists():
            self._set_initial_password(start.password)
        self._child = process = self._launch(
            *heap_options(start.memory.heap),
            self._series.server_class,
            f"--home-dir={self._folder}",
            f"--config-dir={self._folder / 'conf'}",
            class_path=needed,
        )
        threading.Thread(target=process.wait, daemon=True).start()  # leaves no zombie
        return replace(state, pid=process.pid)

    def is_running(self, state: ServerState) -> bool:
        if self._child and self._child.pid == state.pid and self._child.returncode is None:
            return True  # a command line is blank during exec
        return bool(self._processes(state))

    def listening(self, state: ServerState) -> ServerState | None:
        """With the pid that holds the ports. Until one does, whoever answers is not this server."""
        for process in self._processes(state):
            with suppress(psutil.Error):
                sockets = process.net_connections("tcp")
                held = {own.laddr.port for own in sockets if own.status == psutil.CONN_LISTEN}
                if held >= {state.port, state.browser_port or state.port}:
                    return replace(state, pid=process.pid)
        return None

    def stop(self, state: ServerState | None = None) -> None:
        """If it must be killed, the next start recovers every commit from the log."""
        while found := self._processes(state):  # a launcher may have been about to start it
            processes.stop(found, STOP_SECONDS)

    def memory(self, state: ServerState) -> Memory:
        """What the running server was started with."""
        command = " ".join(word for each in self._processes(state) for word in each.cmdline())
        settings = (self._folder / "conf" / "neo4j.conf").read_text(encoding="utf-8")
        heap = re.search(r" -Xmx(\d+)m ", command)
        cache = re.search(r"pagecache.size=(\d+)m", settings)
        return Memory(int(heap[1]), int(cache[1])) if heap and cache else Memory.for_machine()

    def import_store(self, arguments: Sequence[str]) -> None:
        """Makes this folder's database from CSV files in it. No server may run on the folder."""
        for name in ("conf", "logs"):
            (self._folder / name).mkdir()
        (self._folder / "conf" / "neo4j.conf").write_text("db.tx_log.preallocate=false\n")
        command = "org.neo4j.cli.AdminTool", "database", "import", "full", "neo4j"
        if not self._tool_succeeds("-XX:+UseParallelGC", *command, *arguments):
            raise GraphError(f"Neo4j's importer failed: {self.last_words()}")

    def last_words(self) -> str:
        """The likeliest cause of a failure, and where to read more."""
        logs = [self._console, self._console.with_name("neo4j.log")]
        for log in filter(Path.exists, logs):
            last_start = log.read_text("utf-8", errors="replace").rpartition("Starting...")[2]
            if causes := re.findall(r"(?m)^\S.*(?:ERROR|Error|Exception).*|^Error.*", last_start):
                return f"{causes[-1].removeprefix('Caused by: ')} (see {log})"
        return f"it gave no reason (see {self._console.parent})"

    def _set_initial_password(self, password: str) -> None:
        # Java reads arguments from an @file, which keeps the password out of the process list.
        arguments = self._folder / "admin-arguments"
        write_private(arguments, f"org.neo4j.cli.AdminTool dbms set-initial-password {password}\n")
        try:
            is_set = self._tool_succeeds(f"@{arguments.name}")
        finally:
            arguments.unlink()
        if not is_set:
            raise GraphError(f"Neo4j's password could not be set: {self.last_words()}")

    def _settings(self, start: Start, state: ServerState) -> dict[str, str]:
        settings = SETTINGS | self._series.settings
        settings |= {
            "server.bolt.listen_address": f"{LOOPBACK}:{state.port}",
            "server.bolt.advertised_address": f"{LOOPBACK}:{state.port}",
            "dbms.security.auth_enabled": "true" if start.password else "false",
            "server.memory.pagecache.size": f"{start.memory.page_cache}m",
            "dbms.memory.transaction.total.max": transaction_memory(start.memory.heap),
        }
        if state.browser_port:
            settings |= {
                "server.http.enabled": "true",
                "server.http.listen_address": f"{LOOPBACK}:{state.browser_port}",
                "server.http.advertised_address": f"{LOOPBACK}:{state.browser_port}",
                "server.http_enabled_modules": "BROWSER",  # the page asks its queries by Bolt
                "dbms.security.http_static_content_security_policy_header": browser_policy(
                    state.port
                ),
            }
        return {name: value for name, value in settings.items() if value}

    def _processes(self, state: ServerState | None) -> list[psutil.Process]:
        return processes.find(self._is_server, state.pid if state else None)

    def _is_server(self, command: list[str]) -> bool:
        for server_class, argument in pairwise(command):
            if server_class == self._series.server_class and argument.startswith("--home-dir="):
                home = Path(argument.partition("=")[2])
                # On macOS, names that differ in case are the same folder.
                return home == self._folder or home.samefile(self._folder)
        return False

    def _tool_succeeds(self, *arguments: str) -> bool:
        # The quick compiler alone: the work is over before the thorough one would pay.
        tool = self._launch("-XX:TieredStopAtLevel=1", *arguments, class_path=[self._jars])
        try:
            return not tool.wait()
        except BaseException:
            processes.kill(processes.family(tool.pid))
            tool.wait()
            raise

    def _launch(self, *arguments: str, class_path: Sequence[jars.Jars]) -> subprocess.Popen[bytes]:
        inherited = {name: text for name, text in os.environ.items() if "NEO4J_" not in name}
        own = {"NEO4J_HOME": str(self._folder), "NEO4J_CONF": str(self._folder / "conf")}
        folders = os.pathsep.join(str(each.folder / "*") for each in class_path)
        with self._console.open("wb") as console:
            return processes.launch(
                [_java() or "java", "-cp", folders, *_JAVA_OPTIONS, *arguments],
                cwd=self._folder,
                env=inherited | own,
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=subprocess.STDOUT,
            )


def heap_options(mebibytes: int) -> list[str]:
    return [f"-Xmx{mebibytes}m", *collector_options(mebibytes, is_linux=sys.platform == "linux")]


def _java() -> str | None:
    home = os.environ.get("JAVA_HOME")
    return (home and shutil.which("java", path=Path(home) / "bin")) or shutil.which("java")


def _major_version(java: str) -> int | None:
    try:
        answer = subprocess.run([java, "-version"], capture_output=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return None
    version = re.search(rb'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    return int(version[1]) if version else None

"""Neo4j as a Java process of its own."""

import os
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.server import jars
from bharatsim_graph.graph.neo4j.server.settings import (
    BOLT_PORT,
    LOOPBACK,
    STOP_SECONDS,
    Memory,
    free_port,
)
from bharatsim_graph.graph.neo4j.server.staging import settle_imports
from bharatsim_graph.graph.neo4j.server.state import ServerState, write_private

_OLDEST_JAVA = 17
_LARGE_HEAP = 3072  # MiB
_SERVER_CLASS = "org.neo4j.server.CommunityEntryPoint"
_JAVA_OPTIONS = [
    *(
        f"--add-opens=java.base/{name}=ALL-UNNAMED"
        for name in ("java.nio", "java.io", "sun.nio.ch")
    ),
    "-Dfile.encoding=UTF-8",
    "-XX:+ExitOnOutOfMemoryError",
]
SETTINGS = {
    "server.default_listen_address": LOOPBACK,
    "server.bolt.enabled": "true",
    "server.http.enabled": "false",
    "server.https.enabled": "false",
    "server.directories.import": "import",  # else LOAD CSV reads any file of the owner's
    "dbms.security.auth_enabled": "true",
    "dbms.usage_report.enabled": "false",
    "db.tx_log.rotation.retention_policy": "false",  # else a long run's logs fill the disk
    "db.tx_log.preallocate": "false",  # else an empty server takes 512 MB of disk
    "db.transaction.monitor.check.interval": "500ms",  # how late a timeout may strike
    "internal.cypher.use_parameter_size": "false",  # else lists of other lengths are planned anew
    "internal.dbms.bolt.netty_server_shutdown_quiet_period": "0",  # else stopping idles for 10 s
}


class JavaRunner:
    """Runs the server whose configuration, data and logs are in one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._console = folder / "logs" / "console.log"
        self._child: subprocess.Popen[bytes] | None = None

    def obstacle(self) -> str | None:
        """Why this machine cannot run the server this way, if it cannot."""
        java = _java()
        if java is None:
            return "Java is not installed"
        version = _major_version(java)
        if version is None:
            return f"{java} does not run"
        if version < _OLDEST_JAVA:
            return f"{java} is Java {version}, which is too old"
        if not jars.jars_are_cached() and not shutil.which("mvn"):
            return "Maven is not installed"
        return None

    def start(
        self, password: str, memory: Memory, report: Callable[[str], None], port: int | None = None
    ) -> ServerState:
        jars.cache_jars(report)
        for name in ("conf", "logs", "import"):
            (self._folder / name).mkdir(exist_ok=True)
        settle_imports(self._folder)
        port = free_port(port, BOLT_PORT)
        settings = SETTINGS | {
            "server.bolt.listen_address": f"{LOOPBACK}:{port}",
            "server.bolt.advertised_address": f"{LOOPBACK}:{port}",
            "server.memory.pagecache.size": f"{memory.page_cache}m",
        }
        if memory.heap >= _LARGE_HEAP:  # what outlives a collection has half of it
            settings["dbms.memory.transaction.total.max"] = f"{memory.heap // 2}m"
        write_private(
            self._folder / "conf" / "neo4j.conf",
            "# Written anew at every start.\n"
            + "".join(f"{name}={value}\n" for name, value in settings.items()),
        )
        if not (self._folder / "data" / "dbms" / "auth.ini").exists():
            self._set_initial_password(password)
        self._child = process = self._launch(
            *heap_options(memory.heap),
            _SERVER_CLASS,
            f"--home-dir={self._folder}",
            f"--config-dir={self._folder / 'conf'}",
        )
        threading.Thread(target=process.wait, daemon=True).start()  # leaves no zombie
        return ServerState("java", port, pid=process.pid)

    def is_running(self, state: ServerState) -> bool:
        """A pid may since have gone to another program, so its command line must match too."""
        if not state.pid:
            return False
        if self._child and self._child.pid == state.pid:  # a command line is blank during exec
            return self._child.returncode is None
        try:
            return f"--home-dir={self._folder}" in psutil.Process(state.pid).cmdline()
        except psutil.Error:
            return False

    def memory(self, state: ServerState) -> Memory:
        """What the running server was started with."""
        command = " ".join(psutil.Process(state.pid).cmdline())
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
        # The quick compiler alone: the work is over before the thorough one would pay.
        importer = self._launch(
            "-XX:TieredStopAtLevel=1", "-XX:+UseParallelGC", *command, *arguments
        )
        try:
            if importer.wait():
                raise GraphError(f"Neo4j's importer failed: {self.last_words()}")
        finally:
            importer.kill()
            importer.wait()

    def holds_port(self, state: ServerState) -> bool:
        """Until it does, whoever answers there is not this server."""
        try:
            sockets = psutil.Process(state.pid).net_connections("tcp")
        except psutil.Error:
            return False
        return any(
            own.status == psutil.CONN_LISTEN and own.laddr.port == state.port for own in sockets
        )

    def stop(self, state: ServerState) -> None:
        if not self.is_running(state):
            return
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(state.pid)
            process.terminate()
            deadline = time.monotonic() + STOP_SECONDS
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                if time.monotonic() > deadline:
                    process.kill()  # the next start recovers every commit from the log
                time.sleep(0.1)

    def last_words(self) -> str:
        """The likeliest cause of a failure, and where to read more."""
        logs = [self._console, self._console.with_name("neo4j.log")]
        for log in filter(Path.exists, logs):
            last_start = log.read_text(errors="replace").rpartition("Starting...")[2]
            if causes := re.findall(r"(?m)^\S.*(?:ERROR|Error|Exception).*|^Error.*", last_start):
                return f"{causes[-1].removeprefix('Caused by: ')} (see {log})"
        return f"it gave no reason (see {self._console.parent})"

    def _set_initial_password(self, password: str) -> None:
        # Java reads arguments from an @file, which keeps the password out of the process list.
        arguments = self._folder / "admin-arguments"
        write_private(arguments, f"org.neo4j.cli.AdminTool dbms set-initial-password {password}\n")
        try:
            failed = self._launch("-XX:TieredStopAtLevel=1", f"@{arguments.name}").wait()
        finally:
            arguments.unlink()
        if failed:
            raise GraphError(f"Neo4j's password could not be set: {self.last_words()}")

    def _launch(self, *arguments: str) -> subprocess.Popen[bytes]:
        inherited = {name: text for name, text in os.environ.items() if "NEO4J_" not in name}
        own = {"NEO4J_HOME": str(self._folder), "NEO4J_CONF": str(self._folder / "conf")}
        with self._console.open("wb") as console:
            return subprocess.Popen(
                [
                    _java() or "java",
                    "-cp",
                    str(jars.jars_folder() / "*"),
                    *_JAVA_OPTIONS,
                    *arguments,
                ],
                cwd=self._folder,
                env=inherited | own,
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # it outlives the terminal, and Ctrl-C does not reach it
            )


def heap_options(mebibytes: int) -> list[str]:
    """A tick's changes live until its commit, and the default collector copies them many times."""
    if mebibytes < _LARGE_HEAP:  # there, the other one runs out of memory sooner
        return [f"-Xmx{mebibytes}m"]
    options = [f"-Xmx{mebibytes}m", f"-Xms{mebibytes}m", "-XX:+UseParallelGC", "-XX:NewRatio=1"]
    return options + ["-XX:+UseTransparentHugePages"] * (sys.platform == "linux")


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

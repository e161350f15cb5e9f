import json
import os
import socket
import subprocess
import sys
from pathlib import Path
from shutil import which

import psutil
import pytest
from click.testing import CliRunner

from bharatsim_graph.cli import main
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server import ManagedServer, connect, java


def db(*arguments, typed=None):
    return CliRunner().invoke(main, ["db", *arguments], input=typed, catch_exceptions=False)


@pytest.mark.parametrize(("command", "exit_code"), [("status", 1), ("env", 1), ("down", 0)])
def test_without_a_server_nothing_is_printed_or_created(bharatsim_home, command, exit_code):
    result = db(command)
    assert (result.exit_code, result.stdout) == (exit_code, "")
    assert "not running" in result.stderr
    assert not bharatsim_home.exists()


def test_reset_asks_first_and_deletes_only_the_database(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    folder = ManagedServer().folder
    assert "no database" in db("reset").stderr
    assert not folder.exists()
    for name in ("data/store", "imported/store", "import/mine.csv", "password", "server.json"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("damaged")
    for answer in ("", "\n", "n\n"):
        refused = db("reset", typed=answer)
        assert (refused.exit_code, (folder / "data" / "store").exists()) == (1, True)
        assert str(folder / "data") in refused.stderr
    assert db("reset", typed="y\n").exit_code == 0
    assert {path.name for path in folder.rglob("*")} - {"server.lock"} == {"import", "mine.csv"}


@pytest.fixture
def launcher(java_runner, tmp_path, monkeypatch):
    """A `java` that stays the parent of the real one, as Oracle's does on Windows."""
    real = Path(os.environ["JAVA_HOME"], "bin/java") if "JAVA_HOME" in os.environ else which("java")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "java").write_text(f'#!/bin/sh\n"{real}" "$@"\nexit $?\n')
    (tmp_path / "bin" / "java").chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))


def test_a_server_from_first_start_to_restart(launcher, monkeypatch):
    """One test, as each start takes seconds."""
    folder = ManagedServer().folder
    command = [sys.executable, "-m", "bharatsim_graph", "db", "up"]
    racing = [
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        for _ in range(2)
    ]
    said = "".join(process.communicate()[0] for process in racing)
    assert [process.returncode for process in racing] == [0, 0], said
    assert said.count("Starting Neo4j") == 1

    first = connect()
    assert dict(line.split("=") for line in db("env").stdout.split()) == first.environment()
    assert first.uri in db("status").stdout
    with Database(first) as database:
        database.write("CREATE (:Kept)")

    server = psutil.Process(json.loads((folder / "server.json").read_text())["pid"])
    [address] = [own.laddr for own in server.net_connections() if own.status == psutil.CONN_LISTEN]
    assert address.ip.removeprefix("::ffff:") == "127.0.0.1"
    assert first.password not in said + str(server.cmdline()) + str(server.environ())
    assert (folder / "password").stat().st_mode & 0o777 == 0o600

    assert db("down").exit_code == 0
    assert db("status").exit_code == 1
    assert "Stopped." in (folder / "logs" / "neo4j.log").read_text()
    holders = [
        path.name
        for path in folder.rglob("*")
        if path.is_file() and first.password.encode() in path.read_bytes()
    ]
    assert holders == ["password"]

    # The port that looked free is taken by the time that Neo4j binds it.
    with socket.create_server(("127.0.0.1", 0)) as rival:
        taken = rival.getsockname()[1]
        ports = iter([taken, java.free_port(taken)])
        monkeypatch.setattr(java, "free_port", lambda *_preferred: next(ports))
        second = connect(start=True)
        rival.setblocking(False)
        with pytest.raises(BlockingIOError):
            rival.accept()  # nobody offered it the password
    with Database(second) as database:
        assert database.read("MATCH (n:Kept) RETURN count(n)")[0][0] == 1

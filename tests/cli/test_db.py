import json
import socket
import subprocess
import sys

import psutil
import pytest
from click.testing import CliRunner

from bharatsim_graph.cli import main
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server import connect, java


def db(command):
    return CliRunner().invoke(main, ["db", command], catch_exceptions=False)


@pytest.mark.parametrize(("command", "exit_code"), [("status", 1), ("env", 1), ("down", 0)])
def test_without_a_server_nothing_is_printed_or_created(bharatsim_home, command, exit_code):
    result = db(command)
    assert (result.exit_code, result.stdout) == (exit_code, "")
    assert "not running" in result.stderr
    assert not bharatsim_home.exists()


def test_a_server_from_first_start_to_restart(java_runner, bharatsim_home, monkeypatch):
    """One test, as each start takes seconds."""
    folder = bharatsim_home / "neo4j"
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

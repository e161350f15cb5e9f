"""The Docker way, against tests/support/docker_stand_in.py. No engine takes part."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import tests.support
from bharatsim_graph import query
from bharatsim_graph.cli import main
from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.graph.neo4j.server import ManagedServer, compose
from bharatsim_graph.graph.neo4j.server.jars import server_jars
from bharatsim_graph.graph.neo4j.server.settings import NEO4J_VERSION, free_port
from bharatsim_graph.graph.neo4j.server.tuning import TUNING, browser_policy

STAND_IN = Path(*tests.support.__path__, "docker_stand_in.py")


class Engine:
    def __init__(self, folder, server):
        self.folder, self.volume = folder, folder / compose.ComposeRunner(server.folder).volume

    def set(self, gibibytes=2, fault=None):
        jars = str(server_jars(NEO4J_VERSION).folder)
        facts = {"memory": gibibytes << 30, "fault": fault, "jars": jars}
        (self.folder / "engine.json").write_text(json.dumps(facts))

    def settings(self):
        return json.loads((self.folder / "settings.json").read_text())


@pytest.fixture
def server():
    return ManagedServer()


@pytest.fixture
def engine(server, tmp_path, monkeypatch):
    (tmp_path / "docker").write_text(f'#!/bin/sh\nexec "{sys.executable}" "{STAND_IN}" "$@"\n')
    (tmp_path / "docker").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("STAND_IN_ENGINE", str(tmp_path))
    monkeypatch.setattr(compose, "free_port", lambda *_: free_port())
    for name in ("RUNNER", "HEAP", "PAGE_CACHE"):
        monkeypatch.delenv(f"BHARATSIM_NEO4J_{name}", raising=False)
    yield Engine(tmp_path, server)
    compose.ComposeRunner(server.folder).stop()


def db(*arguments, typed=None):
    return CliRunner().invoke(main, ["db", *arguments], input=typed, catch_exceptions=False)


def as_released(server, engine):
    """A folder that the first release started, with data in its volume."""
    server.folder.mkdir(parents=True)
    state = {"version": 1, "runner": "docker", "port": 7687, "pid": None, "browser_port": 7474}
    (server.folder / "server.json").write_text(json.dumps(state))
    server.password_file.write_text("0123456789abcdef\n")
    engine.volume.mkdir()


@pytest.mark.parametrize(
    ("gibibytes", "sizes"), [(2, ["512m", "256m", None]), (16, ["4096m", "2048m", "2048m"])]
)
def test_memory_is_a_share_of_dockers_own_and_tuned_as_javas(server, engine, gibibytes, sizes):
    engine.set(gibibytes, fault="pull")
    with pytest.raises(GraphError, match="pull access denied"):
        server.up()
    settings = engine.settings()
    names = "server.memory.heap.max_size", "server.memory.pagecache.size"
    assert [*map(settings.get, (*names, "dbms.memory.transaction.total.max"))] == sizes
    assert ("+UseParallelGC" in settings["server.jvm.additional"]) == (gibibytes == 16)
    assert settings.items() >= TUNING.items()
    port = int(settings["server.bolt.advertised_address"].rpartition(":")[2])
    assert browser_policy(port) in settings.values()


def test_a_heap_that_docker_cannot_hold_is_refused_at_once(server, engine, monkeypatch):
    engine.set()
    monkeypatch.setenv("BHARATSIM_NEO4J_HEAP", "4g")
    with pytest.raises(InputError, match="do not fit in the 2048 MB"):
        server.up()
    assert not engine.volume.exists()


@pytest.mark.parametrize(("fault", "cause"), [("pull", "access denied"), ("dies", "it died")])
def test_a_failed_first_start_leaves_the_folder_free(server, engine, monkeypatch, fault, cause):
    engine.set(fault=fault)
    with pytest.raises(GraphError, match=f"{cause}\n.*BHARATSIM_NEO4J_RUNNER=java"):
        server.up()
    assert not engine.volume.exists()
    monkeypatch.setenv("BHARATSIM_NEO4J_RUNNER", "java")
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        patch.delenv("JAVA_HOME", raising=False)
        with pytest.raises(GraphError, match="started: Java is not installed"):
            server.up()


@pytest.mark.parametrize("keeps_state", [True, False])
def test_a_failed_later_start_keeps_the_data(server, engine, keeps_state):
    engine.set(fault="dies")
    as_released(server, engine)
    if not keeps_state:
        (server.folder / "server.json").unlink()
    with pytest.raises(GraphError, match="it died"):
        server.up()
    assert engine.volume.exists()
    assert server.password_file.read_text() == "0123456789abcdef\n"


def test_reset_frees_a_folder_whose_docker_is_gone(server, engine, monkeypatch):
    engine.set()
    as_released(server, engine)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", "")
        assert f"{engine.volume.name} is left, as Docker is not" in db("reset", "--yes").stderr
    assert engine.volume.exists()
    assert not (server.folder / "server.json").exists()


def test_a_deleted_folder_does_not_lock_the_user_out(java_runner, server, engine):
    engine.set()
    assert engine.volume.name in db("up").stdout
    query("CREATE (:Kept)", write=True)
    shutil.rmtree(server.folder)

    refused = db("up")
    assert refused.exit_code == 1
    assert engine.volume.name in refused.stderr
    assert "db reset --keep-data" in refused.stderr
    assert db("reset", "--keep-data", typed="y\n").exit_code == 0
    server.up()
    assert engine.settings()["dbms.security.auth_enabled"] == "true"
    assert query("MATCH (n:Kept) RETURN count(n) AS n")["n"][0] == 1

    assert engine.volume.name in db("reset", typed="n\n").stderr
    assert server.status()
    assert db("reset", typed="y\n").exit_code == 0
    assert (server.status(), engine.volume.exists()) == (None, False)

import re
import socket
import subprocess
import sys
import time

import psutil
import pytest

from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server import ManagedServer, jars
from bharatsim_graph.graph.neo4j.server.java import JavaRunner, heap_options
from bharatsim_graph.graph.neo4j.server.settings import (
    NEO4J_VERSION,
    Memory,
    Start,
    free_port,
    neo4j_version,
)
from bharatsim_graph.graph.neo4j.server.state import ServerState

JAVA_17 = """echo 'openjdk version "17.0.1"' >&2"""


@pytest.fixture
def server():
    managed = ManagedServer()
    managed.folder.mkdir(parents=True)
    return managed


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A machine with no programs and no jars, but for the shell scripts given to this."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.setattr(jars, "cache_folder", lambda: tmp_path / "cache")

    def write(**scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)

    return write


@pytest.mark.parametrize(
    ("programs", "message"),
    [
        ({}, "Docker is not installed; Java is not installed"),
        ({"docker": '[ "$1" = compose ]'}, "no Docker engine answers"),
        ({"java": """echo 'java version "1.8.0_392"' >&2"""}, "Java 8, which is too old"),
        ({"java": JAVA_17}, "Maven is not installed"),
    ],
)
def test_it_says_what_to_install(server, install, programs, message):
    install(**programs)
    with pytest.raises(GraphError, match=f"{message}.*Install Docker.*or Java 17"):
        server.up()


def test_a_failed_download_leaves_no_jars(server, install, tmp_path):
    install(java=JAVA_17, mvn="echo '[ERROR] offline'; exit 1")
    with pytest.raises(GraphError, match=r"Maven could not fetch.*offline"):
        server.up()
    assert {path.name for path in (tmp_path / "cache").iterdir()} <= {"jars.lock"}


def test_a_server_that_dies_at_once_is_reported_with_its_reason(server, install, monkeypatch):
    dies = 'case "$*" in *EntryPoint*) echo "Error: no room for the heap"; exit 1;; esac'
    install(java=f"{dies}\n{JAVA_17}", mvn="")
    monkeypatch.setattr(jars.Jars, "cache", lambda *_: None)
    with pytest.raises(GraphError, match="failed to start: Error: no room for the heap"):
        server.up()
    assert server.status() is None
    assert not (server.folder / "server.json").exists()


def test_a_home_stays_with_the_runner_that_holds_its_data(server, install, monkeypatch):
    install(docker="")
    (server.folder / "data").mkdir()
    with pytest.raises(GraphError, match="started: Java is not installed"):
        server.up()
    monkeypatch.setenv("BHARATSIM_NEO4J_RUNNER", "docker")
    with pytest.raises(InputError, match="kept by Java"):
        server.up()


def test_a_lost_password_is_not_replaced(server, install):
    install(java=JAVA_17, mvn="")
    (server.folder / "data").mkdir()
    with pytest.raises(GraphError, match="password is gone"):
        server.up()


@pytest.mark.parametrize("launch", ["{}", "{} &"])
def test_the_process_behind_a_launcher_is_found_and_stopped(server, install, monkeypatch, launch):
    listen = (
        "import re, socket, sys, time; conf = open('conf/neo4j.conf').read();"
        "port = int(re.search(r'bolt.listen_address=.*:(.*)', conf)[1]);"
        "held = socket.create_server(('127.0.0.1', port)); time.sleep(60)"
    )
    real = launch.format(f'{sys.executable} -c "{listen}" "$@"')
    install(java=f'case "$*" in *EntryPoint*) {real}\n exit;; esac')
    monkeypatch.setattr(jars.Jars, "cache", lambda *_: None)
    state = JavaRunner(server.folder).start(Start("", Memory(512, 128), free_port()), print)
    later = JavaRunner(server.folder)
    while not (listening := later.listening(state)):
        time.sleep(0.02)
    assert listening.pid != state.pid
    assert later.is_running(state)
    process = psutil.Process(listening.pid)
    later.stop(state)
    assert not later.is_running(listening)
    assert not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


def test_another_release_has_its_own_folder_and_needs_its_own_java(server, install, monkeypatch):
    install(java=JAVA_17, mvn="", docker="")
    monkeypatch.setenv("BHARATSIM_NEO4J_VERSION", "2026.08.1")
    assert ManagedServer().folder == server.folder.with_name("neo4j-2026.08.1")
    with pytest.raises(GraphError, match=r"Java 17, which is too old\. Install Java 21"):
        ManagedServer().up()
    with monkeypatch.context() as patch:
        patch.setenv("BHARATSIM_NEO4J_VERSION", "latest")
        with pytest.raises(InputError, match="from 2026 on"):
            ManagedServer()


def test_the_tests_server_is_the_release_that_was_asked_for(neo4j):
    with Database(neo4j) as database:
        components = "CALL dbms.components() YIELD name, versions WHERE name = 'Neo4j Kernel'"
        assert database.read(f"{components} RETURN versions")[0][0] == [neo4j_version()]
        if neo4j_version() != NEO4J_VERSION:
            assert database.read("LET only_in_cypher_25 = 1 RETURN only_in_cypher_25")[0][0] == 1


def test_a_pid_that_went_to_another_program_is_left_alone(server):
    waits = [sys.executable, "-c", "import sys; sys.stdin.read()"]
    with subprocess.Popen(waits, stdin=subprocess.PIPE) as other:
        ServerState("java", 0, pid=other.pid).save(server.folder / "server.json")
        assert server.status() is None
        assert server.down() is False
        assert other.poll() is None
    assert server.status() is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "damaged"),
        ("[]", "damaged"),
        ('{"version": 1, "runner": "java", "port": "x"}', "damaged"),
        ('{"version": 2}', "format version 2"),
    ],
)
def test_a_state_file_that_cannot_be_read_is_named(tmp_path, text, message):
    (tmp_path / "server.json").write_text(text)
    with pytest.raises(GraphError, match=rf"server\.json.*{message}"):
        ServerState.load(tmp_path / "server.json")


def test_the_preferred_port_is_taken_only_if_free():
    with socket.create_server(("127.0.0.1", 0)) as rival:
        port = rival.getsockname()[1]
        assert free_port(port) != port
    assert free_port(port) == port


@pytest.mark.parametrize(("heap", "collector"), [(512, "G1|Serial"), (3072, "Parallel")])
def test_java_takes_the_options_for_each_size_of_heap(heap, collector):
    command = ["java", *heap_options(heap), "-Xlog:gc", "-version"]
    assert re.search(f"Using ({collector})", subprocess.check_output(command, text=True))


def test_memory_follows_the_machine_unless_overridden(monkeypatch):
    monkeypatch.delenv("BHARATSIM_NEO4J_HEAP")
    monkeypatch.delenv("BHARATSIM_NEO4J_PAGE_CACHE")
    sizes = [Memory.for_machine(gibibytes << 30) for gibibytes in (1, 16, 512)]
    assert sizes == [Memory(512, 128), Memory(4096, 2048), Memory(16384, 8192)]
    monkeypatch.setenv("BHARATSIM_NEO4J_HEAP", "1.5 GB")
    assert Memory.for_machine(16 << 30) == Memory(1536, 2048)
    with pytest.raises(InputError, match="do not fit in the 1024 MB"):
        Memory.for_machine(1 << 30)
    monkeypatch.setenv("BHARATSIM_NEO4J_HEAP", "4")
    with pytest.raises(InputError, match="BHARATSIM_NEO4J_HEAP"):
        Memory.for_machine()

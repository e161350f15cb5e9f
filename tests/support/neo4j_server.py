"""A real Neo4j for the tests: always their own, never the user's."""

import os
import secrets
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest
from filelock import FileLock

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server import ManagedServer, java
from bharatsim_graph.graph.neo4j.server.compose import docker_obstacle
from bharatsim_graph.graph.neo4j.server.jars import server_jars
from bharatsim_graph.graph.neo4j.server.java import JavaRunner
from bharatsim_graph.graph.neo4j.server.settings import LOOPBACK, NEO4J_VERSION, neo4j_version
from validation.own_server import QUICK_JAVA, own_server

HEAP, PAGE_CACHE = "1g", "256m"
SMALL_TRANSACTIONS = "8m"
_USERS_FOLDER = ManagedServer().folder
_IS_USUAL_RELEASE = neo4j_version() == NEO4J_VERSION


@cache
def _docker_obstacle():
    return docker_obstacle() if _IS_USUAL_RELEASE else f"only Java runs Neo4j {neo4j_version()}"


def pytest_report_header():
    if obstacle := _docker_obstacle():
        return f"neo4j: by Java; the Compose test is left out, as {obstacle}"
    return "neo4j: by Docker"


def pytest_ignore_collect(collection_path):
    if collection_path.name == "test_compose_engine.py" and _docker_obstacle():
        return True
    if collection_path.name == "test_container.py" and not _IS_USUAL_RELEASE:
        return True
    return None


@pytest.fixture(scope="session", autouse=True)
def _without_users_server(tmp_path_factory):
    """Of session scope, so that it also holds for fixtures that outlive a test."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if (
                name.startswith(("NEO4J_", "BHARATSIM_NEO4J_"))
                and name != "BHARATSIM_NEO4J_VERSION"
            ):
                patch.delenv(name)
        patch.setenv("BHARATSIM_NEO4J_HEAP", HEAP)
        patch.setenv("BHARATSIM_NEO4J_PAGE_CACHE", PAGE_CACHE)
        patch.setenv("JAVA_TOOL_OPTIONS", QUICK_JAVA)
        homes = tmp_path_factory.mktemp("homes")
        patch.setenv("BHARATSIM_HOME", str(homes))
        yield homes
        ManagedServer(homes).down()


@pytest.fixture(autouse=True)
def bharatsim_home(_without_users_server):
    """The test's own BHARATSIM_HOME. A server that it starts there is stopped after it."""
    home = _without_users_server / secrets.token_hex(6)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BHARATSIM_HOME", str(home))
        yield home
    ManagedServer(home).down()


def _require_java(folder):
    obstacle = JavaRunner(folder).obstacle()
    if not obstacle:
        try:
            server_jars(neo4j_version()).cache(print)
        except GraphError as error:
            obstacle = str(error)
    if obstacle:
        # Whoever asked for another release must not take skipped tests for passed ones.
        (pytest.skip if _IS_USUAL_RELEASE else pytest.fail)(f"No Neo4j can be had: {obstacle}")


@pytest.fixture
def java_runner(bharatsim_home, monkeypatch):
    """Makes the managed server use Java, also where Docker runs."""
    _require_java(bharatsim_home)
    monkeypatch.setenv("BHARATSIM_NEO4J_RUNNER", "java")


@contextmanager
def _kept_server(home):
    server = ManagedServer(home)
    if server.folder == _USERS_FOLDER:
        pytest.fail("BHARATSIM_TEST_SERVER_HOME is your own home, whose data tests would erase")
    connection = server.up()
    with FileLock(server.folder / "tests.lock"):  # two test runs would erase each other's nodes
        yield connection


def _loopback_container(password):
    """Not yet started. By itself testcontainers would publish Bolt on every interface."""
    from testcontainers.community.neo4j import Neo4jContainer

    container = (
        Neo4jContainer(f"neo4j:{NEO4J_VERSION}-community", password=password)
        .with_env("NEO4J_server_memory_heap_max__size", HEAP)
        .with_env("NEO4J_server_memory_pagecache_size", PAGE_CACHE)
        .with_env("NEO4J_dbms_usage__report_enabled", "false")
    )
    container.ports = dict.fromkeys(container.ports, (LOOPBACK, None))
    return container


@contextmanager
def _container():
    from testcontainers.core.config import testcontainers_config

    # Its reaper would listen on every interface too, and `with` removes the container anyway.
    testcontainers_config.ryuk_disabled = True
    testcontainers_config.tc_host_override = LOOPBACK
    password = secrets.token_hex(16)
    with _loopback_container(password) as container:
        yield Connection(container.get_connection_url(), password=password)


@contextmanager
def _temporary_server(home):
    _require_java(home)
    with own_server(home) as server:
        yield server.up()


@pytest.fixture(scope="session")
def _server(_without_users_server, tmp_path_factory):
    """The one server of this process. Under pytest-xdist each worker has its own."""
    if home := os.environ.get("BHARATSIM_TEST_SERVER_HOME"):
        server = _kept_server(Path(home, os.environ.get("PYTEST_XDIST_WORKER", "")))
    elif not _docker_obstacle():
        server = _container()
    else:
        server = _temporary_server(tmp_path_factory.mktemp("server"))
    with server as connection:
        yield connection


@pytest.fixture(scope="module")
def small_server(_without_users_server, tmp_path_factory):
    """A running ManagedServer that tests may kill, with little memory for each transaction."""
    home = tmp_path_factory.mktemp("small")
    _require_java(home)
    with pytest.MonkeyPatch.context() as patch, own_server(home) as server:
        patch.setitem(java.SETTINGS, "db.memory.transaction.max", SMALL_TRANSACTIONS)
        server.up()
        yield server


def _emptied(connection):
    with Database(connection) as database:
        database.autocommit("MATCH (n) CALL (n) { DETACH DELETE n } IN TRANSACTIONS OF 10000 ROWS")
    return connection


@pytest.fixture(scope="module")
def neo4j_connection(_server):
    """The connection to a database with whatever earlier tests of this file left in it."""
    return _emptied(_server)


@pytest.fixture
def neo4j(_server):
    """The connection to a database without nodes. Indexes and constraints stay."""
    return _emptied(_server)


@pytest.fixture
def neo4j_env(neo4j, monkeypatch):
    """As `neo4j`, and the NEO4J_* variables lead there."""
    for name, value in neo4j.environment().items():
        monkeypatch.setenv(name, value)
    return neo4j

import pickle
from dataclasses import replace

import pytest

from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.graph.neo4j.connection import Connection, named_database
from bharatsim_graph.graph.neo4j.server import connect


def test_the_password_is_not_shown():
    assert "secret" not in repr(Connection("bolt://example.invalid", "me", "secret"))


def test_a_login_inside_the_address_is_refused_without_quoting_it():
    with pytest.raises(InputError, match="NEO4J_PASSWORD") as raised:
        Connection("bolt://me:secret@example.invalid")
    assert "secret" not in str(raised.value)


def test_the_environment_comes_before_the_managed_server(monkeypatch, bharatsim_home):
    given = Connection("bolt://example.invalid", "me", "secret", "people")
    for name, value in given.environment().items():
        monkeypatch.setenv(name, value)
    assert connect(start=True) == given
    assert not bharatsim_home.exists()


def test_user_and_database_have_defaults(monkeypatch):
    monkeypatch.setenv("NEO4J_URI", "bolt://example.invalid")
    monkeypatch.setenv("NEO4J_DATABASE", "")
    assert connect() == Connection("bolt://example.invalid", "neo4j", "", "neo4j")


def test_the_home_database_stays_unnamed_in_copies_and_in_the_environment(monkeypatch):
    home = Connection("bolt://example.invalid")
    for name, value in home.environment().items():
        monkeypatch.setenv(name, value)
    for copy in (replace(home, password="secret"), pickle.loads(pickle.dumps(home)), connect()):
        assert (copy.database, named_database(copy)) == ("neo4j", None)
    assert named_database(replace(home, database="neo4j")) == "neo4j"


def test_without_any_server_it_says_how_to_get_one():
    with pytest.raises(GraphError, match="bharatsim db up"):
        connect()

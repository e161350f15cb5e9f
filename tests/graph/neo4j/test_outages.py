"""A connection that breaks, and the lease, seen through a proxy."""

import logging
import time
from itertools import count

import psutil
import pytest

from bharatsim_graph import load_model
from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.graph.neo4j import journal, lease
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.provider import Neo4jProvider
from tests.support.hamlet import Person, ill, settle
from validation.outages import Trial, at_every_commit, at_requests
from validation.proxy import Fault, Proxy, is_commit, is_upkeep


@pytest.fixture
def proxy(neo4j):
    with Proxy(neo4j) as proxy:
        yield proxy


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("model", ["sir", "covid"])
def test_a_run_whose_answers_are_lost_ends_as_an_unbroken_one(neo4j, monkeypatch, model):
    trial = Trial(neo4j, model, agents=300, ticks=8)
    whole = trial.run()
    assert {"counts.csv", "transmissions.csv"} <= whole.files.keys()
    assert any("INFECTED" in line for line in whole.graph)
    broken = trial.run(at_every_commit(Fault.LOSE_ANSWER))
    assert broken.faults > trial.ticks
    assert broken == whole
    monkeypatch.setattr(journal, "MOST_AT_ONCE", 0)
    journalled = trial.run(at_requests(range(3, 1000, 37), Fault.LOSE_ANSWER))
    assert journalled.faults > 4
    assert journalled == whole


@pytest.mark.parametrize("fault", Fault)
def test_cypher_whose_commit_breaks_is_applied_once(proxy, fault):
    with settle(Neo4jProvider(proxy.connection)) as graph:
        proxy.decide = at_every_commit(fault)
        aged = graph.execute("MATCH (p:Person {id: 1}) SET p.age = p.age + 1 RETURN p.age")
        assert (proxy.faults, aged.squeeze()) == (1, 11)
        assert graph.fetch_nodes(Person)["age"].tolist() == [11, 20, 30, 40]


def test_a_read_is_one_round_trip_and_a_commit_adds_three_to_its_writes(proxy):
    with settle(Neo4jProvider(proxy.connection)) as graph:
        requests = []
        proxy.decide = lambda request: None if is_upkeep(request) else requests.append(1)
        graph.fetch_count(Person, ill)
        assert len(requests) == 1
        graph.update_nodes(Person, [1], age=11)
        graph.commit()
        assert len(requests) == 1 + 4


def test_a_server_that_stays_away_is_given_up_with_one_message(proxy, monkeypatch, capsys):
    monkeypatch.setenv("BHARATSIM_NEO4J_WAIT", "2.5")
    with settle(Neo4jProvider(proxy.connection)) as graph:
        proxy.decide = lambda _: Fault.STRAND
        with pytest.raises(GraphError, match=r"No Neo4j answers.*Gave up after 2\.5 s"):
            graph.fetch_count(Person)
    assert capsys.readouterr().err.count("Waiting up to 2.5 s") == 1


@pytest.mark.parametrize("text", ["long", "-1", "nan"])
def test_a_wait_that_is_no_time_is_refused_at_once(monkeypatch, text):
    monkeypatch.setenv("BHARATSIM_NEO4J_WAIT", text)
    with pytest.raises(InputError, match="BHARATSIM_NEO4J_WAIT"):
        Neo4jProvider()


def test_an_idle_writer_takes_its_lease_again(neo4j, proxy, monkeypatch):
    monkeypatch.setattr(lease, "STAMP_SECONDS", 0.05)
    holds = "SHOW TRANSACTIONS YIELD metaData WHERE metaData.stamp > 0 RETURN metaData.hold"
    with settle(Neo4jProvider(proxy.connection)), Database(neo4j) as database:
        wait_until(lambda: database.read(holds))
        [first] = database.read(holds)
        proxy.cut()
        wait_until(lambda: database.read(holds) not in ([], [first]))


def test_a_silent_holder_is_taken_over_with_its_locks_and_shut_out(neo4j, proxy, monkeypatch):
    monkeypatch.setenv("BHARATSIM_NEO4J_WAIT", "0")
    monkeypatch.setattr(lease, "STAMP_SECONDS", 3600)
    monkeypatch.setattr(lease, "GRACE_SECONDS", 0)
    with settle(Neo4jProvider(proxy.connection)) as sleeper:
        proxy.decide = lambda request: Fault.STRAND if is_commit(request) else None
        sleeper.update_nodes(Person, [1], age=11)
        with pytest.raises(GraphError, match="during a commit"):
            sleeper.commit()
        with Neo4jProvider(neo4j, replace=True) as heir:
            with pytest.raises(GraphError, match="held by process"):
                heir.open(Person)
            with monkeypatch.context() as patch:
                patch.setattr(lease, "DEAD_AFTER_SECONDS", 0.001)
                heir.claim()
            settle(heir)
            proxy.decide = lambda _: None
            sleeper.update_nodes(Person, [1], age=12)
            with pytest.raises(GraphError, match="Run node was replaced"):
                sleeper.commit()
            assert heir.fetch_nodes(Person)["age"].tolist() == [10, 20, 30, 40]


def test_a_transaction_that_the_server_ends_is_tried_again(neo4j, proxy):
    commits = count()

    def terminate_the_first(request):
        if is_commit(request) and next(commits) == 0:
            database.autocommit(
                "SHOW TRANSACTIONS YIELD transactionId AS id, metaData WHERE metaData <> {} "
                "TERMINATE TRANSACTIONS id YIELD message RETURN message"
            )

    with settle(Neo4jProvider(proxy.connection)) as graph, Database(neo4j) as database:
        proxy.decide = terminate_the_first
        graph.create_nodes(Person, [5])
        graph.commit()
        assert (next(commits), graph.fetch_count(Person)) == (2, 5)
        assert lease.has_writer(database)


def test_the_password_reaches_no_log_folder_graph_or_process_list(neo4j_env, tmp_path, caplog):
    with caplog.at_level(logging.DEBUG, "neo4j"), Neo4jProvider() as graph:
        load_model("sir").run(agents=100, ticks=1, graph=graph, out=tmp_path)
        texts = [graph.query("MATCH (run:Run) RETURN properties(run)").to_json()]
    assert "LOGON" in caplog.text
    texts += [caplog.text, *(str(child.cmdline()) for child in psutil.Process().children(True))]
    texts += [path.read_text("latin-1") for path in tmp_path.rglob("*") if path.is_file()]
    assert not [text for text in texts if neo4j_env.password in text]

import logging
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pandas as pd
import pytest

from bharatsim_graph import Neo4jProvider, query
from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database, check_version
from bharatsim_graph.graph.neo4j.lease import has_writer
from bharatsim_graph.graph.neo4j.retry import patiently
from bharatsim_graph.graph.neo4j.server import java
from tests.support.hamlet import settle
from validation.own_server import own_server

ID = 5200000000001


@pytest.fixture
def database(neo4j):
    with Database(neo4j) as opened:
        yield opened


def node_count(database):
    return database.read("MATCH (n) RETURN count(n)")[0][0]


def test_what_is_written_is_read_back(database):
    database.write("CREATE (:Thing {id: $id})", {"id": ID})
    assert database.read("MATCH (n:Thing {id: $id}) RETURN n.id AS id", {"id": ID})[0]["id"] == ID


@pytest.mark.parametrize(
    "cypher",
    [
        "CREATE (:Thing)",
        "CALL () { CREATE (:Thing) } IN TRANSACTIONS",
        "CREATE INDEX FOR (n:Thing) ON n.id",
        "CREATE USER extra SET PASSWORD 'abcdefghij'",
    ],
)
def test_the_server_holds_a_read_read_only(database, cypher):
    with pytest.raises(GraphError, match="read-only"):
        database.read(cypher)
    assert node_count(database) == 0


def test_a_failed_transaction_leaves_nothing(database):
    def work(transaction):
        transaction.run("CREATE (:Thing)").consume()
        transaction.run("RETURN 1 / 0").consume()

    with pytest.raises(GraphError, match="by zero"):
        database.transaction(work)
    assert node_count(database) == 0


def test_a_deadlocked_transaction_is_tried_again(database):
    database.write("CREATE (:Thing {id: 0, n: 0}), (:Thing {id: 1, n: 0})")
    increment = "MATCH (t:Thing {id: $id}) SET t.n = t.n + 1"
    both_hold_a_lock = threading.Barrier(2, timeout=60)
    attempts = []

    def cross(first):
        def work(transaction):
            attempts.append(first)
            transaction.run(increment, id=first).consume()
            if attempts.count(first) == 1:
                both_hold_a_lock.wait()
            transaction.run(increment, id=1 - first).consume()
            return first

        return patiently(lambda: database.transaction(work))

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(cross, [0, 1])) == [0, 1]
    assert len(attempts) > 2
    assert database.read("MATCH (t:Thing) RETURN collect(t.n)")[0][0] == [2, 2]


def test_a_transaction_too_large_for_memory_is_not_tried_again(database):
    attempts = []

    def work(transaction):
        attempts.append(1)
        hoard = "UNWIND range(1, 100000) AS i RETURN size(collect($text + toString(i)))"
        transaction.run(hoard, text="x" * 100_000).consume()

    with pytest.raises(GraphError, match="too little memory"):
        patiently(lambda: database.transaction(work))
    assert len(attempts) == 1


def test_autocommit_runs_statements_that_commit_by_themselves(database):
    database.autocommit("UNWIND range(1, 5) AS i CALL (i) { CREATE (:Thing) } IN TRANSACTIONS")
    assert node_count(database) == 5


def test_a_frame_keeps_whole_numbers_beside_nulls(database):
    columns = {
        "id": [ID, None],
        "age": [3, 4],
        "ill": [True, None],
        "risk": [1, 0.5],
        "ward": ["Aundh", None],
        "mixed": [2**60 + 1, 0.5],
        "lists": [[1, 2], [3, 4]],
    }
    returned = ", ".join(f"${name}[i] AS {name}" for name in columns)
    frame = database.frame(f"UNWIND [0, 1] AS i RETURN {returned}", columns)
    kinds = ["Int64", "int64", "boolean", "float64", "str", "object", "object"]
    assert list(map(str, frame.dtypes)) == kinds
    assert frame["id"].tolist() == [ID, pd.NA]
    assert frame["mixed"].tolist() == columns["mixed"]
    assert frame["lists"].tolist() == columns["lists"]


def test_a_frame_holds_nodes_and_paths_whole(database):
    frame = database.frame("CREATE p = (a:Thing {id: 7})-[:NEAR]->() RETURN a, p", write=True)
    assert frame["a"][0]["id"] == 7
    assert frame["p"][0].relationships[0].type == "NEAR"


def test_an_empty_frame_has_its_columns(database):
    frame = database.frame("MATCH (n) RETURN n.id AS id, n.age AS age")
    assert (list(frame), len(frame)) == (["id", "age"], 0)


def test_notifications_reach_no_log(database, caplog):
    with caplog.at_level(logging.INFO):
        assert database.read("MATCH (a:Unheard), (b:Unseen) RETURN id(a), b.unknown") == []
    assert not caplog.records


def test_names_that_the_database_never_had_are_told_with_the_nearest(database):
    database.write("CREATE (:Patient {measlesStage: 'Dead'})")
    told = []
    mistyped = "MATCH (p:Patint)-[:ZZZZ]-() WHERE p.measles_stage = 'Dead' RETURN p.measles_stage"
    for cypher in (mistyped, "MATCH (p:Patient) RETURN id(p), p.measlesStage"):
        database.table(cypher, warn=told.append)
    assert sorted(told) == [
        "The database has no label 'Patint'. Did you mean 'Patient'?",
        "The database has no property 'measles_stage'. Did you mean 'measlesStage'?",
        "The database has no relationship type 'ZZZZ'.",
    ]


def test_a_slow_query_is_stopped(database):
    slow = "UNWIND range(1, 30000) AS a UNWIND range(1, 30000) AS b RETURN sum(a + b)"
    with pytest.raises(GraphError, match=r"timeout of 0\.2 s"):
        database.read(slow, timeout=0.2)


def test_ctrl_c_stops_a_write_on_the_server(database):
    endless = "UNWIND range(1, 1000000000000) AS i WITH sum(i % 2) AS odd CREATE (:Thing)"

    def is_running():
        shown = database.autocommit("SHOW TRANSACTIONS YIELD currentQuery")
        return any(each[0] == endless for each in shown)

    def interrupt():
        while not is_running():
            time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        database.table(endless, write=True, timeout=None)
    while is_running():
        time.sleep(0.05)
    assert node_count(database) == 0


def test_the_database_is_still_usable_after_mistakes(database):
    with pytest.raises(GraphError, match=r"not valid.*RETRN"):
        database.read("RETRN 1")
    with pytest.raises(InputError, match="cannot take"):
        database.read("RETURN $x", {"x": 2**70})
    with pytest.raises(InputError, match="above 0"):
        database.read("RETURN 1", timeout=-1)
    with pytest.raises(GraphError, match="Python cannot hold"):
        database.read("RETURN date('+99999-01-01')")
    with pytest.raises(GraphError, match=r"no database.*elsewhere"):
        database.read("USE elsewhere RETURN 1")
    with pytest.raises(InputError, match="empty"):
        database.read(" ")
    assert node_count(database) == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [({"password": "mistaken"}, "refused the password"), ({"database": "lost"}, "no database")],
)
def test_a_wrong_login_is_named_on_opening(neo4j, change, message):
    with pytest.raises(GraphError, match=message) as raised:
        Database(replace(neo4j, **change))
    assert "mistaken" not in str(raised.value)


@pytest.mark.parametrize(
    ("greeting", "message"),
    [(b"HTTP/1.1 400 \r\n", "No Neo4j answers"), (b"SSH-2.0-\r\n", "Another program")],
)
def test_a_port_that_another_program_holds_is_named(greeting, message):
    def greet():
        with listener.accept()[0] as client:
            client.recv(100)
            client.sendall(greeting)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=greet, daemon=True).start()
        with pytest.raises(GraphError, match=message):
            Database(Connection(f"bolt://127.0.0.1:{listener.getsockname()[1]}"))


def test_a_port_beyond_the_last_is_refused():
    with pytest.raises(InputError, match="end at 65535"):
        Connection("bolt://127.0.0.1:73223")


def test_a_database_in_the_address_is_refused_and_not_ignored():
    assert Connection("bolt://127.0.0.1:7687/").database == "neo4j"
    with pytest.raises(InputError, match="'people' as NEO4J_DATABASE"):
        Connection("bolt://127.0.0.1:7687/people")


def test_without_a_name_the_home_database_is_used(java_runner, tmp_path, monkeypatch):
    monkeypatch.setitem(java.SETTINGS, "initial.dbms.default_database", "study")
    with own_server(tmp_path) as server:
        home = Connection((managed := server.up()).uri, password=managed.password)
        with settle(Neo4jProvider(home)), Database(home) as database:
            assert database.name == "study"
            assert has_writer(database)
            assert query("MATCH (p:Person) RETURN count(p) AS n", connection=home)["n"][0] == 4
        with pytest.raises(GraphError, match="no database"):
            Database(replace(home, database="neo4j"))


@pytest.mark.parametrize("scheme", ["bolt+s", "neo4j+s"])
def test_tls_to_a_server_without_it_is_named(neo4j, scheme):
    with pytest.raises(GraphError, match="o encrypted connection"):
        Database(replace(neo4j, uri=neo4j.uri.replace("bolt", scheme)))


def test_an_old_server_is_refused():
    for agent in ("Neo4j/5.26.0", "Neo4j/5.27-aura", "Neo4j/2025.01.0"):
        check_version(agent, "here")
    with pytest.raises(GraphError, match=r"is Neo4j/5\.9\.0, but 5\.26"):
        check_version("Neo4j/5.9.0", "here")


def test_a_limit_leaves_the_other_records_on_the_server(database):
    names, records = database.table("UNWIND range(1, 10000000000) AS i RETURN i", limit=2)
    assert (names, [each["i"] for each in records]) == (["i"], [1, 2])


def test_no_server_is_named_on_opening():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        uri = f"bolt://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(GraphError, match=f"No Neo4j answers at {uri}"):
            Database(Connection(uri))


@pytest.mark.parametrize("form", ["{}", "http://{}", "bolted://{}", "bolt://{}x"])
def test_an_address_that_is_not_bolt_is_refused(neo4j, form):
    with pytest.raises(GraphError, match="not a Neo4j address"):
        Database(replace(neo4j, uri=form.format(neo4j.uri.partition("//")[2])))


def test_a_mistyped_name_in_a_query_of_ones_own_gets_a_warning(neo4j):
    with pytest.warns(UserWarning, match="no label 'Persn'") as caught:
        assert query("MATCH (p:Persn) RETURN count(p) AS n", connection=neo4j)["n"][0] == 0
    assert caught[0].filename == __file__

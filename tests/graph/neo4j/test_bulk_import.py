import math
import shutil

import pytest

from bharatsim_graph import Neo4jProvider, id_of, query
from bharatsim_graph.graph.memory import MemoryProvider
from bharatsim_graph.graph.neo4j import bulk_import
from bharatsim_graph.graph.neo4j.import_files import is_importable
from bharatsim_graph.graph.neo4j.server import ManagedServer, staging
from bharatsim_graph.graph.neo4j.server.java import JavaRunner
from tests.support.hamlet import Health, House, Person, settle
from tests.support.swamp import whole_graph


def awkward_store():
    graph = settle(MemoryProvider())
    names = ["", ' "a", \\"b\\ ', "पुणे 😀", None, "null", ";:ID"]
    graph.create_nodes(
        Person,
        [-7, 0, 10, 11, id_of('A "1"'), 2**62],
        name=names,
        level=[-0.0, math.inf, -math.inf, None, 5e-324, 0.1 + 0.2],
        masked=[True, False, None] * 2,
        age=[None, -(2**63) + 1, 2**63 - 1] * 2,
        earlier_state=[Health.ILL, Health.GONE, None] * 2,
        home=3,
    )
    graph.create_relations(Person.friends, [1, 1, 0], [2, 1, -7])
    graph.create_relations(Person.visits, [1, 1], [2, 3])
    graph.create_relations(Person.calls, [1, 2], [2, 1], call_hours=[0.5, None])
    graph.commit()
    graph.world.store.keys.add_texts(['A "1"'])
    return graph.world.store


def test_only_a_server_with_nothing_to_lose_is_imported_into(java_runner, monkeypatch):
    monkeypatch.setattr(bulk_import, "FEWEST_NODES", 1)
    server = ManagedServer()
    connection = server.up()

    def is_restarted_by_loading():
        before = (server.folder / "server.json").read_text()
        with Neo4jProvider(replace=True) as graph:
            graph.attach(awkward_store())
            graph.commit()
            assert graph.fetch_count(House) == 3
        return (server.folder / "server.json").read_text() != before

    for own, removal in (
        ("CREATE (:Note)", "MATCH (n:Note) DELETE n"),
        ("CREATE INDEX mine FOR (n:House) ON (n.ward)", "DROP INDEX mine"),
    ):
        query(own, write=True)
        assert not is_restarted_by_loading()
        query(removal, write=True)
    by_transactions = whole_graph(connection)
    indexes = query("SHOW INDEXES YIELD name, state ORDER BY name")

    assert is_restarted_by_loading()
    assert whole_graph(connection) == by_transactions
    assert query("SHOW INDEXES YIELD name, state ORDER BY name").equals(indexes)

    def commits_after_the_check():
        query("CREATE (:Late)", write=True)
        return True

    monkeypatch.setattr(JavaRunner, "import_store", lambda *_: None)
    monkeypatch.setattr(server, "_start", lambda *_: None)
    assert not server.import_database(lambda _: [], commits_after_the_check)
    assert not list(server.folder.glob("import?*"))


def test_a_text_with_a_line_break_is_left_to_transactions():
    store = awkward_store()
    assert is_importable(store)
    store.texts.code("two\nlines")
    assert not is_importable(store)


PARTS = "data/databases/neo4j", "data/transactions/neo4j"


def database(folder, age):
    for part in PARTS:
        (folder / part).mkdir(parents=True)
        (folder / part / age).touch()


@pytest.mark.parametrize("steps_done", range(6))
def test_a_kill_at_any_step_leaves_one_whole_database(tmp_path, steps_done):
    staged, accepted = tmp_path / "importing-1", tmp_path / "imported"
    database(tmp_path, "old")
    database(staged, "new")
    steps = [lambda: staging.accept(staged)]
    for part in PARTS:
        steps.append(lambda part=part: shutil.rmtree(tmp_path / part))
        steps.append(lambda part=part: (accepted / part).rename(tmp_path / part))
    for step in steps[:steps_done]:
        step()
    staging.settle_imports(tmp_path)
    left = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    assert left == {f"{part}/{'new' if steps_done else 'old'}" for part in PARTS}

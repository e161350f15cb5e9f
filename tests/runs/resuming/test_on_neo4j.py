import pytest

from bharatsim_graph import GraphError, InputError, Listener, ModelError, Neo4jProvider
from bharatsim_graph.runs.simulation import definition_of
from validation.outages import stored_graph


@pytest.fixture
def provider(neo4j):
    made = []

    def make(**options):
        made.append(Neo4jProvider(neo4j, **options))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture
def database(runs, provider, neo4j):
    """What an unbroken run leaves in it."""
    runs.run("unbroken", graph=provider())
    return stored_graph(neo4j)


def test_a_run_goes_on_from_the_last_committed_tick(runs, whole, database, provider, neo4j):
    runs.broken("rule 8 SIGTERM+SIGTERM", SystemExit, graph=provider(replace=True))
    assert runs.record()["graph"] == "checkpoints/tick-0"
    with pytest.raises(InputError, match="is on Neo4j"):
        runs.resume()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MISHAP", "rule 7 error")  # so tick 7 is not run again
        runs.resume(graph=provider())
    assert (runs.files(), stored_graph(neo4j)) == (whole, database)
    content = b"".join(p.read_bytes() for p in (runs.folder / "run").rglob("*") if p.is_file())
    assert neo4j.password.encode() not in content


def test_an_error_between_two_syncs_loses_no_tick(runs, whole, database, provider, neo4j):
    runs.broken("birth 6 error", ModelError, graph=provider(replace=True, sync_every=4))
    assert provider().query("MATCH (run:Run) RETURN run.tick AS tick")["tick"][0] == 5
    runs.resume(graph=provider())
    assert (runs.files(), stored_graph(neo4j)) == (whole, database)


def test_a_run_whose_end_changed_the_database_is_extended(runs, whole, database, provider, neo4j):
    runs.run(ticks=5, graph=provider(replace=True))
    runs.resume(ticks=10, graph=provider())
    assert (runs.files(), stored_graph(neo4j)) == (whole, database)


def test_a_fork_replaces_another_run_only_if_told_to(runs, whole, database, provider, neo4j):
    runs.run(ticks=5)
    with pytest.raises(GraphError, match="replace"):
        runs.resume(ticks=10, out=runs.folder / "fork", graph=provider())
    assert not (runs.folder / "fork").exists()
    runs.resume(ticks=10, out=runs.folder / "fork", graph=provider(replace=True))
    assert (runs.files("fork"), stored_graph(neo4j)) == (whole, database)


def test_a_cypher_write_after_a_commit_is_not_made_twice(runs, provider, monkeypatch):
    class Birthday(Listener):
        def on_step_end(self, context):
            context.graph.execute("MATCH (p:Person {id: 1}) SET p.savings = p.savings + 1000")

    def simulation():
        declared = runs.model.simulation()
        definition_of(declared).listeners.insert(0, Birthday())  # before any write waits
        return declared

    monkeypatch.setenv("MISHAP", "listener 3 error")
    with pytest.raises(ModelError, match="a mishap"):
        simulation().run(runs.people(), ticks=4, graph=provider(), out=runs.folder / "run")
    monkeypatch.delenv("MISHAP")
    last = simulation().resume(runs.folder / "run", graph=provider()).tables["last"]
    assert last["savings"][0] // 1000 == 4

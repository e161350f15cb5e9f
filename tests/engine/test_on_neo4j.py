"""A whole epidemic on Neo4j: the same as in memory, and really counted in the database."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import GraphError, Listener, Neo4jProvider, Schedule, count, here, load_model
from bharatsim_graph.cli import main
from bharatsim_graph.graph.neo4j.database import Database
from tests.support.village import House, Person, Status, final, infected, village

STATES = "MATCH (p:Person) RETURN p.infectionState AS state, count(*) AS n"


def bharatsim(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def after_each_tick(function):
    class Calling(Listener):
        def on_step_end(self, context):
            function(context)

    return Calling()


@pytest.mark.parametrize(
    "name", ["pune.csv", "citizen.csv", "farm_village.csv", "manual_sample.csv"]
)
def test_real_populations_give_the_same_bytes_and_the_database_agrees(
    neo4j_env, real_data, tmp_path, name
):
    population = real_data / "populations" / name
    graphs = [["memory"], ["neo4j"], ["neo4j", "--sync-every", 10, "--replace"]]
    files = set()
    for number, graph in enumerate(graphs):
        out = tmp_path / str(number)
        options = ["--population", population, "--seed", 1, "--ticks", 25, "--out", out]
        bharatsim("run", "sir", *options, "--graph", *graph)
        files.add((out / "counts.csv").read_bytes())
        if "neo4j" in graph:
            stored = pd.read_csv(io.StringIO(bharatsim("query", STATES, "--format", "csv")))
            last = pd.read_csv(out / "counts.csv", index_col="Step").iloc[-1]
            assert dict(stored.to_numpy().tolist()) == last[last > 0].to_dict()
    assert len(files) == 1


@pytest.mark.parametrize("client", ["the provider", "another"])
def test_a_change_by_cypher_shows_in_the_next_tick(neo4j, client):
    sim = village()
    sim.schedule(Schedule(1).add(House, 0, 0), agent=Person)
    sim.state_machine(Person.state)
    sim.behaviour(Person, Person.score.add(here.count(infected)))
    with Neo4jProvider(neo4j) as graph, Database(neo4j) as database:
        write = graph.execute if client == "the provider" else database.write
        infect = "MATCH (p:Person) WHERE p.id IN [4, 5] SET p.state = 'Infected'"
        sim.listen(after_each_tick(lambda context: context.step == 1 and write(infect)))
        result = sim.run(ticks=2, graph=graph)
        assert result.counts["Infected"].tolist() == [0, 2, 2]
        assert final(result, "score") == [0, 0, 0, 2, 2, 2]


def test_place_counts_are_read_from_the_database_not_the_mirror(neo4j):
    """The two trade states, so the totals agree and the mirror is not reloaded."""
    sim = village()
    sim.schedule(Schedule(1).add(House, 0, 0), agent=Person)
    sim.state_machine(Person.state)
    sim.at_start(Person, Person.state.set(Status.I), when=Person.id == 1)
    sim.behaviour(Person, Person.score.add(here.count(infected)))
    trade = "MATCH (a:Person {id: 1}), (b:Person {id: 6}) SET a.state = $s, b.state = $i"
    with Neo4jProvider(neo4j) as graph, Database(neo4j) as database:

        class Trading(Listener):
            def on_simulation_start(self, context):
                database.write(trade, {"s": "Susceptible", "i": "Infected"})

        sim.listen(Trading())
        assert final(sim.run(ticks=1, graph=graph), "score") == [0, 0, 0, 1, 1, 1]


def test_a_state_that_another_client_removes_is_noticed_at_the_next_tick(neo4j):
    writes = {2: "{id: 1}) SET p.state = 'Infected'", 4: "{id: 2}) REMOVE p.state"}
    sim, seen = village(6), []
    sim.state_machine(Person.state)
    with Neo4jProvider(neo4j) as graph, Database(neo4j) as database:

        def meddle(context):
            seen.append(context.step)
            if context.step in writes:
                database.write(f"MATCH (p:Person {writes[context.step]}")

        sim.listen(after_each_tick(meddle))
        with pytest.raises(GraphError, match="id 2 has state = null"):
            sim.run(ticks=30, graph=graph)
    assert seen[-1] == 4
    assert graph.world.tally(Person.state).tolist() == [5, 0, 1, 0]


def test_statements_per_tick_do_not_depend_on_the_population(neo4j):
    def statements_per_tick(agents):
        sim, sent = load_model("sir").simulation({"initial_infected": 0.1}), []
        sim.listen(after_each_tick(lambda context: sent.append(context.graph.statements)))
        with Neo4jProvider(neo4j, replace=True) as graph:
            sim.run(agents=agents, ticks=6, graph=graph)
        return np.diff(sent).tolist()

    few = statements_per_tick(1_000)
    assert few == statements_per_tick(100_000)
    assert min(few) >= 4


def test_a_tick_of_covid_asks_for_all_its_places_at_once_and_reads_only_the_ill(neo4j, monkeypatch):
    asked, read = [], Database.read

    def noting(self, cypher, *others):
        asked[-1:] = [[*each, cypher] for each in asked[-1:]]
        return read(self, cypher, *others)

    def run(graph):
        sim = load_model("covid").simulation({"initial_infected": 0.1})
        sim.listen(after_each_tick(lambda context: asked.append([])))
        return sim.run(agents=500, ticks=12, graph=graph).counts

    expected = run(None)
    monkeypatch.setattr(Database, "read", noting)
    with Neo4jProvider(neo4j) as graph:
        pd.testing.assert_frame_equal(run(graph), expected)
    for tick in asked[-7:-1]:
        [by_place] = [cypher for cypher in tick if "far" in cypher]
        assert by_place.count("MATCH (n:`Person`") == by_place.count("USING INDEX")
        assert len(tick) <= 3


def test_sync_every_commits_at_its_ticks_and_at_the_end(neo4j):
    sim, stored = village(), []
    sim.behaviour(Person, Person.score.add(1))
    ask = "MATCH (run:Run), (p:Person {id: 1}) RETURN run.tick, p.score"
    with Neo4jProvider(neo4j, sync_every=3) as graph, Database(neo4j) as database:
        sim.listen(after_each_tick(lambda _: stored.append(tuple(database.read(ask)[0]))))
        sim.run(ticks=4, graph=graph)
        assert stored == [(0, 0), (0, 0), (3, 3), (3, 3)]
        assert tuple(database.read(ask)[0]) == (4, 4)


def test_a_query_sees_ticks_that_were_not_yet_committed(neo4j):
    sim, seen = village(), []
    sim.behaviour(Person, Person.score.add(count(Person)))
    ask = "MATCH (p:Person) RETURN max(p.score)"
    sim.listen(after_each_tick(lambda context: seen.append(context.graph.query(ask).squeeze())))
    with Neo4jProvider(neo4j, sync_every=10) as graph:
        sim.run(ticks=2, graph=graph)
    assert seen == [6, 12]


def test_a_finished_run_no_longer_holds_the_database(neo4j):
    with Neo4jProvider(neo4j) as first, Neo4jProvider(neo4j, replace=True) as second:
        village(3).run(ticks=1, graph=first)
        village(6).run(ticks=1, graph=second)
        assert second.query("RETURN COUNT { (:Person) }").squeeze() == 6

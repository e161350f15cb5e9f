import json

import pytest
from click.testing import CliRunner

from bharatsim_graph import GraphError, InputError, Listener, Neo4jProvider, open_run, query
from bharatsim_graph.cli import main
from tests.support.lively_town import Person, people
from tests.support.village import Person as Villager
from tests.support.village import final, village

pytestmark = pytest.mark.neo4j
INFECT = "MATCH (p:Person) WHERE p.id > 100 SET p.infectionState = 'Very ill'"
MOVE = "MATCH (:Person {id: 3})-[r:WORKS_AT]->() DELETE r"
REMOVE = "MATCH (p:Person) WHERE p.id IN [1, 2, 4, 10] DETACH DELETE p"


def answers(**parameters):
    asked = [("state_counts", {"tick": tick}) for tick in (1, 5, 8)]
    asked += [("superspreaders", {"limit": 50, "until": 8}), ("hotspots", {"until": 8})]
    return [query(name, given | parameters).to_csv() for name, given in asked]


def test_a_write_says_what_it_changed_and_is_recorded(study):
    study.run(None, ticks=2)
    ageing = "MATCH (p:Person) WHERE p.id < 4 SET p.age = p.age + $n"
    result = CliRunner().invoke(main, ["query", "--write", ageing, "--param", "n=1"])
    assert result.stderr.splitlines() == [
        "Set 3 properties.",
        "Person.age: 3 changed.",
        "This is recorded as an edit after tick 2.",
    ]
    assert query("CREATE (:Note)", write=True).attrs["changes"] == [
        "Created 1 node, added 1 label."
    ]
    assert query("RETURN 1", write=True).attrs["changes"] == ["Nothing was changed."]
    [entry] = map(json.loads, query("MATCH (r:Run) RETURN r.edits AS edits")["edits"][0])
    assert (entry["tick"], entry["cypher"], entry["parameters"]) == (2, ageing, {"n": 1})
    with pytest.raises(InputError, match="changed the ages"):
        query("state_counts_by_age", {"tick": 2})
    assert query("state_counts_by_age")["people"].sum() == 120
    with pytest.warns(UserWarning, match="lack the label Simulated"):
        query("CREATE (:Person {id: 500})", write=True)


def test_the_past_stays_as_it_was(study):
    study.run("base", ticks=8)
    before, cases = answers(), query("line_list").to_csv()
    met = query("met", {"id": 3}).to_csv()
    for statement in (INFECT, INFECT.replace("Very ill", "Removed"), MOVE, REMOVE):
        query(statement, write=True)
        assert answers() == answers(scenario="base") == before
        assert (query("line_list").to_csv(), query("met", {"id": 3}).to_csv()) == (cases, met)
    assert query("state_counts")["people"].sum() == 116
    assert query("state_history", {"id": 120}).iloc[-1][["tick", "after"]].tolist() == [
        8,
        "Removed",
    ]


def test_a_resume_and_any_fork_heed_an_edit_as_a_model_that_made_it_would(study):
    class Editor(Listener):
        def on_step_end(self, context):
            if context.step == 8:
                context.graph.update_nodes(Person, range(101, 121), infection_state="Very ill")
                context.graph.update_nodes(Person, [3], office=None)
                context.graph.delete_nodes(Person, [1, 2, 4, 10])
                context.graph.commit()

    sim = study.model.simulation()
    sim.listen(Editor())
    expected, folder = sim.run(people(), ticks=18, trace=True), study.folder
    study.run("base", ticks=8, out=folder / "run")
    for statement in (INFECT, MOVE, REMOVE):
        query(statement, write=True)
    results = [study.model.resume(folder / "run", ticks=18, out=folder / "in memory")]
    results.append(study.resume(folder / "run", ticks=18))
    stored = [query("state_counts", {"tick": tick}).to_csv() for tick in (8, 9, 15)]
    changes = query("MATCH (n:Simulated) RETURN sum(size(n.infectionStateTicks))").squeeze()
    assert changes == len(expected.tables["history"])
    options = {"from_tick": 8, "ticks": 18, "out": folder / "later", "name": "fork"}
    results.append(study.resume(folder / "run", **options))
    assert [query("state_counts", {"tick": tick}).to_csv() for tick in (8, 9, 15)] == stored
    for result in results:
        for name in ("counts", "transmissions", "history", "schedules.moves"):
            tables = (each.tables[name].astype(str) for each in (result, expected))
            assert sorted(next(tables).values.tolist()) == sorted(next(tables).values.tolist())
        assert open_run(result.folder).record["changes"][0]["tick"] == 8


def test_an_edit_of_a_run_that_was_cut_short_is_entered(study):
    class Failing(Listener):
        def on_step_start(self, context):
            if context.step == 6 and not (study.folder / "mended").exists():
                raise KeyboardInterrupt

    sim = study.model.simulation()
    sim.listen(Failing())
    with Neo4jProvider() as graph, pytest.raises(KeyboardInterrupt):
        sim.run(people(), ticks=14, graph=graph, out=study.folder / "run")
    (study.folder / "mended").touch()
    was = query("MATCH (p:Person {infectionState: 'Susceptible'}) RETURN max(p.id)").squeeze()
    query(INFECT, write=True)
    with Neo4jProvider() as graph:
        history = sim.resume(study.folder / "run", graph=graph).tables["history"]
    expected = [[5, "Susceptible", "Very ill"], [11, "Very ill", "Removed"]]
    assert history[history["id"] == was].iloc[:2, [0, 4, 5]].values.tolist() == expected
    assert query("state_history", {"id": int(was)}).values.tolist()[:2] == expected


def test_an_edit_that_the_model_cannot_hold_is_not_passed_over(study):
    study.run(None, ticks=2, out=study.folder / "run")
    with pytest.warns(UserWarning, match="'Ill' is no infectionState"):
        query(INFECT.replace("Very ill", "Ill"), write=True)
    with pytest.raises(GraphError, match="has infectionState = 'Ill'"):
        study.resume(study.folder / "run", ticks=4)


def test_a_run_that_is_going_sees_an_edit_in_its_next_tick(neo4j_env):
    class Editor(Listener):
        def on_step_end(self, context):
            if context.step == 1:
                query("MATCH (p:Person) SET p.score = 100", write=True)

    sim = village()
    sim.state_machine(Villager.state)
    sim.behaviour(Villager, Villager.score.add(1))
    sim.listen(Editor())
    with Neo4jProvider() as graph:
        assert final(sim.run(ticks=3, graph=graph), "score") == [102] * 6

import json
from itertools import count

import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import (
    Agent,
    Attr,
    GraphError,
    InputError,
    Neo4jProvider,
    Nodes,
    Simulation,
    drop_scenario,
    list_scenarios,
    load,
    load_model,
    query,
)
from bharatsim_graph.analysis import cases
from bharatsim_graph.cli import main
from bharatsim_graph.graph.neo4j import journal, writing
from bharatsim_graph.graph.neo4j.named_queries import named_queries
from bharatsim_graph.graph.neo4j.stored_run import StoredRun
from tests.support.lively_town import meetings, people

pytestmark = pytest.mark.neo4j
LIVELY = {"lockdown": True, "turnover": 0.01}
CURRENT_RUN = """
    MATCH (n:Simulated&!Run) RETURN [l IN labels(n) WHERE l <> 'Simulated'][0] AS label,
      properties(n) AS node,
      COLLECT { MATCH (n)-[r:!ATTENDED]->(far:Simulated)
        RETURN [type(r), far.id, r.tick] AS each ORDER BY each }
    ORDER BY label, n.id
"""
KEPT = """
    MATCH (p)-[r:HAD|ATTENDED]->(far) WHERE coalesce(r.scenario, far.scenario) = $name
    WITH p.id AS id, type(r) AS type, properties(r) AS visit,
      CASE WHEN far:Case THEN properties(far) ELSE far.id END AS far,
      COLLECT { MATCH (far)<-[:CAUSED]-(:Case)<-[:HAD]-(source) RETURN source.id } AS sources
    RETURN id, type, visit, far, sources
"""


def rows(cypher, **parameters):
    frame = query(cypher, parameters).astype(object)
    return frame.where(frame.notna(), None).values.tolist()


def kept(name):
    return sorted(json.dumps(row, sort_keys=True) for row in rows(KEPT, name=name))


def test_cases_and_attendance_are_those_of_the_run_and_outlive_it(study):
    result = study.run("lively", **LIVELY)
    study.run("other", turnover=0.02, seed=5)
    found = cases(result)
    expected = found.assign(source=found["id"].reindex(found["parent"]).to_numpy())
    stored = query("""
        MATCH (p:Person)-[:HAD]->(c:Case {scenario: 'lively'})
        OPTIONAL MATCH (c)<-[:CAUSED]-(:Case)<-[:HAD]-(source:Person)
        OPTIONAL MATCH (c)-[:CAUGHT_AT]->(place)
        RETURN p.id AS id, c.tick AS tick, source.id AS source, place.id AS place_id
        ORDER BY tick, id""")
    assert found["id"].duplicated().any()
    pd.testing.assert_frame_equal(stored, expected[stored.columns], check_dtype=False)
    seen = result.tables["whereabouts"].query("tick <= 24")[["tick", "id", "placeId"]]
    assert seen.sort_values(["tick", "id"]).values.tolist() == rows("""
        MATCH (p:Person)-[a:ATTENDED {scenario: 'lively'}]->(place)
        UNWIND [t IN range(a.since, a.until) WHERE t % a.period IN a.slots] AS tick
        RETURN tick, p.id, place.id ORDER BY tick, p.id""")
    assert rows("MATCH (p:Person) WITH p.id AS id, count(*) AS n RETURN max(n)") == [[1]]


def test_a_case_has_the_day_of_each_later_state(study):
    history = study.run("base").tables["history"].query("after == 'Very ill'")
    expected = sorted(zip(history["id"], (history["tick"] - 1).clip(0) // 2, strict=True))
    found = "MATCH (p)-[:HAD]->(c:Case) WHERE c.veryIllDay IS NOT NULL RETURN p.id, c.veryIllDay"
    assert sorted(map(tuple, rows(found))) == expected
    later = "MATCH (c:Case {lastState: 'Removed'}) WHERE c.tick > 0"
    assert rows(f"{later} RETURN DISTINCT c.removedDay - c.veryIllDay") == [[3]]


@pytest.mark.parametrize("sync_every", [1, 5])
def test_a_run_on_a_study_leaves_the_graph_that_it_would_alone(study, sync_every):
    study.run(None, **LIVELY, ticks=12)
    alone = rows(CURRENT_RUN)
    study.run("first", turnover=0.03, seed=3, replace=True, ticks=8)
    with Neo4jProvider() as graph:
        load_model("covid").run(people(), ticks=2, graph=graph, name="another model")
    study.run("second", **LIVELY, ticks=12, sync_every=sync_every)
    assert rows(CURRENT_RUN) == alone


def test_every_named_query_answers_for_a_scenario_as_it_did_for_the_run(study):
    given = {
        "id": int(cases(study.run(None, lockdown=True))["id"].iloc[-1]),
        "tick": 9,
        "since": 3,
        "until": 20,
        "from": 2,
        "to": 50,
        "placeId": 2,
    }
    asked = [
        (name, {n: given[n] for n in given if n in each.parameters})
        for name, each in named_queries().items()
        if name != "compare_scenarios"
    ]
    asked += [("incidence", {"by": by, "period": "week"}) for by in ("ward", "age", "place")]
    asked += [
        ("state_counts", {}),
        ("present_in", {"placeType": "Office", "placeId": 2, "tick": 5}),
    ]
    expected = [rows(name, **parameters) for name, parameters in asked]
    assert all(expected)
    study.run("2020", lockdown=True, replace=True)
    study.run("base")
    for (name, parameters), answer in zip(asked, expected, strict=True):
        assert rows(name, **parameters, scenario=2020) == answer, name


@pytest.mark.parametrize(("name", "options"), [(None, {"lockdown": True}), ("lively", LIVELY)])
def test_met_has_those_who_were_in_the_same_place_at_the_same_tick(study, name, options):
    met = meetings(study.run(name, **options), 4, 18)
    for person in (1, 4, 8, 27):
        expected = met[met["id"] == person].groupby("other")["tick"].agg(["size", "min", "max"])
        found = query("met", {"id": person, "since": 4, "until": 18})
        assert found[["id", "ticks", "first", "last"]].values.tolist() == (
            expected.reset_index().values.tolist()
        )


def test_compare_scenarios_tells_who_was_spared_and_where_chains_were_cut(study):
    base, lockdown = (cases(study.run(n, lockdown=n != "base")) for n in ("base", "lockdown"))
    first = [each.drop_duplicates("id").set_index("id") for each in (base, lockdown)]
    later = first[1]["tick"].sub(first[0]["tick"]).dropna()
    found = query("compare_scenarios").set_index("id")
    assert found["outcome"].groupby(found["outcome"]).groups.keys() >= {"spared", "delayed"}
    for outcome, ids in {
        "spared": first[0].index.difference(first[1].index),
        "newly infected": first[1].index.difference(first[0].index),
        "delayed": later.index[later > 0],
        "earlier": later.index[later < 0],
    }.items():
        assert found.index[found["outcome"] == outcome].tolist() == ids.tolist()
    averted = first[0].loc[found.index[found["outcome"].isin(["spared", "delayed"])]]
    same = {*zip(lockdown["id"], lockdown["tick"], strict=True)}
    is_cut = [(*base.loc[row, ["id", "tick"]],) in same for row in averted["parent"]]
    assert found.index[found["cut"]].tolist() == averted.index[is_cut].tolist() != []


def test_what_a_run_may_replace(study):
    study.run(None, ticks=2)
    with pytest.raises(GraphError, match="an earlier run"):
        study.run("base", ticks=2)
    study.run("base", ticks=8, replace=True)
    study.run("lockdown", ticks=8, lockdown=True)
    base = kept("base")
    with pytest.raises(GraphError, match="already a scenario 'base'"):
        study.run("base", ticks=2)
    with pytest.raises(GraphError, match=r"--replace.*--name"):
        study.run(None, ticks=2)
    older = people().assign(Age=lambda each: each["Age"] + 1)
    for other, part in ((people(80), "Person,"), (older, "Person.age")):
        with pytest.raises(GraphError, match=rf"'base', 'lockdown' stand: it differs in .*{part}"):
            study.run(None, other, replace=True, out=study.folder / "refused")
    study.run("lockdown", ticks=3, replace=True)
    study.run(None, ticks=2, replace=True)
    assert list_scenarios()[["name", "ticks"]].values.tolist() == [["base", 8], ["lockdown", 3]]
    assert kept("base") == base
    drop_scenario("base")
    with pytest.raises(InputError, match="no scenario 'base'"):
        query("line_list", {"scenario": "base"})
    drop_scenario("lockdown")
    study.run(None, people(80), replace=True, ticks=2)
    assert rows("MATCH (n:!Simulated) RETURN count(n)") == [[0]]


def test_a_name_needs_neo4j_and_a_trace(study):
    with pytest.raises(InputError, match="needs --graph neo4j"):
        study.model.run(people(), name="base")
    with pytest.raises(InputError, match="--trace"):
        study.run("base", trace=False)
    with pytest.raises(InputError, match="one line of text"):
        study.run(" ")


def test_a_loaded_a_resumed_and_a_forked_run_are_kept_as_an_unbroken_one(study):
    name, folder = "it's `प्रयोग` $x", study.folder
    study.run(name, **LIVELY)
    expected = kept(name)
    study.run(name, **LIVELY, ticks=9, out=folder / "short", replace=True)
    study.run("other", ticks=3)
    study.resume(folder / "short", ticks=12, keep_checkpoints=[10])
    study.resume(folder / "short", ticks=24)
    assert kept(name) == expected
    study.resume(folder / "short", from_tick=10, out=folder / "fork", name=name, replace=True)
    assert kept(name) == expected
    study.model.run(people(), parameters=LIVELY, ticks=24, trace=True, out=folder / "memory")
    load(folder / "memory", name="loaded")
    same = "MATCH (p)-[:HAD]->(c:Case {scenario: $name}) RETURN p.id, c.tick ORDER BY p.id, c.tick"
    assert rows(same, name="loaded") == rows(same, name=name)


class Killed(BaseException):
    pass


@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_scenario_is_there_whole_or_not_at_all(study, monkeypatch, in_pieces):
    study.model.run(people(), ticks=12, trace=True, out=study.folder / "run")
    load(study.folder / "run", name="base")
    base, commit = kept("base"), StoredRun.commit
    if in_pieces:
        monkeypatch.setattr(journal, "MOST_AT_ONCE", 0)
        monkeypatch.setattr(writing, "CHUNK", 200)
    for allowed in count(3, 4):
        numbers = count()

        def dying(*arguments, allowed=allowed, numbers=numbers):
            if next(numbers) == allowed:
                raise Killed
            return commit(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(StoredRun, "commit", dying)
            try:
                load(study.folder / "run", name="second")
                break
            except Killed:
                pass
        names = list_scenarios()["name"].tolist()
        parts = "RETURN COUNT { ({scenario: 'second'}) WHERE true } - COUNT { (:Run) }"
        assert names == ["base"]
        assert query(parts, write=True).squeeze() <= 0
    assert [row.replace('"second"', '"base"') for row in kept("second")] == base == kept("base")


def test_a_model_may_have_a_class_called_case(study):
    class Case(Agent):
        age: Attr[int]

    for name in (None, "cases"):
        sim = Simulation()
        sim.ingest(Nodes(Case))
        with Neo4jProvider(replace=True) as graph:
            sim.run(people(), ticks=2, graph=graph, name=name)
        assert rows("MATCH (c:Case) RETURN count(c)") == [[120]]


def test_the_commands_list_and_drop(study):
    def bharatsim(*words):
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    run = "run", "sir", "--agents", "200", "--ticks", "3", "--graph", "neo4j"
    bharatsim(*run, "--name", "base", "--out", str(study.folder / "a"))
    bharatsim(*run, "--name", "fast", "--set", "beta=0.9", "--out", str(study.folder / "b"))
    assert ["beta", "0.3", "0.9"] in map(str.split, bharatsim("db", "scenarios").splitlines())
    bharatsim("db", "drop", "base")
    [fast] = json.loads(bharatsim("db", "scenarios", "--format", "json"))
    assert (fast["name"], fast["model"], fast["beta"]) == ("fast", "sir", 0.9)
    assert rows("MATCH (s:Scenario) RETURN s.name, s.initialInfected") == [["fast", 0.01]]

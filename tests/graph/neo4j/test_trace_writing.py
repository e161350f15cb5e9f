import pandas as pd
import pytest

from bharatsim_graph import (
    Agent,
    Attr,
    InputError,
    Links,
    Listener,
    ModelError,
    Neo4jProvider,
    Nodes,
    query,
)
from bharatsim_graph.graph.neo4j import writing
from bharatsim_graph.graph.neo4j.naming import camel_case
from bharatsim_graph.neo4j_loading import load
from tests.support.swamp import Person, swamp, whole_graph
from tests.support.village import village

TICKS = 7
AGENTS = """MATCH (n:Simulated) WHERE NOT n:Run
RETURN coalesce(n.label, [l IN labels(n) WHERE l <> 'Simulated'][0]), properties(n)"""
INFECTIONS = """MATCH (a)-[r:INFECTED]->(b)
WITH r, [n IN [a, b] | coalesce(n.label, [l IN labels(n) WHERE l <> 'Simulated'][0])] AS types, a, b
RETURN r.tick, types[0], a.id, types[1], b.id, r.attribute, r.placeType, r.placeId"""


def run(sim, connection, ticks=TICKS, trace=None, **options):
    with Neo4jProvider(connection, replace=True, **options) as graph:
        return sim.run(ticks=ticks, graph=graph, trace=trace)


def rows(frame):
    return list(map(tuple, frame.astype(object).where(frame.notna(), None).to_numpy().tolist()))


def assert_holds_records(connection, tables):
    stored = {
        (label, node["id"], name): value
        for label, node in rows(query(AGENTS, connection=connection))
        for name, value in node.items()
        if isinstance(value, list)
    }
    expected = {}
    for tick, label, agent, field, before, _ in rows(tables["history"]):
        expected.setdefault((label, agent, f"{camel_case(field)}Ticks"), []).append(tick)
        expected.setdefault((label, agent, f"{camel_case(field)}Before"), []).append(before or "")
    [(run,)] = rows(query("MATCH (run:Run) RETURN properties(run)", connection=connection))
    for label, first in tables["schedules"].query("tick == 1").groupby("type")["schedule"]:
        assert run[f"firstSchedule:{label}"] == first.mode()[0]
    for tick, label, agent, number in rows(tables["schedules"]):
        if (tick, number) == (1, run.get(f"firstSchedule:{label}")):
            continue
        expected.setdefault((label, agent, "scheduleTicks"), []).append(tick)
        expected.setdefault((label, agent, "scheduleNumbers"), []).append(number)
    assert stored == expected
    written = [(*row[:5], camel_case(row[5]), *row[6:]) for row in rows(tables["transmissions"])]
    assert sorted(rows(query(INFECTIONS, connection=connection))) == sorted(written)


def test_the_graph_holds_the_records_however_it_was_written(neo4j, tmp_path, monkeypatch):
    tables = swamp().run(ticks=TICKS, trace=True, out=tmp_path / "run").tables
    routes = set(rows(tables["transmissions"][["sourceType", "attribute", "placeType"]]))
    assert len(routes) == 3
    assert set(tables["history"].query("after.isna()")["type"]) == {"Person", "Mosquito"}

    run(swamp(), neo4j)
    assert_holds_records(neo4j, tables)
    each_tick = whole_graph(neo4j)
    monkeypatch.setattr(writing, "CHUNK", 50)
    run(swamp(), neo4j, sync_every=4)
    assert whole_graph(neo4j) == each_tick
    load(tmp_path / "run", connection=neo4j, replace=True)
    assert whole_graph(neo4j) == each_tick


@pytest.mark.filterwarnings("error")
def test_an_untraced_run_leaves_nothing_of_the_records_it_replaces(neo4j):
    run(swamp(), neo4j, ticks=4, sync_every=4)
    run(swamp(), neo4j, ticks=3, trace=False, sync_every=2)
    assert not any(word in str(whole_graph(neo4j)) for word in ("INFECTED", "Former", "Ticks'"))


class Meddler(Listener):
    def __init__(self, **by_step):
        self.by_step = by_step

    def on_step_end(self, context):
        self.by_step.get(f"at_{context.step}", lambda graph: None)(context.graph)


def test_records_survive_execute_and_take_in_its_changes(neo4j):
    sim = swamp()
    cure = "MATCH (p:Person) SET p.swampFever = 'Well'"
    sim.listen(Meddler(at_2=lambda graph: graph.execute(cure)))
    result = run(sim, neo4j, ticks=4, sync_every=3)
    assert_holds_records(neo4j, result.tables)
    past = query("state_counts", {"tick": 3, "attribute": "swampFever"}, connection=neo4j)
    assert past["state"].tolist() == ["Well"]


@pytest.mark.parametrize("sync_every", [2, 4])
def test_an_id_that_is_used_again_keeps_one_history(neo4j, sync_every):
    sim = swamp()
    sim.listen(
        Meddler(
            at_1=lambda graph: graph.delete_nodes(Person, [3]),
            at_3=lambda graph: graph.create_nodes(Person, [3], pond=1),
        )
    )
    assert_holds_records(neo4j, run(sim, neo4j, ticks=4, sync_every=sync_every).tables)
    assert query("MATCH (n:Former {label: 'Person', id: 3}) RETURN n", connection=neo4j).empty


def test_a_past_that_cypher_has_deleted_is_not_made_up(neo4j):
    sim = swamp()
    sim.listen(
        Meddler(at_2=lambda graph: graph.execute("MATCH (p:Person {id: 3}) DETACH DELETE p"))
    )
    run(sim, neo4j, ticks=3, sync_every=3)
    assert len(query("state_counts", {"tick": 3, "attribute": "cold"}, connection=neo4j))
    with pytest.raises(InputError, match="no tick before 3"):
        query("state_counts", {"tick": 2, "attribute": "cold"}, connection=neo4j)
    with pytest.raises(InputError, match="deleted agents"):
        query("superspreaders", connection=neo4j)


class Tracer(Agent):
    victims = Links("Tracer", "INFECTED")


class Planner(Agent):
    schedule_ticks: Attr[int] = 0


@pytest.mark.parametrize("kind", [Tracer, Planner])
def test_a_name_that_the_records_need_is_refused(neo4j, kind):
    sim = village()
    sim.ingest(Nodes(kind), source=pd.DataFrame({"id": [1]}))
    with pytest.raises(ModelError, match="--no-trace"):
        run(sim, neo4j, ticks=0)

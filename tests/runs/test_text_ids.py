"""A population of text ids beside its twin, which has the numbers that stand for them."""

import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import (
    GraphData,
    InputError,
    Model,
    Neo4jProvider,
    Nodes,
    Rows,
    Simulation,
    analysis,
    counts_table,
    cypher,
    delete,
    id_of,
    load,
    load_model,
    lookup,
    nodes_table,
    open_run,
    query,
    step,
)
from bharatsim_graph.cli import main
from bharatsim_graph.dashboard import explorer
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.models import sir
from bharatsim_graph.models.sir import Person
from bharatsim_graph.models.town import House
from tests.support.partitions import split_rows

NAMES = ["=1", 'a "b", c', "007", "7", "पुणे:1", *(f"P{n}" for n in range(55))]
PEOPLE = pd.DataFrame(
    {
        "id": NAMES,
        "age": 30,
        "house": [f"H{n // 3}" for n in range(60)],
        "office": [n % 4 for n in range(60)],
    }
)
TWIN = PEOPLE.assign(id=PEOPLE["id"].map(id_of), house=PEOPLE["house"].map(id_of))
SETTINGS = {"beta": 1.5, "initial_infected": 0.1}


def by_house(sim: Simulation, p: sir.Parameters):
    sir.define(sim, p)
    sim.output("houses", counts_table(Person.infection_state, {"house": Person.home.get(House.id)}))


def define(sim: Simulation, p: sir.Parameters):
    by_house(sim, p)
    sim.output("people", nodes_table(Person, {"id": Person.id}), at="start")
    sim.behaviour(Person, delete(), when=(Person.id == id_of("P9")) & (step == 9))


def simulation():
    return Model(define, sir.Parameters).simulation(SETTINGS)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulation().run(PEOPLE, ticks=12, trace=True, out=tmp_path_factory.mktemp("r") / "run")


def test_the_epidemic_is_the_twins_in_any_row_order_and_its_tables_have_the_own_ids(run):
    twin = simulation().run(TWIN, ticks=12, trace=True).tables
    shuffled = simulation().run(PEOPLE[::-1], ticks=12, trace=True).tables
    own = {str(id_of(key)): key for key in (*NAMES, *PEOPLE["house"])}
    assert len(twin["transmissions"]) > 20
    for name, table in run.tables.items():
        rows = sorted(table.astype(str).fillna("").to_numpy().tolist())
        assert rows == sorted(twin[name].astype(str).fillna("").replace(own).to_numpy().tolist())
        assert table.astype(str).equals(shuffled[name].astype(str))
    assert "\n'=1\n" in (run.folder / "people.csv").read_text()
    for frame in (run.graph.fetch_nodes(Person), open_run(run.folder).graph.nodes("Person")):
        assert {*frame["key"]} == {*NAMES} - {"P9"}


def test_a_resumed_run_writes_the_same_files(run, tmp_path):
    simulation().run(PEOPLE, ticks=5, trace=True, out=tmp_path / "run")
    simulation().resume(tmp_path / "run", ticks=12)
    for name in ("transmissions", "history", "schedules", "houses"):
        assert open_run(tmp_path / "run").table(name).equals(run.tables[name])


def test_a_split_run_gives_the_same_rows(tmp_path):
    PEOPLE.to_csv(path := tmp_path / "people.csv", index=False)
    model = Model(by_house, sir.Parameters)
    whole = model.simulation(SETTINGS).run(path, ticks=4).tables["houses"]
    rows = split_rows(model, str(path), 3, 4, 0, SETTINGS)["houses"]
    assert rows == whole.to_numpy().tolist()


def assert_analysis_has_own_ids(source):
    cases = analysis.cases(source)
    assert "P9" in {*cases["id"]} <= {*NAMES}
    assert {*cases["place_id"].dropna()} <= {*PEOPLE["house"], "1", "2", "3"}
    assert {*analysis.states_at(source, 1)["id"]} == {*NAMES}
    around = analysis.neighbourhood(source, "007", relations="STAYS_AT")
    assert {*around} == {"House:H0", *(f"Person:{name}" for name in NAMES[:3])}
    assert around.nodes[around.graph["centre"]]["id"] == "007"
    tree = analysis.transmission_tree(source, "P9")
    assert {str(case["id"]) for case in tree.nodes.values()} <= {*NAMES}


def test_analysis_takes_and_gives_the_own_ids(run, tmp_path):
    assert_analysis_has_own_ids(run)
    assert_analysis_has_own_ids(run.folder)
    out = tmp_path / "around.csv"
    command = ["network", "neighbourhood", str(run.folder), "--agent", "007", "--out", str(out)]
    assert CliRunner().invoke(main, command, catch_exceptions=False).exit_code == 0
    assert "Person,007,House,H0" in out.read_text()
    with pytest.raises(InputError, match="no Person with id P99"):
        analysis.neighbourhood(run, "P99")


def test_the_dashboard_takes_and_gives_the_own_ids(run):
    results = Workspace(run.folder).results
    assert explorer.starting_point(results)["id"] in NAMES
    view = explorer.contacts(results, explorer.Question("Person", "पुणे:1", 3))
    assert view["title"] == "Contacts of Person पुणे:1 at tick 3"
    assert view["nodes"]["House:H1"]["id"] == "H1"
    assert view["nodes"][view["root"]]["facts"][0][1] != "No state"
    assert "Person P9" in explorer.tree(results, explorer.Question("Person", "P9", 3))["title"]


def test_a_row_mapper_keeps_the_own_ids():
    def person(row, context):
        return GraphData().add_node(Person(context.id_of(row["id"])))

    sim = Simulation()
    sim.ingest(Rows(person, Person))
    assert {*sim.run(PEOPLE, ticks=0).graph.fetch_nodes(Person)["key"]} == {*NAMES}


@pytest.mark.parametrize("way", ["resumed", "loaded"])
def test_neo4j_has_the_own_ids_as_keys_and_named_queries_use_them(run, neo4j_env, tmp_path, way):
    if way == "loaded":
        load(run.folder)
    else:
        with Neo4jProvider() as graph:
            simulation().run(PEOPLE, ticks=5, graph=graph, out=tmp_path / "run")
        with Neo4jProvider() as graph:
            resumed = simulation().resume(tmp_path / "run", ticks=12, graph=graph)
            assert resumed.tables["history"].equals(run.tables["history"])
            assert "=1" in {*graph.query("contacts", {"id": "007"})["id"]}
    homes = query("MATCH (p)-[:STAYS_AT]->(h) WHERE p.key IN ['007', '7'] RETURN h.key AS house")
    assert sorted(homes["house"]) == ["H0", "H1"]
    contacts = query("contacts", {"id": "007", "relations": ["STAYS_AT"]})
    assert ({*contacts["id"]}, {*contacts["placeId"]}) == ({*NAMES[:2]}, {"H0"})
    assert query("infection_chain", {"id": "P9"})["target"].iloc[-1] == "P9"
    with pytest.raises(InputError, match="no node with id P99"):
        query("contacts", {"id": "P99"})
    assert_analysis_has_own_ids(None)


def test_scenarios_give_the_own_ids_and_a_run_from_neo4j_keeps_them(run, neo4j_env):
    def on_neo4j(model, population, name):
        with Neo4jProvider() as graph:
            return model.run(population, ticks=12, graph=graph, name=name)

    load(run.folder, name="loaded")
    cases = analysis.cases(run)
    assert "P9" in {*cases["id"]}  # who is gone by the end
    on_neo4j(load_model("sir").simulation({"well_mixed": True}), PEOPLE, "mixed")
    listed = query("line_list", {"scenario": "loaded"})
    assert sorted(listed["id"]) == sorted(cases["id"])
    assert {*listed["source"].dropna()} <= {*NAMES}
    assert {*listed.query("placeType == 'House'")["placeId"]} <= {*PEOPLE["house"]}
    met = query("met", {"scenario": "loaded", "id": "P9"})
    assert {"P7", "P8"} <= {*met["id"]} <= {*NAMES}

    on_neo4j(simulation(), PEOPLE, "file")
    again = on_neo4j(simulation(), "neo4j", "stored")
    assert again.tables["transmissions"].equals(run.tables["transmissions"])
    assert again.tables["houses"].equals(run.tables["houses"])
    assert query("infection_chain", {"id": "P9"})["target"].iloc[-1] == "P9"
    assert query("line_list").drop(columns="age").equals(listed.drop(columns="age"))


def test_a_loaded_population_keeps_its_own_ids_for_a_run_and_for_a_query(neo4j_env):
    load(PEOPLE)
    assert sorted(simulation().run("neo4j", ticks=0).tables["people"]["id"]) == sorted(NAMES)
    sim = Simulation()
    sim.ingest(Nodes(Person), source=cypher("MATCH (p:Person) RETURN p"))
    assert {*sim.run(ticks=0).graph.fetch_nodes(Person)["key"]} == {*NAMES}


def test_a_table_is_looked_up_by_text_ids():
    sim, risks = Simulation(), {f"H{number}": number for number in range(20)}
    sim.ingest(Nodes(Person, home="house"))
    sim.output("risks", nodes_table(Person, {"id": Person.id, "risk": lookup(risks, Person.home)}))
    found = sim.run(PEOPLE, ticks=0).tables["risks"].set_index("id")["risk"]
    assert found[NAMES].tolist() == [number // 3 for number in range(60)]

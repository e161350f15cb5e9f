import json

import networkx as nx
import pytest
from click.testing import CliRunner

from bharatsim_graph import Neo4jProvider, load_model, query
from bharatsim_graph.analysis import contact_network
from bharatsim_graph.cli import main
from tests.support.swamp import swamp

PEOPLE = "id,age,dwelling,office,job\n1,30,7,4,Weaver\n2,5,7,0,\n"


def load(*arguments):
    return CliRunner().invoke(main, ["load", *map(str, arguments)], catch_exceptions=False)


def test_a_population_is_loaded_alone_and_replaces_only_when_told(neo4j_env, tmp_path):
    (tmp_path / "people.csv").write_text(PEOPLE)
    arguments = tmp_path / "people.csv", "--column", "house=dwelling"
    assert "Loaded 2 Person, 1 House, 1 Office." in load(*arguments).stderr
    assert "--replace" in load(*arguments).stderr
    assert load(*arguments, "--keep", "job", "--replace").exit_code == 0
    people = query("MATCH (p:Person) RETURN properties(p) AS p ORDER BY p.id")["p"].tolist()
    assert people == [{"id": 1, "age": 30, "job": "Weaver"}, {"id": 2, "age": 5}]
    assert query("contacts")[["id", "placeType", "placeId"]].to_numpy().tolist() == [
        [2, "House", 7]
    ]


def test_a_run_of_no_ticks_has_empty_tables(neo4j_env, tmp_path):
    swamp().run(ticks=0, trace=True, out=tmp_path)
    assert "Loaded 60 Person, 3 Pond." in load(tmp_path).stderr


def unfinished(folder):
    record = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(record | {"status": "interrupted"}))


def cut_short(folder):
    lines = (folder / "transmissions.csv").read_text().splitlines(keepends=True)
    (folder / "transmissions.csv").write_text("".join(lines[:-1]))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (unfinished, "not finished"),
        (cut_short, "transmissions.csv"),
        (lambda folder: (folder / "run.json").unlink(), "no run.json"),
    ],
)
def test_a_damaged_folder_is_refused_and_the_earlier_run_stays(
    neo4j_env, tmp_path, damage, message
):
    swamp().run(ticks=4, trace=True, out=tmp_path)
    query("CREATE (:Simulated)", write=True)
    damage(tmp_path)
    refused = load(tmp_path, "--replace")
    assert (refused.exit_code, message in refused.stderr) == (1, True)
    assert query("MATCH (n) RETURN labels(n) AS labels")["labels"].tolist() == [["Simulated"]]


def test_options_of_a_file_are_refused_for_a_folder(tmp_path):
    assert "are for a file" in load(tmp_path, "--keep", "job").stderr


WEIGHTS = (
    "MATCH (a:Person)-[m:MET]-(b:Person) WHERE a.key < b.key "
    "RETURN a.key AS a, b.key AS b, m.weight AS weight, m.times AS times ORDER BY a, b"
)


def test_contacts_are_loaded_with_weights_and_times_and_outlast_a_run(neo4j_env, tmp_path):
    (tmp_path / "people").write_text("id,age,house\nA1,30,1\nB2,5,1\nC3,9,2\nD4,9,2\n")
    (tmp_path / "log").write_text("time,a,b\n20,B2,A1\n0,A1,B2\n40,A1,C3\n")
    pairs = [["A1", "B2", 2, [0, 20]], ["A1", "C3", 1, [40]]]
    told = load(tmp_path / "log").stderr
    assert "3 rows give 2 pairs" in told
    assert "Loaded 3 Person." in told
    assert query(WEIGHTS).values.tolist() == pairs
    assert contact_network(None, pairs=True).edges["Person:A1", "Person:B2"]["weight"] == 2

    told = load(tmp_path / "people", "--contacts", tmp_path / "log", "--replace").stderr
    assert "Loaded 4 Person, 2 House." in told
    for name in ("one", "other"):
        with Neo4jProvider() as graph:
            load_model("sir").simulation({"well_mixed": True}).run(
                "neo4j", ticks=1, graph=graph, name=name
            )
    assert query(WEIGHTS).values.tolist() == pairs


def test_a_graph_file_is_loaded_with_all_that_it_says(neo4j_env, tmp_path):
    graph = nx.MultiGraph()
    graph.add_nodes_from([(0, {"class": "1A", "Gender": "F"}), (1, {"class": "2B"}), (2, {})])
    for time, weight in ((30, 0.5), (10, 2.0)):
        graph.add_edge(0, 1, time=time, weight=weight, room="`Lab`")
    nx.write_graphml(graph, tmp_path / "graph")
    assert "Loaded 3 Person." in load(tmp_path / "graph").stderr
    found = query("MATCH (p:Person {id: 0})-[m:MET]-() RETURN properties(p), properties(m)")
    pair = {"weight": 2.5, "first": 10, "last": 30, "times": [10, 30], "weights": [2, 0.5]}
    assert found.values.tolist() == [
        [{"id": 0, "class": "1A", "sex": "F"}, pair | {"room": "`Lab`"}]
    ]


def test_the_primary_school_is_loaded_as_published(neo4j_env, real_data):
    assert "Loaded 242 Person." in load(real_data / "contacts" / "primary_school.csv.gz").stderr
    asked = "RETURN count(m), sum(m.weight), max(m.weight), sum(size(m.times))"
    assert query(f"MATCH ()-[m:MET]->() {asked}").values.tolist() == [[8317, 125773, 764, 125773]]

"""Contacts for a model, for `check` and for `network`."""

import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
from click.testing import CliRunner

from bharatsim_graph import (
    Agent,
    Attr,
    InputError,
    Links,
    Nodes,
    PopulationFile,
    Relations,
    Simulation,
    read_contacts,
)
from bharatsim_graph.cli import main

pytestmark = pytest.mark.filterwarnings("error")
LOG = "time,a,b,room\n40,2,1,A\n0,1,2,A\n20,1,2,A\n60,1,3,B\n"
PAIRS = [[1, 2, 3, 0, 40], [1, 3, 1, 60, 60]]


class Pupil(Agent):
    met = Links(
        "Pupil", "MET", inverse="MET", weight=Attr[float](1.0), first=Attr[int], last=Attr[int]
    )
    knows = Links("Pupil", "KNOWS", inverse="KNOWS")
    calls = Links("Pupil", "CALLS", minutes=Attr[float])


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("log").write_text(LOG)
    Path("people").write_text("id,class\n1,A\n2,A\n3,B\n4,B\n")


def pairs(link, population, *mappers):
    simulation = Simulation()
    simulation.ingest(*mappers or [Relations(link)])
    found = simulation.run(population, ticks=0).graph.fetch_relations(link)
    return (found[found["source"] <= found["target"]] if link.symmetric else found).values.tolist()


def bharatsim(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_a_model_gets_each_pair_once_with_its_weight_and_times():
    assert pairs(Pupil.met, "log") == pairs(Pupil.met, read_contacts("log")[::-1]) == PAIRS
    both = PopulationFile("people", contacts="log")
    assert pairs(Pupil.met, both, Nodes(Pupil), Relations(Pupil.met)) == PAIRS


def test_a_link_with_a_direction_keeps_it_and_the_weight_keeps_its_name():
    calls = pd.DataFrame({"caller": [1, 2], "callee": [2, 1], "minutes": [5, 5]})
    assert pairs(Pupil.calls, calls) == [[1, 2, 5], [2, 1, 5]]
    with pytest.warns(UserWarning, match="row 3: this pair is given again.*weights added"):
        assert pairs(Pupil.calls, pd.concat([calls, calls[:1]])) == [[1, 2, 10], [2, 1, 5]]


@pytest.mark.parametrize(
    ("text", "mapper", "words"),
    [
        (LOG, Relations(Pupil.knows), "4 rows give 2 pairs, whose weights are lost"),
        (LOG, Relations(Pupil.knows, "a", "b"), "line 4: this pair is given again"),
        ("a,b\n1,2\n3,3", Relations(Pupil.knows, "a", "b"), "line 3: .* self-loops are kept"),
    ],
)
def test_nothing_is_merged_in_silence(text, mapper, words):
    Path("log").write_text(text)
    with pytest.warns(UserWarning, match=words):
        pairs(Pupil.knows, "log", mapper)


def test_contacts_that_no_mapper_reads_get_a_warning():
    with pytest.warns(UserWarning, match="does not read the contacts"):
        pairs(Pupil.met, PopulationFile("people", contacts="log"), Nodes(Pupil))


def test_a_stranger_is_refused_with_the_line_of_the_log():
    Path("log").write_text(LOG + "80,9,2,A\n")
    with pytest.raises(InputError, match="log, line 6"):
        pairs(
            Pupil.met, PopulationFile("people", contacts="log"), Nodes(Pupil), Relations(Pupil.met)
        )
    assert (
        "line 6: 9 is nobody in people" in bharatsim("check", "people", "--contacts", "log").stderr
    )


@pytest.mark.parametrize(
    ("text", "arguments", "people", "count"),
    [
        (LOG + "80,5,5,A\n", ["log"], 4, 2),
        (LOG, ["people", "--contacts", "log"], 4, 2),
        ("5,11,12,30\n5,12,13,8\n6,13,14,21\n", ["log"], 4, 3),
        ("1 2\n2 3\n", ["--contacts", "log"], 3, 2),
        ("x,y,z\n1,2,9\n", ["log", "--column", "source=x", "--column", "target=z"], 2, 1),
    ],
)
def test_check_counts_people_and_pairs(text, arguments, people, count):
    Path("log").write_text(text)
    found = json.loads(bharatsim("check", *arguments, "--format", "json").stdout)
    assert (found["nodes"], found["relations"]) == ({"Person": people}, {"MET": count})
    assert len(found["warnings"]) == found["contacts"]["self_loops"]


@pytest.mark.parametrize("form", [[], ["--pairs"]])
@pytest.mark.parametrize("out", ["out.graphml", "out.gexf", "out.csv"])
def test_an_export_has_the_weights_and_is_read_back(form, out):
    told = bharatsim("network", "export", "log", "--since", "20", *form, "--out", out).stderr
    assert "2 pairs" in told
    back = read_contacts(out)[["source", "target", "weight", "first", "last", "room"]]
    assert back.values.tolist() == [[1, 2, 2, 20, 40, "A"], [1, 3, 1, 60, 60, "B"]]


def test_network_reads_a_graph_with_its_lone_nodes_and_own_ids():
    graph = nx.Graph([("A1", "B2", {"weight": 0.5})])
    graph.add_node("C3", age=7)
    nx.write_graphml(graph, "graph")
    bharatsim("network", "summary", "graph", "--out", "out.json")
    summary = json.loads(Path("out.json").read_text())
    assert (summary["agents"], summary["pairs"]) == (3, 1)
    bharatsim("network", "neighbourhood", "graph", "--agent", "A1", "--out", "near.csv")
    (edge,) = pd.read_csv("near.csv").to_dict("records")
    assert ({edge["source"], edge["target"]}, edge["weight"]) == ({"A1", "B2"}, 0.5)

import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.image import imread
from playwright.sync_api import expect, sync_playwright

from bharatsim_graph import analysis
from bharatsim_graph.cli import main
from bharatsim_graph.models.catalogue import load_model
from tests.support.market_town import HOSTILE


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def network(view, folder, options=""):
    arguments = ["network", view, str(folder), *options.split()]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "make"),
    [
        ("export", analysis.contact_network),
        ("export --pairs", lambda run: analysis.contact_network(run, pairs=True)),
        ("neighbourhood --agent 3", lambda run: analysis.neighbourhood(run, 3)),
        ("tree", analysis.transmission_tree),
    ],
)
def test_each_export_reads_back_as_the_graph(town, run, command, make):
    view, _, options = command.partition(" ")
    assert not network(
        view, town.folder, f"{options} --out g.graphml --out g.gexf --out g.csv"
    ).exit_code
    graph = make(run)
    for read in (nx.read_graphml("g.graphml"), nx.read_gexf("g.gexf")):
        assert sorted(read.edges()) == sorted(graph.edges())
        for name in ("type", "age", "tick", "unfinished"):
            assert dict(read.nodes(name)) == dict(graph.nodes(name))
        assert dict(read.nodes("node_id")) == dict(graph.nodes("id"))
    ids = dict(graph.nodes("id"))
    rows = pd.read_csv("g.csv")[["source", "target"]].to_numpy().tolist()
    assert rows == [[ids[one], ids[other]] for one, other in graph.edges()]


def test_a_py2neo_subgraph_has_every_node_and_relationship(run):
    for graph in (analysis.contact_network(run), analysis.transmission_tree(run)):
        subgraph = analysis.to_py2neo(graph)
        assert sorted((*node.labels, node["id"]) for node in subgraph.nodes) == sorted(
            (values["type"], values["id"]) for values in graph.nodes.values()
        )
        ids = dict(graph.nodes("id"))
        assert sorted(
            (r.start_node["id"], r.end_node["id"], type(r).__name__) for r in subgraph.relationships
        ) == sorted((ids[a], ids[b], relation) for a, b, relation in graph.edges(data="relation"))


def test_the_summary_is_printed_drawn_and_written_as_json(town, run):
    summary = analysis.network_summary(run)
    result = network("summary", town.folder, "--out s.svg --out s.json")
    assert f"{summary.pairs:,} pairs of contacts" in result.stdout
    assert "Not counted: TREATED_AT" in result.stdout
    assert json.loads(Path("s.json").read_text())["degrees"] == summary.degrees.to_dict("records")
    assert "Club: contacts by age" in ElementTree.parse("s.svg").getroot().itertext()


def test_unfinished_cohorts_are_marked_in_the_text_the_picture_and_the_json(town):
    result = network("transmission", town.folder, "--out t.svg --out t.json")
    assert "still infected at the end" in result.stdout
    assert "At least this" in Path("t.svg").read_text()
    rows = json.loads(Path("t.json").read_text())["reproduction_numbers"]
    assert {(row["rt"] is None, row["unfinished"] > 0) for row in rows} == {
        (False,) * 2,
        (True,) * 2,
    }


def test_a_run_in_which_nobody_is_infected_can_be_drawn():
    model = load_model("well_mixed").simulation({"initial_infected": 0})
    model.run(pd.DataFrame({"id": [1]}), ticks=1, trace=True, out="run")
    for view in ("summary", "transmission", "tree"):
        assert network(view, "run", f"--out {view}.html").exit_code == 0
    assert "Nobody was infected" in Path("tree.html").read_text()


def test_a_refusal_writes_nothing_and_no_file_is_replaced_unasked(town):
    Path("mine.png").write_text("mine")
    for view, options, message in [
        ("tree", "--out new.csv --out mine.png", "mine.png exists"),
        ("summary", "--out new.gexf", "must end in one of .png"),
        ("export", "--out new.csv --pairs --limit 100", r"would have \d+ nodes and [\d,]+ edges"),
        ("neighbourhood", "--agent 3 --tick 99 --out new.csv", "no tick 99"),
    ]:
        result = network(view, town.folder, options)
        assert result.exit_code == 1
        assert re.search(message, result.stderr)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("mine.png", "mine")]
    network("tree", town.folder, "--out mine.png --replace")
    assert imread("mine.png").std() > 0


@pytest.mark.browser
def test_the_page_answers_the_pointer_keeps_text_as_text_and_asks_for_nothing(run):
    graph = analysis.neighbourhood(run, 3, members=4)
    graph.nodes["Person:3"]["state"] = HOSTILE.replace("\x01", "")
    analysis.save(graph, "page.html")
    address, requests, errors = Path("page.html").resolve().as_uri(), [], []
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto(address)
        page.fill("#find", "3")
        expect(page.locator("#status")).to_have_text("Person 3")
        mark = page.locator("circle.lit").bounding_box()
        page.mouse.move(mark["x"] + mark["width"] / 2, mark["y"] + mark["height"] / 2)
        assert HOSTILE in page.text_content("#tip")
        whole = page.get_attribute("figure svg", "viewBox")
        page.click("#in")
        assert page.get_attribute("figure svg", "viewBox") != whole
        assert (page.title(), page.locator("img").count()) == ("Contacts of Person 3", 0)
    assert (requests, errors) == ([address], [])

"""The dashboard on runs, sweeps and a real Neo4j."""

import json
import subprocess
import sys

import pandas as pd
import pytest
from playwright.sync_api import expect

from bharatsim_graph import analysis
from bharatsim_graph.dashboard.workspace import Workspace
from bharatsim_graph.experiments import open_sweep
from tests.support.browser import card, graph_nodes, node_point, press, settle, traces

INFECTED = ["Exposed", "Asymptomatic", "Presymptomatic", "Mild", "Severe", "Hospitalised"]

# Waits before step 6 until the file "go" appears.
PAUSING_MODEL = """
import time
from pathlib import Path

from bharatsim_graph import Listener
from bharatsim_graph.models import sir
from bharatsim_graph.models.sir import Parameters


class Pause(Listener):
    def on_step_start(self, context):
        while context.step == 6 and not Path("go").exists():
            time.sleep(0.02)


def define(sim, p):
    sir.define(sim, p)
    sim.listen(Pause())
"""


def drawn_nodes(page):
    """The group of each node in the explorer."""
    return {name: node["key"] for name, node in graph_nodes(page.locator("#network-page")).items()}


def click_node(page, node):
    page.mouse.click(*node_point(page.locator("#network-page"), node))
    expect(page.locator("#network-page .panel h2")).to_have_text(node.replace(":", " "))
    settle(page)


def test_a_run_opens_on_its_overview_and_the_report_shows_the_same(
    page, serve, bharatsim, traced_run
):
    counts = pd.read_csv(traced_run / "counts.csv")
    (lockdown,) = json.loads((traced_run / "run.json").read_text())["interventions"]
    report = bharatsim("report", traced_run)
    assert report.stderr == ""
    for address in (serve(traced_run), (traced_run / "report.html").as_uri()):
        page.goto(address)
        settle(page)
        expect(page.locator("article .message")).to_have_count(0)
        curves = card(page, "Epidemic curves")
        assert {t["name"]: t["y"] for t in traces(curves)} == counts.iloc[:, 1:].to_dict("list")
        (shade,) = curves.locator(".plot").evaluate("plot => plot.layout.shapes")
        assert [2 * shade[end] + 1 for end in ("x0", "x1")] == [lockdown["start"], lockdown["end"]]
        expect(curves.get_by_text("lockdown")).to_be_visible()
        expect(page.get_by_role("article", name="Reproduction number")).to_be_visible()
        caught = counts["Susceptible"].iloc[0] - counts["Susceptible"].iloc[-1]
        assert sum(traces(card(page, "Infections by place"))[0]["y"]) == caught
        ever = 2000 - counts["Susceptible"].iloc[-1]
        assert sum(traces(card(page, "Infections by age"))[0]["y"]) == ever
        wards = card(page, "Wards")
        wards.get_by_label("Time").fill("8")
        expect(wards.locator("output")).to_have_text("Day 7.5")
        assert len(traces(wards)[-1]["z"]) == 9


def test_covid_on_pune_plays_over_its_wards(page, serve, bharatsim, real_data, tmp_path):
    pune, people, run = real_data / "pune", tmp_path / "pune.parquet", tmp_path / "run"
    wards = ["--wards", pune / "wards.geojson", "--ward-population", pune / "ward_population.csv"]
    bharatsim("synth", "--agents=5000", *wards, "--no-report", "--out", people)
    bharatsim("run", "covid", "--population", people, "--ticks=16", "--out", run)
    page.goto(serve(run, pune / "wards.geojson"))
    settle(page)
    shown = card(page, "Wards")
    press(shown, "Play")
    expect(shown.locator("output")).to_have_text("Day 8")
    expect(shown.get_by_role("button", name="Play")).to_be_visible()
    expect(shown.locator(".notes")).to_be_empty()

    areas = traces(shown)[-1]
    residents = pd.read_parquet(people)["AdminUnitName"].value_counts()[areas["customdata"]]
    infected = pd.read_csv(run / "counts.csv", index_col="Step").loc[17, INFECTED].sum()
    assert len(residents) == 41
    assert round((residents * areas["z"]).sum() / 100) == infected
    # A ring that is wound the wrong way covers the whole globe.
    outlines = shown.locator(".choropleth").last.locator("path")
    widths = outlines.evaluate_all("paths => paths.map((path) => path.getBBox().width)")
    assert len(widths) == 41
    assert 3 < min(widths) < max(widths) < shown.bounding_box()["width"] / 2


def test_lattice_plays_as_a_heat_map(page, serve, bharatsim, tmp_path):
    bharatsim("run", "lattice", "--ticks=12", "--out", tmp_path / "run")
    page.goto(serve(tmp_path / "run"))
    settle(page)
    shown = card(page, "Map")
    press(shown, "Play")
    expect(shown.locator("output")).to_have_text("Day 6")
    expect(shown.get_by_role("button", name="Play")).to_be_visible()
    (heat,) = traces(shown)
    drawn = {
        (y, x): value
        for y, row in zip(heat["y"], heat["z"], strict=True)
        for x, value in zip(heat["x"], row, strict=True)
        if value
    }
    rows = pd.read_csv(tmp_path / "run/map.csv").query("Step == 13")
    assert drawn == rows.set_index(["latitude", "longitude"])["infectedCount"].to_dict()


def test_a_sweep_opens_on_bands_and_a_comparison(page, serve, bharatsim, tmp_path):
    options = ["--agents=300", "--ticks=20", "--replicates=3", "--vary=beta=0.2,0.8"]
    bharatsim("sweep", "sir", *options, "--workers=1", "--out", tmp_path / "sweep")
    sweep = open_sweep(tmp_path / "sweep")
    page.goto(serve(sweep.folder))
    settle(page)
    expect(page.locator("article .message")).to_have_count(0)
    drawn = traces(card(page, "Active infections"))
    for scenario, band in sweep.bands("active infections").groupby("scenario"):
        own = [trace["y"] for trace in drawn if trace["legendgroup"] == scenario]
        assert own == [[*band["low"], *band["high"][::-1], None], band["median"].tolist()]
    peaks = sweep.summary.query("measure == 'peak'")
    assert [bar["y"][0] for bar in traces(card(page, "Peak"))] == peaks["mean"].tolist()
    rows = card(page, "What each scenario averts").get_by_role("row")
    expect(rows).to_have_count(len(sweep.comparison) + 1)
    shares = sweep.summary.query("measure == 'attack rate'")["mean"]
    assert [bar["y"][0] for bar in traces(card(page, "Attack rate"))] == (100 * shares).tolist()
    results = Workspace(sweep.folder).results
    assert [name for name in results.settings if ":" in name] == [
        "beta=0.2: beta",
        "beta=0.8: beta",
    ]
    assert results.settings["gamma"] == 0.14
    shown = results.tables["differences"]().table.set_index("Measure").iloc[:, 2:]
    averted = sweep.comparison.set_index("measure")
    for words, figures in {
        "peak delayed by (days)": -averted.loc["day of peak", ["averted", "high", "low"]],
        "attack rate lowered by (percentage points)": 100 * averted.loc["attack rate", "averted":],
    }.items():
        assert shown.loc[words].tolist() == pytest.approx(figures.tolist(), rel=1e-3)


def test_it_follows_a_run_that_is_still_going(page, serve, tmp_path):
    def wait_for_points(count):
        page.wait_for_function(
            """count => document.querySelector('[aria-label="Epidemic curves"] .plot')
                ?.data?.[0].x.length === count""",
            arg=count,
        )

    (tmp_path / "pausing.py").write_text(PAUSING_MODEL)
    (tmp_path / "run").mkdir()
    page.goto(serve(tmp_path / "run"))
    expect(page.get_by_text("This dashboard is empty")).to_be_visible()
    arguments = ["run", "pausing.py", "--agents=1000", "--ticks=12", "--trace", "--out=run"]
    with subprocess.Popen([sys.executable, "-m", "bharatsim_graph", *arguments], cwd=tmp_path):
        try:
            wait_for_points(5)
            expect(page.locator("#status")).to_have_text("running")
        finally:
            (tmp_path / "go").touch()
    wait_for_points(13)
    expect(page.locator("#status")).to_be_hidden()
    expect(card(page, "Infections by place").locator(".plot")).to_be_visible()


def test_an_agent_is_found_and_expanded_with_the_states_of_the_chosen_tick(page, serve, traced_run):
    run = analysis.read_run(traced_run)
    at_work = analysis.cases(run).query("place == 'Office'").iloc[20]
    person, office = f"Person:{at_work['id']}", f"Office:{at_work['place_id']}"
    page.goto(serve(traced_run) + "#network")
    settle(page)
    page.get_by_label("Id", exact=True).fill(str(at_work["id"]))
    press(page, "Find")
    settle(page)
    click_node(page, office)  # to read about it
    click_node(page, office)
    folded = drawn_nodes(page)
    click_node(page, office)
    opened = drawn_nodes(page)
    assert folded[office] == "Place"
    assert opened.keys() == set(analysis.neighbourhood(run, at_work["id"], members=30))

    click_node(page, colleague := min(opened.keys() - folded.keys()))
    theirs = analysis.neighbourhood(run, int(colleague.partition(":")[2]), members=0)
    assert drawn_nodes(page).keys() == opened.keys() | set(theirs)

    for tick, state in [(at_work["tick"], "Susceptible"), (at_work["tick"] + 1, "Exposed")]:
        page.get_by_label("Tick").fill(str(tick))
        expect(page.locator("#network-page header h2")).to_contain_text(f"at tick {tick}")
        assert drawn_nodes(page)[person] == state

    press(page, "Transmission tree")
    expect(page.locator("#network-page header h2")).to_contain_text("Transmission tree of")
    assert drawn_nodes(page).keys() == set(
        analysis.transmission_tree(run, at_work["id"], first=150)
    )


def test_queries_run_read_only_on_neo4j_and_can_be_pinned(
    page, serve, bharatsim, neo4j_env, tmp_path
):
    def run(cypher):
        page.get_by_label("Cypher", exact=True).fill(cypher)
        press(page, "Run")

    bharatsim("run", "sir", "--agents=200", "--ticks=2", "--graph=neo4j", "--out", tmp_path / "run")
    final = pd.read_csv(tmp_path / "run/counts.csv").iloc[-1, 1:]
    page.goto(serve(tmp_path / "run") + "#cypher")
    console = page.locator("#cypher-page")
    expect(console.locator(".message")).to_contain_text("Choose a named query")
    run("MATCH (p:Person) DETACH DELETE p")
    expect(console.locator(".message")).to_contain_text("read")
    run("UNWIND range(1, 20000) AS n RETURN n + 9007199254740992 AS long")
    expect(console.get_by_role("cell").first).to_have_text("9007199254740993")
    expect(console.locator(".notes")).to_contain_text("Only the first 10,000 rows")
    run("MATCH path = (:Person {id: 1})-[:STAYS_AT]->() RETURN path")
    expect(console.locator(".key")).to_contain_text("STAYS_AT")
    assert "Person 1" in [node["label"] for node in graph_nodes(console).values()]

    page.get_by_label("Named query").select_option("contacts")
    page.get_by_label("id", exact=True).fill("999")
    press(page, "Run")
    expect(console.locator(".message")).to_contain_text("There is no Person with id 999.")
    page.get_by_label("Named query").select_option("state_counts")
    press(page, "Run")
    expect(console.get_by_role("cell", name="Susceptible")).to_be_visible()
    press(console, "Bar")
    press(console, "Pin as a widget")
    press(page, "Save")
    expect(page.locator("#saved")).to_have_text("Saved")
    page.reload()
    settle(page)
    (bars,) = traces(card(page, "state counts"))
    assert dict(zip(bars["x"], bars["y"], strict=True)) == final[final > 0].to_dict()

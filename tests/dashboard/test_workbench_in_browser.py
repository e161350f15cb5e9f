"""Running, comparing and exploring, on a laptop and on a phone."""

import math

import pandas as pd
import pytest
from playwright.sync_api import expect

from bharatsim_graph import analysis, load, open_run
from tests.support.browser import WIDTHS, card, graph_nodes, node_point, press, settle, traces


@pytest.fixture(params=WIDTHS)
def window(request, page):
    page.set_viewport_size(WIDTHS[request.param])
    return page


def go(page, name):
    page.get_by_role("link", name=name, exact=True).click()


def require_nothing_out_of_sight(page):
    page.wait_for_function(
        """() => [...document.querySelectorAll("html, main, nav, .sheet, .panel, .card > header")]
            .every((box) => box.scrollWidth <= box.clientWidth + 1)""",
        timeout=10_000,
    )


def test_a_run_is_changed_started_forked_compared_and_stopped(window, serve, tmp_path):
    page = window

    def ended(text):
        expect(page.locator(".progress").get_by_role("status")).to_contain_text(text)
        settle(page)

    page.goto(serve(tmp_path) + "#new")
    page.get_by_label("People", exact=True).fill("1000")
    page.get_by_label("Days", exact=True).fill("30")
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_in_viewport(ratio=1)
    page.get_by_label("beta slider").fill("0.9")
    ended("runs/covid-1: Finished")
    first = open_run(tmp_path / "runs/covid-1")
    assert first.record["parameters"]["beta"] == 0.9
    assert traces(card(page, "People in hospital"))[0]["y"] == first.counts["Hospitalised"].tolist()
    expect(page.locator(".command")).to_contain_text("bharatsim run covid --agents 1000")
    require_nothing_out_of_sight(page)

    press(page, "What if…")
    page.get_by_label("From day slider").fill("10")
    page.get_by_label("Run at each change").uncheck()
    page.get_by_label("school_closure").check()
    press(page, "Run")
    ended("runs/covid-2: Finished")
    before, after = (trace["y"] for trace in traces(card(page, "New cases a day")))
    assert before[:10] == after[:10]
    assert before != after

    go(page, "Runs")
    expect(page.get_by_text("what if, from day 10")).to_be_visible()
    require_nothing_out_of_sight(page)
    for name in ("covid-1", "covid-2"):
        page.get_by_label(f"Compare runs/{name}").check()
    press(page, "Compare the two")
    expect(card(page, "What differs")).to_contain_text("school_closure")
    settle(page)
    expect(page.locator("#compare-page article .message")).to_have_count(0)
    assert [each["name"] for each in traces(card(page, "Deaths so far"))] == ["covid-1", "covid-2"]
    require_nothing_out_of_sight(page)

    go(page, "New run")
    page.get_by_label("Start from").select_option("")
    page.get_by_label("Model").select_option("sirs")
    expect(page.get_by_label("school_closure")).to_have_count(0)
    page.get_by_label("Days", exact=True).fill("10000000")
    press(page, "Run")
    expect(page.get_by_role("status").filter(has_text="runs/sirs-1: Day")).to_be_visible()
    expect(page.get_by_role("progressbar")).to_be_visible()
    press(page, "Stop")
    ended("runs/sirs-1: Stopped")
    stopped = open_run(tmp_path / "runs/sirs-1").record
    assert (stopped["status"], stopped["graph"] is None) == ("interrupted", False)


def test_without_the_token_the_page_shows_runs_but_starts_none(page, serve, study):
    page.goto(serve(study).partition("token-")[0])
    go(page, "town")
    expect(page.locator("#title")).to_have_text("town")
    expect(card(page, "Totals")).to_contain_text("Most in hospital")
    expect(card(page, "Wards").get_by_text("Ward 5")).to_be_visible()
    go(page, "New run")
    expect(page.get_by_text("with its token")).to_be_visible()
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_disabled()


def test_a_node_is_dragged_and_expanded_and_a_lockdown_leaves_only_who_was_met(
    window, serve, traced_run
):
    page, run = window, analysis.read_run(traced_run)
    (lockdown,) = open_run(traced_run).record["interventions"]
    day = lockdown["start"] // 2 + 1
    ticks = {"since": 2 * day + 1, "until": 2 * day + 4}
    workers = run.relations(next(link for link in run.links if link.relation == "WORKS_AT"))
    obedient = run.nodes("Person", None).query("adherence > 0.6 and not essential_worker")
    person, office = workers[workers["source"].isin(obedient["id"])].iloc[0]
    office = f"Office:{office}"

    page.goto(serve(traced_run) + "#network")
    explorer = page.locator("#network-page")
    settle(page)
    page.get_by_label("Id", exact=True).fill(str(person))
    page.get_by_label("Tick").fill(str(ticks["until"]))
    press(page, "Find")
    expect(explorer.locator("header h2")).to_contain_text(
        f"Person {person} at tick {ticks['until']}"
    )
    settle(page)
    expect(explorer.get_by_role("note")).to_contain_text("In force at this tick: lockdown")
    expect(explorer.locator(".key")).to_contain_text("STAYS_ATWORKS_AT")
    picture = explorer.locator(".picture").bounding_box()
    assert min(picture["width"], picture["height"]) > 300
    require_nothing_out_of_sight(page)

    x, y = node_point(explorer, office)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 30, y + 40, steps=20)
    page.mouse.up()
    assert math.dist(node_point(explorer, office), (x + 30, y + 40)) < 8
    shown = graph_nodes(explorer).keys()
    colleague = min(
        set(analysis.neighbourhood(run, person, relations="WORKS_AT", members=30))
        - {office, f"Person:{person}"}
    )
    page.mouse.click(*node_point(explorer, colleague))
    expect(explorer.get_by_text("As saved at tick")).to_be_visible()
    page.wait_for_function(
        "n => document.querySelector('.network').graph.nodes.length > n", arg=len(shown)
    )
    with page.expect_download() as download:
        press(explorer, "SVG")
    assert "WORKS_AT" in download.value.path().read_text()

    page.get_by_label("Only who was really met").check()
    page.get_by_label("From day").fill(str(day))
    press(page, "Find")
    expect(explorer.locator("header h2")).to_contain_text(f"met on days {day} to {day + 1}")
    settle(page)
    met = graph_nodes(explorer).keys()
    assert met == set(analysis.neighbourhood(run, person, members=30, **ticks))
    assert office not in met


def test_no_table_hides_a_column(window, serve, traced_run):
    names = [f"a_rather_long_name_{number}" for number in range(30)]
    pd.DataFrame([range(10**6, 10**6 + 30)], columns=names).to_csv(traced_run / "wide.csv")
    window.goto(serve(traced_run) + "#data")
    for name, column in [("outcomes", "Dead"), ("wide.csv", names[-1])]:
        press(window, name)
        expect(window.locator(f'td[data-column="{column}"]').first).to_be_visible()
        require_nothing_out_of_sight(window)


def test_cypher_says_which_run_or_scenario_answers_and_warns_if_it_is_not_the_pages(
    page, serve, bharatsim, neo4j_env, tmp_path
):
    def run(cypher=None):
        if cypher:
            page.get_by_label("Cypher", exact=True).fill(cypher)
        press(page, "Run")
        settle(page)

    for name, beta in {"mild": 0.2, "fierce": 0.9}.items():
        options = ["--agents=150", "--days=8", "--set=initial_infected=0.05", f"--set=beta={beta}"]
        bharatsim("run", "sir", *options, "--trace", "--out", tmp_path / name)
        load(tmp_path / name, name=name)
    final = open_run(tmp_path / "mild").counts.iloc[-1]
    address, console = serve(tmp_path), page.locator("#cypher-page")
    origin, warning = console.locator(".origin"), console.locator(".warning")
    for size in WIDTHS.values():
        page.set_viewport_size(size)
        page.goto(f"{address}?run=fierce#cypher")
        run("MATCH (p:Person) RETURN p.infectionState, count(*)")
        expect(origin).to_have_text("From Neo4j: the current run (fierce: sir, seed 0, 16 ticks).")
        expect(warning).to_be_hidden()
        expect(console.locator(".code .keyword")).to_have_text(["MATCH", "RETURN", "count"])

        page.goto(f"{address}?run=mild#cypher")
        expect(console.locator(".schema")).to_contain_text("Person150")
        expect(page.get_by_role("button", name="Run", exact=True)).to_be_in_viewport(ratio=1)
        run("MATCH path = (:Person {id: 1})-[:STAYS_AT]->() RETURN path")
        expect(warning).to_contain_text("not of mild (sir, seed 0, 150 agents)")
        expect(warning).to_contain_text("That one is the scenario mild.")
        person = next(
            key for key, node in graph_nodes(console).items() if node["name"] == "Person 1"
        )
        page.mouse.click(*node_point(console, person))
        expect(page.get_by_label("Properties")).to_contain_text("infectionState")
        run("MATCH (c:Case) RETURN count(c)")
        expect(warning).to_have_text("The query names no scenario, so it counts them all together.")
        run("MATCH (c:Case {scenario: 'fierce'}) RETURN count(c) // and not 'mild'")
        expect(warning).to_contain_text("not of mild")

        page.get_by_label("Named query").select_option("state_counts")
        run()
        expect(origin).to_have_text("From Neo4j: the scenario mild (sir, seed 0, 16 ticks).")
        expect(warning).to_be_hidden()
        expect(console.get_by_role("row").filter(has_text="Susceptible")).to_contain_text(
            str(final["Susceptible"])
        )
        page.get_by_label("scenario", exact=True).select_option("fierce")
        run()
        expect(warning).to_contain_text("not of mild")
        require_nothing_out_of_sight(page)

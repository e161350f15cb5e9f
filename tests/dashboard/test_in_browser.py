"""The dashboard as a tool of its own, used as a person uses it."""

import json
import subprocess
import sys
from contextlib import contextmanager
from xml.etree import ElementTree

from matplotlib.image import imread
from playwright.sync_api import expect

from bharatsim_graph.dashboard import server
from bharatsim_graph.dashboard.projects import Dashboard, Project, Projects, Widget
from bharatsim_graph.dashboard.workspace import Workspace
from tests.support.browser import card, graph_nodes, press, settle, traces


@contextmanager
def command(folder):
    arguments = [sys.executable, "-m", "bharatsim_graph", "dashboard", folder, "--port", "0"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def upload(page, button, *files):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chooser.value.set_files(files)


def choose(dialog, label, option):
    dialog.get_by_label(label, exact=True).select_option(label=option)
    expect(dialog.locator("[inert]")).to_have_count(0)


@contextmanager
def new_widget(page, title, kind):
    press(page, "Add widget")
    dialog = page.get_by_role("dialog")
    choose(dialog, "Kind", kind)
    dialog.get_by_label("Title", exact=True).fill(title)
    yield dialog
    press(dialog, "Save")
    expect(card(page, title)).to_be_visible()


def name_it(page, button, name):
    press(page, button)
    page.get_by_label("Name", exact=True).fill(name)
    page.keyboard.press("Enter")
    expect(page.locator("dialog")).to_have_count(0)


def drag(page, handle, across, down):
    box = handle.bounding_box()
    page.mouse.move(box["x"] + 8, box["y"] + 8)
    page.mouse.down()
    page.mouse.move(box["x"] + 8 + across, box["y"] + 8 + down, steps=3)
    page.mouse.up()


def save(folder, *widgets):
    Workspace(folder).projects_file.write(Projects([Project("P", [Dashboard("D", [*widgets])])]))


def saved(page, folder):
    expect(page.locator("#saved")).to_have_text("Saved")
    return json.loads((folder / "dashboard/projects.json").read_text())["projects"]


def test_every_kind_of_widget_is_made_from_imports_and_found_after_a_restart(
    page, samples, tmp_path
):
    with command(tmp_path) as address:
        page.goto(address)
        press(page, "Import data")
        upload(page, "Import files", samples / "cases.csv", samples / "wards.geojson")
        expect(page.get_by_role("alert")).to_contain_text("Imported cases.csv: 6 rows.")
        page.get_by_role("link", name="Dashboards").click()
        with new_widget(page, "Lines", "Line chart") as dialog:
            for name in ("x", "y", "tests"):
                dialog.get_by_label(name, exact=True).uncheck()
            choose(dialog, "Split by", "ward")
            dialog.get_by_label("Log y").check()
            dialog.get_by_label("Colour of South").fill("#123456")
            press(dialog, "Add annotation")
            dialog.get_by_label("Annotation from").fill("2")
            dialog.get_by_label("Annotation text").fill("Festival")
        with new_widget(page, "Bars", "Bar chart") as dialog:
            dialog.get_by_label("x", exact=True).uncheck()
            dialog.get_by_label("tests", exact=True).check()
        with new_widget(page, "Spread", "Histogram") as dialog:
            choose(dialog, "Values", "tests")
            dialog.get_by_label("Bins").fill("2")
        with new_widget(page, "Heat", "Heat map"):
            pass
        with new_widget(page, "Areas", "Choropleth") as dialog:
            choose(dialog, "Value", "cases")
        with new_widget(page, "Links", "Graph") as dialog:
            choose(dialog, "Edges from", "ward")
            choose(dialog, "Edges to", "day")
        with new_widget(page, "Rows", "Table"):
            pass
        saved(page, tmp_path)
        page.goto("about:blank")

    with command(tmp_path) as address:
        page.goto(address)
        settle(page)
        north, south = traces(lines := card(page, "Lines"))
        assert (north["y"], south["y"], south["line"]["color"]) == (
            [4, 9, 6],
            [1, 3, 20],
            "#123456",
        )
        assert lines.locator(".plot").evaluate("plot => plot._fullLayout.yaxis.type") == "log"
        expect(lines.get_by_text("Festival")).to_be_visible()
        (bars,) = traces(card(page, "Bars"))
        assert (bars["x"], bars["y"]) == (["North", "South"], [135, 155])
        assert traces(card(page, "Spread"))[0]["y"] == [5, 1]
        assert traces(card(page, "Heat"))[0]["z"] == [[None, 20], [None, 6]]
        assert traces(card(page, "Areas"))[-1]["z"] == [6, 20]
        assert [node["label"] for node in graph_nodes(card(page, "Links")).values()] == [
            "North",
            "South",
            "1",
            "2",
            "3",
        ]
        expect(card(page, "Rows").get_by_role("row")).to_have_count(7)
        page.goto("about:blank")


def test_a_map_follows_its_slider_plays_and_is_exported(page, serve, samples):
    source = {"source": "folder/cases.csv", "value": "cases", "time": "day"}
    save(samples, Widget("choropleth", "Areas", region="ward", **source))
    page.goto(serve(samples))
    settle(page)
    areas = card(page, "Areas")
    areas.get_by_label("Time").fill("0")
    expect(areas.locator("output")).to_have_text("day 1")
    assert traces(areas)[-1]["z"] == [4, 1]
    press(areas, "Play")
    expect(areas.locator("output")).to_have_text("day 3")
    expect(areas.get_by_role("button", name="Play")).to_be_visible()

    pictures = {}
    for kind in ("PNG", "SVG"):
        with page.expect_download() as download:
            press(areas, kind)
        assert download.value.suggested_filename == f"Areas.{kind.lower()}"
        download.value.save_as(pictures.setdefault(kind, samples / f"picture.{kind.lower()}"))
    pixels = (imread(pictures["PNG"])[:, :, :3] * 255).round()
    assert pixels.shape == (1200, 2000, 3)
    assert 0.05 < (pixels == (0x6D, 0x0A, 0x14)).all(axis=2).mean() < 0.5  # the South, at the top
    assert "Areas, day 3" in ElementTree.parse(pictures["SVG"]).getroot().itertext()


def test_widgets_dashboards_and_projects_are_arranged_and_saved(page, serve, samples):
    save(samples, *(Widget("table", title, "folder/cases.csv", width=4) for title in "ABC"))
    page.goto(serve(samples))
    settle(page)

    def layout():
        widgets = saved(page, samples)[0]["dashboards"][0]["widgets"]
        return [(each["title"], each["width"], each["height"]) for each in widgets]

    drag(page, card(page, "A").get_by_label("Move"), 1000, 50)
    drag(page, card(page, "B").get_by_label("Resize"), 240, -80)
    assert layout() == [("B", 6, 3), ("C", 4, 4), ("A", 4, 4)]
    card(page, "A").get_by_label("Move").press("ArrowLeft")
    card(page, "A").get_by_label("Resize").press("ArrowDown")
    press(card(page, "B"), "Delete widget")
    press(page, "Undo")
    press(card(page, "C"), "Delete widget")
    press(card(page, "A"), "Configure")
    page.get_by_label("Title", exact=True).fill("Z")
    press(page, "Save")
    expect(card(page, "Z")).to_be_visible()
    assert layout() == [("B", 6, 3), ("Z", 4, 5)]

    name_it(page, "New dashboard", "Second")
    expect(page.get_by_text("This dashboard is empty")).to_be_visible()
    name_it(page, "New project", "Other")
    name_it(page, "New dashboard", "Kept")
    page.get_by_role("tab", name="Dashboard 1").click()
    press(page, "Delete dashboard")
    press(page, "Delete")
    expect(page.get_by_role("tab")).to_have_text(["Kept"])
    name_it(page, "Rename project", "Renamed")
    names = {p["name"]: [d["name"] for d in p["dashboards"]] for p in saved(page, samples)}
    assert names == {"P": ["D", "Second"], "Renamed": ["Kept"]}


def test_a_bad_or_oversized_upload_gets_a_message_and_loses_nothing(
    page, serve, samples, tmp_path, monkeypatch
):
    monkeypatch.setattr(server, "MOST_UPLOAD_BYTES", 10_000)
    save(tmp_path, Widget("bar", "Bars", "imported/cases.csv", x="ward", y=["cases"]))
    page.goto(serve(tmp_path) + "#data")
    upload(page, "Import files", samples / "cases.csv")
    kept, other = tmp_path / "dashboard/data/cases.csv", samples / "other.csv"
    for content, message in [
        ("ward,cases\nA,1\nB,2,3\nC,4\n", "line 3"),
        ("ward,cases\n" + "A,1\n" * 3000, "is larger than"),
    ]:
        other.write_text(content)
        upload(page, "Replace cases.csv", other)
        expect(page.get_by_role("alert")).to_contain_text(message)
        assert kept.read_text() == (samples / "cases.csv").read_text()

    other.write_text("ward;cases\nEast;1,5\n")
    upload(page, "Replace cases.csv", other)
    expect(page.get_by_role("cell")).to_have_text(["East", "1.5"])
    page.get_by_role("link", name="Dashboards").click()
    expect(card(page, "Bars").get_by_text("East")).to_be_visible()
    page.get_by_role("link", name="Data", exact=True).click()
    press(page, "Remove cases.csv")
    press(page, "Remove")
    page.get_by_role("link", name="Dashboards").click()
    expect(card(page, "Bars")).to_contain_text("There is no data named 'cases.csv'.")
    assert list(kept.parent.iterdir()) == []


def test_markup_stays_text_on_the_page_and_in_the_report(page, serve, bharatsim, tmp_path):
    text = "</script><b>R&amp;D</b> %{x}<img src=x>"
    (tmp_path / "odd.csv").write_text(f"{text},n,kind\n{text},1,{text}\nplain,2,other\n")
    bars = Widget("bar", text, "folder/odd.csv", x=text, y=["n"], group="kind", width=12, height=6)
    links = Widget("graph", "Links", "folder/odd.csv", x=text, y=["n"])
    save(tmp_path, bars, Widget("table", "Rows", "folder/odd.csv"), links)
    bharatsim("report", tmp_path)
    for address in (serve(tmp_path), (tmp_path / "report.html").as_uri()):
        page.goto(address)
        settle(page)
        for part in ("h2", ".xtitle", ".xtick text", ".legendtext", "th", "td"):
            expect(page.locator(f"article {part}").first).to_have_text(text)
        assert graph_nodes(card(page, "Links"))["0"]["label"] == text
        expect(page.locator("b, img")).to_have_count(0)

import pytest
from playwright.sync_api import expect

from bharatsim_graph import analysis
from bharatsim_graph.analysis.graph_page import notebook_html
from tests.support.browser import PATIENCE, chromium


@pytest.mark.browser
def test_in_a_notebook_a_node_is_dragged_and_tells_its_values_as_text(run):
    graph, problems = analysis.neighbourhood(run, 3), []
    next(iter(graph.nodes.values()))["note"] = text = "</script><img src=x>"
    with chromium() as browser:
        page = browser.new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", lambda request: problems.append(request.url))
        page.set_content(notebook_html(graph))
        frame = page.frames[1]
        frame.wait_for_function("() => document.body.dataset.ready", timeout=PATIENCE)
        corner = frame.locator("canvas").bounding_box()

        def place():
            at = frame.evaluate("network.canvasToDOM(network.getPosition(0))")
            return corner["x"] + at["x"], corner["y"] + at["y"]

        page.mouse.move(*(before := place()))
        page.mouse.down()
        page.mouse.move(before[0] - 60, before[1], steps=6)
        page.mouse.up()
        assert place()[0] < before[0] - 30
        page.mouse.click(*place())
        expect(frame.locator("#chosen")).to_contain_text(f"note: {text}")
    assert problems == []

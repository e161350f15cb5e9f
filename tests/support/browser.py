"""The system's Chromium, headless, at the size of a laptop's window."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

LAPTOP = {"width": 1440, "height": 820}
WIDTHS = {"laptop": {"width": 1366, "height": 768}, "phone": {"width": 390, "height": 844}}
PATIENCE = 90_000  # milliseconds


def chromium_path():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    """It can resolve no name, so whatever a page asks for, nothing leaves the machine."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium_path(),
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"],
        )
        yield browser
        browser.close()


def settle(page):
    """Waits until every view in sight is drawn."""
    page.locator(".view:visible").first.wait_for()
    page.locator('.view[aria-busy="true"]:visible').first.wait_for(state="hidden")


def card(page, title):
    return page.get_by_role("article", name=title, exact=True)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def graph_nodes(scope):
    """The nodes that vis-network was given to draw there, by id."""
    nodes = scope.locator(".network").evaluate("box => box.graph.nodes.get()")
    return {node["id"]: node for node in nodes}


def node_point(scope, node):
    """Where in the window that node is drawn."""
    scope.locator(".network .picture").scroll_into_view_if_needed()
    return scope.locator(".network").evaluate(
        """({ graph }, node) => {
            const { x, y } = graph.network.canvasToDOM(graph.network.getPosition(node));
            const { left, top } = graph.picture.getBoundingClientRect();
            return [left + x, top + y];
        }""",
        node,
    )


def traces(scope):
    """What Plotly was given to draw there."""
    return scope.locator(".plot").evaluate("plot => plot.data")

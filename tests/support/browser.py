"""The system's Chromium, headless, at the size of a laptop's window."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

LAPTOP = {"width": 1440, "height": 820}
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


def traces(scope):
    """What Plotly was given to draw there."""
    return scope.locator(".plot").evaluate("plot => plot.data")

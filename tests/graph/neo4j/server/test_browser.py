"""Neo4j Browser from the Java server, in Chromium."""

import re
from urllib.parse import urlsplit

import psutil
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

from bharatsim_graph import Neo4jProvider
from bharatsim_graph.cli import main
from tests.support.browser import LAPTOP, PATIENCE, chromium, chromium_path
from tests.support.hamlet import Person, settle
from validation.own_server import own_server, process_of

NOTE_REFUSALS = """
window.refused = [];
addEventListener("securitypolicyviolation", event => refused.push(event.blockedURI));
"""
# Each way in which a page calls a host. The name is reserved, and resolves nowhere.
CALL_OUT = """() => {
    const at = path => `//outside.invalid/${path}`;
    fetch(at("fetch")).catch(() => {});
    navigator.sendBeacon(at("beacon"));
    new WebSocket(`ws:${at("socket")}`);
    for (const tag of ["script", "img", "iframe"])
        document.body.append(Object.assign(document.createElement(tag), {src: at(tag)}));
    new FontFace("far", `url(${at("font")})`).load().catch(() => {});
}"""


@pytest.fixture
def browser():
    if not chromium_path():
        pytest.skip("Chromium is not installed")
    with chromium() as launched:
        yield launched


def test_the_page_logs_in_answers_and_calls_no_other_host(java_runner, bharatsim_home, browser):
    with own_server(bharatsim_home) as server, settle(Neo4jProvider(server.up())) as graph:
        said = CliRunner().invoke(main, ["db", "browser"], catch_exceptions=False).stdout
        graph.create_nodes(Person, [5])  # the run has outlived the restart
        graph.commit()
        connection, process = server.up(browser=True), process_of(server)
        assert connection.uri in said
        assert str(server.password_file) in said
        assert connection.password not in said
        address = re.search(r"http://\S+", said)[0]
        sockets = [s.laddr for s in process.net_connections() if s.status == psutil.CONN_LISTEN]
        assert [each.ip.removeprefix("::ffff:") for each in sockets] == ["127.0.0.1"] * 2

        # What the page's policy refuses never gets this far. What it let through would end here.
        own, escaped = {urlsplit(each).netloc for each in (address, connection.uri)}, []
        context = browser.new_context(viewport=LAPTOP)
        context.set_default_timeout(PATIENCE)
        context.route(
            lambda url: urlsplit(url).netloc not in own,
            lambda route: (escaped.append(route.request.url), route.abort()),
        )
        context.add_init_script(NOTE_REFUSALS)
        page = context.new_page()
        page.goto(address)
        expect(page.get_by_test_id("boltaddress")).to_have_value(
            urlsplit(connection.uri).netloc, timeout=PATIENCE
        )
        page.get_by_test_id("username").fill(connection.username)
        page.get_by_test_id("password").fill(connection.password)
        page.get_by_test_id("connect").click()
        page.get_by_text("You are connected").first.wait_for()
        page.get_by_test_id("activeEditor").locator("textarea").focus()
        page.keyboard.insert_text("MATCH (p:Person) RETURN count(p) * 1111 AS answer")
        page.get_by_test_id("editor-Run").click()
        page.get_by_role("cell", name="5555").wait_for()

        page.evaluate(CALL_OUT)
        while sum("outside.invalid" in each for each in page.evaluate("refused")) < 7:
            page.wait_for_timeout(50)
        assert escaped == []
        for worker in page.workers:  # they have a policy of their own, from their script
            headers = context.request.get(worker.url).headers
            assert headers["content-security-policy"].startswith("default-src 'self'; connect")
        assert process_of(server) == process

import json
import shutil
import threading

import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

from bharatsim_graph.cli import main
from bharatsim_graph.dashboard.running.orders import Offer
from bharatsim_graph.dashboard.running.runner import Runner
from bharatsim_graph.dashboard.server import listen
from bharatsim_graph.dashboard.workspace import Workspace
from tests.support.browser import LAPTOP, PATIENCE, chromium, chromium_path

CASES = """day,ward,x,y,cases,tests
1,North,0,1,4,40
1,South,0,0,1,30
2,North,0,1,9,50
2,South,1,0,3,35
3,North,1,1,6,45
3,South,1,0,20,90
"""


def _square(name, south):
    ring = [[73, south], [74, south], [74, south + 1], [73, south + 1], [73, south]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    return {"type": "Feature", "properties": {"ward_name": name}, "geometry": geometry}


def _bharatsim(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture(scope="session")
def bharatsim():
    return _bharatsim


@pytest.fixture
def samples(tmp_path_factory):
    """A folder with cases.csv and wards.geojson."""
    folder = tmp_path_factory.mktemp("samples")
    (folder / "cases.csv").write_text(CASES)
    wards = {"type": "FeatureCollection", "features": [_square("North", 19), _square("South", 18)]}
    (folder / "wards.geojson").write_text(json.dumps(wards))
    return folder


@pytest.fixture(scope="session")
def _traced_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traced") / "town"
    settings = ["--set=lockdown=true", "--set=lockdown_days=5", "--set=beta=1", "--trace"]
    _bharatsim("run", "covid", "--agents=2000", "--ticks=120", *settings, "--out", folder)
    return folder


@pytest.fixture
def traced_run(_traced_run, tmp_path):
    """The test's own copy of a covid run with a lockdown."""
    return shutil.copytree(_traced_run, tmp_path / "town")


@pytest.fixture
def study(traced_run, _open_town):
    """A folder with the runs town, which has a lockdown, and open, which has none."""
    shutil.copytree(_open_town, traced_run.with_name("open"))
    return traced_run.parent


@pytest.fixture(scope="session")
def _open_town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traced") / "open"
    settings = ["--agents=2000", "--ticks=120", "--set=beta=1", "--trace"]
    _bharatsim("run", "covid", *settings, "--out", folder)
    return folder


@pytest.fixture
def serve():
    """Starts a dashboard on a folder, and gives its address."""
    started = []

    def start(folder, wards=None, model=None):
        runner = Runner(Offer(folder, model))
        server = listen(Workspace(folder, wards), 0, runner)
        started.append((server, runner))
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        return f"http://127.0.0.1:{server.port}/token-{runner.token}/"

    yield start
    for server, runner in started:
        server.shutdown()
        runner.close()


@pytest.fixture(scope="module")  # Playwright's event loop must not outlive these tests
def browser():
    if not chromium_path():
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=PATIENCE)
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser, serve):
    """The test fails if the page logs an error or asks for anything beyond this machine."""
    context = browser.new_context(viewport=LAPTOP)
    context.set_default_timeout(PATIENCE)
    errors, addresses = [], []
    context.on("console", lambda message: message.type == "error" and errors.append(message.text))
    context.on("weberror", lambda error: errors.append(error.error.stack))
    context.on("request", lambda request: addresses.append(request.url))
    yield context.new_page()
    context.close()
    assert not errors
    own = ("http://127.0.0.1:", "blob:", "data:", "file:")
    assert [address for address in addresses if not address.startswith(own)] == []

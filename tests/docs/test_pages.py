"""Each page's commands and programs run, and print what it shows."""

import re
import shutil
from pathlib import Path

import pytest

from bharatsim_graph.graph.neo4j.database import Database
from tests.support.pages import PAGES, ROOT, run_page, steps_of

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
NEEDS = {
    "neo4j": r"^cypher|Neo4jProvider|(graph|population)\W+neo4j|\b(query|load)\(|sim (query|load)",
    "server": r"(?:\b|sim )(sweep|calibrate|forecast|sensitivity)[( ]\W?\w|partition(s |ed\()",
    "slow": r"^console",
}
# Published files that a page tells its reader to fetch, and their places in the real data.
PUBLISHED = {
    "primary_school.csv.gz": "contacts/primary_school.csv.gz",
    "pupils.txt": "contacts/primary_school_people.txt",
    "pune_district_2020.csv": "outbreaks/pune_district_2020.csv",
    "ward_population.csv": "pune/ward_population.csv",
    "wards.geojson": "pune/wards.geojson",
    "household_marginals.csv": "pune/household_marginals.csv",
    "person_marginals.csv": "pune/person_marginals.csv",
}
# These are run by tests that go on to look at the database.
RUN_APART = "README.md", "scenarios.md"


def work_of(page):
    return "\n".join(f"{step.language} {step.code}" for step in steps_of(page) if step.is_run)


def with_marks(page):
    needs = [name for name, signs in NEEDS.items() if re.search(signs, work_of(page), re.MULTILINE)]
    return pytest.param(page, marks=[getattr(pytest.mark, name) for name in needs], id=page.name)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [with_marks(page) for page in PAGES if work_of(page) and page.name not in RUN_APART]
)
def test_a_page_runs(page, folder, request, monkeypatch):
    if request.node.get_closest_marker("neo4j"):
        request.getfixturevalue("neo4j_env")
    if request.node.get_closest_marker("server"):
        monkeypatch.setattr("dask.system.CPU_COUNT", 1)  # each worker takes seconds to start
    for name in PUBLISHED.keys() & work_of(page).split():
        shutil.copy(request.getfixturevalue("real_data") / PUBLISHED[name], name)
    run_page(page)


def test_the_readme_runs_and_leaves_the_documented_schema(neo4j_env, folder):
    run_page(ROOT / "README.md")
    schema = re.sub(r"//.*", "", (ROOT / "cypher/schema.cypher").read_text())
    with Database(neo4j_env) as database:
        before = len(database.read("SHOW INDEXES"))
        for statement in schema.split(";")[:-1]:
            database.autocommit(statement)
        assert len(database.read("SHOW INDEXES")) == before


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("```console\n$ bharatsim run sir --population absent.csv\n```", "absent.csv"),
        ("```console\n$ bharatsim --help\nUsage\n```", "does not print"),
        ("```console\n$ bharatsim --help\nCommands:\n...\nOptions:\n```", "does not print"),
        ("```console\nbharatsim absent\n```", "No such command"),
        ("```console\n$ make test\n```", "Mark it"),
        ("```python\nprint(1)\nprint(2)\n```\n\n```text\n1\n```", "prints otherwise"),
    ],
)
def test_a_wrong_page_fails(text, fault, folder):
    Path("page.md").write_text(text)
    with pytest.raises(AssertionError, match=fault):
        run_page(Path("page.md"))

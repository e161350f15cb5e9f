import re
import sys
from pathlib import Path
from types import ModuleType

import pytest
from click.testing import CliRunner

from bharatsim_graph.cli import main
from bharatsim_graph.graph.neo4j.database import Database

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_of(page):
    return "\n".join(
        re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    )


def with_marks(page):
    calls = {
        "neo4j": r"Neo4jProvider|graph=.neo4j|\b(query|load)\(",
        "server": r"\b(sweep|calibrate|run_partitioned)\(",
    }
    marks = [getattr(pytest.mark, name) for name in calls if re.search(calls[name], code_of(page))]
    return pytest.param(page, marks=marks, id=page.name)


@pytest.mark.parametrize("page", [with_marks(page) for page in PAGES if code_of(page)])
def test_the_code_of_each_page_runs(page, request, tmp_path, monkeypatch):
    if request.node.get_closest_marker("neo4j"):
        request.getfixturevalue("neo4j_env")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", script := ModuleType("__main__"))
    exec(compile(code_of(page), page.name, "exec"), vars(script))


def test_the_tutorial_is_a_model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs/tutorial.md"
    Path("flu.py").write_text(code_of(page))
    command = re.search(r"^\$ bharatsim (run .*)$", page.read_text(), re.MULTILINE)[1]
    assert CliRunner().invoke(main, command, catch_exceptions=False).exit_code == 0
    files = {path.name for path in Path("lockdown").iterdir()}
    assert files >= {"counts.csv", "by_age.csv", "curves.png", "run.json"}


def test_the_commands_of_the_readme_run_and_leave_the_documented_schema(
    neo4j_env, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^\$ bharatsim (.*)$", PAGES[0].read_text(), re.MULTILINE):
        result = CliRunner().invoke(main, command, catch_exceptions=False)
        assert result.exit_code == 0, result.output
    schema = re.sub(r"//.*", "", (ROOT / "cypher/schema.cypher").read_text())
    with Database(neo4j_env) as database:
        before = len(database.read("SHOW INDEXES"))
        for statement in schema.split(";")[:-1]:
            database.autocommit(statement)
        assert len(database.read("SHOW INDEXES")) == before

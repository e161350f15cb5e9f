import re
import tomllib
from pathlib import Path

import pytest

from bharatsim_graph.errors import InputError, require_extra

ROOT = Path(__file__).parents[1]


def test_the_advice_names_the_packages_of_an_extra_and_of_those_within_it():
    with pytest.raises(InputError, match="the extra 'calibrate'") as refusal:
        require_extra("calibrate", "no_such_module")
    named = re.findall(r'"([a-z][\w-]+)', str(refusal.value))
    assert sorted(named) == ["cloudpickle", "dask", "optuna"]


def test_nothing_advises_to_install_the_project_from_an_index():
    files = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("bharatsim_graph/**/*.py")]
    advice = re.compile(r"""install\s+(-\S+\s+)*["']?bharatsim-graph(?!(\[[\w,]+\])? @)""")
    assert [file.name for file in files if advice.search(file.read_text("utf-8"))] == []


def test_the_manual_lists_every_extra():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/installing.md").read_text("utf-8"), re.M)
    assert {*listed} == {*project["optional-dependencies"]} - {"all", "dev", "benchmarks"}

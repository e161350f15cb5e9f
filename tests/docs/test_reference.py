"""The reference is made of the docstrings, so each must be whole, and its example true."""

import dataclasses
import doctest
import inspect
import re
import sys
from types import ModuleType

import pytest
from reference_pages import NOT_CALLED, PUBLIC, members_of, names_in, sections_of

from tests.support.pages import ROOT, town

pytestmark = pytest.mark.filterwarnings("error::bharatsim_graph.ModelWarning")
PAGE = (ROOT / "docs/api.md").read_text("utf-8")
TOWN = compile(town(), "api.md", "exec")
LISTED = [name for _, paragraph in sections_of(PAGE) for name in names_in(paragraph)]
DOCUMENTED = PUBLIC | {
    f"{name}.{field}": member for name in PUBLIC for field, member in members_of(name).items()
}
EXPERIMENTS = [
    name
    for listed in LISTED
    for name in DOCUMENTED
    if listed.startswith("experiments.") and f"{name}.".startswith(f"{listed}.")
]
NEEDS = {
    "neo4j": r'"neo4j"|Neo4jProvider|\b(query|load)\(',
    "slow": r"outbreak\(|out=|\.(plot|draw)\(",
}


def example_of(name):
    return doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__ or "", {}, name, None, 0)


def code_of(name):
    return "".join(each.source for each in example_of(name).examples)


def with_marks(name):
    needs = [need for need, calls in NEEDS.items() if re.search(calls, code_of(name))]
    return pytest.param(name, marks=[getattr(pytest.mark, need) for need in needs])


def arguments_of(name):
    """Or the fields of a class of results. A listener's hooks all take only the context."""
    value = DOCUMENTED[name]
    if name in NOT_CALLED:
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        return [field.name for field in fields if field.name[0] != "_"]
    function = value.__init__ if isinstance(value, type) else getattr(value, "__func__", value)
    if not inspect.isfunction(function) or name.startswith("Listener."):
        return []
    return [each for each in inspect.signature(function).parameters if each not in ("self", "cls")]


def described_in(docstring):
    """What begins an entry of `Args:` or `Attributes:`, or stands in backticks."""
    text = inspect.cleandoc(docstring or "").partition("Example:")[0]
    entries = re.findall(r"^    ([\w*, ]+):", text, re.MULTILINE)
    return {*re.findall(r"\w+", " ".join(entries)), *re.findall(r"`(?:[=<>]+ )?(\w+)`", text)}


def test_the_page_lists_each_public_name_once():
    assert sorted(LISTED) == sorted(PUBLIC)


def test_each_public_name_has_an_example():
    assert [name for name in PUBLIC if not code_of(name)] == []


def test_each_method_and_property_has_a_docstring():
    assert [name for name, value in DOCUMENTED.items() if not value.__doc__] == []


def test_each_argument_is_described():
    assert [
        f"{name}({argument})"
        for name, value in DOCUMENTED.items()
        for argument in arguments_of(name)
        if argument not in described_in(value.__doc__)
    ] == []


def check_example(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", script := ModuleType("__main__"))
    exec(TOWN, vars(script))
    example, report = example_of(name), []
    example.globs = vars(script)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=report.append).failed, "".join(report)


@pytest.mark.parametrize(
    "name", [with_marks(name) for name in DOCUMENTED if code_of(name) and name not in EXPERIMENTS]
)
def test_an_example_gives_what_it_shows(name, request, tmp_path, monkeypatch):
    if request.node.get_closest_marker("neo4j"):
        request.getfixturevalue("neo4j_env")
    monkeypatch.chdir(tmp_path)
    check_example(name, monkeypatch)


@pytest.mark.server
def test_the_examples_of_experiments_give_what_they_show_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in EXPERIMENTS:
        check_example(name, monkeypatch)

"""Makes the API reference from the docstrings.

In api.md, a paragraph of nothing but public names becomes a table of their first lines, and its
section gets a page in docs/reference/ with their whole docstrings.
"""

import inspect
import re
import shutil
from functools import cached_property
from importlib import import_module
from textwrap import indent
from types import FunctionType

PACKAGE = "bharatsim_graph"
PUBLIC = {
    f"{part}.{name}".lstrip("."): getattr(module, name)
    for part in ("", "analysis", "experiments", "models.lifetimes", "models.vaccines")
    for module in [import_module(f"{PACKAGE}.{part}".rstrip("."))]
    for name in module.__all__
    if not isinstance(getattr(module, name), int)  # a number has no docstring: `Schedule` tells
}
# Classes that users are given, or only extend, so that their constructors are not shown.
NOT_CALLED = {
    *("Context", "Expression", "GraphProvider", "Listener", "Result", "SavedRun", "State"),
    *("StateMachine", "analysis.NetworkSummary", "analysis.TransmissionSummary"),
    *(f"experiments.{name}" for name in ("Calibration", "Forecast", "Sensitivity", "Sweep")),
}
_NAMES = re.compile(r"(?<=\n\n)(?:`[\w.]+`,\s)*`[\w.]+`\n(?=\n|\Z)")


def sections_of(page):
    """Each heading of api.md that lists names, with that paragraph."""
    for section in re.split(r"^## ", page, flags=re.MULTILINE)[1:]:
        if listed := _NAMES.search(section):
            yield section.partition("\n")[0], listed[0]


def names_in(paragraph):
    return re.findall(r"[\w.]+", paragraph)


def members_of(name):
    """The methods and properties that are shown under a public class or object.

    What several inherit is shown once: under their public base, or else under the first of them.
    """
    kinds = {n: each if isinstance(each, type) else type(each) for n, each in PUBLIC.items()}
    kind, members = kinds[name], {}
    for base in (each for each in kind.__mro__ if each.__module__.startswith(PACKAGE)):
        heirs = [n for n in kinds if issubclass(kinds[n], base)]
        if name == min(heirs, key=lambda n: (kinds[n] is not base, not n[0].isupper())):
            members = members | {n: m for n, m in vars(base).items() if n not in members}
    return {
        n: member
        for n, member in members.items()
        if n[0] != "_"
        and isinstance(member, FunctionType | classmethod | property | cached_property)
        and (member.__doc__ or not hasattr(kind.__base__, n))  # else it only overrides
    }


def directives_of(name):
    value = PUBLIC[name]
    if inspect.isfunction(value):
        return f".. autofunction:: {PACKAGE}::{name}\n\n"
    members = "".join(
        f".. auto{'property' if isinstance(member, property | cached_property) else 'method'}:: "
        f"{PACKAGE}::{name}.{field}\n\n"
        for field, member in members_of(name).items()
    )
    if not isinstance(value, type):
        return f".. autodata:: {PACKAGE}::{name}\n   :no-value:\n\n{members}"
    signature = "()" if name in NOT_CALLED else ""
    return f".. autoclass:: {PACKAGE}::{name}{signature}\n\n{indent(members, '   ')}"


def page_of(heading):
    return "reference/" + re.sub(r"\W+", "-", heading.lower())


def write_pages(app):
    shutil.rmtree(app.srcdir / "reference", ignore_errors=True)
    (app.srcdir / "reference").mkdir()
    for heading, paragraph in sections_of((app.srcdir / "api.md").read_text(encoding="utf-8")):
        text = f"{heading}\n{'=' * len(heading)}\n\n"
        text += "The examples use the small town that the :doc:`/api` begins with.\n\n"
        text += "".join(map(directives_of, names_in(paragraph)))
        (app.srcdir / f"{page_of(heading)}.rst").write_text(text, encoding="utf-8")


def add_tables(app, name, source):
    for heading, paragraph in sections_of(source[0]) if name == "api" else ():
        rows = "".join(f"   {each}\n" for each in names_in(paragraph))
        source[0] = source[0].replace(
            f"\n\n{paragraph}",
            f"\n\n```{{eval-rst}}\n.. currentmodule:: {PACKAGE}\n\n"
            f".. autosummary::\n   :signatures: none\n\n{rows}\n"
            f".. toctree::\n   :hidden:\n\n   {page_of(heading)}\n```\n",
        )


def add_links(app, what, name, value, options, lines):
    """A docstring names a page as docs/time.md, and a public class as `Quota`."""

    def link(found):
        is_public = found[1].partition(".")[0] in PUBLIC and found[1] != name.rpartition(".")[2]
        return f":py:obj:`{found[1]} <{PACKAGE}.{found[1]}>`" if is_public else found[0]

    for number, line in enumerate(lines):
        line = re.sub(r"docs/([\w-]+)\.md", r":doc:`/\1`", line)
        lines[number] = re.sub(r"(?<!\S)`([A-Z][\w.]+)`", link, line)


def keep_colon(app, what, name, value, options, lines):
    """Napoleon takes what precedes the first colon of a property's docstring for its type."""
    if what in ("property", "data") and lines:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_tables)
    app.connect("autodoc-process-docstring", add_links)
    app.connect("autodoc-process-docstring", keep_colon, priority=400)

"""What a page does not run is parsed: marked blocks, and the commands within its sentences."""

import argparse
import importlib.util
import re
import runpy
import sys
import tomllib
from pathlib import Path

import click
import pytest

from bharatsim_graph.cli import main
from tests.support.pages import PAGES, ROOT, prose_of, steps_of, words_of

COMMAND = r"(?:[A-Z_]+=\S+ )?((?:bharatsim|make|python -m) [^`]+?)"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
MARKED = [(page, step) for page in PAGES for step in steps_of(page) if step.excuse]


class ParsedError(Exception):
    """Stops a program once it has taken its arguments."""


def mentioned_in(page):
    """In backticks, or in a `text` block, as a command's outline is."""
    plain = "".join(step.code for step in steps_of(page) if step.language == "text")
    outlines = re.findall(rf"^{COMMAND}$", re.sub(r"\n +\[", " [", plain), re.MULTILINE)
    return re.findall(f"`{COMMAND}`", prose_of(page)) + outlines


def subcommand(words):
    command = main
    while isinstance(command, click.Group) and words and re.fullmatch("[a-z]+", words[0]):
        command = command.get_command(click.Context(command), name := words.pop(0))
        assert command, f"There is no command {name}."
    return command


def check_flags(words):
    command = subcommand(words)
    known = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    assert set(re.findall(r"--[a-z][\w-]*", " ".join(words))) <= {*known, "--help"}, words


def check_module(module, arguments, monkeypatch):
    """A benchmark or a trial. A placeholder in capitals, such as N, is given as 1."""
    spec = importlib.util.find_spec(module)
    spec = importlib.util.find_spec(f"{module}.__main__") if spec.parent == module else spec
    if not arguments or not re.search("argparse|click", Path(spec.origin).read_text("utf-8")):
        assert not any(each.startswith("-") for each in arguments)
        return

    def stop(*_given):
        raise ParsedError

    parse = argparse.ArgumentParser.parse_args
    with monkeypatch.context() as patch:
        patch.setattr(argparse.ArgumentParser, "parse_args", lambda parser: stop(parse(parser)))
        patch.setattr(click.Command, "invoke", stop)
        patch.setattr(sys, "argv", [module, *("1" if w.isupper() else w for w in arguments)])
        with pytest.raises(ParsedError):
            runpy.run_path(spec.origin, run_name="__main__")


def check(command, monkeypatch):
    match words_of(command):
        case ["bharatsim", *words]:
            check_flags(words)
        case ["make", target]:
            assert re.search(rf"^{target}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
        case ["python", "-m", "pip", *_]:  # `make wheel-check` installs in these ways
            extras = re.findall(r"\w+", "".join(re.findall(r"\[.*?\]", command)))
            assert set(extras) - {"NAME"} <= set(PROJECT["optional-dependencies"])
        case ["python", "-m", module, *arguments] if module.startswith(("bench", "validation")):
            check_module(module, arguments, monkeypatch)
        case words:
            assert words[:2] == ["python", "-m"]
            assert importlib.util.find_spec(words[2])


@pytest.mark.slow
@pytest.mark.parametrize("page", filter(mentioned_in, PAGES), ids=lambda page: page.name)
def test_the_commands_that_a_page_mentions_exist_with_their_options(page, monkeypatch):
    for command in mentioned_in(page):
        check(command, monkeypatch)


@pytest.mark.parametrize(
    "step", [pytest.param(step, id=f"{page.name}:{step.line}") for page, step in MARKED]
)
def test_a_block_that_is_not_run_is_parsed(step, monkeypatch):
    if step.language == "python":
        compile(step.code, "block", "exec")
    elif (words := words_of(step.code))[0] == "bharatsim":
        monkeypatch.setattr(click.Path, "convert", lambda _, value, *_rest: Path(value))
        subcommand(arguments := words[1:]).make_context("bharatsim", arguments)
    else:
        check(step.code, monkeypatch)


def test_few_blocks_are_not_run():
    run = [step for page in PAGES for step in steps_of(page) if step.is_run]
    assert len(MARKED) <= len(run) / 10

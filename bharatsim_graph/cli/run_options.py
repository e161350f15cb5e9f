"""The options that `run` and `resume` share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from bharatsim_graph.errors import InputError, read_whole_number
from bharatsim_graph.tables.toml_text import read_toml


class WholeNumber(click.IntRange):
    """Also written as 20,000 or 1e5."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            number = read_whole_number(str(value))
        except ValueError:
            self.fail(f"{value!r} is not a whole number, such as 20000, 20,000 or 2e4.", param, ctx)
        return super().convert(number, param, ctx)


_Command = TypeVar("_Command", bound=Callable[..., Any])
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
POSITIVE = WholeNumber(min=1)
DAYS = click.FloatRange(min=0)


def parameter_options(command: _Command) -> _Command:
    command = click.option(
        "--parameters", type=FILE, help="TOML file of parameters; --set overrides it."
    )(command)
    return click.option(
        "--set", "settings", multiple=True, metavar="NAME=VALUE", help="Set a parameter."
    )(command)


def time_options(command: _Command) -> _Command:
    command = click.option(
        "--start", metavar="YYYY-MM-DD", help="The date of day 0.  [default: the model's]"
    )(command)
    command = click.option("--days", type=DAYS, help="The most days to run, in place of --ticks.")(
        command
    )
    return click.option(
        "--ticks", type=click.IntRange(min=0), help="The most ticks to run.  [default: 200]"
    )(command)


class _Population(click.Path):
    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return Path(value) if str(value) == "neo4j" else super().convert(value, param, ctx)


POPULATION = _Population(exists=True, dir_okay=False, path_type=Path)  # a file, or the word neo4j
format_option = click.option(
    "--format",
    "layout",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    show_default=True,
)
name_option = click.option("--name", help="Keep the run in Neo4j as a scenario of this name.")


def graph_options(command: _Command) -> _Command:
    command = name_option(command)
    command = click.option("--replace", is_flag=True, help="Remove the earlier run from Neo4j.")(
        command
    )
    return click.option(
        "--sync-every", type=POSITIVE, metavar="N", help="Commit to Neo4j every N ticks."
    )(command)


def checkpoint_options(command: _Command) -> _Command:
    command = click.option(
        "--keep-checkpoint",
        "keep_checkpoints",
        type=click.IntRange(min=0),
        multiple=True,
        metavar="TICK",
        help="Keep a checkpoint of this tick, to fork from.",
    )(command)
    return click.option(
        "--checkpoint-every",
        type=click.FloatRange(min=0),
        metavar="SECONDS",
        help="The time between checkpoints.  [default: 60]",
    )(command)


def given_parameters(file: Path | None, settings: tuple[str, ...]) -> dict[str, Any]:
    for setting in settings:
        if "=" not in setting:
            raise InputError(f"--set takes NAME=VALUE, not {setting!r}.")
    given: dict[str, str] = {}
    for name, value in (each.split("=", 1) for each in settings):
        if given.setdefault(name.strip(), value) != value:
            raise InputError(f"--set gives {name.strip()} two values.")
    return (read_toml(file) if file else {}) | given

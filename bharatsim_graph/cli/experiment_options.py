"""The options that `sweep` and `calibrate` share."""

from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import click

from bharatsim_graph.cli.population_options import population_options
from bharatsim_graph.cli.run_options import FILE, POSITIVE
from bharatsim_graph.tables.toml_text import read_toml

_Command = TypeVar("_Command", bound=Callable[..., Any])


def experiment_options(command: _Command) -> _Command:
    """They arrive under the names of the Python functions, but for what `completed` takes."""
    options: list[Callable[[_Command], _Command]] = [
        click.option("--population", type=FILE, help="CSV, Parquet or xlsx file of people."),
        click.option("--agents", type=POSITIVE, help="People in a made-up town.  [default: 10000]"),
        population_options,
        pairs_option("--set", "settings", metavar="NAME=VALUE", help="Set a parameter."),
        click.option("--parameters", type=FILE, help="TOML file of parameters; --set overrides."),
        click.option("--seed", type=click.IntRange(min=0), default=0, help="The first seed."),
        click.option("--workers", type=POSITIVE, help="Local processes.  [default: one a core]"),
        click.option("--scheduler", metavar="ADDRESS", help="Use a running Dask scheduler."),
        click.option("--out", type=click.Path(file_okay=False, path_type=Path), help="The folder."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def completed(options: dict[str, Any], stem: str, free: dict[str, Any]) -> dict[str, Any]:
    """With one set of parameters, less the file's values for those `free`, and with a folder."""
    from_file = read_toml(options["parameters"]) if options["parameters"] else {}
    parameters = {name: value for name, value in from_file.items() if name not in free}
    folders = (Path("runs", f"{stem}-{number}") for number in count(1))
    out = options["out"] or next(folder for folder in folders if not folder.exists())
    passed = {name: value for name, value in options.items() if name != "settings"}
    return passed | {"parameters": parameters | options["settings"], "out": out, "progress": True}


def pairs_option(*names: str, metavar: str, help: str) -> Callable[[_Command], _Command]:
    """An option NAME=TEXT that may be repeated, and arrives as a dictionary."""

    def parse(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> Any:
        parsed: dict[str, str] = {}
        for pair in pairs:
            name, equals, text = (part.strip() for part in pair.partition("="))
            if not (name and equals):
                raise click.BadParameter(f"write {metavar}, not {pair!r}.")
            if parsed.setdefault(name, text) != text:
                raise click.BadParameter(f"{name} is given twice.")
        return parsed

    return click.option(*names, multiple=True, metavar=metavar, callback=parse, help=help)


def listed(text: str | None) -> list[str]:
    return [part.strip() for part in (text or "").split(",") if part.strip()]

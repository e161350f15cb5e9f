"""The options of every command that reads a population file."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from bharatsim_graph.cli.run_options import FILE
from bharatsim_graph.errors import InputError

_Command = Callable[..., Any]
_FURTHER = ("households", "schools", "workplaces", "contacts")
_FLAGS = {"columns": "column", "sheets": "sheet"}


def _parse_columns(
    _context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        role, _, name = (part.strip() for part in pair.partition("="))
        if not (role and name):
            raise click.BadParameter(f"write ROLE=NAME, as in house=MyColumn, not {pair!r}.")
        if columns.setdefault(role, name) != name:
            raise click.BadParameter(f"two columns are given for {role!r}.")
    return columns


def _parse_sheets(
    _context: click.Context, _option: click.Parameter, given: tuple[str, ...]
) -> dict[str, str]:
    """That of the people is under the empty name."""
    sheets: dict[str, str] = {}
    for text in given:
        table, _, sheet = text.partition("=")
        table, sheet = (table, sheet) if sheet and table in _FURTHER else ("", text)
        if sheets.setdefault(table, sheet) != sheet:
            raise click.BadParameter(f"two sheets are given for the {table or 'people'}.")
    return sheets


_OPTIONS = [
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=NAME",
        callback=_parse_columns,
        help="The file's column for a role, as in house=MyColumn or house=hh_id+cbg_id.",
    ),
    click.option("--encoding", metavar="NAME", help="The encoding of a CSV file, as in cp1252."),
    click.option(
        "--sheet",
        "sheets",
        multiple=True,
        metavar="NAME",
        callback=_parse_sheets,
        help="The sheet of a workbook; for a further file, as in schools=NAME.",
    ),
    click.option(
        "--header/--no-header",
        default=None,
        help="Whether the file has one. Without, its columns are 1, 2 and so on.",
    ),
    click.option("--none", multiple=True, metavar="MARK", help="A mark for none, such as -99."),
    *(
        click.option(f"--{name}", type=FILE, help=f"A further file, of {name}.")
        for name in _FURTHER
    ),
]


def population_options(argument: str = "population") -> Callable[[_Command], _Command]:
    """Adds them to a command. If any is given, its `argument` arrives as a `PopulationFile`."""

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def with_file(**options: Any) -> Any:
            names = "columns", "encoding", "sheets", "header", "none", *_FURTHER
            taken = {name: options.pop(name) for name in names}
            if given := {name: v for name, v in taken.items() if v or v is False}:
                options[argument] = _file(options[argument], given)
            return command(**options)

        for option in reversed(_OPTIONS):
            with_file = option(with_file)
        return with_file

    return decorate


def _file(path: Any, given: dict[str, Any]) -> Any:
    from bharatsim_graph.population.files import PopulationFile

    flag = "--" + _FLAGS.get(name := next(iter(given)), name)
    if (path := path or given.get("contacts")) is None:
        raise InputError(f"{flag} needs --population.")
    if not Path(path).is_file():
        raise InputError(f"{flag} is for a file, which {path} is not.")
    return PopulationFile(str(path), sheet=given.get("sheets", {}).pop("", None), **given)

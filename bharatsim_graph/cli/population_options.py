"""The options of every command that reads a population file."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])


def population_options(command: _Command) -> _Command:
    """Add --column and --encoding, which arrive as `read_table`'s `columns` and `encoding`."""
    column = click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=NAME",
        callback=_parse_columns,
        help="The file's column for a role, as in house=MyColumn.",
    )
    encoding = click.option(
        "--encoding", metavar="NAME", help="The encoding of a CSV file, as in cp1252."
    )
    return column(encoding(command))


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

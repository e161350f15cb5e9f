"""A query's result, or the list of named queries, as text, CSV or JSON on standard output."""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import click
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bharatsim_graph.graph.neo4j.named_queries import NamedQuery
from bharatsim_graph.graph.neo4j.result_text import json_value, value_text
from bharatsim_graph.tables.csv_text import csv_writer

Rows = Sequence[Sequence[Any]]

# Control characters, and those that reverse the direction of what follows.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_MOST_FRAMED_ROWS = 1000  # rich lays out only a few thousand cells a second
_NARROWEST, _WIDEST = 60, 100  # columns of the list of queries


def print_result(names: Sequence[str], rows: Rows, layout: str) -> None:
    if layout == "json":
        _print_json(names, rows)
    elif names and layout == "csv":
        _print_csv(names, rows)
    elif names:
        _print_table(names, rows)


def print_listing(queries: Iterable[NamedQuery], layout: str) -> None:
    if layout == "table":
        click.echo("\n\n".join(map(_block, queries)))
        return
    rows = [
        (named.name, named.description, {name: vars(p) for name, p in named.parameters.items()})
        for named in queries
    ]
    print_result(["name", "description", "parameters"], rows, layout)


def _block(named: NamedQuery) -> str:
    width = min(max(shutil.get_terminal_size((_WIDEST, 0)).columns, _NARROWEST), _WIDEST)

    def paragraph(start: str, text: str) -> str:
        return textwrap.fill(text, width, initial_indent=start, subsequent_indent=" " * len(start))

    lines = [click.style(named.name, bold=True), paragraph("  ", named.description)]
    for name, parameter in named.parameters.items():
        setting = f"{name}={value_text(parameter.default)}"
        lines.append(paragraph(f"    {setting:<25} ", parameter.description))
    return "\n".join(lines)


def _print_json(names: Sequence[str], rows: Rows) -> None:
    objects = (json.dumps(dict(zip(names, map(json_value, row), strict=True))) for row in rows)
    print("[" + ",\n ".join(objects) + "]")


def _print_csv(names: Sequence[str], rows: Rows) -> None:
    writer = csv_writer(sys.stdout)
    on_terminal = sys.stdout.isatty()  # a file gets the text as it is
    for row in [names, *rows]:
        writer.writerow(_csv_value(value, on_terminal) for value in row)


def _csv_value(value: Any, on_terminal: bool) -> object:
    if value is None or isinstance(value, float):
        return value
    return _printable(value_text(value)) if on_terminal else value_text(value)


def _print_table(names: Sequence[str], rows: Rows) -> None:
    cells = [[_printable(value_text(value)) for value in row] for row in [names, *rows]]
    numeric = [
        all(type(row[column]) in (int, float, type(None)) for row in rows)
        for column in range(len(names))
    ]
    console = Console()
    if not console.is_terminal or len(rows) > _MOST_FRAMED_ROWS:
        _print_aligned(cells, numeric)
        return
    table = Table()
    for name, is_number in zip(cells[0], numeric, strict=True):
        table.add_column(Text(name), justify="right" if is_number else "left", overflow="fold")
    for row in cells[1:]:
        table.add_row(*map(Text, row))
    console.print(table)


def _print_aligned(cells: list[list[str]], numeric: list[bool]) -> None:
    """One line a row however wide, for pipes and long results."""
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = []
        for cell, width, is_number in zip(row, widths, numeric, strict=True):
            padding = " " * (width - cell_len(cell))
            padded.append(padding + cell if is_number else cell + padding)
        print("  ".join(padded).rstrip())


def _printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: repr(found[0])[1:-1], text)

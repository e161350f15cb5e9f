"""A query's result as a table, CSV or JSON on standard output."""

import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from neo4j.graph import Node, Path, Relationship
from neo4j.spatial import Point
from neo4j.time import Date, DateTime, Duration, Time
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from bharatsim_graph.csv_text import csv_writer

Rows = Sequence[Sequence[Any]]

# Control characters, and those that reverse the direction of what follows.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_MOST_FRAMED_ROWS = 1000  # rich lays out only a few thousand cells a second


def print_result(names: Sequence[str], rows: Rows, layout: str) -> None:
    if layout == "json":
        _print_json(names, rows)
    elif names and layout == "csv":
        _print_csv(names, rows)
    elif names:
        _print_table(names, rows)


def _print_json(names: Sequence[str], rows: Rows) -> None:
    objects = (json.dumps(dict(zip(names, map(_plain, row), strict=True))) for row in rows)
    print("[" + ",\n ".join(objects) + "]")


def _print_csv(names: Sequence[str], rows: Rows) -> None:
    writer = csv_writer(sys.stdout)
    on_terminal = sys.stdout.isatty()  # a file gets the text as it is
    for row in [names, *rows]:
        writer.writerow(_csv_value(value, on_terminal) for value in row)


def _csv_value(value: Any, on_terminal: bool) -> object:
    if value is None or isinstance(value, float):
        return value
    return _printable(_text(value)) if on_terminal else _text(value)


def _print_table(names: Sequence[str], rows: Rows) -> None:
    cells = [[_printable(_text(value)) for value in row] for row in [names, *rows]]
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


def _plain(value: Any) -> Any:
    """The value in strict JSON's terms, which have no NaN."""
    match value:
        case float() if not math.isfinite(value):
            return json.dumps(value)
        case None | bool() | int() | float() | str():
            return value
        case Node():
            return {"labels": sorted(value.labels), "properties": _properties(value)}
        case Relationship():
            return {"type": value.type, "properties": _properties(value)}
        case Path():
            steps = [
                _plain(relationship) | {"forward": forward}
                for relationship, forward in _steps(value)
            ]
            return {"nodes": _plain(list(value.nodes)), "relationships": steps}
        case Date() | Time() | DateTime() | Duration():
            return value.iso_format()
        case Point():
            return {"srid": value.srid, **dict(zip("xyz", map(_plain, value), strict=False))}
        case bytes() | bytearray():
            return value.hex()
        case dict():
            return _properties(value)
        case list():
            return list(map(_plain, value))
    return str(value)


def _properties(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _plain(values[name]) for name in sorted(values)}


def _steps(path: Path) -> list[tuple[Relationship, bool]]:
    """Each relationship, and whether it points the way the path goes."""
    return [
        (relationship, relationship.start_node == left)
        for relationship, left in zip(path.relationships, path.nodes[:-1], strict=True)
    ]


def _text(value: Any) -> str:
    return value if isinstance(value, str) else _literal(value)


def _literal(value: Any) -> str:
    """The value much as Cypher would spell it."""
    match value:
        case None | bool() | int() | float() | str():
            return json.dumps(value, ensure_ascii=False)
        case Node():
            return f"({_entity(sorted(value.labels), value)})"
        case Relationship():
            return f"[{_entity([value.type], value)}]"
        case Path():
            text = _literal(value.start_node)
            for (relationship, forward), node in zip(_steps(value), value.nodes[1:], strict=True):
                arrow = "-{}->" if forward else "<-{}-"
                text += arrow.format(_literal(relationship)) + _literal(node)
            return text
        case dict():
            pairs = (f"{name}: {_literal(value[name])}" for name in sorted(value))
            return "{" + ", ".join(pairs) + "}"
        case list():
            return "[" + ", ".join(map(_literal, value)) + "]"
    return _text(_plain(value))


def _entity(labels: Sequence[str], entity: Node | Relationship) -> str:
    properties = _literal(dict(entity)) if len(entity) else ""
    return f"{''.join(f':{label}' for label in labels)} {properties}".strip()

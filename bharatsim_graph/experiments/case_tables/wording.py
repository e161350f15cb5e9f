"""Headers by their words and names, and a file's own text in a message that stays short."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.reading import Table

_MOST_LETTERS, _MOST_NAMES = 60, 8


def words(header: str) -> set[str]:
    return {word.casefold() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", header)}


def shown(text: str) -> str:
    return repr(text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]}...")


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(map(shown, names[:_MOST_NAMES])) + more or "none"


def nearest_of(name: str, known: Sequence[str]) -> str:
    near = get_close_matches(name, known, n=1)
    return f"Did you mean {shown(near[0])}?" if near else f"It has {some_of(known)}."


def column_named(table: Table, name: str) -> str:
    if (column := table.find(name)) is None:
        hint = nearest_of(name, table.columns)
        raise InputError(f"{table.name} has no column {shown(name)}. {hint}")
    return column

"""A file with a line for each place, which lists the ids of its members."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bharatsim_graph.deferred import pa
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.archives import require_bounded
from bharatsim_graph.tables.reading.cells import Cells
from bharatsim_graph.tables.reading.encodings import declared_encoding, open_text
from bharatsim_graph.tables.reading.formats import Reading

_NUMBERS = re.compile(r"[\d\s,;]*")
_MOST_TITLES = 10  # lines
_NUMBER = re.compile(r"\d+")


class _MemberCells(Cells):
    """A row for each member: their `id`, and as their `place` the number of the list."""

    unit = "line"

    def __init__(self, path: Path, lists: dict[int, list[str]]) -> None:
        self.name, self.headers, self._lines = str(path), ["id", "place"], list(lists)
        self._places = np.repeat(np.arange(1, len(lists) + 1), list(map(len, lists.values())))
        self._ids = pa.array([member for members in lists.values() for member in members])
        self.length = len(self._ids)

    def chunks(self, position: int) -> Iterator[pa.Array]:
        yield pa.array(self._places) if position else self._ids

    def line(self, row: int) -> int:
        return self._lines[int(self._places[row]) - 1]


def member_cells(file: str, reading: Reading) -> Cells | None:
    """None unless the file holds nothing but whole numbers, perhaps beneath a title."""
    path, lists, above = Path(file).expanduser(), dict[int, list[str]](), ""
    try:
        require_bounded(path)
        with open_text(path, declared_encoding(path, reading.encoding) or "utf-8") as lines:
            for number, line in enumerate(lines, 1):
                if not _NUMBERS.fullmatch(line):
                    if lists or number > _MOST_TITLES:
                        return None
                    above = line
                elif members := _NUMBER.findall(line):
                    lists[number] = members
    except (InputError, OSError):  # reading it as a table tells why
        return None
    is_title = len(set(map(len, lists.values()))) > 1 and not re.search(r"[,;\t]\w", above)
    is_table = above and not is_title
    return _MemberCells(path, lists) if lists and not is_table else None

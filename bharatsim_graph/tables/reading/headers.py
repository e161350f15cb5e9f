"""Which row is the header, and which columns are only padding."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from bharatsim_graph.deferred import pa, pc
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.reading.cells import Cells
from bharatsim_graph.tables.reading.values import as_text

_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d\s*")
_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")


def is_blank(row: Sequence[str]) -> bool:
    return not any(cell.strip() for cell in row)


def usual_width(rows: Sequence[Sequence[str]]) -> tuple[int, int]:
    """The commonest number of fields (of equals, the largest), and how many rows have it."""
    return max(Counter(map(len, rows)).items(), key=lambda each: each[::-1])


def find_header(name: str, rows: Sequence[Sequence[str]]) -> int:
    """The position of the header among a file's first rows that are not blank."""
    if not rows:
        raise InputError(f"{name} is empty.")
    width, _ = usual_width(rows)
    filled = [[cell for cell in row if cell.strip()] for row in rows]
    fullest = max(map(len, filled))
    has_number = [any(map(_NUMBER.fullmatch, cells)) for cells in filled]
    for position, row in enumerate(rows):
        count = len(filled[position])
        if count == 1 < fullest and (row[0].strip() or width > 2):
            continue
        is_short = len(row) < width or 2 * count <= fullest
        is_header_below = any(
            len(rows[below]) == width and len(filled[below]) > count and not has_number[below]
            for below in range(position + 1, min(position + 6, len(rows)))
        )
        # A header that merely lacks a field must not give way to a first row of words.
        if is_short and is_header_below and (2 * count <= fullest or any(has_number[position:])):
            continue
        if position and all(map(_NUMBER.fullmatch, filled[position])):
            break
        return position
    return 0


def named_columns(cells: Cells) -> dict[int, str]:
    """Each column's header by position, leaving out unnamed ones that are empty or count rows."""
    columns = {}
    for position, written in enumerate(cells.headers):
        header = written.replace("\ufeff", "").strip()
        if not _UNNAMED.fullmatch(header):
            columns[position] = header
        elif not _is_padding(cells, position, header):
            columns[position] = f"Unnamed: {position}"
    return columns


def _is_padding(cells: Cells, position: int, header: str) -> bool:
    may_be_index = position == 0 or header.startswith("__")
    for chunk in cells.chunks(position):
        text = as_text(chunk)
        is_padding = pc.ascii_is_decimal(text) if may_be_index else pa.scalar(False)
        if not pc.all(pc.or_(is_padding, pc.equal(text, "")), min_count=0).as_py():
            return False
    return True

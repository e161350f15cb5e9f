"""Which rows are titles and which the header, if any is, and which columns are only padding."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from bharatsim_graph.deferred import pa, pc
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.known_columns import fold, header_role
from bharatsim_graph.tables.reading.cells import Cells
from bharatsim_graph.tables.reading.numerals import NO_ID_WORDS
from bharatsim_graph.tables.reading.values import as_text

_NUMBER = re.compile(r"\s*[-+]?[\d.,]*\d([eE][-+]?\d+)?\s*")
_UNNAMED = re.compile(r"|Unnamed: \d+|__index_level_\d+__")
# What stands before the years, ages or sizes of a table that has a column for each.
_CORNERS = ("agegroup", "area", "areaname", "country", "district", "name", "region", "state")

Row = Sequence[str]


class Layout(NamedTuple):
    headers: list[str]
    start: int  # the position of the first row of data
    has_header: bool = True


def is_blank(row: Row) -> bool:
    return not any(cell.strip() for cell in row)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def usual_width(rows: Sequence[Row]) -> tuple[int, int]:
    """The commonest number of fields (of equals, the largest), and how many rows have it."""
    return max(Counter(map(len, rows)).items(), key=lambda each: each[::-1])


def find_layout(name: str, rows: Sequence[Row], header: bool | None = None) -> Layout:
    """Of a file's first rows that are not blank. `header` says whether it has one, if known."""
    if not rows:
        raise InputError(f"{name} is empty.")
    rows = [[cell.strip() for cell in row] for row in rows]
    top = _below_titles(rows)
    if header is not False and (stacked := _stacked(rows, top)):
        return stacked
    if header is None:
        header, is_sure = _is_header(rows[top], rows[top + 1 :])
        if not is_sure:
            taken, other = ("the header", "--no-header") if header else ("data", "--header")
            warnings.warn(
                f"{name}: the first row ({', '.join(rows[top][:4])}) is read as {taken}. If that "
                f"is wrong, give {other}, or begin the file with a row of names.",
                stacklevel=2,
            )
    if header:
        return Layout(list(rows[top]), top + 1)
    while top and len(rows[top - 1]) == len(rows[top]) and is_number(rows[top - 1][0]):
        top -= 1  # a row with few values, not a title
    return Layout([str(number + 1) for number in range(len(rows[top]))], top, has_header=False)


def _below_titles(rows: Sequence[Row]) -> int:
    width, _ = usual_width(rows)
    filled = [[cell for cell in row if cell] for row in rows]
    fullest = max(map(len, filled))
    has_number = [any(map(is_number, cells)) for cells in filled]
    for position, row in enumerate(rows):
        count = len(filled[position])
        if count == 1 < fullest and (row[0] or width > 2):
            continue
        is_short = len(row) < width or 2 * count <= fullest
        is_header_below = any(
            len(rows[below]) == width and len(filled[below]) > count and not has_number[below]
            for below in range(position + 1, min(position + 6, len(rows)))
        )
        # A header that merely lacks a field must not give way to a first row of words.
        if is_short and is_header_below and (2 * count <= fullest or any(has_number[position:])):
            continue
        if position and all(map(is_number, filled[position])) and len(rows[0]) == width:
            is_name = len(filled[0]) == 1 and (not rows[0][0] or " " not in filled[0][0])
            return 0 if is_name and position == 1 else position
        return position
    return 0


def _is_header(first: Row, below: Sequence[Row]) -> tuple[bool, bool]:
    """Whether the first row is a header, and whether that is sure."""
    cells = [cell for cell in first if cell]
    columns = [[cell for cell in column if cell] for column in zip_longest(*below)]
    if cells[-1].startswith("{") and cells[-1].endswith("}"):  # an edge's attributes
        return False, True
    if not any(re.search(r"\d", cell) for cell in cells):
        return True, True
    if not first[0] and columns and len(columns[0]) == len(below):  # an index has no name
        return True, True
    if all(map(is_number, cells)):
        return False, len(cells) < 3 or cells != [str(n) for n in range(len(cells))]  # pandas'
    pairs = [(cell, column or []) for cell, column in zip_longest(first, columns) if cell]
    odd = {cell: column for cell, column in pairs if not _is_like(cell, column)}
    numbers = [cell for cell in cells if is_number(cell)]
    if not odd:
        return False, bool(numbers) or all(cell in column for cell, column in pairs)
    if not numbers or any(map(_are_numbers, odd.values())):
        return True, True
    if any(header_role(cell) or fold(cell) in _CORNERS for cell in odd):
        return True, True
    are_labels = all(map(str.isdecimal, numbers)) and cells[-len(numbers) :] == numbers
    ascend = are_labels and all(int(a) < int(b) for a, b in pairwise(numbers))
    return ascend and (len(numbers) > 1 or bool(re.fullmatch(r"(19|20)\d\d", numbers[0]))), False


def _is_like(cell: str, column: Sequence[str]) -> bool:
    """Whether a cell could be one more value of its column."""
    if is_number(cell) or cell in column or cell.casefold() in NO_ID_WORDS:
        return True
    return bool(re.search(r"\d", cell)) and _shape(cell) in map(_shape, column)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "9", re.sub("[A-Z]", "A", re.sub("[a-z]", "a", cell)))


def _are_numbers(column: Sequence[str]) -> bool:
    stated = [cell for cell in column if cell.casefold() not in NO_ID_WORDS]
    return 2 * sum(map(is_number, stated)) > len(stated)


def _stacked(rows: Sequence[Row], top: int) -> Layout | None:
    """A header of two rows, with `Rural` above `Males` and `Females`, as a census has it."""
    for at in range(max(top - 1, 0), min(top + 1, len(rows) - 2)):
        upper, lower, below = rows[at], rows[at + 1], rows[at + 2 :]
        groups, names = [cell for cell in upper if cell], [cell for cell in lower if cell]
        if len(upper) != len(lower) or len(groups) < 2 or any(map(is_number, groups + names)):
            continue
        is_numbered = _numbers_columns(below[0])
        repeats = [place for place, cell in enumerate(lower) if cell and names.count(cell) > 1]
        columns = [[cell for cell in column if cell] for column in zip_longest(*below)]
        are_counts = all(place < len(columns) and _are_numbers(columns[place]) for place in repeats)
        fills_gap = any(one and not other for one, other in zip(upper, lower, strict=True))
        is_grouped = len(set(groups)) < len(upper) and 2 * len(repeats) >= len(names) and are_counts
        if is_grouped or (is_numbered and fills_gap):
            headers, group = [], ""
            for one, other in zip(upper, lower, strict=True):
                group = one or (group if other else "")
                headers.append(f"{group} {other}".strip())
            return Layout(headers, at + 2 + is_numbered)
    return None


def _numbers_columns(row: Row) -> bool:
    """Whether it is the 1, 2, 3 that a printed table has beneath its header."""
    cells = [cell.strip("()-").removesuffix(".0") for cell in row if cell]
    return len(cells) > 2 and cells == [str(number + 1) for number in range(len(cells))]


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

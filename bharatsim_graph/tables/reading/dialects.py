"""What parts the fields of a text file, and which of its first lines are no part of the table."""

import csv
import re
from collections.abc import Iterable, Iterator

from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.reading.headers import is_blank, is_number, usual_width

SPACES = " "  # as a delimiter: any run of spaces and tabs
LONGEST_FIELD = 1 << 20  # bytes

_DELIMITERS = "\t;|,"  # the comma last: it loses a tie, since it also occurs inside numbers
_HINT = re.compile(r'"?sep=([\t -~])"?[,;\s]*')
_METADATA = re.compile(r'\s*\{\s*".*\}[,;\s]*|\s*', re.DOTALL)
_COMMENT = re.compile(r"[#%]+(?![\d#%])")
_QUOTED_OR_SPACES = re.compile(r'("[^"\r\n]*")|[ \t]+')
_IN_BRACES = re.compile(r"(?<=[ \t])\{[^\r\n]*\}(?=[ \t]*(?:[\r\n]|$))")
_OF_NETWORKX = re.compile(r"\S+ \S+ \{.*\}\s*$")
_EDGES = re.compile(r"(?<![^\r\n]) | (?![^\r\n])")

Record = tuple[int, int, list[str]]  # first line, last line, fields


def top_records(name: str, lines: list[str]) -> tuple[str, list[Record]]:
    """A file's delimiter, and the records of its first lines without comments and metadata."""
    lines, delimiter, comments = list(lines), "", {}
    for at, line in enumerate(lines):
        if hint := not at and _HINT.fullmatch(line):
            delimiter = hint[1]
        elif _COMMENT.match(line) and not all(map(_COMMENT.match, lines[at:])):
            comments[at] = line
        elif not _METADATA.fullmatch(line):
            if comments.get(0, "").startswith("%%MatrixMarket"):
                lines[at], comments = "\n", {}  # the matrix's size
            break
        lines[at] = "\n"
    delimiter = delimiter or _delimiter(name, lines)
    top = list(records(name, lines, delimiter))
    while delimiter == SPACES and _is_title([row for _, _, row in top]):
        top, comments = top[1:], {}
    if comments and top:
        at, line = comments.popitem()
        for _, _, fields in records(
            name, [_COMMENT.sub("", line, 1) if delimiter == SPACES else line], delimiter
        ):
            if _is_commented_header(fields, [row for _, _, row in top], delimiter):
                top.insert(0, (at + 1, at + 1, fields))
    return delimiter, top


def records(
    name: str, lines: Iterable[str], delimiter: str, *, strict: bool = False, above: int = 0
) -> Iterator[Record]:
    """Those that are not blank. `above` lines of the file come before these."""
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_FIELD))
    lines = map(single_spaced, lines) if delimiter == SPACES else lines
    reader, last = csv.reader(lines, delimiter=delimiter, strict=strict), above
    try:
        for fields in reader:
            first, last = last + 1, above + reader.line_num
            if not is_blank(fields):
                yield first, last, fields
    except csv.Error as error:
        detail = ", or the field is over 1 MB" if "limit" in str(error) else f" ({error})"
        raise InputError(
            f"{name}, line {last + 1}: a quotation mark is not closed where its field ends{detail}."
        ) from error


def single_spaced(text: str) -> str:
    """Whole lines, with one space between fields and none around them."""
    if "{" in text:  # as NetworkX ends an edge with its attributes
        text = _IN_BRACES.sub(lambda found: '"{}"'.format(found[0].replace('"', '""')), text)
    if "  " in text or "\t" in text:
        text = _QUOTED_OR_SPACES.sub(lambda found: found[1] or " ", text)
    has_edges = any(edge in f"\n{text}\n" for edge in (" \n", " \r", "\n ", "\r "))
    return _EDGES.sub("", text) if has_edges else text


def _delimiter(name: str, lines: list[str]) -> str:
    def rows_by(delimiter: str) -> list[list[str]]:
        return [fields for _, _, fields in records(name, lines, delimiter)]

    if (filled := [line for line in lines if line.strip()]) and all(
        map(_OF_NETWORKX.match, filled)
    ):
        return SPACES
    best = max(_DELIMITERS, key=lambda each: _regularity(rows_by(each), each))
    rows = rows_by(best)
    is_unsplit = 2 * sum(len(row) > 1 for row in rows) < len(rows)
    return SPACES if is_unsplit and _are_fields(rows_by(SPACES)) else best


def _regularity(rows: list[list[str]], delimiter: str) -> float:
    split = [row for row in rows if len(row) > 1]
    if 2 * len(split) >= min(len(rows), 4) > 0 and (delimiter == "," or len(split) > 1):
        return usual_width(split)[1]
    return len(split) / (len(rows) + 1) + (0.25 if delimiter == "," else 0)


def _are_fields(rows: list[list[str]]) -> bool:
    """Whether the words of these lines are columns, and not one column of names or dates."""
    width, count = usual_width(rows)
    if width < 2 or (len(rows[0]) == 1 and any(map(is_number, rows[1]))):
        return False
    has_digits = all(re.search(r"\d", "".join(row)) for row in rows[len(rows) - count + 1 :])
    return count == len(rows) or (2 * count > len(rows) and has_digits)


def _is_title(rows: list[list[str]]) -> bool:
    """Whether the first row is one. Parted by spaces, a title has as many fields as words."""
    if len(rows) < 2 or not any(map(str.isalpha, rows[0])):
        return False
    if len(rows[0]) != usual_width(rows[1:])[0]:
        return True
    has_digits = [bool(re.search(r"\d", "".join(row))) for row in rows]
    return not has_digits[0] and not has_digits[1] and any(has_digits)


def _is_commented_header(fields: list[str], rows: list[list[str]], delimiter: str) -> bool:
    has_numbers = [any(map(is_number, row)) for row in rows]
    has_own_header = not has_numbers[0] and any(has_numbers)
    is_remark = delimiter == SPACES and any(map(is_number, fields))
    return len(fields) == usual_width(rows)[0] and not has_own_header and not is_remark

"""Contact matrices: the mean contacts that a person of each group has with each group."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from os import PathLike
from typing import Any

import numpy as np

from bharatsim_graph.deferred import pd
from bharatsim_graph.errors import InputError, did_you_mean
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.tables.known_columns import fold
from bharatsim_graph.tables.reading import Table, read_table
from bharatsim_graph.tables.reading.headers import is_number

_WHOLES = ("all", "alllocations", "overall", "total")
_OF_THE_OTHER = re.compile("column|^col|^to|age(group)?to$|contactee|cotactee|alter|^cnt|target")
_VALUE = re.compile("(mean|average)?(numberof|n)?contacts|mean|value|rate")
_OF_A_CONTACT = re.compile("^contactage|agecontact$|ofcontact$")

Labels = list[str] | None
Grid = tuple[Array, Labels, Labels]  # with the labels of its rows and of its columns


def read_contact_matrix(
    source: Any,
    *,
    setting: str | Sequence[str] = (),
    ages: Sequence[int] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Reads a contact matrix for `Mixing`, as a square frame.

    It holds the contacts that one person of each row's group has in each column's. Age bands are
    labelled by their lowest age, and the index is then named "age". Else it is named "group", and
    has the file's labels, or numbers from 0.

    Args:
        source: A square of numbers, with or without labels above and beside it; or a table with a
            row for each two groups.
        setting: If such rows hold several matrices, the one to take, as "home" or
            `["IND", "home"]`; by default that called "all".
        ages: The bands' lowest ages, for a file that does not give them.
        encoding, sheet: As for `read_table`.

    Example:
        >>> pd.DataFrame([[8, 3], [2, 6]]).to_csv("matrix.csv", header=False, index=False)
        >>> read_contact_matrix("matrix.csv", ages=[0, 18])
        contact_age   0    18
        age
        0            8.0  3.0
        18           2.0  6.0
    """
    wanted = [setting] if isinstance(setting, str) else list(setting)
    if isinstance(source, pd.DataFrame) and not isinstance(source.index, pd.RangeIndex):
        is_square = source.shape[0] == source.shape[1]
        source = source.reset_index(allow_duplicates=True) if is_square else source
    header = False if isinstance(source, str | PathLike) else None
    table = read_table(source, encoding=encoding, sheet=sheet, header=header)
    table, headers = _below_header(table)
    has_contacts = any(_VALUE.fullmatch(fold(each)) for each in list(headers.values())[1:])
    if len(table) and len(headers) > 2 and (has_contacts or len(headers) < len(table)):
        values, rows, columns = _of_rows(table, headers, wanted)
    elif wanted:
        raise InputError(f"{table.name} is one matrix, so it has no setting {wanted[0]!r}.")
    else:
        values, rows, columns = _of_square(table, headers)
    index = _groups(table.name, rows, columns, len(values))
    if ages is not None:
        if len(ages) != len(values) or not _ascend(ages):
            raise InputError(f"{table.name} needs {len(values)} ascending ages, not {list(ages)}.")
        if index.name == "age" and list(index) != list(ages):
            raise InputError(f"{table.name} has other ages: {list(index)}.")
        index = pd.Index(list(ages), name="age")
    return pd.DataFrame(values, index, index.rename(f"contact_{index.name}"))


def _below_header(table: Table) -> tuple[Table, dict[str, str]]:
    """The rows of numbers, and the label above each column that holds anything."""
    if table.cells.has_header:
        return table, {name: name for name in table.columns}
    used = [name for name in table.columns if table.texts(name, optional=True)[1]]
    top = {name: "".join(table.part(0, 1).texts(name, optional=True)[1]) for name in used}
    corner, *others = top.values()
    if all(map(is_number, others)) and len(table) <= len(used):
        beside = _labels(table.part(1, len(table)), used[0])
        is_crossed = len(others) > 1 and beside == others
        is_cornered = len(table) == len(used) and not is_number(corner)
        if not ((is_crossed or is_cornered) and _lowest_ages(others)):
            return table, dict.fromkeys(used, "") if len(used) < len(table.columns) else {}
    return table.part(1, len(table)), top


def _of_square(table: Table, headers: dict[str, str]) -> Grid:
    names, size = list(headers or table.columns), len(table)
    first = _labels(table, names[0])
    beside = first if len(names) == size + 1 or not any(map(is_number, first)) else None
    is_cut = beside and all(map(is_number, beside)) and not _lowest_ages(beside)
    if not size or is_cut or len(names) != size + bool(beside):
        width = len(names) - bool(beside and not is_cut)
        raise InputError(
            f"{table.name} is not a square matrix: it has {size} rows and {width} columns."
        )
    above = [headers.get(name, "") for name in names[-size:]]
    if not beside and all(map(is_number, above)) and not _lowest_ages(above):
        raise InputError(
            f"{table.name} is not a square matrix: it has {size + 1} rows and {size} columns."
        )
    values = np.column_stack([table.numbers(name, minimum=0) for name in names[-size:]])
    return values, beside, above if any(above) else None


def _of_rows(table: Table, headers: dict[str, str], wanted: list[str]) -> Grid:
    """Two columns have the same groups. That of the contacts is named so, or is the last."""
    keys = [name for name in headers if headers[name]]
    named = [name for name in keys if _VALUE.fullmatch(fold(headers[name]))]
    keys.remove(value := (named or keys[::-1])[0])
    cells = pd.DataFrame({name: _labels(table, name) for name in keys})
    groups = {name: frozenset(cells[name]) for name in keys}
    pairs = [(a, b) for a in keys for b in keys[keys.index(a) + 1 :] if groups[a] == groups[b]]
    if not pairs:
        raise InputError(
            f"{table.name} is neither a square matrix ({len(table)} rows and {len(headers)} "
            "columns), nor has it two columns of the same groups and then one of contacts."
        )
    own, other = max(pairs, key=lambda pair: len(groups[pair[0]]))
    if _is_of_the_other(headers[own]) and not _is_of_the_other(headers[other]):
        own, other = other, own
    matrices = len(cells) / len(groups[own]) ** 2  # a column with more values is no setting
    settings = [k for k in keys if k not in (own, other) and len(groups[k]) < matrices + 1]
    cells = _chosen(table.name, cells, {name: headers[name] for name in settings}, wanted)
    for row in cells.index[cells.duplicated([own, other])]:
        raise table.error(row, None, "these two groups are given twice.")
    cells["value"] = table.numbers(value, minimum=0)[cells.index]
    labels = list(cells[own].unique())
    if None not in (ages := list(map(_lowest_age, labels))):
        labels = [label for _, label in sorted(zip(ages, labels, strict=True))]
    grid = cells.pivot(index=own, columns=other, values="value").reindex(labels, columns=labels)
    for row, column in np.argwhere(grid.isna()):
        raise InputError(f"{table.name} has no row for {labels[row]!r} with {labels[column]!r}.")
    return grid.to_numpy(), labels, labels


def _is_of_the_other(header: str) -> bool:
    return any(each.search(fold(header)) for each in (_OF_THE_OTHER, _OF_A_CONTACT))


def _chosen(
    source: str, cells: pd.DataFrame, settings: dict[str, str], wanted: list[str]
) -> pd.DataFrame:
    known = {fold(each): each for name in settings for each in cells[name].unique()}
    for absent in (each for each in wanted if fold(each) not in known):
        hint = did_you_mean(absent, known.values())
        raise InputError(f"{source} has no setting {absent!r}.{hint}")
    for name, header in settings.items():
        held = {fold(each): each for each in cells[name].unique()}
        found = [held[each] for each in map(fold, wanted) if each in held]
        found = found or [held[each] for each in _WHOLES if each in held] or [*held.values()]
        if len(found) > 1:
            raise InputError(
                f"{source} has a matrix for each {header!r}. Choose one with setting=: "
                f"{', '.join(found[:12])}{', ...' * (len(found) > 12)}."
            )
        cells = cells[cells[name] == found[0]]
    for absent in (each for each in wanted if not cells.isin([known[fold(each)]]).any(axis=None)):
        raise InputError(f"{source} has no setting {absent!r} beside the others that are chosen.")
    return cells


def _groups(source: str, rows: Labels, columns: Labels, size: int) -> pd.Index[Any]:
    named = [each for each in (rows, columns) if each and not _are_positions(each)]
    if not named:
        return pd.RangeIndex(size, name="group")
    ages = [_lowest_ages(each) for each in named]
    if ages[0] != ages[-1] or not (ages[0] or [*map(fold, named[0])] == [*map(fold, named[-1])]):
        raise InputError(
            f"{source}: its rows ({', '.join(named[0])}) and its columns ({', '.join(named[-1])}) "
            "must be the same groups, in one order."
        )
    if not ages[0] and None not in map(_lowest_age, named[0]):
        raise InputError(
            f"{source}: its ages ({', '.join(named[0])}) must ascend. If a spreadsheet turned a "
            "band into a date, write it as '5 to 9'."
        )
    return pd.Index(ages[0] or named[0], name="age" if ages[0] else "group")


def _are_positions(labels: list[str]) -> bool:
    """As pandas and R number rows and columns: 0, 1, 2 or X1, X2, X3."""
    numbers = [re.sub(r"^(X|V|\.\.\.)", "", label) for label in labels]
    return any(numbers == [str(start + at) for at in range(len(labels))] for start in (0, 1))


def _lowest_ages(labels: list[str]) -> list[int] | None:
    ages = [age for age in map(_lowest_age, labels) if age is not None]
    return ages if len(ages) == len(labels) and _ascend(ages) else None


def _lowest_age(label: str) -> int | None:
    """Of `5-9`, `[5,10)`, `(4,9]`, `X5.9`, `75+` or `under 5`."""
    if re.match(r"(?i)<|under|below", label):
        return 0
    if is_number(label) and not re.fullmatch(r"\d+([.,]0*)?", label):
        return None
    found = re.match(r"(?i)(?:X|age[ds]?[ _]?)?([\[(]?) ?(?:>=|\u2265)?(\d+)", label)
    return found and int(found[2]) + (found[1] == "(" and label.endswith("]") and found[2] != "0")


def _ascend(ages: Sequence[int]) -> bool:
    return all(one < other for one, other in pairwise(ages))


def _labels(table: Table, name: str) -> list[str]:
    codes, texts = table.texts(name, optional=True)
    return list(np.array([*texts, ""], object)[codes])

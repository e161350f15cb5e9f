"""Further tables of a population, whose columns are added to the table of its people."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bharatsim_graph.deferred import pa, pd
from bharatsim_graph.errors import InputError
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.tables.blocks import blocks
from bharatsim_graph.tables.known_columns import ID_ROLES, header_role
from bharatsim_graph.tables.reading import MISSING_INTEGER, Table
from bharatsim_graph.tables.reading.cells import Cells, DerivedCells

_Column = Callable[[], "pa.Array"]
_ADDRESS = ("ward", "latitude", "longitude")


def joined(people: Table, other: Table, role: str, option: str) -> Table:
    """`people`, with what `other` says of each one's place of that `role`.

    If the people name their places, `other` has a row for each place. Else it has a row for each
    member. `option` is what messages call it.
    """
    lists_members = people.find(role) is None
    by = "id" if lists_members else role
    key = _key(people, other, by, option)
    optional = by not in ("id", "house")
    wanted, known = people.keys(by, optional=optional), other.keys(key, optional=optional)
    rows = _rows(other, key, known, wanted)
    if lists_members:
        _report(other, key, ~pd.Index(known).isin(wanted), f"is nobody in {people.name}")
    else:
        _report(people, by, (rows < 0) & (wanted != MISSING_INTEGER), f"is not in {other.name}")
    used = other.require(key).split("+")
    columns: dict[str, _Column] = {}
    if lists_members:
        left = [header for header in other.columns if header not in used]
        place = role if other.find(role) or len(left) != 1 else left[0]
        used += other.require(place).split("+")
        columns[role] = partial(_own_ids, other, place, optional=role != "house")
    roles = {header: name for name, header in other.roles().items()}
    for header in other.columns:
        name = _joined_name(people, role, header, roles.get(header))
        is_new = name not in columns and not people.find(name)
        if header not in used and is_new and other.columns.count(header) == 1:
            columns[name] = partial(_values, other, header, roles.get(header))
    table = Table(_JoinedCells(people.cells, rows, columns))
    table.names = replace(table.names, overrides=people.names.overrides)
    table.contacts = people.contacts
    return table


def _key(people: Table, other: Table, by: str, option: str) -> str:
    """The name in `other` of the column that matches the people's column `by`."""
    given = [name for name in (by, "id") if name in other.names.overrides]
    same = people.require(by)
    if not given and other.cells.has_header and other.names.written(same) is not None:
        return same
    for name in given or (by, "id"):
        if other.find(name):
            return name
    raise InputError(
        f"{other.name} has no column that matches {same!r} of {people.name}. It has: "
        f"{', '.join(other.columns)}. Name it with --column {option}.id=NAME."
    )


def _rows(other: Table, key: str, known: Array, wanted: Array) -> Array:
    """The row of `other` that has each wanted id; -1 where none has."""
    given = np.flatnonzero(known != MISSING_INTEGER)
    index = pd.Index(known[given])
    if not index.is_unique:
        second = int(given[index.duplicated().argmax()])
        first = other.line(int(np.argmax(known == known[second])))
        own = other.shared_keys(key, optional=True).own(second)
        raise other.error(second, key, f"the id {own} is already on {other.cells.unit} {first}.")
    rows: Array = np.append(given, -1).astype(np.int32)[index.get_indexer(pd.Index(wanted))]
    return rows


def _report(table: Table, name: str, is_unmatched: Array, problem: str) -> None:
    """Refuses tables that have nothing in common, and warns of some rows that match none."""
    if not is_unmatched.any():
        return
    ids, row = table.shared_keys(name, optional=True), int(is_unmatched.argmax())
    if is_unmatched[ids.values != 0].all():
        raise table.error(row, name, f"{ids.own(row)} {problem}, and so with all the other ids.")
    cause = f"{ids.own(row)} {problem} (rows like it: {np.count_nonzero(is_unmatched):,})."
    warnings.warn(str(table.error(row, name, cause)), stacklevel=2)


def _joined_name(people: Table, role: str, header: str, its_role: str | None) -> str:
    """A household's columns are its members' own. Those of another place say whose they are."""
    if its_role and its_role.startswith(f"{role}_"):
        return its_role
    if role != "house":
        return f"{role}_{its_role if its_role in _ADDRESS else header}"
    if its_role in (*_ADDRESS, *ID_ROLES):
        return str(its_role)
    return f"house_{header}" if header_role(header) or people.find(header) else header


def _own_ids(table: Table, name: str, *, optional: bool) -> pa.Array:
    ids = table.shared_keys(name, optional=optional)
    if ids.keys is None or ids.entries is None:
        return pa.array(ids.values)
    return ids.keys.at(np.arange(len(ids.keys.ids))).take(
        pa.array(ids.entries, mask=ids.entries < 0)
    )


def _values(table: Table, header: str, role: str | None) -> pa.Array:
    """Read here, so that a wrong cell is named in its own file, by that file's decimal mark."""
    if role in ID_ROLES:
        return _own_ids(table, header, optional=True)
    kind = float if (role or "").endswith(_ADDRESS[1:]) else table.kind(header)
    if kind is float:
        return pa.array(table.numbers(header, optional=True), from_pandas=True)
    if kind is int:
        numbers = table.integers(header, optional=True)
        return pa.array(numbers, mask=numbers == MISSING_INTEGER)
    codes, texts = table.texts(header, optional=True)
    return pa.array(texts, pa.string()).take(pa.array(codes, mask=codes < 0))


class _JoinedCells(DerivedCells):
    def __init__(self, people: Cells, rows: Array, columns: Mapping[str, _Column]) -> None:
        super().__init__(people)
        self.headers = [*people.headers, *columns]
        self._rows = rows
        self._columns = dict(enumerate(map(cache, columns.values()), len(people.headers)))

    def chunks(self, position: int) -> Iterator[pa.Array]:
        if position not in self._columns:
            return self._whole.chunks(position)
        column, parts = self._columns[position](), (self._rows[b] for b in blocks(self.length))
        return (column.take(pa.array(rows, mask=rows < 0)) for rows in parts)

    def text_chunks(self, position: int) -> Iterator[pa.Array]:
        is_own = position in self._columns
        return super().text_chunks(position) if is_own else self._whole.text_chunks(position)

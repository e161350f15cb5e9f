"""A table whose columns are found by any spelling and read with their types checked."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from copy import copy
from functools import cache, partial
from hashlib import sha256
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from bharatsim_graph.deferred import pa, pd, release_arrow_memory
from bharatsim_graph.errors import InputError
from bharatsim_graph.tables.blocks import BLOCK_ROWS, blocks, first_where
from bharatsim_graph.tables.known_columns import CONTACT_ROLES, SPELLINGS, header_role, role_of
from bharatsim_graph.tables.reading.cells import Cells, PartCells
from bharatsim_graph.tables.reading.column import Column
from bharatsim_graph.tables.reading.frames import to_frame
from bharatsim_graph.tables.reading.headers import named_columns
from bharatsim_graph.tables.reading.keys import Ids, joined_texts, own_ids, read_ids, stray_key
from bharatsim_graph.tables.reading.names import Names, Place, positions
from bharatsim_graph.tables.reading.values import MISSING_INTEGER, CellError

_T = TypeVar("_T")
_KeysInUse = WeakValueDictionary[tuple[Place, bool], Ids]
COMPOUND_ADVICE = " If several columns make the id, name them as in --column id=ONE+OTHER."
_FRACTIONAL_ROLES = ("latitude", "longitude", "adherence")


class Table:
    """What `read_table` gives. Rows count from 0, in the source's order, without blank ones.

    The typed columns take a name as `require` does and give a new array. A wrong cell raises
    InputError with its place and cause, and so does a missing one unless `optional` is set.
    """

    def __init__(self, cells: Cells) -> None:
        headers = named_columns(cells)
        self.cells, self.names = cells, Names(cells.name, headers, are_numbers=not cells.has_header)
        self.by_position = {at: Column(cells, at, header) for at, header in headers.items()}
        self.keys_in_use: _KeysInUse = WeakValueDictionary()
        self.contacts = None if cells.edges is None else Table(cells.edges)  # of these people

    @property
    def name(self) -> str:
        """What messages call the source."""
        return self.cells.name

    @property
    def columns(self) -> list[str]:
        """The source's own headers."""
        return list(self.names.headers.values())

    def __len__(self) -> int:
        return self.cells.length

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {len(self):,} rows of {', '.join(self.columns)}>"

    def find(self, name: str) -> str | None:
        """The column for a name: an override, else that name, else a spelling of its role."""
        place = self.names.find(name)
        return None if place is None else self.names.header(place)

    def require(self, name: str) -> str:
        """As `find`, but an absent column is an error that gives the nearest name."""
        return self.names.header(self.names.require(name))

    def keys(self, name: str, *, optional: bool = False) -> NDArray[np.int64]:
        """Ids: whole numbers with every digit, and for text or `one+other` those of `id_of`.

        If optional, 0, empty cells and marks for none give MISSING_INTEGER.
        """
        values = self.shared_keys(name, optional=optional).values.astype(np.int64)
        for block in blocks(len(values) if optional else 0):
            values[block] += (values[block] == 0) * MISSING_INTEGER  # faster than a masked write
        return values

    def unique_keys(self, name: str) -> NDArray[np.int64]:
        """Ids of which none may occur twice."""
        ids = self.shared_keys(name, optional=False)
        values = self.keys(name)
        ordered = np.sort(values)
        if (ordered[1:] == ordered[:-1]).any():
            second = int(pd.Index(values).duplicated().argmax())
            first = self.line(int(np.argmax(values == values[second])))
            cause = f"the id {ids.own(second)} is already on {self.cells.unit} {first}."
            raise self.error(second, name, cause + COMPOUND_ADVICE)
        return values

    def integers(
        self,
        name: str,
        *,
        optional: bool = False,
        minimum: float | None = None,
        maximum: float | None = None,
    ) -> NDArray[np.int64]:
        """Whole numbers within inclusive bounds; a missing one is MISSING_INTEGER."""
        values = self._read(name, Column.integers)
        self._check(name, values, partial(np.equal, MISSING_INTEGER), optional, minimum, maximum)
        return values

    def numbers(
        self,
        name: str,
        *,
        optional: bool = False,
        minimum: float | None = None,
        maximum: float | None = None,
    ) -> NDArray[np.float64]:
        """Finite numbers within inclusive bounds; a missing one is NaN."""
        values = self._read(name, Column.numbers)
        self._check(name, values, np.isnan, optional, minimum, maximum)
        return values

    def booleans(self, name: str, *, optional: bool = False) -> NDArray[np.int8]:
        """1 for true, 0 for false, -1 for missing."""
        values = self._read(name, Column.booleans)
        self._check(name, values, _is_negative, optional)
        return values

    def texts(self, name: str, *, optional: bool = False) -> tuple[NDArray[np.int32], list[str]]:
        """A code for each row (-1 for an empty cell), and the texts in order of appearance."""
        parts, main = self._parts(name)
        with self._placing(name):
            codes, texts = joined_texts(parts, main) if len(parts) > 1 else parts[0].texts()
        self._check(name, codes, _is_negative, optional)
        return codes, texts

    def kind(self, name: str) -> type:
        """The narrowest of bool, int, float and str that holds all of a column's values."""
        parts, _ = self._parts(name)
        kind = str if len(parts) > 1 else parts[0].kind
        is_fractional = (role_of(name) or "").endswith(_FRACTIONAL_ROLES)
        return float if kind is int and is_fractional else kind

    def to_frame(self, names: Iterable[str] | None = None) -> pd.DataFrame:
        """All columns, or these, in their inferred types; those with gaps get nullable ones."""
        named = (
            self.by_position.values()
            if names is None
            else [p for n in names for p in self._parts(n)[0]]
        )
        return to_frame(list(named), len(self))

    def rows(self) -> Iterator[Mapping[str, str]]:
        """Each row as trimmed text, numbers in their plain spelling, looked up as by `require`."""
        order, headers = list(self.by_position), self.columns
        locate = cache(lambda name: [*map(order.index, positions(self.names.require(name)))])
        for cells in zip(*(column.cleaned() for column in self.by_position.values()), strict=True):
            yield _Row(cells, headers, locate, self.names)

    def part(self, start: int, stop: int, also: NDArray[np.int64] | None = None) -> Table:
        """The rows from `start` to before `stop`, and the sorted rows `also` outside that range.

        Names, kinds, decimal marks and the lines in messages are those of the whole table.
        """
        if not 0 <= start <= stop <= len(self):
            raise IndexError(f"{self.name} has no rows {start} to {stop}")
        table, also = copy(self), np.empty(0, np.int64) if also is None else also
        table.cells = PartCells(self.cells, start, stop, also)
        table.by_position = {
            at: Column(table.cells, at, whole.header, whole)
            for at, whole in self.by_position.items()
        }
        table.keys_in_use = WeakValueDictionary()
        return table

    def line(self, row: int) -> int:
        """A row's line in the file, or its number from 1 where there are no lines.

        This is for messages: it reads a text file again as far as that row.
        """
        if not 0 <= row < len(self):
            raise IndexError(f"{self.name} has no row {row}")
        return self.cells.line(int(row))

    def error(self, row: int, column: str | None, cause: str) -> InputError:
        """An error, for the caller to raise, that names the file, the line and the column."""
        where = "" if column is None else f", column {self.find(column) or column!r}"
        return InputError(f"{self.name}, {self.cells.unit} {self.line(row)}{where}: {cause}")

    def shared_keys(self, name: str, *, optional: bool) -> Ids:
        """As `keys`, but narrow, with 0 for none, and read once for all who hold it."""
        which = self.names.require(name), optional
        if (ids := self.keys_in_use.get(which)) is None:
            parts, main = self._parts(name)
            with self._placing(name):
                ids = read_ids(parts, len(self), optional=optional, main=main)
                if stray := stray_key(ids):
                    warnings.warn(str(self.error(stray.row, name, stray.cause)), stacklevel=2)
            ids.values.flags.writeable = False
            self.keys_in_use[which] = ids
        return ids

    def text_keys(self, wanted: Iterable[tuple[str, bool]]) -> list[Ids]:
        """Reads the long columns of text among these two at a time, for `shared_keys` to give.

        Each comes with whether it is optional. They stay read while the result is held.
        """
        slow = [
            (name, optional)
            for name, optional in dict.fromkeys(wanted if len(self) > BLOCK_ROWS else ())
            if len(parts := self._parts(name)[0]) > 1 or parts[0].begins_with_text_ids()
        ]
        if len(slow) < 2:
            return []
        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(lambda each: self.shared_keys(each[0], optional=each[1]), slow))

    def own_ids(self, name: str, *, as_text: bool = False) -> pa.ChunkedArray:
        """Ids as whole numbers or as they are written, with null for none. 0 is an id."""
        parts, main = self._parts(name)
        with self._placing(name):
            ids = own_ids(parts, main, as_text=as_text)
        if not as_text and not pa.types.is_integer(ids.type):
            self.shared_keys(name, optional=True)  # which refuses a word among numbers
        return ids

    def digest(self) -> str:
        """Of every cell, and of the columns that were chosen for roles."""
        names = repr((self.names.headers, self.names.overrides)).encode()
        names += b"" if self.contacts is None else self.contacts.digest().encode()
        return sha256(names + self.cells.digest(self.by_position)).hexdigest()

    def forget_cells(self) -> None:
        """Frees the cells of a table that is now needed only for messages."""
        self.cells.forget()
        release_arrow_memory()

    def doubt(self, name: str) -> str | None:
        """A warning, if a stray cell makes text of a column of numbers or of truths."""
        parts, _ = self._parts(name)
        if len(parts) == 1 and (stray := parts[0].stray_cell()):
            error = self.error(stray.row, name, stray.cause)
            return f"{error} So the whole column is read as text."
        return None

    def roles(self) -> dict[str, str]:
        """The column of each role that one column has."""
        found = {}
        for role in SPELLINGS:
            with suppress(InputError):
                found[role] = self.find(role)
        return {role: header for role, header in found.items() if header}

    def with_roles(self, columns: Mapping[str, str]) -> Table:
        table = copy(self)
        if self.contacts is not None:
            theirs = {role: name for role, name in columns.items() if role in CONTACT_ROLES}
            table.contacts = self.contacts.with_roles(theirs)
            columns = {role: name for role, name in columns.items() if role not in theirs}
        table.names = self.names.with_roles(columns)
        return table

    def _parts(self, name: str) -> tuple[list[Column], int]:
        """The columns that a name means, and which is the main one: its role's, else the first."""
        parts = [self.by_position[at] for at in positions(self.names.require(name))]
        roles = [header_role(part.header) for part in parts]
        role = role_of(name)
        return parts, roles.index(role) if role and role in roles else 0

    def _read(self, name: str, convert: Callable[[Column], _T]) -> _T:
        parts, _ = self._parts(name)
        if len(parts) > 1:
            raise InputError(
                f"{self.name}: {self.require(name)!r} is several columns, which can only be an id "
                "or text."
            )
        with self._placing(name):
            return convert(parts[0])

    @contextmanager
    def _placing(self, name: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            raise self.error(error.row, name, error.cause) from None

    def _check(
        self,
        name: str,
        values: NDArray[Any],
        is_missing: Callable[[NDArray[Any]], NDArray[np.bool_]],
        optional: bool,
        minimum: float | None = None,
        maximum: float | None = None,
    ) -> None:
        if not optional and (row := first_where(is_missing, values)) is not None:
            raise self.error(row, name, "a value is missing.")

        def check(bound: float | None, is_beyond: np.ufunc, words: str) -> None:
            if bound is not None:
                row = first_where(lambda part: is_beyond(part, bound) & ~is_missing(part), values)
                if row is not None:
                    raise self.error(row, name, f"{values[row]} must be at {words} {bound}.")

        check(minimum, np.less, "least")
        check(maximum, np.greater, "most")


class _Row(Mapping[str, str]):
    __slots__ = ("_cells", "_headers", "_locate", "_names")

    def __init__(
        self,
        cells: tuple[str, ...],
        headers: list[str],
        locate: Callable[[str], list[int]],
        names: Names,
    ) -> None:
        self._cells, self._headers, self._locate, self._names = cells, headers, locate, names

    def __getitem__(self, name: str) -> str:
        at = self._locate(name)
        return self._cells[at[0]] if len(at) == 1 else "+".join(self._cells[each] for each in at)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._names.find(name) is not None

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401 - this is `get`

    def __iter__(self) -> Iterator[str]:
        return iter(self._headers)

    def __len__(self) -> int:
        return len(self._headers)

    def __repr__(self) -> str:
        return repr(list(zip(self._headers, self._cells, strict=True)))


def _is_negative(codes: NDArray[Any]) -> NDArray[np.bool_]:
    return codes < 0

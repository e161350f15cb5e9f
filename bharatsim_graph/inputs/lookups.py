"""`lookup`: an array, a dict, a frame or a file as an expression."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from enum import Enum
from typing import Any

import numpy as np

from bharatsim_graph.deferred import is_of_pandas
from bharatsim_graph.errors import BharatSimError, InputError, ModelError
from bharatsim_graph.expressions.axes import Axis, Bands, Labels, Numbers
from bharatsim_graph.expressions.functions import where
from bharatsim_graph.expressions.guards import Culprit, Guarded
from bharatsim_graph.expressions.lookups import Cell, Entry, position_in, typed
from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array, ValueType, member_text
from bharatsim_graph.modelling.attributes import REQUIRED, Attr
from bharatsim_graph.modelling.links import Follow, as_key
from bharatsim_graph.modelling.picks import Pick
from bharatsim_graph.modelling.terms import HerePlace, Own
from bharatsim_graph.tables.reading import Table, read_table
from bharatsim_graph.timeline import as_date

_RANGE = re.compile(r"(\d+)\s*(?:(?:-|\u2013|to)\s*(\d+)|(\+))?")


def lookup(
    table: Any,
    /,
    *keys: object,
    value: str | None = None,
    bands: bool | str | Iterable[str] = False,
    default: object = REQUIRED,
    **named: object,
) -> Expression:
    """The entry of a table of any size, such as a life table or mobility by date.

    See docs/tables.md.

    Args:
        table: An array or a list is read by position. A dict or a series maps keys, or tuples of
            them, to entries. A frame, a file or a dict of columns has a row for each entry. A frame
            whose index and columns are the two keys serves too.
        *keys: Numbers, texts, states, dates, or links for their ids. They go with the table's
            remaining columns in order.
        value: The column of the entries, if more than one is left.
        bands: The columns, or with True all, whose numbers and dates are lower ends: each holds up
            to the next. Texts such as "15-19" and "80+" are always bands.
        default: The entry for a key that has none. Without it, such a key stops the run.
        **named: Keys that go with the columns of their names.

    Example:
        >>> by_person(lookup({"0-14": 0.01, "15-59": 0.05, "60+": 0.2}, Person.age))
        [0.01, 0.05, 0.2, 0.01, 0.05]
        >>> risks = pd.DataFrame({"age": [0, 40], "risk": [0.01, 0.1]})
        >>> by_person(lookup(risks, age=Person.age, bands="age"))
        [0.01, 0.01, 0.1, 0.01, 0.1]
    """
    given = [_key(each) for each in (*keys, *named.values())]
    if not given:
        raise ModelError("lookup() needs a key, as in lookup(table, Person.age).")
    if isinstance(table, np.ndarray | list | tuple):
        if named or bands or value:
            raise ModelError("An array is read by position. It has no named columns, and no bands.")
        label, (position, entry) = "The array", _in_array(table, given)
    else:
        members = _enum_of(table)
        read = read_table(_as_columns(table, len(given), value))
        columns, value = _columns(read, len(keys), list(named), value)
        label = read.name[:1].upper() + read.name[1:] if " table" in read.name else read.name
        position, entry = _in_table(
            read, dict(zip(columns, given, strict=True)), value, bands, members
        )
    if default is not REQUIRED:
        return where(position >= 0, entry, default)
    found = where(position > -1, entry, None)  # whose key differs from that with default=None
    return with_complaint(found, label)


def with_complaint(found: Expression, label: str, advice: str | None = None) -> Expression:
    """A look-up that stops the run, in these words, where it finds no entry."""
    guard = _Found(found.name, found.type, found.operands)
    guard.label, guard.advice = label, advice
    return guard


class _Found(Guarded):
    label: str
    advice: str | None

    @property
    def _cell(self) -> Cell:
        part = self.operands[0].operands[0]
        while not isinstance(part, Cell) or isinstance(part.operands[0], Cell):
            part = part.operands[0]
        return part

    @property
    def arguments(self) -> Sequence[Expression]:
        return self._cell.operands

    @property
    def fault(self) -> Expression:
        return ~self.operands[0]

    def complaint(self, values: Sequence[Any], culprit: Culprit) -> str:
        pairs = zip(self.arguments, values, strict=True)
        asked = " and ".join(f"{key} = {_shown(value)}" for key, value in pairs)
        is_exact = any(
            key.type.base in (int, float, date)
            and (isinstance(axis, Numbers) or key.type.base is float)
            for key, axis in zip(self.arguments, self._cell.axes, strict=True)
        )
        usual = "Give default=" + ", or bands= if the table's keys are lower ends" * is_exact + "."
        advice = usual if self.advice is None else self.advice
        raise ModelError(f"{self.label} has no entry for {asked}, {culprit}. {advice}".rstrip())


def _shown(value: Any) -> str:
    if value != value:
        return "missing"
    return repr(value) if type(value) is str else str(value)


def _key(given: object) -> Expression:
    return lift(given, ValueType(date)) if isinstance(given, date) else as_key(given)


def _in_array(table: Any, keys: list[Expression]) -> tuple[Expression, Expression]:
    array = table if isinstance(table, np.ndarray) else np.array(table, object)
    if array.ndim != len(keys) or not array.size:
        raise ModelError(f"An array of the shape {array.shape} cannot have {len(keys)} keys.")
    keys = [key * 1 if key.type.base is bool else key for key in keys]
    for key in (key for key in keys if key.type.base is not int):
        raise ModelError(f"An array is read by whole numbers, but {key} is {key.type}.")
    flat, axes = array.ravel(), [Numbers(np.arange(size)) for size in array.shape]
    is_given = (flat == flat) & np.not_equal(flat, None) if flat.dtype.hasobject else flat == flat  # type: ignore[call-overload]
    values, base = typed(np.where(is_given, flat, flat[is_given.argmax()]), "A table")
    rows = np.unravel_index(np.arange(array.size), array.shape)
    position, order = position_in(keys, axes, rows, is_given)
    return position, Entry(position, values[order], base)


def _is_by_key(table: Any) -> bool:
    """Whether it is a dict of entries, and not of columns."""
    for each in table.values() if isinstance(table, Mapping) else ():
        if isinstance(each, Expression):
            raise ModelError(f"A table holds plain values, not {each}. Use where() or bands().")
    return isinstance(table, Mapping) and all(np.ndim(each) == 0 for each in table.values())


def _enum_of(table: Any) -> type | None:
    kinds = set(map(type, table.values())) if _is_by_key(table) else set()
    return kinds.pop() if len(kinds) == 1 and issubclass(next(iter(kinds)), Enum) else None


def _as_columns(table: Any, keys: int, value: str | None) -> Any:
    """With a row for each entry."""
    if _is_by_key(table):
        rows = [(*(key if type(key) is tuple else [key]), entry) for key, entry in table.items()]
        if {len(row) for row in rows} != {keys + 1}:
            raise ModelError(f"lookup() was given {keys} keys, so each entry must have as many.")
        names = [*(f"key {number + 1}" for number in range(keys)), "entry"]
        table = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
    if isinstance(table, Mapping):
        return {
            name: list(map(_as_cell, column)) if isinstance(column, list | tuple) else column
            for name, column in table.items()
        }
    if not is_of_pandas(table):
        return table
    if table.ndim == 2 and keys == 2 and not value and _is_a_grid(table):
        table = table.stack()
    if table.ndim == 1:
        names = [name or f"key {at + 1}" for at, name in enumerate(table.index.names)]
        return table.rename_axis(names).rename("entry").reset_index()
    names = [name for name in table.index.names if name is not None and name not in table.columns]
    if not names and len(table.columns) <= keys:
        return table.reset_index()
    return table


def _as_cell(value: Any) -> Any:
    if isinstance(value, range) and value.step == 1:
        return f"{value.start}-{value.stop - 1}"
    return member_text(value) if isinstance(value, Enum) else value


def _is_a_grid(frame: Any) -> bool:
    """Whether its columns are keys: they have a name, as after a pivot, or they are its index."""
    return frame.columns.name is not None or set(frame.columns) == set(frame.index)


def _columns(
    table: Table, unnamed: int, named: list[str], value: str | None
) -> tuple[list[str], str]:
    """The column of each key, and that of the entries."""
    taken = [table.require(name) for name in (*named, *[value] * bool(value)) if name]
    left = [name for name in table.columns if name not in taken]
    if len(left) < unnamed + (not value):
        raise ModelError(f"{table.name} has too few columns for these keys and a value.")
    if len(left) > unnamed + (not value) and (unnamed or not value):
        raise ModelError(
            f"{table.name} has the columns {', '.join(table.columns)}. Name those to use, as in "
            f"lookup(table, age=Person.age, value={left[-1]!r})."
        )
    return [*left[:unnamed], *taken[: len(named)]], taken[-1] if value else left[-1]


def _in_table(
    table: Table, keys: dict[str, Expression], value: str, bands: Any, members: type | None
) -> tuple[Expression, Expression]:
    banded = [name for name, key in keys.items() if key.type.base in (int, float, date)]
    if bands is not True:
        asked = [table.require(n) for n in ([bands] if isinstance(bands, str) else bands or ())]
        for name in (name for name in asked if name not in banded):
            raise ModelError(f"{name!r} cannot have bands, since its key is no number or date.")
        banded = asked
    values, base, is_given = _entries(table, value, members)
    if not is_given.any():
        raise InputError(f"{table.name} has no entries in the column {value!r}.")
    axes, rows = zip(*(_axis(table, n, k, n in banded) for n, k in keys.items()), strict=True)
    order = np.lexsort(rows)
    is_repeated = np.all([np.diff(each[order]) == 0 for each in rows], axis=0)
    for at in np.flatnonzero(is_repeated)[:1]:
        cause = (
            f"it has the same {' and '.join(keys)} as {table.cells.unit} {table.line(order[at])}."
        )
        raise table.error(order[at + 1], None, cause)
    position, order = position_in(list(keys.values()), axes, rows, is_given)
    return position, Entry(position, values[order], base)


def _entries(table: Table, name: str, members: type | None) -> tuple[Array, type, Array]:
    """With their type, and whether each cell has one."""
    base = str if members else table.kind(name)
    if base is str:
        if not members and (doubt := table.doubt(name)):
            raise InputError(doubt.removesuffix(" So the whole column is read as text."))
        codes, texts = table.texts(name, optional=True)
        meanings = list(map(ValueType(members).member, texts)) if members else texts
        return np.array(meanings or [""], object)[codes], members or str, codes >= 0
    if base is bool:
        truths = table.booleans(name, optional=True)
        return truths == 1, bool, truths >= 0
    values = (table.integers if base is int else table.numbers)(name, optional=True)
    return values, base, values != MISSING_INTEGER if base is int else values == values


def _axis(table: Table, name: str, asked: Expression, is_banded: bool) -> tuple[Axis, Array]:
    """With the position of each row on it."""
    key = asked.type
    if _is_an_id(asked) and not is_banded and table.kind(name) is str:
        distinct, rows = np.unique(table.keys(name), return_inverse=True)
        return Numbers(distinct), rows
    if key.base is str:
        codes, texts = table.texts(name)
        return Labels(texts), codes
    if (
        key.is_number
        and table.kind(name) is str
        and any(re.search(r"\d\s*(\+|-|\u2013|to)", text) for text in table.texts(name)[1])
    ):
        return _ranges(table, name)
    if key.is_number:
        cells: Array = (table.numbers if is_banded or key.base is float else table.integers)(name)
    elif key.base is bool:
        cells = table.booleans(name).astype(np.int64)
    elif key.is_enum:
        cells = _parsed(table, name, lambda text: key.members.index(key.member(text)))
    else:
        cells = _parsed(table, name, lambda text: as_date(text, "It").toordinal())
    distinct, rows = np.unique(cells, return_inverse=True)
    if is_banded or key.base is float:
        return Bands(distinct, None if is_banded else np.nextafter(distinct, np.inf)), rows
    return Numbers(distinct), rows


def _is_an_id(key: Expression) -> bool:
    """Only then is a table's text taken for an id, and not for a slip among numbers."""
    if isinstance(key, Follow | Own | HerePlace):
        return any(map(_is_an_id, key.operands))
    return isinstance(key, Pick) or (isinstance(key, Attr) and key.field == "id")


def _parsed(table: Table, name: str, parse: Any) -> Array:
    (codes, texts), meanings = table.texts(name), []
    for code, text in enumerate(texts):
        try:
            meanings.append(parse(text))
        except BharatSimError as error:
            raise table.error(int(np.argmax(codes == code)), name, str(error)) from None
    return np.array(meanings)[codes]


def _ranges(table: Table, name: str) -> tuple[Axis, Array]:
    """Of whole numbers, so "15-19" reaches up to 20."""

    def ends(text: str) -> tuple[float, float]:
        if below := re.fullmatch(r"(?:<|under )\s*([1-9]\d*)", text, re.IGNORECASE):
            return 0, int(below[1])
        if not (found := _RANGE.fullmatch(text)) or int(found[2] or found[1]) < int(found[1]):
            raise InputError(f"{text!r} is no band such as 15-19 or 80+.")
        return int(found[1]), np.inf if found[3] else int(found[2] or found[1]) + 1

    distinct, rows = np.unique(_parsed(table, name, ends), axis=0, return_inverse=True)
    for at in np.flatnonzero(distinct[1:, 0] < distinct[:-1, 1])[:1]:
        cause = "this band overlaps another. Both ends belong to a band: 0-4, 5-9."
        raise table.error(int(np.argmax(rows == at + 1)), name, cause)
    return Bands(distinct[:, 0], distinct[:, 1]), rows

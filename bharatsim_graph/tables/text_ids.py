"""Ids that are text. A node's id is then a number derived from that text, its key, alone.

So draws, joins and the order of nodes do not depend on the order of rows, and a key that is typed
needs no look-up. Stored runs hold these numbers, so the derivation may never change.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from bharatsim_graph.deferred import pa, pc, pd, text_dtype
from bharatsim_graph.errors import InputError
from bharatsim_graph.expressions.randomness import GOLDEN, mix
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array

DERIVED_BELOW = -(2**62)  # far from the ids of files, and from those that the newborn count up
_PLAIN_NUMBER = r"^(0|-?[1-9][0-9]{0,18})$"
_BLOCK = 1 << 14  # texts at a time, so that their words stay in the processor's cache
_KEPT_BITS = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)


def id_of(key: str | int) -> int:
    """The whole number that stands for an id of text within a model.

    Args:
        key: The id as the file has it, such as "A01_7", or "12+3" for two columns. A whole number,
            or its plain digits, is its own id.

    Example:
        >>> sim.ingest(Nodes(Person), source={"id": ["A01_7"], "age": [19]})
        >>> by_day(total(Person.age, Person.id == id_of("A01_7")), days=0)
        [19]
    """
    if isinstance(key, Integral):
        return int(key)
    if not isinstance(key, str):
        raise InputError(f"An id is a whole number or text, not {key!r}.")
    return int(ids_of(pa.array([key.encode(errors="replace").strip()], pa.string()))[0])


def ids_of(keys: pa.Array) -> Array:
    """As `id_of`, for an array of text. A null gives MISSING_INTEGER."""
    ids = np.empty(len(keys), np.int64)
    for start in range(0, len(keys), _BLOCK):
        ids[start : start + _BLOCK] = _hashed(keys[start : start + _BLOCK])
    may_be_number = pc.or_(pc.ascii_is_decimal(keys), pc.starts_with(keys, "-"))
    if len(rows := pc.indices_nonzero(may_be_number)):
        rows = rows.filter(pc.match_substring_regex(keys.take(rows), _PLAIN_NUMBER))
        numbers = keys.take(rows).cast(pa.decimal128(19))
        fits = pc.less(pc.abs(numbers), pa.scalar(2**63, numbers.type))
        ids[rows.filter(fits).to_numpy()] = numbers.filter(fits).cast(pa.int64()).to_numpy()
    if keys.null_count:
        ids[keys.is_null().to_numpy(zero_copy_only=False)] = MISSING_INTEGER
    return ids


def _hashed(keys: pa.Array) -> Array:
    """Each text's length, mixed in turn with each eight of its UTF-8 bytes."""
    _, offsets, content = keys.buffers()
    width = 8 if pa.types.is_large_string(keys.type) else 4
    ends = np.frombuffer(offsets, f"i{width}", len(keys) + 1, width * keys.offset)
    padded = np.zeros(ends[-1] - ends[0] + 8, np.uint8)
    padded[:-8] = np.frombuffer(content or b"", np.uint8)[ends[0] : ends[-1]]
    words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))  # one begins at each byte
    starts, left = (ends[:-1] - ends[0]).astype(np.intp), np.diff(ends).astype(np.intp)
    bits = left.astype(np.uint64) * GOLDEN
    rows: Any = slice(None)
    while len(left):
        word = words[starts]
        if left.min() < 8:
            word &= _KEPT_BITS.take(left, mode="clip")
        bits[rows] = mix(bits[rows] ^ word)
        if not (goes_on := left > 8).all():
            rows, starts, left = np.arange(len(bits))[rows][goes_on], starts[goes_on], left[goes_on]
        starts, left = starts + 8, left - 8
    ids: Array = np.maximum((bits >> 2 | 2**63).view(np.int64), MISSING_INTEGER + 1)
    return ids


def collision(one: str, other: str) -> str:
    return (
        f"the ids {one!r} and {other!r} happen to give the same number inside the simulation. "
        "Change one of them, as by adding a letter."
    )


@dataclass(frozen=True, eq=False)
class KeyList:
    """Distinct ids in ascending order, and the position of each one's key among `texts`."""

    ids: Array
    positions: Array
    texts: pa.Array

    def at(self, entries: Array) -> pa.Array:
        return self.texts.take(self.positions[entries]).cast(pa.large_string())

    def find(self, ids: Array) -> tuple[Array, Array]:
        """The positions among `ids` of those that are here, and their entries here."""
        entries = np.minimum(np.searchsorted(self.ids, ids), len(self.ids) - 1)
        found = np.flatnonzero(self.ids[entries] == ids)
        return found, entries[found]


class Keys:
    """The key of every derived id that a graph has had, whatever its kind of node.

    It is false while there is none.
    """

    def __init__(self) -> None:
        self._lists: list[KeyList] = []

    def __bool__(self) -> bool:
        return bool(self._lists)

    def add(self, new: KeyList) -> None:
        """Refuses a key whose id is already that of another."""
        if not len(new.ids) or new.ids[0] >= DERIVED_BELOW or new in self._lists:
            return
        for known in self._lists:
            short, long = sorted((new, known), key=lambda each: len(each.ids))
            shared, entries = long.find(short.ids)
            one, other = short.at(shared), long.at(entries)
            if (at := pc.index(pc.equal(one, other), False).as_py()) >= 0:
                cause = collision(one[at].as_py(), other[at].as_py())
                raise InputError(cause[0].upper() + cause[1:])
            if len(shared) == len(new.ids):
                return
        self._lists.append(new)

    def add_table(self, table: pa.Table) -> None:
        """Adds what `table()` gave."""
        texts = table["key"].cast(pa.large_string()).combine_chunks()
        self.add(KeyList(table["id"].to_numpy(), np.arange(len(table)), texts))

    def add_texts(self, keys: Iterable[str]) -> None:
        texts = pa.array(keys, pa.large_string()).unique()
        order = np.argsort(ids := ids_of(texts))
        for at in np.flatnonzero(ids[order][1:] == ids[order][:-1]):
            cause = collision(*texts.take(order[at : at + 2]).to_pylist())
            raise InputError(cause[0].upper() + cause[1:])
        self.add(KeyList(ids[order], order, texts))

    def table(self) -> pa.Table:
        """`id` and `key`, in the order of the ids."""
        ids = np.sort(np.concatenate([np.empty(0, np.int64), *(each.ids for each in self._lists)]))
        ids = ids[(ids < DERIVED_BELOW) & np.append(True, ids[1:] != ids[:-1])[: len(ids)]]
        return pa.table({"id": ids, "key": self.of(ids)})

    def of(self, ids: Array) -> pa.Array:
        """The key of each id; null where it has none."""
        texts, order = [pa.nulls(1, pa.large_string())], np.zeros(len(ids), np.intp)
        wanted = np.flatnonzero(ids < DERIVED_BELOW)
        for known in self._lists:
            found, entries = known.find(ids[wanted])
            order[wanted[found]] = sum(map(len, texts)) + np.arange(len(found))
            texts.append(known.at(entries))
            wanted = np.delete(wanted, found)
        return pa.concat_arrays(texts).take(order)

    def own_id(self, node_id: Any) -> Any:
        """Its key, if it has one; else the id itself."""
        return self.own_ids([node_id])[0]

    def own_ids(self, values: Iterable[Any]) -> list[Any]:
        """The values, with its key in place of each that is a derived id."""
        own = list(values)
        if self and (places := [at for at, value in enumerate(own) if is_derived(value)]):
            keys = self.of(np.array([own[at] for at in places], np.int64)).to_pylist()
            for at, key in zip(places, keys, strict=True):
                own[at] = own[at] if key is None else key
        return own

    def in_rows(self, rows: Sequence[Sequence[Any]]) -> list[list[Any]]:
        """As `own_column`, for rows of one length."""
        return list(map(list, zip(*map(self.own_column, zip(*rows, strict=True)), strict=True)))

    def own_column(self, values: Sequence[Any]) -> list[Any]:
        """As `own_ids`; but if any has a key, the other ids become text too."""
        own = self.own_ids(values)
        if all(new is old for new, old in zip(own, values, strict=True)):
            return own
        return [str(each) if isinstance(each, Integral) else each for each in own]

    def in_column(self, ids: pa.Array) -> pa.Array:
        """Whole numbers as they are, or if any has a key, all as text."""
        keys = self.of(ids.fill_null(0).cast(pa.int64()).to_numpy())
        return ids if keys.null_count == len(keys) else pc.coalesce(keys, ids.cast(keys.type))

    def texts(self, ids: Array) -> pa.Array:
        """The key of each id, or else its digits."""
        keys = self.of(ids)
        return pc.coalesce(keys, pa.array(ids).cast(keys.type)) if keys.null_count else keys

    def in_frame(self, frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
        """Each of those columns of whole numbers that has any derived id becomes text."""
        for name in names if self else ():
            if frame[name].dtype.kind == "i":
                own = self.in_column(numbers := pa.array(frame[name]))
                if own is not numbers:
                    frame = frame.assign(**{name: pd.array(own, text_dtype())})
        return frame

    def beside(self, nodes: pd.DataFrame) -> pd.DataFrame:
        """A frame of nodes, with `key` after `id` if any has one."""
        if self and "key" not in nodes:
            own = self.in_frame(nodes, ["id"])["id"]
            if pd.api.types.is_string_dtype(own.dtype):
                nodes.insert(1, "key", own)
        return nodes


def is_derived(value: object) -> bool:
    return isinstance(value, int | np.integer) and bool(MISSING_INTEGER < value < DERIVED_BELOW)

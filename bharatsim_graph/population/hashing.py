"""A population's fingerprint."""

from collections.abc import Callable, Container, Iterable
from hashlib import sha256
from typing import Any
from zlib import crc32

import numpy as np

from bharatsim_graph.expressions.types import Array, ValueType, member_text
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.tables.blocks import blocks

_Respell = Callable[[Array], Array]


def population_hash(store: Store, without: Container[str] = ()) -> str:
    """A digest of the nodes and relations that ignores the order in which they came.

    `without` has the names of attributes to leave out, such as "Office.ward".
    """
    digest = sha256()

    def add(label: object, array: Array, respell: _Respell = np.asarray) -> None:
        digest.update(repr((label, array.shape)).encode())
        for block in blocks(len(array)):
            values = respell(array[block])
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)

    for kind in sorted(store.schema.kinds, key=lambda kind: kind.__name__):
        for field, attribute in sorted(store.schema.attributes[kind].items()):
            if attribute.name not in without:
                column = store.columns[kind][field]
                meanings, respell = _canonical(store, attribute.type, column)
                add((kind.__name__, field, meanings), column, respell)
    for link in sorted(store.relations, key=repr):
        add((repr(link), link.relation, link.target.__name__), store.relations[link].ravel())
        for field, of_link in sorted(store.schema.link_attributes[link].items()):
            meanings, respell = _canonical(store, of_link.type, store.link_columns[link][field])
            add((of_link.name, meanings), store.link_columns[link][field], respell)
    return digest.hexdigest()


def _canonical(store: Store, value_type: ValueType, column: Array) -> tuple[list[str], _Respell]:
    """The texts in use, sorted, and what gives each value its one spelling."""
    if value_type.base is float:
        return [], lambda values: np.where(np.isnan(values), np.nan, values + 0.0)
    if value_type.base is not str:
        return [member_text(member) for member in value_type.members], np.asarray
    texts = store.texts.values
    is_used = np.zeros(len(texts) + 1, bool)  # the last is for the missing code
    for block in blocks(len(column)):
        is_used[column[block]] = True
    used = sorted(np.flatnonzero(is_used[:-1]).tolist(), key=texts.__getitem__)
    recoded = np.full(len(texts) + 1, -1, np.int32)
    recoded[used] = np.arange(len(used))
    return [texts[code] for code in used], recoded.__getitem__


def column_digest(store: Store, attribute: Attr[Any]) -> str:
    """A short one, which is the same for a number as a whole one, a fraction or a flag."""
    column, value_type = store.column(attribute), attribute.type
    meanings, respell = _canonical(store, value_type, column)
    parts = (respell(column[block]) for block in blocks(len(column)))
    if not meanings and attribute.field != "id":
        parts = (np.where(value_type.is_missing(each), np.nan, each + 0.0) for each in parts)
    return _checksum(parts, crc32(repr(meanings).encode()))


def link_digest(store: Store, link: BaseLink[Any]) -> str | None:
    """Likewise, of the ids that it joins. None if there are none."""
    sources, targets = store.pairs(link)
    ends = (
        store.ids(kind)[rows[block]]
        for kind, rows in ((link.source, sources), (link.target, targets))
        for block in blocks(len(rows))
    )
    return _checksum(ends, 0) if len(sources) else None


def _checksum(parts: Iterable[Array], checksum: int) -> str:
    for part in parts:
        checksum = crc32(np.ascontiguousarray(part, part.dtype.newbyteorder("<")).data, checksum)
    return f"{checksum:08x}"

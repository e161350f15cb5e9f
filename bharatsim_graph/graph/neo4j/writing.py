"""The statements that turn one state of a graph into another."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.errors import GraphError
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j.naming import (
    arrow,
    match_by_id,
    node,
    property_name,
    property_of,
    quoted,
    stored_values,
)
from bharatsim_graph.graph.neo4j.stored_run import Send, Statement
from bharatsim_graph.graph.store import NO_ROW, Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node

CHUNK = 20_000  # nodes or relations in one statement


class Write(NamedTuple):
    """A statement, and how many nodes or relations it must reach."""

    cypher: str
    parameters: dict[str, Any]
    size: int
    subject: object


def send_all(writes: Iterable[Write], send: Send) -> None:
    for write in writes:
        [reached] = send(Statement(f"{write.cypher} RETURN count(*)", write.parameters)).value()
        if reached != write.size:
            raise GraphError(
                f"A write to {write.subject} reached {reached:,} in Neo4j, not {write.size:,}: "
                "another client has added or removed some. Use execute() for such changes."
            )


def value_changes(old: Store, new: Store, attributes: Iterable[Attr[Any]]) -> Iterator[Write]:
    """The difference between stores with the same nodes and relations."""
    for attribute in attributes:
        ids = new.ids(attribute.owner)
        yield from _updates(new, attribute, ids, old.column(attribute), new.column(attribute))


def all_changes(old: Store, new: Store) -> Iterator[Write]:
    """The difference between any two stores of one schema."""
    moved = {kind: new.find(kind, old.ids(kind)) for kind in new.schema.kinds}
    for kind, rows in moved.items():
        stays = rows != NO_ROW
        yield from _deaths(kind, old.ids(kind)[~stays])
        for attribute in new.schema.attributes[kind].values():
            before, after = old.column(attribute)[stays], new.column(attribute)[rows[stays]]
            yield from _updates(new, attribute, old.ids(kind)[stays], before, after)
        yield from _births(new, kind, np.flatnonzero(old.find(kind, new.ids(kind)) == NO_ROW))
    for link in new.schema.links:
        sources, targets = _stored_pairs(old, link)
        sources, targets = moved[link.source][sources], moved[link.target][targets]
        stays = (sources != NO_ROW) & (targets != NO_ROW)
        before, after = _packed(sources[stays], targets[stays]), _packed(*_stored_pairs(new, link))
        yield from _relations(new, link, np.setdiff1d(before, after, True), remove=True)
        yield from _relations(new, link, np.setdiff1d(after, before, True), remove=False)


def _chunks(size: int) -> Iterator[slice]:
    return (slice(start, start + CHUNK) for start in range(0, size, CHUNK))


def _grouped(keys: Array, members: Array) -> tuple[Array, list[list[int]]]:
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    listed, ends = members[order].tolist(), [*starts[1:].tolist(), len(keys)]
    return distinct, [listed[start:end] for start, end in zip(starts.tolist(), ends, strict=True)]


def _updates(
    store: Store, attribute: Attr[Any], ids: Array, before: Array, after: Array
) -> Iterator[Write]:
    differs = before != after
    if attribute.type.base is float:
        differs &= ~(np.isnan(before) & np.isnan(after))
    rows = np.flatnonzero(differs)
    for chunk in _chunks(len(rows)):
        changed, values = ids[rows[chunk]], after[rows[chunk]]
        if attribute.type.is_enum or attribute.type.base is bool:
            values, listed = _grouped(values, changed)
            each = "WITH i, $values[i] AS value UNWIND $ids[i] AS id"
        else:
            listed, each = changed.tolist(), "WITH $values[i] AS value, $ids[i] AS id"
        yield Write(
            f"UNWIND range(0, size($ids) - 1) AS i {each} "
            f"{match_by_id('n', attribute.owner, 'id')} SET {property_of('n', attribute)} = value",
            {"ids": listed, "values": stored_values(store, attribute.type, values)},
            len(changed),
            attribute,
        )


def _births(store: Store, kind: type[Node], rows: Array) -> Iterator[Write]:
    attributes = list(store.schema.attributes[kind].values())
    properties = ", ".join(
        f"{quoted(property_name(attribute))}: $column{position}[i]"
        for position, attribute in enumerate(attributes)
    )
    cypher = (
        f"UNWIND range(0, size($column0) - 1) AS i CREATE {node('', kind)[:-1]} {{{properties}}})"
    )
    for chunk in _chunks(len(rows)):
        columns = {
            f"column{position}": stored_values(store, each.type, store.column(each)[rows[chunk]])
            for position, each in enumerate(attributes)
        }
        yield Write(cypher, columns, len(rows[chunk]), kind.__name__)


def _deaths(kind: type[Node], ids: Array) -> Iterator[Write]:
    cypher = f"UNWIND $ids AS id {match_by_id('n', kind, 'id')} DETACH DELETE n"
    for chunk in _chunks(len(ids)):
        yield Write(cypher, {"ids": ids[chunk].tolist()}, len(ids[chunk]), kind.__name__)


def _stored_pairs(store: Store, link: BaseLink[Any]) -> tuple[Array, Array]:
    """As `Store.pairs`, but a symmetric relation once."""
    sources, targets = store.pairs(link) if link.to_one else store.relations[link]
    return sources, targets


def _packed(sources: Array, targets: Array) -> Array:
    """Each pair of rows as one number that sorts by target, so a chunk holds whole places."""
    packed: Array = np.sort(targets.astype(np.int64) << 32 | sources)
    return packed


def _relations(
    store: Store, link: BaseLink[Any], packed: Array, *, remove: bool
) -> Iterator[Write]:
    change = f"CREATE (n)-[:{quoted(link.relation)}]->(far)"
    if remove:
        change = f"MATCH (n){arrow(link, 'r')}(far) DELETE r"
    cypher = (
        "UNWIND range(0, size($targets) - 1) AS i "
        f"{match_by_id('far', link.target, '$targets[i]')} "
        f"UNWIND $sources[i] AS id {match_by_id('n', link.source, 'id')} {change}"
    )
    for chunk in _chunks(len(packed)):
        pairs = packed[chunk]
        targets, sources = _grouped(
            store.ids(link.target)[pairs >> 32], store.ids(link.source)[pairs & 0xFFFFFFFF]
        )
        yield Write(cypher, {"targets": targets.tolist(), "sources": sources}, len(pairs), link)

"""What the database holds, checked and put back into columns."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bharatsim_graph.errors import GraphError
from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.graph.neo4j import read_statements
from bharatsim_graph.graph.neo4j.naming import (
    index_hint,
    member_texts,
    node,
    property_name,
    property_of,
)
from bharatsim_graph.graph.neo4j.stored_run import Statement
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node

Ask = Callable[[Statement], Any]
PAGE = 100_000  # nodes in one answer, which the server holds in memory


def read_store(ask: Ask, like: Store, page: int = PAGE) -> Store:
    """The whole graph, in a new store that shares the schema and the texts of `like`."""
    store = Store(like.schema, like.texts)
    store.next_ids = dict(like.next_ids)
    for kind in store.schema.kinds:
        pages = list(_pages(ask, store, kind, page))
        store.add_nodes(kind, {f: np.concatenate([each[f] for each in pages]) for f in pages[0]})
    for link in store.schema.links:
        ids = store.ids(link.source)
        starts = [None] if len(ids) <= page else np.split(ids, range(page, len(ids), page))
        pages = [read_pairs(ask, store, link, each) for each in starts]
        values = {field: np.concatenate([each[field] for each in pages]) for field in pages[0]}
        sources, targets = values.pop("source"), values.pop("target")
        store.relate(link, sources, targets, values)
        if len(store.pairs(link)[0]) != len(sources):
            raise _surplus(link, sources, targets)
    return store


def read_columns(ask: Ask, store: Store, kind: type[Node], pattern: Expression) -> dict[str, Array]:
    """The columns of the nodes that meet `pattern`, in the order of their ids."""
    attributes = list(store.schema.attributes[kind].values())
    return _columns(store, kind, ask(read_statements.columns(kind, pattern, attributes)))


def _pages(ask: Ask, store: Store, kind: type[Node], page: int) -> Iterator[dict[str, Array]]:
    left = ask(read_statements.count(kind, lift(True)))
    if left <= page:
        yield read_columns(ask, store, kind, lift(True))
        return
    attributes = store.schema.attributes[kind].values()
    lists = ", ".join(f"[each IN found | {property_of('each', one)}]" for one in attributes)
    cypher = (
        f"MATCH {node('n', kind)} {index_hint('n', kind.id)} WHERE n.id > $after "
        f"WITH n ORDER BY n.id LIMIT $page WITH collect(n) AS found WITH [{lists}] AS answer"
    )
    after = int(MISSING_INTEGER)
    while left > 0:
        columns = _columns(store, kind, ask(Statement(cypher, {"after": after, "page": page})))
        if not len(ids := columns["id"]):
            raise GraphError(
                f"{left:,} {kind.__name__} nodes in Neo4j have no whole number of their own as id."
            )
        left, after = left - len(ids), int(ids[-1])
        yield columns


def _columns(store: Store, kind: type[Node], answer: list[list[Any]]) -> dict[str, Array]:
    attributes = store.schema.attributes[kind]
    lists = dict(zip(attributes, answer, strict=True))
    columns = {
        field: _column(store, attribute, lists[field], lists["id"])
        for field, attribute in attributes.items()
    }
    order = np.argsort(columns["id"])
    return {field: column[order] for field, column in columns.items()}


def read_pairs(
    ask: Ask, store: Store, link: BaseLink[Any], ids: Array | None = None
) -> dict[str, Array]:
    """The `source` and `target` ids, and a column for each of the link's attributes."""
    attributes = store.schema.link_attributes[link.stored]
    sources, targets, *lists = ask(read_statements.pairs(link, attributes.values(), ids))
    found = {"source": np.array(sources, np.int64), "target": np.array(targets, np.int64)}
    for (field, attribute), values in zip(attributes.items(), lists, strict=True):
        found[field] = _column(store, attribute, [value for (value,) in values], sources)
    return found


def _column(
    store: Store, attribute: Attr[Any] | LinkAttr, values: list[Any], ids: list[Any]
) -> Array:
    value_type = attribute.type
    codes = {text: code for code, text in enumerate(member_texts(value_type))}
    allowed = (int, float) if value_type.base is float else (value_type.base,)

    def encoded(value: Any, node_id: Any) -> Any:
        if value is None and value_type.optional:
            return value_type.missing
        if type(value) is str and value in codes:
            return codes[value]
        is_reserved = value != value or (value == MISSING_INTEGER and value_type.base is int)
        if type(value) in allowed and not is_reserved:
            return store.texts.code(value) if type(value) is str else value
        expected = f"one of {', '.join(map(repr, codes))}" if codes else value_type
        holder = (
            f"The {attribute.owner.__name__}"
            if isinstance(attribute, Attr)
            else f"A {attribute.link.relation} relationship of the node"
        )
        raise GraphError(
            f"{holder} with id {node_id} has {property_name(attribute)} = "
            f"{'null' if value is None else repr(value)} in Neo4j, but {attribute} is {expected}."
        )

    return np.array(list(map(encoded, values, ids)), value_type.dtype)


def _surplus(link: BaseLink[Any], sources: Array, targets: Array) -> GraphError:
    keys = sources[:, None] if link.to_one else np.column_stack([sources, targets])
    distinct, counts = np.unique(keys, axis=0, return_counts=True)
    source, *target = distinct[counts.argmax()]
    towards = f" to the {link.target.__name__} with id {target[0]}" if target else ""
    return GraphError(
        f"The {link.source.__name__} with id {source} has {counts.max()} {link.relation} "
        f"relationships{towards} in Neo4j, but {link} allows one."
    )

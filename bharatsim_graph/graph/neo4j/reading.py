"""What the database holds, checked and put back into columns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bharatsim_graph.errors import GraphError
from bharatsim_graph.expressions.tree import Expression, lift
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.graph.neo4j import questions
from bharatsim_graph.graph.neo4j.naming import member_texts, property_name
from bharatsim_graph.graph.neo4j.stored_run import Statement
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node

Ask = Callable[[Statement], Any]


def read_store(ask: Ask, like: Store) -> Store:
    """The whole graph, in a new store that shares the schema and the texts of `like`."""
    store = Store(like.schema, like.texts)
    store.next_ids = dict(like.next_ids)
    for kind in store.schema.kinds:
        store.add_nodes(kind, read_columns(ask, store, kind, lift(True)))
    for link in store.schema.links:
        sources, targets = read_pairs(ask, link)
        store.relate(link, sources, targets)
        if len(store.pairs(link)[0]) != len(sources):
            raise _surplus(link, sources, targets)
    return store


def read_columns(ask: Ask, store: Store, kind: type[Node], pattern: Expression) -> dict[str, Array]:
    """The columns of the nodes that meet `pattern`, in the order of their ids."""
    attributes = store.schema.attributes[kind]
    answer = ask(questions.columns(kind, pattern, list(attributes.values())))
    lists = dict(zip(attributes, answer, strict=True))
    columns = {
        field: _column(store, attribute, lists[field], lists["id"])
        for field, attribute in attributes.items()
    }
    order = np.argsort(columns["id"])
    return {field: column[order] for field, column in columns.items()}


def read_pairs(ask: Ask, link: BaseLink[Any], ids: Array | None = None) -> tuple[Array, Array]:
    sources, targets = ask(questions.pairs(link, ids))
    return np.array(sources, np.int64), np.array(targets, np.int64)


def _column(store: Store, attribute: Attr[Any], values: list[Any], ids: list[Any]) -> Array:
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
        raise GraphError(
            f"The {attribute.owner.__name__} with id {node_id} has {property_name(attribute)} = "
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

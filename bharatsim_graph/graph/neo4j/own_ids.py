"""Ids that are text: a node has the number as `id`, and the text as `key`."""

from collections.abc import Iterable, Mapping
from typing import Any

import neo4j

from bharatsim_graph.errors import InputError, ModelError
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.naming import (
    ABSENT,
    FORMER,
    KEPT,
    MARKER,
    RUNS,
    property_name,
    quoted,
)
from bharatsim_graph.graph.store import Store
from bharatsim_graph.tables.text_ids import DERIVED_BELOW, Keys, id_of, is_derived

KEY = "key"
HAS_KEYS = "textIds"  # true on the Run node
_ID_PARAMETERS = ("id", "placeId", "from", "to")  # of the named queries


def has_keys(store: Store, kind: Any) -> bool:
    if not (store.keys and store.size(kind) and store.ids(kind)[0] < DERIVED_BELOW):
        return False
    for attribute in store.schema.attributes[kind].values():
        if property_name(attribute) == KEY:
            raise ModelError(f"Neo4j holds text ids as {KEY!r}, so {attribute} needs another name.")
    return True


def stored_keys(database: Database, values: Iterable[Any], labels: Iterable[str] = ()) -> Keys:
    """The keys of those of `values` that are derived ids. Without any, nothing is asked.

    `labels` are searched besides those of the run and of the scenarios.
    """
    keys = Keys()
    if ids := list({int(value) for value in values if is_derived(value)}):
        named = (
            f"{RUNS} RETURN run.labels AS l UNION MATCH (s:Scenario:{KEPT}) RETURN s.labels AS l"
        )
        if labels := {*labels, *(one for (some,) in database.read(named) for one in some or ())}:
            cypher = " UNION ".join(
                f"MATCH (n:{quoted(label)}) WHERE n.id IN $ids AND (n:{MARKER} OR n:{ABSENT}) "
                f"AND n.{KEY} IS :: STRING NOT NULL RETURN n.{KEY} AS key"
                for label in (*sorted(labels), FORMER)
            )
            keys.add_texts([key for (key,) in database.read(cypher, {"ids": ids})])
    return keys


def numbered_parameters(database: Database, values: Mapping[str, Any]) -> dict[str, Any]:
    """A named query's parameters, with its id in place of each key."""
    texts = {name: values[name] for name in _ID_PARAMETERS if isinstance(values.get(name), str)}
    ids = {name: id_of(text) for name, text in texts.items()}
    known = stored_keys(database, ids.values())
    for name, node_id in ids.items():
        if is_derived(known.own_id(node_id)):
            raise InputError(f"There is no node with id {texts[name]}.")
    return {**values, **ids}


def with_own_ids(database: Database, records: list[neo4j.Record]) -> list[neo4j.Record]:
    if not (keys := stored_keys(database, (value for record in records for value in record))):
        return records
    names, rows = records[0].keys(), keys.in_rows(records)
    record: Any = neo4j.Record
    return [record(zip(names, row, strict=True)) for row in rows]

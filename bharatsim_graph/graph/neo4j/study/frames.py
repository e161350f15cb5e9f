"""Nodes and links of the stored graph as frames of Python values, read without the model."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from bharatsim_graph.graph.neo4j.naming import MARKER, camel_case, quoted
from bharatsim_graph.graph.neo4j.reading import PAGE

Read = Callable[[str, Mapping[str, Any]], Sequence[Any]]
"""Gives the records of a statement."""


def outline_of(run: Mapping[str, Any], part: str) -> dict[str, list[str]]:
    """By label, the properties that are the model's `attributes`, or its `states`."""
    fields = json.loads(run.get("outline", "{}")).get(part, {})
    return {label: list(map(camel_case, each)) for label, each in fields.items()}


def links_of(run: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """The source, relation and target of each."""
    return [(e["source"], e["relation"], e["target"]) for e in json.loads(run.get("links", "[]"))]


def property_names(read: Read, label: str) -> list[str]:
    keys = f"MATCH (n:{quoted(label)}:{MARKER}) UNWIND keys(n) AS key RETURN DISTINCT key"
    return sorted(key for (key,) in read(keys, {}))


def node_frame(read: Read, label: str, properties: Sequence[str]) -> pd.DataFrame:
    """By id. A value that is missing is None."""
    lists = "".join(f", [each IN found | each.{quoted(name)}]" for name in properties)
    ending = f"WITH collect(n) AS found RETURN [[each IN found | each.id]{lists}]"
    ids, *columns = _joined(_pages(read, label, ending), 1 + len(properties))
    index = pd.Index(ids, dtype="int64")
    values = dict(zip(properties, columns, strict=True))
    return pd.DataFrame(values, index, list(properties), dtype=object)


def link_series(read: Read, source: str, relation: str, target: str) -> "pd.Series[Any]":
    """The id of the target of each relation, by that of its source; both ascending."""
    ending = (
        f"OPTIONAL MATCH (n)-[:{quoted(relation)}]->(far:{quoted(target)}:{MARKER}) "
        "WITH n, far ORDER BY n.id, far.id WITH collect(n.id) AS ids, collect([far.id]) AS targets "
        "RETURN [ids, [each IN targets | each[0]]]"
    )
    sources, targets = _joined(_pages(read, source, ending), 2)
    return pd.Series(targets, pd.Index(sources, dtype="int64"), dtype=object).dropna()


def differing(one: Any, other: Any) -> Any:
    """Cell by cell, for two frames or series with the same labels."""
    return (one != other) & ~(one.isna() & other.isna())


def _pages(read: Read, label: str, ending: str) -> Iterator[list[list[Any]]]:
    cypher = (
        f"MATCH (n:{quoted(label)}:{MARKER}) WHERE n.id > $after AND n.id IS :: INTEGER "
        f"WITH n ORDER BY n.id LIMIT $page {ending}"
    )
    after = -(2**63)
    while (lists := read(cypher, {"after": after, "page": PAGE})[0][0])[0]:
        yield lists
        after = max(lists[0])


def _joined(pages: Iterator[list[list[Any]]], width: int) -> list[list[Any]]:
    columns: list[list[Any]] = [[] for _ in range(width)]
    for page in pages:
        for column, values in zip(columns, page, strict=True):
            column += values
    return columns

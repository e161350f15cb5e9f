"""A graph as the CSV files of Neo4j's importer."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from bharatsim_graph.expressions.types import Array, ValueType
from bharatsim_graph.graph.neo4j.naming import MARKER, RUN, member_texts, property_name
from bharatsim_graph.graph.neo4j.own_ids import KEY, has_keys
from bharatsim_graph.graph.neo4j.writing import chunks, stored_pairs
from bharatsim_graph.graph.store import Store

_TYPES = {bool: "boolean", int: "long", float: "double"}
_PLAIN_NAME = re.compile(r"\w+( \w+)*", re.ASCII)
_CONTROL = re.compile(r"[\x00-\x1f]")
_BLOCK = 1 << 20  # rows converted at a time


def is_importable(store: Store) -> bool:
    """Whether the importer reads every name and text as it is. Its headers have no quoting."""
    schema = store.schema
    attributes: list[Any] = [
        *(each for of_kind in schema.attributes.values() for each in of_kind.values()),
        *(each for of_link in schema.link_attributes.values() for each in of_link.values()),
    ]
    names = [
        *(kind.__name__ for kind in schema.kinds),
        *(link.relation for link in schema.links),
        *map(property_name, attributes),
    ]
    texts = store.texts.values + [text for each in attributes for text in member_texts(each.type)]
    keys = store.keys.table()["key"]
    texts += keys.filter(compute.match_substring_regex(keys, _CONTROL.pattern)).to_pylist()
    return all(map(_PLAIN_NAME.fullmatch, names)) and not any(map(_CONTROL.search, texts))


def write_import_files(store: Store, run: Mapping[str, Any], folder: Path) -> list[str]:
    """Writes the graph, and a Run node of single values. Returns the importer's arguments."""
    # Nodes are numbered from 0 and keep those numbers, so the importer has no ids to look up.
    arguments, firsts, first = ["--id-type=actual", "--bad-tolerance=0"], {}, 0

    def write(option: str, columns: dict[str, Any]) -> None:
        name = f"{len(arguments)}.csv"
        with (folder / name).open("wb") as file:
            csv.write_csv(pa.table(columns), file)
        arguments.append(f"{option}={name}")

    for kind, attributes in store.schema.attributes.items():
        firsts[kind], size = first, store.size(kind)
        for rows in chunks(size, _BLOCK):
            columns = {":ID": np.arange(rows.start, min(rows.stop, size)) + first}
            for each in attributes.values():
                header = _header(property_name(each), each.type.base)
                columns[header] = _cells(store, each.type, store.column(each)[rows])
            if has_keys(store, kind):
                columns[_header(KEY, str)] = store.keys.texts(store.ids(kind)[rows])
            write(f"--nodes={kind.__name__}:{MARKER}", columns)
        first += size
    cells = {_header(name, type(value)): [value] for name, value in run.items()}
    write(f"--nodes={RUN}:{MARKER}", {":ID": [first], **cells})
    for link in store.schema.links:
        sources, targets = stored_pairs(store, link)
        if len(sources):
            starts = sources.astype(np.int64) + firsts[link.source]
            ends = targets.astype(np.int64) + firsts[link.target]
            columns = {":START_ID": starts, ":END_ID": ends}
            for field, of_link in store.schema.link_attributes[link].items():
                header = _header(property_name(of_link), of_link.type.base)
                columns[header] = _cells(store, of_link.type, store.link_columns[link][field])
            write(f"--relationships={link.relation}", columns)
    return arguments


def _header(name: str, base: type) -> str:
    return f"{name}:{_TYPES.get(base, 'string')}"


def _cells(store: Store, value_type: ValueType, column: Array) -> Any:
    missing = value_type.is_missing(column) if value_type.optional else None
    if value_type.base is bool:
        return pa.array(column == 1, mask=missing)
    cells = pa.array(column, mask=missing)
    if value_type.base is int:
        return cells
    if value_type.base is float:
        spelt = compute.replace_substring(cells.cast(pa.string()), "inf", "Infinity")
        return compute.replace_substring(spelt, "nan", "NaN")
    texts = store.texts.values if value_type.base is str else member_texts(value_type)
    return pa.array(texts, pa.large_string()).take(cells)

"""A graph as a folder of Parquet files, which can be read without its model."""

from __future__ import annotations

import dataclasses
import json
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bharatsim_graph.deferred import pa, pd, pq, text_dtype
from bharatsim_graph.errors import InputError, did_you_mean, require_readable
from bharatsim_graph.expressions.types import (
    INTEGER,
    MISSING_INTEGER,
    Array,
    ValueType,
    member_text,
)
from bharatsim_graph.graph.store import NO_ROW, ROW, Store
from bharatsim_graph.modelling.attributes import REQUIRED, Attr, declare_attribute
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink, Link, Links
from bharatsim_graph.modelling.nodes import Agent, Network, Node
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.tables.text_ids import Keys

FORMAT_VERSION = 2  # a graph without attributes of links or text ids is still written as 1
_DESCRIPTION = "graph.json"
_KEYS = "keys.parquet"
_BLOCK = 1 << 20  # rows converted at a time, so that saving never copies the graph
_BASES = {"bool": bool, "int": int, "float": float, "str": str}


@dataclass(frozen=True)
class SavedLink:
    """A relation from nodes labelled `source` to nodes labelled `target`."""

    relation: str
    source: str
    target: str
    field: str
    inverse: str | None
    to_one: bool
    size: int
    file: str
    attributes: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict, compare=False)


def save_graph(store: Store, folder: Path) -> None:
    """Fills a new folder. `graph.json` comes last, so a folder without it is not whole."""
    folder.mkdir(parents=True)
    kinds = [_save_kind(store, kind, folder, n) for n, kind in enumerate(store.schema.kinds, 1)]
    links = [_save_link(store, link, folder, n) for n, link in enumerate(store.schema.links, 1)]
    version = FORMAT_VERSION if store.keys or any("attributes" in link for link in links) else 1
    description = {"format_version": version, "kinds": kinds, "links": links}
    if store.keys:
        with (folder / _KEYS).open("wb") as file:
            pq.write_table(store.keys.table(), file, use_dictionary=False, write_statistics=False)
        description["keys"] = _KEYS
    text = json.dumps(description, indent=1, ensure_ascii=False)
    (folder / _DESCRIPTION).write_text(text + "\n", encoding="utf-8")


def _file_name(role: str, number: int, name: str) -> str:
    return f"{role}-{number}-{re.sub(r'[^A-Za-z0-9_]', '', name)[:40]}.parquet"


def _write(path: Path, size: int, block: Callable[[slice], dict[str, Any]]) -> int:
    schema, written = pa.table(block(slice(0, 0))).schema, 0
    texts = [field.name for field in schema if pa.types.is_dictionary(field.type)]
    with (
        path.open("wb") as file,
        pq.ParquetWriter(file, schema, use_dictionary=texts, write_statistics=False) as writer,
    ):
        for start in range(0, size, _BLOCK):
            table = pa.table(block(slice(start, start + _BLOCK)))
            writer.write_table(table)
            written += len(table)
    return written


def _save_kind(store: Store, kind: type[Node], folder: Path, number: int) -> dict[str, Any]:
    attributes, file = store.schema.attributes[kind], _file_name("nodes", number, kind.__name__)

    def block(rows: slice) -> dict[str, Any]:
        return {f: _to_arrow(store, a.type, store.column(a)[rows]) for f, a in attributes.items()}

    return {
        "label": kind.__name__,
        "is_agent": issubclass(kind, Agent),
        "size": _write(folder / file, store.size(kind), block),
        "next_id": store.next_ids[kind],
        "file": file,
        "attributes": {field: _described(each.type) for field, each in attributes.items()},
    }


def _described(value_type: ValueType) -> dict[str, Any]:
    if not value_type.is_enum:
        return {"type": value_type.base.__name__, "optional": value_type.optional}
    members = [member_text(member) for member in value_type.members]
    return {"type": "enum", "optional": value_type.optional, "members": members}


def _to_arrow(store: Store, value_type: ValueType, column: Array) -> Any:
    missing = value_type.is_missing(column) if value_type.optional else None
    if value_type.base is str:  # in the order of the rows, so that the bytes show no history
        codes, firsts, positions = np.unique(column, return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        texts = [store.texts.values[code] if code >= 0 else "" for code in codes[order].tolist()]
        column = np.argsort(order).astype(np.int32)[positions]
    elif value_type.is_enum:
        texts = [member_text(member) for member in value_type.members]
    else:
        return pa.array(column == 1 if value_type.base is bool else column, mask=missing)
    return pa.DictionaryArray.from_arrays(column, pa.array(texts, pa.string()), mask=missing)


def _save_link(store: Store, link: BaseLink[Any], folder: Path, number: int) -> dict[str, Any]:
    stored, file = store.relations[link], _file_name("relations", number, link.relation)
    attributes, columns = store.schema.link_attributes[link], store.link_columns[link]

    def block(rows: slice) -> dict[str, Any]:
        sources, targets = store.ids(link.source), store.ids(link.target)
        if not link.to_one:
            values = {f: _to_arrow(store, a.type, columns[f][rows]) for f, a in attributes.items()}
            return {"source": sources[stored[0, rows]], "target": targets[stored[1, rows]]} | values
        linked = np.flatnonzero(stored[rows] != NO_ROW)
        return {"source": sources[rows][linked], "target": targets[stored[rows][linked]]}

    size = _write(folder / file, stored.shape[-1], block)
    ends = link.source.__name__, link.target.__name__
    about = {field: _described(each.type) for field, each in attributes.items()}
    saved = asdict(
        SavedLink(
            link.relation, *ends, link.field, link.inverse_name, link.to_one, size, file, about
        )
    )
    return {name: value for name, value in saved.items() if value != {}}


class SavedGraph:
    """Reads only what is asked for. A symmetric relation, its own `inverse`, is listed once."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        try:
            description = json.loads((self.folder / _DESCRIPTION).read_text(encoding="utf-8"))
            require_readable(
                f"The graph in {folder}", description["format_version"], FORMAT_VERSION
            )
            self._kinds = {kind["label"]: kind for kind in description["kinds"]}
            self.links = [SavedLink(**link) for link in description["links"]]
            self._keys_file: str | None = description.get("keys")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{folder} holds no whole saved graph: {error}") from error
        self.labels: dict[str, int] = {label: kind["size"] for label, kind in self._kinds.items()}
        self.agents: list[str] = [label for label, kind in self._kinds.items() if kind["is_agent"]]

    @cached_property
    def text_ids(self) -> Keys:
        keys = Keys()
        if self._keys_file:
            keys.add_table(self._read(self._keys_file, None))
        return keys

    def attributes(self, label: str) -> dict[str, dict[str, Any]]:
        """For each attribute its `type`, whether it is `optional`, and an enum's `members`."""
        if label not in self._kinds:
            raise InputError(f"There is no label {label!r}.{did_you_mean(label, self._kinds)}")
        return dict(self._kinds[label]["attributes"])

    def nodes(self, label: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """`id` and the given attributes, in the order of the ids. By default all, and any `key`."""
        known = self.attributes(label)
        fields = list(known if columns is None else dict.fromkeys(["id", *columns]))
        for field in (field for field in fields if field not in known):
            raise InputError(f"{label} has no attribute {field!r}.{did_you_mean(field, known)}")
        frame = self._frame(self._kinds[label]["file"], {field: known[field] for field in fields})
        return self.text_ids.beside(frame) if columns is None else frame

    def relations(self, link: SavedLink) -> pd.DataFrame:
        """The ids `source` and `target`, and any attributes, in the order of the sources."""
        ends = dict.fromkeys(("source", "target"), _described(INTEGER))
        return self._frame(link.file, ends | link.attributes)

    def _frame(self, file: str, described: dict[str, dict[str, Any]]) -> pd.DataFrame:
        table, frame = self._read(file, list(described)), {}
        nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
        for field, about in described.items():
            column = table[field]
            if about["type"] == "enum":
                frame[field] = column.to_pandas().cat.set_categories(about["members"])
            elif about["type"] == "str":
                frame[field] = column.cast(pa.string()).to_pandas(
                    types_mapper=lambda _: text_dtype()
                )
            else:
                frame[field] = column.to_pandas(
                    types_mapper=nullable.get if about["optional"] else None
                )
        return pd.DataFrame(frame)

    def store(self, schema: Schema | None = None) -> Store:
        """The graph with the classes of `schema`, or with classes made up to fit.

        `schema` gains the saved attributes that it lacks. What only it has gets its default.
        """
        schema = schema or self._schema()
        for label, saved in self._kinds.items():
            kind = schema.kind(label)
            for field, about in saved["attributes"].items():
                if field not in schema.attributes[kind]:
                    schema.add_attribute(declare_attribute(kind, field, _value_type(about)))
        links = [(each, _link_in(schema, each)) for each in self.links if each.size]
        for saved_link, link in links:
            for field, about in saved_link.attributes.items():
                if not link.to_one and field not in schema.link_attributes[link]:
                    value_type = _value_type(about | {"optional": True})
                    schema.add_link_attribute(LinkAttr(link, field, value_type))
        store = Store(schema)
        store.keys = self.text_ids
        for label, saved in self._kinds.items():
            kind = schema.kind(label)
            store.next_ids[kind] = saved["next_id"]
            for field, attribute in schema.attributes[kind].items():
                store.columns[kind][field] = self._column(store, attribute, saved)
        for link in (link for link in schema.links if link.to_one):
            store.relations[link] = np.full(store.size(link.source), NO_ROW, ROW)
        for saved_link, link in links:
            table = self._read(saved_link.file, ["source", "target"])
            values = {
                field: self._column(store, attribute, vars(saved_link))
                for field, attribute in schema.link_attributes[link].items()
            }
            for batch in table.to_batches() if link.to_one else [table]:
                sources, targets = (column.to_numpy() for column in batch.columns)
                store.relate(link, sources, targets, values)
        return store

    def _read(self, file: str, columns: list[str] | None) -> Any:
        try:
            with (self.folder / Path(file).name).open("rb") as opened:
                if (parquet := pq.ParquetFile(opened)).num_row_groups:
                    return parquet.read(columns)
                empty = parquet.schema_arrow.empty_table()  # pyarrow 18 cannot read such a file
                return empty if columns is None else empty.select(columns)
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{self.folder / file} is missing or damaged: {error}") from error

    def _column(
        self, store: Store, attribute: Attr[Any] | LinkAttr, saved: dict[str, Any]
    ) -> Array:
        value_type, about = attribute.type, saved["attributes"].get(attribute.field)
        if about is None:
            if attribute.default is REQUIRED:
                raise InputError(f"{attribute} is not in the saved graph, and has no default.")
            default = store.texts.encode(value_type, attribute.default)
            return np.full(saved["size"], default, value_type.dtype)
        if about["type"] != _described(value_type)["type"]:
            raise InputError(f"{attribute} is {value_type}, but was saved as {about['type']}.")
        column, start = np.empty(saved["size"], value_type.dtype), 0
        for chunk in self._read(saved["file"], [attribute.field])[0].chunks:
            if chunk.null_count and not value_type.optional:
                raise InputError(f"{attribute} cannot be missing, but is in the saved graph.")
            column[start : start + len(chunk)] = _from_arrow(store, attribute, chunk)
            start += len(chunk)
        if start != len(column):
            raise InputError(f"{self.folder / saved['file']} does not hold all its nodes.")
        return column

    def _schema(self) -> Schema:
        classes: dict[str, Any] = {}

        def declared(label: str) -> Any:
            if label not in classes:
                links = {
                    link.field: (Link if link.to_one else Links)(
                        label if link.target == label else declared(link.target),
                        link.relation,
                        inverse=link.inverse,
                    )
                    for link in self.links
                    if link.source == label
                }
                classes[label] = type(label, (Agent if label in self.agents else Network,), links)
            return classes[label]

        return Schema(map(declared, self._kinds))


def _link_in(schema: Schema, saved: SavedLink) -> BaseLink[Any]:
    return schema.link(schema.kind(saved.source), saved.relation, schema.kind(saved.target))


def _value_type(about: dict[str, Any]) -> ValueType:
    members = [(f"MEMBER_{n}", text) for n, text in enumerate(about.get("members", []))]
    base: Any = _BASES.get(about["type"]) or Enum("State", members)
    return ValueType(base, about["optional"])


def _from_arrow(store: Store, attribute: Attr[Any] | LinkAttr, chunk: Any) -> Any:
    base = attribute.type.base
    if base is int:
        return chunk.fill_null(MISSING_INTEGER).to_numpy()
    if base is float:
        return chunk.to_numpy(zero_copy_only=False)
    if base is bool:
        return chunk.cast(pa.int8()).fill_null(-1).to_numpy()
    positions = chunk.indices.fill_null(-1).to_numpy()
    texts, codes = chunk.dictionary.to_pylist(), np.full(len(chunk.dictionary) + 1, -1)
    used = np.unique(positions[positions >= 0])
    codes[used] = store.encode(attribute, [texts[position] for position in used.tolist()])
    return codes[positions]

"""A graph as columns. The rows of each kind are in the order of their ids, without gaps."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from datetime import date
from itertools import count
from typing import Any

import numpy as np

from bharatsim_graph.errors import GraphError, ModelError
from bharatsim_graph.expressions.types import INTEGER, MISSING_INTEGER, Array, Texts, ValueType
from bharatsim_graph.graph.derived.sources import Input
from bharatsim_graph.modelling.attributes import REQUIRED, Attr, checked_value
from bharatsim_graph.modelling.link_attributes import LinkAttr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.tables.text_ids import Keys

NO_ROW = -1
ROW = np.int32
Pairs = tuple[Array, Array]


class Store:
    """`columns[kind][field]` and `relations[link]`, with the inputs that tell of their changes.

    A `Link` is one target row per source row, or NO_ROW. `Links` are an array of two rows,
    sources and targets, sorted and distinct; a symmetric pair has its lower row first.
    `link_columns[link][field]` has a value for each of those pairs.
    """

    def __init__(self, schema: Schema, texts: Texts | None = None) -> None:
        self.schema = schema
        self.texts = texts or Texts()
        self.keys = Keys()  # of the ids that are text
        self.columns: dict[type, dict[str, Array]] = {
            kind: {field: np.empty(0, each.type.dtype) for field, each in attributes.items()}
            for kind, attributes in schema.attributes.items()
        }
        self.relations: dict[BaseLink[Any], Array] = {
            link: np.empty(0 if link.to_one else (2, 0), ROW) for link in schema.links
        }
        self.link_columns: dict[BaseLink[Any], dict[str, Array]] = {
            link: {field: np.empty(0, each.type.dtype) for field, each in attributes.items()}
            for link, attributes in schema.link_attributes.items()
        }
        self.next_ids: dict[type, int] = dict.fromkeys(schema.kinds, 1)  # above any id yet used
        self._clock = count(1)
        self.structure = 0  # changes with the rows, the relations, or everything at once
        self.last_change = 0  # goes up with every change, of whatever kind
        self.shape = Input(0, INTEGER)  # `structure`
        self._versions: dict[str, int] = {}
        self._inputs: dict[str, tuple[Attr[Any], Input]] = {}

    def version(self, attribute: Attr[Any]) -> int:
        return self._versions.get(attribute.name, 0)

    def input(self, attribute: Attr[Any]) -> Input:
        if attribute.name not in self._inputs:
            self.ids(attribute.owner)
            self.schema.attribute(attribute.owner, attribute.field)
            new = Input(self.column(attribute), dtype=attribute.type.dtype)
            self._inputs[attribute.name] = attribute, new
            self.columns[attribute.owner][attribute.field] = new.value  # which is contiguous
        return self._inputs[attribute.name][1]

    def touch(self, attribute: Attr[Any], rows: Array) -> None:
        """Call it when these rows of its column have been written."""
        self._versions[attribute.name] = self.last_change = next(self._clock)
        if known := self._inputs.get(attribute.name):
            known[1].changed(np.ascontiguousarray(rows, ROW))

    def copy(self) -> Store:
        twin = self.draft()
        for arrays in (*twin.columns.values(), *twin.link_columns.values()):
            arrays.update({field: column.copy() for field, column in arrays.items()})
        twin.relations = {link: rows.copy() for link, rows in self.relations.items()}
        return twin

    def view(self) -> Store:
        """Shares the columns, and keeps them when this store adopts others."""
        return copy.copy(self)

    def draft(self) -> Store:
        """A twin that shares the arrays. Copy a column, or a `Link`'s rows, before writing it."""
        twin = Store(self.schema, self.texts)
        twin.columns = {kind: dict(columns) for kind, columns in self.columns.items()}
        twin.link_columns = {link: dict(columns) for link, columns in self.link_columns.items()}
        twin.relations, twin.next_ids = dict(self.relations), dict(self.next_ids)
        twin.keys = self.keys
        return twin

    def has_structure_of(self, other: Store) -> bool:
        """Whether it has the same nodes and relations."""
        ids = ((self.ids(kind), other.ids(kind)) for kind in self.columns)
        links = ((rows, other.relations[link]) for link, rows in self.relations.items())
        return all(np.array_equal(*pair) for pair in (*ids, *links))

    def moved_rows(self, before: Store, kind: type, rows: Array) -> Array:
        """Where the `rows` of an earlier view are now; NO_ROW for a node that is gone."""
        is_same = before.ids(kind) is self.ids(kind)
        return rows if is_same else self.find(kind, before.ids(kind)[rows])

    def adopt(self, other: Store) -> None:
        """Takes over the contents of `other`, which shares this store's texts."""
        self.columns, self.relations, self.next_ids = other.columns, other.relations, other.next_ids
        self.link_columns = other.link_columns
        self._restructured()

    def _restructured(self) -> None:
        self.structure = self.last_change = next(self._clock)
        self.shape.set(self.structure)
        for attribute, each in self._inputs.values():
            each.set(self.column(attribute))
            self.columns[attribute.owner][attribute.field] = each.value

    def size(self, kind: type) -> int:
        return len(self.ids(kind))

    def ids(self, kind: type) -> Array:
        if kind not in self.columns:
            raise ModelError(f"This graph has no {kind.__name__} nodes: nothing declares them.")
        return self.columns[kind]["id"]

    def column(self, attribute: Attr[Any]) -> Array:
        return self.columns[attribute.owner][attribute.field]

    def is_gapless(self, kind: type) -> bool:
        """Whether there are nodes of `kind`, and their ids follow one another."""
        ids = self.ids(kind)
        return len(ids) > 0 and int(ids[-1]) - int(ids[0]) == len(ids) - 1

    def find(self, kind: type, ids: Array) -> Array:
        """The rows of `ids`; NO_ROW for an id that no node has."""
        known = self.ids(kind)
        if self.is_gapless(kind):
            rows: Array = np.subtract(ids, known[0], out=np.empty(len(ids), ROW), casting="unsafe")
            rows[(ids < known[0]) | (ids > known[-1])] = NO_ROW
            return rows
        return _positions(known, ids)

    def rows(self, kind: type, ids: Array) -> Array:
        rows = self.find(kind, ids)
        if len(rows) and rows.min() == NO_ROW:
            raise GraphError(f"There is no {kind.__name__} with id {ids[rows.argmin()]}.")
        return rows

    def pairs(self, link: BaseLink[Any]) -> Pairs:
        """The source and target row of each relation as `link` sees it, in no promised order."""
        stored = self.relations[link.stored]
        if link.stored.to_one:
            sources = np.flatnonzero(stored != NO_ROW).astype(ROW)
            targets = stored[sources]
        else:
            sources, targets = stored
        if link.symmetric:
            apart = sources != targets
            return np.append(sources, targets[apart]), np.append(targets, sources[apart])
        return (sources, targets) if link.stored is link else (targets, sources)

    def edges(self, link: BaseLink[Any]) -> Array | None:
        """Where `link_columns` has each of `pairs`; None for a link without attributes."""
        if not self.link_columns[link.stored]:
            return None
        sources, targets = self.relations[link.stored]
        edges = np.arange(len(sources), dtype=ROW)
        return np.append(edges, edges[sources != targets]) if link.symmetric else edges

    def find_edges(self, link: BaseLink[Any], sources: Array, targets: Array) -> Array:
        """Where stored `Links` have these pairs of rows; NO_ROW for one that they lack."""
        return _positions(_packed(link, *self.relations[link]), _packed(link, sources, targets))

    def encode(self, attribute: Attr[Any] | LinkAttr, values: Iterable[Any]) -> Array:
        """Python values, checked, as a column. An enum member may be given as its text."""
        value_type = attribute.type
        codes = [self.texts.encode(value_type, checked_value(attribute, value)) for value in values]
        return np.array(codes, value_type.dtype)

    def decode(self, value_type: ValueType, column: Array) -> list[Any]:
        """A column as Python values, with None where one is missing."""
        if value_type.base is date:
            return [date.fromordinal(each) if each > 0 else None for each in column.tolist()]
        values = column.astype(object) if value_type.is_number else None
        if values is None:
            is_text = value_type.base is str
            meanings = self.texts.values if is_text else value_type.members or [False, True]
            values = np.array([*meanings, None], object)[column.astype(np.intp)]
        elif value_type.optional:
            values[value_type.is_missing(column)] = None
        decoded: list[Any] = values.tolist()
        return decoded

    def decode_one(self, value_type: ValueType, value: Any) -> Any:
        return self.decode(value_type, np.array([value], value_type.dtype))[0]

    def add_nodes(self, kind: type[Node], columns: Mapping[str, Array]) -> None:
        """Adds nodes in any order. An attribute that `columns` lacks gets its default."""
        ids, known = columns["id"], self.ids(kind)
        if not len(ids):
            return
        order: Any = slice(None) if (ids[1:] > ids[:-1]).all() else np.argsort(ids)
        ids = ids[order]
        is_last = not len(known) or ids[0] > known[-1]
        taken = ids[:0] if is_last else ids[self.find(kind, ids) != NO_ROW]
        if len(twice := np.append(ids[1:][ids[1:] == ids[:-1]], taken)):
            raise GraphError(f"There is already a {kind.__name__} with id {twice.min()}.")
        if len(known) + len(ids) > np.iinfo(ROW).max:
            raise GraphError(f"A graph holds at most {np.iinfo(ROW).max:,} nodes of one kind.")
        places = None if is_last else known.searchsorted(ids)

        def merged(old: Array, new: Array) -> Array:
            new = np.require(new, old.dtype)
            return np.concatenate([old, new]) if places is None else np.insert(old, places, new)

        self.columns[kind] = {
            field: merged(
                self.columns[kind][field],
                columns[field][order] if field in columns else self._defaults(attribute, len(ids)),
            )
            for field, attribute in self.schema.attributes[kind].items()
        }
        self.next_ids[kind] = max(self.next_ids[kind], int(ids[-1]) + 1)
        for link in self._single_links_of(kind):
            self.relations[link] = merged(self.relations[link], np.full(len(ids), NO_ROW))
        if places is not None:
            self._renumber(kind, self.find(kind, known))
        self._restructured()

    def _defaults(self, attribute: Attr[Any] | LinkAttr, size: int) -> Array:
        if attribute.default is REQUIRED:
            raise GraphError(f"{attribute} has no default, so it needs a value.")
        code = self.texts.encode(attribute.type, attribute.default)
        return np.full(size, code, attribute.type.dtype)

    def remove_nodes(self, kind: type[Node], rows: Array) -> None:
        """Removes nodes with their relations."""
        kept = np.ones(self.size(kind), bool)
        kept[rows] = False
        self.columns[kind] = {field: column[kept] for field, column in self.columns[kind].items()}
        for link in self._single_links_of(kind):
            self.relations[link] = self.relations[link][kept]
        if self._links_with_rows_of(kind):
            new_rows = np.full(len(kept), NO_ROW, ROW)
            new_rows[kept] = np.arange(self.size(kind), dtype=ROW)
            self._renumber(kind, new_rows)
        self._restructured()

    def _single_links_of(self, kind: type[Node]) -> list[BaseLink[Any]]:
        return [link for link in self.relations if link.to_one and link.source is kind]

    def _links_with_rows_of(self, kind: type[Node]) -> list[BaseLink[Any]]:
        return [
            link
            for link in self.relations
            if link.target is kind or (link.source is kind and not link.to_one)
        ]

    def _renumber(self, kind: type[Node], new_rows: Array) -> None:
        """Moves the relations along with the rows of `kind`, whose order is kept."""
        moved = np.append(new_rows, ROW(NO_ROW))
        for link in self._links_with_rows_of(kind):
            if link.to_one:
                self.relations[link] = moved.take(self.relations[link])
                continue
            ends = zip((link.source, link.target), self.relations[link], strict=True)
            sources, targets = (moved.take(rows) if end is kind else rows for end, rows in ends)
            self.relations[link] = np.stack([sources, targets])
            self._keep_edges(link, (sources != NO_ROW) & (targets != NO_ROW))

    def relate(
        self,
        link: BaseLink[Any],
        source_ids: Array,
        target_ids: Array,
        values: Mapping[str, Array] = {},
    ) -> None:
        """Adds relations. A `Link` keeps the last one given; a missing id takes it away.

        `Links` take the last of `values` for each pair, also for one that they had.
        """
        if link.stored is not link:
            link, source_ids, target_ids = link.stored, target_ids, source_ids
        given = (source_ids != MISSING_INTEGER) & (link.to_one | (target_ids != MISSING_INTEGER))
        if not given.all():
            source_ids, target_ids = source_ids[given], target_ids[given]
            values = {field: column[given] for field, column in values.items()}
        sources, given = self.rows(link.source, source_ids), target_ids != MISSING_INTEGER
        targets = np.full(len(sources), NO_ROW, ROW)
        targets[given] = self.rows(link.target, target_ids[given])
        if link.to_one:
            self.relations[link][sources] = targets
        else:
            self._add_pairs(link, _packed(link, sources, targets), values)
        self._restructured()

    def _add_pairs(self, link: BaseLink[Any], pairs: Array, values: Mapping[str, Array]) -> None:
        held, columns = _packed(link, *self.relations[link]), self.link_columns[link]
        new = sorted_distinct(pairs[_positions(held, pairs) == NO_ROW])
        held = np.insert(held, places := np.searchsorted(held, new), new)
        self.relations[link] = np.stack([held >> 32, held & 0xFFFFFFFF]).astype(ROW)
        for field, attribute in self.schema.link_attributes[link].items():
            first = 0 if field in values or not len(new) else self._defaults(attribute, len(new))
            columns[field] = np.insert(columns[field], places, first)
            if field in values:
                columns[field].put(np.searchsorted(held, pairs), values[field])

    def unrelate(self, link: BaseLink[Any], source_ids: Array, target_ids: Array) -> None:
        """Removes those of the given relations that exist."""
        if link.stored is not link:
            link, source_ids, target_ids = link.stored, target_ids, source_ids
        sources, targets = self.find(link.source, source_ids), self.find(link.target, target_ids)
        known = (sources != NO_ROW) & (targets != NO_ROW)
        sources, targets, stored = sources[known], targets[known], self.relations[link]
        if link.to_one:
            stored[sources[stored[sources] == targets]] = NO_ROW
        else:
            kept = np.ones(stored.shape[1] + 1, bool)
            kept[self.find_edges(link, sources, targets)] = False
            self._keep_edges(link, kept[:-1])
        self._restructured()

    def _keep_edges(self, link: BaseLink[Any], kept: Array) -> None:
        self.relations[link] = self.relations[link].compress(kept, axis=1)
        self.link_columns[link] = {f: c.compress(kept) for f, c in self.link_columns[link].items()}


def _positions(ascending: Array, wanted: Array) -> Array:
    """NO_ROW for one that is not there."""
    if not len(ascending):
        return np.full(len(wanted), NO_ROW, ROW)
    found = np.minimum(np.searchsorted(ascending, wanted), len(ascending) - 1)
    return np.where(ascending[found] == wanted, found, NO_ROW).astype(ROW)


def _packed(link: BaseLink[Any], sources: Array, targets: Array) -> Array:
    """Each pair of rows as one number that sorts by source, then target."""
    if link.symmetric:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    packed: Array = sources.astype(np.int64) << 32 | targets
    return packed


def sorted_distinct(ids: Array) -> Array:
    """As `np.unique`, which would hash, slowly. `ids` is sorted in place, to spare a copy."""
    ids.sort()
    is_new = np.ones(len(ids), bool)
    np.not_equal(ids[1:], ids[:-1], out=is_new[1:])
    return ids if is_new.all() else ids[is_new]

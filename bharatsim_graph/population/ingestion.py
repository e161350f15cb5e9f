"""From tables and their mappers to a checked graph."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from hashlib import sha256
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bharatsim_graph.errors import InputError, ModelError
from bharatsim_graph.expressions.types import Array, ValueType, member_text
from bharatsim_graph.graph.store import NO_ROW, ROW, Store
from bharatsim_graph.modelling.attributes import REQUIRED
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Agent, Node
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.population.batches import Mapper, NodeBatch, RelationBatch, Values
from bharatsim_graph.population.merging import Claims, disagreement, fill, fill_lowest
from bharatsim_graph.population.reading import Table, read_table


def ingest(schema: Schema, sources: Sequence[tuple[Any, Sequence[Mapper]]], seed: int) -> Store:
    """The graph that the mappers make of their sources, whatever the order of the rows.

    `schema` gains the mappers' kinds and kept columns. A kind that is linked to, and that no
    mapper declares, gets a node for each id that is named.
    """
    store = _assemble(schema, sources, seed)
    pa.default_memory_pool().release_unused()  # the tables' memory, which Arrow would hold on to
    return store


def population_hash(store: Store) -> str:
    """A digest of the nodes and relations that ignores the order in which they came."""
    digest = sha256()

    def add(label: object, array: Array) -> None:
        digest.update(repr((label, array.shape)).encode())
        digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data)

    for kind in sorted(store.schema.kinds, key=lambda kind: kind.__name__):
        for field, attribute in sorted(store.schema.attributes[kind].items()):
            meanings, column = _canonical(store, attribute.type, store.columns[kind][field])
            add((kind.__name__, field, meanings), column)
    for link in sorted(store.relations, key=repr):
        add((repr(link), link.relation, link.target.__name__), store.relations[link].ravel())
    return digest.hexdigest()


def _canonical(store: Store, value_type: ValueType, column: Array) -> tuple[list[str], Array]:
    """The texts in use, sorted, and the column with one spelling of each value."""
    if value_type.base is float:
        return [], np.where(np.isnan(column), np.nan, column + 0.0)
    if value_type.base is not str:
        return [member_text(member) for member in value_type.members], column
    texts = store.texts.values
    used = sorted((code for code in pd.unique(column).tolist() if code >= 0), key=texts.__getitem__)
    recoded = np.full(len(texts) + 1, -1, np.int32)
    recoded[used] = np.arange(len(used))
    return [texts[code] for code in used], recoded[column]


def _assemble(schema: Schema, sources: Sequence[tuple[Any, Sequence[Mapper]]], seed: int) -> Store:
    mapped: list[tuple[Table, Mapper]] = []
    for source, mappers in sources:
        table = source if isinstance(source, Table) else read_table(source)
        for mapper in mappers:
            if not isinstance(mapper, Mapper):
                raise ModelError(f"{mapper!r} is not a mapper. Use Nodes, Relations or Rows.")
            mapper.extend(schema, table)
            mapped.append((table, mapper))
    store = Store(schema)
    batches = [batch for table, mapper in mapped for batch in mapper.batches(table, store, seed)]
    nodes = [batch for batch in batches if isinstance(batch, NodeBatch)]
    relations = [batch for batch in batches if isinstance(batch, RelationBatch)]
    declared = {kind for _, mapper in mapped for kind in mapper.declared_kinds}
    rows = _Rows(store)
    for kind in schema.kinds:
        if kind in declared:
            _add_nodes(store, rows, kind, [batch for batch in nodes if batch.kind is kind])
        else:
            _add_named_nodes(store, kind, relations)
    agents = [kind for kind in schema.kinds if issubclass(kind, Agent)]
    if not any(store.size(kind) for kind in agents or schema.kinds):
        names = ", ".join(dict.fromkeys(table.name for table, _ in mapped))
        reason = f"no agent comes from {names}" if names else "nothing is ingested"
        raise InputError(f"The population is empty: {reason}.")
    for link in schema.links:
        _add_relations(store, rows, link, [batch for batch in relations if batch.link is link])
    return store


class _Rows:
    """Finds the rows of ids by hashing, several times faster than a search for shuffled ids."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._indexes: dict[type, pd.Index[Any]] = {}

    def find(self, kind: type[Node], ids: Array) -> Array:
        known = self._store.ids(kind)
        if not len(known) or int(known[-1]) - int(known[0]) == len(known) - 1:
            return self._store.find(kind, ids)
        if kind not in self._indexes:
            self._indexes[kind] = pd.Index(known, copy=False)
        return self._indexes[kind].get_indexer(pd.Index(ids, copy=False)).astype(ROW)

    def require(self, kind: type[Node], batch: RelationBatch, ids: Values) -> Array:
        rows = self.find(kind, ids.array)
        if (unknown := rows == NO_ROW).any():
            entry = int(unknown.argmax())
            cause = f"there is no {kind.__name__} with id {ids.array[entry]} for {batch.link}."
            raise batch.error(entry, ids.column, cause)
        return rows


def _distinct(ids: Sequence[Array]) -> Array:
    ordered = np.concatenate([np.empty(0, np.int64), *ids])
    ordered.sort()
    is_new = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    return ordered if is_new.all() else ordered[is_new]


def _add_named_nodes(store: Store, kind: type[Node], relations: Sequence[RelationBatch]) -> None:
    named = [batch.sources.array for batch in relations if batch.link.source is kind]
    named += [batch.targets.array for batch in relations if batch.link.target is kind]
    ids = _distinct(named)
    for field, attribute in store.schema.attributes[kind].items():
        if len(ids) and field != "id" and attribute.default is REQUIRED:
            raise ModelError(
                f"{attribute} has no default, so a {kind.__name__} cannot be made from its id "
                f"alone. Add a mapper Nodes({kind.__name__}, ...)."
            )
    store.add_nodes(kind, {"id": ids})


def _add_nodes(store: Store, rows: _Rows, kind: type[Node], batches: Sequence[NodeBatch]) -> None:
    ids = _distinct([batch.ids.array for batch in batches])
    if issubclass(kind, Agent) and len(ids) < sum(len(batch.ids.array) for batch in batches):
        raise _duplicate(batches)
    attributes = store.schema.attributes[kind]
    required = [field for field, each in attributes.items() if each.default is REQUIRED]
    blanks = {field: np.zeros(len(ids), attributes[field].type.dtype) for field in required}
    store.add_nodes(kind, blanks | {"id": ids})  # every batch has the required attributes
    placed = [(batch, rows.find(kind, batch.ids.array), _no_losses(batch.ids)) for batch in batches]
    for field, attribute in attributes.items():
        claims = [
            Claims(batch, nodes, batch.attributes[field], losses)
            for batch, nodes, losses in placed
            if field in batch.attributes
        ]
        ranks = store.texts.ranks() if claims and attribute.type.base is str else None
        show = partial(_shown, store, attribute.type)
        _settle(store, kind, field, store.columns[kind][field], claims, show, ranks)


def _no_losses(ids: Values) -> Array:
    return np.zeros(len(ids.array), np.uint16)


def _shown(store: Store, value_type: ValueType, value: Array) -> str:
    return repr(store.decode(value_type, value)[0])


def _settle(
    store: Store,
    kind: type[Node],
    field: str,
    column: Array,
    claims: Sequence[Claims],
    show: Callable[[Array], object],
    ranks: Array | None = None,
) -> None:
    if not len(disputed := fill(column, claims)):
        return
    if not all(claim.values.may_differ for claim in claims):
        subject = f"the {field} of {kind.__name__} {store.ids(kind)[disputed[0]]}"
        raise disagreement(claims, int(disputed[0]), subject, show)
    fill_lowest(column, claims, disputed, ranks)


def _duplicate(batches: Sequence[NodeBatch]) -> InputError:
    ids = np.concatenate([batch.ids.array for batch in batches])
    twice = ids[pd.Index(ids).duplicated().argmax()]
    (earlier, first), (later, second), *_ = [
        (batch, int(entry))
        for batch in batches
        for entry in np.flatnonzero(batch.ids.array == twice)[:2]
    ]
    cause = f"the {later.kind.__name__} id {twice} is already on {earlier.place(first)}."
    return later.error(second, later.ids.column, cause)


def _add_relations(
    store: Store, rows: _Rows, link: BaseLink[Any], batches: Sequence[RelationBatch]
) -> None:
    claims = []
    for batch in batches:
        sources = rows.require(link.source, batch, batch.sources)
        targets = rows.require(link.target, batch, batch.targets)
        if link.to_one:
            values = replace(batch.targets, array=targets)
            claims.append(Claims(batch, sources, values, _no_losses(values)))
        else:
            store.relate(link, batch.sources.array, batch.targets.array)
    ids = store.ids(link.target)
    _settle(store, link.source, link.field, store.relations[link], claims, lambda row: ids[row[0]])

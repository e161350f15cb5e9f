"""Reads one partition's share of a population: a range of rows, and the places they name."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from bharatsim_graph.deferred import pd
from bharatsim_graph.engine.split.peers import Peers
from bharatsim_graph.engine.split.sharing import overlaps
from bharatsim_graph.engine.split.survey import is_agent
from bharatsim_graph.errors import InputError
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.graph.store import Store, sorted_distinct
from bharatsim_graph.modelling.nodes import fields_of
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.population.batches import Mapper, mapping_of
from bharatsim_graph.population.ingestion import ingest
from bharatsim_graph.population.mappers import Column, NodeMapping, RelationMapping, completed
from bharatsim_graph.tables.reading import Table
from bharatsim_graph.tables.reading.table import COMPOUND_ADVICE

_NO_IDS = np.empty(0, np.int64)


class _Share:
    """The rows of a table that one partition gives to a mapping."""

    def __init__(self, peers: Peers, table: Table, mapping: NodeMapping | RelationMapping) -> None:
        self.table, self.mapping, self.kind = table, mapping, mapping.held_kinds[0]
        self.start, self.stop = (len(table) * k // peers.size for k in (peers.rank, peers.rank + 1))
        self.part = table.part(self.start, self.stop)

    def keys(self) -> Array:
        assert isinstance(self.mapping, NodeMapping)
        return _ids(self.part, self.mapping.key)

    def named(self, kind: type) -> list[Array]:
        """The ids of `kind` that these rows declare or link to."""
        assert isinstance(self.mapping, NodeMapping)
        columns = [source for link, source in self.mapping.links.items() if link.target is kind]
        columns += [self.mapping.key] * (self.kind is kind)
        return [_distinct(_ids(self.part, column)) for column in columns]

    def unlike(self, rows: Array) -> Array:
        """`rows` of the table, without those that only repeat what an earlier one says."""
        if not len(rows):
            return rows
        part, mapping = self.table.part(0, 0, rows), self.mapping
        if isinstance(mapping, RelationMapping):
            cells = [_ids(part, end) for end in mapping.ends]
        else:
            cells = [_ids(part, source) for source in (mapping.key, *mapping.links.values())]
            for field, column in (mapping.attributes | mapping.kept).items():
                if part.find(column.name):
                    declared = fields_of(self.kind).attributes.get(field)
                    base = part.kind(column.name) if declared is None else declared.type.base
                    cells.append(_cells(part, column.name, base))
        if (cells[0][1:] > cells[0][:-1]).all():
            return rows
        repeats = pd.DataFrame(dict(enumerate(cells)), copy=False).duplicated().to_numpy()
        distinct: Array = rows[~repeats]
        return distinct


def load_share(
    peers: Peers,
    schema: Schema,
    sources: Sequence[tuple[Table, Sequence[Any]]],
    whole: Collection[type],
    seed: int,
    written: Collection[str] = (),
) -> Store:
    """This partition's agents, and its places just as a run in one piece would have them."""
    mapped: Any = completed(
        [(t, mapping_of(m)) for t, mappers in sources for m in mappers], written
    )
    shares = [_Share(peers, table, mapping) for table, mapping in mapped]
    rows = max((len(share.table) for share in shares if is_agent(share.kind)), default=0)
    if 0 < rows < peers.size:
        raise InputError(f"{rows} rows of agents are too few for {peers.size} partitions.")
    parts = [_part_for(peers, share, shares, whole) for share in shares]
    every = {str(m) for kind in schema.kinds for m in fields_of(kind).members.values()}
    store = ingest(
        schema, [(p, [Mapper(s.mapping)]) for p, s in zip(parts, shares, strict=True)], seed, every
    )
    for kind in schema.kinds:
        if is_agent(kind):
            _refuse_duplicates(peers, store.ids(kind), [s for s in shares if s.kind is kind])
        elif kind in whole:
            everywhere = np.concatenate(peers.gather(store.ids(kind)))
            store.add_nodes(kind, {"id": np.setdiff1d(everywhere, store.ids(kind))})
            for keys in peers.gather(store.keys.own_ids(store.ids(kind)) if store.keys else []):
                if texts := [key for key in keys if isinstance(key, str)]:
                    store.keys.add_texts(texts)
    return store


def _part_for(
    peers: Peers, share: _Share, shares: Sequence[_Share], whole: Collection[type]
) -> Table:
    """The share's own rows, and those of other partitions that speak of a place it holds."""
    if is_agent(share.kind):
        return share.part
    if share.kind in whole:
        rows = share.unlike(np.arange(share.start, share.stop))
        received = peers.swap(dict.fromkeys(peers.others, rows))
    else:
        naming = [each for each in shares if isinstance(each.mapping, NodeMapping)]
        named = [ids for each in naming for ids in each.named(share.kind)]
        held, keys = _distinct(np.concatenate(named)), share.keys()
        wanted = {peer: held[positions] for peer, positions in overlaps(peers, held).items()}
        is_wanted = pd.Index(keys, copy=False).isin(np.concatenate([_NO_IDS, *wanted.values()]))
        rows = share.unlike(share.start + np.flatnonzero(is_wanted))
        keys = keys[rows - share.start]
        received = peers.swap({peer: rows[np.isin(keys, ids)] for peer, ids in wanted.items()})
    also = np.sort(np.concatenate([_NO_IDS, *received.values()]))
    return share.table.part(share.start, share.stop, also)


def _refuse_duplicates(peers: Peers, ids: Array, shares: Sequence[_Share]) -> None:
    lowest = [ids[positions[0]] for positions in overlaps(peers, ids).values()]
    if not (repeated := [each for found in peers.gather(lowest) for each in found]):
        return
    twice, places = min(repeated), []
    for share in shares:
        for row in np.flatnonzero(share.keys() == twice).tolist():
            places.append((shares.index(share), share.start + row))
    (one, first), (other, second), *_ = sorted(p for each in peers.gather(places) for p in each)
    earlier, later = shares[one].table, shares[other]
    assert isinstance(later.mapping, NodeMapping)
    name = getattr(later.mapping.key, "name", None)
    part = later.table.part(second, second + 1)
    own = part.shared_keys(name, optional=False).own(0) if name else twice
    raise later.table.error(
        second,
        name,
        f"the {later.kind.__name__} id {own} is already on line {earlier.line(first)} of "
        f"{earlier.name}.{COMPOUND_ADVICE}",
    )


def _ids(table: Table, source: Column | int) -> Array:
    if isinstance(source, int):
        return np.full(len(table), source, np.int64)
    if source.optional and not table.find(source.name):
        return np.full(len(table), MISSING_INTEGER, np.int64)
    return table.keys(source.name, optional=source.optional)


def _cells(table: Table, name: str, base: type) -> Array:
    if base in (int, float):
        return (table.integers if base is int else table.numbers)(name, optional=True)
    return table.texts(name, optional=True)[0]


def _distinct(ids: Array) -> Array:
    """Those that are not missing, ascending. `ids` is sorted in place, to spare a copy."""
    ids = sorted_distinct(ids)
    return ids[np.searchsorted(ids, MISSING_INTEGER, "right") :]

"""Puts a whole graph, and its records so far, into a run that has just begun."""

import json
from collections.abc import Iterable, Sequence
from functools import partial
from graphlib import TopologicalSorter
from itertools import chain

import numpy as np

from bharatsim_graph.graph.neo4j.bulk_import import imported
from bharatsim_graph.graph.neo4j.indexes import Index, create_indexes, indexes_of, online_indexes
from bharatsim_graph.graph.neo4j.own_ids import HAS_KEYS
from bharatsim_graph.graph.neo4j.stored_run import StoredRun
from bharatsim_graph.graph.neo4j.trace_writing import record_writes, run_properties
from bharatsim_graph.graph.neo4j.writing import CHUNK, Write, all_relations, births, send_all
from bharatsim_graph.graph.records import Record
from bharatsim_graph.graph.store import NO_ROW, Store
from bharatsim_graph.modelling.nodes import Agent
from bharatsim_graph.modelling.schema import Schema


def fill(run: StoredRun, store: Store, records: Sequence[Record], chunk: int = CHUNK) -> None:
    """Commits piece by piece, so the Run node must say that it is incomplete until this returns."""
    schema, is_imported = store.schema, imported(run, store)
    online = online_indexes(run)

    def index(wanted: set[Index]) -> None:
        create_indexes(run, wanted - online)
        online.update(wanted)

    def commit(writes: Iterable[Write]) -> None:
        for write in writes:
            run.commit(partial(send_all, [write]), {})

    early = [link for link in schema.links if link.to_one and link.source is not link.target]
    targets = {
        kind: [each.target for each in early if each.source is kind] for kind in schema.kinds
    }
    for kind in () if is_imported else TopologicalSorter(targets).static_order():
        links = [e for e in early if e.source is kind and (store.relations[e] != NO_ROW).any()]
        index({(link.target.__name__, "id") for link in links})
        commit(births(store, kind, np.arange(store.size(kind)), links, chunk))
    index(indexes_of(store))
    for link in () if is_imported else schema.links:
        if link not in early:
            commit(all_relations(store, link, chunk))
    describe(run, store, records, chunk)


def describe(run: StoredRun, store: Store, records: Sequence[Record], chunk: int) -> None:
    """Adds the records, and what a reader needs, to the nodes and links that are there."""
    about = _description(store.schema) | ({HAS_KEYS: True} if store.keys else {})
    for write in chain([run_properties(about)], record_writes(store, records, chunk)):
        run.commit(partial(send_all, [write]), {})


def _description(schema: Schema) -> dict[str, object]:
    """What a reader needs to know who has no model."""
    links = [
        {
            "relation": link.relation,
            "source": link.source.__name__,
            "target": link.target.__name__,
            "symmetric": link.symmetric,
        }
        | ({"attributes": list(names)} if (names := schema.link_attributes[link]) else {})
        for link in schema.links
    ]
    agents = [kind.__name__ for kind in schema.kinds if issubclass(kind, Agent)]
    return {"agents": agents, "links": json.dumps(links, ensure_ascii=False)}

"""Gives a provider the graph that a run goes on from."""

from pathlib import Path

import numpy as np

from bharatsim_graph.errors import InputError
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.saving import SavedGraph
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs.resuming.checkpoints import Checkpoint, TickState, table_path
from bharatsim_graph.runs.run_record import RunRecord
from bharatsim_graph.runs.saved_run import SavedRun
from bharatsim_graph.tables.table_files import TableFile


def reopen(
    definition: Definition,
    graph: GraphProvider,
    record: RunRecord,
    folder: Path,
    checkpoint: Checkpoint,
) -> tuple[TickState, Store | None]:
    """The database's own last tick if that is whole and no older; else the checkpoint's.

    With it comes the checkpoint's graph, if the database has other states at that very tick.
    """
    schema = definition.binder.schema
    store = checkpoint.store(schema)
    stored = graph.reopen(record["id"], schema) or {}
    if stored.get("state") and _is_alike(SavedGraph(checkpoint.path), schema):
        state = TickState.parse(stored["state"], "the database")
        if state.tick >= checkpoint.state.tick and not state.broken_tables(folder):
            if state.tick > record["plan"]["ticks"]:
                raise InputError(
                    f"--ticks counts from the start, and this run is at tick {state.tick}."
                )
            is_edited = state.tick == checkpoint.state.tick and _differ(
                definition, store, graph.world.store
            )
            graph.world.store.keys = store.keys
            return state, store if is_edited else None
    graph.attach(store)
    if record["trace"] and graph.traces_by_default:
        from bharatsim_graph.runs.trace_records import records_of

        for name, mark in checkpoint.state.tables.items():
            TableFile(table_path(folder, name), mark).close()
        graph.record(records_of(SavedRun(folder, record), store))
    return checkpoint.state, None


def _differ(definition: Definition, one: Store, other: Store) -> bool:
    states = [machine.attribute for machine in definition.machines]
    compared = [*states, *(each.owner.id for each in states)]
    return not all(np.array_equal(one.column(each), other.column(each)) for each in compared)


def _is_alike(saved: SavedGraph, schema: Schema) -> bool:
    """Whether a changed model has left the kinds, attributes, states and links as they were."""
    before = {
        (label, field, *about.get("members", ()))
        for label in saved.labels
        for field, about in saved.attributes(label).items()
    }
    now = {
        (kind.__name__, field, *map(member_text, attribute.type.members))
        for kind, attributes in schema.attributes.items()
        for field, attribute in attributes.items()
    }
    links = {
        (link.source.__name__, link.relation, link.target.__name__, *sorted(attributes))
        for link, attributes in schema.link_attributes.items()
    }
    saved_links = {(s.source, s.relation, s.target, *sorted(s.attributes)) for s in saved.links}
    return before == now and links == saved_links

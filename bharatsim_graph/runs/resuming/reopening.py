"""Gives a provider the graph that a run goes on from."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bharatsim_graph.errors import InputError
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.saving import SavedGraph
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.runs.resuming.checkpoints import Checkpoint, TickState, table_path
from bharatsim_graph.runs.run_record import RunRecord, is_on_neo4j
from bharatsim_graph.runs.saved_run import SavedRun
from bharatsim_graph.tables.table_files import TableFile

_EDITED = "the graph was edited in Cypher"


def reopen(
    definition: Definition,
    graph: GraphProvider,
    record: RunRecord,
    folder: Path,
    checkpoint: Checkpoint,
) -> tuple[TickState, Store | None]:
    """The database's own last tick if that is whole and no older; else the checkpoint's.

    With it comes the graph as that tick left it, if Cypher has changed it since.
    """
    schema = definition.binder.schema
    store = checkpoint.store(schema)
    is_edited = checkpoint.edited.exists()
    stored = graph.reopen(record["id"], schema) or {}
    if stored.get("state") and _is_alike(SavedGraph(checkpoint.path), schema):
        state = TickState.parse(stored["state"], "the database")
        if state.tick >= checkpoint.state.tick and not state.broken_tables(folder):
            if state.tick > record["plan"]["ticks"]:
                raise InputError(
                    f"--ticks counts from the start, and this run is at tick {state.tick}."
                )
            graph.world.store.keys = store.keys
            if state.tick == checkpoint.state.tick != stored.get("editsTakenAt") and is_edited:
                _note_edit(record, state.tick)
                return state, store
            return _with_later_edits(record, state, stored, graph.world.store)
    if stored.get("editedStates") and not is_edited:
        raise InputError(
            "The graph in Neo4j has been edited, and no longer fits the model. Mend the edit, or "
            "go on without it: --graph memory."
        )
    graph.attach(checkpoint.store(schema, edited=True) if is_edited else store)
    if is_on_neo4j(graph):
        from bharatsim_graph.runs import on_neo4j

        on_neo4j.admit(graph, record["population"], is_as_read=False)
    if record["trace"] and graph.traces_by_default:
        from bharatsim_graph.runs.trace_records import records_of

        for name, mark in checkpoint.state.tables.items():
            TableFile(table_path(folder, name), mark).close()
        graph.record(records_of(SavedRun(folder, record), store))
    if is_edited:
        _note_edit(record, checkpoint.state.tick)
    return checkpoint.state, store if is_edited else None


def _note_edit(record: RunRecord, tick: int, *, is_saved: bool = True) -> None:
    """So that no later tick is sought by running past it again."""
    if (change := {"tick": tick, "what": [_EDITED]}) not in record.setdefault("changes", []):
        record["changes"].append(change)
    record["plan"]["keep"] = sorted({*record["plan"]["keep"], *[tick] * is_saved})


def _with_later_edits(
    record: RunRecord, state: TickState, stored: Mapping[str, Any], store: Store
) -> tuple[TickState, Store | None]:
    """Those of a tick that has no checkpoint, of which only the states are known as they were."""
    if state.tick not in (tick for name, tick in stored.items() if name.startswith("editedAt:")):
        return state, None
    from bharatsim_graph.runs.resuming.edited_graphs import unedited_states

    _note_edit(record, state.tick, is_saved=False)
    if stored["linksSince"] > state.links_since:
        record["moves_since"] = stored["linksSince"]
    return replace(state, links_since=stored["linksSince"]), unedited_states(stored, store)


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

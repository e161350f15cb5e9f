"""Brings the edits that Cypher has made to a run in Neo4j to the checkpoint that they follow."""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from bharatsim_graph.errors import GraphError, ModelWarning
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.naming import property_name
from bharatsim_graph.graph.neo4j.reading import read_store
from bharatsim_graph.graph.neo4j.server import connect
from bharatsim_graph.graph.neo4j.study.population import run_properties
from bharatsim_graph.graph.neo4j.whole_graph import whole_graph
from bharatsim_graph.graph.saving import SavedGraph, save_graph
from bharatsim_graph.graph.store import NO_ROW, Store
from bharatsim_graph.population.hashing import population_hash
from bharatsim_graph.runs.resuming.atomic_files import remove, replacing
from bharatsim_graph.runs.resuming.checkpoints import Checkpoint


def collect_edits(
    record: Mapping[str, Any], checkpoint: Checkpoint, connection: Connection | None
) -> None:
    """Saves the database's graph beside the checkpoint, if it is that one with edits.

    Without a `connection` the usual server is asked, if it runs.
    """
    database = None
    with suppress(GraphError):
        database = Database(connection or connect())
    if database is None:
        return
    with database:
        run = run_properties(database.read)
        is_there = (run.get("runId"), run.get("tick")) == (record["id"], checkpoint.state.tick)
        if not is_there or not run["complete"] or _are_taken_up(run):
            return
        if not run.get("state"):
            if run.get("edits"):
                warnings.warn(
                    "The run changed its graph after its last tick, so your edits of that graph "
                    "cannot be carried on.",
                    ModelWarning,
                    stacklevel=2,
                )
            return
        saved = SavedGraph(checkpoint.path).store()
        with whole_graph(database, None):
            now = read_store(
                lambda q: database.read(f"{q.cypher} RETURN answer", q.parameters)[0][0], saved
            )
    remove(checkpoint.edited)
    if population_hash(now) != population_hash(saved):
        with replacing(checkpoint.edited) as draft:
            save_graph(now, draft)


def _are_taken_up(run: Mapping[str, Any]) -> bool:
    """By a resume that went no further."""
    return run.get("editsTakenAt") == run["tick"] and "editedStates" not in run


def unedited_states(run: Mapping[str, Any], store: Store) -> Store | None:
    """`store` with the states and agents that the run had left, if an edit has changed those."""
    if "editedStates" not in run:
        return None
    store = store.copy()
    for label, states in json.loads(run["editedStates"]).items():
        kind = store.schema.kind(label)
        attributes, born = store.schema.attributes[kind], []
        for attribute in (each for each in attributes.values() if property_name(each) in states):
            before = states[property_name(attribute)]
            born += [int(node) for node, state in before.items() if state is None]
            before = {int(node): state for node, state in before.items() if state is not None}
            ids = np.array(list(before), np.int64)
            gone = ids[store.find(kind, ids) == NO_ROW]
            blank = {
                field: np.zeros(len(gone), each.type.dtype) for field, each in attributes.items()
            }
            store.add_nodes(kind, blank | {"id": gone})
            store.column(attribute)[store.rows(kind, ids)] = store.encode(
                attribute, before.values()
            )
        rows = store.find(kind, np.array(born, np.int64))
        store.remove_nodes(kind, rows[rows != NO_ROW])
    return store

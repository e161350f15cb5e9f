"""Loads a large graph into the empty managed server with Neo4j's own importer."""

import re
import sys
from functools import partial

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.indexes import indexes_of
from bharatsim_graph.graph.neo4j.naming import RUNS
from bharatsim_graph.graph.neo4j.server import ManagedServer
from bharatsim_graph.graph.neo4j.stored_run import StoredRun
from bharatsim_graph.graph.neo4j.trace_writing import run_properties
from bharatsim_graph.graph.neo4j.writing import send_all
from bharatsim_graph.graph.store import Store

FEWEST_NODES = 600_000  # below this, transactions are over before the server has restarted


def imported(run: StoredRun, store: Store) -> bool:
    """Imports `store` if that gains time and loses nothing. It comes without indexes."""
    if sum(map(store.size, store.schema.kinds)) < FEWEST_NODES:
        return False
    from bharatsim_graph.graph.neo4j.import_files import is_importable, write_import_files

    report = partial(print, file=sys.stderr)
    server = ManagedServer(report=report)
    if not (_serves(server, run.database) and is_importable(store) and _is_bare(run, store)):
        return False
    [(properties,)] = run.database.read(f"{RUNS} RETURN properties(run)")
    single = {name: value for name, value in properties.items() if _is_simple(value)}

    def is_expendable() -> bool:
        run.lease.release()  # it is an open transaction
        [(others,)] = run.database.autocommit(
            "SHOW TRANSACTIONS YIELD database WHERE database = 'neo4j' RETURN count(*) - 1"
        )
        now = run.database.read(f"{RUNS} RETURN properties(run)")
        return not others and _is_bare(run, store) and [each[0] for each in now] == [properties]

    report("Importing the population, which restarts Neo4j.")
    is_imported = server.import_database(partial(write_import_files, store, single), is_expendable)
    run.database.reconnect()
    run.lease.take()
    if is_imported:
        rest = {name: value for name, value in properties.items() if name not in single}
        run.commit(partial(send_all, [run_properties(rest)]), {})
    return is_imported


def _serves(server: ManagedServer, database: Database) -> bool:
    try:
        status = server.status()
    except GraphError:  # a damaged home is no concern of a run on another server
        return False
    return status is not None and (status.runner, status.connection) == (
        "java",
        database.connection,
    )


def _is_simple(value: object) -> bool:
    return isinstance(value, int) or (isinstance(value, str) and value.isalnum())


def _is_bare(run: StoredRun, store: Store) -> bool:
    """Whether the database holds the Run node, indexes that the run makes anyway, and no more."""
    ask, own = run.database.autocommit, indexes_of(store)
    [(nodes, relationships)] = ask("RETURN COUNT { () }, COUNT { ()-->() }")
    indexes = ask("SHOW INDEXES YIELD name, type, entityType, labelsOrTypes, properties")
    return (
        (nodes, relationships) == (1, 0)
        and not ask("SHOW CONSTRAINTS YIELD name")
        and all(
            re.fullmatch(r"index_[0-9a-f]+", name)  # as Neo4j names one
            and (kind == "LOOKUP" or ((kind, of) == ("RANGE", "NODE") and (*labels, *keys) in own))
            for name, kind, of, labels, keys in indexes
        )
    )

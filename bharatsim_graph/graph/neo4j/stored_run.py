"""The Run node: whose graph the database holds, and the guard on every read and write of it."""

import secrets
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import neo4j

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.lease import Lease
from bharatsim_graph.graph.neo4j.naming import MARKER, RUN, is_indexed, property_name, quoted
from bharatsim_graph.modelling.schema import Schema

FORMAT_VERSION = 1
_T = TypeVar("_T")
_RUNS = f"MATCH (run:{RUN}:{MARKER}) USING SCAN run:{RUN}"
_OWN_RUN = f"{_RUNS} WHERE run.token = $token"
_BATCHES = "IN TRANSACTIONS OF 10000 ROWS"


class Statement(NamedTuple):
    cypher: str
    parameters: Mapping[str, Any]


Send = Callable[[Statement], neo4j.Result]
"""Runs a statement within a transaction."""


class StoredRun:
    """One provider's run in one database. It counts the `statements` it sends."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.lease = Lease(database)
        self.statements = 0
        self._token = ""
        self._commits = 0

    def close(self) -> None:
        self.lease.release()
        self.database.close()

    def claim(self, *, replace: bool) -> None:
        """Becomes the one writer, unless a run is stored that may not be replaced."""
        self.lease.take()
        try:
            self._require_room(replace)
        except BaseException:
            self.lease.release()
            raise

    def begin(self, schema: Schema) -> None:
        """Puts a new, incomplete run without nodes in the place of any earlier one."""
        self._warn_of_users_relationships()
        self._token, self._commits = secrets.token_hex(8), 0
        properties = {
            "formatVersion": FORMAT_VERSION,
            "labels": [kind.__name__ for kind in schema.kinds],
            "relationshipTypes": sorted({link.relation for link in schema.links}),
            "complete": False,
            "token": self._token,
            "commits": 0,
        }
        # First, so that the earlier run's writer is shut out before its nodes go.
        self._send(
            f"CALL () {{ {_RUNS} DETACH DELETE run }} CREATE (new:{RUN}:{MARKER} $properties)",
            properties=properties,
        )
        # Relationships go before nodes, since one place may have more than a batch can hold.
        self._send(f"MATCH (:{MARKER})-[r]->() CALL (r) {{ DELETE r }} {_BATCHES}")
        self._send(
            f"MATCH (n:{MARKER}) WHERE NOT n:{RUN} CALL (n) {{ DETACH DELETE n }} {_BATCHES}"
        )
        self._create_indexes(schema)

    def ask(self, question: Statement) -> Any:
        """The `answer` that the clauses of `question` end with, if it is about this run."""
        self.statements += 1
        [(answer, commits)] = self.database.read(
            f"{question.cypher} RETURN answer, head(COLLECT {{ {_OWN_RUN} RETURN run.commits }})",
            {**question.parameters, "token": self._token},
        )
        self._require_in_step(commits)
        return answer

    def commit(self, work: Callable[[Send], _T], properties: Mapping[str, Any]) -> _T:
        """Does `work` and sets `properties` of the Run node in one transaction, at most once."""
        self.lease.take()
        mark, outcomes = secrets.token_hex(8), list[_T]()
        advance = Statement(
            # The first SET takes the node's lock, so that what is read next cannot be stale.
            f"{_OWN_RUN} SET run.token = $token "
            "WITH run, run.commits AS commits, run.lastCommit AS mark "
            "SET run += $properties RETURN commits, mark",
            {
                "token": self._token,
                "properties": {**properties, "commits": self._commits + 1, "lastCommit": mark},
            },
        )

        def attempt(transaction: neo4j.ManagedTransaction) -> None:
            def send(statement: Statement) -> neo4j.Result:
                self.statements += 1
                return transaction.run(statement.cypher, dict(statement.parameters))

            commits, last_mark = next(iter(list(send(advance))), (None, None))
            if last_mark != mark:  # else an earlier attempt landed, and only its reply was lost
                self._require_in_step(commits)
                outcomes[:] = [work(send)]

        self.database.transaction(attempt)
        self._commits += 1
        return outcomes[0]

    def require_own_node(self, send: Send) -> None:
        """Refuses a transaction that has removed the Run node or changed its bookkeeping."""
        found = send(Statement(f"{_OWN_RUN} RETURN run.commits", {"token": self._token})).value()
        if found != [self._commits + 1]:
            raise GraphError("This statement would remove or damage the Run node, so it is undone.")

    def _send(self, cypher: str, **parameters: Any) -> list[neo4j.Record]:
        self.statements += 1
        return self.database.autocommit(cypher, parameters)

    def _require_in_step(self, commits: int | None) -> None:
        uri = self.database.connection.uri
        if commits is None:
            raise GraphError(
                f"This run is no longer in the database at {uri}: "
                "its Run node was replaced by another run's, or deleted."
            )
        if commits != self._commits:
            raise GraphError(
                f"The database at {uri} holds commit {commits} of this run, not {self._commits}: "
                "a commit that seemed to fail has landed. Start the run again."
            )

    def _require_room(self, replace: bool) -> None:
        [(nodes, runs)] = self._send(
            f"RETURN COUNT {{ (:{MARKER}) }}, COLLECT {{ {_RUNS} RETURN properties(run) }}"
        )
        run, uri = runs[0] if runs else {}, self.database.connection.uri
        if (version := run.get("formatVersion", 1)) not in range(1, FORMAT_VERSION + 1):
            raise GraphError(
                f"The database at {uri} holds a run in format {version}, and this version knows "
                f"formats up to {FORMAT_VERSION}. Upgrade bharatsim-graph."
            )
        if nodes and not replace:
            facts = [f"{name} {run[name]}" for name in ("model", "seed", "tick") if name in run]
            facts += [f"{nodes - len(runs):,} nodes"] + ["incomplete"] * (not run.get("complete"))
            raise GraphError(
                f"The database at {uri} holds an earlier run ({', '.join(facts)}). "
                "Give --replace (or replace=True) to remove it; your own nodes stay."
            )

    def _warn_of_users_relationships(self) -> None:
        [(lost,)] = self._send(
            f"WITH head(COLLECT {{ {_RUNS} RETURN run.relationshipTypes }}) AS own "
            f"MATCH (:{MARKER})-[r]-(other) WHERE NOT other:{MARKER} OR NOT type(r) IN own "
            "RETURN count(DISTINCT r)"
        )
        if lost:
            warnings.warn(
                f"Replacing the earlier run also removes {lost:,} of your own relationships, "
                "which start or end at its nodes.",
                stacklevel=2,
            )

    def _create_indexes(self, schema: Schema) -> None:
        existing = self._send(
            "SHOW RANGE INDEXES YIELD entityType, labelsOrTypes, properties, state "
            "WHERE entityType = 'NODE' AND state = 'ONLINE' RETURN labelsOrTypes + properties"
        )
        wanted = {
            (kind.__name__, property_name(attribute))
            for kind, attributes in schema.attributes.items()
            for attribute in attributes.values()
            if is_indexed(attribute)
        }
        if missing := sorted(wanted - {tuple(record[0]) for record in existing}):
            self.statements += len(missing)
            creations = [
                f"CREATE RANGE INDEX IF NOT EXISTS FOR (n:{quoted(kind)}) ON (n.{quoted(name)})"
                for kind, name in missing
            ]
            self.database.transaction(lambda each: [each.run(c).consume() for c in creations])
            self._send("CALL db.awaitIndexes(3600)")

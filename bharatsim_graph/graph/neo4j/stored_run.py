"""Whose graph the database holds, and the guard on every read and write of it."""

import secrets
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import neo4j

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.driver_errors import TooLargeError
from bharatsim_graph.graph.neo4j.lease import Lease
from bharatsim_graph.graph.neo4j.naming import JOURNAL, MARKER, RUN, RUNS
from bharatsim_graph.graph.neo4j.retry import patiently
from bharatsim_graph.graph.neo4j.run_node import FORMAT_VERSION, OWN_RUN, require_known_format
from bharatsim_graph.modelling.schema import Schema

SMALL_CHUNK = 500  # nodes or relations that any server can take in one transaction

_T = TypeVar("_T")
_REMOVED_AT_ONCE = 10_000


class Statement(NamedTuple):
    cypher: str
    parameters: Mapping[str, Any]


Send = Callable[[Statement], neo4j.Result]
"""Runs a statement within a transaction."""


class StoredRun:
    """One provider's run in one database. It counts the `statements` it sends.

    Every method waits out a server that is away.
    """

    def __init__(self, database: Database) -> None:
        self.database = database
        self.lease = Lease(database)
        self.statements = 0
        self.edits = 0  # that the Run node listed at the last answer
        self._token = ""
        self._commits: int | None = 0

    def close(self) -> None:
        self.lease.release()
        self.database.close()

    def patiently(self, attempt: Callable[[], _T]) -> _T:
        return patiently(attempt, self.lease.recover)

    def claim(
        self, may_replace: Callable[[Mapping[str, Any]], bool], run_id: str | None = None
    ) -> Mapping[str, Any]:
        """Becomes the one writer, unless another run is stored that may not be replaced.

        Gives the properties of the Run node, if there is one.
        """
        self.lease.take()
        try:
            return self._require_room(may_replace, run_id)
        except BaseException:
            self.lease.release()
            raise

    def begin(self, schema: Schema, about: Mapping[str, Any]) -> None:
        """Puts a new, incomplete Run node in the place of any other, whose writer is shut out."""
        self._token, self._commits = secrets.token_hex(8), 0
        properties = {
            "formatVersion": FORMAT_VERSION,
            "labels": [kind.__name__ for kind in schema.kinds],
            "relationshipTypes": sorted({link.relation for link in schema.links}),
            "complete": False,
            "token": self._token,
            "commits": 0,
        }
        self._send(
            f"CALL () {{ {RUNS} DETACH DELETE run }} CREATE (new:{RUN}:{MARKER} $properties)",
            properties={**about, **properties},
        )

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """Within it, commits are made in the name of the stored run, whose that may be."""
        own = self._token, self._commits
        [(self._token, self._commits)] = self._send(
            f"MERGE (run:{RUN}:{MARKER}) ON CREATE SET run += {{complete: false, token: '', "
            "commits: 0} RETURN run.token, run.commits"
        )
        try:
            yield
        finally:
            if own[0] != self._token:
                self._token, self._commits = own

    def take_over(self) -> Mapping[str, Any]:
        """Makes the stored run this one's, and shuts out its last writer. Gives its properties."""
        self._token = secrets.token_hex(8)
        # The SET waits for the node's lock, and so for a commit that is still under way.
        [(run,)] = self._send(f"{RUNS} SET run.token = $token RETURN properties(run)")
        self._commits = run["commits"]
        return dict(run)

    def erase(self) -> None:
        """Removes this run, which is incomplete."""
        self.remove_nodes()
        self._send(f"{OWN_RUN} DETACH DELETE run")

    def erase_journal(self) -> None:
        self.remove(f"(n:{JOURNAL}:{MARKER})", "DELETE n", at_once=5)

    def abandon(self) -> None:
        """Refuses all further use, as the database holds what the mirror does not."""
        self._commits = None

    def ask(self, question: Statement) -> Any:
        """The `answer` that the clauses of `question` end with, if it is about this run."""
        self.statements += 1
        cypher = (
            f"{question.cypher} RETURN answer, head(COLLECT {{ {OWN_RUN} "
            "RETURN [run.commits, size(coalesce(run.edits, []))] })"
        )
        parameters = {**question.parameters, "token": self._token}
        [(answer, own)] = self.patiently(lambda: self.database.read(cypher, parameters))
        commits, self.edits = own or (None, 0)
        self._require_in_step(commits)
        return answer

    def commit(self, work: Callable[[Send], _T], properties: Mapping[str, Any]) -> _T:
        """Does `work` and sets `properties` of the Run node in one transaction, exactly once."""
        self.lease.take()
        mark, number, outcomes = secrets.token_hex(8), self._next_commit(), list[_T]()
        advance = Statement(
            # The first SET takes the node's lock, so that what is read next cannot be stale.
            f"{OWN_RUN} SET run.token = $token "
            "WITH run, run.commits AS commits, run.lastCommit AS mark "
            "SET run += CASE mark WHEN $properties.lastCommit THEN {} ELSE $properties END "
            "RETURN commits, mark",
            {
                "token": self._token,
                "properties": {**properties, "commits": number, "lastCommit": mark},
            },
        )

        def attempt(transaction: neo4j.Transaction) -> None:
            def send(statement: Statement) -> neo4j.Result:
                self.statements += 1
                return transaction.run(statement.cypher, dict(statement.parameters))

            commits, last_mark = next(iter(list(send(advance))), (None, None))
            if last_mark != mark:  # else an earlier attempt landed, and only its reply was lost
                self._require_in_step(commits)
                outcomes[:] = [work(send)]

        self.patiently(lambda: self.database.transaction(attempt, self.lease.name))
        self._commits = number
        return outcomes[0]

    def is_stored(self) -> bool:
        """False once another has taken its place."""
        cypher, given = f"{OWN_RUN} RETURN 1", {"token": self._token}
        return bool(self.patiently(lambda: self.database.read(cypher, given)))

    def require_own_node(self, send: Send) -> None:
        """Refuses a transaction that has removed the Run node or changed its bookkeeping."""
        found = send(Statement(f"{OWN_RUN} RETURN run.commits", {"token": self._token})).value()
        if found != [self._next_commit()]:
            raise GraphError("This statement would remove or damage the Run node, so it is undone.")

    def _next_commit(self) -> int:
        return (self._commits or 0) + 1

    def _send(self, cypher: str, **parameters: Any) -> list[neo4j.Record]:
        """Runs a statement that is safe to repeat."""
        self.lease.take()
        self.statements += 1
        parameters["token"] = self._token
        return self.patiently(lambda: self.database.autocommit(cypher, parameters, self.lease.name))

    def remove_nodes(self) -> None:
        self.erase_journal()
        # Relationships go before nodes, since one place may have more than a batch can hold.
        self.remove(f"(:{MARKER})-[n]->()", "DELETE n")
        self.remove(f"(n:{MARKER}) WHERE NOT n:{RUN}", "DETACH DELETE n")

    def remove(
        self, pattern: str, deletion: str, at_once: int = _REMOVED_AT_ONCE, **given: Any
    ) -> None:
        """Deletes each `n` of `pattern`, in batches."""
        cypher = (
            f"{OWN_RUN} WITH count(*) AS own WHERE own = 1 MATCH {pattern} "
            f"CALL (n) {{ {deletion} }} IN TRANSACTIONS OF $rows ROWS"
        )
        try:
            self._send(cypher, rows=at_once, **given)
        except TooLargeError:
            self._send(cypher, rows=max(at_once * SMALL_CHUNK // _REMOVED_AT_ONCE, 1), **given)

    def _require_in_step(self, commits: int | None) -> None:
        uri = self.database.connection.uri
        if commits is None:
            raise GraphError(
                f"This run is no longer in the database at {uri}, or no longer ours: "
                "its Run node was replaced by another run's, taken over, or deleted."
            )
        if commits != self._commits:
            raise GraphError(
                f"The database at {uri} is not at the commit where this run left it: one that "
                "seemed to fail has landed, or a backup was restored. Resume the run."
            )

    def _require_room(
        self, may_replace: Callable[[Mapping[str, Any]], bool], run_id: str | None
    ) -> Mapping[str, Any]:
        [(nodes, runs)] = self._send(
            f"RETURN COUNT {{ (:{MARKER}) }}, COLLECT {{ {RUNS} RETURN properties(run) }}"
        )
        run, uri = runs[0] if runs else {}, self.database.connection.uri
        require_known_format(run, uri)
        if nodes and not may_replace(run) and not (run_id and run.get("runId") == run_id):
            facts = [f"{name} {run[name]}" for name in ("model", "seed", "tick") if name in run]
            facts += [f"{nodes - len(runs):,} nodes"] + ["incomplete"] * (not run.get("complete"))
            naming = " To keep this run beside it, give --name." if "scenario" in run else ""
            raise GraphError(
                f"The database at {uri} holds {'another' if run_id else 'an earlier'} run "
                f"({', '.join(facts)}). "
                f"Give --replace (or replace=True) to remove it; your own nodes stay.{naming}"
            )
        return run

    def warn_of_users_relationships(self) -> None:
        [(lost,)] = self._send(
            f"WITH head(COLLECT {{ {RUNS} WHERE run.complete RETURN run.relationshipTypes "
            "+ CASE WHEN run.traced THEN ['INFECTED'] ELSE [] END }) AS own "
            f"MATCH (:{MARKER})-[r]-(other) WHERE NOT other:{MARKER} OR NOT type(r) IN own "
            "RETURN count(DISTINCT r)"
        )
        if lost:
            warnings.warn(
                f"Replacing the earlier run also removes {lost:,} of your own relationships, "
                "which start or end at its nodes.",
                stacklevel=2,
            )

"""The provider that keeps the graph in Neo4j and counts there."""

from __future__ import annotations

import sys
import warnings
import weakref
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from bharatsim_graph.errors import GraphError, InputError, whole_number
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j import writing
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.counting import CypherCounter
from bharatsim_graph.graph.neo4j.database import Database, Parameters
from bharatsim_graph.graph.neo4j.driver_errors import TooLargeError
from bharatsim_graph.graph.neo4j.journal import Journal
from bharatsim_graph.graph.neo4j.named_queries import refusals, resolve
from bharatsim_graph.graph.neo4j.naming import RUNS, check_names
from bharatsim_graph.graph.neo4j.reading import read_columns, read_pairs, read_store
from bharatsim_graph.graph.neo4j.retry import OutageError, seconds_to_wait
from bharatsim_graph.graph.neo4j.server import connect
from bharatsim_graph.graph.neo4j.snapshot import Snapshot
from bharatsim_graph.graph.neo4j.stored_run import SMALL_CHUNK, Send, Statement, StoredRun
from bharatsim_graph.graph.neo4j.study.absence import ABSENCE
from bharatsim_graph.graph.neo4j.study.edited_history import taking_up
from bharatsim_graph.graph.neo4j.study.standing import Standing
from bharatsim_graph.graph.neo4j.translation import translates
from bharatsim_graph.graph.provider import Counter, GraphProvider
from bharatsim_graph.graph.records import Record
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.schema import Schema

if TYPE_CHECKING:
    import pandas as pd


class Neo4jProvider(GraphProvider):
    """A `GraphProvider` that keeps the graph in Neo4j, with a mirror of its columns in memory.

    A server that goes away is waited for, for BHARATSIM_NEO4J_WAIT seconds. See
    docs/stored-graph.md.

    Args:
        connection: By default that of the NEO4J_* variables, else of the managed server, which it
            starts.
        replace: Whether to remove an earlier run from the database. Else one is refused.
        sync_every: Above 1, the ticks run on the mirror, and their net changes are committed every
            so many ticks.

    Example:
        >>> with Neo4jProvider(replace=True) as graph:
        ...     result = sim.run(days=1, graph=graph)
        ...     print(graph.query("MATCH (p:Person {age: $age}) RETURN p.id AS id", {"age": 70}))
           id
        0   3
    """

    name, traces_by_default = "neo4j", True
    _ticked: object  # the mirror's version when `_properties` described it

    def __init__(
        self, connection: Connection | None = None, *, replace: bool = False, sync_every: int = 1
    ) -> None:
        whole_number("sync_every", sync_every, 1)
        seconds_to_wait()  # a mistake in it is told now, not when the server is gone
        self.sync_every = sync_every
        connection = connection or connect(start=True, report=partial(print, file=sys.stderr))
        self._run = StoredRun(Database(connection))
        self._journal, self._standing = Journal(self._run), Standing(self._run, replace)
        self._disconnect = weakref.finalize(self, self._run.close)
        super().__init__()

    @property
    def statements(self) -> int:
        """How many Cypher statements it has sent to read and write the graph."""
        return self._run.statements

    def close(self) -> None:
        """Disconnects. The graph stays in the database, and reads go on from the mirror."""
        super().close()
        self._disconnect()

    def query(self, cypher: str, parameters: Parameters = None) -> pd.DataFrame:
        """The answer to a read-only question, as a frame, with all that has been committed.

        Args:
            cypher: A statement, or the name of one of docs/queries.md.
            parameters: A value for each `$parameter`.
        """
        request, database = resolve(cypher, parameters or {}), self._run.database
        self._catch_up()
        if self._has_ended and not self._run.is_stored():
            warnings.warn(
                "The database now holds another run than this one. The answer is about that.",
                stacklevel=2,
            )
        self._run.statements += 2 if request.named else 1
        frame = partial(database.frame, warn=None if request.named else warnings.warn)
        with refusals():
            found = self._run.patiently(lambda: frame(*request.statement(database)))
        return self.world.store.keys.in_frame(found, found.columns) if request.named else found

    def execute(self, cypher: str, parameters: Parameters = None) -> pd.DataFrame:
        """Commits a Cypher write at once, and gives its result. The simulation sees it.

        It is undone if it leaves a graph that the model's classes cannot hold.

        Args:
            cypher, parameters: As for `query`.

        Example:
            >>> with Neo4jProvider(replace=True) as graph:
            ...     result = sim.run(days=0, graph=graph)
            ...     frame = graph.execute("MATCH (:Person {id: 1})-[:KNOWS]-(p) SET p.doses = 1")
            ...     print(graph.fetch_count(Person, Person.doses == 1))
            1
        """
        from bharatsim_graph.graph.neo4j.result_frames import result_frame

        if self.world.has_own_writes:
            raise GraphError(
                "execute() cannot run while writes wait for a commit. Call commit() first."
            )
        if self._snapshot is None:
            raise GraphError("There is no graph to change yet: call open(), or start a run.")
        self._catch_up()

        def work(send: Send) -> tuple[pd.DataFrame, Store]:
            def ask(question: Statement) -> Any:
                return send(question._replace(cypher=f"{question.cypher} RETURN answer")).value()[0]

            try:
                result = send(Statement(cypher, parameters or {}))
            except (OverflowError, TypeError, ValueError) as error:
                raise InputError(f"Neo4j cannot take this statement: {error}") from error
            frame = result_frame(list(result.keys()), list(result))
            self._run.require_own_node(send)
            stored = read_store(ask, self.world.store)
            send(Statement(f"{RUNS} SET run += $ids", {"ids": _next_ids(stored)}))
            return frame, stored

        self._ticked = None
        frame, stored = self._run.commit(work, {"state": None})
        self._mirror(stored)
        return frame

    def attach(self, store: Store) -> None:
        check_names(store.schema)
        super().attach(store)
        self._snapshot: Snapshot | None = None  # until the ingestion
        self._properties: Mapping[str, Any] = {}  # for the Run node
        self._records: list[Record] = []
        self._ticked = None
        self.persisted_tick: int | None = None
        self._has_ended = False
        self._is_put_off, self._first_writes = False, list[writing.Write]()
        is_current = weakref.WeakMethod(self._is_current)  # so that dropping it disconnects at once
        self._counter = CypherCounter(self._run, self.world, lambda: bool(is_current()()))  # type: ignore[misc]

    def claim(self) -> None:
        self._require_connection()
        self._standing.claim()

    def reopen(self, run_id: str, schema: Schema) -> Mapping[str, Any] | None:
        """Opens the stored run with `run_id`, and gives the properties of its Run node.

        They are empty if `schema` does not fit the graph. None means that there is no such run, and
        that one may be stored. Another run is refused unless it is to be replaced.
        """
        self._require_connection()
        if self._standing.claim(run_id).get("runId") != run_id:
            return None
        run = self._run.take_over()
        if run.get("landing"):
            self._journal.replay()
            run = self._run.take_over()
        elif run["complete"]:
            self._run.erase_journal()
        else:
            if "leftovers" not in run and not self._standing.has_study():
                self._run.erase()
            return None
        try:
            self.attach(self._stored_graph(schema, run))
        except (OutageError, TooLargeError):
            raise
        except GraphError:
            return {}
        self._standing.take_up(run)
        self._note_stored(run)
        self._first_writes = taking_up(run)
        return run

    def _stored_graph(self, schema: Schema, run: Mapping[str, Any]) -> Store:
        empty = Store(schema)
        empty.next_ids = {kind: run.get(f"nextId:{kind.__name__}", 1) for kind in schema.kinds}
        return self._read_back(empty)

    def _read_back(self, like: Store) -> Store:
        try:
            return read_store(self._run.ask, like)
        except TooLargeError:
            return read_store(self._run.ask, like, SMALL_CHUNK)

    def release(self) -> None:
        self._standing.reset()
        self._run.lease.release()
        self._has_ended = self._snapshot is not None

    def record(self, records: Sequence[Record]) -> None:
        if records:
            self._records += records
            self._ticked = None

    def persist(self, run: Mapping[str, Any] | None, *, final: bool = False) -> None:
        self._properties = run or self._properties
        if self._snapshot is None:
            self._ingest()
            return
        if run:
            self._ticked = self._snapshot.mirror_version()
        if run and not final and run["tick"] % self.sync_every:
            self._is_put_off = True
        else:
            self._write(self._snapshot)

    def _ingest(self) -> None:
        self._require_connection()
        run_id = self._standing.owner or self._properties.get("runId")
        self._standing.claim(run_id)
        from_the_start = partial(self._standing.begin, self.world.store, self._records)
        try:
            self._run.patiently(lambda: from_the_start(run_id, writing.CHUNK))
        except TooLargeError:
            self._run.patiently(lambda: from_the_start(run_id, SMALL_CHUNK))
        properties = {**self._properties, **_next_ids(self.world.store), "complete": True}
        self._run.commit(lambda _: None, properties)
        self._note_stored(properties)

    def _note_stored(self, run: Mapping[str, Any]) -> None:
        self._snapshot, self._records = Snapshot(self.world.store), []
        self._edits = self._run.edits = len(run.get("edits", ()))
        self._ticked, self.persisted_tick = self._snapshot.mirror_version(), run.get("tick")

    def _write(self, snapshot: Snapshot) -> None:
        self._counter.tallies.clear()
        records, self._records, self._is_put_off = self._records, [], False
        properties = {**self._properties, **_next_ids(self.world.store)}
        if self._ticked != snapshot.mirror_version():
            properties["state"] = None  # no tick ended like this, so none can start from it
        try:
            self._require_connection()
            changes = partial(
                snapshot.changes, records, ABSENCE if self._standing.is_study else None
            )
            self._journal.land(lambda chunk: chain(self._first_writes, changes(chunk)), properties)
            self._first_writes = []
            snapshot.catch_up()
        except BaseException as error:
            if not isinstance(error, Exception):  # Ctrl-C may have come just after the commit
                self._run.abandon()
            self._properties = {}  # they describe a tick that did not land
            snapshot.restore_mirror()
            raise
        self.persisted_tick = properties.get("tick", self.persisted_tick)

    def _catch_up(self) -> None:
        self._require_connection()
        if self._snapshot is None and self._standing.is_admitted:  # asked before step 1
            self._ingest()
        if self._snapshot and (self._is_put_off or self._records or self._snapshot.is_behind()):
            self._write(self._snapshot)

    def _require_connection(self) -> None:
        if not self._disconnect.alive:
            raise GraphError("This Neo4jProvider is closed. Make a new one.")

    def _mirror(self, stored: Store) -> None:
        with self.world.replacing():
            self.world.store.adopt(stored)
            self._snapshot = Snapshot(self.world.store)
            self._counter.tallies.clear()
        self._catch_up()  # with what entering the new states has written

    def begin_tick(self, states: Sequence[Attr[Any]]) -> None:
        self._counter.tallies.clear()
        if not self._is_current():
            return
        tallies = [(self._counter.tally(each), self.world.tally(each)) for each in states]
        if all(np.array_equal(*pair) for pair in tallies) and self._edits == self._run.edits:
            return
        self._edits = self._run.edits
        store = self.world.store
        stored = self._read_back(store)
        for kind in {update.attribute.owner for update in self.world.pending.updates}:
            if not np.array_equal(stored.ids(kind), store.ids(kind)):
                raise GraphError(
                    f"Another client added or removed {kind.__name__} nodes while writes to them "
                    "waited for a commit. Use execute() for such changes."
                )
        self._mirror(stored)

    def counter(self) -> Counter | None:
        return self._counter if self.sync_every == 1 else None

    def _is_current(self, *, variables: bool = False) -> bool:
        """Whether reads go to the database. Node variables may run ahead of it within a tick."""
        if self.sync_every > 1 or self._snapshot is None or not self._disconnect.alive:
            return False
        return not self._snapshot.is_behind(variables=variables)

    def _nodes(self, kind: type[Node], pattern: Expression) -> dict[str, Array]:
        is_stored = kind in self.world.store.columns and self._is_current(variables=True)
        if not (is_stored and translates(pattern)):
            return super()._nodes(kind, pattern)
        return read_columns(self._run.ask, self.world.store, kind, pattern)

    def _pairs(self, link: BaseLink[Any], source_ids: Array | None) -> dict[str, Array]:
        if not self._is_current() or link.stored not in self.world.store.relations:
            return super()._pairs(link, source_ids)
        return read_pairs(self._run.ask, self.world.store, link, source_ids)


def standing_of(graph: Any) -> Standing:
    """Of a `Neo4jProvider`."""
    standing: Standing = graph._standing  # noqa: SLF001
    return standing


def _next_ids(store: Store) -> dict[str, int]:
    """An id is never used twice, also after its node is gone and the run has been resumed."""
    return {f"nextId:{kind.__name__}": min(n, 2**63 - 1) for kind, n in store.next_ids.items()}

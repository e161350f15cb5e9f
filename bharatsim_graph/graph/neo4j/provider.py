"""The provider that keeps the graph in Neo4j and counts there."""

from __future__ import annotations

import sys
import warnings
import weakref
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from bharatsim_graph.errors import GraphError, InputError, whole_number
from bharatsim_graph.expressions.tree import Expression
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.memory.provider import MemoryProvider
from bharatsim_graph.graph.neo4j import questions, writing
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database, Parameters
from bharatsim_graph.graph.neo4j.driver_errors import TooLargeError
from bharatsim_graph.graph.neo4j.filling import fill
from bharatsim_graph.graph.neo4j.journal import Journal
from bharatsim_graph.graph.neo4j.named_queries import refusals, resolve
from bharatsim_graph.graph.neo4j.naming import RUNS, check_names
from bharatsim_graph.graph.neo4j.patience import OutageError, seconds_to_wait
from bharatsim_graph.graph.neo4j.pruning import pruned
from bharatsim_graph.graph.neo4j.reading import read_columns, read_pairs, read_store
from bharatsim_graph.graph.neo4j.server import connect
from bharatsim_graph.graph.neo4j.snapshot import Snapshot
from bharatsim_graph.graph.neo4j.stored_run import SMALL_CHUNK, Send, Statement, StoredRun
from bharatsim_graph.graph.neo4j.tallies import count_by_the_rest, count_members
from bharatsim_graph.graph.neo4j.translation import translates
from bharatsim_graph.graph.records import Record
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node
from bharatsim_graph.modelling.schema import Schema

if TYPE_CHECKING:
    import pandas as pd

_TICKS_BETWEEN_FULL_COUNTS = 10  # only those notice that another client has removed a state


class Neo4jProvider(MemoryProvider):
    """The graph in Neo4j, with a mirror of its columns in memory.

    Without a `connection` it uses the NEO4J_* variables, else the managed server, which it starts.
    A database that holds an earlier run is refused unless `replace` is set. With `sync_every`
    above 1 the ticks run on the mirror, and their net changes are committed every so many ticks.
    A server that goes away is waited for, for BHARATSIM_NEO4J_WAIT seconds.
    """

    _traces_by_default = True
    _ticked: object  # the mirror's version when `_properties` described it

    def __init__(
        self, connection: Connection | None = None, *, replace: bool = False, sync_every: int = 1
    ) -> None:
        whole_number("sync_every", sync_every, 1)
        seconds_to_wait()  # a mistake in it is told now, not when the server is gone
        super().__init__()
        self._replace, self._sync_every = replace, sync_every
        connection = connection or connect(start=True, report=partial(print, file=sys.stderr))
        self._run = StoredRun(Database(connection))
        self._journal = Journal(self._run)
        self._disconnect = weakref.finalize(self, self._run.close)

    @property
    def statements(self) -> int:
        """How many Cypher statements it has sent to read and write the graph."""
        return self._run.statements

    def close(self) -> None:
        """Disconnects. The graph stays in the database, and reads go on from the mirror."""
        super().close()
        self._disconnect()

    def query(self, cypher: str, parameters: Parameters = None) -> pd.DataFrame:
        """The result of read-only Cypher or a named query, with all that has been committed."""
        request, database = resolve(cypher, parameters or {}), self._run.database
        self._catch_up()
        self._run.statements += 2 if request.named else 1
        frame = partial(database.frame, warn=None if request.named else warnings.warn)
        with refusals():
            return self._run.patiently(lambda: frame(*request.statement(database)))

    def execute(self, cypher: str, parameters: Parameters = None) -> pd.DataFrame:
        """Commits a Cypher write at once, and gives its result. The simulation sees it.

        It is undone if it leaves a graph that the model's classes cannot hold.
        """
        from bharatsim_graph.graph.neo4j.result_frames import result_frame

        if self._author in self._pending.authors.values():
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
            stored = read_store(ask, self._store)
            send(Statement(f"{RUNS} SET run += $ids", {"ids": _next_ids(stored)}))
            return frame, stored

        self._ticked = None
        frame, stored = self._run.commit(work, {"state": None})
        self._mirror(stored)
        return frame

    def _open(self, store: Store) -> None:
        check_names(store.schema)
        super()._open(store)
        self._snapshot: Snapshot | None = None  # until the ingestion
        self._properties: Mapping[str, Any] = {}  # for the Run node
        self._records: list[Record] = []
        self._ticked = None
        self._persisted_tick: int | None = None
        self._is_put_off = False
        self._tallies: dict[str, Array] = {}
        self._ticks_begun = count()

    def _claim(self) -> None:
        self._require_connection()
        self._run.claim(replace=self._replace)

    def _resume(self, run_id: str, schema: Schema) -> Mapping[str, Any] | None:
        """Opens the stored run and gives the properties of its Run node.

        They are empty if `schema` does not fit the graph. None means that there is no such run,
        and that one may be stored. Another run is refused unless it is to be replaced.
        """
        self._require_connection()
        if self._run.claim(replace=self._replace, run_id=run_id).get("runId") != run_id:
            return None
        run = self._run.take_over()
        if run.get("landing"):
            self._journal.replay()
            run = self._run.take_over()
        elif run["complete"]:
            self._run.erase_journal()
        else:
            self._run.erase()
            return None
        try:
            self._open(self._stored_graph(schema, run))
        except (OutageError, TooLargeError):
            raise
        except GraphError:
            return {}
        self._note_stored(run)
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

    def _release(self) -> None:
        self._run.lease.release()

    def _record(self, records: Sequence[Record]) -> None:
        if records:
            self._records += records
            self._ticked = None

    def _persist(self, run: Mapping[str, Any] | None, *, final: bool = False) -> None:
        self._properties = run or self._properties
        if self._snapshot is None:
            self._ingest()
            return
        if run:
            self._ticked = self._snapshot.mirror_version()
        if run and not final and run["tick"] % self._sync_every:
            self._is_put_off = True
        else:
            self._write(self._snapshot)

    def _ingest(self) -> None:
        self._require_connection()
        run_id = self._properties.get("runId")
        self._run.claim(replace=self._replace, run_id=run_id)

        def from_the_start(chunk: int) -> None:
            self._run.begin(self._store.schema, run_id)
            fill(self._run, self._store, self._records, chunk)

        try:
            self._run.patiently(lambda: from_the_start(writing.CHUNK))
        except TooLargeError:
            self._run.patiently(lambda: from_the_start(SMALL_CHUNK))
        properties = {**self._properties, **_next_ids(self._store), "complete": True}
        self._run.commit(lambda _: None, properties)
        self._note_stored(properties)

    def _note_stored(self, run: Mapping[str, Any]) -> None:
        self._snapshot, self._records = Snapshot(self._store), []
        self._ticked, self._persisted_tick = self._snapshot.mirror_version(), run.get("tick")

    def _write(self, snapshot: Snapshot) -> None:
        self._tallies.clear()
        records, self._records, self._is_put_off = self._records, [], False
        properties = {**self._properties, **_next_ids(self._store)}
        if self._ticked != snapshot.mirror_version():
            properties["state"] = None  # no tick ended like this, so none can start from it
        try:
            self._require_connection()
            self._journal.land(partial(snapshot.changes, records), properties)
            snapshot.catch_up()
        except BaseException as error:
            if not isinstance(error, Exception):  # Ctrl-C may have come just after the commit
                self._run.abandon()
            self._properties = {}  # they describe a tick that did not land
            snapshot.restore_mirror()
            raise
        self._persisted_tick = properties.get("tick", self._persisted_tick)

    def _catch_up(self) -> None:
        self._require_connection()
        if self._snapshot and (self._is_put_off or self._records or self._snapshot.is_behind()):
            self._write(self._snapshot)

    def _require_connection(self) -> None:
        if not self._disconnect.alive:
            raise GraphError("This Neo4jProvider is closed. Make a new one.")

    def _mirror(self, stored: Store) -> None:
        with self._door.replacing() if self._door else nullcontext():
            self._store.adopt(stored)
            self._snapshot = Snapshot(self._store)
            self._tallies.clear()
        self._catch_up()  # with what entering the new states has written

    def _begin_tick(self, states: Sequence[Attr[Any]]) -> None:
        self._tallies.clear()
        if not self._is_current():
            return
        counts_all = next(self._ticks_begun) % _TICKS_BETWEEN_FULL_COUNTS == 0
        for state in states:
            asked = self._run, state, self._store.size(state.owner)
            self._tallies[state.name] = (
                count_members(*asked)
                if counts_all
                else count_by_the_rest(*asked, self._membership.tally(state))
            )
        if all(np.array_equal(self._tallies[s.name], self._membership.tally(s)) for s in states):
            return
        stored = self._read_back(self._store)
        for kind in {update.attribute.owner for update in self._pending.updates}:
            if not np.array_equal(stored.ids(kind), self._store.ids(kind)):
                raise GraphError(
                    f"Another client added or removed {kind.__name__} nodes while writes to them "
                    "waited for a commit. Use execute() for such changes."
                )
        self._mirror(stored)

    def _is_current(self, *, variables: bool = False) -> bool:
        """Whether reads go to the database. Node variables may run ahead of it within a tick."""
        if self._sync_every > 1 or self._snapshot is None or not self._disconnect.alive:
            return False
        return not self._snapshot.is_behind(variables=variables)

    def _counts_itself(self, pattern: Expression) -> bool:
        return self._is_current() and translates(pattern)

    def _count(self, kind: type[Node], pattern: Expression) -> int:
        if not self._counts_itself(pattern) or kind not in self._store.columns:
            return super()._count(kind, pattern)
        return int(self._run.ask(questions.count(kind, pattern)))

    def _tally(self, attribute: Attr[Any]) -> Array:
        if not self._counts_itself(attribute):
            return super()._tally(attribute)
        if attribute.name not in self._tallies:
            nodes = self._store.size(attribute.owner)
            self._tallies[attribute.name] = count_members(self._run, attribute, nodes)
        return self._tallies[attribute.name].copy()

    def _count_member(self, attribute: Attr[Any], code: int) -> int:
        if attribute.name in self._tallies or not self._counts_itself(attribute):
            return super()._count_member(attribute, code)
        nodes = self._store.size(attribute.owner)
        return int(count_members(self._run, attribute, nodes, slice(code, code + 1))[0])

    def _matching_rows(self, kind: type[Node], pattern: Expression) -> Array:
        if not self._counts_itself(pattern):
            return super()._matching_rows(kind, pattern)
        ids = np.array(self._run.ask(questions.ids(kind, pattern)), np.int64)
        return np.sort(self._store.rows(kind, ids))

    def _columns(self, kind: type[Node], pattern: Expression) -> dict[str, Array]:
        is_stored = kind in self._store.columns and self._is_current(variables=True)
        if not (is_stored and translates(pattern)):
            return super()._columns(kind, pattern)
        return read_columns(self._run.ask, self._store, kind, pattern)

    def _pairs(self, link: BaseLink[Any], source_ids: Array | None) -> tuple[Array, Array]:
        if not self._is_current() or link.stored not in self._store.relations:
            return super()._pairs(link, source_ids)
        return read_pairs(self._run.ask, link, source_ids)

    def _neighbour_counts(self, link: BaseLink[Any], pattern: Expression) -> Array:
        if not self._counts_itself(pattern) or link.stored not in self._store.relations:
            return super()._neighbour_counts(link, pattern)
        needed = pruned(pattern, link.inverse, self._evaluator)
        ids, sizes = self._run.ask(questions.neighbour_counts(link, needed))
        counts = np.zeros(self._store.size(link.source), np.int64)
        counts[self._store.rows(link.source, np.array(ids, np.int64))] = sizes
        return counts


def _next_ids(store: Store) -> dict[str, int]:
    """An id is never used twice, also after its node is gone and the run has been resumed."""
    return {f"nextId:{kind.__name__}": min(n, 2**63 - 1) for kind, n in store.next_ids.items()}

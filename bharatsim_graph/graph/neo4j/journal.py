"""Changes that land all or not at all, however large they are.

What one transaction cannot hold is first stored as entries beside the graph. One flag on the Run
node then commits them, and each is carried out in the transaction that deletes it. Whoever takes
over a run drops the entries if the flag is not set, and carries out the rest if it is.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j import writing
from bharatsim_graph.graph.neo4j.driver_errors import TooLargeError
from bharatsim_graph.graph.neo4j.naming import JOURNAL, MARKER, RUNS
from bharatsim_graph.graph.neo4j.stored_run import SMALL_CHUNK, Send, Statement, StoredRun
from bharatsim_graph.graph.neo4j.writing import Write, send_all

MOST_AT_ONCE = 500_000  # more could exhaust a heap before the server's own limit refuses them
_MEMORY_FOR_MOST = 2 << 30  # bytes; a server that has more for transactions takes more changes
_ENTRIES_AT_ONCE = 32
_UNITS = ["B", "KiB", "MiB", "GiB", "TiB"]

_T = TypeVar("_T")
Changes = Callable[[int], Iterable[Write]]
"""Gives the same changes at every call, in writes of at most so many nodes or relations."""

_MEMORY_SETTING = "SHOW SETTINGS 'dbms.memory.transaction.total.max' YIELD value"
_ENTRY = f"(entry:{JOURNAL}:{MARKER})"
_IN_ORDER = (
    f"MATCH {_ENTRY} WITH entry ORDER BY entry.position WITH collect(elementId(entry)) AS answer"
)
_TAKE = (
    f"UNWIND $ids AS id MATCH {_ENTRY} WHERE elementId(entry) = id "
    "WITH entry, entry.position AS position, entry.write AS write DELETE entry "
    "RETURN write ORDER BY position"
)


class Journal:
    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self._most, self._knows_server = MOST_AT_ONCE, False

    def land(self, changes: Changes, properties: Mapping[str, Any]) -> None:
        """Commits `changes` with `properties` of the Run node, in one transaction if they fit."""
        if not self._lands_at_once(changes, properties):
            self._stage(changes(SMALL_CHUNK), properties)
            try:
                self._run.commit(lambda _: None, {"complete": False, "landing": True})
                self.replay()
            except BaseException:
                self._run.abandon()
                raise

    def replay(self) -> None:
        """Carries out the committed entries that are left. The last makes the run complete."""
        faults = self._commit_in_groups(self._run.ask(Statement(_IN_ORDER, {})), _carry_out)
        if fault := next(filter(None, faults), None):
            raise fault

    def _lands_at_once(self, changes: Changes, properties: Mapping[str, Any]) -> bool:
        writes, size = [], 0
        for write in changes(writing.CHUNK):
            writes.append(write)
            size += write.size
            if size > self._most and not self._knows_server:
                self._most = max(self._most, self._most * self._memory() // _MEMORY_FOR_MOST)
                self._knows_server = True
            if size > self._most:
                return False
        try:
            self._run.commit(partial(send_all, writes), properties)
        except TooLargeError:
            self._most, self._knows_server = max(size // 2, SMALL_CHUNK), True
            return False
        return True

    def _memory(self) -> int:
        """The bytes that the server allows all transactions; 0 if it does not say."""
        with suppress(GraphError):
            for (value,) in self._run.database.read(_MEMORY_SETTING):
                if size := re.fullmatch(rf"([\d.]+)({'|'.join(_UNITS)})", value or ""):
                    return int(float(size[1]) * 1024 ** _UNITS.index(size[2]))
        return 0

    def _stage(self, writes: Iterable[Write], properties: Mapping[str, Any]) -> None:
        self._run.erase_journal()
        closing = {"properties": {**properties, "complete": True, "landing": None}}
        last = Write(f"{RUNS} SET run += $properties", closing, 1, "the Run node")
        texts = map(_as_text, chain(writes, [last]))
        self._commit_in_groups(({"position": n, "write": t} for n, t in enumerate(texts)), _add)

    def _commit_in_groups(
        self, entries: Iterable[Any], work: Callable[[list[Any], Send], _T]
    ) -> list[_T]:
        """As many in each transaction as the server turns out to take."""
        rest, size, outcomes = iter(entries), _ENTRIES_AT_ONCE, []
        while group := list(islice(rest, size)):
            try:
                outcomes.append(self._run.commit(partial(work, group), {}))
            except TooLargeError:
                if len(group) == 1:
                    raise
                rest, size = chain(group, rest), len(group) // 2
        return outcomes


def _as_text(write: Write) -> str:
    fields = {**write._asdict(), "subject": str(write.subject)}
    # Unescaped, so that text which Neo4j cannot take is refused before the flag is set.
    return json.dumps(fields, ensure_ascii=False, default=lambda number: number.tolist())


def _add(entries: list[dict[str, Any]], send: Send) -> None:
    cypher = f"UNWIND $entries AS fields CREATE {_ENTRY} SET entry = fields"
    send(Statement(cypher, {"entries": entries})).consume()


def _carry_out(entries: list[str], send: Send) -> GraphError | None:
    """What another client has spoiled is reported, not raised: there is no way back by now."""
    fault = None
    for text in send(Statement(_TAKE, {"ids": entries})).value():
        try:
            send_all([Write(**json.loads(text))], send)
        except GraphError as error:
            fault = fault or error
    return fault

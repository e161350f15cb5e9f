"""One writer at a time.

A writer keeps an empty transaction open that bears its name, and stamps the time on it every few
seconds. The server ends it with the connection, so a writer that has died holds nothing. One whose
connection lingers, as that of a machine that slept or lost power does, is known by its old stamp.

A reader that cannot lock the Run node keeps such a transaction open too. The writer looks for those
with each stamp, and holds back its next commit until they have ended.
"""

import os
import platform
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import neo4j

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.driver_errors import NotAllowedError
from bharatsim_graph.graph.neo4j.naming import RUNS
from bharatsim_graph.graph.neo4j.retry import patiently

STAMP_SECONDS = 2.0
DEAD_AFTER_SECONDS = 60.0
GRACE_SECONDS = 2.0  # the server takes a moment to see that a connection has closed

_STAMP = "WITH $name AS name CALL tx.setMetaData(name {.*, stamp: timestamp()})"
_WRITING = """
SHOW TRANSACTIONS YIELD database, transactionId, metaData, status, elapsedTime
WHERE toLower(database) = toLower($database) AND metaData.bharatsimWriter IS NOT NULL
    AND NOT status STARTS WITH 'Terminated'
RETURN transactionId, metaData.bharatsimWriter AS writer, metaData.lease AS lease,
    metaData.hold AS hold,
    coalesce(timestamp() - metaData.stamp, elapsedTime.milliseconds) / 1000.0 AS silence
ORDER BY size(transactionId), transactionId
"""
_READING = """
SHOW TRANSACTIONS YIELD database, metaData, status
WHERE toLower(database) = toLower($database) AND metaData.bharatsimReader IS NOT NULL
    AND NOT status STARTS WITH 'Terminated'
RETURN metaData.bharatsimReader
"""


def has_writer(database: Database) -> bool:
    """Whether one is to be seen. A server with roles may show users only their own work."""
    try:
        return any(map(_is_live_hold, _writing(database)))
    except NotAllowedError:
        return False


@contextmanager
def asking_for_pause(database: Database, timeout: float | None) -> Iterator[None]:
    """A writer that sees this pauses within `STAMP_SECONDS`, or after the commit that it is at."""
    with ExitStack() as stack:
        with suppress(NotAllowedError):
            name = {"bharatsimReader": secrets.token_hex(8)}
            stack.enter_context(database.holding(name, timeout=timeout))
        yield


def _readers(database: Database) -> set[str]:
    return {name for (name,) in database.autocommit(_READING, {"database": database.name})}


def _writing(database: Database) -> list[neo4j.Record]:
    """The open transactions of all writers, oldest first."""
    return database.autocommit(_WRITING, {"database": database.name})


def _is_live_hold(transaction: neo4j.Record) -> bool:
    return transaction["hold"] is not None and transaction["silence"] < DEAD_AFTER_SECONDS


class Lease:
    """`name` goes on each transaction of the holder, so that whoever takes over can end them."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.name = {
            "bharatsimWriter": f"process {os.getpid()} on {platform.node()}",
            "lease": secrets.token_hex(8),
        }
        self._lock = threading.RLock()
        self._released = threading.Event()
        self._released.set()
        self._held: tuple[neo4j.Transaction, str] | None = None
        self._closing = ExitStack()
        self._stamped = 0.0  # by the wall clock, which goes on while the machine sleeps
        self._is_asked_to_pause = False

    def take(self) -> None:
        """Holds the database, or says who does. Of two that ask at once, the earlier wins."""
        if self._is_asked_to_pause:
            patiently(self._pause_for_readers, self.recover)
        if self._held and abs(time.time() - self._stamped) < DEAD_AFTER_SECONDS / 2:
            return
        with self._lock:
            patiently(self._renew)
            if self._released.is_set():
                self._released = threading.Event()
                threading.Thread(target=self._keep, args=[self._released], daemon=True).start()

    def recover(self) -> None:
        """After a failure: holds on, and ends what the server may still be doing for us."""
        with self._lock:
            if not self._released.is_set():
                self._renew()
                self._end([each for each in _writing(self._database) if each["hold"] is None])

    def release(self) -> None:
        self._released.set()
        with self._lock:
            self._let_go()

    def _keep(self, released: threading.Event) -> None:
        while not released.wait(STAMP_SECONDS):
            with self._lock, suppress(GraphError):  # the next commit meets the same, and says so
                if not released.is_set():
                    self._renew()
                    self._is_asked_to_pause = bool(_readers(self._database))

    def _pause_for_readers(self) -> None:
        if self._database.read(f"{RUNS} WHERE NOT run.complete RETURN 1"):
            return  # they are waiting for the rest of it
        waiting = _readers(self._database)  # not for those who come later, or it might never end
        while waiting:
            time.sleep(0.1)
            waiting &= _readers(self._database)
        self._is_asked_to_pause = False

    def _renew(self) -> None:
        if self._held:
            transaction, hold = self._held
            with suppress(GraphError), self._database.explaining():
                transaction.run(_STAMP, name={**self.name, "hold": hold}).consume()
                self._stamped = time.time()
                return
        self._let_go()
        hold = secrets.token_hex(8)
        try:
            transaction = self._closing.enter_context(
                self._database.holding({**self.name, "hold": hold})
            )
            self._wait_for_turn(hold)
        except BaseException:
            self._let_go()
            raise
        self._held, self._stamped = (transaction, hold), time.time()

    def _wait_for_turn(self, hold: str) -> None:
        deadline = time.monotonic() + GRACE_SECONDS
        while True:
            writing = _writing(self._database)
            others = [each for each in writing if each["lease"] != self.name["lease"]]
            queue = [e for e in writing if e["hold"] == hold or (e in others and _is_live_hold(e))]
            if not queue or queue[0]["hold"] == hold:
                break
            if time.monotonic() > deadline:
                raise GraphError(
                    f"The database at {self._database.connection.uri} is held by "
                    f"{queue[0]['writer']}, which is writing a run to it. Wait for that, or stop "
                    f"it. A holder that is silent for {DEAD_AFTER_SECONDS:g} s counts as dead."
                )
            time.sleep(0.1)
        self._end([e for e in writing if e not in queue and (e in others or e["hold"])])

    def _end(self, transactions: list[neo4j.Record]) -> None:
        if ids := [each["transactionId"] for each in transactions]:
            self._database.autocommit("TERMINATE TRANSACTIONS $ids", {"ids": ids})

    def _let_go(self) -> None:
        self._held = None
        self._closing.close()

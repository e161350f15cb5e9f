"""Statements sent to one Neo4j database through the official driver."""

from __future__ import annotations

import logging
import math
import re
from asyncio import CancelledError
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, Self, TypeVar

import neo4j

from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.graph.neo4j.connection import Connection, named_database
from bharatsim_graph.graph.neo4j.driver_errors import DRIVER_ERRORS, explained
from bharatsim_graph.graph.neo4j.unknown_names import unknown_names

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
Parameters = Mapping[str, Any] | None
Warn = Callable[[str], None] | None

QUERY_TIMEOUT = 60.0  # seconds, for a query that a person typed
_CONNECT_SECONDS = 5.0
_OLDEST_SERVER = (5, 26)

# Without a handler, Python prints the driver's own account of each error beside ours.
logging.getLogger("neo4j").addHandler(logging.NullHandler())


def check_timeout(timeout: float | None) -> None:
    if timeout is not None and not 0 < timeout < math.inf:
        raise InputError(f"A timeout is a number of seconds above 0, not {timeout}.")


def check_version(agent: str, uri: str) -> None:
    """`agent` is what the server calls itself, such as Neo4j/5.26.30 or Neo4j/2025.01.0."""
    version = re.match(r"Neo4j/(\d+)\.(\d+)", agent)
    if version and (int(version[1]), int(version[2])) < _OLDEST_SERVER:
        raise GraphError(f"The server at {uri} is {agent}, but 5.26 or later is needed.")


class Database:
    """An open database, which threads may share. It connects at once; close it or use `with`.

    Whatever the server or the driver refuses is raised as a GraphError, and nothing is tried
    again. A timeout is in seconds, and None leaves the limit to the server. `metadata` is shown
    by SHOW TRANSACTIONS. `name` is the database's name, also where the connection gives none.
    """

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.name = named_database(connection)
        self._connect()

    def _connect(self) -> None:
        connection = self.connection
        try:
            if not connection.uri.lower().startswith(("bolt", "neo4j")):
                raise ValueError("not Bolt")  # the driver would try HTTP, which needs an extra
            self._driver = neo4j.GraphDatabase.driver(
                connection.uri,
                auth=(connection.username, connection.password) if connection.password else None,
                telemetry_disabled=True,
                connection_timeout=_CONNECT_SECONDS,
                connection_acquisition_timeout=_CONNECT_SECONDS * 2,
            )
            self._greet()  # only now does the driver look at the host and the port
        except (neo4j.exceptions.ConfigurationError, ValueError) as error:
            raise GraphError(
                f"{connection.uri!r} is not a Neo4j address such as bolt://localhost:7687."
            ) from error

    def _greet(self) -> None:
        try:
            with self.explaining(), self._session(write=False) as session:
                summary = session.run("RETURN 1").consume()
            check_version(summary.server.agent, self.connection.uri)
            self.name = self.name or summary.database
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self._driver.close()

    def reconnect(self) -> None:
        """For a server that has another store now, whose commits are numbered anew."""
        self.close()
        self._connect()

    def read(
        self, cypher: str, parameters: Parameters = None, *, timeout: float | None = None
    ) -> list[neo4j.Record]:
        """The records of a statement that the server holds read-only, in one round trip."""
        return self.table(cypher, parameters, timeout=timeout)[1]

    def write(self, cypher: str, parameters: Parameters = None) -> list[neo4j.Record]:
        """Run one statement as a `transaction`."""
        return self.transaction(lambda writing: list(writing.run(cypher, dict(parameters or {}))))

    def transaction(self, work: Callable[[neo4j.Transaction], T], metadata: Parameters = None) -> T:
        """Commit all that `work` does, or nothing."""
        # Not the driver's own retries: they give up on a commit whose answer was lost, and
        # repeat one that is too large.
        with self.explaining(), self._session(write=True) as session:
            transaction = session.begin_transaction(dict(metadata or {}))
            outcome = work(transaction)
            transaction.commit()
            return outcome

    @contextmanager
    def holding(
        self, metadata: Parameters = None, *, timeout: float | None = None
    ) -> Iterator[neo4j.Transaction]:
        """A transaction that is never committed. Without a timeout it may last for ever."""
        with self.explaining(), self._session(write=True) as session:
            yield session.begin_transaction(dict(metadata or {}), timeout or 0)

    @contextmanager
    def explaining(self, timeout: float | None = None) -> Iterator[None]:
        try:
            yield
        except DRIVER_ERRORS as error:
            raise explained(error, self.connection, timeout) from error
        except UnicodeEncodeError as error:
            raise InputError(f"Neo4j cannot take text that is not Unicode: {error}") from error

    def autocommit(
        self, cypher: str, parameters: Parameters = None, metadata: Parameters = None
    ) -> list[neo4j.Record]:
        """Run a statement that commits by itself: schema, or CALL IN TRANSACTIONS."""
        with self.explaining(), self._session(write=True) as session:
            query = neo4j.Query(cypher, dict(metadata or {}))
            return list(session.run(query, dict(parameters or {})))

    def frame(
        self,
        cypher: str,
        parameters: Parameters = None,
        *,
        write: bool = False,
        timeout: float | None = QUERY_TIMEOUT,
        warn: Warn = None,
    ) -> pd.DataFrame:
        """A statement's result as a frame. Whole numbers stay whole, also beside nulls."""
        from bharatsim_graph.graph.neo4j.result_frames import result_frame

        return result_frame(
            *self.table(cypher, parameters, write=write, timeout=timeout, warn=warn)
        )

    def table(
        self,
        cypher: str,
        parameters: Parameters = None,
        *,
        write: bool = False,
        timeout: float | None = QUERY_TIMEOUT,
        limit: int | None = None,
        warn: Warn = None,
    ) -> tuple[list[str], list[neo4j.Record]]:
        """A statement's column names, which an empty result has too, and its records.

        With `limit`, the records after so many stay on the server. `warn` is told of each label,
        relationship type and property that the statement reads and the database has never had.
        """
        check_timeout(timeout)
        if not cypher.strip():
            raise InputError("The query is empty.")
        try:
            opened = self._session(write=write, limit=limit, notified=bool(warn))
            with self.explaining(timeout), opened as session:
                result = session.run(neo4j.Query(cypher, timeout=timeout), dict(parameters or {}))
                names, records = list(result.keys()), result.fetch(limit) if limit else list(result)
                summary = result.consume()
                for record in records:
                    record.values()  # the driver tells of a value it cannot read only when asked
        except (OverflowError, TypeError, ValueError) as error:
            raise InputError(f"The query holds a value that Neo4j cannot take: {error}") from error
        if warn:
            for message in unknown_names(summary, self.read):
                warn(message)
        return names, records

    @contextmanager
    def _session(
        self, *, write: bool, limit: int | None = None, notified: bool = False
    ) -> Iterator[neo4j.Session]:
        """Rolls back what is open. If that fails too, it hides no earlier error."""
        session = self._driver.session(
            database=self.name,
            default_access_mode=neo4j.WRITE_ACCESS if write else neo4j.READ_ACCESS,
            fetch_size=limit or -1,
            notifications_min_severity="WARNING" if notified else "OFF",
            # A read waits until every commit that an earlier one may have met has landed whole.
            bookmark_manager=self._driver.execute_query_bookmark_manager,
        )
        try:
            yield session
        except KeyboardInterrupt:
            # Closing would wait for the statement, and let it commit. When it is told of a
            # cancellation, the driver drops the connection, and the server stops the statement.
            session.__exit__(CancelledError, None, None)  # type: ignore[no-untyped-call]
            raise
        finally:
            with suppress(*DRIVER_ERRORS):  # a server that is gone has let go already
                session.close()

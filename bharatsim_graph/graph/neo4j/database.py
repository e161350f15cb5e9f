"""Statements sent to one Neo4j database through the official driver."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeVar

import neo4j

from bharatsim_graph.errors import GraphError, InputError
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.driver_errors import DRIVER_ERRORS, explained, is_out_of_memory

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
Parameters = Mapping[str, Any] | None

QUERY_TIMEOUT = 60.0  # seconds, for a query that a person typed
_CONNECT_SECONDS = 5.0
_RETRY_SECONDS = 10.0

# Without a handler, Python prints the driver's own account of each error beside ours.
logging.getLogger("neo4j").addHandler(logging.NullHandler())


class Database:
    """An open database, which threads may share. It connects at once; close it or use `with`.

    Whatever the server or the driver refuses is raised as a GraphError.
    A timeout is in seconds, and None leaves the limit to the server.
    """

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        try:
            if not connection.uri.lower().startswith(("bolt", "neo4j")):
                raise ValueError("not Bolt")  # the driver would try HTTP, which needs an extra
            self._driver = neo4j.GraphDatabase.driver(
                connection.uri,
                auth=(connection.username, connection.password) if connection.password else None,
                telemetry_disabled=True,
                notifications_min_severity="OFF",
                connection_timeout=_CONNECT_SECONDS,
                connection_acquisition_timeout=_CONNECT_SECONDS * 2,
                max_transaction_retry_time=_RETRY_SECONDS,
            )
        except (neo4j.exceptions.ConfigurationError, ValueError) as error:
            raise GraphError(
                f"{connection.uri!r} is not a Neo4j address such as bolt://localhost:7687."
            ) from error
        try:
            self.read("RETURN 1")
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self._driver.close()

    def read(
        self, cypher: str, parameters: Parameters = None, *, timeout: float | None = None
    ) -> list[neo4j.Record]:
        """The records of a statement that the server holds read-only, in one round trip."""
        return self.table(cypher, parameters, timeout=timeout)[1]

    def write(self, cypher: str, parameters: Parameters = None) -> list[neo4j.Record]:
        """Run one statement as a `transaction`."""
        return self.transaction(lambda writing: list(writing.run(cypher, dict(parameters or {}))))

    def transaction(self, work: Callable[[neo4j.ManagedTransaction], T]) -> T:
        """Commit all that `work` does, or nothing. After a transient error it is called again."""

        def attempt(transaction: neo4j.ManagedTransaction) -> T:
            try:
                return work(transaction)
            except neo4j.exceptions.TransientError as error:
                if is_out_of_memory(error):  # it would be as large the next time
                    raise explained(error, self.connection) from error
                raise

        try:
            with self._session(write=True) as session:
                return session.execute_write(attempt)
        except DRIVER_ERRORS as error:
            raise explained(error, self.connection) from error

    def autocommit(self, cypher: str, parameters: Parameters = None) -> list[neo4j.Record]:
        """Run a statement that commits by itself: schema, or CALL IN TRANSACTIONS. No retry."""
        return self.table(cypher, parameters, write=True, timeout=None)[1]

    def frame(
        self,
        cypher: str,
        parameters: Parameters = None,
        *,
        write: bool = False,
        timeout: float | None = QUERY_TIMEOUT,
    ) -> pd.DataFrame:
        """A statement's result as a frame. Whole numbers stay whole, also beside nulls."""
        from bharatsim_graph.graph.neo4j.result_frames import result_frame

        return result_frame(*self.table(cypher, parameters, write=write, timeout=timeout))

    def table(
        self,
        cypher: str,
        parameters: Parameters = None,
        *,
        write: bool = False,
        timeout: float | None = QUERY_TIMEOUT,
    ) -> tuple[list[str], list[neo4j.Record]]:
        """A statement's column names, which an empty result has too, and its records."""
        if timeout is not None and not 0 < timeout < math.inf:
            raise InputError(f"A timeout is a number of seconds above 0, not {timeout}.")
        if not cypher.strip():
            raise InputError("The query is empty.")
        try:
            with self._session(write=write) as session:
                result = session.run(neo4j.Query(cypher, timeout=timeout), dict(parameters or {}))
                return list(result.keys()), list(result)
        except DRIVER_ERRORS as error:
            raise explained(error, self.connection, timeout) from error
        except (OverflowError, TypeError, ValueError) as error:
            raise InputError(f"The query holds a value that Neo4j cannot take: {error}") from error

    def _session(self, *, write: bool) -> neo4j.Session:
        return self._driver.session(
            database=self.connection.database,
            default_access_mode=neo4j.WRITE_ACCESS if write else neo4j.READ_ACCESS,
            fetch_size=-1,
            # On a cluster, a read must see the writes before it.
            bookmark_manager=self._driver.execute_query_bookmark_manager,
        )

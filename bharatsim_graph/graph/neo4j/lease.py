"""One writer at a time.

A writer keeps an empty transaction open that bears its name. The server ends it with the
connection, so a writer that has died holds nothing.
"""

import os
import platform
import secrets
from contextlib import ExitStack, suppress

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.driver_errors import DRIVER_ERRORS, explained

_WRITERS = """
SHOW TRANSACTIONS YIELD database, transactionId, metaData, status
WHERE toLower(database) = toLower($database) AND metaData.bharatsimWriter IS NOT NULL
    AND NOT status STARTS WITH 'Terminated'
RETURN metaData.bharatsimWriter AS writer, metaData.lease AS lease
ORDER BY size(transactionId), transactionId
"""


class Lease:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._held: ExitStack | None = None

    def take(self) -> None:
        """Holds the database, or says who does. Of two that ask at once, the earlier wins."""
        if self._held:
            return
        connection, lease = self._database.connection, secrets.token_hex(8)
        name = {"bharatsimWriter": f"process {os.getpid()} on {platform.node()}", "lease": lease}
        try:
            with ExitStack() as stack:
                session = stack.enter_context(self._database._session(write=True))
                transaction = session.begin_transaction(metadata=name, timeout=0)
                stack.callback(transaction.close)
                writers = self._database.autocommit(_WRITERS, {"database": connection.database})
                if writers and writers[0]["lease"] != lease:
                    raise GraphError(
                        f"The database at {connection.uri} is held by {writers[0]['writer']}, "
                        "which is writing a run to it. Wait for that, or stop it."
                    )
                self._held = stack.pop_all()
        except DRIVER_ERRORS as error:
            raise explained(error, connection) from error

    def release(self) -> None:
        held, self._held = self._held, None
        if held:
            with suppress(*DRIVER_ERRORS):  # a server that is gone has let go already
                held.close()

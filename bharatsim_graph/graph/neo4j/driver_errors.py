"""The driver's errors, put in words that say what to do, and sorted by what can be done."""

from neo4j import exceptions

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.connection import Connection

DRIVER_ERRORS = (exceptions.Neo4jError, exceptions.DriverError)

_NO_ANSWER = (
    exceptions.ServiceUnavailable,
    exceptions.SessionExpired,
    exceptions.ConnectionAcquisitionTimeoutError,
)
# What a server that stops or starts says, although the driver does not count it as transient.
_INTERRUPTIONS = (
    "Terminated",
    "LockClientStopped",
    "TransactionMarkedAsFailed",
    "TransactionStartFailed",
)
_SIGNS_OF_FULL_DISK = ("no space left", "not enough space", "quota exceeded", "file too large")


class PassingError(GraphError):
    """The same may succeed later. If it was a commit, that may also have landed."""


class TooLargeError(GraphError):
    """A transaction outgrew the server's memory, and none of it has landed."""


class NotAllowedError(GraphError):
    """The user, or this transaction, lacks the right to do that."""


def explained(error: Exception, connection: Connection, timeout: float | None = None) -> GraphError:
    server = f"Neo4j at {connection.uri}"
    if isinstance(error, exceptions.Neo4jError):
        return _refusal(error, connection, timeout)
    if isinstance(error, exceptions.IncompleteCommit):
        return PassingError(f"{server} went away during a commit, which may have landed.")
    if isinstance(error, exceptions.UnsupportedServerProduct):
        return GraphError(f"Another program than Neo4j answers at {connection.uri}.")
    if isinstance(error, exceptions.BrokenRecordError):
        return GraphError(
            f"The result has a value that Python cannot hold ({error.__cause__}). "
            "Return it with toString()."
        )
    if isinstance(error, _NO_ANSWER) and "encrypted connection" in str(error):
        return PassingError(
            f"No encrypted connection could be made to {connection.uri}. Use bolt:// for a server "
            "without TLS, and bolt+ssc:// for one with a self-signed certificate."
        )
    if isinstance(error, _NO_ANSWER) and connection.uri.lower().startswith("neo4j+s"):
        return PassingError(  # when it routes, the driver does not say which it was
            f"No Neo4j answers at {connection.uri}, or no encrypted connection could be made. Use "
            "neo4j:// for a server without TLS, and neo4j+ssc:// for a self-signed certificate."
        )
    if isinstance(error, _NO_ANSWER):
        return PassingError(
            f"No Neo4j answers at {connection.uri}. Check that it runs and that this is its "
            "Bolt address; `bharatsim db up` starts a local one."
        )
    return GraphError(f"{server} cannot be used: {error}")


def _refusal(
    error: exceptions.Neo4jError, connection: Connection, timeout: float | None
) -> GraphError:
    kind, server = (error.code or "").rpartition(".")[2], f"Neo4j at {connection.uri}"
    said = error.message or ""
    if isinstance(error, exceptions.AuthError) or kind == "AuthenticationRateLimit":
        return GraphError(
            f"{server} refused the password of user {connection.username!r}. "
            "Check NEO4J_USERNAME and NEO4J_PASSWORD."
        )
    if kind == "DatabaseNotFound":
        return PassingError(
            f"{server} has no database of that name. Check NEO4J_DATABASE, or the query's USE. "
            f"It says: {said}"
        )
    if kind == "AccessMode":
        return NotAllowedError(
            "This query is read-only, but it writes. Allow that with --write (or write=True)."
        )
    if kind == "Forbidden":
        return NotAllowedError(
            f"{server} does not allow user {connection.username!r} to do this. It says: {said}"
        )
    if kind.startswith("TransactionTimedOut") or (timeout and kind == "LockClientStopped"):
        limit = f"of {timeout:g} s" if timeout else "that the server sets"
        return GraphError(f"The query was stopped at the timeout {limit}.")
    if kind == "SyntaxError":
        return GraphError(f"The Cypher is not valid: {said}")
    if "Memory" in kind:
        return TooLargeError(
            "Neo4j has too little memory for this transaction. Give it a larger heap "
            f"(BHARATSIM_NEO4J_HEAP for the managed server). It says: {said}"
        )
    if isinstance(error, exceptions.DatabaseError) and _cannot_write(kind, said):
        return GraphError(
            f"{server} cannot write its files, most likely because its disk is full. "
            f"Make room and restart it; its last commit is kept. It says: {said}"
        )
    if "needs to be restarted" in said:
        return PassingError(f"{server} has failed and needs a restart. Is its disk full?")
    if error.is_retryable() or kind in _INTERRUPTIONS:
        return PassingError(f"{server} broke off: {said}")
    return GraphError(f"Neo4j refused the statement: {said}")


def _cannot_write(kind: str, said: str) -> bool:
    return kind == "TransactionLogError" or any(s in said.lower() for s in _SIGNS_OF_FULL_DISK)

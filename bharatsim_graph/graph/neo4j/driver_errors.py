"""The driver's errors, put in words that say what to do."""

from neo4j import exceptions

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.connection import Connection

DRIVER_ERRORS = (exceptions.Neo4jError, exceptions.DriverError)


def is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, exceptions.Neo4jError) and "Memory" in (error.code or "")


def explained(error: Exception, connection: Connection, timeout: float | None = None) -> GraphError:
    if isinstance(error, exceptions.Neo4jError):
        return GraphError(_refusal(error, connection, timeout))
    if isinstance(error, exceptions.IncompleteCommit):
        return GraphError(
            f"Neo4j at {connection.uri} went away during a commit, "
            "which either landed whole or not at all."
        )
    if isinstance(
        error,
        exceptions.ServiceUnavailable
        | exceptions.SessionExpired
        | exceptions.ConnectionAcquisitionTimeoutError,
    ):
        return GraphError(
            f"No Neo4j answers at {connection.uri}. Check that it runs and that this is its "
            "Bolt address; `bharatsim db up` starts a local one."
        )
    return GraphError(f"Neo4j at {connection.uri} cannot be used: {error}")


def _refusal(error: exceptions.Neo4jError, connection: Connection, timeout: float | None) -> str:
    kind = (error.code or "").rpartition(".")[2]
    if isinstance(error, exceptions.AuthError) or kind == "AuthenticationRateLimit":
        return (
            f"Neo4j at {connection.uri} refused the password of user {connection.username!r}. "
            "Check NEO4J_USERNAME and NEO4J_PASSWORD."
        )
    if kind == "DatabaseNotFound":
        return (
            f"Neo4j at {connection.uri} has no database {connection.database!r}. "
            "Check NEO4J_DATABASE."
        )
    if kind == "AccessMode":
        return "This query is read-only, but it writes. Allow that with --write (or write=True)."
    if kind.startswith("TransactionTimedOut") or (timeout and kind == "LockClientStopped"):
        limit = f"of {timeout:g} s" if timeout else "that the server sets"
        return f"The query was stopped at the timeout {limit}."
    if kind == "SyntaxError":
        return f"The Cypher is not valid: {error.message}"
    if is_out_of_memory(error):
        return (
            "Neo4j has too little memory for this transaction. Give it a larger heap "
            f"(BHARATSIM_NEO4J_HEAP for the managed server). It says: {error.message}"
        )
    return f"Neo4j refused the statement: {error.message}"

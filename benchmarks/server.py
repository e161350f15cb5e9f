"""A Neo4j of the benchmark's own, in a temporary folder."""

import os

from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.server import ManagedServer


def start(home):
    os.environ["BHARATSIM_NEO4J_RUNNER"] = "java"  # Docker's volume would outlive the folder
    return {"environment": ManagedServer(home).up().environment()}


def clear(home):
    """Removes the nodes, constraints and indexes, so that no contender pays for another's."""
    with Database(ManagedServer(home).up()) as database:
        for what, where in (("CONSTRAINT", "true"), ("INDEX", "type <> 'LOOKUP'")):
            show = f"SHOW {what} YIELD name, type WHERE {where} RETURN name"
            for (name,) in database.read(show):
                database.autocommit(f"DROP {what} `{name}`")
        database.autocommit("MATCH (n) CALL (n) { DETACH DELETE n } IN TRANSACTIONS OF 10000 ROWS")
    return {}


def stop(home):
    ManagedServer(home).down()
    return {}

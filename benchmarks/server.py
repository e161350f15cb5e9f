"""A Neo4j of the benchmark's own, in a temporary folder."""

import os

from bharatsim_graph.graph.neo4j.server import ManagedServer


def start(home):
    os.environ["BHARATSIM_NEO4J_RUNNER"] = "java"  # Docker's volume would outlive the folder
    return {"environment": ManagedServer(home).up().environment() | {"BHARATSIM_HOME": str(home)}}


def stop(home):
    ManagedServer(home).down()
    return {}

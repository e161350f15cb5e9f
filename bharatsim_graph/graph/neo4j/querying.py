"""Asking the stored graph a question from Python."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import QUERY_TIMEOUT, Database, Warn
from bharatsim_graph.graph.neo4j.named_queries import Request, refusals, resolve
from bharatsim_graph.graph.neo4j.result_frames import result_frame
from bharatsim_graph.graph.neo4j.server import connect
from bharatsim_graph.graph.neo4j.study.edits import Edit, edit
from bharatsim_graph.graph.neo4j.study.scenarios import tidy
from bharatsim_graph.graph.neo4j.whole_graph import whole_table


def query(
    cypher_or_name: str,
    parameters: Mapping[str, Any] | None = None,
    *,
    connection: Connection | None = None,
    write: bool = False,
    timeout: float | None = QUERY_TIMEOUT,
) -> pd.DataFrame:
    """Asks Neo4j a question, and gives the answer as a frame.

    A read sees one whole tick: a run that is writing waits for it, and an incomplete one is
    refused.

    Args:
        cypher_or_name: A Cypher statement, or the name of one of docs/queries.md.
        parameters: A value for each `$parameter`.
        connection: By default the server of NEO4J_URI, else the running managed one.
        write: Whether the statement may change the graph. The frame's `attrs["changes"]` then says
            what it changed.
        timeout: In seconds. None leaves the limit to the server.

    Example:
        >>> result = sim.run(days=1, graph="neo4j")
        >>> query("MATCH (p:Person) RETURN p.status AS status, count(*) AS n ORDER BY n")
                status  n
        0     Infected  1
        1  Susceptible  4
    """
    request = resolve(cypher_or_name, parameters or {})
    with Database(connection or connect()) as database:
        warn = partial(warnings.warn, stacklevel=5)
        names, records, report = answer(database, request, write=write, timeout=timeout, warn=warn)
    frame = result_frame(names, records)
    frame.attrs |= {"changes": report} if write else {}
    return frame


def answer(
    database: Database, request: Request, *, write: bool, timeout: float | None, warn: Warn
) -> Edit:
    """The result, and what a write has changed."""
    with refusals():
        tidy(database)
        cypher, values = request.statement(database)
        if write and not request.named:
            return edit(database, cypher, values, timeout, warn)
        warn = None if request.named else warn
        names, records = whole_table(
            database, cypher, values, write=write, timeout=timeout, warn=warn
        )
        return Edit(names, request.answer(database, records), [])

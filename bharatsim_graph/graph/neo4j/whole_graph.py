"""Reading the stored graph from outside a run, without taking part of a tick for the whole."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import neo4j

from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.database import (
    QUERY_TIMEOUT,
    Database,
    Parameters,
    Warn,
    check_timeout,
)
from bharatsim_graph.graph.neo4j.driver_errors import NotAllowedError
from bharatsim_graph.graph.neo4j.lease import STAMP_SECONDS, asking_for_pause, has_writer
from bharatsim_graph.graph.neo4j.naming import RUNS
from bharatsim_graph.graph.neo4j.run_node import require_known_format

_FACTS = "RETURN run {.formatVersion, .complete, .landing, .partScenario, .token, .commits}"
_POLL_SECONDS = 0.2
_STILL_SECONDS = 3.0  # an incomplete run that commits nothing for so long has stopped
_SPARE_SECONDS = 5.0  # so that a query meets its own timeout before the hold on the run ends


class OvertakenError(GraphError):
    """A commit landed during a read, which may have seen a part of it."""


def whole_table(
    database: Database,
    cypher: str,
    parameters: Parameters = None,
    *,
    write: bool = False,
    timeout: float | None = QUERY_TIMEOUT,
    limit: int | None = None,
    warn: Warn = None,
) -> tuple[list[str], list[neo4j.Record]]:
    """As `Database.table`, within `whole_graph`. A write goes unchecked, as it may be a repair.

    A read that a commit overtakes asks the run to pause, and is repeated.
    """
    table = partial(database.table, cypher, parameters, write=write, timeout=timeout, limit=limit)
    if write:
        return table(warn=warn)
    with suppress(OvertakenError), whole_graph(database, timeout):
        return table(warn=warn)
    deadline = time.monotonic() + (timeout or QUERY_TIMEOUT)
    with asking_for_pause(database, timeout and timeout + _SPARE_SECONDS):
        while True:
            time.sleep(STAMP_SECONDS + _POLL_SECONDS)
            try:
                with whole_graph(database, timeout):
                    return table()
            except OvertakenError:
                if time.monotonic() > deadline:
                    raise


@contextmanager
def whole_graph(database: Database, timeout: float | None = QUERY_TIMEOUT) -> Iterator[None]:
    """What is read within is of one whole tick, or a GraphError says why it cannot be.

    Neo4j lets a long read see commits that land meanwhile. So a run that is writing is made to
    wait, for `timeout` at most, by the lock on its Run node. That takes the right to write;
    without it, a commit that lands meanwhile is only noticed.
    """
    check_timeout(timeout)
    deadline = time.monotonic() + (timeout or math.inf)
    while True:
        is_written = has_writer(database)
        with ExitStack() as stack:
            run = _held_run(database, stack, timeout) if is_written else _run(database)
            if not (is_written or run.get("complete", True)):
                is_written = _moves_on(database, run)
            if not (is_written and run.get("landing") and time.monotonic() < deadline):
                _require_whole(run, database.connection.uri, is_written)
                yield
                if _run(database) != run:
                    raise OvertakenError(
                        "A run wrote to the database during this query. Ask again."
                    )
                return
        time.sleep(_POLL_SECONDS)


def _run(database: Database) -> Mapping[str, Any]:
    return _first(database.read(f"{RUNS} {_FACTS}"))


def _held_run(database: Database, stack: ExitStack, timeout: float | None) -> Mapping[str, Any]:
    with suppress(NotAllowedError):
        holding = database.holding(timeout=timeout and timeout + _SPARE_SECONDS)
        transaction = stack.enter_context(holding)
        with database.explaining(timeout):
            return _first(list(transaction.run(f"{RUNS} SET run.held = true {_FACTS}")))
    return _run(database)


def _moves_on(database: Database, run: Mapping[str, Any]) -> bool:
    """A writer whose transactions this user may not see is known by its commits."""
    deadline = time.monotonic() + _STILL_SECONDS
    while time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
        if _run(database) != run:
            return True
    return False


def _first(records: list[neo4j.Record]) -> Mapping[str, Any]:
    facts = records[0][0] if records else {}
    return {name: value for name, value in facts.items() if value is not None}


def _require_whole(run: Mapping[str, Any], uri: str, is_written: bool) -> None:
    require_known_format(run, uri)
    if run.get("complete", True):
        return
    part = "tick" if run.get("landing") else "scenario" if "partScenario" in run else "population"
    if is_written:
        raise GraphError(f"A run is still writing its {part} to {uri}. Ask again later.")
    raise GraphError(
        f"The run at {uri} is incomplete: it stopped while its {part} was being written. "
        "Finish it with `bharatsim resume DIR`, or run again with --replace."
    )

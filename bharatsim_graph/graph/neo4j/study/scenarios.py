"""Keeps, lists and removes scenarios. Each is there whole or not at all."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from typing import Any

import pandas as pd

from bharatsim_graph.errors import GraphError, InputError, did_you_mean, require_readable
from bharatsim_graph.graph.neo4j import journal, writing
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.driver_errors import TooLargeError
from bharatsim_graph.graph.neo4j.indexes import create_indexes, online_indexes
from bharatsim_graph.graph.neo4j.lease import has_writer
from bharatsim_graph.graph.neo4j.naming import ABSENT, KEPT, RUNS
from bharatsim_graph.graph.neo4j.server import connect
from bharatsim_graph.graph.neo4j.stored_run import SMALL_CHUNK, Send, Statement, StoredRun
from bharatsim_graph.graph.neo4j.study.frames import Read
from bharatsim_graph.graph.neo4j.study.scenario_writing import (
    FORMAT_VERSION,
    Scenario,
    scenario_steps,
)

_SCENARIOS = f"MATCH (scenario:Scenario:{KEPT})"
# In this order, since a case has few relationships and a place very many.
_PARTS = {
    f"(n:Scenario:{KEPT} {{name: $name}})": "DETACH DELETE n",
    "()-[n:ATTENDED {scenario: $name}]->()": "DELETE n",
    f"(n:Case:{KEPT} {{scenario: $name}})": "DETACH DELETE n",
    f"(n:States:{KEPT} {{scenario: $name}})": "DETACH DELETE n",
}


def list_scenarios(*, connection: Connection | None = None) -> pd.DataFrame:
    """A frame of the scenarios that Neo4j keeps, oldest first.

    `name`, `model`, `seed`, `ticks` and the number of `cases` are followed by the parameters.

    Args:
        connection: As for `query`.

    Example:
        >>> result = sim.run(days=2, graph="neo4j", name="baseline")
        >>> list_scenarios()[["name", "ticks"]]
               name  ticks
        0  baseline      2
    """
    with Database(connection or connect()) as database:
        tidy(database)
        found = kept_scenarios(database.read).values()
    facts = ("name", "model", "seed", "ticks", "cases")
    rows = [{n: each.get(n) for n in facts} for each in found]
    parameters = pd.DataFrame([json.loads(each["parameters"]) for each in found], dtype=object)
    parameters = parameters.rename(columns={n: f"parameter {n}" for n in facts})
    return pd.concat([pd.DataFrame(rows, columns=facts), parameters], axis="columns")


def drop_scenario(name: str, *, connection: Connection | None = None) -> None:
    """Removes a scenario from Neo4j. The population and the current run stay.

    Args:
        name: The scenario's name.
        connection: As for `query`.

    Example:
        >>> result = sim.run(days=2, graph="neo4j", name="trial")
        >>> drop_scenario("trial")
        >>> len(list_scenarios())
        0
    """
    with closing(StoredRun(Database(connection or connect()))) as run:
        kept_scenario(run.database.read, name)
        with run.borrowed():
            finish_removal(run)
            _remove(run, name)
            remove_unreferenced(run)


def kept_scenarios(read: Read) -> dict[str, dict[str, Any]]:
    found = read(f"{_SCENARIOS} RETURN properties(scenario) ORDER BY scenario.position", {})
    for (each,) in found:
        require_readable(f"The scenario {each['name']!r}", each["formatVersion"], FORMAT_VERSION)
    return {each["name"]: dict(each) for (each,) in found}


def kept_scenario(read: Read, name: str) -> dict[str, Any]:
    if name not in (known := kept_scenarios(read)):
        advice = did_you_mean(name, known) if known else " Keep one with `run --name NAME`."
        raise InputError(f"There is no scenario {name!r}.{advice}")
    return known[name]


def keep(run: StoredRun, scenario: Scenario) -> None:
    """In one transaction if it fits. Else the Run node says what to take back, until the last."""
    create_indexes(run, {("Case", "scenario"), ("States", "scenario")} - online_indexes(run))
    name, known = {"name": scenario.name}, kept_scenarios(run.database.read)
    position = max((each["position"] for each in known.values()), default=0) + 1
    position = known.get(scenario.name, {}).get("position", position)

    def at_once(send: Send) -> None:
        for pattern, deletion in _PARTS.items() if scenario.name in known else ():
            send(Statement(f"MATCH {pattern} {deletion}", name)).consume()
        for step in scenario_steps(scenario, position, writing.CHUNK):
            step(send)

    if scenario.size <= journal.MOST_AT_ONCE:
        with suppress(TooLargeError):
            return run.commit(at_once, {})
    try:
        _in_pieces(run, scenario.name, scenario_steps(scenario, position, writing.CHUNK // 2))
    except TooLargeError:
        _in_pieces(run, scenario.name, scenario_steps(scenario, position, SMALL_CHUNK))


def _in_pieces(run: StoredRun, name: str, steps: Iterable[Callable[[Send], None]]) -> None:
    _remove(run, name, then={})
    for step in steps:
        run.commit(step, {})
    run.commit(lambda _: None, {"complete": True, "partScenario": None})


def _remove(run: StoredRun, name: str, then: Mapping[str, Any] | None = None) -> None:
    [(was_whole,)] = run.database.read(
        f"{RUNS} RETURN run.complete OR run.partScenario IS NOT NULL"
    )
    run.commit(lambda _: None, {"complete": False, "partScenario": name} if was_whole else {})
    for pattern, deletion in _PARTS.items():
        run.remove(pattern, deletion, name=name)
    if then is None and was_whole:
        run.commit(lambda _: None, {"complete": True, "partScenario": None})


def finish_removal(run: StoredRun) -> None:
    """Of a scenario whose writer died when it was partly written, or partly removed."""
    if (name := _part_scenario(run.database)) is not None:
        with run.borrowed():
            _remove(run, name)


def tidy(database: Database) -> None:
    """As `finish_removal`, for a reader. One who may not write finds the run incomplete."""
    if _part_scenario(database) is not None and not has_writer(database):
        with suppress(GraphError), closing(StoredRun(Database(database.connection))) as run:
            finish_removal(run)


def _part_scenario(database: Database) -> str | None:
    return next((name for (name,) in database.read(f"{RUNS} RETURN run.partScenario")), None)


def remove_unreferenced(run: StoredRun) -> None:
    """The absent nodes that have only their own links left."""
    pattern = (
        f"(n:{ABSENT}) WHERE n.id IS NOT NULL AND NOT EXISTS {{ (n)<--() }} AND NOT EXISTS {{ "
        f"MATCH (n)-[r]->() WHERE NOT type(r) IN head(COLLECT {{ {RUNS} "
        "RETURN run.relationshipTypes }) }"
    )
    run.remove(f"{pattern} AND n:{KEPT}", "DETACH DELETE n")

"""The statements that store a scenario: its cases, its attendance and its changes of state."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bharatsim_graph.errors import GraphError
from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j.naming import ABSENT, KEPT, MARKER, RUNS, quoted
from bharatsim_graph.graph.neo4j.own_ids import KEY
from bharatsim_graph.graph.neo4j.stored_run import Send, Statement
from bharatsim_graph.graph.neo4j.writing import chunks, grouped
from bharatsim_graph.tables.text_ids import Keys

FORMAT_VERSION = 1
RELATIONS = ("HAD", "CAUSED", "CAUGHT_AT", "ATTENDED")
_OF_THE_RUN = (
    "labels",
    "agents",
    "links",
    "relationshipTypes",
    "outline",
    "linksSince",
    "population",
)

Step = Callable[[Send], None]


class Visits(NamedTuple):
    """`rows` has `id`, `place`, `since`, `until` and `rhythm`."""

    agent: str
    place: str
    rows: pd.DataFrame


@dataclass(frozen=True)
class Scenario:
    name: str
    properties: Mapping[str, Any]
    # `type`, `id` and the row of the `parent` or -1. The other columns are the case's properties.
    cases: pd.DataFrame
    visits: Sequence[Visits]
    states: Sequence[tuple[Mapping[str, Any], Array]]  # a change, and the ids of those who made it
    absent: Mapping[str, Array]  # by label, the ids that it names and that the run ended without
    keys: Keys  # of at least those

    @property
    def size(self) -> int:
        """Its nodes and relationships."""
        return 4 * len(self.cases) + sum(len(each.rows) for each in self.visits)


def scenario_steps(scenario: Scenario, position: int, chunk: int) -> Iterator[Step]:
    """Each may be repeated if its transaction fails. The Scenario node comes last."""
    for label, ids in scenario.absent.items():
        cypher = (
            "UNWIND range(0, size($ids) - 1) AS i WITH $ids[i] AS id, $keys[i] AS key "
            f"WHERE NOT EXISTS {{ {_match('n', label, 'id')} }} "
            f"CREATE (:{quoted(label)}:{ABSENT}:{KEPT} {{id: id, {KEY}: key}})"
        )
        for part in chunks(len(ids), chunk):
            keys = scenario.keys.of(ids[part]).to_pylist() if scenario.keys else []
            yield partial(_send, cypher, {"ids": ids[part].tolist(), "keys": keys}, None)
    yield from _cases(scenario, chunk)
    for visits in scenario.visits:
        yield from _attended(scenario.name, visits, chunk)
    changes = [
        {**change, "scenario": scenario.name, "position": at, "ids": ids[part].tolist()}
        for at, (change, ids) in enumerate(scenario.states)
        for part in chunks(len(ids), chunk)
    ]
    sizes = np.cumsum([len(each["ids"]) + 20 for each in changes]) // (20 * chunk)
    for some in grouped(sizes, np.arange(len(changes)))[1]:
        cypher = f"UNWIND $changes AS change CREATE (n:States:{KEPT}) SET n = change"
        yield partial(_send, cypher, {"changes": [changes[at] for at in some]}, None)
    own = {"name": scenario.name, "formatVersion": FORMAT_VERSION, "position": position}
    cypher = (
        f"{RUNS} CREATE (n:Scenario:{KEPT}) SET n = $properties, "
        f"n += run {{{', '.join('.' + each for each in _OF_THE_RUN)}}}"
    )
    properties = {**scenario.properties, **own, "cases": len(scenario.cases)}
    yield partial(_send, cypher, {"properties": properties}, 1)


def _match(variable: str, label: str, value: str) -> str:
    return (
        f"MATCH ({variable}:{quoted(label)}) USING INDEX SEEK {variable}:{quoted(label)}(id) "
        f"WHERE {variable}.id = {value} AND ({variable}:{MARKER} OR {variable}:{ABSENT}:{KEPT})"
    )


def _send(cypher: str, parameters: Mapping[str, Any], size: int | None, send: Send) -> None:
    _require_all(send(Statement(f"{cypher} RETURN count(*)", parameters)).value()[0], size)


def _require_all(reached: int, size: int | None) -> None:
    if size not in (None, reached):
        raise GraphError(
            f"The scenario reached {reached:,} nodes in Neo4j, not {size:,}: another client has "
            "added or removed some."
        )


def _cases(scenario: Scenario, chunk: int) -> Iterator[Step]:
    cases, nodes = scenario.cases, np.empty(len(scenario.cases), object)  # their element ids
    names = [name for name in cases.columns if name not in ("type", "id", "parent")]
    properties = "".join(f", {quoted(name)}: $column{at}[i]" for at, name in enumerate(names))

    def create(cypher: str, rows: pd.DataFrame, send: Send) -> None:
        columns = {f"column{at}": _values(rows[name]) for at, name in enumerate(names)}
        given = {"scenario": scenario.name, "ids": rows["id"].tolist(), **columns}
        made = send(Statement(cypher, given)).value()[0]
        _require_all(len(made), len(rows))
        nodes[rows.index] = made

    places = cases["placeType"].where(cases["placeId"].notna(), "")
    for (label, place), rows in cases.sort_values("id").groupby(["type", places]):
        at_place = _match("place", str(place), f"$column{names.index('placeId')}[i]")
        cypher = (
            f"UNWIND range(0, size($ids) - 1) AS i {_match('n', str(label), '$ids[i]')} "
            f"{at_place if place else ''} "
            f"CREATE (n)-[:HAD]->(made:Case:{KEPT} {{scenario: $scenario{properties}, "
            "age: n.age, ward: head([(n)-[:STAYS_AT]->(home) | home.ward])})"
            f"{'-[:CAUGHT_AT]->(place)' if place else ''} "
            "WITH i, made ORDER BY i RETURN collect(elementId(made))"
        )
        for part in chunks(len(rows), chunk):
            yield partial(create, cypher, rows.iloc[part])

    def join(children: Array, send: Send) -> None:
        cypher = (
            "UNWIND range(0, size($to) - 1) AS i MATCH (source) WHERE elementId(source) = $from[i] "
            "MATCH (target) WHERE elementId(target) = $to[i] CREATE (source)-[:CAUSED]->(target)"
        )
        ends = {"from": nodes[parents[children]].tolist(), "to": nodes[children].tolist()}
        _send(cypher, ends, len(children), send)

    parents = cases["parent"].to_numpy()
    caused = cases.index[parents >= 0].to_numpy()
    caused = caused[np.argsort(cases["id"].to_numpy()[caused], kind="stable")]
    for part in chunks(len(caused), chunk):
        yield partial(join, caused[part])


def _values(column: "pd.Series[Any]") -> list[Any]:
    return column.astype(object).where(column.notna(), None).tolist()


def _attended(name: str, visits: Visits, chunk: int) -> Iterator[Step]:
    """Each place is looked up once for a chunk, and each distinct stretch is sent once."""
    cypher = (
        f"UNWIND range(0, size($places) - 1) AS i {_match('place', visits.place, '$places[i]')} "
        f"UNWIND $positions[i] AS at {_match('n', visits.agent, '$ids[at]')} "
        "CREATE (n)-[r:ATTENDED]->(place) SET r = $stretches[$which[at]]"
    )
    ordered = visits.rows.sort_values("id", kind="stable")  # neighbours on the disk
    for part in chunks(len(ordered), chunk):
        rows = ordered.iloc[part]
        which, distinct = pd.MultiIndex.from_frame(rows[["since", "until", "rhythm"]]).factorize()
        stretches = [
            {"scenario": name, "since": since, "until": until, "period": period, "slots": [*slots]}
            for since, until, (period, slots) in distinct
        ]
        places, positions = grouped(rows["place"].to_numpy(), np.arange(len(rows)))
        given = {"places": places.tolist(), "positions": positions, "ids": rows["id"].tolist()}
        given |= {"which": which.tolist(), "stretches": stretches}
        yield partial(_send, cypher, given, len(rows))

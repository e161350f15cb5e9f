"""Keeps the history of agents whom a user's write has changed or removed."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bharatsim_graph.graph.neo4j.naming import (
    ABSENT,
    FORMER,
    INFECTED,
    KEPT,
    MARKER,
    RUNS,
    SCHEDULE_LISTS,
    quoted,
)
from bharatsim_graph.graph.neo4j.stored_run import Send, Statement
from bharatsim_graph.graph.neo4j.study.frames import Read, outline_of
from bharatsim_graph.graph.neo4j.study.scenario_writing import RELATIONS
from bharatsim_graph.graph.neo4j.writing import Write

Pending = dict[str, dict[str, dict[str, str | None]]]
"""The Run node's `editedStates`: by label, state and id, what the run itself had left."""


def note_states(
    send: Send,
    run: Mapping[str, Any],
    label: str,
    state: str,
    before: "pd.Series[Any]",
    pending: Pending,
) -> None:
    """Gives each a change at the last tick, unless an earlier edit has."""
    known = pending.get(label, {}).get(state, {})
    new = {
        str(n): None if pd.isna(old) else old for n, old in before.items() if str(n) not in known
    }
    if new:
        pending.setdefault(label, {})[state] = known | new
    if new and run.get("traced"):
        ticks, ended = (f"n.{quoted(state + end)}" for end in ("Ticks", "Before"))
        cypher = (
            f"{_each_agent(label)} SET {ticks} = coalesce({ticks}, []) + $tick, "
            f"{ended} = coalesce({ended}, []) + coalesce($before[i], '')"
        )
        given = {"ids": list(map(int, new)), "before": list(new.values()), "label": label}
        send(Statement(cypher, given | {"tick": run.get("tick", 0)})).consume()


def taking_up(run: Mapping[str, Any]) -> list[Write]:
    """Takes those changes out again, for a run that goes on and records them as its own."""
    pending: Pending = json.loads(run.get("editedStates", "{}"))
    noted = {"editedStates": None, "editsTakenAt": run.get("tick")}
    writes = [Write(f"{RUNS} SET run += $noted", {"noted": noted}, 1, "the Run node")]
    for label, states in pending.items() if run.get("traced") else ():
        for state, before in states.items():
            lists = (f"n.{quoted(state + end)}" for end in ("Ticks", "Before"))
            shorter = ", ".join(f"{each} = nullIf({each}[..-1], [])" for each in lists)
            cypher = f"CALL () {{ {_each_agent(label)} SET {shorter} }}"
            writes.append(Write(cypher, {"ids": list(map(int, before)), "label": label}, 1, label))
    return writes if run.get("edits") else []


def _each_agent(label: str) -> str:
    return (
        f"UNWIND range(0, size($ids) - 1) AS i CALL (i) {{ "
        f"MATCH (n:{quoted(label)}:{MARKER} {{id: $ids[i]}}) RETURN n UNION "
        f"MATCH (n:{FORMER}:{MARKER} {{label: $label, id: $ids[i]}}) RETURN n }}"
    )


def keep_the_past(
    send: Send, past: Read, run: Mapping[str, Any], label: str, ids: Sequence[int]
) -> None:
    """Leaves of deleted nodes what a run would: the history, and what scenarios refer to."""
    states = outline_of(run, "states").get(label, ())
    lists = [*SCHEDULE_LISTS, *(each + end for each in states for end in ("Ticks", "Before"))]
    gone = past(
        f"UNWIND $ids AS id MATCH (n:{quoted(label)}:{MARKER} {{id: id}}) "
        "RETURN elementId(n), properties(n), [(n)-[r]-() WHERE type(r) IN $types | "
        "[elementId(r), type(r), elementId(startNode(r)), elementId(endNode(r)), properties(r)]]",
        {"ids": ids, "types": [INFECTED, *(RELATIONS if "study" in run else ())]},
    )
    standing_in: dict[tuple[bool, str], str] = {}  # by whether it is for INFECTED
    if run.get("traced") and label in run["agents"]:
        kept = [{n: each.get(n) for n in ("id", *lists)} | {"label": label} for _, each, _ in gone]
        made = _created(send, f"{FORMER}:{MARKER}", kept)
        standing_in |= {(True, old): new for (old, *_), new in zip(gone, made, strict=True)}
    if "study" in run:
        kept = [
            {n: v for n, v in each.items() if n not in (*lists, *states)} for _, each, _ in gone
        ]
        made = _created(send, f"{quoted(label)}:{ABSENT}:{KEPT}", kept)
        standing_in |= {(False, old): new for (old, *_), new in zip(gone, made, strict=True)}
    by_type = defaultdict(list)
    for _, relation, *ends, properties in {r[0]: r for *_, each in gone for r in each}.values():
        ends = [standing_in.get((relation == INFECTED, end), end) for end in ends]
        by_type[relation].append([*ends, properties])
    for relation, rows in by_type.items():
        cypher = (
            "UNWIND $rows AS row MATCH (source) WHERE elementId(source) = row[0] "
            "MATCH (target) WHERE elementId(target) = row[1] "
            f"CREATE (source)-[r:{relation}]->(target) SET r = row[2]"
        )
        send(Statement(cypher, {"rows": rows})).consume()


def _created(send: Send, labels: str, properties: list[dict[str, Any]]) -> list[str]:
    cypher = f"UNWIND $each AS values CREATE (n:{labels}) SET n = values RETURN elementId(n)"
    return send(Statement(cypher, {"each": properties})).value()

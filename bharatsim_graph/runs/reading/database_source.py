"""Reads the run that a Neo4j database holds, without its model."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.naming import FORMER, MARKER, RUNS, camel_case, quoted
from bharatsim_graph.graph.neo4j.own_ids import HAS_KEYS, stored_keys
from bharatsim_graph.graph.neo4j.result_frames import result_frame
from bharatsim_graph.graph.neo4j.server import connect
from bharatsim_graph.graph.neo4j.whole_graph import whole_table
from bharatsim_graph.runs.reading.run_data import Ids, Relation, RunData
from bharatsim_graph.runs.trace_files import MOVES, TRACE_TABLES, no_rows
from bharatsim_graph.tables.text_ids import Keys


class FromDatabase(RunData):
    """Each answer comes as one record, which is far quicker than a record for each node."""

    def __init__(self, connection: Connection | None) -> None:
        self._connection = connection = connection or connect()
        with Database(connection) as database:
            _, runs = whole_table(database, f"{RUNS} RETURN properties(run)")
        self._run = run = runs[0][0] if runs else {}
        if "links" not in run:
            raise GraphError(
                f"The database at {connection.uri} holds no whole run. Give a run's folder, or "
                "fill it with `bharatsim run --graph neo4j` or `bharatsim load`."
            )
        super().__init__(json.loads(run.get("outline", "null")))
        self._links = {
            Relation(link["relation"], link["source"], link["target"]): link
            for link in json.loads(run["links"])
        }
        self.agents, self.links = run["agents"], list(self._links)
        self.ticks = self.saved_tick = run.get("tick", 0)
        self.ticks_per_day, self.is_traced = run.get("ticksPerDay", 1), run.get("traced", False)
        self.schedules, self.places_since = _schedules(run), run.get("linksSince", 1)

    def keys_for(self, ids: Iterable[Any]) -> Keys:
        if not self._run.get(HAS_KEYS):
            return Keys()
        with Database(self._connection) as database:
            return stored_keys(database, ids)

    def attributes(self, label: str) -> list[str]:
        if "attributes" in self.outline:
            return list(self.outline["attributes"][label])
        keys = f"MATCH {_node('n', label)} UNWIND keys(n) AS key WITH DISTINCT key"
        return ["id", *sorted({*self._frame(keys, {"key": "key"})["key"]} - {"id"})]

    def nodes(self, label: str, columns: list[str] | None, ids: Ids = None) -> pd.DataFrame:
        fields = self.attributes(label) if columns is None else ["id", *columns]
        values = {field: f"n.{quoted(camel_case(field))}" for field in fields}
        found = self._frame(_start("n", label, ids), values, ids)
        return found.astype({"id": "int64"}).sort_values("id", ignore_index=True)

    def relations(self, link: Relation, end: str = "source", ids: Ids = None) -> pd.DataFrame:
        if ids is None and link in self.derived:
            return self.derived[link]
        start = _start(end, getattr(link, end), ids)
        ends = {"source": "source.id", "target": "target.id"}
        fields = self._links[link].get("attributes", ())
        values = ends | {field: f"r.{quoted(camel_case(field))}" for field in fields}
        found = self._frame(f"{start} {self._match(link)}", values, ids)
        found = found.astype(dict.fromkeys(ends, "int64")).sort_values(
            list(ends), ignore_index=True
        )
        if ids is None:
            self.derived[link] = found
        return found

    def count_relations(self, link: Relation) -> int:
        return int(self._frame(f"{self._match(link)} WITH count(*) AS n", {"n": "n"})["n"][0])

    def _match(self, link: Relation) -> str:
        start = f"MATCH {_node('source', link.source)}-[r:{quoted(link.relation)}]-"
        if self._links[link]["symmetric"]:
            return f"{start}{_node('target', link.target)} WHERE source.id <= target.id"
        return f"{start}>{_node('target', link.target)}"

    def _table(self, name: str) -> pd.DataFrame:
        if name == MOVES:
            return no_rows(name)
        if name == "schedules":
            return self._followed()
        if self._run["historySince"] > 1:
            raise GraphError("Cypher has deleted agents from this run, and their past with them.")
        table = self._history() if name == "history" else self._transmissions()
        kinds = {
            c: text_dtype() if kind == "category" else kind
            for c, kind in TRACE_TABLES[name].items()
        }
        return table.astype(kinds).sort_values("tick", kind="stable", ignore_index=True)

    def _followed(self) -> pd.DataFrame:
        parts = [no_rows("schedules")]
        for label in self.schedules:
            lists = (
                f"MATCH {_node('n', label)} WITH n, [1] + coalesce(n.scheduleTicks, []) AS ticks, "
                "[$first] + coalesce(n.scheduleNumbers, []) AS numbers "
                "UNWIND range(0, size(ticks) - 1) AS i"
            )
            values = {"tick": "ticks[i]", "id": "n.id", "schedule": "numbers[i]"}
            found = self._frame(lists, values, first=self._run.get(f"firstSchedule:{label}"))
            parts.append(found.drop_duplicates(["id", "tick"], keep="last").assign(type=label))
        return pd.concat(parts).dropna().sort_values("tick", kind="stable", ignore_index=True)

    def _transmissions(self) -> pd.DataFrame:
        def label(node: str) -> str:
            living = f"head([each IN labels({node}) WHERE each IN $labels])"
            return f"CASE WHEN {node}:{FORMER} THEN {node}.label ELSE {living} END"

        values = {name: f"r.{name}" for name in ("tick", "attribute", "placeType", "placeId")}
        values |= {"source": "a.id", "sourceType": label("a")}
        values |= {"target": "b.id", "targetType": label("b")}
        found = self._frame(f"MATCH (a:{MARKER})-[r:INFECTED]->(b:{MARKER})", values)
        states = self.outline["states"].values()
        fields = {camel_case(field): field for attributes in states for field in attributes}
        return found.assign(attribute=found["attribute"].map(fields))

    def _history(self) -> pd.DataFrame:
        parts = [pd.DataFrame(columns=list(TRACE_TABLES["history"]))]
        for label, attributes in self.outline["states"].items():
            for attribute in attributes:
                name = camel_case(attribute)
                now, ticks, before = (f"n.{quoted(name + end)}" for end in ("", "Ticks", "Before"))
                changes = (
                    f"CALL () {{ MATCH {_node('n', label)} RETURN n UNION ALL "
                    f"MATCH (n:{FORMER}:{MARKER} {{label: $label}}) RETURN n }} "
                    f"UNWIND range(0, size(coalesce({ticks}, [])) - 1) AS i"
                )
                values = {"tick": f"{ticks}[i]", "id": "n.id", "order": "i"}
                values["before"] = f"nullIf({before}[i], '')"
                values["after"] = f"nullIf(coalesce({before}[i + 1], {now}), '')"
                found = self._frame(changes, values, label=label).sort_values("order")
                parts.append(found.drop(columns="order").assign(type=label, attribute=attribute))
        return pd.concat(parts[1:] or parts)

    def _frame(
        self, clauses: str, values: dict[str, str], ids: Ids = None, **parameters: Any
    ) -> pd.DataFrame:
        """A column for each of `values`, over the rows that `clauses` give."""
        cypher = (
            f"{clauses} WITH collect([{', '.join(values.values())}]) AS rows "
            f"RETURN rows, head(COLLECT {{ {RUNS} RETURN [run.token, run.linksSince, run.tick] }})"
        )
        parameters["labels"] = self._run["labels"]
        parameters["ids"] = np.fromiter(() if ids is None else ids, np.int64).tolist()
        with Database(self._connection) as database:
            _, [(rows, now)] = whole_table(database, cypher, parameters, timeout=None)
        if not now or now[:2] != [self._run["token"], self._run.get("linksSince")]:
            raise GraphError(
                f"The agents or links at {self._connection.uri} changed while they were read. "
                "Ask again when the run is over."
            )
        self.saved_tick = now[2] or 0
        return result_frame(list(values), rows)


def _schedules(run: dict[str, Any]) -> dict[str, list[list[Any]]]:
    found: dict[str, list[list[Any]]] = {}
    for label in run["agents"]:
        while slots := run.get(f"schedule:{label}:{len(found.get(label, ()))}"):
            ends = (slot.rpartition(":") for slot in slots)
            named = [
                {"relation": link, "place": place} if link else None for link, _, place in ends
            ]
            found.setdefault(label, []).append(named)
    return found


def _node(variable: str, label: str) -> str:
    return f"({variable}:{quoted(label)}:{MARKER})"


def _start(variable: str, label: str, ids: Ids) -> str:
    match = f"MATCH {_node(variable, label)}"
    if ids is None:
        return match
    return f"{match} USING INDEX {variable}:{quoted(label)}(id) WHERE {variable}.id IN $ids"

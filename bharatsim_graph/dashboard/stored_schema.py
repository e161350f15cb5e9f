"""The labels, relationships and scenarios in Neo4j, to write Cypher by."""

from collections import defaultdict
from typing import Any

from bharatsim_graph.dashboard.origins import Held
from bharatsim_graph.dashboard.results import Results
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.naming import JOURNAL, KEPT, MARKER, quoted
from bharatsim_graph.graph.neo4j.server import connect

_SAMPLE = 2_000  # nodes or relationships of a kind, whose properties are listed
_UNLISTED = (MARKER, KEPT, JOURNAL)


def stored_schema(results: Results | None) -> dict[str, Any]:
    """`scenario` is the one that named queries should ask, to be of the run on the page."""
    with Database(connect()) as database:
        held = Held.read(database)
        ((nodes, relationships),) = database.read("CALL db.schema.visualization()")
        ends: dict[str, list[set[str]]] = defaultdict(lambda: [set(), set()])
        for each in relationships:
            for labels, node in zip(ends[each.type], each.nodes, strict=True):
                labels.update(node.labels.difference(_UNLISTED))
        labels = {label for node in nodes for label in node.labels}.difference(_UNLISTED)
        kinds = [_kind(database, name, f"(each:{quoted(name)})") for name in sorted(labels)]
        links = [
            _kind(database, name, f"()-[each:{quoted(name)}]->()")
            | {"ends": " \u2192 ".join(", ".join(sorted(side)) for side in ends[name])}
            for name in sorted(ends)
        ]
    return {
        "holds": f"Neo4j holds {held.current()}.",
        "scenarios": list(held.scenarios),
        "scenario": held.scenario_of(results),
        "labels": [each for each in kinds if each["count"]],
        "relationships": [each for each in links if each["count"]],
    }


def _kind(database: Database, name: str, pattern: str) -> dict[str, Any]:
    ((count, keys),) = database.read(
        f"CALL () {{ MATCH {pattern} RETURN count(*) AS size }} "
        f"RETURN size, COLLECT {{ MATCH {pattern} WITH each LIMIT {_SAMPLE} "
        "UNWIND keys(each) AS key RETURN DISTINCT key }"
    )
    return {"name": name, "count": count, "properties": sorted(keys)}

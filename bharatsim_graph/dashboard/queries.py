"""Read-only Cypher, as a table or as a graph."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import networkx as nx
import pandas as pd
from neo4j.graph import Node, Path, Relationship

from bharatsim_graph.dashboard.files import Content
from bharatsim_graph.dashboard.origins import Held, origin
from bharatsim_graph.dashboard.results import Results
from bharatsim_graph.deferred import text_dtype
from bharatsim_graph.errors import GraphError
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.named_queries import named_queries, refusals, resolve
from bharatsim_graph.graph.neo4j.naming import KEPT, MARKER, RUN
from bharatsim_graph.graph.neo4j.own_ids import KEY
from bharatsim_graph.graph.neo4j.result_frames import result_frame
from bharatsim_graph.graph.neo4j.result_text import typed_value, value_text
from bharatsim_graph.graph.neo4j.server import connect
from bharatsim_graph.graph.neo4j.study.scenarios import tidy
from bharatsim_graph.graph.neo4j.whole_graph import whole_table
from bharatsim_graph.tables.text_ids import is_derived

MOST_ROWS = 10_000
_LONGEST_FACT = 200  # characters


def listing() -> list[dict[str, Any]]:
    return [
        vars(named) | {"parameters": {name: vars(p) for name, p in named.parameters.items()}}
        for named in named_queries().values()
    ]


def ask(
    cypher_or_name: str, typed: Mapping[str, str], results: Results | None, title: str
) -> Content:
    """The server holds the query read-only, and stops it at the usual timeout.

    The answer says where it comes from, and warns if that is not `results`, which are the page's.
    """
    request = resolve(cypher_or_name, {name: typed_value(typed[name]) for name in typed})
    notes: list[str] = []
    with Database(connect()) as database, refusals():
        tidy(database)
        before = Held.read(database)
        cypher, parameters = request.without_defaults().statement(database)
        warn = None if request.named else notes.append
        names, records = whole_table(database, cypher, parameters, limit=MOST_ROWS + 1, warn=warn)
        records = request.answer(database, records)
        held = Held.read(database)
    if held.ids() != before.ids():
        raise GraphError("Another run entered the database during this query. Ask again.")
    notes += [f"Only the first {MOST_ROWS:,} rows were fetched."] * (len(records) > MOST_ROWS)
    notes.append(f"Asked of Neo4j at {time.strftime('%H:%M on %d %b %Y')}.")
    records = records[:MOST_ROWS]
    table = result_frame(names, records)
    for name in table.columns[table.dtypes == "object"]:
        table[name] = pd.Series(
            [v if v is None else value_text(v) for v in table[name]], dtype=text_dtype()
        )
    entities = [entity for record in records for value in record for entity in _entities(value)]
    seen = {
        each.get("scenario")
        for each in entities
        if isinstance(each.get("scenario"), str) and not _is_run(each)
    }
    source, warning = origin(held, request, parameters, seen, results, title)
    return Content(
        table, notes=tuple(notes), graph=_graph(entities), origin=source, warning=warning
    )


def _graph(entities: Iterable[Node | Relationship]) -> Any:
    graph = nx.MultiDiGraph()
    for entity in entities:
        ends = [entity] if isinstance(entity, Node) else [n for n in entity.nodes if n is not None]
        for node in (end for end in ends if end.element_id not in graph):
            kind = ":".join(sorted(node.labels - {MARKER, KEPT})) or "Node"
            values = {name: value_text(node[name]) for name in sorted(node)}
            if is_derived(node.get("id")) and KEY in values:
                values["id"] = values.pop(KEY)
            state = next(
                (values[n] for n in values if n.endswith("State") and n != "lastState"), ""
            )
            own = values.get("id") or (f"in {values['scenario']}" if "scenario" in values else "")
            graph.add_node(
                node.element_id,
                name=f"{kind} {own or values.get('name', '')}".strip(),
                group=state or kind,
                is_place=not state,
                facts=_facts(node),
            )
        if isinstance(entity, Relationship):
            one, other = (end.element_id for end in ends)
            graph.add_edge(one, other, entity.element_id, kind=entity.type, facts=_facts(entity))
    return graph


def _is_run(entity: Node | Relationship) -> bool:
    return isinstance(entity, Node) and RUN in entity.labels


def _facts(entity: Node | Relationship) -> list[tuple[str, str]]:
    texts = ((name, value_text(entity[name])) for name in sorted(entity))
    return [
        (name, text[:_LONGEST_FACT] + "…" * (len(text) > _LONGEST_FACT)) for name, text in texts
    ]


def _entities(value: Any) -> Iterator[Node | Relationship]:
    if isinstance(value, Node | Relationship):
        yield value
    elif isinstance(value, Path):
        yield from value.nodes
        yield from value.relationships
    elif isinstance(value, list | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _entities(each)

"""In a study no node is deleted, since scenarios refer to it. It is marked as absent instead."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from bharatsim_graph.expressions.types import Array
from bharatsim_graph.graph.neo4j.naming import (
    ABSENT,
    FORMER,
    INFECTED,
    KEPT,
    MARKER,
    RUNS,
    SCHEDULE_LISTS,
    history_lists,
    index_hint,
    label,
    property_name,
    quoted,
)
from bharatsim_graph.graph.neo4j.own_ids import KEY
from bharatsim_graph.graph.neo4j.writing import EACH_NEW, Turnover, Write, chunks, new_nodes
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.nodes import Node


def arrivals(store: Store, kind: type[Node], rows: Array, chunk: int) -> Iterator[Write]:
    """Creates nodes, but takes the absent one of that id if there is one."""
    for part in chunks(len(rows), chunk):
        properties, columns = new_nodes(store, kind, rows[part])
        yield Write(
            f"{EACH_NEW} OPTIONAL MATCH (n:{label(kind)}:{ABSENT}:{KEPT}) "
            f"{index_hint('n', kind.id, seek=True)} WHERE n.id = $column0[i] "
            f"WITH n, {properties} AS values CALL (n, values) {{ WITH * WHERE n IS NULL "
            f"CREATE (new:{label(kind)}:{MARKER}) SET new = values }} "
            "FOREACH (r IN [(n)-[r]->() WHERE type(r) IN $types | r] | DELETE r) "
            f"REMOVE n:{ABSENT}:{KEPT} SET n:{MARKER}, n += values",
            {**columns, "types": _types(store)},
            len(rows[part]),
            kind.__name__,
        )


def departures(store: Store, kind: type[Node], ids: Array, chunk: int) -> Iterator[Write]:
    """The past of each goes to a `Former` node, as in any traced run."""
    states = [each for each in store.schema.attributes[kind].values() if each.type.is_enum]
    lists = [*SCHEDULE_LISTS, *(name for each in states for name in history_lists(each))]
    moves = (
        f"CALL (n, former) {{ MATCH (n){near}[r:{INFECTED}]{far}(other) "
        f"CREATE (former){near}[moved:{INFECTED}]{far}(other) SET moved = properties(r) DELETE r }}"
        for near, far in (("-", "->"), ("<-", "-"))
    )
    past = (
        f"CALL (n) {{ WITH n WHERE true IN COLLECT {{ {RUNS} RETURN run.traced }} AND "
        f"(any(name IN $lists WHERE n[name] IS NOT NULL) OR EXISTS {{ (n)-[:{INFECTED}]-() }}) "
        f"CREATE (former:{FORMER}:{MARKER}) SET former = n {{.id, .{KEY}, label: $label, "
        f"{', '.join('.' + quoted(each) for each in lists)}}} WITH n, former {' '.join(moves)} }}"
    )
    dropped = [*lists, *map(property_name, states)]
    for write in dismissals(kind.__name__, ids, _types(store), dropped, chunk, past):
        yield write._replace(parameters={**write.parameters, "lists": lists})


def dismissals(
    name: str, ids: Array, types: Sequence[str], dropped: Iterable[str], chunk: int, first: str = ""
) -> Iterator[Write]:
    """Nodes lose the links of these `types` that lead to them, and the `dropped` properties."""
    cypher = (
        f"UNWIND $ids AS id MATCH (n:{quoted(name)}:{MARKER}) WHERE n.id = id {first} "
        "FOREACH (r IN [(n)<-[r]-() WHERE type(r) IN $types | r] | DELETE r) "
        f"REMOVE n:{MARKER} SET n:{ABSENT}:{KEPT}, n += $dropped"
    )
    values: Mapping[str, object] = {
        "types": types,
        "dropped": dict.fromkeys(dropped),
        "label": name,
    }
    for part in chunks(len(ids), chunk):
        yield Write(cypher, {**values, "ids": ids[part].tolist()}, len(ids[part]), name)


def _types(store: Store) -> list[str]:
    return [link.relation for link in store.schema.links]


ABSENCE = Turnover(arrivals, departures)

"""The statements that turn one state of a graph into another."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bharatsim_graph.errors import GraphError
from bharatsim_graph.expressions.types import Array, ValueType
from bharatsim_graph.graph.neo4j.naming import (
    FORMER,
    INFECTED,
    MARKER,
    RUNS,
    SCHEDULE_LISTS,
    arrow,
    history_lists,
    index_hint,
    label,
    match_by_id,
    node,
    property_name,
    property_of,
    quoted,
    stored_values,
)
from bharatsim_graph.graph.neo4j.own_ids import KEY, has_keys
from bharatsim_graph.graph.neo4j.stored_run import Send, Statement
from bharatsim_graph.graph.store import NO_ROW, Pairs, Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.modelling.nodes import Node

CHUNK = 20_000  # nodes or relations in one statement
_SCANNED_FOR_A_SEEK = 7  # entries of an index that a scan passes in the time of one seek
_FEWEST_TO_SCAN = 200  # for fewer, planning a second statement would cost more than it saves
EACH_NEW = "UNWIND range(0, size($column0) - 1) AS i"  # the first column holds the ids


class Write(NamedTuple):
    """A statement, and how many nodes or relations it must reach."""

    cypher: str
    parameters: dict[str, Any]
    size: int
    subject: object


def send_all(writes: Iterable[Write], send: Send) -> None:
    for write in writes:
        [reached] = send(Statement(f"{write.cypher} RETURN count(*)", write.parameters)).value()
        if reached != write.size:
            raise GraphError(
                f"A write to {write.subject} reached {reached:,} in Neo4j, not {write.size:,}: "
                "another client has added or removed some. Use execute() for such changes."
            )


def value_changes(
    old: Store,
    new: Store,
    attributes: Iterable[Attr[Any]],
    chunk: int = CHUNK,
    skipped: Mapping[str, Array] = {},
) -> Iterator[Write]:
    """The difference between stores with the same nodes and relations.

    `skipped` gives, by an attribute's name, the ids whose value is written elsewhere.
    """
    for attribute in attributes:
        columns = new.ids(attribute.owner), old.column(attribute), new.column(attribute)
        yield from _updates(new, attribute, *columns, skipped, chunk)


class Turnover(NamedTuple):
    """What becomes of nodes that come, given by their rows, and of those that go, by their ids."""

    arrivals: Callable[[Store, type[Node], Array, int], Iterator[Write]]
    departures: Callable[[Store, type[Node], Array, int], Iterator[Write]]


def all_changes(
    old: Store,
    new: Store,
    chunk: int = CHUNK,
    skipped: Mapping[str, Array] = {},
    turnover: Turnover | None = None,
) -> Iterator[Write]:
    """The difference between any two stores of one schema. Nodes are created and deleted."""
    arrivals, departures = turnover or (_creations, _deaths)
    moved = {kind: new.find(kind, old.ids(kind)) for kind in new.schema.kinds}
    for kind, rows in moved.items():
        stays = rows != NO_ROW
        yield from departures(new, kind, old.ids(kind)[~stays], chunk)
        for attribute in new.schema.attributes[kind].values():
            before, after = old.column(attribute)[stays], new.column(attribute)[rows[stays]]
            yield from _updates(new, attribute, old.ids(kind)[stays], before, after, skipped, chunk)
        born = np.flatnonzero(old.find(kind, new.ids(kind)) == NO_ROW)
        may_return = new.ids(kind)[born] < old.next_ids[kind]
        yield from arrivals(new, kind, born[~may_return], chunk)
        yield from _returns(new, kind, born[may_return], chunk)
    for link in new.schema.links:
        sources, targets = stored_pairs(old, link)
        sources, targets = moved[link.source][sources], moved[link.target][targets]
        stays = (sources != NO_ROW) & (targets != NO_ROW)
        before, after = _packed(sources[stays], targets[stays]), _packed(*stored_pairs(new, link))
        yield from _relations(new, link, np.setdiff1d(before, after, True), chunk, remove=True)
        if new.link_columns[link]:
            edges = new.find_edges(link, sources[stays], targets[stays])
            there, is_changed = edges != NO_ROW, np.zeros(len(after), bool)
            for field, of_link in new.schema.link_attributes[link].items():
                was, now = old.link_columns[link][field][stays], new.link_columns[link][field]
                is_changed[edges[there]] |= _differ(of_link.type, was[there], now[edges[there]])
            yield from _with_values(new, link, np.flatnonzero(is_changed), chunk, create=False)
            is_new = np.ones(len(after), bool)
            is_new[edges[there]] = False
            yield from _with_values(new, link, np.flatnonzero(is_new), chunk, create=True)
        else:
            yield from _relations(new, link, np.setdiff1d(after, before, True), chunk, remove=False)


def link_changes(store: Store, link: BaseLink[Any], old: Pairs, chunk: int) -> Iterator[Write]:
    """From `old`, whose attributes are not known. A pair that it has twice is made anew."""
    before, after = _packed(*old), _packed(*stored_pairs(store, link))
    is_first, is_last = np.diff(before, prepend=-1) != 0, np.diff(before, append=-1) != 0
    if store.link_columns[link]:
        yield from _relations(store, link, before[is_first], chunk, remove=True)
        yield from all_relations(store, link, chunk)
        return
    staying = np.intersect1d(before[is_first & is_last], after, True)
    going = np.setdiff1d(before[is_first], staying, True)
    yield from _relations(store, link, going, chunk, remove=True)
    yield from _relations(store, link, np.setdiff1d(after, staying, True), chunk, remove=False)


def _creations(store: Store, kind: type[Node], rows: Array, chunk: int) -> Iterator[Write]:
    return births(store, kind, rows, [], chunk)


def all_relations(store: Store, link: BaseLink[Any], chunk: int) -> Iterator[Write]:
    """Creates the relations of `link` between nodes that are there."""
    if store.link_columns[link]:
        edges = np.arange(store.relations[link].shape[1])
        return _with_values(store, link, edges, chunk, create=True)
    return _relations(store, link, _packed(*stored_pairs(store, link)), chunk, remove=False)


def chunks(size: int, chunk: int) -> Iterator[slice]:
    return (slice(start, start + chunk) for start in range(0, size, chunk))


def grouped(keys: Array, members: Array) -> tuple[Array, list[list[int]]]:
    """The distinct keys, and the members that have each."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    listed, bounds = members[order].tolist(), [*starts.tolist(), len(keys)]
    return distinct, [listed[start:end] for start, end in pairwise(bounds)]


def matched_in_groups(
    kind: type[Node], ids: Array, groups: Array | None
) -> tuple[str, dict[str, Any]]:
    """Clauses that give each node `n` of the ascending `ids` with `i`: its group, or position.

    The groups count from 0 without gaps.
    """
    lowest, highest = int(ids[0]), int(ids[-1])
    if len(ids) >= _FEWEST_TO_SCAN and highest - lowest < len(ids) * _SCANNED_FOR_A_SEEK:
        spread = np.full(highest - lowest + 1, -1)
        spread[ids - lowest] = np.arange(len(ids)) if groups is None else groups
        cypher = (
            f"MATCH (n:{label(kind)}) {index_hint('n', kind.id)} WHERE $lowest <= n.id <= $highest "
            f"WITH n, $spread[toInteger(n.id) - $lowest] AS i WHERE i >= 0 AND n:{MARKER}"
        )
        return cypher, {"lowest": lowest, "highest": highest, "spread": spread.tolist()}
    each, listed = "WITH i, $ids[i] AS id", ids.tolist()
    if groups is not None:
        each, listed = "UNWIND $ids[i] AS id", grouped(groups, ids)[1]
    cypher = f"UNWIND range(0, size($ids) - 1) AS i {each} {match_by_id('n', kind, 'id')}"
    return cypher, {"ids": listed}


def stored_pairs(store: Store, link: BaseLink[Any]) -> tuple[Array, Array]:
    """As `Store.pairs`, but a symmetric relation once."""
    sources, targets = store.pairs(link) if link.to_one else store.relations[link]
    return sources, targets


def _differ(value_type: ValueType, before: Array, after: Array) -> Array:
    differs: Array = before != after
    if value_type.base is float:
        differs |= np.signbit(before) != np.signbit(after)
        differs &= ~(np.isnan(before) & np.isnan(after))
    return differs


def _updates(
    store: Store,
    attribute: Attr[Any],
    ids: Array,
    before: Array,
    after: Array,
    skipped: Mapping[str, Array],
    chunk: int,
) -> Iterator[Write]:
    rows = np.flatnonzero(_differ(attribute.type, before, after))
    if attribute.name in skipped:
        rows = rows[~np.isin(ids[rows], skipped[attribute.name])]
    for part in chunks(len(rows), chunk):
        changed, values, groups = ids[rows[part]], after[rows[part]], None
        if attribute.type.is_enum or attribute.type.base is bool:
            values, groups = np.unique(values, return_inverse=True)
        match, parameters = matched_in_groups(attribute.owner, changed, groups)
        yield Write(
            f"{match} SET {property_of('n', attribute)} = $values[i]",
            {**parameters, "values": stored_values(store, attribute.type, values)},
            len(changed),
            attribute,
        )


def new_nodes(store: Store, kind: type[Node], rows: Array) -> tuple[str, dict[str, Any]]:
    """The map of the properties of node number `i`, and the columns that it reads."""
    attributes = list(store.schema.attributes[kind].values())
    properties = ", ".join(
        f"{quoted(property_name(attribute))}: $column{position}[i]"
        for position, attribute in enumerate(attributes)
    )
    columns = {
        f"column{position}": stored_values(store, each.type, store.column(each)[rows])
        for position, each in enumerate(attributes)
    }
    if has_keys(store, kind):
        properties += f", {KEY}: $keys[i]"
        columns["keys"] = store.keys.texts(store.ids(kind)[rows]).to_pylist()
    return f"{{{properties}}}", columns


def births(
    store: Store, kind: type[Node], rows: Array, links: Sequence[BaseLink[Any]], chunk: int
) -> Iterator[Write]:
    """Creates nodes with their `links`, each to one node that is there.

    A relationship costs far less in the transaction that creates its node than in a later one.
    """
    linking = "".join(
        f"CALL (made) {{ UNWIND range(0, size($targets{n}) - 1) AS i "
        f"{match_by_id('far', link.target, f'$targets{n}[i]')} UNWIND $sources{n}[i] AS position "
        f"WITH made[position] AS n, far CREATE (n)-[:{quoted(link.relation)}]->(far) "
        f"RETURN count(*) AS linked }} WITH made WHERE linked = $linked{n} "
        for n, link in enumerate(links)
    )
    for part in chunks(len(rows), chunk):
        properties, parameters = new_nodes(store, kind, rows[part])
        for n, link in enumerate(links):
            targets = store.relations[link][rows[part]]
            linked = np.flatnonzero(targets != NO_ROW)
            ids, parameters[f"sources{n}"] = grouped(
                store.ids(link.target)[targets[linked]], linked
            )
            parameters |= {f"targets{n}": ids.tolist(), f"linked{n}": len(linked)}
        cypher = f"{EACH_NEW} CREATE {node('n', kind)[:-1]} {properties})"
        if links:
            cypher += f" WITH collect(n) AS made {linking} UNWIND made AS n"
        yield Write(cypher, parameters, len(rows[part]), kind.__name__)


def _returns(store: Store, kind: type[Node], rows: Array, chunk: int) -> Iterator[Write]:
    """Creates nodes whose ids may have been used before. An id keeps its one history."""
    for part in chunks(len(rows), chunk):
        properties, columns = new_nodes(store, kind, rows[part])
        yield Write(
            f"{EACH_NEW} MERGE (n:{FORMER}:{MARKER} {{label: $label, id: $column0[i]}}) "
            f"REMOVE n:{FORMER}, n.label SET n:{label(kind)}, n += {properties}",
            {**columns, "label": kind.__name__},
            len(rows[part]),
            kind.__name__,
        )


def _deaths(store: Store, kind: type[Node], ids: Array, chunk: int) -> Iterator[Write]:
    """Deletes nodes. In a traced run, one that has a past is stripped down to that instead."""
    states = [each for each in store.schema.attributes[kind].values() if each.type.is_enum]
    lists = [*SCHEDULE_LISTS, *(name for each in states for name in history_lists(each))]
    kept = [*lists, KEY] if store.keys else lists
    cypher = (
        f"WITH true IN COLLECT {{ {RUNS} RETURN run.traced }} AS traced "
        f"UNWIND $ids AS id {match_by_id('n', kind, 'id')} "
        "WITH n, traced AND (any(name IN $lists WHERE n[name] IS NOT NULL) "
        f"OR EXISTS {{ (n)-[:{INFECTED}]-() }}) AS stays "
        f"WITH n, stays, n {{.id, label: $label, {', '.join('.' + quoted(x) for x in kept)}}} "
        f"AS kept, CASE WHEN stays THEN [(n)-[r:!{INFECTED}]-() | r] ELSE [] END AS links "
        "FOREACH (r IN links | DELETE r) "
        "FOREACH (_ IN CASE WHEN stays THEN [1] ELSE [] END | "
        f"REMOVE n:{label(kind)} SET n = kept, n:{FORMER}) "
        "FOREACH (_ IN CASE WHEN stays THEN [] ELSE [1] END | DETACH DELETE n)"
    )
    for part in chunks(len(ids), chunk):
        parameters = {"ids": ids[part].tolist(), "lists": lists, "label": kind.__name__}
        yield Write(cypher, parameters, len(ids[part]), kind.__name__)


def _packed(sources: Array, targets: Array) -> Array:
    """Each pair of rows as one number that sorts by target, so a chunk holds whole places."""
    packed: Array = np.sort(targets.astype(np.int64) << 32 | sources)
    return packed


def _relations(
    store: Store, link: BaseLink[Any], packed: Array, chunk: int, *, remove: bool
) -> Iterator[Write]:
    change = f"CREATE (n)-[:{quoted(link.relation)}]->(far)"
    if remove:
        change = f"MATCH (n){arrow(link, 'r')}(far) DELETE r"
    cypher = (
        "UNWIND range(0, size($targets) - 1) AS i "
        f"{match_by_id('far', link.target, '$targets[i]')} "
        f"UNWIND $sources[i] AS id {match_by_id('n', link.source, 'id')} {change}"
    )
    for part in chunks(len(packed), chunk):
        pairs = packed[part]
        targets, sources = grouped(
            store.ids(link.target)[pairs >> 32], store.ids(link.source)[pairs & 0xFFFFFFFF]
        )
        yield Write(cypher, {"targets": targets.tolist(), "sources": sources}, len(pairs), link)


def _with_values(
    store: Store, link: BaseLink[Any], edges: Array, chunk: int, *, create: bool
) -> Iterator[Write]:
    """Creates these relations with their attributes, or sets those of relations that are there."""
    attributes = list(store.schema.link_attributes[link].values())
    values = ", ".join(
        f"{quoted(property_name(each))}: $column{n}[i]" for n, each in enumerate(attributes)
    )
    change = f"MATCH (n){arrow(link, 'r')}(far) SET r += {{{values}}}"
    if create:
        change = f"CREATE (n)-[:{quoted(link.relation)} {{{values}}}]->(far)"
    cypher = (
        f"UNWIND range(0, size($sources) - 1) AS i {match_by_id('n', link.source, '$sources[i]')} "
        f"WITH i, n {match_by_id('far', link.target, '$targets[i]')} {change}"
    )
    for some in (edges[part] for part in chunks(len(edges), chunk)):
        sources, targets = store.relations[link][:, some]
        parameters = {
            "sources": store.ids(link.source)[sources].tolist(),
            "targets": store.ids(link.target)[targets].tolist(),
        }
        for n, each in enumerate(attributes):
            column = store.link_columns[link][each.field][some]
            parameters[f"column{n}"] = stored_values(store, each.type, column)
        yield Write(cypher, parameters, len(some), link)

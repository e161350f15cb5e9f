"""The stored population as a table: as it was read, with the user's edits and without the run's.

A run changes the graph that it stands on. So a study keeps two tables beside it: the population as
the run began with it, and the graph as the run left it. Whatever now differs from the second is an
edit, however it was made, and is laid over the first. A third table has the text ids, which
would else go with the nodes that a run removes.
"""

import io
import json
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bharatsim_graph.deferred import pa, pq
from bharatsim_graph.errors import GraphError, InputError, require_readable
from bharatsim_graph.graph.neo4j.connection import Connection
from bharatsim_graph.graph.neo4j.database import Database
from bharatsim_graph.graph.neo4j.naming import (
    KEPT,
    RUNS,
    SCHEDULE_LISTS,
    property_name,
    stored_values,
)
from bharatsim_graph.graph.neo4j.own_ids import HAS_KEYS, KEY, stored_keys
from bharatsim_graph.graph.neo4j.stored_run import Send, Statement
from bharatsim_graph.graph.neo4j.study.frames import (
    Read,
    differing,
    link_series,
    links_of,
    node_frame,
    outline_of,
    property_names,
)
from bharatsim_graph.graph.neo4j.study.layout import Layout, Location, column_key
from bharatsim_graph.graph.neo4j.whole_graph import whole_graph
from bharatsim_graph.graph.store import NO_ROW, Store
from bharatsim_graph.tables.text_ids import Keys

FORMAT_VERSION = 1
BEGAN, LEFT, KEYS = "began", "left", "keys"
_PARTS = f"MATCH (part:Population:{KEPT} {{table: $table}})"
_PART_BYTES = 4 << 20


class StoredPopulation(NamedTuple):
    table: Any  # of Arrow
    layout: Layout


def stored_population(connection: Connection) -> StoredPopulation:
    with Database(connection) as database:
        run = run_properties(database.read)
        if not has_table(database.read, BEGAN) or has_table(database.read, LEFT):
            with whole_graph(database, None):
                frame = edited_population(database.read, run := run_properties(database.read))
        else:  # a run stands on it that has not ended
            frame = edited_population(database.read, run)
        layout = Layout.of_node(run)
        table = _as_arrow(frame)
        if run.get(HAS_KEYS):
            table = _with_own_ids(
                database, table, {layout.agent, *(at.place for at in layout.columns)} - {""}
            )
    if frame.empty and not len(frame.index):
        raise InputError(
            f"The database at {connection.uri} holds no population. Put one there with "
            "`bharatsim load FILE`."
        )
    if layout.changed and not run.get("study"):
        warnings.warn(
            f"The stored run has changed {', '.join(layout.changed)}, and the population is taken "
            "as it left it. To start from the file's, `bharatsim load` that first.",
            stacklevel=2,
        )
    return StoredPopulation(table, layout)


def _with_own_ids(database: Database, table: Any, labels: set[str]) -> Any:
    numbers = {n: table[n] for n in table.column_names if pa.types.is_integer(table[n].type)}
    ids = pd.Index(
        pa.chunked_array([c for each in numbers.values() for c in each.chunks], pa.int64())
        .unique()
        .drop_null()
    )
    kept = read_table(database.read, KEYS)
    keys = stored_keys(database, ids if kept is None else ids.difference(kept.index), labels)
    keys.add_texts(() if kept is None else kept[KEY])
    for name, column in numbers.items():
        table = table.set_column(table.column_names.index(name), name, keys.in_column(column))
    return table


def more_keys(read: Read, keys: Keys) -> pd.DataFrame | None:
    """The third table with these too; None if it has them all."""
    given: pd.DataFrame = keys.table().to_pandas().set_index("id")
    if (kept := read_table(read, KEYS)) is None:
        return given
    return None if given.index.isin(kept.index).all() else given.combine_first(kept)


def run_properties(read: Read) -> dict[str, Any]:
    return next((dict(run) for (run,) in read(f"{RUNS} RETURN properties(run)", {})), {})


def edited_population(read: Read, run: Mapping[str, Any]) -> pd.DataFrame:
    """By id, with a column for each name."""
    names = _names(run)
    if (began := read_table(read, BEGAN)) is None:
        now = graph_table(read, run)
        own = (each for each in now.columns if not _is_the_models(run, Location(*json.loads(each))))
        return _overlaid(now[[]], now[list(own)].dropna(axis="columns", how="all"), None, names)
    if (left := read_table(read, LEFT)) is None:
        return began
    now = graph_table(read, run)
    ids = began.index.difference(left.index.difference(now.index))
    ids = ids.union(now.index.difference(left.index))
    now = now.reindex(columns=now.columns.union(left.columns, sort=False))
    is_edit = differing(now, left.reindex(now.index, columns=now.columns))
    return _overlaid(began.reindex(ids), now, is_edit, names)


def overridden(population: pd.DataFrame, read: pd.DataFrame) -> pd.DataFrame:
    """The rows and columns of `read`, and the other columns of `population`."""
    taken = set(map(column_key, read.columns))
    return read.join(
        population[[name for name in population.columns if column_key(name) not in taken]]
    )


def graph_table(read: Read, run: Mapping[str, Any]) -> pd.DataFrame:
    """All that the graph says of each agent and its places, by `Location` as JSON."""
    label = Layout.of_node(run).agent or next(iter(run.get("agents", ())), "")
    if not label:
        return pd.DataFrame()
    states = outline_of(run, "states").get(label, ())
    lists = {"id", *SCHEDULE_LISTS, *(each + end for each in states for end in ("Ticks", "Before"))}
    unread = {KEY} if run.get(HAS_KEYS) else set()
    lists |= unread
    own = node_frame(read, label, [n for n in property_names(read, label) if n not in lists])
    _require_once(own.index, f"Two {label} nodes have the id {{}}.")
    columns = {Location(str(name)): column for name, column in own.items()}
    known = [(each.relation, each.place) for each in _names(run) if each.relation]
    others = [(r, t) for s, r, t in links_of(run) if s == label and t not in run["agents"]]
    for relation, place in dict.fromkeys([*known, *others]):
        ids = link_series(read, label, relation, place)
        if ids.empty or (ids.index.has_duplicates and (relation, place) not in known):
            continue
        _require_once(ids.index, f"The {label} with id {{}} has two {relation} relationships.")
        places = node_frame(
            read, place, [n for n in property_names(read, place) if n not in unread]
        )
        _require_once(places.index, f"Two {place} nodes have the id {{}}.")
        for name, column in places.reindex(ids.astype("int64")).set_axis(ids.index).items():
            columns[Location(str(name), relation, place)] = column
    return pd.DataFrame({json.dumps(at): each for at, each in columns.items()}, own.index)


def store_table(store: Store, layout: Layout) -> pd.DataFrame:
    """The population that `store` was read from."""
    kind, columns = store.schema.kind(layout.agent), {}
    for location, name in layout.columns.items():
        owner, rows = kind, np.arange(store.size(kind))
        if location.relation:
            owner = store.schema.kind(location.place)
            rows = store.relations[store.schema.link(kind, location.relation, owner)]
        for each in store.schema.attributes[owner].values():
            if property_name(each) == location.property and (rows != NO_ROW).any():
                values = [*stored_values(store, each.type, store.column(each)), None]
                columns[name] = np.array(values, object)[rows]
    return pd.DataFrame(columns, pd.Index(store.ids(kind)), dtype=object)


def has_table(read: Read, table: str) -> bool:
    return bool(read(f"{_PARTS} RETURN 1 LIMIT 1", {"table": table}))


def read_table(read: Read, table: str) -> pd.DataFrame | None:
    cypher = f"{_PARTS} RETURN part.formatVersion, part.bytes ORDER BY part.position"
    if not (parts := read(cypher, {"table": table})):
        return None
    require_readable("The stored population", parts[0][0], FORMAT_VERSION)
    columns = pq.read_table(io.BytesIO(b"".join(content for _, content in parts))).to_pydict()
    return pd.DataFrame(columns, pd.Index(columns.pop("id"), dtype="int64"), dtype=object)


def write_table(send: Send, table: str, frame: pd.DataFrame | None) -> None:
    """None removes it."""
    send(Statement(f"{_PARTS} DETACH DELETE part", {"table": table})).consume()
    if frame is None:
        return
    pq.write_table(_as_arrow(frame), file := io.BytesIO(), compression="zstd")
    for start in range(0, len(content := file.getvalue()), _PART_BYTES):
        part = {"table": table, "position": start, "formatVersion": FORMAT_VERSION}
        part["bytes"] = content[start : start + _PART_BYTES]
        send(Statement(f"CREATE (:Population:{KEPT} $part)", {"part": part})).consume()


def _names(run: Mapping[str, Any]) -> Mapping[Location, str]:
    return Layout.of_node(run).columns


def _is_the_models(run: Mapping[str, Any], location: Location) -> bool:
    """Whether the stored run made it. A run of the first release tells that only of its states."""
    layout = Layout.of_node(run)
    if location in layout.columns:
        return False
    label = location.place or layout.agent or run["agents"][0]
    made = outline_of(run, "attributes" if layout.agent else "states")
    return location.property in made.get(label, ())


def _overlaid(
    table: pd.DataFrame,
    graph: pd.DataFrame,
    is_edit: pd.DataFrame | None,
    names: Mapping[Location, str],
) -> pd.DataFrame:
    """With the cells of `graph` that are edits; by default all of them.

    A location without a name has that of its property, or of its place, unless that is taken.
    """
    locations = {Location(*json.loads(key)): key for key in graph.columns}
    headers = {column_key(name): name for name in ("id", *names.values(), *table.columns)}
    own = {column_key(at.property) for at in locations if not at.relation}
    filled: dict[Location, str] = {}
    for location in sorted(locations, key=lambda each: each.property != "id"):
        name = names.get(location, location.property)
        if location.relation and location not in names:
            name = location.place if name == "id" else name
            if column_key(name) in own or column_key(name) in map(column_key, names.values()):
                continue
            own.add(column_key(name))
        name = filled[location] = headers.setdefault(column_key(name), name)
        key, link = locations[location], location._replace(property="id")
        cells = graph[key] if is_edit is None else graph[key][is_edit[key]]
        if location != link and location.relation and len(cells) and filled.get(link) in table:
            # A place's value is that of all who belong to it, also those whom the run lacks.
            by_place = cells.set_axis(graph[locations[link]][cells.index])
            by_place = by_place[~by_place.index.duplicated() & by_place.index.notna()]
            places = table[filled[link]]
            cells = places[places.isin(by_place.index) | places.isna()].map(by_place)
        if len(cells := cells[cells.index.isin(table.index)]):
            column = table[name].copy() if name in table else pd.Series(None, table.index, object)
            column.loc[cells.index] = cells
            table = table.assign(**{name: column})
    return table


def _as_arrow(frame: pd.DataFrame) -> Any:
    columns = {"id": pa.array(frame.index.to_numpy())}
    for name, column in frame.items():
        try:
            cells = pa.array(column, from_pandas=True)
            if not pa.types.is_nested(cells.type):
                columns[str(name)] = cells
                continue
        except (pa.ArrowException, OverflowError):
            pass  # as text, so that whoever reads the column names the cell that does not fit
        columns[str(name)] = pa.array(column.map(str, na_action="ignore"), from_pandas=True)
    return pa.table(columns)


def _require_once(ids: "pd.Index[int]", complaint: str) -> None:
    if ids.has_duplicates:
        raise GraphError(complaint.replace("{}", str(ids[ids.duplicated()][0])))

"""The statements that store a traced run's records: infections, past states and schedules."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array, ValueType
from bharatsim_graph.graph.neo4j.naming import (
    FORMER,
    INFECTED,
    MARKER,
    RUNS,
    SCHEDULE_LISTS,
    history_lists,
    match_by_id,
    property_name,
    property_of,
    quoted,
    stored_values,
)
from bharatsim_graph.graph.neo4j.own_ids import KEY
from bharatsim_graph.graph.neo4j.writing import (
    CHUNK,
    Turnover,
    Write,
    all_changes,
    chunks,
    grouped,
    matched_in_groups,
    value_changes,
)
from bharatsim_graph.graph.records import (
    Infections,
    Record,
    ScheduleChanges,
    StateChanges,
    Timetables,
)
from bharatsim_graph.graph.store import NO_ROW, Store, sorted_distinct
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.nodes import Node

_Entry = tuple[int, object]  # a tick, and the state that it ended or the schedule that it began


def traced_changes(
    old: Store,
    new: Store,
    touched: Iterable[Attr[Any]] | None,
    records: Sequence[Record],
    chunk: int = CHUNK,
    turnover: Turnover | None = None,
) -> Iterator[Write]:
    """The difference between two stores, with the records of it. None means all is `touched`."""
    with_history = {
        changes[0].attribute.name: np.concatenate([each.ids for each in changes])
        for changes in _state_changes(records)
    }
    if touched is None:
        yield from all_changes(old, new, chunk, with_history, turnover)
    else:
        yield from value_changes(old, new, touched, chunk, with_history)
    yield from _lost_history(old, records)
    yield from record_writes(new, records, chunk)


def record_writes(store: Store, records: Sequence[Record], chunk: int) -> Iterator[Write]:
    """Stores records, and the states that they led to, once the nodes are those of `store`."""
    schedules: dict[type[Node], list[tuple[Array, _Entry]]] = defaultdict(list)
    infections: dict[tuple[type, str], list[Infections]] = defaultdict(list)
    for each in records:
        if isinstance(each, Timetables):
            _check_names(store, each)
            yield run_properties(_described(each))
        elif isinstance(each, ScheduleChanges):
            schedules[each.kind].append((each.ids, (each.tick, each.schedule)))
        elif isinstance(each, Infections):
            infections[each.source_kind, each.attribute.name].append(each)
    for changes in _state_changes(records):
        state = changes[0].attribute
        entries = [(each.ids, (each.tick, each.before or "")) for each in changes]
        yield from _appends(store, state.owner, history_lists(state), entries, state, chunk)
    for kind, followed in schedules.items():
        if (usual := _usual_first(followed)) is not None:
            yield run_properties({f"firstSchedule:{kind.__name__}": usual})
            followed[:] = [(ids, entry) for ids, entry in followed if entry != (1, usual)]
        yield from _appends(store, kind, SCHEDULE_LISTS, followed, None, chunk)
    for alike in infections.values():
        yield from _infections(store, alike, chunk)
    for each in records if store.keys else ():
        if isinstance(each, StateChanges) and each.after is None:
            yield from _keys_of_former(store, each.attribute.owner, each.ids, chunk)


def _keys_of_former(store: Store, kind: type[Node], ids: Array, chunk: int) -> Iterator[Write]:
    """Those who were gone before the first commit have had no node that held their key."""
    for part in chunks(len(ids), chunk):
        yield Write(
            f"UNWIND range(0, size($ids) - 1) AS i OPTIONAL MATCH (n:{FORMER}:{MARKER} "
            f"{{label: $label, id: $ids[i]}}) SET n.{KEY} = $keys[i]",
            {
                "label": kind.__name__,
                "ids": ids[part].tolist(),
                "keys": store.keys.of(ids[part]).to_pylist(),
            },
            len(ids[part]),
            kind.__name__,
        )


def run_properties(properties: Mapping[str, object]) -> Write:
    return Write(f"{RUNS} SET run += $properties", {"properties": properties}, 1, "the Run node")


def _usual_first(schedules: Sequence[tuple[Array, _Entry]]) -> object:
    """The one that most follow in tick 1. It is stored once, which spares most agents a write."""
    sizes: Counter[object] = Counter()
    for ids, (tick, number) in schedules:
        if tick == 1:
            sizes[number] += len(ids)
    return max(sizes, key=sizes.__getitem__, default=None)


def _described(timetables: Timetables) -> dict[str, object]:
    states = [f"{each.owner.__name__}.{property_name(each)}" for each in timetables.states]
    return {"traced": True, "tracedStates": states, "historySince": 1} | {
        f"schedule:{label}:{number}": [
            f"{slot['relation']}:{slot['place']}" if slot else "" for slot in slots
        ]
        for label, schedules in timetables.slots.items()
        for number, slots in enumerate(schedules)
    }


def _check_names(store: Store, timetables: Timetables) -> None:
    advice = "in Neo4j, where a traced run keeps its records. Rename it, or give --no-trace."
    for link in store.schema.links:
        if link.relation == INFECTED:
            raise ModelError(f"{link} would be {INFECTED} {advice}")
    for kind, attributes in store.schema.attributes.items():
        lists = [n for each in timetables.states if each.owner is kind for n in history_lists(each)]
        for attribute in attributes.values():
            if (name := property_name(attribute)) in (*lists, *SCHEDULE_LISTS):
                raise ModelError(f"{attribute} would be {name!r} {advice}")


def _state_changes(records: Sequence[Record]) -> Iterable[list[StateChanges]]:
    """For each attribute, in their order."""
    changes = defaultdict(list)
    for each in records:
        if isinstance(each, StateChanges):
            changes[each.attribute.name].append(each)
    return changes.values()


def _lost_history(old: Store, records: Sequence[Record]) -> Iterator[Write]:
    """Notes on the Run node if Cypher has deleted agents, and their past with them."""
    for changes in _state_changes(records):
        kind = changes[0].attribute.owner
        for death in (each for each in changes if each.after is None):
            gone = death.ids[old.find(kind, death.ids) == NO_ROW]
            for birth in (each for each in changes if each.before is None and len(gone)):
                gone = np.setdiff1d(gone, birth.ids)
            if len(gone):
                yield Write(
                    f"{RUNS} SET run.historySince = CASE WHEN size($ids) > COUNT {{ "
                    f"MATCH (n:{FORMER}:{MARKER} {{label: $label}}) WHERE n.id IN $ids "
                    "} THEN $since ELSE run.historySince END",
                    {"ids": gone.tolist(), "label": kind.__name__, "since": death.tick + 1},
                    1,
                    "the Run node",
                )


def _agent(variable: str, kind: type[Node], id_value: str, *, is_present: bool) -> str:
    """An agent that came and went between two commits has no node yet, hence the MERGE."""
    if is_present:
        return match_by_id(variable, kind, id_value)
    return f"MERGE ({variable}:{FORMER}:{MARKER} {{label: ${variable}Label, id: {id_value}}})"


def _former(kind: type[Node], ids: Array, groups: Array) -> tuple[str, dict[str, Any]]:
    """As `matched_in_groups`, for agents that are gone."""
    each = "UNWIND range(0, size($ids) - 1) AS i UNWIND $ids[i] AS id"
    parameters = {"nLabel": kind.__name__, "ids": grouped(groups, ids)[1]}
    return f"{each} {_agent('n', kind, 'id', is_present=False)}", parameters


def _sequences(
    entries: Sequence[tuple[Array, _Entry]],
) -> tuple[Array, Array, list[tuple[_Entry, ...]]]:
    """The ids, ascending; the number of the sequence of entries that each has; the sequences."""
    ids = sorted_distinct(np.concatenate([np.empty(0, np.int64), *(some for some, _ in entries)]))
    numbers = np.zeros(len(ids), np.int64)
    sequences: list[tuple[_Entry, ...]] = [()]
    for some, entry in entries:
        positions = np.searchsorted(ids, some)
        earlier, which = np.unique(numbers[positions], return_inverse=True)
        numbers[positions] = len(sequences) + which
        sequences += [(*sequences[number], entry) for number in earlier.tolist()]
    return ids, numbers, sequences


def _appends(
    store: Store,
    kind: type[Node],
    lists: tuple[str, str],
    entries: Sequence[tuple[Array, _Entry]],
    state: Attr[Any] | None,
    chunk: int,
) -> Iterator[Write]:
    """Lengthens two lists of each agent. Its `state` is set on the same visit to the node."""
    ids, numbers, sequences = _sequences(entries)
    rows = store.find(kind, ids)
    ticks, values = (f"n.{quoted(name)}" for name in lists)
    for is_present in (True, False):
        chosen = np.flatnonzero((rows != NO_ROW) == is_present)
        setting = (
            f"SET {ticks} = coalesce({ticks} + $ticks[i], $ticks[i]), "
            f"{values} = coalesce({values} + $values[i], $values[i])"
        )
        now, texts = np.zeros(len(chosen), np.int64), [None]
        if state is not None and is_present:
            setting += f", {property_of('n', state)} = $states[i]"
            codes, now = np.unique(store.column(state)[rows[chosen]], return_inverse=True)
            texts = stored_values(store, state.type, codes)
        for part in chunks(len(chosen), chunk):
            some = chosen[part]
            keys, groups = np.unique(numbers[some] * len(texts) + now[part], return_inverse=True)
            match, parameters = (matched_in_groups if is_present else _former)(
                kind, ids[some], groups
            )
            added = [sequences[number] for number in (keys // len(texts)).tolist()]
            parameters |= {
                "ticks": [[tick for tick, _ in sequence] for sequence in added],
                "values": [[value for _, value in sequence] for sequence in added],
                "states": [texts[position] for position in (keys % len(texts)).tolist()],
            }
            subject = kind.__name__ if state is None else state
            yield Write(f"{match} {setting}", parameters, len(some), subject)


def _infections(store: Store, alike: Sequence[Infections], chunk: int) -> Iterator[Write]:
    """Those of one state and one kind of source."""
    state, source_kind = alike[0].attribute, alike[0].source_kind
    sources = np.concatenate([each.sources for each in alike])
    targets = np.concatenate([each.targets for each in alike])
    places = np.concatenate(
        [
            np.full(len(each.targets), MISSING_INTEGER) if each.places is None else each.places
            for each in alike
        ]
    )
    numbers = np.repeat(np.arange(len(alike)), [len(each.targets) for each in alike])
    source_is_present = store.find(source_kind, sources) != NO_ROW
    target_is_present = store.find(state.owner, targets) != NO_ROW
    for has_source, has_target in product((True, False), repeat=2):
        ends = [
            _agent("source", source_kind, "$sources[i]", is_present=has_source),
            _agent("target", state.owner, "$targets[i]", is_present=has_target),
        ]
        cypher = (
            f"UNWIND range(0, size($targets) - 1) AS i {' '.join(sorted(ends))} "  # MATCH first
            f"CREATE (source)-[:{INFECTED} {{tick: $ticks[$records[i]], attribute: $attribute, "
            "placeType: $placeTypes[$records[i]], placeId: $places[i]}]->(target)"
        )
        chosen = np.flatnonzero(
            (source_is_present == has_source) & (target_is_present == has_target)
        )
        chosen = chosen[np.argsort(targets[chosen], kind="stable")]  # neighbours on the disk
        for part in chunks(len(chosen), chunk):
            some = chosen[part]
            used, positions = np.unique(numbers[some], return_inverse=True)
            parameters = {
                "sourceLabel": source_kind.__name__,
                "targetLabel": state.owner.__name__,
                "attribute": property_name(state),
                "sources": sources[some].tolist(),
                "targets": targets[some].tolist(),
                "places": store.decode(ValueType(int, optional=True), places[some]),
                "records": positions.tolist(),
                "ticks": [alike[number].tick for number in used.tolist()],
                "placeTypes": [alike[number].place_type for number in used.tolist()],
            }
            yield Write(cypher, parameters, len(some), INFECTED)

"""Turns a saved run's tables back into the records that they were written from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from bharatsim_graph.graph.records import (
    Infections,
    Record,
    ScheduleChanges,
    StateChanges,
    Timetables,
)
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.schema import Schema
from bharatsim_graph.runs.saved_run import SavedRun
from bharatsim_graph.runs.trace_files import numbered

if TYPE_CHECKING:
    import pandas as pd


def records_of(run: SavedRun, store: Store) -> list[Record]:
    """All the records of a traced run, whose graph at their end is `store`."""
    return list(_records(run, store.schema))


def _records(run: SavedRun, schema: Schema) -> Iterator[Record]:
    def table(name: str) -> pd.DataFrame:
        return numbered(name, run.table(name))

    def state(label: str, field: str) -> Any:
        return schema.attribute(schema.kind(label), field)

    states = [state(each["type"], each["attribute"]) for each in run.record["states"]]
    yield Timetables(run.record["schedules"], states)
    changes = _alike(table("history"), "type", "attribute", "before", "after")
    for (tick, label, field, before, after), rows in changes:
        yield StateChanges(tick, state(label, field), rows["id"].to_numpy(), before, after)
    for (tick, label, number), rows in _alike(table("schedules"), "type", "schedule"):
        yield ScheduleChanges(tick, schema.kind(label), rows["id"].to_numpy(), number)
    keys = "sourceType", "targetType", "attribute", "placeType"
    for (tick, source, label, field, place), rows in _alike(table("transmissions"), *keys):
        ends = rows["source"].to_numpy(), rows["target"].to_numpy()
        places = None if rows["placeId"].hasnans else rows["placeId"].to_numpy("int64")
        yield Infections(tick, state(label, field), schema.kind(source), *ends, place, places)


def _alike(table: pd.DataFrame, *keys: str) -> Iterator[tuple[list[Any], pd.DataFrame]]:
    """Each stretch of rows that share the tick and `keys`. An agent's changes keep their order."""
    if table.empty:
        return
    shared = table[["tick", *keys]]
    codes = shared.apply(lambda column: column.factorize()[0])
    starts = codes.diff().ne(0).any(axis=1).to_numpy().nonzero()[0].tolist()
    values = shared.iloc[starts].astype(object)
    firsts = values.where(values.notna(), None).to_numpy().tolist()
    for first, start, end in zip(firsts, starts, [*starts[1:], len(table)], strict=True):
        yield first, table.iloc[start:end]

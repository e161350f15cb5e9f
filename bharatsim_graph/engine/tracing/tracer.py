"""Records who infected whom, who changed state, and who followed which schedule."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.machines import MachineRunner
from bharatsim_graph.engine.tracing.infections import infections
from bharatsim_graph.expressions.types import MISSING_CODE, MISSING_INTEGER, Array, member_text
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.records import Moves, Record, ScheduleChanges, StateChanges, Timetables
from bharatsim_graph.graph.store import NO_ROW, Store
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.links import BaseLink
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.infection_routes import routes
from bharatsim_graph.planning.tracing_warnings import untraced

if TYPE_CHECKING:
    import pandas as pd

_Seen = tuple[Array, Array]  # ids, and the code that each had


def schedule_slots(definition: Definition) -> dict[str, list[list[dict[str, str] | None]]]:
    """As `Timetables.slots`."""
    return {
        kind.__name__: [
            [
                {"relation": link.relation, "place": link.target.__name__} if link else None
                for link in table.links
            ]
            for table in tables
        ]
        for kind, tables in definition.timetables().items()
    }


class Tracer:
    """Only reads. History is the difference from what it last saw, whoever made it."""

    def __init__(
        self,
        definition: Definition,
        evaluator: TickEvaluator,
        runners: Sequence[MachineRunner],
        graph: GraphProvider,
        write: Callable[[Sequence[Record]], None],
    ) -> None:
        self._graph, self._write = graph, write
        self._definition, self._evaluator, self._store = definition, evaluator, evaluator.store
        self._routes = {each: routes(each.machine, definition.machines) for each in runners}
        self._states = {each.attribute: self._now(each.attribute) for each in runners}
        nobody = np.empty(0, np.int64), np.empty(0, np.int16)
        self._schedules: dict[Any, _Seen] = dict.fromkeys(definition.timetables(), nobody)
        tables = (table for each in definition.timetables().values() for table in each)
        self._followed = list({link: None for each in tables for link in each.links if link})
        self._linked = self._store.view()  # whose relations stay when the store's change
        self._records: list[Record] = []

    def begin(self) -> None:
        """For a new run, before anything is written."""
        self._records.append(Timetables(schedule_slots(self._definition), list(self._states)))
        for message in untraced(self._definition):
            self._evaluator.warnings.warn(message)

    def recall(self, schedules: pd.DataFrame, unedited: Store | None) -> None:
        """For a resumed run: takes up the table of schedules that it has written."""
        if unedited:
            self._linked = unedited
            self._states = {a: (unedited.ids(a.owner), unedited.column(a)) for a in self._states}
        for kind in self._schedules:
            own = schedules[schedules["type"] == kind.__name__]
            last = own.drop_duplicates("id", keep="last").sort_values("id")
            self._schedules[kind] = last["id"].to_numpy(), last["schedule"].to_numpy(np.int16)

    def note_schedules(self) -> None:
        for kind, seen in self._schedules.items():
            now = (
                self._store.ids(kind),
                self._evaluator.presence.chosen(kind, self._evaluator.state.step).copy(),
            )
            self._schedules[kind] = now
            ids, _, after = _differences(seen, now)
            self._records += [
                ScheduleChanges(self._evaluator.state.step, kind, ids[after == number], number)
                for number in np.unique(after[after != MISSING_CODE]).tolist()
            ]

    def note_infections(self) -> None:
        """Call it while the tick's writes still wait."""
        for runner, known in self._routes.items():
            if known:
                self._records += infections(self._evaluator, runner, known)

    def note_states(self, tick: int) -> None:
        """Call it when writes have landed. It hands all records over."""
        for attribute, seen in self._states.items():
            now = self._states[attribute] = self._now(attribute)
            self._records += _state_changes(tick, attribute, *_differences(seen, now))
        for link in self._followed if tick else ():
            if self._linked.relations[link] is not self._store.relations[link]:
                self._records += _moves(tick, link, self._linked, self._store)
        self._linked = self._store.view()
        records, self._records = self._records, []
        self._graph.record(records)
        self._write(records)

    def _now(self, attribute: Attr[Any]) -> _Seen:
        return self._store.ids(attribute.owner), self._store.column(attribute).copy()


def _differences(old: _Seen, new: _Seen) -> tuple[Array, Array, Array]:
    """The ids whose code differs, with both codes; a node that is not there has the missing one."""
    ids, before, after = old[0], old[1], new[1]
    if ids is not new[0]:
        ids = np.union1d(old[0], new[0])
        before, after = (np.full(len(ids), MISSING_CODE, new[1].dtype) for _ in range(2))
        before[np.searchsorted(ids, old[0])], after[np.searchsorted(ids, new[0])] = old[1], new[1]
    rows = np.flatnonzero(before != after)
    return ids[rows], before[rows], after[rows]


def _moves(tick: int, link: BaseLink[Any], old: Store, new: Store) -> Iterator[Moves]:
    ids = old.ids(link.source)
    before, after = (
        np.append(each.ids(link.target), MISSING_INTEGER)[
            np.append(each.relations[link], NO_ROW)[each.find(link.source, ids)]
        ]
        for each in (old, new)
    )
    moves, had_none = before != after, before == MISSING_INTEGER
    if (moves & ~had_none).any():
        yield Moves(tick, link, ids[moves & ~had_none], before[moves & ~had_none])
    if (moves & had_none).any():
        yield Moves(tick, link, ids[moves & had_none], None)


def _state_changes(
    tick: int, attribute: Attr[Any], ids: Array, before: Array, after: Array
) -> Iterator[StateChanges]:
    texts = [None, *map(member_text, attribute.type.members)]
    pairs = (before.astype(np.int64) + 1) * len(texts) + after + 1
    for pair in np.unique(pairs).tolist():
        old, new = divmod(pair, len(texts))
        yield StateChanges(tick, attribute, ids[pairs == pair], texts[old], texts[new])

"""The tick loop of a run that can be taken up again, and taken back to its last whole tick."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.resuming.checkpoints import TickState
from bharatsim_graph.engine.resuming.fingerprint import given_name
from bharatsim_graph.engine.resuming.timers import TimerNames, moved_timers, timer_names
from bharatsim_graph.engine.table_files import Mark
from bharatsim_graph.engine.ticking import Ticker
from bharatsim_graph.engine.writing import VariableWrite, Writer
from bharatsim_graph.expressions.types import member_text
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.store import Store
from bharatsim_graph.modelling.attributes import checked_value


class Rewinder:
    """Knows the way back to the last whole tick, unless the model wrote past the engine."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._whole: object = None
        self._known: object = None  # the version that `_steps` lead back from
        self._steps: list[Callable[[], None]] = []

    @property
    def is_whole(self) -> bool:
        return self._whole == self._version()

    def note_whole(self) -> None:
        self._whole = self._known = self._version()
        self._steps = []

    @contextmanager
    def change(self, undo: Callable[[], None]) -> Iterator[None]:
        was_known = self._known == self._version()
        yield
        if was_known:
            self._steps.append(undo)
            self._known = self._version()

    def rewind(self) -> bool:
        if self._known != self._version():
            return False
        for undo in reversed(self._steps):
            undo()
        self.note_whole()
        return True

    def _version(self) -> object:
        return self._store.last_change


class _RewindableWriter(Writer):
    """An intervention's writes to the nodes' variables land before the tick's commit."""

    def __init__(self, evaluator: TickEvaluator) -> None:
        super().__init__(evaluator)
        self.rewinder = Rewinder(evaluator.store)

    def land(self, writes: list[VariableWrite], updates: list[Update]) -> None:
        if not updates:
            super().land(writes, updates)
            return
        column = self._evaluator.store.column
        old = [Update(u.attribute, u.rows, column(u.attribute)[u.rows]) for u in updates]
        with self.rewinder.change(partial(_apply_all, self._evaluator.graph, old)):
            super().land(writes, updates)


def _apply_all(graph: GraphProvider, updates: list[Update]) -> None:
    for update in updates:
        graph._membership.apply(update)


class ResumableTicker(Ticker):
    """Leaves it to `on_commit` to make each commit last."""

    writer_type = _RewindableWriter
    _writer: _RewindableWriter
    on_commit: Callable[[dict[str, object], bool], None]

    @property
    def graph(self) -> GraphProvider:
        return self._graph

    @property
    def rewinder(self) -> Rewinder:
        return self._writer.rewinder

    @cached_property
    def _given_names(self) -> dict[str, str]:
        return {name: given_name(each) for name, each in self._definition.variables.items()}

    @cached_property
    def _timers(self) -> TimerNames:
        return timer_names(self._definition)

    def tick_state(self, tables: dict[str, Mark]) -> TickState:
        state, variables = self.state, {}
        for name, variable in self._definition.variables.items():
            held = np.array([state.variables[name]], variable.type.dtype)
            value = self._graph._store.decode(variable.type, held)[0]
            variables[self._given_names[name]] = (
                member_text(value) if variable.type.is_enum else value
            )
        active, ended = dict(state.active_since), list(state.periods)
        return TickState(
            state.step, state.links_since, variables, active, ended, tables, self._timers
        )

    def restore(self, saved: TickState, schedules: Any, unedited: Store | None) -> None:
        """In place of `start`. A changed model's new variables have their first values.

        `unedited` is the graph as that tick left it, if Cypher may have changed it since.
        """
        state, definition = self.state, self._definition
        self._calls.context.step = state.step = state.moment = saved.tick
        self._committer.has_begun, self._is_new = True, False
        state.links_since, state.periods = saved.links_since, list(saved.periods)
        for name, variable in definition.variables.items():
            if (given := self._given_names[name]) in saved.variables:
                value = checked_value(variable, saved.variables[given])
                state.variables[name] = self._graph._store.encode_one(variable.type, value)
        for name, since in saved.active_since.items():
            if name in definition.interventions:
                state.active_since[name] = since
            else:
                state.periods.append((name, since, saved.tick + 1))
        if self._tracer:
            self._tracer.recall(schedules, unedited)
        if unedited:
            self._committer.enter_changed_states(unedited)
        if saved.timers != self._timers:
            self._graph._pending.updates += moved_timers(
                definition, self._graph._store, saved.timers
            )
            self._apply()
        for machine in self._machines:
            machine.start_missing_timers()
        self._apply()
        self._persist_moment(final=True)

    def carry_on(self) -> bool:
        """Does what follows the restored tick's commit. False if the run is to stop."""
        if not self.state.step:
            self._tell("on_simulation_start")
            return True
        self._tell("on_simulation_resume")
        return self._after_commit()

    def _persist(self, run: dict[str, object], final: bool) -> None:
        self.on_commit(run, final)

    def _apply(self) -> None:
        store = self._graph._store
        if not self._graph._pending.are_structural:
            super()._apply()
            return
        # Such changes land on a copy, and the newborn's enter actions may yet fail.
        with self.rewinder.change(partial(store.adopt, store.view())):
            super()._apply()

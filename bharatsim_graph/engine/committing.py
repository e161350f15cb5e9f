"""The one door for writes. Whoever changes a state, the node enters it and its history says so."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from bharatsim_graph.engine.state import RunState
from bharatsim_graph.engine.tracing import Tracer
from bharatsim_graph.engine.transitions import MachineRunner
from bharatsim_graph.engine.writing import Writer
from bharatsim_graph.errors import ModelError
from bharatsim_graph.graph.changes import Changes
from bharatsim_graph.graph.provider import GraphProvider
from bharatsim_graph.graph.store import Store

_MOST_ROUNDS = 100  # of enter actions that set off other enter actions


class Committer:
    """`apply` lands the waiting writes as they are."""

    def __init__(
        self,
        graph: GraphProvider,
        state: RunState,
        writer: Writer,
        machines: Sequence[MachineRunner],
        tracer: Tracer | None,
        apply: Callable[[], None],
    ) -> None:
        self._graph, self._state, self._writer = graph, state, writer
        self._machines, self._tracer, self._apply = machines, tracer, apply
        self.has_begun = False  # until then, nobody has entered even a first state

    def land(self) -> None:
        """Lands all that waits. The newborn then enter their first states."""
        if not self.has_begun:
            self._apply()
            return
        for _ in range(_MOST_ROUNDS):
            if [machine for machine in self._machines if machine.settle()]:
                continue
            births = self._graph._pending.births
            if self._tracer and self._state.moment:
                self._tracer.note_infections()
            if self._graph._pending.are_structural:
                self._state.links_since = self._state.moment + 1
            self._apply()
            if not births:
                break
            for machine in self._machines:
                born = [new["id"] for kind, new in births if kind is machine.attribute.owner]
                if born:
                    rows = self._graph._store.find(machine.attribute.owner, np.concatenate(born))
                    machine.enter_present_states(np.sort(rows[rows >= 0]))
        else:
            raise ModelError(f"Enter actions set each other off for ever at {self._state.step}.")
        if self._tracer:
            self._tracer.note_states(self._state.moment)
            self._tracer.hand_over()

    def land_at_once(self, changes: Changes) -> None:
        """Lands only `changes`, with what entering their states leads to."""
        with self._others_waiting(changes):
            self.land()

    @contextmanager
    def replacing(self) -> Iterator[None]:
        """For a change from outside, such as by Cypher, that gives the store new columns."""
        before = self._graph._store.view()
        with self._others_waiting(self._graph._pending.beside()):
            yield
            self.enter_changed_states(before)

    def enter_changed_states(self, before: Store) -> None:
        if self.has_begun:
            self._state.links_since = self._state.moment + 1
            for machine in self._machines:
                machine.enter_changed_states(before)
            self.land()

    @contextmanager
    def _others_waiting(self, changes: Changes) -> Iterator[None]:
        graph, before = self._graph, self._graph._store.view()
        waiting, graph._pending = graph._pending, changes
        try:
            with self._writer.set_aside(before):
                yield
        finally:
            graph._pending = waiting
            waiting.follow_rows(before, graph._store)

"""The one door for writes. Whoever changes a state, the node enters it and its history says so."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.exchange import Exchange
from bharatsim_graph.engine.machines import MachineRunner
from bharatsim_graph.engine.tracing.tracer import Tracer
from bharatsim_graph.engine.writing import Writer
from bharatsim_graph.errors import ModelError
from bharatsim_graph.graph.changes import Changes, Update
from bharatsim_graph.graph.store import Store
from bharatsim_graph.graph.world import World

_MOST_ROUNDS = 100  # of enter actions that set off other enter actions


class Committer:
    """Also knows the way back to the last whole tick, unless the model has committed by itself."""

    def __init__(
        self,
        world: World,
        evaluator: TickEvaluator,
        writer: Writer,
        machines: Sequence[MachineRunner],
        tracer: Tracer | None,
        exchange: Exchange,
    ) -> None:
        self._world, self._state, self._inputs = world, evaluator.state, evaluator.inputs
        self._writer, self._machines, self._tracer, self._exchange = (
            writer,
            machines,
            tracer,
            exchange,
        )
        self.has_begun = False  # until then, nobody has entered even a first state
        self.written_by_code: set[str] = set()  # the attributes that were set through the graph
        self._whole = self._known = -1  # the store's `last_change` then, and after `_undoing`
        self._undoing: list[Callable[[], None]] = []
        world.door, writer.land_at_once = self, self._land_variables

    def land(self, *, is_early: bool = False) -> None:
        """Lands all that waits. The newborn then enter their first states."""
        for _ in range(_MOST_ROUNDS if self.has_begun else 0):
            if [machine for machine in self._machines if machine.settle()]:
                continue
            births = self._world.pending.births
            if self._tracer and self._state.moment:
                self._tracer.note_infections()
            if self._world.pending.are_structural:
                self._state.links_since = self._state.moment + 1
            self.apply(may_be_undone=is_early or bool(births))
            if not births:
                if self._tracer:
                    self._tracer.note_states(self._state.moment)
                return
            for machine in self._machines:
                if born := [new["id"] for kind, new in births if kind is machine.attribute.owner]:
                    rows = self._world.store.find(machine.attribute.owner, np.concatenate(born))
                    machine.enter_present_states(np.sort(rows[rows >= 0]))
        if self.has_begun:
            raise ModelError(f"Enter actions set each other off for ever at {self._state.step}.")
        self.apply()

    def apply(self, *, may_be_undone: bool = False) -> None:
        """Lands the waiting writes as they are."""
        world, store = self._world, self._world.store
        if world.pending.authors:
            given = (each for each in world.pending.updates if id(each) in world.pending.authors)
            self.written_by_code.update(each.attribute.name for each in given)
        undo = self._undo() if may_be_undone and self._known == store.last_change else None
        self._exchange.apply(world)
        if undo:
            self._undoing.append(undo)
            self._known = store.last_change
        self._writer.land_variables()
        self._inputs.set(self._inputs.step, self._state.step)

    def land_at_once(self, changes: Changes) -> None:
        """Lands only `changes`, with what entering their states leads to."""
        with self._others_waiting(changes):
            self.land()

    @contextmanager
    def replacing(self) -> Iterator[None]:
        """For a change from outside, such as by Cypher, that gives the store new columns."""
        before = self._world.store.view()
        with self._others_waiting(self._world.pending.beside()):
            yield
            self.enter_changed_states(before)

    def enter_changed_states(self, before: Store) -> None:
        if self.has_begun:
            if not self._world.store.has_structure_of(before):
                self._state.links_since = self._state.moment + 1
            self._inputs.set(self._inputs.step, self._state.step)
            for machine in self._machines:
                machine.enter_changed_states(before)
        self.land()

    @property
    def is_whole(self) -> bool:
        return self._whole == self._world.store.last_change

    def note_whole(self) -> None:
        self._whole = self._known = self._world.store.last_change
        self._undoing = []

    def rewind(self) -> bool:
        """Takes the store back to the last whole tick. False if it cannot."""
        if self._known != self._world.store.last_change:
            return False
        for undo in reversed(self._undoing):
            undo()
        self.note_whole()
        return True

    def _undo(self) -> Callable[[], None]:
        store, pending = self._world.store, self._world.pending
        if pending.are_structural:  # such changes land on a copy
            return partial(store.adopt, store.view())
        old = [
            Update(u.attribute, u.rows, store.column(u.attribute)[u.rows]) for u in pending.updates
        ]

        def undo() -> None:
            self._world.pending = Changes(old)
            self._world.apply()

        return undo

    def _land_variables(self, updates: list[Update]) -> None:
        with self._others_waiting(self._world.pending.beside(updates)):
            self.land(is_early=True)

    @contextmanager
    def _others_waiting(self, changes: Changes) -> Iterator[None]:
        world, before = self._world, self._world.store.view()
        waiting, world.pending = world.pending, changes
        try:
            with self._writer.set_aside():
                yield
        finally:
            world.pending = waiting
            waiting.follow_rows(before, world.store)

"""Runs a state machine: one tick of its states, and the entry of those who change."""

import numpy as np

from bharatsim_graph.engine.evaluation import TickEvaluator
from bharatsim_graph.engine.exchange import Exchange
from bharatsim_graph.engine.executors import Executors
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.derived.selection import SIMULATION, Selection
from bharatsim_graph.graph.derived.totals import Totals
from bharatsim_graph.graph.store import ROW, Store
from bharatsim_graph.graph.world import World
from bharatsim_graph.modelling.states import Transition
from bharatsim_graph.planning.steps import MachinePlan
from bharatsim_graph.planning.transitions import reads_the_run

_TRIAL_DRAWS = 4096  # of a duration, to see what rounding does to its mean


class MachineRunner:
    """A node enters a state by a transition or by any other write; both run its enter actions."""

    def __init__(
        self,
        plan: MachinePlan,
        world: World,
        evaluator: TickEvaluator,
        executors: Executors,
        exchange: Exchange,
    ) -> None:
        self.machine, self.attribute, self._kind = (
            plan.machine,
            plan.machine.attribute,
            plan.machine.attribute.owner,
        )
        self._world, self._evaluator, self._exchange = world, evaluator, exchange
        self._states = self.attribute.type.members
        self._sizes = Totals().tally(evaluator, self.attribute)
        self._ticks = [
            (self._states.index(s), executors.of([step])) for s, step in plan.ticks.items()
        ]
        self._quotas = executors.of(plan.quotas)
        self._entries = {
            self._states.index(state): executors.unless_empty(steps)
            for state, steps in plan.entries.items()
            if steps
        }
        self._durations = {each: executors.unless_empty(s) for each, s in plan.durations.items()}

    def tick(self) -> None:
        sizes, is_split = self._sizes.get().tolist(), self._exchange.is_split
        for code, executor in self._ticks:
            if sizes[code] or is_split:
                executor(SIMULATION)
        self._quotas(SIMULATION)
        self.settle()

    def settle(self) -> bool:
        """Enters the states that the waiting writes lead to. False if there was nothing new."""
        if not self._entries:
            return False
        writes, pending = self._writes(), self._world.pending
        if not (new := [each for each in writes if not each.is_entered]):
            return False
        rows, codes, fired = _last_writes(new)
        if not all(each.cause for each in new):
            before = self._world.store.column(self.attribute).take(rows)
            if earlier := [each for each in writes if each.is_entered]:
                written, states, _ = _last_writes(earlier)
                _, here, there = np.intersect1d(rows, written, True, True)
                before[here] = states[there]
            entering = fired | (codes != before)
            rows, codes = rows[entering], codes[entering]
        for update in new:
            update.is_entered = True
        if self._exchange.is_split and not any(self._exchange.gather("an entry", len(rows))):
            return False
        timers = set(map(id, self.machine.timers)) if pending.authors else ()
        given = (
            [u for u in pending.updates if id(u.attribute) in timers and id(u) in pending.authors]
            if timers
            else []
        )
        self.enter(rows, codes)
        pending.updates += given  # a timer that is set through the graph stands
        return True

    def enter(self, rows: Array, codes: Array) -> None:
        for code, executor in self._entries.items():
            executor(Selection(self._kind, rows[codes == code]))

    def enter_present_states(self, rows: Array) -> None:
        self.enter(rows, self._world.store.column(self.attribute)[rows])

    def enter_first_states(self) -> None:
        """No timer is set yet, so a state without durations or enter actions needs nothing."""
        trial = Selection(None, np.zeros(_TRIAL_DRAWS, ROW), keys=np.arange(_TRIAL_DRAWS))
        for each in self._durations:  # one that only chance decides shows its rounding at once
            if (
                each.duration is not None
                and each.duration.varies
                and not reads_the_run(each.duration)
            ):
                self._evaluator.warnings.note_durations(
                    each.name, self._evaluator.values(each.duration, trial)
                )
        for code, state in enumerate(self._states):
            if self.machine.enter_rules[state] or self._timed(code):
                self._entries[code](Selection(self._kind, self._members(code)))

    def enter_changed_states(self, before: Store) -> None:
        """For those who are new, or in another state than `before`. A timer that was set stands."""
        store = self._world.store
        earlier = before.find(self._kind, store.ids(self._kind))
        states, *timers = (
            np.append(before.column(each), each.type.missing)[earlier] != store.column(each)
            for each in (self.attribute, *self.machine.timers)
        )
        self.enter_present_states(np.flatnonzero(states))
        for timer, is_changed in zip(self.machine.timers, timers, strict=True):
            if len(rows := np.flatnonzero(is_changed & (store.column(timer) != MISSING_INTEGER))):
                self._world.pending.updates.append(Update(timer, rows, store.column(timer)[rows]))

    def start_missing_timers(self) -> None:
        """Of durations that a changed model has gained. They count from now."""
        for code in range(len(self._states)):
            for transition in self._timed(code):
                assert transition.timer is not None
                rows, due = self._members(code), self._world.store.column(transition.timer)
                self._durations[transition](
                    Selection(self._kind, rows[due[rows] == MISSING_INTEGER])
                )

    def outcome(self) -> tuple[Array, Array]:
        """The rows, ascending, that the waiting writes reach, and the state each will be in."""
        if not (writes := self._writes()):
            return np.empty(0, ROW), np.empty(0, self.attribute.type.dtype)
        return _last_writes(writes)[:2]

    def fired_rows(self, transition: Transition) -> Array:
        fired = (update.rows for update in self._writes() if update.cause is transition)
        return next(fired, np.empty(0, ROW))

    def _members(self, code: int) -> Array:
        return self._evaluator.select(self._kind, self.attribute == self._states[code])

    def _timed(self, code: int) -> list[Transition]:
        return [
            each for each in self.machine.transitions[self._states[code]] if each in self._durations
        ]

    def _writes(self) -> list[Update]:
        return [each for each in self._world.pending.updates if each.attribute is self.attribute]


def _last_writes(updates: list[Update]) -> tuple[Array, Array, Array]:
    """For each row that is written, ascending: its last value, and whether a transition gave it."""
    rows = np.concatenate([update.rows for update in updates])
    codes = np.concatenate([update.values for update in updates])
    flags = np.repeat(
        [each.cause is not None for each in updates], [len(each.rows) for each in updates]
    )
    order = rows.argsort(kind="stable")
    if not flags.all():  # transitions never take the same node
        order = order[np.diff(rows[order], append=-1) != 0]
    return rows[order], codes[order], flags[order]

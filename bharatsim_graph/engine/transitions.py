"""Runs a state machine for one tick."""

from collections.abc import Container
from typing import Any

import numpy as np

from bharatsim_graph.engine.performing import Performer
from bharatsim_graph.engine.shared_chances import SharedChance, is_shared
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.functions import where
from bharatsim_graph.expressions.programs import ALL_ROWS
from bharatsim_graph.expressions.tree import Constant, Expression, lift
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.memory.evaluator import Rows
from bharatsim_graph.graph.store import ROW
from bharatsim_graph.modelling.states import StateMachine, Transition
from bharatsim_graph.modelling.terms import calls_function, step

_HAPPENS, _CERTAIN, _INVALID = 1, 2, 3
_NO_OUTCOMES = np.empty(0, np.uint8)
_NEVER = 2**62
_MOST = 0.8  # of all nodes: from there on, going through all is quicker than through a list


class MachineRunner:
    """A node enters a state by a transition or by any other write; both run its enter actions."""

    def __init__(self, machine: StateMachine, performer: Performer, dt: float) -> None:
        self.attribute = machine.attribute
        self.machine, self._performer, self._dt = machine, performer, dt
        self._evaluator, self._kind = performer.evaluator, machine.attribute.owner
        self._graph = performer.evaluator.graph
        self._states = machine.attribute.type.members
        transitions = [each for listed in machine.transitions.values() for each in listed]
        self._tests = {transition: self._test(transition) for transition in transitions}
        self._shared_chances = {
            each: SharedChance(self._evaluator, each.rate * dt, self._kind)
            for each in transitions
            if each.rate is not None and is_shared(each.rate * dt)
        }
        self._busy_states = [
            (code, machine.tick_rules[s], machine.transitions[s], _shows_its_members(machine, s))
            for code, s in enumerate(self._states)
            if machine.tick_rules[s] or machine.transitions[s]
        ]
        self._has_entry = bool(machine.timers) or any(machine.enter_rules.values())
        self._settled: set[Update] = set()  # this tick's writes whose nodes have entered
        self._fired: dict[Update, Transition] = {}

    def _test(self, transition: Transition) -> Expression | None:
        if transition.timer is not None:
            return transition.timer <= step
        if transition.rate is None:
            return None
        chance = transition.rate * self._dt
        drawn = where(chance > 1, _CERTAIN, where(Draw(transition.name) < chance, _HAPPENS, 0))
        return where(chance >= 0, drawn, _INVALID)

    def tick(self) -> None:
        sizes = self._graph._membership.tally(self.attribute).tolist()
        for code, rules, transitions, is_watched in self._busy_states:
            if not (size := sizes[code]):
                continue
            nodes = Rows(self._kind)
            if is_watched or size < _MOST * self._graph._store.size(self._kind):
                rows = self._graph._membership.rows(self.attribute, code, exact=is_watched)
                nodes = Rows(self._kind, rows)
            for rule in rules:
                self._performer.run(rule, nodes)
            for transition in transitions:
                if len(leaving := self._leaving(transition, nodes, code)):
                    self._leave(transition, leaving)
                    if transition is not transitions[-1]:
                        rows = self._evaluator.row_numbers(nodes)
                        nodes = Rows(self._kind, np.delete(rows, np.searchsorted(rows, leaving)))
        self.settle()

    def settle(self) -> bool:
        """Enters the states that the waiting writes lead to. False if there was nothing new."""
        writes = self._writes()
        new = [each for each in writes if each not in self._settled]
        if not new or not self._has_entry:
            return False
        rows, codes, fired = _last_writes(new, self._fired)
        before = self._graph._store.column(self.attribute)
        if earlier := [each for each in writes if each in self._settled]:
            before = before.copy()
            for update in earlier:
                update.apply_to(before)
        self._settled.update(new)
        entering = fired | (codes != before[rows])
        self.enter(rows[entering], codes[entering])
        return True

    def outcome(self) -> tuple[Array, Array]:
        """The rows, ascending, that the waiting writes reach, and the state each will be in."""
        if not (writes := self._writes()):
            return np.empty(0, ROW), np.empty(0, self.attribute.type.dtype)
        return _last_writes(writes, ())[:2]

    def fired_rows(self, transition: Transition) -> Array:
        fired = (update.rows for update, cause in self._fired.items() if cause is transition)
        return next(fired, np.empty(0, ROW))

    def _writes(self) -> list[Update]:
        return [each for each in self._graph._pending.updates if each.attribute is self.attribute]

    def forget_writes(self) -> None:
        self._settled, self._fired = set(), {}

    def enter(self, rows: Array, codes: Array) -> None:
        for code, state in enumerate(self._states if self._has_entry else ()):
            self._enter(state, rows[codes == code])

    def enter_first_states(self) -> None:
        """No timer is set yet, so a state without durations or enter actions needs nothing."""
        for code, state in enumerate(self._states):
            if self.machine.enter_rules[state] or self._timed(state):
                self._enter(state, self._graph._membership.rows(self.attribute, code))

    def _enter(self, state: Any, rows: Array) -> None:
        if len(rows):
            self._set_timers(state, nodes := Rows(self._kind, rows))
            for rule in self.machine.enter_rules[state]:
                self._performer.run(rule, nodes)

    def _timed(self, state: Any) -> list[Transition]:
        return [each for each in self.machine.transitions[state] if each.timer is not None]

    def start_missing_timers(self) -> None:
        """For nodes that were put in a state from outside, by Cypher."""
        for code, state in enumerate(self._states if self.machine.timers else ()):
            if self._timed(state):
                rows = self._graph._membership.rows(self.attribute, code)
                due = self._graph._store.column(self.machine.timers[0])[rows]
                self._set_timers(state, Rows(self._kind, rows[due == MISSING_INTEGER]))

    def _leaving(self, transition: Transition, nodes: Rows, code: int) -> Array:
        """The rows of those who take it. Some of `nodes` may not be in the state."""
        evaluator, test = self._evaluator, self._tests[transition]
        if transition.timer is not None and test is not None:
            nodes = evaluator.filter(nodes, test)
        nodes = evaluator.filter(nodes, transition.when)
        if transition.rate is None or test is None:
            rows = evaluator.row_numbers(nodes)
            rows = rows[evaluator.store.column(self.attribute).take(rows) == code]
        else:
            rows, outcomes = self._drawn(transition, test, nodes, code)
            worst = outcomes.max() if len(outcomes) else 0
            if worst == _INVALID:
                raise self._invalid("rate", transition, Rows(self._kind, rows), outcomes.argmax())
            if worst == _CERTAIN:
                self._performer.calls.warn_of_certainty(transition.name)
        self._performer.writer.end_rule()
        return rows

    def _drawn(
        self, transition: Transition, test: Expression, nodes: Rows, code: int
    ) -> tuple[Array, Array]:
        """The rows in the state whose `test` is not 0; and its values, unless all are _HAPPENS."""
        evaluator, chance = self._evaluator, self._shared_chances.get(transition)
        if nodes.rows is not None and not len(nodes.rows):
            return nodes.rows, _NO_OUTCOMES
        if chance is not None:
            chances = chance.now()
            rows = evaluator.drawn_below(chances, transition.name, nodes, self.attribute, code)
            return rows, _NO_OUTCOMES if chances.are_valid else _outcomes(chances.of(rows))
        outcomes, rows = evaluator.nonzero(test, nodes, np.uint8)
        listed = ALL_ROWS if nodes.rows is None else nodes.rows
        states = evaluator.store.column(self.attribute)
        size = _keep_in_state(rows, listed, outcomes, states, code)
        return rows[:size], outcomes[:size]

    def _leave(self, transition: Transition, rows: Array) -> None:
        to, value_type = transition.to, self.attribute.type
        if isinstance(to, Constant) and to.value is not None:
            codes = np.full(len(rows), self._states.index(to.value), value_type.dtype)
        else:
            target = Expression(f"The transition {transition.name!r}", value_type)
            codes = self._performer.values_for(target, to, Rows(self._kind, rows))
            self._performer.writer.end_rule()
        update = Update(self.attribute, rows, codes)
        self._graph._pending.updates.append(update)
        self._fired[update] = transition

    def _set_timers(self, state: Any, nodes: Rows) -> None:
        rows, timed = self._evaluator.row_numbers(nodes), self._timed(state)
        for position, timer in enumerate(self.machine.timers):
            if position < len(timed):
                update = Update(timer, rows, self._due(timed[position], nodes))
            else:
                update = Update(timer, rows, np.full(len(rows), MISSING_INTEGER))
            self._graph._pending.updates.append(update)

    def _due(self, transition: Transition, nodes: Rows) -> Array:
        days = self._evaluator.values(lift(transition.duration) * 1.0, nodes)
        self._performer.writer.end_rule()
        if not (days >= 0).all():
            raise self._invalid("duration", transition, nodes, (days >= 0).argmin())
        ticks = np.clip(np.floor(days / self._dt + 0.5), 1, _NEVER).astype(np.int64)
        return self._evaluator.state.step + ticks

    def _invalid(self, role: str, transition: Transition, nodes: Rows, position: Any) -> ModelError:
        return ModelError(
            f"The {role} of {transition.name!r} is negative, missing or not a number at step "
            f"{self._evaluator.state.step}, for {self._kind.__name__}"
            f"({self._evaluator.draw_ids(nodes)[position]})."
        )


def _shows_its_members(machine: StateMachine, state: Any) -> bool:
    """Whether it would show if an agent who has left `state` were looked at with those in it."""
    read = [part for each in machine.transitions[state] for part in (each.when, each.rate)]
    return bool(machine.tick_rules[state]) or any(p is not None and calls_function(p) for p in read)


def _outcomes(chances: Array) -> Array:
    return np.where(chances >= 0, np.where(chances > 1, _CERTAIN, _HAPPENS), _INVALID)


@compiled
def _keep_in_state(found: Array, rows: Array, outcomes: Array, states: Array, code: int) -> int:
    """Turns the positions in `found` into the rows that are in the state, and gives how many.

    Their outcomes move to the front likewise.
    """
    size = 0
    for position in found:
        row = rows[position] if len(rows) else position
        found[size], outcomes[size] = row, outcomes[position]
        size += states[row] == code
    return size


def _last_writes(updates: list[Update], fired: Container[Update]) -> tuple[Array, Array, Array]:
    """For each row that is written, ascending: its last value, and whether a transition gave it."""
    rows = np.concatenate([update.rows for update in updates])
    codes = np.concatenate([update.values for update in updates])
    flags = np.concatenate([np.full(len(update.rows), update in fired) for update in updates])
    order = np.argsort(rows, kind="stable")
    last = order[np.diff(rows[order], append=-1) != 0]
    return rows[last], codes[last], flags[last]

"""Runs a state machine for one tick."""

from typing import Any

import numpy as np

from bharatsim_graph.engine.performing import Performer
from bharatsim_graph.engine.shared_chances import SharedChance, is_shared
from bharatsim_graph.engine.transition_warnings import repeated_coin
from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.compiling import compiled
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.functions import where
from bharatsim_graph.expressions.guards import guards_in, shown
from bharatsim_graph.expressions.programs import ALL_ROWS
from bharatsim_graph.expressions.tree import Constant, Expression, lift, walk
from bharatsim_graph.expressions.types import MISSING_INTEGER, Array
from bharatsim_graph.graph.changes import Update
from bharatsim_graph.graph.memory.evaluator import Rows
from bharatsim_graph.graph.store import ROW, Store
from bharatsim_graph.modelling.states import StateMachine, Transition
from bharatsim_graph.modelling.terms import calls_function, step

_HAPPENS, _CERTAIN, _INVALID = 1, 2, 3
_NO_OUTCOMES = np.empty(0, np.uint8)
_NEVER = 2**62
_HUGE = 1e100  # stands for an infinite chance, so that shares can be worked out
_TRIAL_DRAWS = 8192  # of a duration, to see what rounding does to its mean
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
            (
                code,
                machine.tick_rules[s],
                exits(machine.transitions[s]),
                _shows_its_members(machine, s),
            )
            for code, s in enumerate(self._states)
            if machine.tick_rules[s] or machine.transitions[s]
        ]
        self._has_entry = bool(machine.timers) or any(machine.enter_rules.values())
        self._watched = {each for each in transitions if _reads_the_run(each.duration)}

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
        for code, rules, ways_out, is_watched in self._busy_states:
            if not (size := sizes[code]):
                continue
            nodes = Rows(self._kind)
            if is_watched or size < _MOST * self._graph._store.size(self._kind):
                rows = self._graph._membership.rows(self.attribute, code, exact=is_watched)
                nodes = Rows(self._kind, rows)
            for rule in rules:
                self._performer.run(rule, nodes)
            for rivals in ways_out:
                leavers = (
                    self._competing(rivals, nodes)
                    if len(rivals) > 1
                    else [self._leaving(rivals[0], nodes, code)]
                )
                for transition, leaving in zip(rivals, leavers, strict=True):
                    if len(leaving):
                        self._leave(transition, leaving)
                if rivals is not ways_out[-1] and len(left := np.concatenate(leavers)):
                    rows = self._evaluator.row_numbers(nodes)
                    nodes = Rows(self._kind, np.delete(rows, np.searchsorted(rows, left)))
        self.settle()

    def settle(self) -> bool:
        """Enters the states that the waiting writes lead to. False if there was nothing new."""
        writes = self._writes()
        new = [each for each in writes if not each.is_entered]
        if not new or not self._has_entry:
            return False
        rows, codes, fired = _last_writes(new)
        before = self._graph._store.column(self.attribute)
        if earlier := [each for each in writes if each.is_entered]:
            before = before.copy()
            for update in earlier:
                update.apply_to(before)
        for update in new:
            update.is_entered = True
        entering = fired | (codes != before[rows])
        pending = self._graph._pending
        given = [u for u in pending.updates if id(u) in pending.authors and self._is_timer(u)]
        self.enter(rows[entering], codes[entering])
        pending.updates += given  # a timer that is set through the graph stands
        return True

    def _is_timer(self, update: Update) -> bool:
        return any(update.attribute is timer for timer in self.machine.timers)

    def outcome(self) -> tuple[Array, Array]:
        """The rows, ascending, that the waiting writes reach, and the state each will be in."""
        if not (writes := self._writes()):
            return np.empty(0, ROW), np.empty(0, self.attribute.type.dtype)
        return _last_writes(writes)[:2]

    def fired_rows(self, transition: Transition) -> Array:
        fired = (update.rows for update in self._writes() if update.cause is transition)
        return next(fired, np.empty(0, ROW))

    def _writes(self) -> list[Update]:
        return [each for each in self._graph._pending.updates if each.attribute is self.attribute]

    def enter_present_states(self, rows: Array) -> None:
        self.enter(rows, self._graph._store.column(self.attribute)[rows])

    def enter_changed_states(self, before: Store) -> None:
        """For those who are new, or in another state than `before`. A timer that was set stands."""
        store = self._graph._store
        earlier = before.find(self._kind, store.ids(self._kind))

        def differs(attribute: Any) -> Array:
            old = np.append(before.column(attribute), attribute.type.missing)[earlier]
            changed: Array = old != store.column(attribute)
            return changed

        self.enter_present_states(np.flatnonzero(differs(self.attribute)).astype(ROW))
        for timer in self.machine.timers:
            due = store.column(timer)
            if len(rows := np.flatnonzero(differs(timer) & (due != MISSING_INTEGER)).astype(ROW)):
                self._graph._pending.updates.append(Update(timer, rows, due[rows]))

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
        """Of durations that a changed model has gained. They count from now."""
        for code, state in enumerate(self._states):
            rows = self._graph._membership.rows(self.attribute, code)
            for transition in self._timed(state):
                assert transition.timer is not None
                lacking = rows[self._graph._store.column(transition.timer)[rows] == MISSING_INTEGER]
                if len(lacking):
                    due = self._due(transition, Rows(self._kind, lacking))
                    self._graph._pending.updates.append(Update(transition.timer, lacking, due))

    def try_durations(self) -> None:
        """Those that only chance decides show at once what rounding does to them."""
        trial = Rows(None, np.zeros(_TRIAL_DRAWS, ROW), draw_ids=np.arange(_TRIAL_DRAWS))
        for each in self._tests:
            if each.duration is not None and each.duration.varies and each not in self._watched:
                days = self._evaluator.values(each.duration * 1.0, trial)
                self._evaluator.warnings.note_durations(
                    each.name, days, self._ticks(days) * self._dt
                )

    def _competing(
        self, rivals: list[Transition], nodes: Rows, filtered: bool = False
    ) -> list[Array]:
        """Who takes each, by its own draw and its chance given that no earlier one is taken."""
        evaluator, rows = self._evaluator, self._evaluator.row_numbers(nodes)
        chances = np.zeros((len(rivals), len(rows)))
        for chance, rival in zip(chances, rivals, strict=True):
            assert rival.rate is not None
            open_to = nodes if filtered else evaluator.filter(nodes, rival.when)
            rates = evaluator.values(rival.rate * 1.0, open_to)
            self._performer.writer.end_rule()
            if not (rates >= 0).all():
                raise self._invalid("rate", rival, open_to, rates)
            chance[np.searchsorted(rows, evaluator.row_numbers(open_to))] = np.minimum(
                rates * self._dt, _HUGE
            )
        room = np.maximum(sum(chances), 1.0)
        if room.max(initial=0) > 1 + 1e-9:
            names = " with ".join(rival.name for rival in rivals)
            evaluator.warnings.of_certainty(names, evaluator.state.step, room.max())
        leavers, stays = [], np.ones(len(rows), bool)
        for chance, rival in zip(chances, rivals, strict=True):
            with np.errstate(all="ignore"):
                takes = stays & (evaluator.values(Draw(rival.name), nodes) < chance / room)
            leavers.append(rows[takes])
            stays, room = stays & ~takes, room - chance
        return leavers

    def _leaving(self, transition: Transition, nodes: Rows, code: int) -> Array:
        """The rows of those who take it. Some of `nodes` may not be in the state."""
        evaluator, test = self._evaluator, self._tests[transition]
        if transition.timer is not None and test is not None:
            nodes = evaluator.filter(nodes, test)
        drawn = self._performer.calls.passes_that_drew
        nodes = evaluator.filter(nodes, transition.when)
        if transition.timer is not None and self._performer.calls.passes_that_drew > drawn:
            evaluator.warnings.warn(repeated_coin(transition.name))
        if transition.rate is None or test is None:
            rows = evaluator.row_numbers(nodes)
            rows = rows[evaluator.store.column(self.attribute).take(rows) == code]
        elif calls_function(transition.rate):  # it is called once, so its values are kept
            return self._competing([transition], nodes, filtered=True)[0]
        else:
            rows, outcomes = self._drawn(transition, test, nodes, code)
            if len(outcomes) and outcomes.max() > _HAPPENS:
                leaving = Rows(self._kind, rows)
                rates = evaluator.values(transition.rate * 1.0, leaving)
                if outcomes.max() == _INVALID:
                    raise self._invalid("rate", transition, leaving, rates)
                highest = rates.max() * self._dt
                evaluator.warnings.of_certainty(transition.name, evaluator.state.step, highest)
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
        self._graph._pending.updates.append(Update(self.attribute, rows, codes, cause=transition))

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
            raise self._invalid("duration", transition, nodes, days)
        ticks = self._ticks(days)
        if transition in self._watched:
            self._evaluator.warnings.note_durations(transition.name, days, ticks * self._dt)
        return self._evaluator.state.moment + ticks.astype(np.int64)

    def _ticks(self, days: Array) -> Array:
        return np.clip(np.floor(days / self._dt + 0.5), 1, _NEVER)

    def _invalid(self, role: str, transition: Transition, nodes: Rows, values: Array) -> ModelError:
        position = (values >= 0).argmin()
        return ModelError(
            f"The {role} of {transition.name!r} is negative, missing or not a number at step "
            f"{self._evaluator.state.step}, for {self._kind.__name__}"
            f"({self._evaluator.draw_ids(nodes)[position]}): it is {shown(values[position])}."
        )


def exits(transitions: list[Transition]) -> list[list[Transition]]:
    """In the order in which they are tried. Those with a rate come together, by their names."""
    rivals = [each for each in transitions if each.rate is not None]
    return [
        [each] if each.rate is None else sorted(rivals, key=lambda rival: rival.name)
        for each in transitions
        if each.rate is None or each is rivals[0]
    ]


def _reads_the_run(duration: Expression | None) -> bool:
    leaves = [] if duration is None else [part for part in walk(duration) if not part.operands]
    return not all(isinstance(leaf, Constant | Draw) for leaf in leaves)


def _shows_its_members(machine: StateMachine, state: Any) -> bool:
    """Whether it would show if an agent who has left `state` were looked at with those in it."""
    transitions = machine.transitions[state]
    read = [part for each in transitions for part in (each.when, each.rate) if part is not None]
    competes = sum(each.rate is not None for each in transitions) > 1
    is_heard = any(calls_function(part) or guards_in(part) for part in read)
    return bool(machine.tick_rules[state]) or competes or is_heard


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


def _last_writes(updates: list[Update]) -> tuple[Array, Array, Array]:
    """For each row that is written, ascending: its last value, and whether a transition gave it."""
    rows = np.concatenate([update.rows for update in updates])
    codes = np.concatenate([update.values for update in updates])
    flags = np.concatenate(
        [np.full(len(update.rows), update.cause is not None) for update in updates]
    )
    order = np.argsort(rows, kind="stable")
    last = order[np.diff(rows[order], append=-1) != 0]
    return rows[last], codes[last], flags[last]

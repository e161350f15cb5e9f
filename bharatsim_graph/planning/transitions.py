"""The steps of a state machine: who leaves each state, and what those who enter one do."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from operator import add

from bharatsim_graph.errors import ModelError
from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.functions import floor, maximum, minimum, where
from bharatsim_graph.expressions.guards import Culprit, Guarded, shown
from bharatsim_graph.expressions.tree import Constant, Expression, Slot, all_of, lift, walk
from bharatsim_graph.expressions.types import BOOLEAN, INTEGER, member_text
from bharatsim_graph.modelling.actions import ForEach
from bharatsim_graph.modelling.states import StateMachine, Transition, entry_tick
from bharatsim_graph.modelling.terms import Plain, is_true, step
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.rules import planned, quota_reads, rule
from bharatsim_graph.planning.steps import MachinePlan, Step, Verb, flat
from bharatsim_graph.planning.transition_warnings import certainty

MOMENT = Slot("the tick of entry", INTEGER, varies=False)
NEVER = 2.0**62  # ticks
_HUGE = 1e100  # stands for an infinite chance, so that shares can be worked out
_ROUNDING = 1e-9  # by which competing chances may pass 1


class _Checked(Guarded):
    """The operation `form`, for which `arguments` must be such that `fault` is false."""

    def __init__(
        self,
        like: Expression,
        arguments: Sequence[Expression],
        fault: Expression,
        complaint: Callable[[Sequence[float], Culprit], str],
    ) -> None:
        super().__init__(like.name, like.type, like.operands)
        self._arguments, self._fault, self._complaint = arguments, fault, complaint

    @property
    def arguments(self) -> Sequence[Expression]:
        return self._arguments

    @property
    def fault(self) -> Expression:
        return self._fault

    def complaint(self, values: Sequence[float], culprit: Culprit) -> str:
        return self._complaint(values, culprit)


def _require_valid(role: str, transition: Transition, value: float, culprit: Culprit) -> None:
    if not value >= 0:
        raise ModelError(
            f"The {role} of {transition.name!r} is negative, missing or not a number at step "
            f"{culprit.step}, for {getattr(culprit.kind, '__name__', '')}({culprit.id}): "
            f"it is {shown(value)}."
        )


def machine_plan(machine: StateMachine, definition: Definition) -> MachinePlan:
    planner = _Planner(machine, definition)
    timed = [
        each for listed in machine.transitions.values() for each in listed if each.timer is not None
    ]
    durations = {each: planner.duration(each) for each in timed}
    entries = {state: planner.entry(state, durations) for state in machine.transitions}
    busy = (
        state for state, exits in machine.transitions.items() if exits or machine.tick_rules[state]
    )
    ticks = {state: planner.tick(state) for state in busy}
    return MachinePlan(machine, ticks, entries, durations, _serving(ticks.values()))


def _serving(ticks: Iterable[Step]) -> list[Step]:
    """Each quota comes before those that it turns nodes away to."""
    order: TopologicalSorter[ForEach] = TopologicalSorter()
    for queue in (each for each in flat(ticks) if each.verb is Verb.QUEUE):
        order.add(queue.detail)
        for later in (each for each in flat(queue.otherwise) if each.verb is Verb.QUEUE):
            order.add(later.detail, queue.detail)
    try:
        quotas = list(order.static_order())
    except CycleError as error:
        raise ModelError(
            f"Those whom the quota of {error.args[1][0].name!r} turns away could come back to it. "
            "A state may use a quota once, and all states must try their quotas in one order."
        ) from None
    return [
        rule(q.name, None, [Step(Verb.SERVE, q.name, q.kind, quota_reads(q), (), detail=q)])
        for q in quotas
    ]


def reads_the_run(duration: Expression) -> bool:
    """Whether more than chance decides it."""
    return not all(
        isinstance(part, Constant | Draw) for part in walk(duration) if not part.operands
    )


class _Planner:
    def __init__(self, machine: StateMachine, definition: Definition) -> None:
        self._machine, self._kind = machine, machine.attribute.owner
        self._dt, self._since = (
            definition.timeline.dt,
            entry_tick(machine, definition.binder.schema),
        )

    def tick(self, state: Enum) -> Step:
        machine, kind = self._machine, self._kind
        name, is_in = f"{machine.attribute}: {member_text(state)}", machine.attribute == state
        actions = [planned(each, kind=kind) for each in machine.tick_rules[state]]
        steps = (*actions, *self._exits(machine.transitions[state]))
        match steps:  # with one way out and nothing else, one pass finds those who take it
            case [Step(body=[Step(Verb.FILTER, reads=[test], otherwise=[]) as only])] if (
                not isinstance(test, Plain)
            ):
                chosen = Step(
                    Verb.SELECT, only.rule, kind, (all_of([is_in, test]),), (), body=only.body
                )
                return rule(only.rule, None, [chosen])
        return rule(name, None, [Step(Verb.SELECT, name, kind, (is_in,), (), body=steps)])

    def _exits(self, transitions: Sequence[Transition]) -> tuple[Step, ...]:
        """Each is for those whom the earlier ones leave. Those with a rate come together."""
        if not transitions:
            return ()
        first, rest = transitions[0], transitions[1:]
        if first.rate is not None:
            rivals = sorted((t for t in transitions if t.rate is not None), key=lambda t: t.name)
            return self._competing(rivals, self._exits([t for t in rest if t.rate is None]))
        is_due = lift(True) if first.timer is None else first.timer <= step
        if not isinstance(first.when, Plain) or first.timer is None:
            return self._exit(first, all_of([is_due, first.when]), self._exits(rest))
        asking, holds = self._held(first, "condition", first.when, is_due, detail=first)
        return *asking, *self._exit(first, is_due & holds, self._exits(rest))

    def _exit(
        self, transition: Transition, test: Expression, rest: tuple[Step, ...]
    ) -> tuple[Step, ...]:
        name, kind, attribute = transition.name, self._kind, self._machine.attribute
        move = Step(Verb.MOVE, name, kind, (transition.to,), (attribute,), detail=transition)
        body = move, *([planned(transition.actions, kind=kind)] if transition.actions else ())
        verb, quota = Verb.QUEUE if transition.quota else Verb.FILTER, transition.quota
        choosing = Step(verb, name, kind, (test,), (), detail=quota, body=body, otherwise=rest)
        return (rule(name, kind, [choosing]),)

    def _competing(self, rivals: Sequence[Transition], rest: tuple[Step, ...]) -> tuple[Step, ...]:
        """Each has its own draw, and its chance given that no earlier one is taken."""
        asking: list[Step] = []
        terms = []
        for each in rivals:
            steps, is_open = self._held(each, "condition", each.when)
            more, rate = self._held(each, "rate", lift(each.rate), is_open)
            asking += *steps, *more
            terms.append((each, is_open, rate))
        chances = [rate * self._dt for *_, rate in terms]
        total = chances[0]
        if len(rivals) > 1:
            own = [where(t[1], minimum(c, _HUGE), 0.0) for t, c in zip(terms, chances, strict=True)]
            room = maximum(total := reduce(add, own), 1.0)
            for position, chance in enumerate(own):
                chances[position], room = chance / room, room - chance
        names = " with ".join(each.name for each in rivals)
        tests = []
        unqueued: list[Expression] = []  # one who is turned away has no second chance at a rate
        for (each, is_open, rate), chance in zip(terms, chances, strict=True):
            is_taken = Draw(each.name) < chance
            if len(rivals) > 1 or not (isinstance(rate, Constant) and rate.value * self._dt <= 1):
                fault = ~(rate * self._dt >= 0) | (total > 1 + _ROUNDING * (len(rivals) > 1))
                is_taken = _Checked(is_taken, [rate, total], fault, _rate_complaint(each, names))
            tests.append(all_of([*unqueued, is_open, is_taken]))
            if each.quota:
                unqueued.append(~all_of([is_open, Draw(each.name) < chance]))
        for each, test in reversed(list(zip(rivals, tests, strict=True))):
            rest = self._exit(each, test, rest)
        return *asking, *rest

    def _held(
        self,
        transition: Transition,
        role: str,
        value: Expression,
        among: Expression | None = None,
        detail: Transition | None = None,
    ) -> tuple[tuple[Step, ...], Expression]:
        """A plain function is asked once, by a step of its own. Later steps read its answers."""
        if not isinstance(value, Plain) and detail is None:
            return (), value
        name, kind = transition.name, self._kind
        slot = Slot(
            f"the {role} of {name!r}, {self._number(transition)}",
            BOOLEAN if role == "condition" else value.type,
        )
        asking = Step(Verb.HOLD, name, kind, (value,), (slot,), detail=detail)
        if among is not None and not is_true(among):
            asking = Step(Verb.FILTER, name, kind, (among,), (), body=(asking,))
        return (rule(name, kind, [asking]),), slot

    def _number(self, transition: Transition) -> str:
        """Two transitions may have one name."""
        return f"{self._machine.attribute} {list(self._machine.as_written).index(transition) + 1}"

    def duration(self, transition: Transition) -> tuple[Step, ...]:
        days = lift(transition.duration)
        asking, days = self._held(
            transition, "duration", days, detail=transition if reads_the_run(days) else None
        )
        due = MOMENT + floor(minimum(maximum(days / self._dt + 0.5, 1.0), NEVER))
        if not isinstance(days, Constant):
            due = _Checked(due, [days], ~(days >= 0), _duration_complaint(transition))
        timing = Step(
            Verb.TIME, transition.name, self._kind, (due,), (transition.timer,), detail=transition
        )
        return *asking, timing

    def entry(self, state: Enum, durations: dict[Transition, tuple[Step, ...]]) -> tuple[Step, ...]:
        machine, kind = self._machine, self._kind
        timed = [each for each in machine.transitions[state] if each in durations]
        name = f"{machine.attribute}: {member_text(state)} timers"
        timing = [each for transition in timed for each in durations[transition]]
        timing += [
            Step(Verb.TIME, name, kind, (lift(None, t.type),), (t,))
            for t in machine.timers[len(timed) :]
        ]
        if self._since is not None:
            timing.append(Step(Verb.TIME, name, kind, (MOMENT,), (self._since,)))
        actions = (planned(each, kind=kind) for each in machine.enter_rules[state])
        return *([rule(name, kind, timing)] if timing else ()), *actions


def _rate_complaint(
    transition: Transition, names: str
) -> Callable[[Sequence[float], Culprit], str]:
    def complaint(values: Sequence[float], culprit: Culprit) -> str:
        _require_valid("rate", transition, values[0], culprit)
        return certainty(names, culprit.step, values[1])

    return complaint


def _duration_complaint(transition: Transition) -> Callable[[Sequence[float], Culprit], str]:
    def complaint(values: Sequence[float], culprit: Culprit) -> str:
        _require_valid("duration", transition, values[0], culprit)
        return ""

    return complaint

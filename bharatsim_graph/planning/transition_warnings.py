"""Transitions that do not do what they seem to."""

import math
from collections.abc import Iterator
from enum import Enum
from itertools import combinations

from bharatsim_graph.expressions.draws import Draw
from bharatsim_graph.expressions.guards import shown
from bharatsim_graph.expressions.tree import Constant, Expression, conjuncts, lift, own_parts, walk
from bharatsim_graph.modelling.actions import Call, ForEach, Write
from bharatsim_graph.modelling.attributes import Attr
from bharatsim_graph.modelling.function_code import names_read, names_written
from bharatsim_graph.modelling.nodes import Agent, scales_contact
from bharatsim_graph.modelling.states import StateMachine, Transition
from bharatsim_graph.modelling.terms import HerePlace, HereSum, Plain, Sum
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.infection_routes import possible_states, targets

MOST_ROUNDING = 0.05  # of a duration's mean


def transition_warnings(machine: StateMachine, definition: Definition) -> Iterator[str]:
    for state, transitions in machine.transitions.items():
        for transition in transitions:
            if transition.rate is not None:
                yield from _of_rate(transition, transition.rate, definition)
            if transition.duration is not None:
                yield from _of_fixed_duration(transition, definition.ticks_per_day)
                yield from _of_draws(transition, machine.as_written[transition])
                yield from _of_entering(machine, state, transition, definition)
        for first, second in combinations(transitions, 2):
            yield from _of_one_coin(first, second, machine)
    for first, second in combinations([each for each in machine.as_written if each.quota], 2):
        yield from _of_the_same_places(first, second, machine)


def repeated_coin(transition: str) -> str:
    return (
        f"The condition of {transition!r} tosses its coin again in every tick after the duration, "
        "so in time nearly all take it. To send a tenth one way, write one transition: "
        "transition(ILL, choice({DEAD: 0.1, RECOVERED: ...}), after=5)."
    )


def certainty(rule: str, step: int, chance: float) -> str:
    return (
        f"The rule {rule!r} has a chance above 1 at step {step}: {shown(chance)}, which counts as "
        "1. Use more ticks a day or a lower rate."
    )


def rounded_duration(transition: str, days: float, rounded: float) -> str:
    return (
        f"The mean duration of {transition!r} is {days:.3g} days, but {rounded:.3g} once it is "
        "rounded to whole ticks; one under half a tick lasts a tick. Use more ticks a day, or if "
        "it is a rate, give it as rate=."
    )


def _of_fixed_duration(transition: Transition, ticks_per_day: float) -> Iterator[str]:
    if isinstance(transition.duration, Constant) and 0 < (days := transition.duration.value) < 1e9:
        rounded = max(1, math.floor(days * ticks_per_day + 0.5)) / ticks_per_day
        if abs(rounded - days) > MOST_ROUNDING * days * (1 + 1e-9):
            yield rounded_duration(transition.name, days, rounded)


def _of_rate(transition: Transition, rate: Expression, definition: Definition) -> Iterator[str]:
    parts = list(walk(rate))
    is_scaled = any(isinstance(part, HerePlace) and not part.operands for part in parts)
    counts_here = any(isinstance(part, HereSum) for part in parts)
    places = (kind for kind in definition.binder.schema.kinds if not issubclass(kind, Agent))
    if counts_here and not is_scaled and any(map(scales_contact, places)):
        yield (
            f"The rate of {transition.name!r} ignores the places' contact probabilities. "
            "here.exposure() applies them."
        )


def _own_draws(root: Expression) -> set[int]:
    return {id(part) for part in own_parts(root) if isinstance(part, Draw)}


def _of_draws(transition: Transition, written: dict[str, Expression]) -> Iterator[str]:
    on_leaving = _own_draws(written["condition"]) | _own_draws(written["target"])
    if on_leaving & _own_draws(written["duration"]):
        yield (
            f"{transition.name!r} has one draw both in its duration and in its target or "
            "condition. It is made on entry and again on leaving, so the two do not agree. Give "
            "each outcome a state of its own, or keep the draw in an attribute beforehand."
        )
    elif _own_draws(written["condition"]):
        yield repeated_coin(transition.name)


def _of_one_coin(first: Transition, second: Transition, machine: StateMachine) -> Iterator[str]:
    """Such as `when=coin` beside `when=~coin`."""
    tests = (conjuncts(machine.as_written[each]["condition"]) for each in (first, second))
    ones, others = tests
    if any(a.key != b.key and _own_draws(a) & _own_draws(b) for a in ones for b in others):
        yield (
            f"{first.name!r} and {second.name!r} test the same draw, but each makes it for itself. "
            "To send some one way and the rest another, write one transition with choice()."
        )


def _of_the_same_places(
    first: Transition, second: Transition, machine: StateMachine
) -> Iterator[str]:
    """Two quotas whose limits both shrink with the states that their transitions fill."""

    def filled(each: Transition) -> set[str]:
        totals = (
            part for part in walk(lift(each.quota and each.quota.limit)) if isinstance(part, Sum)
        )
        counted = {total.key: possible_states(machine, total.operands) for total in totals}
        source = next(state for state, exits in machine.transitions.items() if each in exits)
        return {
            k for k, states in counted.items() if states & targets(each.to) and source not in states
        }

    if first.quota is not second.quota and filled(first) & filled(second):
        yield (
            f"{first.name!r} and {second.name!r} each have a quota of the same free places, so "
            "together they can fill them twice. Give both one and the same Quota object."
        )


def _of_entering(
    machine: StateMachine, state: Enum, transition: Transition, definition: Definition
) -> Iterator[str]:
    duration = transition.duration
    assert duration is not None
    read = {part.field for part in own_parts(duration) if isinstance(part, Attr)}
    if isinstance(duration, Plain):
        read = names_read(duration.function) & {
            *definition.binder.schema.attributes[machine.attribute.owner]
        }
    movers = [rule for rule in definition.behaviours if _sends_to(rule, machine, state)]
    movers += [t.actions for t in machine.as_written if t.actions and state in targets(t.to)]
    written = set().union(*map(_fields_written, [*machine.enter_rules[state], *movers]))
    for field in sorted(read & written - {machine.attribute.field}):
        yield (
            f"The duration of {transition.name!r} reads {field} as it was before the node "
            "entered, and not what entering sets. Set it in an earlier tick, or give each "
            "duration a state of its own. If the old value is meant, set it on leaving."
        )


def _sends_to(rule: ForEach, machine: StateMachine, state: Enum) -> bool:
    return any(
        isinstance(each, Write)
        and each.target is machine.attribute
        and isinstance(each.value, Constant)
        and each.value.value is state
        for each in rule.actions
    )


def _fields_written(rule: ForEach) -> set[str]:
    writes = [each.target for each in rule.actions if isinstance(each, Write)]
    calls = [names_written(each.function) for each in rule.actions if isinstance(each, Call)]
    return {each.field for each in writes if isinstance(each, Attr)}.union(*calls)

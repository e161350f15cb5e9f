"""Infections that a traced run would leave without a source, and say nothing of."""

from collections.abc import Iterator
from enum import Enum
from functools import partial

from bharatsim_graph.expressions.tree import Expression, own_parts, walk
from bharatsim_graph.modelling.actions import ForEach, Write
from bharatsim_graph.modelling.states import StateMachine
from bharatsim_graph.modelling.terms import Sum
from bharatsim_graph.modelling.vectorised import Vectorised
from bharatsim_graph.planning.definition import Definition
from bharatsim_graph.planning.exposure_channels import IsSource, signed_channels
from bharatsim_graph.planning.infection_routes import (
    States,
    counts_the_ill,
    course,
    drivers,
    joins,
    onward_states,
    possible_states,
    routes,
    targets,
)

ADVICE = "Say who infects with the state machine's transmission(), or give it None if nobody does."


def untraced(definition: Definition) -> Iterator[str]:
    machines = definition.machines
    is_blind = not any(each.transmissions or routes(each, machines) for each in machines)
    if machines and is_blind and definition.binder.functions:
        yield (
            "No transition shows who infects whom, so no infections are recorded. If a plain "
            "function infects, declare it with the state machine's transmission()."
        )
        return
    for machine in machines:
        for name in dict.fromkeys(
            [*_transitions(machine, definition), *_rules(machine, definition)]
        ):
            yield f"{name!r} looks like an infection, but its source cannot be worked out. {ADVICE}"


def _transitions(machine: StateMachine, definition: Definition) -> Iterator[str]:
    """Those that count the ill through a stored value, or as all less the others."""
    known = routes(machine, definition.machines)
    for source, transitions in machine.transitions.items():
        the_ill = partial(counts_the_ill, machine, source, definition.machines)
        counts_own = partial(_counts_those_in, machine, source)
        for each in transitions:
            entered = targets(each.to)
            if any((source, target) in machine.transmissions for target in entered):
                continue
            chances = [option for option, is_chance in drivers(each.when, each.rate) if is_chance]
            own = [r for r in known if r.cause is each]
            if any(sign > 0 for r in own for _, sign in signed_channels(r.exposure, r.is_source)):
                continue
            stored = _stored_in(chances, definition, set())
            is_relayed = any(_grows(value, entered, machine, source, the_ill) for value in stored)
            is_hidden = any(  # a function's own toss, or its choice of a state
                _grows(argument, entered, machine, source, the_ill)
                for part in (*own_parts(each.when), *own_parts(each.to))
                if isinstance(part, Vectorised)
                for argument in part.operands
            )
            if (
                is_relayed
                or is_hidden
                or any(_is_the_rest(chance, counts_own) for chance in chances)
            ):
                yield each.name


def _counts_those_in(machine: StateMachine, state: Enum, total: Sum) -> bool:
    is_own_kind = total.kind is machine.attribute.owner
    return is_own_kind and possible_states(machine, total.operands) == {state}


def _is_the_rest(chance: Expression, counts_own: IsSource) -> bool:
    signs = [sign for _, sign in signed_channels(chance, counts_own)]
    return bool(signs) and max(signs) < 0


def _stored_in(read: list[Expression], definition: Definition, seen: set[str]) -> list[Expression]:
    """The numbers that rules write to what these expressions read."""
    keys = {part.key for root in read for part in walk(root) if part.type.is_number} - seen
    values = [value for target, value in definition.binder.writes if target.key in keys]
    return [*values, *_stored_in(values, definition, seen | keys)] if values else []


def _grows(
    value: Expression, entered: States, machine: StateMachine, source: Enum, the_ill: IsSource
) -> bool:
    ways = signed_channels(value, the_ill)
    return any(sign > 0 and joins(entered, way, machine, source, the_ill) for way, sign in ways)


def _rules(machine: StateMachine, definition: Definition) -> Iterator[str]:
    """Those that write a state by a count of the ill, or from the ill over a link."""
    declared = {target for _, target in machine.transmissions}
    onward = onward_states(machine, lambda _: False)
    acting = [(rule, possible_states(machine, [rule.when])) for rule in definition.behaviours]
    acting += [(rule, {state}) for state, rules in machine.tick_rules.items() for rule in rules]
    for rule, actors in acting:
        for inner, entered in _state_writes(rule, machine):
            sources = possible_states(machine, [inner.when]) - entered
            if entered & declared or not sources:
                continue
            source = (
                machine.attribute.default
                if machine.attribute.default in sources
                else min(sources, key=str)
            )
            the_ill = partial(counts_the_ill, machine, source, definition.machines)
            chances = [option for option, is_chance in drivers(inner.when) if is_chance]
            is_passed_on = (
                inner is not rule
                and source not in actors
                and actors & course(entered, onward, {source})
            )
            if is_passed_on or any(_grows(c, entered, machine, source, the_ill) for c in chances):
                yield rule.name


def _state_writes(rule: ForEach, machine: StateMachine) -> Iterator[tuple[ForEach, States]]:
    for action in rule.actions:
        if isinstance(action, ForEach):
            yield from _state_writes(action, machine)
        elif isinstance(action, Write) and action.target is machine.attribute:
            yield rule, targets(action.value)

"""What a model may declare, but its author has probably not meant."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bharatsim_graph.engine.slips import doubtful_lines
from bharatsim_graph.expressions.tree import Constant, Expression, walk
from bharatsim_graph.modelling.nodes import Agent, scales_contact
from bharatsim_graph.modelling.schedules import DAY, WEEK
from bharatsim_graph.modelling.states import State, StateMachine, Transition
from bharatsim_graph.modelling.terms import HerePlace, HereSum

if TYPE_CHECKING:
    from bharatsim_graph.engine.definition import Definition


def doubts(definition: Definition) -> Iterator[str]:
    """A message for each."""
    yield from doubtful_lines(definition.binder.schema)
    in_hours = any(rule.schedule.period in (DAY, WEEK) for rule in definition.schedules)
    if in_hours and definition.ticks_per_day == 2:
        yield (
            "A schedule is a DAY or a WEEK of hours, but a day has 2 ticks. "
            "If a tick is an hour, set sim.ticks_per_day = 24."
        )
    for machine in definition.machines:
        yield from _forgotten_classes(machine)
        for transition in (each for listed in machine.transitions.values() for each in listed):
            yield from _of_transition(transition, definition)
    for rule in (*definition.setup, *definition.behaviours):
        if _is_below(rule.limit, 1):
            yield (
                f"The quota of {rule.name!r} is {rule.limit}, so nobody acts. It is a number of "
                f"nodes; for a share, write when=chance({rule.limit})."
            )
    if not definition.binder.has_plain_rules and not definition.listeners:  # those may do anything
        yield from _empty_links(definition)


def _is_below(value: Expression | None, bound: float) -> bool:
    return isinstance(value, Constant) and 0 < (value.value or 0) < bound


def _forgotten_classes(machine: StateMachine) -> Iterator[str]:
    attribute = machine.attribute
    rules = machine.classes, machine.transitions, machine.enter_rules, machine.tick_rules
    for state in State.__subclasses__():
        is_beside = state.__module__ == attribute.owner.__module__  # else another model's
        if is_beside and state._of is attribute and not any(r.get(state._value) for r in rules):
            yield (
                f"The state class {state.__name__} does nothing, since it was not given to "
                f"the state machine: sim.state_machine({attribute}, {state.__name__})."
            )


def _of_transition(transition: Transition, definition: Definition) -> Iterator[str]:
    if _is_below(transition.duration, 0.5 / definition.ticks_per_day):
        yield (
            f"{transition.name!r} comes after {transition.duration} days, which is under half a "
            "tick and counts as one tick. If that is a rate, give it as rate=."
        )
    parts = [] if transition.rate is None else list(walk(transition.rate))
    is_scaled = any(isinstance(part, HerePlace) and not part.operands for part in parts)
    counts_here = any(isinstance(part, HereSum) for part in parts)
    places = (kind for kind in definition.binder.schema.kinds if not issubclass(kind, Agent))
    if counts_here and not is_scaled and any(map(scales_contact, places)):
        yield (
            f"The rate of {transition.name!r} ignores the places' contact probabilities. "
            "here.exposure() applies them."
        )


def _empty_links(definition: Definition) -> Iterator[str]:
    mappers = [mapper for _, listed in definition.sources for mapper in listed]
    filled = definition.binder.links_written.union(*(mapper._filled_links for mapper in mappers))
    for tables in definition.timetables().values():
        for link in dict.fromkeys(link for table in tables for link in table.links):
            if link is not None and link not in filled:
                yield (
                    f"A schedule follows {link}, but nothing fills that link. Name its column: "
                    f'Nodes({link.source.__name__}, {link.field}="COLUMN").'
                )
